"""The robot's supply."""

from trundle.messages.base import Message


class Battery(Message, frozen=True):
    """`level` runs from 0, empty, to 1, full."""

    level: float
    charging: bool = False

    def flaw(self) -> str:
        """A level in percent would read as full until the battery was flat."""
        return "" if 0 <= self.level <= 1 else f"has the level {self.level:g}, which is not from 0 to 1"
