"""What the autonomy node tells the actuators."""

from trundle.messages.base import Message


class Twist(Message, frozen=True):
    """The base's velocity in its own frame: m/s forward and to the left, and rad/s counter-clockwise."""

    vx: float = 0.0
    vy: float = 0.0
    omega: float = 0.0


class WheelSpeeds(Message, frozen=True):
    """rad/s at each motor, in the robot file's order and with its signs."""

    speeds: tuple[float, ...]


class Switch(Message, frozen=True):
    """A tool that is on or off."""

    on: bool = False


class Level(Message, frozen=True):
    """A tool's setting from 0 to 1, or a joint's rate."""

    value: float = 0.0
