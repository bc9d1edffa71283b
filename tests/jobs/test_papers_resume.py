"""Each paper's mission, killed about halfway and resumed, keeps its scenario's bounds over the two runs together."""

import pytest
from msgspec.structs import replace
from support import plan_scenario, seeds

from trundle.config.faults import parse_fault
from trundle.config.files import find
from trundle.recording.ended import Ended
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.replay import replay
from trundle.runtime.resuming import resumed
from trundle.runtime.scenarios import seeded

HALFWAY = {
    "wasp/room": 70,
    "wasp/lift_trolley": 10,
    "zumo/layout_01": 150,
    "zumo/layout_01_paper": 40,
    "cee_imr/round": 85,
    "cee_imr/disinfect": 200,
    "cee_imr/guide": 16,
    "panthera/exp1": 60,
    "htetro/a": 20,
    "htetro/b": 25,
}
"""Seconds at which each is killed. The disinfection takes a minute, so it is left to `make sweep`."""


def killed_and_resumed(name, seconds, seed, folder):
    scenario, setup = plan_scenario(find("scenario", name))
    setup = seeded(scenario, setup, seed)
    kill = parse_fault(f"kill:autonomy@{seconds}", {"autonomy": ("kill",)})
    first = Lockstep(replace(setup, faults=[*setup.faults, kill]), folder / "first.mcap").run()
    assert first.reason == "the autonomy process was killed"
    setup = resumed(setup, Ended(folder / "first.mcap"))
    host = Lockstep(setup, folder / "second.mcap")
    host.log.tally.catch_up()
    return scenario, setup, host.run()


@pytest.mark.slow
@pytest.mark.parametrize("seed", seeds())
@pytest.mark.parametrize("name", [name for name in HALFWAY if name != "cee_imr/disinfect" or len(seeds()) > 1])
def test_a_resumed_mission_meets_its_bounds(name, seed, tmp_path):
    scenario, setup, result = killed_and_resumed(name, HALFWAY[name] + seed, seed, tmp_path)
    assert setup.resumed.notes == []
    assert scenario.expects(result.status), result.reason
    assert result.status == "failure" or 0.3 < HALFWAY[name] / result.mission_time < 0.7
    metrics = result.metrics | {"mission_time": result.mission_time}
    breaches = {metric: bound.breach(metrics[metric]) for metric, bound in scenario.all_bounds.items()}
    assert {metric: breach for metric, breach in breaches.items() if breach} == {}
    if name == "cee_imr/guide":  # the simulator and the score must agree on where the patient was left
        assert metrics["gap_error"] < 0.15
    if name == "zumo/layout_01":  # it has the most state
        assert replay(tmp_path / "second.mcap").identical
