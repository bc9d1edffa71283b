"""The guard's cliff stop, and the fall that it prevents, judged by the simulator's truth."""

from math import pi, radians

import pytest

from trundle.control.guard.cliff import CliffStop
from trundle.messages import Cliff
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.planning import plan

RECKLESS = """
from trundle import Leaf, Status, drives
from trundle.messages import Twist

ROBOT = "zumo"

def mission(vx: float, omega: float = 0.0):
    class Push(Leaf):
        base: Twist = drives("base")

        def update(self):
            self.base = Twist(vx, 0.0, omega)
            return Status.RUNNING

    return Push()
"""


@pytest.fixture
def push(tmp_path):
    (tmp_path / "reckless.py").write_text(RECKLESS)

    def run(start, robot="zumo", duration=5, **twist):
        setup = plan(
            tmp_path / "reckless.py",
            robot=robot,
            world="table/long_edge",
            start=start,
            parameters=twist,
            duration=duration,
        )
        return Lockstep(setup).run()

    return run


@pytest.mark.parametrize("degrees", [0, 40, 70, 78])
@pytest.mark.parametrize("vx", [1.0, -1.0])
def test_no_mission_drives_off_the_table(push, degrees, vx):
    result = push((0.92, 1.5, radians(degrees) + (pi if vx < 0 else 0)), vx=vx)
    assert result.collisions == result.metrics["falls"] == 0
    assert result.metrics["edge_margin"] < 0.075


def test_without_cliff_sensors_it_falls_and_stays_fallen(push, tmp_path):
    robot = tmp_path / "blind.toml"
    robot.write_text('extends = "zumo"\n[sensors.cliff]\nmounts = [[-0.065, 0.0]]\n')
    result = push((0.85, 1.5, 0.0), robot, vx=0.1)
    assert (result.collisions, result.metrics["falls"]) == (1, 1)
    assert result.distance == pytest.approx(0.14, abs=0.01)


def test_it_may_turn_with_a_sensor_over_the_edge(push):
    result = push((0.945, 1.5, 0.0), duration=2, vx=0.0, omega=1.0)
    assert result.metrics["facing_error"] > 60


@pytest.mark.parametrize(("omega", "gets_clear"), [(0.6, True), (0.0, False)])
def test_it_may_back_on_from_an_edge_alongside_only_after_turning_to_face_it(push, tmp_path, omega, gets_clear):
    robot = tmp_path / "wide.toml"
    robot.write_text('extends = "zumo"\n[sensors.cliff]\nmounts = [[0.065, 0.08], [0.065, -0.08], [-0.065, 0.0]]\n')
    result = push((0.949, 1.5, -pi / 2), robot, duration=3.5, vx=-0.1, omega=omega)
    assert result.metrics["falls"] == 0
    assert (result.distance > 0.07) == gets_clear


def test_an_earlier_turn_away_from_a_drop_does_not_count_against_a_turn_towards_it():
    stop, back = CliffStop(0.015), (-0.04, 0.0, 0.0)
    stop.see("cliff", Cliff((True, False), ((0.065, 0.045), (0.065, -0.045))))
    stop.moved((0.0, 0.0, -1.0), 1.0)
    stop.moved(back, 1.0)
    assert stop.objection(back, 0.02)
    stop.moved((0.0, 0.0, 0.7), 1.0)
    assert not stop.objection(back, 0.02)
    stop.moved((0.0, 0.0, -0.7), 1.0)
    assert stop.objection(back, 0.02)
