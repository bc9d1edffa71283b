"""What a recording holds, in brief."""

from collections import Counter
from dataclasses import dataclass, field

from trundle.messages.base import SECOND
from trundle.messages.running import Ending, Event, Tick
from trundle.recording.format import Entry, Result
from trundle.recording.reader import Recording

MAX_EVENTS = 200


@dataclass
class Summary:
    """`result` is missing where the run was killed or the file cut."""

    duration: float = 0.0
    topics: Counter[str] = field(default_factory=Counter)
    events: list[Event] = field(default_factory=list)
    ending: Ending | None = None
    result: Result | None = None


def summarise(recording: Recording) -> Summary:
    summary = Summary()
    last_tick: Entry | None = None
    for entry in recording.entries():
        if entry.role == "meta":
            summary.result = recording.decode(entry, Result)
            continue
        summary.topics[entry.topic] += 1
        if entry.topic == "tick":
            last_tick = entry
        elif entry.topic == "event" and len(summary.events) < MAX_EVENTS:
            summary.events.append(recording.decode(entry, Event))
        summary.duration = (last_tick or entry).time / SECOND
    if summary.result:
        summary.ending = Ending(summary.result.status, summary.result.reason, summary.result.traceback)
    elif last_tick:
        summary.ending = recording.decode(last_tick, Tick).ending
    return summary
