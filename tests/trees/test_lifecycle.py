"""Hand-overs, endings, holds and time."""

import py_trees
import pytest
from support import cli, recorded, write

from trundle import (
    Delay,
    Fallback,
    Holding,
    Inverter,
    Key,
    Leaf,
    Output,
    Parallel,
    Port,
    ReactiveFallback,
    ReactiveSequence,
    RunOnce,
    Sequence,
    Status,
    Timeout,
    drives,
    output,
    port,
    progress,
    reads,
)
from trundle.messages import Pose, Switch, Twist
from trundle.messages.running import Tick
from trundle.testing import Bench
from trundle.trees.context import Context
from trundle.trees.leaves import Idle, Sleep
from trundle.trees.tree import Tree

S, F, R = Status.SUCCESS, Status.FAILURE, Status.RUNNING


class Scripted(Leaf):
    """Returns its script's letters in turn, then stays on the last."""

    script: Port[str] = port()
    speed: Port[float] = port(default=0.0)
    base: Twist = drives("base")

    def setup(self):
        self.log, self.letters = [], list(self.script)

    def initialise(self):
        self.log.append("start")

    def update(self):
        self.base = Twist(self.speed)
        return {"S": S, "F": F, "R": R}[self.letters.pop(0) if len(self.letters) > 1 else self.letters[0]]

    def terminate(self, new_status):
        self.log.append(new_status.name)
        self.base = Twist(-99.0)


class Beyond(Leaf):
    pose: Pose = reads("pose", max_age=0.12)

    def update(self):
        return S if self.pose.x > 1 else F


def speeds(bench, ticks):
    return [bench.tick() and bench.commands["base"].vx for _ in range(ticks)]


def test_the_winner_has_the_last_word_and_each_leaf_ends_once():
    done, forward, reverse = Scripted("S"), Scripted("R", 1), Scripted("FFR", -1)
    assert speeds(Bench(ReactiveFallback(reverse, Sequence(done, forward))), 4) == [1, 1, -1, -1]
    assert (done.log, forward.log) == (["start", "SUCCESS"], ["start", "INVALID"])


def test_an_earlier_step_that_runs_again_takes_the_channel():
    first, second = Scripted("SSR", -1), Scripted("R", 1)
    assert speeds(Bench(ReactiveSequence(first, second)), 3) == [1, 1, -1]
    assert second.log == ["start", "INVALID"]


def test_a_request_counts_only_if_its_leaf_is_left_running():
    assert speeds(Bench(Scripted("RS", 1)), 2) == [1, 0]
    assert speeds(Bench(Sequence(Parallel(Scripted("R", 1), Sleep(0.05), success_count=1), Idle())), 2) == [1, 0]


@pytest.mark.parametrize(
    "tree",
    [
        lambda: ReactiveFallback(Scripted("FFR"), Holding(Scripted("R"), lamp=True)),
        lambda: Fallback(Holding(Scripted("RRF"), lamp=True), Idle()),
        lambda: Fallback(Timeout(Holding(Scripted("R"), lamp=True), seconds=0.1), Idle()),
    ],
)
def test_the_lamp_goes_off_when_the_drive_is_pre_empted_fails_or_times_out(tree):
    bench = Bench(tree())
    assert [bench.tick() and bench.commands["lamp"] for _ in range(4)] == [True, True, False, False]


class Saying(Leaf):
    """A leaf with no clean-up, whose ticks take the short way while its answer stays the same."""

    base: Twist = drives("base")
    answer, reason, speed = S, "", None

    def update(self):
        if self.speed is not None:
            self.base = Twist(self.speed)
        self.feedback_message = self.reason
        return self.answer


def test_a_repeated_ending_is_noted_only_when_it_or_its_reason_changes():
    leaf, noted = Saying(), []
    tree = Tree(leaf, Context())
    for leaf.answer, leaf.reason in [(S, "a"), (S, "a"), (S, "b"), (S, "b"), (F, "b"), (F, "b"), (S, "b")]:
        assert tree.tick(0).status is leaf.status is leaf.answer
        noted += [change[1:] for change in tree.take_changes()]
    assert noted == [("SUCCESS", "a"), ("SUCCESS", "b"), ("FAILURE", "b"), ("SUCCESS", "b")]


def test_a_reactive_sequence_that_fails_as_before_still_halts_what_has_run_since():
    first, second = Saying(), Saying()
    tree, second.answer = Tree(ReactiveSequence(first, second), Context()), R
    for first.answer, status in [(F, Status.INVALID), (F, Status.INVALID), (S, R), (F, Status.INVALID)]:
        tree.tick(0)
        assert second.status is status


def test_a_list_on_the_blackboard_is_read_as_it_stands_whoever_changes_it():
    class Taking(Leaf):
        points: Port[list[tuple[float, float]]] = port()

        def update(self):
            return self.succeed(str(self.points.pop()))

    stored = [(1, 2)]
    tree = Tree(leaf := Taking(points="{points}"), Context(blackboard={"points": stored}))
    for change, last in [(None, (1.0, 2.0))] * 3 + [((3, 4), (3.0, 4.0)), (None, (3.0, 4.0))]:
        stored[-1] = change or stored[-1]
        tree.tick(0)
        assert leaf.feedback_message == str(last)


def test_a_request_made_with_a_repeated_ending_does_not_outlive_it():
    bench = Bench(leaf := Saying())
    for leaf.answer, leaf.speed in [(S, None), (S, 1.0), (R, None)]:
        assert speeds(bench, 1) == [0]


def test_a_descendant_overrules_holding():
    bench = Bench(Holding(Sequence(Holding(Sleep(0.05), lamp=False), Idle()), lamp=True))
    assert [bench.tick() and bench.commands["lamp"] for _ in range(2)] == [False, True]


