"""GoTo in tight places, judged by the simulator's truth. `make doors` runs them over many seeds."""

import json
from math import pi

import numpy as np
import pytest
from support import seeds, write

from trundle.geometry.poses import compose, transform
from trundle.testing import run

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("seed", seeds())]

CART = """
[body]
outline = [[0.35, 0.25], [-0.35, 0.25], [-0.35, -0.25], [0.35, -0.25]]
wheels = [{ position = [0, 0.21], radius = 0.08 }, { position = [0, -0.21], radius = 0.08 }]
[limits]
speed = 1.0
turn_rate = 1.2
acceleration = 0.6
turn_acceleration = 2.0
[sensors.scan]
kind = "lidar"
rate = 10
beams = 541
span = 4.7124
range = [0.05, 20]
noise = 0.015
mount = [0.3, 0.12, 0]
[sensors]
wheels = { kind = "wheels", rate = 20 }
bumper = { kind = "bumper", rate = 20, mounts = [[0.35, 0.15], [0.35, -0.15], [-0.35, 0]], reach = 0.25 }
[estimators]
odometry = { kind = "wheel_odometry" }
localisation = { kind = "localiser" }
[nodes]
planner = { kind = "planner" }
[simulation]
motor_lag = 0.1
wheel_noise = 0.01
wheel_gain = 0.005
wheel_slip = 0.0002
"""
"""A base of 0.7 by 0.5 m, whose lidar is off centre and blind behind."""
ROOM = [(-3, -3), (3.5, -3), (3.5, 3), (-3, 3), (-3, -3)]


@pytest.fixture
def drive(tmp_path, seed):
    def drive(robot, tree, walls, start, more="", frame=(0, 0, 0), collisions=0, **options):
        lines = [transform(frame, np.array(wall, float)).tolist() for wall in walls]
        world = write(tmp_path / "world.toml", f"walls = {json.dumps(lines)}\n{more}")
        text = f"from trundle import *\nfrom trundle.trees.leaves import *\ndef mission():\n    return {tree}\n"
        robot = write(tmp_path / "cart.toml", CART) if robot == "cart" else robot
        mission = write(tmp_path / "go.py", text)
        done = run(mission, robot=robot, world=world, start=compose(frame, start), seed=seed, duration=150, **options)
        assert done.collisions <= collisions
        return done

    return drive


def jambs(width, depth):
    sides = ([(0, 3 * y), (0, y * width / 2), (depth, y * width / 2), (depth, 3 * y)] for y in (1, -1))
    return [side if depth else side[:2] for side in sides]


@pytest.mark.parametrize(("robot", "width"), [("cart", 0.8), ("wasp", 0.9)])
@pytest.mark.parametrize("approach", ["from the room", "along the wall", "backs to it"])
def test_a_narrow_door_is_passed(drive, seed, robot, width, approach):
    random = np.random.default_rng([seed, len(approach)])
    frame, side, depth = (0.0, 0.0, random.uniform(-pi, pi)), random.choice([-1, 1]), random.choice([0.0, 0.12, 0.3])
    start = {
        "from the room": (random.uniform(-2.2, -1), random.uniform(-2, 2), random.uniform(-pi, pi)),
        "along the wall": (-random.uniform(0.58, 0.7), 2 * side, -side * pi / 2),
        "backs to it": (-0.6, random.uniform(-0.3, 0.3), pi + random.uniform(-0.3, 0.3)),
    }[approach]
    goal = compose(frame, (random.uniform(1.0, 2.5), random.uniform(-2, 2), 0))[:2]
    done = drive(robot, f"GoTo({goal})", [ROOM, *jambs(width, depth)], start, frame=frame)
    done.assert_ended("success")
    done.assert_at(*goal, within=0.1)
    assert done.mission_time < 60


@pytest.mark.parametrize(
    ("robot", "start"),
    [("cart", (*place, yaw)) for place in ((-2.58, 0), (0, -2.68)) for yaw in (0, pi)] + [("wasp", (0, -2.66, 0))],
)
def test_a_wall_that_is_too_near_to_turn_is_left(drive, robot, start):
    done = drive(robot, "GoTo((-2, -2))", [ROOM], start)
    done.assert_ended("success")
    done.assert_at(-2, -2, within=0.1)


def test_a_bumper_that_a_wall_holds_pressed_is_given_as_the_reason(drive):
    done = drive("cart", "GoTo((-2, -2), patience=2)", [ROOM], (0, -2.71, 0))
    done.assert_ended("failure", "bumper")


def test_it_backs_into_a_bay_and_drives_out(drive):
    bay = [(3.5, 0.42), (1.5, 0.42), (1.5, 3)], [(3.5, -0.42), (1.5, -0.42), (1.5, -3)]
    done = drive("cart", "Sequence(GoTo((2.3, 0), heading=3.1416), GoTo((0, 1)))", [ROOM, *bay], (0, -1, 0))
    done.assert_ended("success")
    # A route may end with a small turn on the spot, so the heading counts on arrival and not at the deepest point.
    arrival = next(change.t for change in done.changes if change.status == "SUCCESS")
    parked = next(truth for truth in done.messages("truth") if truth.stamp >= arrival * 1e9)
    assert parked.x > 2.2 and abs(parked.yaw) > 3


def test_someone_who_has_left_the_door_blocks_no_later_plan(drive):
    retreat = "ForceFailure(Sequence(GoTo((-2.6, 2)), Sleep(5)))"
    tree = f"RetryUntilSuccessful(Fallback(GoTo((1.5, 0), patience=3), {retreat}), num_attempts=3)"
    visitor = "[[obstacles]]\ncentre = [0, 0]\nradius = 0.25\nmapped = false\nvanishes = 20"
    done = drive("create2", tree, [ROOM, *jambs(1.0, 0)], (-1.5, 0, 0), visitor)
    done.assert_ended("success")
    done.assert_at(1.5, 0, within=0.1)
    assert any("blocks every way" in change.reason for change in done.changes if change.status == "FAILURE")


@pytest.mark.parametrize("robot", ["cart", "cee_imr"])
def test_glass_that_a_bumper_or_spinning_wheels_have_found_is_gone_round(drive, tmp_path, robot):
    walls = [ROOM, [(0, -3), (0, -0.45)], [(0, 0.45), (0, 1.8)]]
    given = write(tmp_path / "map.toml", f"walls = {json.dumps(walls)}")
    tree = "RetryUntilSuccessful(GoTo((1.5, 0), speed=0.4), num_attempts=2)"
    done = drive(robot, tree, walls, (-1.5, 0, 0), "glass = [[[0, -0.45], [0, 0.45]]]", collisions=1, map=given)
    assert any(-0.45 < truth.x < 0 and abs(truth.y) < 0.3 for truth in done.messages("truth"))
    done.assert_at(1.5, 0, within=0.1)
