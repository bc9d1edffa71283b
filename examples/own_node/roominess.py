"""A message type and a node. The robot file names the node, and nothing is registered."""

from math import tau

import numpy as np

from trundle import Inbox, Node, Outbox, Setup
from trundle.messages import Message, Scan


class Opening(Message, frozen=True):
    """The direction with the most room, and how many metres of it there are."""

    bearing: float
    depth: float


class FindOpening(Node):
    """With no `period`, a node steps whenever a message arrives."""

    reads = {"scan": Scan}
    writes = {"opening": Opening}

    def __init__(self, setup: Setup, sectors: int = 4) -> None:
        super().__init__(setup)
        self._bearings = np.linspace(-tau / 2, tau / 2, sectors, endpoint=False).tolist()

    def step(self, now: int, inbox: Inbox) -> Outbox:
        scan = inbox["scan"][-1]
        depths = {bearing: scan.nearest(bearing, width=0.2) for bearing in self._bearings}
        seen = [(depth, bearing) for bearing, depth in depths.items() if np.isfinite(depth)]
        if not seen:
            return []
        depth, bearing = max(seen)
        # It keeps the scan's stamp, so a leaf knows how old the measurement is.
        return [("opening", Opening(bearing, depth, stamp=scan.stamp))]
