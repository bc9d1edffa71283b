"""How much of the floor a robot has mapped, and how truly. Nothing is aligned afterwards."""

import numpy as np
from msgspec.structs import replace

from trundle.body import Body
from trundle.config.known_map import known_grid
from trundle.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid, distances
from trundle.geometry.polygons import sample
from trundle.geometry.poses import ORIGIN, Floats, relative, transform
from trundle.messages.maps import GridMap
from trundle.runtime.metrics.score import Score

ON_A_WALL = 0.1
"""Metres."""


class Mapping(Score):
    topics = ("truth", "map")
    names = {
        "floor_seen": "share of the floor within the robot's reach that is on its last map",
        "walls_true": f"share of that map's occupied cells within {ON_A_WALL} m of a true wall",
    }
    headlines = {"floor_seen": "floor mapped: {:.0%}"}
    _last: GridMap | None = None

    def observe(self, topic: str, message: object) -> None:
        self._last = message if isinstance(message, GridMap) else self._last

    def metrics(self) -> dict[str, float]:
        return self.of(self._last.grid()) if self._last else {}

    def of(self, made: Grid) -> dict[str, float]:
        """The floor within reach is what a disc of the base's width, with the guard's margin, can sweep."""
        import cv2
        from scipy.spatial import KDTree

        setup, body = self.setup, Body(self.setup.robot.body)
        fixed = replace(setup.world, obstacles=[one for one in setup.world.obstacles if one.fixed and not one.person])
        true = known_grid(replace(setup.known(), world=fixed, grid=setup.grid))
        walls = _centres(made, made.cells == OCCUPIED)
        if true is None or not len(walls):
            return {}
        reach = (body.half_width(body.start) + setup.robot.guard.margin) / true.resolution + 0.5
        labels = cv2.connectedComponents(
            (distances(np.pad(true.cells == FREE, 1))[1:-1, 1:-1] >= reach).view(np.uint8)
        )[1]
        floor = _centres(true, (distances(labels != labels[true.cell(setup.start[:2])]) < reach) & (true.cells == FREE))
        cells = np.floor(transform(relative(made.origin, ORIGIN), floor) / made.resolution).astype(int)
        columns, rows = cells.clip(0, np.subtract(made.cells.shape[::-1], 1)).T
        gaps = KDTree(sample(fixed.opaque(setup.grid), ON_A_WALL / 10)).query(walls)[0]
        seen = float(np.mean(made.cells[rows, columns] != UNKNOWN))
        return {"floor_seen": seen, "walls_true": float(np.mean(gaps <= ON_A_WALL))}


def _centres(grid: Grid, marked: Floats) -> Floats:
    return transform(grid.origin, (np.argwhere(marked)[:, ::-1] + 0.5) * grid.resolution)
