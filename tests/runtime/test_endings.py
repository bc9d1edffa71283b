"""What a run says at its end: what the mission did, and what the simulator saw it hit."""

import pytest
from support import cli, write

from trundle.testing import run

ROOM = "start = [0, 0, 0]\nwalls = [[[-2, -2], [6, -2], [6, 2], [-2, 2], [-2, -2]]]\n"
PANE = ROOM + "glass = [[[1, -2], [1, 2]]]\n"
WALKER = ROOM + "[[obstacles]]\ncentre = [{x}, 0]\nradius = 0.2\nperson = true\nmoves = [[0, 0, 0], [3, {dx}, 0]]\n"


def mission_of(folder, tree, head=""):
    text = f"from trundle import *\nfrom trundle.trees.leaves import *\n{head}\ndef mission():\n    return {tree}\n"
    return write(folder / "mission.py", text)


def contacts(ran):
    return [event for event in ran.messages("event") if event.kind in ("collision", "fall", "walked_into")]


@pytest.mark.parametrize("limit", [[], ["--duration", 4]])
def test_a_run_that_drove_into_something_fails_whatever_its_tree_says(tmp_path, limit):
    mission, world = (
        mission_of(tmp_path, "ForceSuccess(Timeout(Drive(3), seconds=5))"),
        write(tmp_path / "w.toml", PANE),
    )
    done = cli("run", mission, "--world", world, "--fast", *limit)
    assert done.status == 1
    assert done.out.startswith("failure: at 2.") and "drove into glass at 0.6" in done.out
    assert (done.out + done.err).count("drove into glass") == 1


def test_a_collision_is_an_event_at_the_time_and_place_that_truth_gives(tmp_path):
    ran = run(mission_of(tmp_path, "Drive(3)"), world=write(tmp_path / "w.toml", PANE), duration=4)
    hit = next(truth for truth in ran.messages("truth") if truth.collisions)
    (event,) = contacts(ran)
    assert (event.kind, event.stamp) == ("collision", hit.stamp)
    assert event.text.endswith(f"at {hit.x:z.2f}, {hit.y:z.2f}")


def test_a_fall_fails_the_run(tmp_path):
    robot = write(tmp_path / "r.toml", 'extends = "wasp"\n')
    world = write(tmp_path / "w.toml", "start = [0, 0, 0]\ntable = [[-1, -1], [1, -1], [1, 1], [-1, 1]]\n")
    ran = run(mission_of(tmp_path, "Drive(2)"), robot=robot, world=world, duration=12)
    ran.assert_ended("failure", because="fell off the edge")
    assert [event.kind for event in contacts(ran)] == ["fall"]


def test_being_walked_into_while_still_is_only_an_event(tmp_path):
    world = write(tmp_path / "w.toml", WALKER.format(x=2, dx=-1.6))
    done = cli("run", mission_of(tmp_path, "Sleep(4)"), "--world", world, "--fast")
    assert done.status == 0 and done.out.startswith("success: waited 4 s")
    assert "the robot was run into by a person at 0.00, 0.00" in done.out


def test_meeting_a_walker_while_driving_at_them_is_a_collision(tmp_path):
    robot = write(tmp_path / "r.toml", 'extends = "wasp"\nsensors.scan.lost_beams = 1.0\n')
    world = write(tmp_path / "w.toml", WALKER.format(x=2, dx=-1.6).replace(ROOM, "start = [0, 0, 0]\n"))
    ran = run(mission_of(tmp_path, "Drive(2)"), robot=robot, world=world, duration=4)
    ran.assert_ended("failure", because="drove into a person")


@pytest.mark.parametrize(
    ("bounds", "status"), [("collisions = { max = 1 }", 0), ("collisions = { max = 0 }", 1), ("", 1)]
)
def test_a_scenario_that_bounds_collisions_is_judged_by_that_bound(tmp_path, bounds, status):
    mission_of(tmp_path, "ForceSuccess(Timeout(Drive(3), seconds=4))")
    write(tmp_path / "w.toml", PANE)
    scenario = write(tmp_path / "s.toml", f'mission = "mission.py"\nworld = "w.toml"\n[bounds]\n{bounds}\n')
    assert cli("test", scenario).status == status


JOB = """
class Job(Leaf):
    sums_up = True
    def update(self):
        return self.succeed("did 3 of 4")
"""


@pytest.mark.parametrize(
    ("tree", "reason"),
    [
        ("Sequence(Drive(0.1), Turn(0.1), Sleep(0.1))", "drove 0.1 m; turned 6°; waited 0.1 s"),
        ("Repeat(Drive(0.1), num_cycles=6)", "6 steps in all, ending with: drove 0.1 m; drove 0.1 m; drove 0.1 m"),
        ("Sequence(Drive(0.1), Job(), Turn(0.1))", "did 3 of 4; turned 6°"),
        ("Sequence(Job(), Inverter(Sleep(0.1)))", "waited 0.1 s; did 3 of 4"),
        ("AlwaysSuccess()", "AlwaysSuccess succeeded"),
    ],
)
def test_the_ending_tells_what_the_mission_did_once(tmp_path, tree, reason):
    assert run(mission_of(tmp_path, tree, JOB), world=write(tmp_path / "w.toml", ROOM)).reason == reason
