"""What went wrong in a run without ending it, for its result."""

from msgspec.structs import replace

from trundle.config.setup import RunSetup
from trundle.messages.base import SECOND
from trundle.messages.running import Event, Tick
from trundle.recording.digest import gist
from trundle.recording.format import Death
from trundle.recording.state import veto_in_words

LASTING = 2.0
"""Seconds for which a veto must have stood to be worth telling of."""


class Deaths:
    def __init__(self, setup: RunSetup) -> None:
        self._setup = setup
        self._seen: dict[tuple[str, bool], Death] = {}

    def add(self, event: Event) -> None:
        node, time, (reason, _, traceback) = event.source, event.stamp / SECOND, event.text.partition("\n")
        struck = any(fault.target == node and fault.start <= time for fault in self._setup.faults)
        # A fault of its cable may make a driver raise. None makes a node do so.
        injected = struck and (node in self._setup.robot.devices or " node raised " not in reason)
        first = self._seen.get((node, injected)) or Death(node, 0, time, reason, traceback, injected)
        self._seen[node, injected] = replace(first, count=first.count + 1)

    def besides(self, ending: str) -> list[Death]:
        """All but the one that ended the run."""
        return [one for one in self._seen.values() if one.count > 1 or one.reason not in ending]


class Vetoes:
    """Those that stand now, each with the mission time at which it began."""

    def __init__(self) -> None:
        self._standing: dict[str, tuple[str, float]] = {}

    def follow(self, tick: Tick) -> None:
        if tick.ending or tick.mode != "running" or not (tick.vetoes or self._standing):
            return
        before, self._standing = self._standing, {}
        for channel, veto in tick.vetoes.items():
            old, since = before.get(channel, ("", 0.0))
            self._standing[channel] = veto, since if old == veto or gist(old) == gist(veto) else tick.mission_time

    def lasting(self, end: float, ending: str) -> list[str]:
        """In words, unless the ending gives the same cause."""
        return [
            f"For the last {end - since:.0f} s the{veto_in_words(channel, veto).removeprefix('The')}"
            for channel, (veto, since) in self._standing.items()
            if end - since >= LASTING and gist(veto.split(": ", 1)[-1]) not in gist(ending)
        ]
