"""The planner node: routes on the robot's map, each the answer to a request."""

from trundle.messages.routes import Route, RouteRequest
from trundle.node import Inbox, Node, Outbox


class Planner(Node):
    """It keeps nothing but its last answer, so a restart loses nothing: leaves ask again."""

    reads = {"route_request": RouteRequest}
    writes = {"route": Route}
    latency = 0.1
    patience = 20.0
    on_demand = True

    def prepare(self) -> None:
        from trundle.planners.service import RouteService

        self._service = RouteService(self.setup)
        self._last: Route | None = None

    def step(self, now: int, inbox: Inbox) -> Outbox:
        answers: Outbox = []
        for request in {one.id: one for one in inbox.get("route_request", ()) if not one.flaw()}.values():
            if self._last is None or self._last.id != request.id:
                self._last = self._service.answer(request)
            answers.append(("route", self._last))
        return answers
