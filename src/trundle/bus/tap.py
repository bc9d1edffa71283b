"""Listening in on a live run, from outside it."""

import time
from collections.abc import Iterator
from typing import Any

from trundle.bus.runs import find_run, is_alive, read_manifest
from trundle.bus.sockets import Subscriber
from trundle.errors import InputError, suggest
from trundle.messages.codec import MalformedError, decode_plain


class Tap:
    """`dropped` counts the frames that are no message."""

    def __init__(self, run_id: str | None, topic: str | None = None) -> None:
        self._folder = find_run(run_id)
        self.manifest = read_manifest(self._folder)
        while self.manifest.epoch is None and is_alive(self._folder):
            time.sleep(0.05)
            self.manifest = read_manifest(self._folder)
        known = [name for name in self.manifest.publishers if name != "journal"]
        if topic is not None and topic not in known:
            raise InputError(f"the run has no topic '{topic}'", suggest(topic, known))
        self.topics = known if topic is None else [topic]
        self.dropped = 0

    def listen(self, seconds: float = float("inf")) -> Iterator[tuple[str, dict[str, Any]]]:
        """Each message as plain data, until the time is up or the run ends."""
        subscriber = Subscriber("tap", self.manifest.endpoints_for(self.topics), self.topics)
        deadline = time.monotonic() + seconds
        try:
            while time.monotonic() < deadline and is_alive(self._folder):
                for topic, payload in subscriber.receive(0.05):
                    try:
                        message = decode_plain(payload)
                    except MalformedError:
                        message = None
                    if isinstance(message, dict) and all(type(message.get(k, 0)) is int for k in ("stamp", "seq")):
                        yield topic, message
                    else:
                        self.dropped += 1
        finally:
            self.dropped += subscriber.dropped
            subscriber.close()
