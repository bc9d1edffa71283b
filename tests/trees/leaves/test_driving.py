"""How GoTo drives, and its manners round people, judged by the simulator's truth."""

from math import hypot

import numpy as np
import pytest
from support import seeds, write

from trundle.testing import replay, run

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
joints = { kind = "joints", rate = 20 }
[estimators]
odometry = { kind = "wheel_odometry" }
localisation = { kind = "localiser" }
[nodes]
planner = { kind = "planner" }
[simulation]
wheel_noise = 0.01
wheel_gain = 0.005
"""
HEADER = """
import py_trees
from trundle import *
from trundle.messages import Pose
from trundle.trees.leaves import *

class ZoneSpeed(Leaf):
    pose: Pose = reads("pose")
    v: Output[float] = output()

    def update(self):
        self.v = 0.2 if 3 < self.pose.x < 4 else 0.8
        return Status.SUCCESS

class FeelDoor(Leaf):
    def setup(self, **keywords):
        self.obstacles = self.context.obstacles

    def update(self):
        self.obstacles.suspect((4.0, 0.0))
        return Status.SUCCESS
"""


def hall(width, *more):
    around = [[x, y * width / 2] for x, y in ((0, 1), (14, 1), (14, -1), (0, -1), (0, 1))]
    return f"start = [1, 0, 0]\nwalls = {[around, *more]}\n"


def person(*moves):
    """They walk through rows of t, x and y, and make way for nobody."""
    return f"[[obstacles]]\ncentre = [0, 0]\nradius = 0.25\nperson = true\nmoves = {list(map(list, moves))}\n"


@pytest.fixture
def drive(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def drive(tree, world, robot=CART, duration=60, **options):
        mission = write(tmp_path / "go.py", f"{HEADER}\ndef mission():\n    return {tree}\n")
        robot, world = write(tmp_path / "robot.toml", robot), write(tmp_path / "world.toml", world)
        done = run(mission, robot=robot, world=world, duration=duration, **options)
        done.assert_no_collision()
        return done

    return drive


def path(done):
    return np.array([(one.stamp / 1e9, *one.pose) for one in done.messages("truth")]).T


def vetoes(done):
    return [tick.vetoes["base"] for tick in done.messages("tick") if "base" in tick.vetoes]


@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize(("width", "lane"), [(2, 0.6), (4, 0.0)], ids=["who would pass clear", "head on"])
def test_it_passes_a_walker_on_its_right_without_stopping(drive, seed, width, lane):
    done = drive("GoTo((8, 0))", hall(width) + person((0, 13, lane), (12.5, 0.5, lane)), seed=seed)
    done.assert_ended("success")
    done.assert_at(8, 0, within=0.04)
    _, _, y, yaw = path(done)
    assert y.min() < -0.15 and y.max() < 0.15 and abs(yaw).max() < 1.0
    assert done.metrics["least_clearance"] > 0.12 and len(vetoes(done)) < 5
    assert max(len(one.people) for one in done.messages("people")) == 1 and done.messages("local_path")


LONG_NOSED = (
    CART.replace("[0.35, ", "[0.65, ").replace("[-0.35, ", "[-0.25, ").replace("0.3, 0.12", "0.62, 0")
).replace("4.7124", "4.1888")


@pytest.mark.parametrize("robot", [CART, LONG_NOSED], ids=["cart", "long nosed"])
@pytest.mark.parametrize(("width", "lane", "pace"), [(1.8, -0.3, 0.9), (1.8, 0.15, 0.6), (2.4, 0.0, 1.3)])
def test_in_a_corridor_it_pulls_over_for_a_walker_and_never_turns_to_flee(drive, robot, width, lane, pace):
    done = drive("GoTo((9, 0), speed=0.6)", hall(width) + person((0, 13, lane), (12.5 / pace, 0.5, lane)), robot)
    done.assert_ended("success")
    assert done.metrics["least_clearance"] > 0.05 and abs(path(done)[3]).max() < 1.5


def test_it_stands_for_a_walker_whom_there_is_no_room_to_pass(tmp_path):
    mission = write(tmp_path / "go.py", f"{HEADER}\ndef mission():\n    return GoTo((7, 0), speed=0.42)\n")
    world = write(tmp_path / "world.toml", hall(1.6) + person((0, 13, 0), (13, 0.5, 0)))
    done = run(mission, robot=write(tmp_path / "robot.toml", LONG_NOSED), world=world, duration=12)
    assert {one.kind for one in done.messages("event")} & {"collision", "walked_into"} == {"walked_into"}
    assert abs(path(done)[3]).max() < 1.5


def test_it_can_keep_left_and_the_run_replays(drive):
    robot = CART + '[controller]\nkind = "mppi"\noptions = { side = "left" }'
    done = drive("GoTo((7, 0))", hall(4) + person((0, 11, 0), (10.5, 0.5, 0)), robot)
    assert path(done)[2].max() > 0.5
    assert replay(done.recording).identical


def test_it_slows_beside_a_person_whom_it_must_pass_closely(drive):
    done = drive("GoTo((9, 0), speed=1.0)", hall(1.7) + person((0, 7, 0.5), (13, 0.5, 0.5)))
    done.assert_ended("success")
    t, x, _, _ = path(done)
    speeds, beside = np.gradient(x, t), abs(x - (7 - t / 2)) < 0.4
    assert speeds.max() > 0.95 and speeds[beside].mean() < 0.85


@pytest.mark.parametrize(
    "walk",
    [
        ((4.2, 4.77, -0.98), (8.57, 2.15, 2.36)),
        ((3.85, 5.04, -1.21), (9.57, 1.75, 2.14)),
        ((3.79, 4.22, -0.91), (9.17, 2.21, 2.6)),
    ],
)
def test_it_does_not_swing_into_someone_who_steps_out_too_late_to_be_avoided(tmp_path, walk):
    mission = write(tmp_path / "go.py", f"{HEADER}\ndef mission():\n    return GoTo((6, 0), speed=0.6)\n")
    robot, world = write(tmp_path / "robot.toml", CART), write(tmp_path / "world.toml", hall(8) + person(*walk))
    done = run(mission, robot=robot, world=world, duration=8)
    assert done.metrics["least_clearance"] < 0.1, "the case is too easy"
    assert "collision" not in [one.kind for one in (done.messages("event") if done.metrics["collisions"] else [])]


DOOR = [[4, -2], [4, -0.45]], [[4, 0.45], [4, 2]]


def test_it_waits_short_of_someone_in_the_only_door_without_pivoting(drive):
    done = drive("GoTo((6, 0))", hall(4, *DOOR) + person((0, 4, 0), (8, 4, 0), (10, 5, 0), (12, 5, 1.5)))
    done.assert_ended("success")
    t, x, _, yaw = path(done)
    assert x[t < 8].max() < 3 and abs(yaw[t < 8]).max() < 0.1


def test_a_contacts_mark_in_the_only_door_is_named_in_the_reason(drive):
    done = drive("ReactiveSequence(FeelDoor(), GoTo((6, 0), patience=1))", hall(4, *DOOR), start=(2.5, 0, 0))
    done.assert_ended("failure", "the bumper, or a stall, marked something at (4.00, 0.00)")


@pytest.mark.parametrize("seed", seeds())
def test_while_it_waits_it_steps_out_of_a_walkers_way(drive, seed):
    leaving = person((0, 4, 0), (6, 4, 0), (15, -0.5, 0))
    done = drive("GoTo((6, 0))", hall(4, *DOOR) + leaving, seed=seed)
    done.assert_ended("success")
    assert done.metrics["least_clearance"] > 0.05


def test_a_stream_of_people_across_the_way_is_given_as_the_reason(drive):
    stream = "".join(person((0, 4, -3 - 1.1 * place), (30, 4, 27 - 1.1 * place)) for place in range(-5, 15))
    done = drive("GoTo((8, 0), patience=4)", hall(4) + stream)
    done.assert_ended("failure", "people were in the way")
    t, _, _, yaw = path(done)
    assert np.ptp(yaw[t > 7]) < 0.2


@pytest.mark.parametrize("seed", seeds())
def test_a_key_bound_to_the_speed_acts_on_the_same_tick(drive, seed):
    done = drive('ReactiveSequence(ZoneSpeed(), GoTo((6, 0), speed=Key("v")))', hall(2), seed=seed)
    done.assert_at(6, 0, within=0.04)
    places = {one.stamp: one.x for one in done.messages("pose")}
    speeds = np.array([(places.get(one.stamp, 0), one.vx) for one in done.messages("cmd/base")]).T
    assert speeds[1, abs(speeds[0] - 3.5) < 0.5].max() == pytest.approx(0.2, abs=1e-6)
    assert speeds[1, speeds[0] > 4].max() > 0.7


def test_it_brakes_for_a_slow_zone_before_the_guard_must(drive):
    zone = "[[zones]]\npolygon = [[3, -1], [4, -1], [4, 1], [3, 1]]\nspeed = 0.25\n"
    done = drive("GoTo((5, 0), speed=1.0)", hall(2) + zone)
    assert max(hypot(one.vx, one.vy) for one in done.messages("truth") if 3 < one.x < 4) < 0.27
    assert done.status == "success" and len(vetoes(done)) < 5


def test_the_footprint_that_it_keeps_clear_follows_the_joints(drive):
    arm = """
        [body.links.arm]
        joint = "reach"
        slide = [0, 1]
        outline = [[0.1, 0.25], [-0.1, 0.25], [-0.1, -0.2], [0.1, -0.2]]
        [body.joints.reach]
        range = [0, 0.4]
        max_rate = 0.4
    """
    post = "[[obstacles]]\ncentre = [3.5, 0.55]\nradius = 0.08\nmapped = false\n"
    done = drive('Parallel(GoTo((6, 0)), Delay(MoveJoint("reach", 0.4), seconds=1))', hall(3) + post, CART + arm)
    done.assert_ended("success")
    assert path(done)[2].min() < -0.2 and not vetoes(done)


def test_it_drives_under_a_stock_py_trees_parent(drive):
    done = drive('py_trees.composites.Sequence("Errand", True, [GoTo((1.6, 0))])', hall(2))
    done.assert_ended("success")
    done.assert_at(1.6, 0)
