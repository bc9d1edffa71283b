"""What a sprayer and a lamp report."""

from trundle.kit import Point, Topic
from trundle.messages import Message


class Spraying(Message, frozen=True):
    """The `dose` asked for in ml/m², the `flow` in ml/s, and by the robot's own count the litres left in the `tank`."""

    dose: float
    flow: float
    tank: float


class Berth(Message, frozen=True):
    """The pump is off within `radius` metres of these `points` of the world frame, because they may be people."""

    points: list[Point]
    radius: float


class Irradiating(Message, frozen=True):
    """The seconds for which the lamp has been `lit`, and why it is `off`, if it is."""

    lit: float
    off: str = ""


TOPICS = {
    "berth": Topic(Berth, "what the sprayer keeps away from", by_leaves=True, reserved=False),
    "irradiation": Topic(Irradiating, "the UV-C lamp's log", by_leaves=True, reserved=False),
    "spray": Topic(Spraying, "the sprayer's log", by_leaves=True),
}
