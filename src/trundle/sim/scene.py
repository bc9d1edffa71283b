"""The world's solids, as they stand at one time."""

from math import cos, dist, sin
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from trundle.config.world import Obstacle, World, segments
from trundle.geometry.grid import FREE, Grid
from trundle.geometry.polygons import contains, disc, edges, join
from trundle.geometry.poses import Floats, Point, Pose2D
from trundle.sim.following import Following
from trundle.sim.rays import Segments

STATURE = 1.7
"""Metres, for a person whose obstacle is too low to be someone standing."""


class Person(NamedTuple):
    """Someone on their feet."""

    place: Point
    radius: float
    height: float

    @property
    def face_level(self) -> float:
        """Metres from the ground to the middle of the face."""
        return self.height - 0.12


class _Mover:
    """An obstacle that comes, goes or moves, with what `Obstacle.corners` would work out again on every step."""

    def __init__(self, obstacle: Obstacle) -> None:
        self._obstacle, self.sides = obstacle, edges(replace(obstacle, moves=[]).corners())
        self._times, self._dx, self._dy = np.array(obstacle.moves or [(0, 0, 0)], float).T.copy()

    def shift(self, time: float) -> Point | None:
        """None while it is not there."""
        if not self._obstacle.present(time):
            return None
        return float(np.interp(time, self._times, self._dx)), float(np.interp(time, self._times, self._dy))


class Scene:
    def __init__(self, world: World, grid: Grid | None) -> None:
        self.world, self._grid = world, grid
        self._opaque = Segments(world.opaque(grid))
        self._glass = Segments(segments(world.glass))
        self._changing = [_Mover(obstacle) for obstacle in world.obstacles if not obstacle.fixed]
        self._shifts: list[Point | None] = []
        self._moving = Segments(join([]))
        self._above: dict[float, Segments] = {}
        self.follower: Following | None = None
        self.set_time(0.0)

    def set_time(self, time: float) -> None:
        """Put the obstacles that come, go or move where they are at `time`."""
        self.time = time
        shifts = [one.shift(time) for one in self._changing] if self._changing else []
        if shifts != self._shifts or self.follower:
            self._shifts = shifts
            sides = [one.sides + shift * 2 for one, shift in zip(self._changing, shifts, strict=True) if shift]
            if self.follower:
                sides.append(edges(disc(self.follower.place, self.follower.plan.radius, sides=12)))
            self._moving = Segments(join(sides))

    def follow(self, time: float, robot: Pose2D) -> None:
        """Let the world's follower, if it has one, walk on after the robot until `time`."""
        if (plan := self.world.follower) is None:
            return
        if self.follower is None:
            x, y, yaw = robot
            room = np.array([plan.behind + plan.radius])
            self._opaque.cast(np.array([[x, y, -cos(yaw), -sin(yaw)]]), room)
            behind = float(room[0]) - plan.radius
            self.follower = Following(plan, plan.start or (x - behind * cos(yaw), y - behind * sin(yaw)))
        self.follower.advance(time, robot[:2])

    def people(self) -> list[Person]:
        """The follower, and the obstacles that are people."""
        found = [_as_person(one, self.time) for one in self.world.obstacles if one.person and one.present(self.time)]
        if self.follower:
            found.append(Person(self.follower.place, self.follower.plan.radius, self.follower.plan.height))
        return found

    def cast_above(self, height: float, rays: Floats, ranges: Floats) -> None:
        """Like `cast`, for lines of sight: they pass over whatever is lower than `height`, and take no people in."""
        tall = [one for one in self.world.obstacles if one.height > height and not one.person]
        if height not in self._above:
            self._above[height] = Segments(replace(self.world, obstacles=tall).opaque(self._grid))
        self._above[height].cast(rays, ranges)
        if moving := [edges(one.corners(self.time)) for one in tall if not one.fixed and one.present(self.time)]:
            Segments(join(moving)).cast(rays, ranges)

    def in_sight(self, eye: Point, target: Point, height: float) -> bool:
        """Whether nothing taller than `height` stands between two places."""
        distance = max(dist(eye, target), 1e-9)
        ray = [*eye, (target[0] - eye[0]) / distance, (target[1] - eye[1]) / distance]
        reached = np.array([distance])
        self.cast_above(height, np.array([ray]), reached)
        return bool(reached[0] >= distance)

    def cast(self, rays: Floats, ranges: Floats) -> None:
        """Shorten each of `ranges` to where its beam is returned. Beams pass through glass."""
        self._opaque.cast(rays, ranges)
        self._moving.cast(rays, ranges)

    def clearance(self, outline: Floats, within: float) -> float:
        """The gap from a footprint, given in the world frame, to the nearest solid, up to `within`."""
        return self._moving.gap(outline, self._glass.gap(outline, self._opaque.gap(outline, within)))

    def solids(self) -> Floats:
        """The segments of all that the robot can touch."""
        return join([self._opaque.segments, self._glass.segments, self._moving.segments])

    def encloses(self, point: Point) -> bool:
        """Whether a point lies inside an obstacle, or off the ground or the map's free space."""
        if self._grid is not None and self._grid.at(point) != FREE:
            return True
        if any(not contains(ground.outline, point) for ground in self.world.grounds()):
            return True
        present = (obstacle for obstacle in self.world.obstacles if obstacle.present(self.time))
        return any(contains(obstacle.corners(self.time), point) for obstacle in present)


def _as_person(obstacle: Obstacle, time: float) -> Person:
    corners = obstacle.corners(time)
    x, y = corners.mean(axis=0).tolist()
    return Person((x, y), dist((x, y), corners[0]), obstacle.height if obstacle.height > 1.0 else STATURE)
