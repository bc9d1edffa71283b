import pytest

from trundle import InputError, Key, ReactiveSequence, Status, action, condition, port, reads
from trundle.messages import GuardState, Twist
from trundle.testing import Bench

FREE, HELD = GuardState(False, "", 0.0), GuardState(True, "a box", 3.0)


@condition
def patient(guard: GuardState, limit: float = 2.0) -> bool:
    return guard.held_for < limit


@action
def creep(now: float, until: float = port(unit="s", min=0), state: GuardState = reads("guard")) -> Twist | None:  # noqa: B008
    return Twist(vx=0.1) if now < until else None


def test_functions_read_inputs_and_ports_and_drive():
    bench = Bench(ReactiveSequence(patient(Key("limit")), creep(until=0.12)))
    bench.blackboard["limit"] = 5
    bench.feed("guard", HELD)
    assert (bench.tick(), bench.commands["base"].vx) == (Status.RUNNING, 0.1)
    bench.blackboard["limit"] = 1
    assert (bench.tick(), bench.commands["base"].vx) == (Status.FAILURE, 0.0)
    bench.feed("guard", FREE)
    assert [bench.tick(), bench.tick()] == [Status.RUNNING, Status.SUCCESS]


def test_a_silent_input_holds_a_function():
    bench = Bench(condition(lambda guard: guard.held)())
    assert bench.tick() is Status.RUNNING
    assert "'guard' has sent nothing" in bench.hold


@pytest.mark.parametrize(
    ("result", "status"), [(None, "SUCCESS"), (True, "SUCCESS"), (False, "FAILURE"), (Status.RUNNING, "RUNNING")]
)
def test_an_actions_result(result, status):
    assert Bench(action(lambda: result)()).tick() is Status[status]


def test_a_forgotten_return_or_annotation_is_named():
    with pytest.raises(TypeError, match="True or False"):
        Bench(condition(lambda: None)()).tick()
    with pytest.raises(TypeError, match="annotated"):
        Bench(action(lambda: Twist(vx=1))()).tick()


def test_a_functions_ports_are_checked():
    with pytest.raises(InputError, match=r"test_functions.py:\d+: creep: the port 'until' is wrong"):
        Bench(creep(until=-1))
