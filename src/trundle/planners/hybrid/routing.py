"""The planner's rules: what counts as an obstacle, and the true reason when there is no route."""

from contextlib import suppress
from functools import lru_cache
from math import dist

import numpy as np
from msgspec.structs import replace

from trundle.body import Body
from trundle.control.guard.way_out import WayOut
from trundle.control.zones import Area
from trundle.geometry.grid import FREE, OCCUPIED
from trundle.geometry.polygons import contains, join, sample
from trundle.geometry.poses import ORIGIN, Floats, Point, Pose2D, as_points, relative, spoken, transform
from trundle.messages.routes import RouteRequest
from trundle.planners.hybrid.footprint import Footprint
from trundle.planners.hybrid.space import COMFORT, LEEWAY
from trundle.planners.hybrid.trip import Trip
from trundle.planners.known_map import KnownMap, outline_points
from trundle.planners.planner import GoalTaken, NoRoute

SUNK = 0.5
"""The share of its inscribed radius by which a start may overlap a solid, as a poor pose makes it, and still leave."""
STAND_INS = 6
"""Places within a wide tolerance that are tried for a goal, each at the cost of a search."""
EXITS, EXIT_SPACING = 12, 0.25
"""Ways out of a keep-out zone that are tried, nearest first, and the metres between them."""


class Trapped(NoRoute):
    """The robot cannot leave the keep-out zone that it is in."""


