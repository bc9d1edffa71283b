"""The scores of a run on a table, as in Tokunaga et al., and the ground covered."""

from collections import defaultdict
from collections.abc import Collection
from math import atan2, degrees, dist, pi
from statistics import fmean

import numpy as np
from numpy.typing import NDArray

from trundle.kit import Body, Floats, Pose2D, RunSetup, Score, edges, nearest, relative, transform, wrap
from trundle.messages import Pose, Truth
from trundle.robots.zumo.keys import TableTop
from trundle.robots.zumo.messages import Lane

CELL = 0.005
"""Metres: a twentieth of the body's width, which resolves coverage to about a percent."""
MAX_CELLS_A_SIDE = 1000
"""A larger table gets larger cells, to bound memory."""
CORE = 0.05
"""Metres from every edge and obstacle beyond which ground counts towards `core_coverage`."""


class Swept:
    """A table as cells, by [row, column]: those that are `free`, those in the `core`, and those `covered`."""

    def __init__(self, setup: RunSetup, poses: Floats) -> None:
        import shapely  # slow to import

        table = shapely.make_valid(shapely.Polygon(TableTop.of(setup.world).table))
        standing = [shapely.make_valid(shapely.Polygon(one.corners())) for one in setup.world.obstacles if one.fixed]
        walls = [shapely.LineString(line).buffer(CELL / 2) for line in (*setup.world.walls, *setup.world.glass)]
        ground = table.difference(shapely.union_all([*standing, *walls]))
        left, bottom, right, top = table.bounds
        self.extent = (left, right, bottom, top)
        cell = max(CELL, max(right - left, top - bottom) / MAX_CELLS_A_SIDE)
        x, y = np.meshgrid(np.arange(left + cell / 2, right, cell), np.arange(bottom + cell / 2, top, cell))
        self.free = shapely.contains_xy(ground, x, y)
        self.core = shapely.contains_xy(ground.buffer(-CORE), x, y)
        self.covered: NDArray[np.bool_] = np.zeros_like(self.free)
        self._sweep(Body(setup.robot.body), poses, (left, bottom), cell)

    def _sweep(self, body: Body, poses: Floats, corner: tuple[float, float], cell: float) -> None:
        import shapely

        # Points half a cell apart, kept half a cell inside the outline, stand for the body.
        radius = body.radius(body.start)
        x, y = np.mgrid[-radius : radius : cell / 2, -radius : radius : cell / 2]
        outline = shapely.union_all([shapely.Polygon(part) for part in body.footprint(body.start)])
        inner = outline.buffer(-cell / 2)
        inside, rim = shapely.contains_xy(inner, x, y), shapely.get_coordinates(inner.segmentize(cell / 2))
        points = np.vstack([np.column_stack([x[inside], y[inside]]), rim])
        travelled = np.cumsum(np.hypot(*np.diff(poses[:, :2], axis=0, prepend=poses[:1, :2]).T))
        turned = np.cumsum(np.abs(np.diff(np.unwrap(poses[:, 2]), prepend=poses[0, 2])))
        _, kept = np.unique((travelled + radius * turned) // cell, return_index=True)
        for x0, y0, yaw in poses[kept].tolist():
            column, row = np.floor(transform((x0 - corner[0], y0 - corner[1], yaw), points) / cell).astype(int).T
            on = (row >= 0) & (row < self.covered.shape[0]) & (column >= 0) & (column < self.covered.shape[1])
            self.covered[row[on], column[on]] = True


class OnATable(Score):
    topics = ("truth", "pose", "lane")
    names = {
        "coverage": "share of the free table that the body passed over",
        "core_coverage": "the same, for ground over 5 cm from every edge and obstacle",
        "falls": "1 if the robot fell off, which is also a collision",
        "edge_margin": "m from the centre to the table's edge, at the least",
        "facing_error": "degrees from square to the nearest edge, at the end",
        "pose_error": "m from the estimate to the truth, mean",
        "lane_error": "m from the intended lane while driving one, mean",
        "detour_error": "m from the estimate to the truth during detours, mean",
        "lane_return_error": "m by which a detour changed the offset from the lane, mean",
        "turn_error": "degrees between a TurnTo's true rotation and the one meant, mean",
    }
    headlines = {"coverage": "table covered: {:.0%}", "lane_error": "off the lane: {:.4f} m on average"}
    alarms = {"falls": "falls off the table: {:.0f}"}

    def __init__(self, setup: RunSetup) -> None:
        super().__init__(setup)
        self._poses: list[Pose2D] = []
        self._errors: dict[str, list[float]] = defaultdict(list)
        self._left: tuple[Pose2D, float] | None = None
        """The lane last driven, and the offset from it."""
        self._detoured = False
        self._turns: list[tuple[float, float]] = []
        """For each turn, the heading aimed at and the true one before it."""

    @classmethod
    def applies(cls, setup: RunSetup, published: Collection[str]) -> bool:
        return TableTop.of(setup.world).table is not None and "truth" in published

    def observe(self, topic: str, message: Truth | Pose | Lane) -> None:
        if isinstance(message, Truth):
            self._poses.append(message.pose)
        elif self._poses and isinstance(message, Pose):
            self._errors["pose_error"].append(dist(message.pose[:2], self._poses[-1][:2]))
        elif self._poses and isinstance(message, Lane):
            self._judge(message, self._poses[-1])

    def _judge(self, lane: Lane, true: Pose2D) -> None:
        if lane.phase == "lane":
            offset = relative(lane.line, true)[1]
            self._errors["lane_error"].append(abs(offset))
            if self._detoured and self._left and self._left[0] == lane.line:
                self._errors["lane_return_error"].append(abs(offset - self._left[1]))
            self._left, self._detoured = (lane.line, offset), False
        elif lane.phase in ("detour", "return"):
            self._errors["detour_error"] += self._errors["pose_error"][-1:]
            self._detoured = True
        elif lane.phase == "turn" and (not self._turns or self._turns[-1][0] != lane.line[2]):
            self._turns.append((lane.line[2], true[2]))

    def metrics(self) -> dict[str, float]:
        import shapely

        if not self._poses or not (table := TableTop.of(self.setup.world).table):
            return {}
        poses = np.array(self._poses)
        swept, outline = Swept(self.setup, poses), shapely.Polygon(table)
        margin = float(outline.exterior.distance(shapely.multipoints(poses[:, :2])))
        x1, y1, x2, y2 = edges(table)[nearest(edges(table), self._poses[-1][:2])[1]]
        outwards = atan2(y2 - y1, x2 - x1) + (-pi / 2 if outline.exterior.is_ccw else pi / 2)
        aims = [self.setup.start[2], *(aim for aim, _ in self._turns)]
        before = [*(yaw for _, yaw in self._turns), self._poses[-1][2]]
        self._errors["turn_error"] = np.degrees(np.abs([wrap(e) for e in np.diff(before) - np.diff(aims)])).tolist()
        found = {
            "falls": float(margin < self.setup.physics.tipping),
            "edge_margin": margin,
            "facing_error": abs(degrees(wrap(self._poses[-1][2] - outwards))),
        }
        for name, ground in (("coverage", swept.free), ("core_coverage", swept.core)):
            if ground.any():
                found[name] = float(swept.covered[ground].mean())
        return found | {name: fmean(errors) for name, errors in self._errors.items() if errors}
