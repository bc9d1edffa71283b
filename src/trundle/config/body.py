"""The `[body]` table of a robot file."""

from math import sqrt
from typing import Annotated, Literal

import msgspec

from trundle.config.schema import RADIANS, Name, NonNegative, Positive, Table
from trundle.geometry.poses import ORIGIN, Point, Pose2D

Polygon = Annotated[list[Point], msgspec.Meta(min_length=3)]


class Screw(Table, frozen=True):
    """A lead screw whose carriage swings an `arm` out sideways.

    `reach` is how far out the arm's tip stands at each end of the joint's range.
    `speed` is the carriage's fastest, and `pitch` its travel in one turn.
    """

    arm: Positive
    reach: tuple[Positive, Positive]
    speed: Positive
    pitch: Positive = 0.01


class Joint(Table, frozen=True):
    """One degree of freedom. It is also a channel, which takes its rate.

    With `motor` it has a drive of its own; without, the wheels move it.
    A `steering` joint is no channel: the mixer turns it, by its own wheels, to where they must roll.
    """

    range: tuple[float, float]
    max_rate: Positive
    start: float = 0.0
    motor: bool = True
    steering: bool = False
    screw: Screw | None = None

    @property
    def driven(self) -> bool:
        return self.motor and not self.steering

    def stroke(self, position: float) -> float:
        """Where the joint's drive stands, rising with `position`: a screw's carriage, or else the joint itself."""
        return -sqrt(self.screw.arm**2 - self._reach(self.screw, position) ** 2) if self.screw else position

    def gearing(self, position: float) -> float:
        """The drive's speed for each unit of the joint's rate."""
        if (screw := self.screw) is None:
            return 1.0
        spread = (screw.reach[1] - screw.reach[0]) / (self.range[1] - self.range[0])
        return -spread * self._reach(screw, position) / self.stroke(position)

    def top_rate(self, position: float) -> float:
        """The fastest that the joint can move from `position`."""
        return min(self.max_rate, self.screw.speed / self.gearing(position)) if self.screw else self.max_rate

    def _reach(self, screw: Screw, position: float) -> float:
        share = min(max((position - self.range[0]) / (self.range[1] - self.range[0]), 0.0), 1.0)
        return screw.reach[0] + share * (screw.reach[1] - screw.reach[0])


class Link(Table, frozen=True):
    """A rigid part. Its joint's position slides it along `slide`, and turns it by `turn` times as much.

    A load has `held_from`: it is part of the footprint only while its joint is at or past that position.
    """

    parent: str = "base"
    origin: Pose2D = ORIGIN
    joint: str | None = None
    slide: Point = (0.0, 0.0)
    turn: float = 0.0
    outline: Polygon | None = None
    held_from: float | None = None


class Wheel(Table, frozen=True):
    """A driven wheel. `roller` is 0 for an omni wheel, ±π/4 for a mecanum one, and absent for a plain one."""

    position: Point
    radius: Positive
    heading: float = 0.0
    roller: Annotated[float, msgspec.Meta(ge=-1.5, le=1.5), RADIANS] | None = None
    sign: Literal[1, -1] = 1
    max_speed: Positive = 1000.0
    link: str = "base"


Gains = tuple[NonNegative, NonNegative, NonNegative]


class Servos(Table, frozen=True):
    """P, I and D gains, for a body with steering units: on their angles, their speeds, and the joints' drives."""

    angle: Gains = (3.0, 0.0, 0.3)
    speed: Gains = (0.2, 0.6, 0.0)
    drive: Gains = (0.2, 0.6, 0.0)
    response: Positive = 0.25


class BodyPlan(Table, frozen=True):
    """The base's outline, and the parts that hang on it. A link comes after its parent.

    With `hull`, the footprint is the convex hull of the parts, as for a body under one cover.
    """

    outline: Polygon
    wheels: Annotated[list[Wheel], msgspec.Meta(min_length=2)]
    links: dict[Name, Link] = {}
    joints: dict[Name, Joint] = {}
    hull: bool = False
    servos: Servos = Servos()

    @property
    def channels(self) -> list[str]:
        """The joints that a leaf may move."""
        return [name for name, joint in self.joints.items() if not joint.steering]
