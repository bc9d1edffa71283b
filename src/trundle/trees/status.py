"""py_trees' own statuses, and SKIPPED."""

import enum
from collections.abc import Iterator
from typing import TYPE_CHECKING, ClassVar

from py_trees import common

if TYPE_CHECKING:

    class Status(common.Status):  # type: ignore[misc]
        SUCCESS: ClassVar["Status"]  # type: ignore[misc]
        FAILURE: ClassVar["Status"]  # type: ignore[misc]
        RUNNING: ClassVar["Status"]  # type: ignore[misc]
        INVALID: ClassVar["Status"]  # type: ignore[misc]
        SKIPPED: ClassVar["Status"]

else:
    _Extra = enum.Enum("Status", {"SKIPPED": "SKIPPED"})

    class _LikeAnEnum(type):
        """An enum cannot be extended, and py_trees compares its members by identity."""

        def __iter__(cls) -> Iterator[enum.Enum]:
            return iter((*common.Status, *_Extra))

        def __getitem__(cls, name: str) -> enum.Enum:
            return {member.name: member for member in cls}[name]

        def __call__(cls, value: str) -> enum.Enum:
            return _Extra.SKIPPED if value in ("SKIPPED", _Extra.SKIPPED) else common.Status(value)

        def __instancecheck__(cls, value: object) -> bool:
            return isinstance(value, common.Status | _Extra)

    class Status(metaclass=_LikeAnEnum):
        """What a tick returns. INVALID is an idle or halted behaviour's state."""

        SUCCESS = common.Status.SUCCESS
        FAILURE = common.Status.FAILURE
        RUNNING = common.Status.RUNNING
        INVALID = common.Status.INVALID
        SKIPPED = _Extra.SKIPPED


SUCCESS, FAILURE, RUNNING = Status.SUCCESS, Status.FAILURE, Status.RUNNING
INVALID, SKIPPED = Status.INVALID, Status.SKIPPED
