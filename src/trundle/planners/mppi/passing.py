"""Meeting a walker: the way that they will go between walls, the side on which to pass, and never moving into them."""

from math import hypot, inf
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import ORIGIN, Floats, advance
from trundle.perception.movers.filters import WALKING
from trundle.planners.clearance import footprint_gaps
from trundle.planners.course import ALONG
from trundle.planners.mppi.footprint import Footprint
from trundle.planners.mppi.rollouts import BOUND, LEEWAY, SIDE, Costs

STRETCH = 3.0
"""Metres of a passage over which its room is measured."""
OPEN = 1.0
"""Metres that the base can keep from a walker, beyond which walls make no difference."""
LEAST = 0.12
"""Metres by which a walker may be off their line, however little room there is."""
SLANTS = np.exp(1j * np.linspace(-0.15, 0.15, 31))
"""The errors that a tracked heading may have."""
NOTICE = 8.0
"""Seconds before a meeting at which the base pulls over. A long nose needs metres to come alongside a wall."""
AHEAD, MEAN_SPEED = 3.0, 0.7
"""It need not pull over if, at this share of its speed, it comes to its course's end so many seconds before them."""
RUN_UP = 3.0
"""The lengths of its nose in which it can change lanes."""
BRUSH, CLOSING = 0.05, 0.003
"""Metres within which a person may be touched, as a track is that far out; and m/s under which nothing closes in."""
MOMENTS, FIRST, INSTANT = 12, 2, 0.02
"""The times that are looked at, how many of them count as a touch's beginning, and the seconds that show a speed."""


class Passage(NamedTuple):
    """Its direction, and the metres to a walker's left and right in it."""

    way: complex
    left: float
    right: float

    def has_room(self, radius: float, width: float) -> bool:
        """Whether a walker is in it, with a lane of this width beside them."""
        return min(self.left, self.right) > radius / 2 and max(self.left, self.right) > radius + width


def between_walls(
    people: Floats, points: Floats, course: Floats, body: Footprint, speed: float, costs: Costs
) -> tuple[Floats, Floats]:
    """`people` as `score` takes them, and the course, pulled over for the first to be met. All is in the base's frame.

    Where the base cannot give a wide berth, the berth that it can give must count as clear. Else every way past
    looks like a touch, and turning to flee looks better, though it only puts the meeting off.
    """
    people = np.column_stack([people, np.tile((inf, costs.side, 0.0), (len(people), 1))])
    width, nose = 2 * body.box[3], max(body.box[0] + body.box[2], LEAST)
    walls, soonest, pulled, needed = points @ (1, 1j), NOTICE, course, width + costs.least
    along = course[:, ALONG] - course[0, ALONG]
    for row in people:
        place, velocity, radius = complex(*row[:2]), complex(*row[2:4]), row[4]
        if (pace := abs(velocity)) < WALKING:
            continue
        about = passage = _passage(place, velocity / pace, walls, -STRETCH / 2)
        if not passage.has_room(radius, needed):  # it may only narrow ahead, as at a door
            passage = _passage(place, velocity / pace, walls, -nose)
        if not passage.has_room(radius, needed):
            if _passage(place, velocity / pace, walls, STRETCH / 2).has_room(radius, needed):
                continue  # there is room further back, so a retreat does help
            passage = about
        way, left, right = passage
        if max(left, right) - radius - needed > OPEN or min(left, right) < radius / 2:
            continue
        base, route = -place / way, (course[:, :2] @ (1, 1j) - place) / way  # along their way, and to their left
        # Where both sides have room, it leans to its own, and to that on which it is already.
        leaning = (costs.side + base.imag / 2) * min(max((min(left, right) - radius - needed) / (2 * LEAST), 0.0), 1.0)
        side = 1.0 if left - right + leaning + costs.side / 10 > 0 else -1.0
        spare = (left if side > 0 else right) - radius - needed
        row[2:4] = pace * way.real, pace * way.imag
        row[LEEWAY], row[SIDE] = max(0.7 * spare, LEAST), side * min(abs(costs.side), max(spare, 0.0))
        arrives = along[-1] > 0 and along[-1] / (MEAN_SPEED * speed) + AHEAD < route[-1].real / pace
        if arrives or not (base.real > 0 > way.real and (spare > 0 or pace > speed)):
            continue
        # With no room to pass, all that it can do is to leave them what room there is.
        row[BOUND], row[4] = 1.0, max(radius + min(spare - LEAST, 0.0), 0.0)
        seconds, stays = base.real / (pace + speed), (-right < route.imag) & (route.imag < left)
        if seconds < soonest and along[-1] > 0 and stays[along <= seconds * speed + STRETCH / 2].all():
            lane = radius + width / 2 + spare - min(max(spare / 4, 0.03), 0.2)
            lanes = lane - max(lane - side * base.imag, 0.0) * np.exp(-along / nose)  # or the nose would meet the wall
            shifts = side * 1j * way * np.maximum(lanes - side * route.imag, 0.0) * stays
            soonest, pulled = seconds, course.copy()
            pulled[:, :2] += shifts[:, None].view(float)
            if shifts[-1]:  # it waits short of a goal in their lane, so as to have room to pull out again
                pulled = pulled[: max(np.count_nonzero(along < along[-1] - RUN_UP * nose), 2)]
    return people, pulled


def _passage(place: complex, way: complex, walls: NDArray[np.complexfloating], start: float) -> Passage:
    """The widest that lies nearly along a walker's way, over a stretch that starts so far along it from the base."""
    ways, along = way * SLANTS, (walls / way).real - start
    across = (walls[(along > 0) & (along < STRETCH)] / ways[:, None]).imag
    lefts, rights = (np.where(side > 0, side, inf).min(axis=1, initial=inf) for side in (across, -across))
    best = (lefts + rights).argmax()
    aside = (place / ways[best]).imag
    return Passage(complex(ways[best]), float(lefts[best] - aside), float(rights[best] + aside))


def runs_into(twist: tuple[float, float, float], outline: Floats, people: Floats, seconds: float) -> bool:
    """Whether, at this velocity, the footprint would be closing on someone when they came to touch, within so long."""
    reach = np.hypot(*outline[:, :2].T).max() + BRUSH + seconds * (hypot(*twist[:2]) + np.hypot(*people[:, 2:4].T))
    if not len(people := people[np.hypot(*people[:, :2].T) - people[:, 4] < reach]):
        return False
    times = np.linspace(0.0, seconds, MOMENTS)
    poses = np.array([advance(ORIGIN, *np.multiply(twist, time)) for time in (*times, *(times + INSTANT))])
    for x, y, vx, vy, radius in people.tolist():
        places = np.tile(np.column_stack([x + vx * times, y + vy * times, 0 * times]), (2, 1))
        gaps, later = footprint_gaps(poses - places, outline, np.zeros((1, 2)), radius + 2 * BRUSH).reshape(2, -1)
        touching = np.flatnonzero(gaps < radius + BRUSH)[:FIRST]
        if (gaps - later)[touching].max(initial=0.0) > CLOSING * INSTANT:
            return True
    return False