class Routing:
    """Each request is planned with the footprint that its joints give."""

    def __init__(self, known: KnownMap, body: Body) -> None:
        self.known, self.body, self._margin = known, body, known.margin
        self._footprint = lru_cache(maxsize=8)(
            lambda shape: Footprint(body.footprint(shape), self._margin + LEEWAY + COMFORT)
        )
        self._fences = [outline_points(area.sides) for area in known.zones.forbidden]
        if known.zones.forbidden:
            WayOut.compile()
        Trip.compile(self._footprint(body.start), self._margin)

    def plan(self, request: RouteRequest) -> list[Pose2D]:
        forbidden = self.known.zones.forbidden
        try:
            return self._plan(request, forbidden)
        except NoRoute as refusal:
            if not forbidden or request.obstacles or isinstance(refusal, GoalTaken | Trapped):
                raise
            open_way = np.array(self._plan(request, []))[:, :2]
            # The zones that the way would cross, or else pass too near.
            passed = as_points(sample(np.hstack([open_way[:-1], open_way[1:]]), 0.1))
            for within in (0.0, self._shaped(request).radius + self._margin + LEEWAY):
                if names := list(dict.fromkeys(filter(None, (self.known.zones.forbidding(p, within) for p in passed)))):
                    cut = "cuts" if len(names) == 1 else "cut"
                    assert request.goal is not None
                    raise NoRoute(f"{' and '.join(names)} {cut} the only way to {spoken(request.goal)}") from None
            raise

    def _plan(self, request: RouteRequest, zones: list[Area]) -> list[Pose2D]:
        start = request.start
        if where := self._misplaced(start, exactly=False):
            raise NoRoute(f"the robot, at {spoken(start)}, is {where}")
        trip = self._trip(request, zones)
        sunk = trip.start_gap < -SUNK * self._shaped(request).inscribed
        if zones and (
            self.known.zones.forbidding(start) or (sunk and self._trip(request, []).start_gap > trip.start_gap)
        ):
            way_out = self._leave_zone(request, zones, trip)
            return way_out + self._plan(replace(request, start=way_out[-1][:2], yaw=way_out[-1][2]), zones)
        if sunk:
            raise NoRoute(f"the robot, at {spoken(start)}, does not fit: it is {-trip.start_gap:.2f} m into a solid")
        return [(x, y, yaw) for x, y, yaw in self._to_the_goal(request, zones, trip).tolist()]

    def _to_the_goal(self, request: RouteRequest, zones: list[Area], trip: Trip) -> Floats:
        """The nearest place that has room may lie beyond a wall, so others within the tolerance are tried too."""
        assert request.goal is not None
        refusals: dict[Point, NoRoute] = {}
        apart = 2 * self._shaped(request).half_width

        def is_allowed(point: Point) -> bool:
            if any(dist(point, other) < apart for other in refusals):
                return False
            return not (self._misplaced(point) or (zones and self.known.zones.forbidding(point)))

        while len(refusals) < STAND_INS and (not refusals or 2 * request.tolerance > apart):
            if (place := trip.standing_place(request.heading, request.tolerance, is_allowed)) is None:
                break
            try:
                return trip.route(place, request.heading, request.tolerance)
            except NoRoute as refusal:
                refusals[place] = refusal
        if refusals:
            raise next(iter(refusals.values()))
        raise GoalTaken(f"the goal {spoken(request.goal)} {self._no_room(request, zones, trip)}")

    def _shaped(self, request: RouteRequest) -> Footprint:
        body = self.body
        shape = request.shape if len(request.shape) == len(body.start) else body.start
        positions = zip(shape, body.start, body.shaping, strict=True)
        return self._footprint(tuple(round(now, 3) if shapes else first for now, first, shapes in positions))

    def _trip(self, request: RouteRequest, zones: list[Area]) -> Trip:
        assert request.goal is not None
        footprint, sensed = self._shaped(request), np.array(request.obstacles, float).reshape(-1, 2)
        if request.yaw is not None:  # nothing stands where the robot does
            sensed = sensed[footprint.gaps(transform(relative((*request.start, request.yaw), ORIGIN), sensed)) > 0]
        points = np.vstack([self.known.solid_points, sensed, *(self._fences if zones else ())])
        return Trip(footprint, self._margin, self.body.holonomic, points, request.start, request.yaw, request.goal)

    def _leave_zone(self, request: RouteRequest, zones: list[Area], trip: Trip) -> list[Pose2D]:
        """The way to a place that is clear of all keep-out zones, by the exit that the guard will allow."""
        footprint = self._shaped(request)
        way_out = WayOut(self.known.zones, np.empty((0, 4)), request.start, footprint.half_width, footprint.radius)
        way_out.see(np.vstack([self.known.solid_points, np.reshape(request.obstacles, (-1, 2))]))
        reach, near = footprint.radius + trip.least + LEEWAY, way_out.exit() or request.start
        edge = sample(join(area.sides for area in zones), EXIT_SPACING)
        edge = edge[np.argsort(np.hypot(*(edge - near).T), kind="stable")[:2000]]
        steps = reach * np.array([(1, 0), (0, 1), (-1, 0), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])
        places = (edge[:, None] + 1.01 * steps).reshape(-1, 2)
        places = places[np.argsort(np.hypot(*(places - near).T), kind="stable")]
        fitting = as_points(places[trip.room(places, request.yaw or 0.0) >= trip.least])
        clear = (one for one in fitting if not self.known.zones.forbidding(one, reach) and not self._misplaced(one))
        for _, place in zip(range(EXITS), clear, strict=False):
            with suppress(NoRoute):
                return self._plan(replace(request, goal=place, heading=None, tolerance=0.0), [])
        raise Trapped(f"the robot, at {spoken(request.start)}, is in a keep-out zone, and finds no way out of it")

    def _misplaced(self, point: Point, exactly: bool = True) -> str:
        """Where a place is, if it is not on free floor. Outlines alone do not show that.

        A start need not be `exactly` so: the base's centre may lie at the very edge of its footprint.
        """
        known = self.known
        if known.grid is not None and not known.growing:
            row, column = known.grid.cell(point)
            if not (0 <= row < known.grid.cells.shape[0] and 0 <= column < known.grid.cells.shape[1]):
                return "off the map"
        cell = FREE if known.grid is None else known.grid.at(point)
        if cell == OCCUPIED and exactly:
            return "in a wall"
        unknown = cell not in (FREE, OCCUPIED) and not known.growing
        beyond = any(not contains(ground.outline, point) for ground in known.world.grounds())
        if unknown or beyond or any(contains(one.corners(), point) for one in known.world.obstacles):
            return "in an obstacle, or ground that the map does not know"
        return ""

    def _no_room(self, request: RouteRequest, zones: list[Area], trip: Trip) -> str:
        assert request.goal is not None
        goal, footprint = request.goal, self._shaped(request)
        if where := self._misplaced(goal):
            return f"is {where}"
        if zones and (zone := self.known.zones.forbidding(goal)):
            return f"lies in {zone}"
        place = np.array([goal])
        if zones and self._trip(request, []).room(place, request.heading)[0] >= trip.least:
            return f"is too near {self.known.zones.forbidding(goal, footprint.radius + trip.least)}"
        room = float(np.hypot(*(self.known.solid_points - goal).T).min(initial=np.inf))
        if room < 0.015:
            return "is in a wall"
        if room < footprint.inscribed + trip.least:
            return f"has {room:.2f} m of room, and the robot needs {footprint.half_width + trip.least:.2f} m"
        turned = request.heading is not None and trip.room(place, None)[0] >= trip.least
        return f"has too little room for the robot's footprint{' at that heading' if turned else ''}"
