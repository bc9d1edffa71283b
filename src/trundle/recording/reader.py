"""Reading a recording as a stream, as far as it is whole."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, TypeVar, cast

import msgspec
from mcap import records
from mcap.stream_reader import StreamReader, breakup_chunk

from trundle.config.files import require_file
from trundle.errors import InputError, log
from trundle.messages.base import SECOND
from trundle.messages.codec import MalformedError, decode, decode_plain
from trundle.recording.format import PROFILE, RECORDING_VERSION, Entry, Header, Role

T = TypeVar("T")

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD = 2**29


class _Versioned(msgspec.Struct):
    version: int


def require_apart(output: Path, source: Path) -> None:
    """Refuse to write over the file that is being read, even with --force."""
    if output.exists() and source.exists() and output.samefile(source):
        raise InputError("the output cannot be written over its own source", "Choose another name.", output)


class Recording:
    """Never changes the file. Damage ends the stream, with one warning."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.damage = ""
        require_file(self.path)
        with self.path.open("rb") as file:
            if (start := file.read(len(MAGIC))) != MAGIC:
                cause = "the file is cut before its first tick" if MAGIC.startswith(start.rstrip(b"\0")) else ""
                cure = "Recordings are the .mcap files that `trundle run` writes, and `trundle import` makes from logs."
                raise InputError(f"this is not a recording{': ' * bool(cause)}{cause}", cure, path)
        self._began: int | None = None
        first = next(self._read(), None)
        if first is None or first.topic != "header":
            raise InputError(self.damage or "the recording is empty", "It holds no whole tick.", path)
        if (version := self.decode(first, _Versioned).version) != RECORDING_VERSION:
            raise InputError(f"this recording has format version {version}", "Upgrade Trundle to read it.", path)
        self.header = self.decode(first, Header)
        self._began = self.header.began

    def entries(self) -> Iterator[Entry]:
        """Every message after the header, in the order in which it was handled."""
        warned = bool(self.damage)
        yield from (entry for entry in self._read() if entry.topic != "header")
        if self.damage and not warned:
            log.warning(f"{self.path}: {self.damage}; all before it was read.")

    def messages(self, topic: str, kind: type[T]) -> Iterator[T]:
        """One topic's messages."""
        return (self.decode(entry, kind) for entry in self.entries() if entry.topic == topic)

    def decode(self, entry: Entry, kind: type[T]) -> T:
        try:
            return decode(entry.payload, kind, MAX_RECORD)
        except MalformedError as error:
            cure = "Has the message's type changed since it was recorded?"
            raise InputError(f"cannot read a '{entry.topic}' message: {error}", cure, self.path) from None

    def plain(self, entry: Entry) -> dict[str, Any]:
        """A message as dicts, lists and arrays, with no need for its class."""
        try:
            if isinstance(message := decode_plain(entry.payload), dict):
                return message
            raise MalformedError("it has no fields")
        except MalformedError as error:
            raise InputError(f"cannot read a '{entry.topic}' message: {error}", "Leave it out.", self.path) from None

    def _read(self) -> Iterator[Entry]:
        channels: dict[int, tuple[str, Role]] = {}
        self._reached = 0
        for record in self._records():
            if isinstance(record, records.Message) and record.channel_id in channels:
                self._reached = 0 if self._began is None else record.log_time - self._began
                yield Entry(*channels[record.channel_id], record.data, self._reached)
            elif isinstance(record, records.Channel):
                channels[record.id] = (record.topic, cast(Role, record.metadata.get("role", "observed")))
            elif isinstance(record, records.Header) and record.profile != PROFILE and record.profile.isprintable():
                raise InputError(
                    "this MCAP file is not a Trundle recording", "Convert it with `trundle import`.", self.path
                )

    def _records(self) -> Iterator[records.McapRecord]:
        """mcap's indexed reader gives nothing from a cut file, and its stream reader raises at the cut."""
        with self.path.open("rb") as file:
            whole = len(MAGIC)
            try:
                for record in StreamReader(file, emit_chunks=True, record_size_limit=MAX_RECORD).records:
                    if isinstance(record, records.Chunk):
                        if not 0 < record.uncompressed_size <= MAX_RECORD or not record.uncompressed_crc:
                            raise ValueError("the chunk's sizes are damaged")
                        yield from breakup_chunk(record, validate_crc=True)
                    else:
                        yield record
                    whole = file.tell()
            except Exception:  # each layer under the reader has errors of its own for damaged bytes
                self.damage = f"the recording is cut at byte {whole:,}, {self._reached / SECOND:.2f} s in"
