"""Other nodes, and their faults, on virtual time."""

import pytest
from support import cli, recorded, write

from trundle.messages import Level, Twist

ORACLE = """
    from trundle import *
    from trundle.messages import Level

    class Doubler(Node):
        reads, writes = {"question": Level}, {"answer": Level}
        latency, on_demand = 0.5, True
        def step(self, now, inbox):
            return [("answer", Level(2 / (1 / one.value))) for one in inbox.get("question", ())]

    class Ask(Leaf):
        value: Port[float] = port()
        question: Level = writes("question")
        answer: Level | None = reads("answer", max_age=1.0)
        def initialise(self):
            self.question = Level(self.value)
        def update(self):
            return self.succeed(f"it is {self.answer.value:g}") if self.answer else Status.RUNNING

    def mission(first: float = 4.0):
        return Fallback(Timeout(Ask(first), seconds=2), Ask(8))
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "oracle.py", ORACLE)
    write(tmp_path / "r.toml", "extends = 'wasp'\nnodes.oracle.kind = 'oracle:Doubler'")
    return lambda *more: cli("run", *more, "--robot", "r.toml", "--fast", "--json", "--record", "r.mcap").json


def test_a_slow_node_answers_after_its_latency_and_the_run_replays(run):
    result = run("oracle.py")
    assert (result["reason"], result["mission_time"]) == ("it is 8", 0.5) and cli("replay", "r.mcap").status == 0


@pytest.mark.parametrize(
    ("arguments", "cause"), [(("--set", "first=0"), "ZeroDivisionError"), (("--fault", "kill:oracle@0.2"), "killed")]
)
def test_a_node_that_dies_is_restarted_and_its_death_recorded(run, arguments, cause):
    assert run("oracle.py", *arguments)["reason"] == "it is 16"
    assert cause in cli("info", "r.mcap").out and [one.value for one in recorded("r.mcap", "answer", Level)] == [16]


@pytest.mark.parametrize("kind", ["kill", "freeze", "silence"])
@pytest.mark.parametrize("node", ["autonomy", "simulator"])
def test_losing_an_essential_node_ends_the_run_with_the_robot_still(run, kind, node):
    result = run("wall_disinfection", "--fault", f"{kind}:{node}@2")
    assert result["status"] == "fault" and node in result["reason"] and result["distance"] < 0.35


def test_a_duration_that_finds_the_robot_held_is_a_fault(run):
    assert run("wall_disinfection", "--duration", 3, "--fault", "silence:scan@1")["status"] == "fault"


def test_an_estimator_that_raises_ends_the_run_on_a_tick_that_replays(run, tmp_path):
    text = """
        from trundle import Node
        class Shaky(Node):
            def step(self, now, inbox):
                return [] if now < 1e9 else 1 / 0
    """
    write(tmp_path / "shaky.py", text)
    write(tmp_path / "r.toml", "extends = 'wasp'\nestimators.shaky.kind = 'shaky:Shaky'")
    result = run("wall_disinfection")
    assert result["status"] == "fault" and "shaky.py" in result["traceback"]
    assert recorded("r.mcap", "cmd/base", Twist)[-1].vx == 0 and cli("replay", "r.mcap").status == 0
    write(tmp_path / "mended.py", text.replace("1 / 0", "[]"))
    write(tmp_path / "r.toml", "extends = 'wasp'\nestimators.shaky.kind = 'mended:Shaky'")
    assert cli("replay", "r.mcap", "--robot", "r.toml").status == 1
