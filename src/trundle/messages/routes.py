"""What leaves ask of the planner, and its answers."""

from trundle.geometry.poses import Point
from trundle.messages.base import Message


class RouteRequest(Message, frozen=True):
    """A route from `start` that keeps clear of the map's solids and of `obstacles`. Places are in the world frame.

    With a `goal`, it ends within `tolerance` of that. With a `spacing`, it covers the floor, or that in `room`, in
    lanes so far apart. With neither, it follows as much of `rest`, an earlier route, as is still clear.
    """

    id: int
    start: Point
    goal: Point | None = None
    tolerance: float = 0.0
    spacing: float = 0.0
    room: list[Point] = []
    rest: list[Point] = []
    obstacles: list[Point] = []


class Route(Message, frozen=True):
    """The corners of the route that request `id` asked for, from its start, or else the reason for a `refusal`.

    It is `blocked` if there would be a way but for the request's obstacles.
    """

    id: int
    points: list[Point] = []
    refusal: str = ""
    blocked: bool = False


class Detouring(Message, frozen=True):
    """Sent on each tick of a detour: where it will rejoin the route, and whether the way there is now `clear`."""

    x: float
    y: float
    clear: bool = False
