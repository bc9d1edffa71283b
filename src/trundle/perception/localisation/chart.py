"""The map in each form that localisation uses. Poses here are in the grid's own frame."""

import numpy as np

from trundle.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from trundle.geometry.poses import Floats, Point, Pose2D
from trundle.perception.localisation.field import Field, grown
from trundle.perception.localisation.likeness import misfit, thinned
from trundle.perception.localisation.search import Search

FAINT_WALLS = 0.25
"""The share of a scan on the edge of the unknown, and on no wall, beyond which that edge serves as a wall."""


class Chart:
    """`walls` are the occupied cells, and `edges` are those together with the edge of the unknown."""

    def __init__(self, grid: Grid, noise: float) -> None:
        free, occupied = grid.cells == FREE, grid.cells == OCCUPIED
        self.walls = self.edges = Field(occupied, grid.resolution, noise=noise)
        if (frontier := grown(free) & (grid.cells == UNKNOWN)).any():
            self.edges = Field(frontier | occupied, grid.resolution, noise=noise)
        self._reach = max(2 * noise, 1.5 * grid.resolution)
        self.search = Search(self.edges.distances, free, grid.resolution)
        self.floor = np.diag([grid.resolution / 2, grid.resolution / 2, grid.resolution / 10]) ** 2
        """The covariance that the map's own cells add, however many scans agree."""
        self.anywhere: Floats = np.diag([*np.multiply(free.shape[::-1], grid.resolution), 2 * np.pi]) ** 2 / 12

    def field_for(self, pose: Pose2D, points: Floats, fit: float) -> tuple[Field, float]:
        """What to match to, and the fit to that, given the fit to `edges`. Faintly drawn walls load as unknown."""
        on_walls = fit if self.edges is self.walls else self.walls.fit(pose, points)
        return (self.edges, fit) if fit - on_walls > FAINT_WALLS else (self.walls, on_walls)

    def unmapped(self, pose: Pose2D, points: Floats) -> float:
        """The share of the surface in view that is off the map. It goes by length, so what is near counts no more."""
        return 1 - self.edges.fit(pose, thinned(points))

    def misfit(self, pose: Pose2D, lidar: Point, points: Floats) -> tuple[float, float]:
        edges = self.edges
        return misfit(edges.distances, self.walls.distances, edges.resolution, self._reach, pose, lidar, points)
