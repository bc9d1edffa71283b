"""What a mission did, gathered from its leaves' reasons, for the run's ending."""

from collections import deque
from collections.abc import Iterable
from typing import Any

from trundle.messages.localisation import CAVEAT
from trundle.trees.fields import Drives
from trundle.trees.leaf import Leaf
from trundle.trees.stock import Stock

LISTED = 4
"""The most jobs, and the most steps, that an ending spells out, so that it stays a line or two."""


class _Tally:
    def __init__(self) -> None:
        self.count = 0
        self.last: deque[str] = deque(maxlen=LISTED)

    def add(self, reason: str) -> None:
        self.count += 1
        self.last.append(reason)

    def parts(self, noun: str) -> list[str]:
        if self.count <= LISTED:
            return list(self.last)
        return [f"{self.count} {noun} in all, ending with: {self.last[1]}", *list(self.last)[2:]]


class Account:
    """A job is the end of a leaf that `sums_up`, and stands for the steps before it. A step is an action's success."""

    def __init__(self, behaviours: Iterable[Stock]) -> None:
        behaviours = list(behaviours)
        leaves = [one for one in behaviours if isinstance(one, Leaf)]
        self._summing: set[Stock] = {one for one in behaviours if getattr(one, "sums_up", False)}
        self._acting: set[Stock] = {one for one in leaves if one._declared(Drives)}
        self._jobs, self._steps = _Tally(), _Tally()

    def freeze(self) -> list[Any]:
        return [[one.count, *one.last] for one in (self._jobs, self._steps)]

    def thaw(self, kept: list[Any]) -> None:
        for tally, (count, *last) in zip((self._jobs, self._steps), kept, strict=True):
            tally.count = count
            tally.last.extend(last)

    def note(self, changes: Iterable[tuple[Stock, str, str]]) -> None:
        for behaviour, status, reason in changes:
            if reason and status in ("SUCCESS", "FAILURE") and behaviour in self._summing:
                self._jobs.add(reason)
                self._steps = _Tally()
            elif reason and status == "SUCCESS" and behaviour in self._acting:
                self._steps.add(reason)

    def of_success(self, last_words: str) -> str:
        parts = [*self._jobs.parts("jobs"), *self._steps.parts("steps")]
        if last_words in "; ".join(parts):
            return _joined(parts)
        # A decorator may have added to its child's words.
        return _joined([*(part for part in parts if part not in last_words), last_words])

    def of_failure(self, cause: str) -> str:
        return _joined([cause, *(job for job in self._jobs.parts("jobs") if job not in cause)])


def _joined(parts: list[str]) -> str:
    """A doubt that several parts share is told once, with the last of them."""
    text = "; ".join(parts)
    return text.replace(CAVEAT, "", max(text.count(CAVEAT) - 1, 0))
