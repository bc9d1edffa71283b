"""A recording as things to ask about: its messages, and what each behaviour did when."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import SimpleNamespace
from typing import Any, NamedTuple, Self, cast

import msgspec

from trundle import messages as built_in
from trundle.config.parts import known_topics
from trundle.errors import suggest
from trundle.messages import Message
from trundle.messages.base import SECOND
from trundle.messages.codec import MalformedError, decode, decode_plain
from trundle.messages.running import Tick
from trundle.recording.format import Entry
from trundle.recording.reader import Recording

__tracebackhide__ = True

STATUSES = ("RUNNING", "SUCCESS", "FAILURE", "HALTED", "SKIPPED")
STORY_LINES = 8


class Moment(float):
    """Seconds since the run began. It knows what happened then, so that a failure can say."""

    what: str

    def __new__(cls, seconds: float, what: str) -> Self:
        moment = super().__new__(cls, seconds)
        moment.what = what
        return moment

    def __repr__(self) -> str:
        return f"{self:.2f} s ({self.what})"


class Change(NamedTuple):
    """A behaviour's new status, and why."""

    t: float
    path: str
    status: str
    reason: str

    def __str__(self) -> str:
        return f"{self.t:8.2f} s  {self.path}  {self.status}{': ' * bool(self.reason)}{self.reason}"


@cache
def _as_recorded(usual: type[Message], fields: tuple[str, ...]) -> type[Message]:
    """A topic may carry a subclass of its usual type, as `pose` does from a localiser. No field of it is dropped."""
    ours = [one for name in dir(built_in) if issubclass(one := getattr(built_in, name), usual)]
    kind = min([usual, *ours], key=lambda one: len(set(fields) ^ set(one.__struct_fields__)))
    more = [(name, Any, None) for name in fields if name not in kind.__struct_fields__]
    return cast(type[Message], msgspec.defstruct(kind.__name__, more, bases=(kind,), frozen=True)) if more else kind


def _fits(entry: Entry, fields: tuple[str, ...], kind: type[Message]) -> bool:
    try:
        decode(entry.payload, kind)
    except MalformedError:
        return False
    return set(kind.__struct_fields__) <= set(fields)


class History:
    """`changes` holds every change of status in order. Scans and images are read from the file only when asked for."""

    def __init__(self, recording: str | Path) -> None:
        self._recording = Recording(recording)
        self.recording = self._recording.path
        self._outline = self._recording.header.outline
        self._last: dict[str, Entry] = {}
        self.changes: list[Change] = []
        statuses: dict[int, str] = {}
        for entry in self._recording.entries():
            self._last[entry.topic] = entry
            if entry.topic == "tick":
                for number, status, reason in self._recording.decode(entry, Tick).changes:
                    if status != "RUNNING" or statuses.get(number) != status:
                        self.changes.append(Change(entry.time / SECOND, self._outline[number].path, status, reason))
                    statuses[number] = status

    def messages(self, topic: str, kind: type[Message] | None = None) -> list[Any]:
        """All of a topic's messages. One of your own types has its fields, and its methods too if `kind` is given."""
        if topic not in self._last:
            raise AssertionError(f"nothing was recorded on '{topic}'. {suggest(topic, self._last)}")
        kind = kind or self._usual_type(topic)
        entries = (entry for entry in self._recording.entries() if entry.topic == topic)
        if kind is None:
            return [SimpleNamespace(**decode_plain(entry.payload)) for entry in entries]
        return [self._recording.decode(entry, kind) for entry in entries]

    def times(self, behaviour: str, status: str = "SUCCESS") -> list[Moment]:
        """Each time a behaviour came to a status. Give its name, its class's name, or the end of its path."""
        status = str(getattr(status, "name", status)).upper()
        if status not in STATUSES:
            raise AssertionError(f"there is no status '{status}'. {suggest(status, STATUSES)}")
        paths = self._paths(behaviour)
        found = (change for change in self.changes if change.path in paths and change.status == status)
        return [Moment(change.t, f"{behaviour} {status}") for change in found]

    def when(self, behaviour: str, status: str = "SUCCESS") -> Moment:
        """The first of `times`, which must exist."""
        if times := self.times(behaviour, status):
            return times[0]
        paths = self._paths(behaviour)
        its = [f"\n{change}" for change in self.changes if change.path in paths][-STORY_LINES:]
        raise AssertionError(
            f"{behaviour} never came to {status}; {'it did this:' + ''.join(its) if its else 'it never ran'}"
        )

    def first(self, topic: str, test: Callable[[Any], object]) -> Moment:
        """When the first message that passes a test was measured. There must be one."""
        messages = self.messages(topic)
        for message in messages:
            if test(message):
                return Moment(message.stamp / SECOND, f"the first such '{topic}'")
        raise AssertionError(f"none of {len(messages):,} '{topic}' messages passes; the last is {messages[-1]!r:.200}")

    def _usual_type(self, topic: str) -> type[Message] | None:
        """None for a type of the user's own, which a known topic may carry too."""
        last, known = self._last[topic], known_topics().get(topic)
        fields = tuple(self._recording.plain(last))
        if sensor := self._recording.header.setup.robot.sensors.get(topic):
            return _as_recorded(sensor.message, fields)
        if known is None or not (known.reserved or _fits(last, fields, known.message)):
            return None
        return _as_recorded(known.message, fields)

    def _paths(self, behaviour: str) -> set[str]:
        places = self._outline
        paths = {one.path for one in places if behaviour == one.name or f"/{one.path}".endswith(f"/{behaviour}")}
        if paths := paths or {one.path for one in places if behaviour == one.kind}:
            return paths
        raise AssertionError(f"the tree has no '{behaviour}'. {suggest(behaviour, [one.name for one in places])}")

    def _failure(self, complaint: str, at: float = float("inf")) -> AssertionError:
        """The complaint, with what the tree did up to then."""
        story = [f"\n{change}" for change in self.changes if change.t <= at + 1e-9][-STORY_LINES:]
        return AssertionError(f"{complaint}\nThe tree until then:{''.join(story)}")
