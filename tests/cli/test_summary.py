"""What `run` says to a person at its end."""

import shlex
from math import dist

import pytest
from support import cli, write

from trundle import registry
from trundle.config.parts import load_class
from trundle.runtime.metrics.score import Score
from trundle.testing import run


def test_it_gives_a_few_figures_with_units_and_json_has_the_rest():
    flags = "run", "wall_disinfection", "--fast", "--set", "length=1"
    said, metrics = cli(*flags).out, cli(*flags, "--json").json["metrics"]
    assert said.index(f"wall treated: {metrics['wall_coverage']:.0%}") < said.index(f"{metrics['distance']:.1f} m\n")
    assert len(said.splitlines()) < 12 < len(metrics) and "person" not in said and "Next: add --view" in said


def test_the_next_step_after_a_failure_is_a_command_that_explains_it(tmp_path):
    mission = "from trundle.trees.leaves import GoTo\n\ndef mission():\n    return GoTo((90, 0))\n"
    flags = "--robot", "cee_imr", "--fast", "--record", tmp_path / "it's a run.mcap"
    first, *_, last = cli("run", write(tmp_path / "far.py", mission), *flags).out.splitlines()
    _, program, *words = shlex.split(last)
    assert first.startswith("failure") and (program, words[0]) == ("trundle", "why")
    assert first.split(": ")[-1] in cli(*words).out


@pytest.mark.parametrize("name", registry.entries("scores"))
def test_each_built_in_score_words_its_own_metrics(name):
    score = load_class("scores", name, Score, None)
    assert {*score.headlines, *score.alarms} <= set(score.names)
    assert len(score.phrases(dict.fromkeys(score.names, 1))) == len(score.headlines) + len(score.alarms)
    assert len(score.phrases(dict.fromkeys(score.names, 0))) == len(score.headlines)


def test_a_score_that_names_no_headlines_shows_all_of_its_metrics():
    class Leak(Score):
        names = {"from_leak": "m"}

    assert Leak.phrases({"from_leak": 1.5, "distance": 2}) == ["from_leak: 1.5 (m)"]


SHAKY = """
from trundle import Node

class Shaky(Node):
    period = 0.1

    def step(self, now, inbox):
        if now > 2e9:
            raise KeyError("bed")
        return []
"""


@pytest.fixture
def shaky(tmp_path):
    write(tmp_path / "shaky.py", SHAKY)
    write(tmp_path / "wait.py", "from trundle.trees.leaves import Sleep\ndef mission(s: float = 5):\n return Sleep(s)")
    return write(tmp_path / "robot.toml", 'extends = "wasp_bare"\nnodes.shaky = { kind = "shaky:Shaky" }')


def test_a_node_that_keeps_dying_is_told_of_and_fails_a_test(shaky, tmp_path):
    told = "'shaky' died 2 times, first at 2.1 s: the shaky node raised KeyError: 'bed'"
    done = cli("run", tmp_path / "wait.py", "--robot", shaky, "--fast")
    assert done.status == 0 and told in done.out and "shaky.py" in done.err
    done = cli("test", write(tmp_path / "case.toml", 'mission = "wait.py"\nrobot = "robot.toml"'))
    assert done.status == 1 and told in done.out
    with pytest.warns(RuntimeWarning, match="KeyError"):
        ran = run(tmp_path / "wait.py", robot=shaky, faults=["kill:shaky@0.1"])
    assert [one.injected for one in ran.deaths] == [True, False]
    with pytest.raises(AssertionError, match="KeyError"):
        ran.assert_ended("success")


def test_an_injected_death_fails_no_test(shaky, tmp_path):
    case = 'mission = "wait.py"\nrobot = "robot.toml"\nparameters.s = 1\nfaults = ["kill:shaky@0.5"]'
    assert cli("test", write(tmp_path / "case.toml", case)).status == 0
    run(tmp_path / "wait.py", robot=shaky, parameters={"s": 1}, faults=["kill:shaky@0.5"]).assert_ended("success")


@pytest.mark.parametrize(("until", "told"), [(9, True), (3, False)])
def test_it_says_what_the_guard_was_still_refusing(tmp_path, until, told):
    mission = f"""
        from trundle import Leaf, Status, drives
        from trundle.messages import Twist

        class Crab(Leaf):
            base: Twist = drives("base")

            def update(self):
                self.base = Twist(vy=0.1 * (self.now < {until}))
                return Status.RUNNING

        def mission():
            return Crab()
        """
    said = cli("run", write(tmp_path / "crab.py", mission), "--robot", "create2", "--fast", "--duration", 4).out
    assert ("For the last 4 s the guard slowed the base: this base cannot" in said, "guard" in said) == (told, told)


def test_a_doubt_that_all_the_steps_share_is_told_once(tmp_path):
    mission = "from trundle import *\nfrom trundle.trees.leaves import *\ndef mission():\n return Sequence({})"
    mission = write(tmp_path / "two.py", mission.format("FollowRoute([(1.5, 1)]), FollowRoute([(2, 1)])"))
    world = write(tmp_path / "square.toml", "start = [1, 1, 0]\nwalls = [[[0, 0], [3, 0], [3, 3], [0, 3], [0, 0]]]")
    reason = run(mission, robot="create2", world=world).reason
    assert (reason.count("arrived"), reason.count("if its start was right")) == (2, 1)


@pytest.mark.parametrize(("blinded", "found"), [([], True), (["blind:scan@2"], False)])
def test_the_final_pose_error_tells_a_recovery_from_a_wrong_place(blinded, found):
    ran = run("idle", robot="create2", world="room_L", faults=["carry:2,-2,1@2", *blinded], duration=8)
    truth, pose, final = ran.messages("truth")[-1], ran.messages("pose")[-1], ran.metrics["pose_error_final"]
    assert final == pytest.approx(dist(truth.pose[:2], pose.pose[:2]), abs=0.01)
    assert ran.metrics["pose_error_max"] > 1 and (final < 0.1) == found
