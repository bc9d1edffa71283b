"""Leaves that need no robot."""

from trundle.trees.fields import Port, port
from trundle.trees.leaf import Leaf
from trundle.trees.status import Status
from trundle.trees.timed import Timed


class AlwaysSuccess(Leaf):
    """Succeed at once."""

    def update(self) -> Status:
        return Status.SUCCESS


class AlwaysFailure(Leaf):
    """Fail at once."""

    def update(self) -> Status:
        return Status.FAILURE


class Idle(Leaf):
    """Run for ever and ask for nothing."""

    def update(self) -> Status:
        return Status.RUNNING


class Sleep(Timed, Leaf):
    """Wait for a span of mission time."""

    seconds: Port[float | None] = port(default=None, unit="s", min=0)
    msec: Port[float | None] = port(default=None, unit="ms", min=0)

    def update(self) -> Status:
        if self._is_up():
            return self.succeed(f"waited {self._span:g} s")
        return self.running(f"waiting {self._span:g} s")
