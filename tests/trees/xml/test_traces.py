"""300 random trees against what BehaviorTree.CPP 4.10.0 (MIT) did with each of them over 20 ticks."""

import json
from itertools import cycle
from pathlib import Path

import pytest

from trundle import Leaf, Status
from trundle.testing import Bench

CASES = [json.loads(line) for line in Path(__file__).with_name("cases.jsonl").read_text().splitlines()]
DEPARTURES = {"Q3", "Q4", "Q5"}
KEPT = [case for case in CASES if not DEPARTURES & set(case["quirks"])]
LETTERS = {"S": Status.SUCCESS, "F": Status.FAILURE, "R": Status.RUNNING}


def ticks(case):
    """Each tick as (ours, theirs)."""
    scripts, events = {name: cycle(script) for name, script in case["leaves"].items()}, []

    class Cond(Leaf):
        prefix = ""

        def update(self):
            events.append(self.prefix + self.name)
            self.prefix = ""
            return LETTERS[next(scripts[self.name])]

    class Act(Cond):
        def initialise(self):
            self.prefix = "+"

        def terminate(self, new_status):
            if new_status is Status.INVALID:
                events.append("-" + self.name)

    bench = Bench(case["xml"], leaves=[Act, Cond])
    bench.blackboard.update(case.get("blackboard", {}))
    for tick in case["trace"]:
        bench.blackboard.update(tick.get("set", {}))
        before = dict(bench.blackboard)
        events.clear()
        status = bench.tick()
        changed = {key: value for key, value in bench.blackboard.items() if before.get(key) != value}
        yield (
            (status.name, list(events), changed),
            (tick["status"], tick.get("events", "").split(), tick.get("changed", {})),
        )


def test_few_traces_rest_on_a_departure():
    assert (len(CASES), len(KEPT)) == (300, 285)


@pytest.mark.parametrize("case", KEPT, ids=lambda case: case["id"])
def test_event_for_event(case):
    for number, (ours, theirs) in enumerate(ticks(case)):
        assert ours == theirs, f"tick {number} of {case['xml']}"
