"""What a recording holds. Each message's channel has a role, and a `tick` message closes each tick."""

import platform
import time
from importlib.metadata import version
from typing import Any, Literal, NamedTuple

import msgspec

from trundle.config.passwords import without_passwords
from trundle.config.setup import RunSetup
from trundle.errors import InputError
from trundle.messages.codec import encode, legible
from trundle.messages.keeping import KEPT_VERSION
from trundle.messages.running import Place, RunStatus

PROFILE = "trundle"
RECORDING_VERSION = 1
WHOLE = "state/whole"
MAGIC = b"\x89MCAP0\r\n"

Role = Literal["input", "output", "observed", "meta"]
"""Consumed by the next tick; produced by it; only watched, like `truth`; or about the recording itself."""


class Entry(NamedTuple):
    """One recorded message. `time` is when it was handled, in nanoseconds since the run began."""

    topic: str
    role: Role
    payload: bytes
    time: int


class Header(msgspec.Struct, frozen=True, kw_only=True):
    """The first message. `source` is the mission file's text, for people to read: it is never run.

    `began` is the time of day at time zero, in nanoseconds since 1970; `utc_offset` is in seconds.
    `imported` describes the log that the recording was made from, if it was: it then holds no tick.
    `replay_of` names the recording that was replayed to make this one, if one was.
    """

    version: int = RECORDING_VERSION
    setup: RunSetup
    outline: list[Place]
    source: str
    working_folder: str
    versions: dict[str, str] = msgspec.field(default_factory=lambda: environment())
    began: int = msgspec.field(default_factory=time.time_ns)
    utc_offset: int = msgspec.field(default_factory=lambda: time.localtime().tm_gmtoff)
    imported: str = ""
    replay_of: str = ""
    keyed_by: dict[str, str] = msgspec.field(default_factory=lambda: {"vitals": "bed"})
    """The field that keys each topic's rows. The default is a migration: it is what older recordings kept."""

    def __post_init__(self) -> None:
        # Also on reading, so that nothing made from an older recording holds a password.
        setup = msgspec.structs.replace(self.setup, robot=without_passwords(self.setup.robot))
        msgspec.structs.force_setattr(self, "setup", setup)


class Clock(msgspec.Struct, frozen=True):
    """From `since` on, the system clock read as if the run `began` then. It stepped, or its zone changed."""

    since: int
    began: int
    utc_offset: int


class Whole(msgspec.Struct, frozen=True):
    """All of the kept state, and each topic's last entry: a reader need not go further back to resume the run."""

    parts: dict[str, bytes]
    newest: dict[str, Entry]
    version: int = KEPT_VERSION


class Label(msgspec.Struct, frozen=True):
    """Which part of which recording a file is. It stands in an MCAP metadata record, so it is quick to read.

    `name` is the name that the recorder gave the file. A `gap` lies before a part if something went unrecorded.
    A `disposable` part went to the default folder, where later runs may delete it while it keeps that name.
    """

    run: str = ""
    number: int = 1
    name: str = ""
    gap: bool = False
    disposable: bool = False


class Death(msgspec.Struct, frozen=True):
    """How often a node's or a driver's process died. `time`, `reason` and `traceback` are of the first time."""

    node: str
    count: int
    time: float
    reason: str
    traceback: str = ""
    injected: bool = False

    def __str__(self) -> str:
        often = "once," if self.count == 1 else f"{self.count} times, first"
        return (
            f"'{self.node}' died {often} at {self.time:.1f} s{', by an injected fault' * self.injected}: {self.reason}"
        )


class Result(msgspec.Struct, frozen=True, kw_only=True):
    """How a run went, and a recording's last message. In simulation every figure comes from `truth`."""

    status: RunStatus
    reason: str
    ticks: int
    mission_time: float
    wall_time: float
    distance: float
    collisions: int | None
    metrics: dict[str, Any]
    traceback: str = ""
    recording: str | None = None
    recording_error: str | None = None
    interrupted: bool = False
    contacts: list[str] = []
    """The first few collisions and falls, and touches that were not the robot's doing, each with its time and place."""
    deaths: list[Death] = []
    """Those that did not end the run."""
    vetoes: list[str] = []
    """What the guard had been refusing for a while, when a run ended without success."""

    @property
    def crashes(self) -> list[Death]:
        """The deaths that no injected fault explains."""
        return [one for one in self.deaths if not one.injected]


def require_storable(setup: RunSetup) -> None:
    """Refuse a set-up that cannot be sent to another process as it is."""
    try:
        encode(setup)
    except UnicodeEncodeError as error:
        raise InputError(f"'{legible(error.object)}' is not UTF-8", "Rename the file or its folder.") from None


def environment() -> dict[str, str]:
    """All that must be the same for a replay to be exact to the bit."""
    from llvmlite.binding import get_host_cpu_name

    packages = {name: version(name) for name in ("trundle", "numpy", "numba", "py_trees", "msgspec")}
    machine = {"cpu": f"{platform.machine()} {get_host_cpu_name()}", "libc": " ".join(platform.libc_ver())}
    return packages | machine | {"python": platform.python_version()}
