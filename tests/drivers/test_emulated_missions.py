"""Each robot's mission through its drivers, beside the same mission in plain simulation.

CI runs the start of each, and `make emulate` the whole.
"""

import os

import numpy as np
import pytest
from scipy.spatial import KDTree
from support import launched, write

from trundle.testing import Run, replay, run

pytestmark = [pytest.mark.live, pytest.mark.slow]

ERRAND = """
    from trundle import Sequence
    from trundle.trees.leaves import FollowWall, GoTo

    ROBOT = "create2"

    def mission():
        return Sequence(FollowWall(side="left", clearance=0.8, length=2.0), GoTo((1.0, -2.5)))
"""
MISSIONS = {
    "wall_disinfection": 30,
    "table_coverage": 60,  # it calibrates for 20 s, so at 30 s one second's driving is a tenth of the whole
    "hospital_round": 30,
    "pavement_sweep": 30,
    "narrow_passage": 30,
    "errand.py": 60,  # it ends by itself, shortly before 30 s
}
"""The seconds that CI runs."""
ZUMO = {method: {"method": method, "size": "1.1,0.7"} for method in ("better", "paper")}
CASES = [pytest.param(mission, {}, id=mission) for mission in MISSIONS if mission != "table_coverage"]
CASES += [pytest.param("table_coverage", settings, id=f"table_coverage-{method}") for method, settings in ZUMO.items()]
APART = 0.1
"""Metres that the emulated trail may lie from the plain one."""


def trail(result):
    return np.array([(truth.x, truth.y) for truth in result.messages("truth")])


@pytest.mark.parametrize(("mission", "settings"), CASES)
def test_it_moves_as_in_plain_simulation_and_replays(mission, settings, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "errand.py", ERRAND)
    duration = None if os.environ.get("TRUNDLE_WHOLE") else MISSIONS[mission]
    plain = run(mission, duration=duration, parameters=settings)
    options = [f"--set={key}={value}" for key, value in settings.items()] + ["--duration", duration] * bool(duration)
    finished = launched("run", mission, "--emulate", "--record", "run.mcap", *options)
    assert finished.status == 0, finished.err
    emulated = Run("run.mcap")
    longer = run(mission, duration=duration and duration + 10, parameters=settings)
    apart = KDTree(trail(longer)).query(trail(emulated))[0].max()
    print(
        f"\n{mission}: {emulated.status}; {emulated.distance:.2f} m in {emulated.mission_time:.0f} s, against "
        f"{plain.distance:.2f} m in {plain.mission_time:.0f} s; at most {apart:.3f} m apart"
    )
    assert emulated.status == plain.status and emulated.collisions == 0
    assert emulated.distance == pytest.approx(plain.distance, rel=0.15) and plain.distance > 0.5
    if settings == ZUMO["better"]:  # noise decides which edge it goes to touch, so its own estimate is the yardstick
        assert emulated.metrics["pose_error"] < 0.04  # half the way to the next lane
    else:
        assert apart < APART
    assert emulated.metrics["dropped_frames"] == emulated.metrics["missed_frames"] == 0
    replay("run.mcap").assert_identical()
