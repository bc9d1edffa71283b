"""The scores of a pavement sweep: clearance, coverage, and the errors of width and centring."""

from array import array
from collections.abc import Collection
from math import cos, inf, sin

import numpy as np

from trundle.kit import SECOND, Body, Floats, RunSetup, Score, Segments, edges, join, signed_gap, transform
from trundle.messages import Truth
from trundle.robots.panthera.keys import Paving
from trundle.robots.panthera.messages import SweepTrack

SPACING = 0.02
"""Metres that any part of the robot moves between two samples, about. It trades time for resolution."""
SETTLING = 4.0
"""Metres at the start that width and centring leave out, as the robot sets off over ground it has not seen."""
MARGIN, FURTHEST = 0.1, 5.0
"""Metres to each side that the ideal width leaves, as the leaf's default does; and the range of the score's rays."""


class Sweeping(Score):
    """The free width is measured square to the body, between the pavement's edges and the obstacles that stay put."""

    topics = ("truth", "sweep")
    names = {
        "pavement_clearance": "m from the footprint to an edge or an obstacle, at least; negative is overhang",
        "pavement_coverage": "the share that was swept of the free width, up to the robot's most, over the way driven",
        "width_error": "m RMS after 4 m, from the free width along the body less 0.2 m, within the robot's range",
        "centring_error": "m RMS after 4 m, from the middle of that free width",
        "left_side_travel": "m between the extremes of the left side, across the starting heading, while sweeping",
        "right_side_travel": "m, likewise",
        "pedestrian_gap": "m from the footprint to a person ahead of it, at least",
        "final_width": "m",
    }
    headlines = {
        "pavement_coverage": "pavement swept: {:.0%}",
        "pavement_clearance": "least gap to its edges: {:.2f} m",
    }

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return super().applies(setup, published) and Paving.of(setup.world).pavement is not None

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._body, self._rim = Body(setup.robot.body), edges(Paving.of(setup.world).pavement or [])
        self._edges, self._bounds = Segments(self._rim), Segments(join([self._rim, setup.world.opaque(setup.grid)]))
        self._people = [obstacle for obstacle in setup.world.obstacles if obstacle.person]
        self._samples = array("d")
        self._sampled: Truth | None = None
        self._last: Truth | None = None
        self._clearance = self._person = inf
        self._sweeping = False

    def observe(self, topic: str, message: Truth | SweepTrack) -> None:
        if isinstance(message, SweepTrack):
            self._sweeping = True
            return
        self._last, before, width = message, self._sampled or message, message.joints["width"]
        self._clearance = min(self._clearance, message.clearance)
        ahead = (message.x - before.x) * cos(message.yaw) + (message.y - before.y) * sin(message.yaw)
        moved = message.distance - before.distance + abs(message.yaw - before.yaw) + abs(width - before.joints["width"])
        if before is not message and moved < SPACING:
            return
        self._sampled = message
        local = self._body.outline(tuple(message.joints.values()))
        outline = transform(message.pose, local)
        gap = self._edges.gap(outline, 1.0)
        if gap <= 0 or signed_gap(message.x, message.y, self._rim) > 0:
            gap = -max(0.0, *(signed_gap(x, y, self._rim) for x, y in outline[:, :2].tolist()))
        self._clearance = min(self._clearance, gap)
        self._mind_people(message, outline)
        if self._sweeping:
            left, right = self._free(message, float(local[:, 0].min()), float(local[:, 0].max()))
            middle, (x, y, yaw) = len(left) // 2, self.setup.start
            brushing = gap >= 0 and any(message.tools.values())
            across = (message.y - y) * cos(yaw) - (message.x - x) * sin(yaw)
            self._samples.extend(
                (ahead, width, brushing, left[middle] + right[middle], left.min(), right.min(), across)
            )

    def metrics(self) -> dict[str, float]:
        if self._last is None:
            return {}
        found = {"pavement_clearance": self._clearance, "final_width": self._last.joints["width"]}
        if self._person < inf:
            found["pedestrian_gap"] = self._person
        steps, widths, brushing, free, left, right, across = np.array(self._samples).reshape(-1, 7).T
        steps, (narrowest, widest) = np.maximum(steps, 0.0), self._body.plan.joints["width"].range
        if steps.sum() > SPACING:
            there = max(steps @ np.minimum(free, widest), 1e-9)
            found["pavement_coverage"] = steps @ (np.minimum(widths, free) * brushing) / there
            found["left_side_travel"] = np.ptp(across + widths / 2)
            found["right_side_travel"] = np.ptp(across - widths / 2)
        if (weights := steps * (np.cumsum(steps) > SETTLING)).any():
            wanted = np.clip(left + right - 2 * MARGIN, narrowest, widest)
            found["width_error"] = np.sqrt(np.average((widths - wanted) ** 2, weights=weights))
            found["centring_error"] = np.sqrt(np.average((left - right) ** 2 / 4, weights=weights))
        return {name: float(value) for name, value in found.items()}

    def _free(self, truth: Truth, tail: float, nose: float) -> tuple[Floats, Floats]:
        """The room to the left and to the right of the body's centre line, from tail to nose."""
        starts = transform(truth.pose, np.column_stack([np.linspace(tail, nose, 35), np.zeros(35)]))
        leftwards = np.broadcast_to((-sin(truth.yaw), cos(truth.yaw)), starts.shape)
        ranges = np.full(2 * len(starts), FURTHEST)
        self._bounds.cast(np.vstack([np.hstack([starts, leftwards]), np.hstack([starts, -leftwards])]), ranges)
        return ranges[: len(starts)], ranges[len(starts) :]

    def _mind_people(self, truth: Truth, outline: Floats) -> None:
        time, heading = truth.stamp / SECOND, (cos(truth.yaw), sin(truth.yaw))
        for person in self._people:
            corners = person.corners(time)
            if person.present(time) and (corners @ heading).max() > (outline[:, :2] @ heading).max():
                self._person = min(self._person, Segments(edges(corners)).gap(outline, FURTHEST))
