"""The shape planner: sequences of poses and hinge angles for a chain of blocks, each the answer to a request."""

from trundle.body.chain import Chain
from trundle.config.setup import Setup
from trundle.errors import InputError
from trundle.messages.shapes import ShapePlan, ShapeRequest
from trundle.node import Inbox, Node, Outbox


class ShapePlanner(Node):
    """Like the route planner, it keeps only its last answer, and leaves ask again after a restart."""

    reads = {"shape_request": ShapeRequest}
    writes = {"shapes": ShapePlan}
    latency = 1.0
    patience = 90.0
    on_demand = True

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if (chain := Chain.of(setup.robot.body)) is None:
            raise InputError("only a chain of blocks can have its shapes planned", "Give the body a [body.chain].")
        self._chain = chain
        self._last: ShapePlan | None = None

    def prepare(self) -> None:
        from trundle.planners.shapes.service import ShapeService

        self._service = ShapeService(self.setup, self._chain)
        self._service.compile()

    def step(self, now: int, inbox: Inbox) -> Outbox:
        answers: Outbox = []
        for request in {one.id: one for one in inbox.get("shape_request", ()) if not one.flaw()}.values():
            if self._last is None or self._last.id != request.id:
                self._last = self._service.answer(request)
            answers.append(("shapes", self._last))
        return answers
