"""Composites that choose one of their children by a condition."""

from trundle.trees.behaviour import Branch
from trundle.trees.parents import Composite
from trundle.trees.status import FAILURE, RUNNING, SKIPPED, SUCCESS, Status


class _Choice(Composite):
    _child_counts = (2, 3)

    def _chosen_by(self, condition: Status) -> Branch | None:
        if condition is SKIPPED:
            raise ValueError("its condition was skipped, so it cannot choose a branch")
        index = 1 if condition is SUCCESS else 2
        return self._branches[index] if index < len(self._branches) else None

    def _follow(self, chosen: Branch | None) -> Status:
        if chosen is None:
            return self._pass_on(FAILURE, self._branches[0])
        return self._pass_on(chosen._step(), chosen)


class IfThenElse(_Choice):
    """Run the first child, then stay with the second if it succeeded, or the third if it failed."""

    def initialise(self) -> None:
        self._chosen: Branch | None = None

    def update(self) -> Status:
        if self._chosen is None:
            if (condition := self._branches[0]._step()) is RUNNING:
                return RUNNING
            self._chosen = self._chosen_by(condition)
        return self._follow(self._chosen)


class WhileDoElse(_Choice):
    """As `IfThenElse`, but the first child is asked on every tick, and the other branch is halted."""

    def update(self) -> Status:
        if (condition := self._branches[0]._step()) is RUNNING:
            return RUNNING
        chosen = self._chosen_by(condition)
        self._halt_all_but(chosen)
        return self._follow(chosen)
