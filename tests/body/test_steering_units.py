"""Panthera's body against the equations of Yi et al., written out afresh, and the other jointed bodies."""

from math import atan2, exp, hypot, sqrt

import numpy as np
import pytest
import shapely
from hypothesis import given, strategies as st
from msgspec.structs import replace
from support import cli, write

from trundle.body import Body
from trundle.body.footprint import convex_hull
from trundle.config.body import BodyPlan, Joint, Link, Servos, Wheel
from trundle.config.robot import load_robot
from trundle.control.pid import Pid
from trundle.control.steering import Steering
from trundle.geometry.poses import advance, compose

A, RADIUS, TRACK, ARM = 0.335, 0.108, 0.2, 0.75
UNITS = [(A, 1), (A, -1), (-A, -1), (-A, 1)]
BODY = Body(load_robot("panthera")[0].body)
rates = st.floats(-0.3, 0.3)


@given(st.floats(0.8, 1.7), rates, rates, rates, st.floats(-0.05, 0.05), rates)
def test_wheel_speeds_and_odometry_follow_the_paper(width, vx, vy, omega, b_rate, steering):
    b = (width - 0.42) / 2
    velocities = [(vx - side * b * omega, vy + x * omega + side * b_rate) for x, side in UNITS]
    shape = (*(atan2(v, u) for u, v in velocities), width)
    motion = (vx, vy, omega, *[steering] * 4, 2 * b_rate)
    expected = [(hypot(*v) + sign * (steering + omega) * TRACK / 2) / RADIUS for v in velocities for sign in (-1, 1)]
    assert BODY.wheel_speeds(shape, motion) == pytest.approx(expected, abs=1e-9)
    assert BODY.scrub(shape, motion) < 1e-9
    # Odometry is not told the screw's rate.
    assert BODY.motion(shape, expected, [0.0] * 5)[:7] == pytest.approx(motion[:7], abs=1e-7)


def test_a_screw_that_turns_while_the_wheels_point_ahead_drags_them():
    assert BODY.scrub((0, 0, 0, 0, 1.0), (0.1, 0, 0, 0, 0, 0, 0, 0.04)) == pytest.approx(0.02)


def test_the_screw_gives_the_linkages_speeds_and_stroke():
    joint = BODY.plan.joints["width"]
    assert joint.top_rate(0.8) / 2 == pytest.approx(0.061, abs=5e-4)
    assert joint.top_rate(1.7) / 2 == pytest.approx(0.0098, abs=5e-5)
    assert joint.stroke(1.7) - joint.stroke(0.8) == pytest.approx(sqrt(ARM**2 - 0.19**2) - sqrt(ARM**2 - 0.64**2))
    assert joint.gearing(1.2) == pytest.approx((joint.stroke(1.2001) - joint.stroke(1.1999)) / 0.0002)


@pytest.mark.parametrize("width", [0.8, 1.23, 1.7])
def test_the_footprint_is_as_wide_as_the_joint_says(width):
    (part,) = BODY.footprint((0.3, -1.0, 0.0, 1.5, width))
    assert shapely.Polygon(part).symmetric_difference(shapely.box(-0.875, -width / 2, 0.875, width / 2)).area < 1e-9


@given(st.lists(st.tuples(st.integers(-9, 9), st.integers(-9, 9)), min_size=3, max_size=16))
def test_the_hull_is_shapelys(points):
    expected = shapely.MultiPoint(points).convex_hull
    if expected.area:
        assert shapely.Polygon(convex_hull(points)).equals(expected)


@given(st.tuples(*[st.floats(0, 3)] * 2), st.tuples(*[rates] * 5))
def test_a_hinged_chains_wheels_match_finite_differences(shape, motion):
    wheels = [
        Wheel((0.1, 0.05), 0.03, heading, roller=0.0, link=link)
        for link in ("base", "second", "third")
        for heading in (0.0, 1.2, 2.6)
    ]
    links = {
        "second": Link(origin=(-0.1, 0.1, 0.2), joint="one", turn=-1.0),
        "third": Link("second", (-0.3, -0.2, 0.0), "two", slide=(0.1, 0.2), turn=1.0),
    }
    joints = dict.fromkeys(("one", "two"), Joint((0, 3.2), 1.0, motor=False))
    body, dt = Body(BodyPlan([(0, 0), (1, 0), (0, 1)], wheels, links, joints)), 1e-7
    later = body.frames(tuple(q + rate * dt for q, rate in zip(shape, motion[3:], strict=True)))
    base, expected = advance((0, 0, 0), *(rate * dt for rate in motion[:3])), []
    for wheel in wheels:
        x, y, heading = compose(body.frames(shape)[wheel.link], (*wheel.position, wheel.heading))
        x2, y2, _ = compose(compose(base, later[wheel.link]), (*wheel.position, 0.0))
        expected.append(((x2 - x) * np.cos(heading) + (y2 - y) * np.sin(heading)) / dt / wheel.radius)
    assert body.wheel_speeds(shape, motion) == pytest.approx(expected, abs=1e-4)
    assert body.motion(shape, expected, (0.0, 0.0)) == pytest.approx(motion, abs=1e-4)


def test_a_load_joins_the_footprint_only_while_it_is_held():
    body = Body(load_robot("wasp_lift")[0].body)
    areas = [shapely.Polygon(body.footprint((height,))[0]).area for height in (0.049, 0.051)]
    assert areas == pytest.approx([0.7 * 0.5, 1.1 * 0.8])


@pytest.mark.parametrize(("response", "trimmed"), [(0.8, False), (0.25, True)])
def test_the_lag_of_slow_motors_is_no_error_once_it_is_stated(response, trimmed):
    steering = Steering(Body(replace(BODY.plan, servos=Servos(response=response))), acceleration=10.0)
    still = [0.0] * 7
    for tick in range(20):
        speed = 0.2 * (1 - exp(-0.1 * tick / 0.8))
        wheels, _ = steering.command((0, 0, 0, 0, 1.0), [0.2, *still], [speed, *still], 0.1)
    assert (wheels[0] * RADIUS > 0.202) == trimmed


def test_a_saturated_pid_does_not_wind_up():
    pid = Pid((1.0, 2.0, 0.0), limit=1.0)
    assert [pid.step(10.0, 0.0, 0.1) for _ in range(100)][-1] == 1.0
    assert pid.step(0.0, 2.0, 0.1) < 0


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("[body.joints.width]\nstart = 2.0", "starts at 2, outside its range"),
        ("[body.joints.width]\nrange = [1.7, 0.8]", "no room to move"),
        ("[body.joints.width.screw]\narm = 0.5", "screw that cannot work"),
        ("[body.joints.steer1]\nrange = [-1, 1]", "cannot steer in every direction"),
        ("[body.links.unit1]\nturn = 2", "does not steer one unit"),
        ("[body.links.tray]\nheld_from = 1.0", "by no joint"),
        ("[sensors]\njoints = false", "without their encoders"),
    ],
)
def test_a_body_that_cannot_work_is_refused(tmp_path, change, cause):
    robot = write(tmp_path / "robot.toml", f'extends = "panthera"\n{change}\n')
    refused = cli("run", "idle", "--fast", "--robot", robot)
    assert refused.status == 2
    assert cause in refused.err
