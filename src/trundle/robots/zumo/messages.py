"""The table's edges and obstacles as the robot estimates them, and the lane that it drives."""

from typing import Literal

from trundle.kit import Point, Pose2D, Topic
from trundle.messages import Message

Segment = tuple[float, float, float, float]
Phase = Literal["lane", "detour", "return", "u_turn", "turn"]


class Reckoning(Message, frozen=True):
    """The localisation method that a mission asks for. If `size` is known, the table spans from 0,0 to it."""

    method: Literal["anchored", "paper"] = "anchored"
    size: Point | None = None


class Edges(Message, frozen=True):
    """The table's known edges, each with the table on its left. It is sent when they or the drift change.

    `touches` counts the edges met, and `shift` is how far the last one moved the pose.
    `told` holds while the edges are those of a given size, and that size has not proved wrong.
    `drift` and `drift_along` are the standard deviations of the pose's y and x against the edges: with a size,
    across the lanes and along them. `drift_cross` is their covariance. `turn_shift` is the metres that a radian of
    turning shifts the base, and `lag` is the motors' time constant in seconds.
    """

    segments: tuple[Segment, ...] = ()
    touches: int = 0
    shift: Point = (0.0, 0.0)
    told: bool = False
    drift: float = 0.0
    drift_along: float = 0.0
    turn_shift: float = 0.0
    drift_cross: float = 0.0
    lag: float = 0.0


class Obstacles(Message, frozen=True):
    """The occupied cells of the sonars' map, in the world frame. It is sent when they change."""

    points: tuple[Point, ...] = ()


class Unseen(Message, frozen=True):
    """Metres ahead, on each side, to doubtful ground in the body's way that the sonars will miss; None if none.

    `beside` is the metres aside to something from which a silent face may run across the way.
    `close` is the nearest echo, ahead and to the left of the base's centre, if it leaves little room to turn.
    """

    left: float | None = None
    right: float | None = None
    beside: float | None = None
    close: Point | None = None


class Lane(Message, frozen=True):
    """The line that the robot means to follow, as a point and a heading, and the phase of its manoeuvre."""

    line: Pose2D
    phase: Phase


TOPICS = {
    "lane": Topic(Lane, "the lane being driven", by_leaves=True),
    "reckoning": Topic(Reckoning, "what the leaves tell the table's localiser", by_leaves=True),
}
