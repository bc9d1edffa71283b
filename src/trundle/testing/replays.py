"""Regression tests from recordings."""

import os
from collections import Counter
from collections.abc import Collection, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import msgspec

from trundle.config.files import new_file
from trundle.geometry.poses import Pose2D
from trundle.recording.reader import Recording
from trundle.runtime import replay as host
from trundle.testing.runs import Run

__tracebackhide__ = True

UPDATE = "TRUNDLE_UPDATE_REFERENCES"
NO_DECISIONS = "an imported log holds no decisions to compare with"


class Replay(host.Replayed, frozen=True, kw_only=True):
    """The fields that `trundle replay --json` prints. It is true if the decisions were identical."""

    def __bool__(self) -> bool:
        return bool(self.identical)

    def __repr__(self) -> str:
        if self.identical is None:
            return f"<Replay: {NO_DECISIONS}>"
        return f"<Replay: {self.first_difference or f'identical for {self.ticks:,} ticks'}>"

    def assert_identical(self) -> None:
        if self.identical is None:
            raise AssertionError(f"{NO_DECISIONS}\nMake a reference: trundle replay LOG --record reference.mcap")
        if not self.identical:
            cure = f"If that is meant, run the test once with {UPDATE}=1. If it does not matter, name it in `ignore`."
            lines = (str(self.first_difference or "the runs differ"), self.versions, cure)
            raise AssertionError("\n".join(filter(None, lines)))


def replay(
    recording: str | Path,
    *,
    mission: str | Path | None = None,
    robot: str | Path | None = None,
    world: str | Path | None = None,
    map: str | Path | None = None,
    start: Pose2D | str | None = None,
    parameters: Mapping[str, Any] | None = None,
    ignore: Collection[str] = (),
    update: bool | None = None,
) -> Replay:
    """As `trundle replay`. `ignore` names topics, or fields such as `wall.f_r`, that may differ.

    With `update`, a recording that differs is replaced by today's decisions on the same inputs. By default
    that is done when TRUNDLE_UPDATE_REFERENCES is 1. It is kept if that would lose inputs, or change its ending.
    """
    ignore = [ignore] if isinstance(ignore, str) else ignore
    play = partial(
        host.replay,
        recording,
        mission=mission,
        robot=robot,
        world=world,
        map=map,
        start=start,
        parameters=parameters,
        ignore=ignore,
    )
    replayed = play()
    if replayed.identical is False and (os.environ.get(UPDATE) == "1" if update is None else update):
        with new_file(Path(recording), force=True) as draft:
            play(record=draft)
            if loss := _loss(Run(recording), Run(draft)):
                cure = "Recorded inputs do not answer to new commands. If the change is meant, record a new run."
                raise AssertionError(f"the reference is kept, because the replay {loss}\n{cure}")
        replayed = play()
    return Replay(**msgspec.structs.asdict(replayed))


def _loss(old: Run, new: Run) -> str:
    """What would be gone for good if `new` took the place of `old`."""
    if new.status != old.status or new.ticks < old.ticks:
        then = f"where the run ended in {old.status} after {old.ticks:,}"
        return f"ends in {new.status} after {new.ticks:,} ticks, {then}: {new.reason}"
    before, after = (
        Counter(entry.topic for entry in Recording(run.recording).entries() if entry.role == "input")
        for run in (old, new)
    )
    return f"leaves out what was recorded on {', '.join(map(repr, lost))}" if (lost := before - after) else ""
