"""Sequences and fallbacks, with BehaviorTree.CPP's names and rules."""

from typing import ClassVar

from py_trees import composites as stock

from trundle.trees.parents import Composite
from trundle.trees.status import FAILURE, RUNNING, SKIPPED, SUCCESS, Status


class _InOrder(Composite):
    """Resumes at the running child, and moves on past `_passes` and SKIPPED within one tick."""

    _passes: ClassVar[Status]
    memory = True
    keeps = ("_place", "_skips")

    def initialise(self) -> None:
        self._place = self._skips = 0

    def update(self) -> Status:
        branches, passes = self._branches, self._passes
        while self._place < len(branches):
            branch = branches[self._place]
            status = branch._step()
            if status is passes:
                self.feedback_message = branch.feedback_message
            elif status is SKIPPED:
                self._skips += 1
            else:
                self.feedback_message = "" if status is RUNNING else branch.feedback_message
                return status
            self._place += 1
        return SKIPPED if self._skips == len(branches) else passes


class _Reactive(Composite):
    """Starts from the first child on every tick. A running child halts the others."""

    _passes: ClassVar[Status]
    memory = False

    def update(self) -> Status:
        passes, last = self._passes, None
        for branch in self._branches:
            if (status := branch._step()) is passes:
                last = branch
            elif status is RUNNING:
                self._halt_all_but(branch)
                return RUNNING
            elif status is not SKIPPED:
                return self._pass_on(status, branch)
        if last is None:
            return SKIPPED
        self.feedback_message = last.feedback_message
        return passes

    def _leaves_none_running(self, status: Status) -> bool:
        return status is self._passes and type(self).update is _Reactive.update


class Sequence(_InOrder, stock.Sequence):
    """Run the children in order until one fails."""

    _passes = SUCCESS


class Fallback(_InOrder, stock.Selector):
    """Try the children in order until one succeeds."""

    _passes = FAILURE


class _Yielding(_InOrder):
    """After a child that passes at once, the next waits a tick, so that a parent can step in between them."""

    def update(self) -> Status:
        branches, passes = self._branches, self._passes
        while self._place < len(branches):
            branch = branches[self._place]
            was_running = branch.status is RUNNING
            if (status := branch._step()) is not passes and status is not SKIPPED:
                return self._pass_on(status, branch)
            self._place, self._skips = self._place + 1, self._skips + (status is SKIPPED)
            if status is passes and not was_running and self._place < len(branches):
                return RUNNING
        return SKIPPED if self._skips == len(branches) else self._pass_on(passes, branches[-1])


class AsyncSequence(_Yielding, stock.Sequence):
    """A sequence that gives up the tick after each child that succeeds at once."""

    _passes = SUCCESS


class AsyncFallback(_Yielding, stock.Selector):
    """A fallback that gives up the tick after each child that fails at once."""

    _passes = FAILURE


class ReactiveSequence(_Reactive, stock.Sequence):
    """A sequence that checks its earlier children again on every tick."""

    _passes = SUCCESS


class ReactiveFallback(_Reactive, stock.Selector):
    """A fallback in which an earlier child can take over on any tick."""

    _passes = FAILURE


class SequenceWithMemory(Composite, stock.Sequence):
    """A sequence that keeps its place through a halt or a failure, and starts again only after its end."""

    memory = True
    keeps = ("_place", "_skips")
    _place = 0

    def initialise(self) -> None:
        self._skips = 0

    def update(self) -> Status:
        while self._place < len(self._branches):
            branch = self._branches[self._place]
            was_running = branch.status is RUNNING
            status = branch._step()
            if status is RUNNING or status is FAILURE:
                return self._pass_on(status, branch)
            self._place += 1
            if status is SKIPPED:
                self._skips += 1
            elif self._place == len(self._branches):
                self.feedback_message = branch.feedback_message
            elif not was_running:
                return RUNNING  # yield, so that a parent can step in between two instant children
        self._place = 0
        return SKIPPED if self._skips == len(self._branches) else SUCCESS
