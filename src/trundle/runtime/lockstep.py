"""The lockstep host: every node in one process, on virtual time, as fast as it can."""

from collections.abc import Callable, Iterable
from operator import attrgetter
from pathlib import Path
from typing import cast

from trundle.config.faults import Fault
from trundle.config.setup import RunSetup
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.codec import encode
from trundle.messages.jobs import LETTER
from trundle.messages.running import Ending, Frames, Operator
from trundle.nodes.autonomy import Autonomy
from trundle.nodes.calls import Calls, require_stubbed
from trundle.nodes.catalogue import build_node, build_nodes
from trundle.recording.format import Result
from trundle.runtime.hosted import Hosted, back_off, crash_of
from trundle.runtime.operating.script import Script
from trundle.runtime.run_log import RunLog
from trundle.runtime.signals import catching_signals

COASTING = 0.75
"""Seconds for which the world goes on after the ending, so that `truth` shows where the robot came to rest."""
START_UP = 1.5
"""Seconds that a restarted process is taken to need before its first step."""
NEVER = 2**62
_DUE = attrgetter("due")


class _Slot:
    """A node's place in the schedule."""

    def __init__(self, hosted: Hosted, faults: list[Fault]) -> None:
        self.hosted = hosted
        self.inbox: Frames = []
        self.period = nanoseconds(hosted.node.period or 0)
        self.due = 0 if self.period else NEVER
        self.answers: Frames | None = None
        self.free_at = self.deaths = 0
        self.faults = [fault for fault in faults if fault.target == hosted.name]


class Lockstep:
    def __init__(self, setup: RunSetup, recording: Path | None = None, script: Script | None = None) -> None:
        self._script = script
        self._setup = setup
        nodes = build_nodes(setup)
        autonomy = cast(Autonomy, nodes["autonomy"])
        autonomy.keeper.off = recording is None
        require_stubbed(stubs := script.stubs if script else {}, autonomy.tree.behaviours)
        if isinstance(calls := nodes.get("slow/calls"), Calls):
            calls.serve(autonomy.tree.behaviours, stubs)
        self._slots = [_Slot(Hosted(name, node, setup.faults), setup.faults) for name, node in nodes.items()]
        self._readers: dict[str, list[_Slot]] = {}
        for slot in self._slots:
            slot.hosted.node.prepare()
            for topic in slot.hosted.node.reads:
                self._readers.setdefault(topic, []).append(slot)
        self._consumed = nodes["autonomy"].reads
        self._faults = sorted(setup.faults, key=lambda fault: -fault.start)
        self.log = RunLog(setup, nodes, recording)
        self.now = 0
        self.signals: list[str] = []
        """Those that interrupted the run, by name."""

    def run(self, watch: Callable[[RunLog], None] | None = None) -> Result:
        """Run to the ending. `watch` is given the log once, when the clock starts."""
        self.log.begin()
        try:
            with catching_signals(twice_is_urgent=True) as self.signals:
                if watch:
                    watch(self.log)
                while self.log.ending is None:
                    if self.signals:
                        self._end(Ending("stopped", f"interrupted by {self.signals[0]}"))
                    self.advance()
                rest = self.now + nanoseconds(COASTING)
                while self.now < rest:
                    self.advance()
                for slot in self._slots:
                    self._close(slot)
        finally:
            result = self.log.close(interrupted=bool(self.signals))
        return result

    def advance(self) -> None:
        """Step the nodes that are due next."""
        self.now = now = min(map(_DUE, self._slots))
        while self._faults and self._faults[-1].start <= now / SECOND:
            self.log.note("supervisor", "fault", f"injected {self._faults.pop()}", now)
        if self._script:
            for order in self._script.due(now):
                self.send("operator", encode(order))
            for letter in self._script.letters(now):
                self.send(LETTER, encode(letter))
        for slot in self._slots:
            if slot.due <= now:
                self._turn(slot, now)

    def send(self, topic: str, payload: bytes) -> None:
        """Deliver a frame to all that read its topic."""
        for slot in self._readers.get(topic, ()):
            slot.inbox.append((topic, payload))
            if not slot.period and slot.answers is None:
                slot.due = min(slot.due, max(self.now, slot.free_at))

    def _turn(self, slot: _Slot, now: int) -> None:
        slot.due = now + slot.period if slot.period else NEVER
        if slot.faults and self._struck(slot, now):
            return
        if slot.answers is None:
            frames, slot.inbox = slot.inbox, []
            try:
                slot.answers, journal = slot.hosted.step(now, frames)
            except Exception as error:
                self._died(slot, crash_of(slot.hosted.name, error))
                return
            slot.deaths = 0
            if journal:
                self.log.add_tick(journal)
            if slot.hosted.node.latency:
                slot.due, slot.free_at = now + nanoseconds(slot.hosted.node.latency), now
                return
        elif slot.period:
            slot.due = max(slot.free_at + slot.period, now)
        elif slot.inbox:
            slot.due = now
        answers, slot.answers = slot.answers, None
        self._publish(answers, recorded=slot is self._slots[-1])

    def _publish(self, frames: Iterable[tuple[str, bytes]], recorded: bool) -> None:
        for topic, payload in frames:
            if topic in self._readers:
                self.send(topic, payload)
            if not recorded and topic not in self._consumed:
                self.log.observe(topic, payload, self.now)

    def _struck(self, slot: _Slot, now: int) -> bool:
        """Whether an injected fault keeps the node from its turn."""
        name, time = slot.hosted.name, now / SECOND
        for fault in slot.faults:
            if fault.active(time) and (fault.kind == "kill" or time - fault.start > slot.hosted.node.patience):
                slot.faults.remove(fault)
                fate = "was killed" if fault.kind == "kill" else "froze or fell silent"
                self._died(slot, Ending("fault", f"the {name} process {fate}"))
                return True
            if fault.kind == "freeze" and fault.active(time):
                slot.due = min(slot.due, now + nanoseconds(0.05))
                return True
        return False

    def _died(self, slot: _Slot, death: Ending) -> None:
        name = slot.hosted.name
        self.log.note(name, "death", f"{death.reason}\n{death.traceback}".strip(), self.now)
        slot.inbox, slot.answers, slot.deaths = [], None, slot.deaths + 1
        if slot.hosted.node.essential:
            self._close(slot)
            self._end(death)
            return
        slot.hosted = Hosted(name, build_node(name, self._setup), self._setup.faults)
        slot.hosted.node.prepare()
        slot.due = slot.free_at = self.now + nanoseconds(back_off(slot.deaths) + START_UP)
        self.log.note(name, "restart", f"restarting the {name} process", self.now)

    def _end(self, ending: Ending) -> None:
        self.log.ending = self.log.ending or ending
        order = Operator("stop" if ending.status == "stopped" else "abort", ending.reason, stamp=self.now)
        self.send("operator", encode(order))

    def _close(self, slot: _Slot) -> None:
        try:
            slot.hosted.close()
        except Exception as error:
            self.log.note(slot.hosted.name, "death", crash_of(slot.hosted.name, error).reason, self.now)
