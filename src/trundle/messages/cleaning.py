"""What a sprayer reports."""

from trundle.messages.base import Message


class Spraying(Message, frozen=True):
    """The `dose` asked for in ml/m², the `flow` in ml/s, and by the robot's own count the litres left in the `tank`."""

    dose: float
    flow: float
    tank: float
