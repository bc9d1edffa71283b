"""The planner node: routes on the robot's map, each the answer to a request."""

from typing import Any

from trundle.body import Body
from trundle.config.parts import build_part
from trundle.config.robot import Part
from trundle.config.setup import Setup
from trundle.messages.maps import GridMap
from trundle.messages.routes import Route, RouteRequest
from trundle.node import Inbox, Outbox
from trundle.nodes.answering import Answering
from trundle.planners.known_map import KnownMap
from trundle.planners.planner import Planner


class PlannerNode(Answering):
    """`method` names the planner, which is given the other options. In a run that maps, it plans on `map`."""

    writes = {"route": Route}
    latency = 0.1
    patience = 20.0
    _new_map: GridMap | None = None

    def __init__(self, setup: Setup, method: str = "hybrid_astar", **options: Any) -> None:
        super().__init__(setup)
        maps = any(part.kind == "slam" for part in setup.robot.estimators.values())
        self.reads = {"route_request": RouteRequest, **({"map": GridMap} if maps else {})}
        self._planner: Planner = build_part("planners", Part(str(method), options), Planner, setup.robot_folder)

    def prepare(self) -> None:
        from trundle.planners.detour import Bulk
        from trundle.planners.service import RouteService

        robot, known = self.setup.robot, KnownMap(self.setup)
        clearance = Bulk(robot.body, robot.guard.margin).least
        self._planner.prepare(known, Body(robot.body), clearance)
        self._service = RouteService(self._planner, clearance)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        self._new_map = inbox["map"][-1] if "map" in inbox else self._new_map
        return super().step(now, inbox)

    def answer(self, request: RouteRequest) -> Route:
        if self._new_map is not None:
            self._planner.known, self._new_map = self._planner.known.grown(self._new_map.grid()), None
        return self._service.answer(request)
