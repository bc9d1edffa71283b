"""Where every host sends what happens: on to the recording, the scores and whoever is watching."""

import time
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import cast

from msgspec.structs import replace

from trundle.config.files import read_text
from trundle.config.parts import known_topics
from trundle.config.setup import RunSetup
from trundle.messages import Message
from trundle.messages.base import SECOND
from trundle.messages.codec import MalformedError, Numbering, decode, encode, legible
from trundle.messages.jobs import QUEUES, Queues
from trundle.messages.keeping import KEPT, Kept
from trundle.messages.running import CONTACTS, CRASHES, Ending, Event, Journal, Tick
from trundle.node import Node
from trundle.nodes.autonomy import Autonomy
from trundle.recording.format import Entry, Header, Result, require_storable
from trundle.recording.parts import RUN_RECORDING, oldest_part
from trundle.recording.reader import Recording
from trundle.recording.space import UNLIMITED, Limits
from trundle.recording.wall_clock import WallClock
from trundle.recording.writer import Recorder
from trundle.runtime.metrics.tally import Tally
from trundle.runtime.troubles import Deaths, Vetoes
from trundle.trees.mission import mission_file

BULKY_PERIOD = SECOND
"""The least time between two recorded frames of a topic of images or masks."""
LISTED_CONTACTS = 10
"""In a result. The recording has them all."""
FOR_THE_VIEWER = Limits(cap=32 * 10**6)
"""What a live run that is not recorded keeps in its own folder, until it ends."""


