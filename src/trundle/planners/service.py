"""From a request to a route, or to the reason why there is none."""

import numpy as np

from trundle.config.setup import Setup
from trundle.geometry.poses import Point
from trundle.messages.routes import Route, RouteRequest
from trundle.planners.detour import Bulk
from trundle.planners.floor import known_floor
from trundle.planners.lanes import cover
from trundle.planners.routes import NoRoute, Router


class RouteService:
    def __init__(self, setup: Setup) -> None:
        self._floor, self._least = known_floor(setup), Bulk(setup.robot).least
        Router.compile()

    def answer(self, request: RouteRequest) -> Route:
        try:
            return Route(request.id, self._plan(request, request.obstacles))
        except NoRoute as refusal:
            if not request.obstacles:
                return Route(request.id, refusal=str(refusal))
        try:
            self._plan(request, [])
        except NoRoute as refusal:
            return Route(request.id, refusal=str(refusal))
        return Route(request.id, refusal="something that is not on the map blocks every way", blocked=True)

    def _plan(self, request: RouteRequest, obstacles: list[Point]) -> list[Point]:
        start, goal = request.start, request.goal
        floor = self._floor.widened([start, goal or start, *request.room, *request.rest])
        router = Router(floor, self._least, np.array(obstacles))
        if goal is not None:
            return [start, *router.route(start, goal, request.tolerance)]
        if request.spacing > 0:
            return [start, *cover(router, start, request.spacing, request.room)]
        if not (points := router.join(start, [request.rest])):
            raise NoRoute("none of the rest of the route can be reached")
        return [start, *points]
