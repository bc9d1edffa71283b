"""When ticks start, and that missions bear the uneven ticks of sensors that keep their own time."""

from itertools import pairwise

import numpy as np
import pytest
from support import cli, write

from trundle.runtime.live.schedule import Schedule
from trundle.runtime.lockstep import NEVER, Lockstep
from trundle.runtime.planning import plan
from trundle.testing import Run, replay

MS = 1_000_000
PERIOD = 50 * MS


def ticks(arrivals, locked=False, until=2000 * MS):
    schedule, arrivals, times = Schedule(PERIOD, ticks=True, locked=locked), list(arrivals), []
    while schedule.due < until:
        if arrivals and arrivals[0] <= schedule.due:
            schedule.lead(arrivals.pop(0))
        else:
            times.append(schedule.due)
            schedule.stepped(schedule.due)
    return times


@pytest.mark.parametrize("rate", [2, 5, 10, 15, 20, 40])
def test_each_reading_starts_a_tick_whatever_its_phase(rate):
    random = np.random.default_rng(rate)
    for phase in random.uniform(0.1, 0.6, 10):
        arrivals = [int((phase + n / rate + random.uniform(0, 0.002)) * 1e9) for n in range(rate)]
        assert set(arrivals[1:]) <= set(ticks(arrivals))


def test_the_timer_goes_on_when_the_sensor_falls_silent():
    assert ticks([33 * MS], until=260 * MS) == [ms * MS for ms in (10, 33, 103, 153, 203, 253)]


@pytest.mark.parametrize("seed", range(10))
def test_no_arrivals_bring_ticks_too_near_or_too_far_apart(seed):
    random = np.random.default_rng(seed)
    arrivals = np.sort(random.integers(0, 2000 * MS, 2 ** (seed + 3))).tolist()
    gaps = np.diff(ticks(arrivals))
    assert gaps.min() >= PERIOD / 4 and gaps.max() <= 1.4 * PERIOD
    assert [time // PERIOD for time in ticks(arrivals, locked=True)] == list(range(40))


def test_a_stall_is_not_made_up_for():
    schedule = Schedule(PERIOD, ticks=True, locked=False)
    schedule.stepped(425 * MS)
    assert schedule.due == 460 * MS


class FreeRunning(Lockstep):
    """The world moves in 7 ms steps, and ticks follow the schedule of a live run on hardware."""

    def __init__(self, setup, recording):
        super().__init__(setup, recording)
        slots = {slot.hosted.name: slot for slot in self._slots}
        slots["simulator"].period, self.autonomy = 7 * MS, slots["autonomy"]
        self.schedule = Schedule(self.autonomy.period, ticks=True, locked=False)

    def send(self, topic, payload):
        super().send(topic, payload)
        if topic in self.autonomy.hosted.node.leading and self.autonomy.due != NEVER:
            self.schedule.lead(self.now)
            self.autonomy.due = self.schedule.due

    def _turn(self, slot, now):
        super()._turn(slot, now)
        if slot is self.autonomy:
            self.schedule.stepped(now)
            slot.due = self.schedule.due


TIMED = """
    from trundle import *

    class AddUp(Leaf):
        total: float = progress(0.0)

        def update(self):
            self.total += self.context.dt if self.now > 0 else 0.0
            return self.succeed(f"{self.total - self.now:.6f}") if self.now > 2 else self.running("adding")

    def mission():
        return AddUp()
"""


def test_a_leaf_is_told_each_ticks_true_length(tmp_path):
    setup = plan(str(write(tmp_path / "timed.py", TIMED)), robot="create2")
    assert float(FreeRunning(setup, tmp_path / "run.mcap").run().reason.split()[-1]) == 0
    stamps = [tick.stamp for tick in Run(tmp_path / "run.mcap").messages("tick")]
    assert {70 * MS, 50 * MS} < {later - earlier for earlier, later in pairwise(stamps)}
    replay(tmp_path / "run.mcap", mission=tmp_path / "timed.py").assert_identical()


@pytest.mark.slow
@pytest.mark.parametrize(
    "mission", ["wall_disinfection", "hospital_round", "pavement_sweep", "narrow_passage", "table_coverage"]
)
def test_each_robot_does_its_job_on_uneven_ticks(mission):
    """A table has its size given, since the search for its edges takes 90 s or 130 s by chance."""
    setup = plan(mission, parameters={"size": (1.1, 0.7)} if mission == "table_coverage" else {})
    even, uneven = Lockstep(setup).run(), FreeRunning(setup, None).run()
    assert uneven.status == even.status == "success" and uneven.collisions == 0
    assert uneven.mission_time == pytest.approx(even.mission_time, rel=0.1)


def test_a_camera_cannot_lead(tmp_path):
    robot = write(tmp_path / "mine.toml", 'version = 1\nextends = "panthera"\n[sensors.camera]\nleads = true\n')
    refused = cli("check", "idle", "--robot", robot)
    assert refused.status == 2 and "mine.toml:4" in refused.err and "images do not enter a tick" in refused.err
