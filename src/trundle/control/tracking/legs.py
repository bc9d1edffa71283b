"""From a polyline to legs: stretches that are driven without stopping, with their gentle corners rounded."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate, pairwise
from math import atan2, ceil, copysign, cos, dist, radians, sqrt, tan
from typing import NamedTuple

from trundle.config.robot import Limits
from trundle.geometry.poses import Point, Pose2D, advance, wrap

SHARP = radians(50)
"""At a corner of more than this, the base stops and turns on the spot."""
CORNER_CUT = 0.02
"""Metres by which a rounded corner may miss its point."""
SAME_POINT = 0.002
SEARCH_STEP = 0.01


class Pace(NamedTuple):
    """The reference's rates. Each should lie under the robot's limit, to leave room for corrections."""

    speed: float = 0.3
    turn_rate: float = 0.5
    acceleration: float = 0.4
    turn_acceleration: float = 0.8

    @classmethod
    def within(cls, limits: Limits, speed: float | None = None, turn_rate: float | None = None) -> "Pace":
        """What is not given is a comfortable share of the robot's limit."""
        return cls(
            min(speed or 0.6 * limits.speed, limits.speed),
            min(turn_rate or 0.5 * limits.turn_rate, limits.turn_rate),
            0.8 * limits.acceleration,
            0.8 * limits.turn_acceleration,
        )


class Piece(NamedTuple):
    """A line or an arc."""

    start: Pose2D
    length: float
    curvature: float


class Leg:
    """A place on a leg is given as the distance `along` it."""

    def __init__(self, points: Sequence[Point], pace: Pace) -> None:
        self._pieces = _rounded(points)
        *self._starts, self.length = accumulate((piece.length for piece in self._pieces), initial=0.0)
        self._braking = pace.acceleration
        self._top_speeds = [
            min(pace.speed, pace.turn_rate / abs(piece.curvature)) if piece.curvature else pace.speed
            for piece in self._pieces
        ]
        self._exit_speeds = [0.0] * len(self._pieces)
        for index in range(len(self._pieces) - 1, 0, -1):
            self._exit_speeds[index - 1] = self._speed_on(index, self._pieces[index].length)

    def pose(self, along: float) -> Pose2D:
        index, into = self._find(along)
        piece = self._pieces[index]
        return advance(piece.start, into, 0.0, into * piece.curvature)

    def speed(self, along: float) -> float:
        """The fastest from which every later bend, and the stop at the end, can be made."""
        index, into = self._find(along)
        return self._speed_on(index, self._pieces[index].length - into)

    def nearest(self, point: Point, first: float, last: float) -> float:
        """The place between `first` and `last` that is nearest to a point."""
        last = min(last, self.length)
        steps = max(ceil((last - first) / SEARCH_STEP), 1)
        places = (first + (last - first) * step / steps for step in range(steps + 1))
        return min(places, key=lambda along: dist(self.pose(along)[:2], point))

    def _find(self, along: float) -> tuple[int, float]:
        along = min(max(along, 0.0), self.length)
        index = bisect_right(self._starts, along) - 1
        return index, along - self._starts[index]

    def _speed_on(self, index: int, left: float) -> float:
        return min(self._top_speeds[index], sqrt(self._exit_speeds[index] ** 2 + 2 * self._braking * max(left, 0.0)))


def plan_legs(points: Sequence[Point], pace: Pace) -> list[Leg]:
    """The polyline, cut at its sharp corners. One with no length has no legs."""
    stretches = [[points[0]]]
    for point in points[1:]:
        stretch = stretches[-1]
        if dist(point, stretch[-1]) < SAME_POINT:
            continue
        if len(stretch) > 1 and abs(wrap(_bearing(stretch[-1], point) - _bearing(*stretch[-2:]))) > SHARP:
            stretches.append([stretch[-1], point])
        else:
            stretch.append(point)
    return [Leg(stretch, pace) for stretch in stretches if len(stretch) > 1]


def _bearing(start: Point, end: Point) -> float:
    return atan2(end[1] - start[1], end[0] - start[0])


def _rounded(points: Sequence[Point]) -> list[Piece]:
    lines = [Piece((*start, _bearing(start, end)), dist(start, end), 0.0) for start, end in pairwise(points)]
    pieces, taken = [], 0.0
    for line, following in zip(lines, [*lines[1:], None], strict=True):
        turn = wrap(following.start[2] - line.start[2]) if following else 0.0
        radius = trim = 0.0
        if following and abs(turn) > 1e-6:
            half = abs(turn) / 2
            radius = min(CORNER_CUT / (1 / cos(half) - 1), min(line.length, following.length) / 2 / tan(half))
            trim = radius * tan(half)
        if (straight := line.length - taken - trim) > 1e-9:
            pieces.append(Piece(advance(line.start, taken, 0.0, 0.0), straight, 0.0))
        if radius:
            start = advance(line.start, line.length - trim, 0.0, 0.0)
            pieces.append(Piece(start, radius * abs(turn), copysign(1 / radius, turn)))
        taken = trim
    return pieces
