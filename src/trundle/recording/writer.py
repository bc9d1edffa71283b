"""Writing a recording on a thread of its own, so that a slow disk never holds up the caller."""

import os
import queue
import threading
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from mcap.writer import IndexType, Writer

from trundle.errors import InputError, log
from trundle.messages import Message
from trundle.messages.base import nanoseconds
from trundle.messages.codec import encode, json_schema
from trundle.recording.format import PROFILE, Entry, Header, Result

FLUSH_PERIOD = 0.25
BACKLOG = 20_000


class Recorder:
    """A batch lands in one chunk, and a chunk is closed every quarter of a second.

    A live recorder that falls behind, or whose disk fails, warns and gives up: the run goes on.
    """

    def __init__(self, path: Path, header: Header, types: Mapping[str, type[Message]]) -> None:
        self.path, self.failure = path, ""
        self._began, self._live, self._types = header.began, header.setup.live, types
        try:
            self._file = path.open("wb")
        except OSError as error:
            raise InputError(f"cannot write the recording: {error.strerror}", "Choose another path.", path) from None
        self._writer = Writer(self._file, chunk_size=2**30, index_types=IndexType.CHUNK | IndexType.MESSAGE)
        self._channels: dict[tuple[str, str], int] = {}
        self._batches: queue.Queue[list[Entry] | None] = queue.Queue(BACKLOG if self._live else 256)
        self._time = 0
        self._thread = threading.Thread(target=self._drain, args=(encode(header),), daemon=True)
        self._thread.start()

    def put(self, batch: list[Entry]) -> None:
        if not self.failure:
            try:
                self._batches.put(batch, block=not self._live)
            except queue.Full:
                self._give_up("the disk cannot keep up")
            self._time = max(self._time, batch[-1].time)

    def close(self, result: Result | None) -> None:
        if result is not None:
            self.put([Entry("result", "meta", encode(result), self._time)])
        self._batches.put(None)
        self._thread.join()

    def _give_up(self, cause: str) -> None:
        self.failure = cause
        log.warning(f"{self.path}: recording has stopped: {cause}")

    def _drain(self, header: bytes) -> None:
        ended = False
        try:
            self._writer.start(profile=PROFILE, library=PROFILE)
            self._add(Entry("header", "meta", header, 0))
            self._flush()
            ended = self._write_until_closed()
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._file.close()
        except OSError as error:
            self._give_up(error.strerror or str(error))
            with suppress(OSError):
                self._file.close()
            while not ended:
                ended = self._batches.get() is None

    def _write_until_closed(self) -> bool:
        flushed_at, flushed_wall = 0, time.monotonic()
        newest = 0
        while True:
            with suppress(queue.Empty):
                if (batch := self._batches.get(timeout=FLUSH_PERIOD / 5)) is None:
                    return True
                for entry in batch:
                    self._add(entry)
                newest = max(newest, batch[-1].time)
            overdue = self._live and time.monotonic() - flushed_wall >= FLUSH_PERIOD
            if overdue or newest - flushed_at >= nanoseconds(FLUSH_PERIOD):
                flushed_at, flushed_wall = newest, time.monotonic()
                self._flush()

    def _flush(self) -> None:
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._file.flush()
        if self._live and self._batches.empty():
            with suppress(OSError):  # not every file system can
                os.fsync(self._file.fileno())

    def _add(self, entry: Entry) -> None:
        if (channel := self._channels.get((entry.topic, entry.role))) is None:
            kind = self._types.get(entry.topic)
            schema = self._writer.register_schema(kind.__name__, "jsonschema", json_schema(kind)) if kind else 0
            channel = self._writer.register_channel(entry.topic, "msgpack", schema, {"role": entry.role})
            self._channels[entry.topic, entry.role] = channel
        self._writer.add_message(channel, self._began + entry.time, entry.payload, self._began + entry.time)
