"""Localisation for a robot that works within a centimetre or two of walls."""

from math import ceil, sqrt

import numpy as np

from trundle.kit import FREE, OCCUPIED, UNKNOWN, Grid, KnownMap, Localiser

RESOLUTION = 0.01
"""Metres a cell: under the least clearance of a plan, 1.5 cm."""
MOST_CELLS = 16_000_000
"""A larger map is cut less finely, to bound memory."""


class FineLocaliser(Localiser):
    """Matches scans to the faces of the map's solids, drawn in cells of 1 cm."""

    max_jump = 0.1
    """Metres. An unmapped wall close by can make a wrong place fit better, so larger corrections are refused."""
    coast = 0.0
    """A few centimetres of dead reckoning could use up its clearance."""

    def map_grid(self) -> Grid | None:
        known = KnownMap(self.setup)
        return known.drawn(RESOLUTION, onto=known.grid and _faces(known.grid), glass=False)


def _faces(grid: Grid) -> Grid:
    """A map with its cells cut down to `RESOLUTION`, on which only what borders free floor is occupied."""
    import cv2

    parts = max(min(ceil(grid.resolution / RESOLUTION - 1e-6), int(sqrt(MOST_CELLS / grid.cells.size))), 1)
    cells = grid.cells.repeat(parts, axis=0).repeat(parts, axis=1)
    borders = cv2.dilate((cells == FREE).view(np.uint8), np.ones((3, 3), np.uint8)) > 0
    cells[(cells == OCCUPIED) & ~borders] = UNKNOWN
    return Grid(cells, grid.resolution / parts, grid.origin)
