"""The `[body]` table of a robot file."""

from typing import Annotated, Literal

import msgspec

from trundle.config.schema import Name, Positive, Table
from trundle.geometry.poses import ORIGIN, Point, Pose2D

Polygon = Annotated[list[Point], msgspec.Meta(min_length=3)]


class Joint(Table, frozen=True):
    """One degree of freedom. It is also a channel, which takes its rate.

    With `motor` it has a drive of its own; without, the wheels move it.
    """

    range: tuple[float, float]
    max_rate: Positive
    start: float = 0.0
    motor: bool = True


class Link(Table, frozen=True):
    """A rigid part. Its joint's position slides it along `slide`, and turns it by `turn` times as much."""

    parent: str = "base"
    origin: Pose2D = ORIGIN
    joint: str | None = None
    slide: Point = (0.0, 0.0)
    turn: float = 0.0
    outline: Polygon | None = None


class Wheel(Table, frozen=True):
    """A driven wheel. `roller` is 0 for an omni wheel, ±π/4 for a mecanum one, and absent for a plain one."""

    position: Point
    radius: Positive
    heading: float = 0.0
    roller: Annotated[float, msgspec.Meta(ge=-1.5, le=1.5)] | None = None
    sign: Literal[1, -1] = 1
    max_speed: Positive = 1000.0
    link: str = "base"


class BodyPlan(Table, frozen=True):
    """The base's outline, and the parts that hang on it. A link comes after its parent."""

    outline: Polygon
    wheels: Annotated[list[Wheel], msgspec.Meta(min_length=2)]
    links: dict[Name, Link] = {}
    joints: dict[Name, Joint] = {}