def test_a_stale_input_holds_the_tree_and_fails_no_leaf():
    drive = Scripted("R", 1)
    bench = Bench(ReactiveSequence(Inverter(Beyond()), drive))
    assert speeds(bench, 1) == [0] and "'pose' has sent nothing" in bench.hold
    bench.feed("pose", Pose(0))
    assert speeds(bench, 4) == [1, 1, 1, 0] and "'pose' is 0.15 s old" in bench.hold
    bench.feed("pose", Pose(0))
    assert speeds(bench, 1) == [1] and drive.log == ["start"]


def test_progress_survives_a_halt_and_clears_at_the_end():
    class Count(Leaf):
        seen: list = progress([])
        total: Output[int] = output()

        def update(self):
            self.seen.append(1)
            self.total = len(self.seen)
            return S if len(self.seen) == 3 else R

    bench = Bench(ReactiveFallback(Scripted("FFRF"), Count(total=Key("n"))))
    assert [bench.tick() and bench.blackboard["n"] for _ in range(5)] == [1, 2, 2, 3, 1]


def test_a_port_follows_its_key():
    bench = Bench(Scripted("R", speed=Key("v")))
    for value in (0.5, "0.25"):
        bench.blackboard["v"] = value
        assert speeds(bench, 1) == [float(value)]


def test_delay_waits_on_mission_time():
    assert speeds(Bench(Delay(Scripted("R", 1), seconds=0.1)), 4) == [0, 0, 1, 1]


FAULTY = """
    from trundle import *
    from trundle.messages import Twist
    from trundle.trees.leaves import Sleep

    class Go(Leaf):
        base: Twist = drives("base")
        def update(self):
            self.base = Twist(0.1)
            return Status.RUNNING
        def terminate(self, new_status):
            print("Go ended", new_status.name)

    class Faulty(Leaf):
        def update(self):
            if self.now < 1:
                return Status.RUNNING
            {}

    def mission():
        return Holding(Parallel(Go(), Faulty(), name="Both"), lamp=True)
"""


@pytest.mark.parametrize(
    ("statement", "cause", "line"),
    [("1 / 0", "ZeroDivisionError", 17), ("pass", "returned None", 14), ("raise SystemExit", "SystemExit", 17)],
)
def test_a_leaf_that_raises_ends_the_run_safely_and_is_named(tmp_path, statement, cause, line):
    mission, recording = write(tmp_path / "m.py", FAULTY.format(statement)), tmp_path / "r.mcap"
    done = cli("run", mission, "--fast", "--record", recording, "--json")
    assert (done.status, done.json["status"], done.err.count("Go ended INVALID")) == (3, "fault", 1)
    for text in (done.err, cli("info", recording).out):
        assert "Holding/Both/Faulty" in text and cause in text and f"m.py:{line}" in text
    assert "trundle/trees" not in done.err
    *_, before, last = recorded(recording, "cmd/base", Twist)
    assert (before.vx, last.vx, recorded(recording, "cmd/lamp", Switch)[-1].on) == (0.1, 0, False)
    final = {number: status for tick in recorded(recording, "tick", Tick) for number, status, _ in tick.changes}
    assert final == {0: "HALTED", 1: "HALTED", 2: "HALTED", 3: "FAILURE"}


def test_timers_run_on_mission_time_in_fast_simulation(tmp_path):
    text = """
        from trundle import *
        from trundle.trees.leaves import Idle, Sleep
        def mission():
            return Sequence(Sleep(seconds=60), Timeout(Idle(), msec=5000))
    """
    done = cli("run", write(tmp_path / "m.py", text), "--fast", "--json")
    assert (done.status, done.json["mission_time"], done.json["reason"]) == (1, 65, "Idle timed out after 5 s")


def test_py_trees_own_tools_work_on_our_trees():
    root = Sequence(Sleep(0.05, name="Nap"), Parallel(Idle(name="Rest")))
    tree, visitor = py_trees.trees.BehaviourTree(root), py_trees.visitors.SnapshotVisitor()
    tree.visitors.append(visitor)
    tree.tick()
    tree.tick()
    assert {one.name: visitor.visited[one.id] for one in root.iterate()} == {
        "Nap": S,
        "Rest": R,
        "Parallel": R,
        "Sequence": R,
    }
    assert "Rest [*]" in py_trees.display.unicode_tree(root, show_status=True) and root.tip().name == "Rest"
    assert len(py_trees.display.dot_tree(root).get_edges()) == 3
    assert Status.SUCCESS is py_trees.common.Status.SUCCESS and isinstance(Status.SKIPPED, Status)


def test_stock_and_our_behaviours_nest_and_a_stock_parent_never_sees_skipped():
    once, drive = RunOnce(Scripted("S")), Scripted("R", 1)
    stock = py_trees.composites.Sequence("Stock", False, [once, py_trees.behaviours.Success("Yes"), drive])
    bench = Bench(ReactiveFallback(Scripted("FFR", -1), stock))
    assert speeds(bench, 3) == [1, 1, -1] and drive.log == ["start", "INVALID"]


def test_a_hold_inside_a_stock_sequence_does_not_repeat_its_earlier_steps():
    first = Scripted("S")
    bench = Bench(py_trees.composites.Sequence("Stock", True, [first, Beyond()]))
    assert [bench.tick(), bench.tick()] == [R, R] and first.log == ["start", "SUCCESS"]


def test_two_runs_share_no_blackboard_even_through_stock_leaves():
    benches = [Bench(Sequence(py_trees.behaviours.SetBlackboardVariable("Set", "n", n, False))) for n in (1, 2)]
    assert [(bench.tick(), bench.blackboard["n"]) for bench in benches] == [(S, 1), (S, 2)]
    assert "/n" not in py_trees.blackboard.Blackboard.storage