class RunLog:
    """`states` holds each behaviour's last status and reason, by its place in `outline`.

    Set a live run's `run_folder`, and the recording's `limits`, before it begins.
    Set `begun` to hear when the recording is on the disk.
    """

    def __init__(self, setup: RunSetup, nodes: Mapping[str, Node], recording: Path | None) -> None:
        if setup.live:
            require_storable(setup)
        self.setup, self.recording = setup, recording
        self.outline = cast(Autonomy, nodes["autonomy"]).tree.outline
        self.states = [("", "")] * len(self.outline)
        self.tick: Tick | None = None
        self.queues, self.has_queues = Queues(), bool(cast(Autonomy, nodes["autonomy"]).tree.context.mail.queues)
        self.events: deque[Event] = deque(maxlen=50)
        self.ending: Ending | None = None
        """The mission's own. The result's also counts what the simulator saw."""
        self._contacts: list[str] = []
        self._crash = ""
        self._deaths, self._vetoes = Deaths(setup), Vetoes()
        self.run_id = ""
        self.run_folder: Path | None = None
        self.limits = UNLIMITED
        self.begun: Callable[[], None] = lambda: None
        self.dropped_frames = self.missed_frames = 0
        self._types: dict[str, type[Message]] = {name: topic.message for name, topic in known_topics().items()}
        for node in nodes.values():
            self._types |= {**node.reads, **node.writes}
        self.tally = Tally(setup, {topic for node in nodes.values() for topic in node.writes}, self._types)
        self._bulky_due = {topic: 0 for topic, kind in self._types.items() if kind.bulky}
        self._numbering = Numbering()
        self._recorder: Recorder | None = None
        self._wall: WallClock | None = None
        self._began = time.monotonic()

    def begin(self, original: Recording | None = None) -> None:
        """Time zero. A replay keeps the time of day at which its `original` began."""
        self._began = time.monotonic()
        published = self.run_folder and self.run_folder / RUN_RECORDING
        if path := self.recording or published:
            source = read_text(mission_file(self.setup.mission))
            header = Header(setup=self.setup, outline=self.outline, source=source, working_folder=str(Path.cwd()))
            if original:
                began, offset = original.header.began, original.header.utc_offset
                header = replace(header, began=began, utc_offset=offset, replay_of=legible(original.path.name))
            limits = self.limits if self.recording else FOR_THE_VIEWER
            self._recorder = Recorder(path, header, self._types, limits, self.begun)
            self._wall = WallClock(header) if self.setup.live else None
            if early := [Entry("event", "observed", encode(event), 1) for event in self.events]:
                self._recorder.put(early)  # such as what each device is, and which did not answer
        if (resumed := self.setup.resumed) and not original:
            for text in (f"going on from {Path(resumed.recording).name}", *resumed.notes):
                self.note("supervisor", "resume", text, 1)
        if published and self.recording:
            published.symlink_to(self.recording.absolute())

    @property
    def stored(self) -> int:
        """The stamp of the last tick that a live run has on the disk."""
        return self._recorder.stored if self._recorder else -1

    @property
    def can_store(self) -> bool:
        return self._recorder is not None and self._recorder.is_recording

    def keep(self, part: str, packed: bytes, now: int) -> None:
        """A part of the state that is the host's own."""
        if self._recorder:
            self._recorder.put([Entry(KEPT, "meta", encode(Kept({part: packed}, urgent=True)), now)])

    def add_tick(self, journal: Journal) -> None:
        now = journal.stamp
        if self._recorder:
            inputs = [Entry(topic, "input", payload, now) for topic, payload in journal.inputs]
            outputs = [Entry(topic, "meta" if topic == KEPT else "output", one, now) for topic, one in journal.outputs]
            self._recorder.put(inputs + outputs)
            if self._wall and (step := self._wall.step(now)):
                self._recorder.put([Entry("clock", "meta", encode(self._wall.clock), now)])
                self.note("recorder", "clock", f"the system clock stepped by {step:+.1f} s", now)
            if self._recorder.news:
                self.note("recorder", "recording", self._recorder.news.popleft(), now)
        for topic, payload in (*journal.inputs, *journal.outputs):
            if topic in self.tally.readers:
                self.tally.take(topic, payload)
            if topic == QUEUES:
                self.queues = decode(payload, Queues)
        self.tick = decode(journal.outputs[-1][1], Tick)
        for number, status, reason in self.tick.changes:
            self.states[number] = (status, reason)
        if self.ending is None:
            self._vetoes.follow(self.tick)
            self.ending = self.tick.ending

    def observe(self, topic: str, payload: bytes, now: int) -> None:
        """A message that no tick consumes, such as `truth`."""
        if self._recorder and self._is_due(topic, now):
            self._recorder.put([Entry(topic, "observed", payload, now)])
        if topic == "event":
            with suppress(MalformedError):
                self._take_event(decode(payload, Event))
        elif topic in self.tally.readers:
            self.tally.take(topic, payload)

    def note(self, source: str, kind: str, text: str, now: int) -> None:
        """An event that the host itself saw."""
        self.observe("event", self._numbering.pack("event", Event(source, kind, text), now), now)

    def close(self, interrupted: bool = False) -> Result:
        ending = self.ending or Ending("fault", "the run broke off")
        if self._crash:
            reason = f"{self._crash}. The mission's own ending was {ending.status}: {ending.reason}"
            ending = replace(ending, status="fault" if ending.status == "fault" else "failure", reason=reason)
        self.states = [("HALTED", "halted") if state[0] == "RUNNING" else state for state in self.states]
        metrics = self.tally.metrics()
        if self.setup.live:
            metrics |= {"dropped_frames": self.dropped_frames, "missed_frames": self.missed_frames}
        mission_time = self.tick.mission_time if self.tick else 0.0
        result = Result(
            status=ending.status,
            reason=ending.reason,
            ticks=self.tick.index + 1 if self.tick else 0,
            mission_time=mission_time,
            wall_time=time.monotonic() - self._began,
            distance=metrics.get("distance", 0.0),
            collisions=int(metrics["collisions"]) if "collisions" in metrics else None,
            metrics=metrics,
            traceback=ending.traceback,
            recording=str(self.recording) if self.recording and self._recorder else None,
            interrupted=interrupted,
            contacts=self._contacts,
            deaths=self._deaths.besides(ending.reason),
            vetoes=[] if ending.status == "success" else self._vetoes.lasting(mission_time, ending.reason),
        )
        if self._recorder:
            self._recorder.close(legible(result))
            if self.recording:
                oldest = str(oldest_part(self.recording))
                result = replace(result, recording=oldest, recording_error=self._recorder.failure or None)
        return cast(Result, legible(result))

    def _take_event(self, event: Event) -> None:
        self.events.append(event)
        if event.kind == "death":
            self._deaths.add(event)
        if event.kind in CONTACTS and event.source == "simulator":
            told = f"at {event.stamp / SECOND:.1f} s the robot {event.text}"
            if len(self._contacts) < LISTED_CONTACTS:
                self._contacts.append(told)
            if event.kind in CRASHES:
                self._crash = self._crash or told

    def _is_due(self, topic: str, now: int) -> bool:
        if topic not in self._bulky_due:
            return True
        if due := now >= self._bulky_due[topic]:
            self._bulky_due[topic] = now + BULKY_PERIOD
        return due
