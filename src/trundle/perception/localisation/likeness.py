"""How unlike the map a scan is from a pose. Poses here are in the grid's own frame."""

from math import cos, hypot, sin

import numpy as np

from trundle.geometry.poses import Floats, Point, Pose2D
from trundle.jit import kernel
from trundle.perception.localisation.field import WELL_BEHIND, Distances, crosses, look_up

SPACING = 0.12
"""Metres between the returns that are kept, so that a near wall or a passer-by does not outvote what is far."""
SLACK = 0.005
"""The share of its range by which a return may miss besides, for the lidar's noise and the heading's error."""
MISS, THROUGH_A_WALL = 0.6, 3.0
"""What a return off the map costs, and how much more if its beam passed a wall, which nothing unmapped can cause."""


@kernel
def thinned(points: Floats) -> Floats:
    kept, count = np.empty_like(points), 0
    for i in range(len(points)):
        if count == 0 or hypot(points[i, 0] - kept[count - 1, 0], points[i, 1] - kept[count - 1, 1]) >= SPACING:
            kept[count, 0], kept[count, 1] = points[i, 0], points[i, 1]
            count += 1
    return kept[:count]


@kernel
def misfit(
    edges: Distances, walls: Distances, resolution: float, reach: float, pose: Pose2D, lidar: Point, points: Floats
) -> tuple[float, float]:
    """The mean cost of the returns: 0 within `reach` of the map, `MISS` beyond twice that, and more behind a wall.

    The second figure leaves out those behind a wall, as if what the map has there had been taken away.
    """
    total, in_front, c, s = 0.0, 0.0, cos(pose[2]), sin(pose[2])
    x0, y0 = pose[0] + c * lidar[0] - s * lidar[1], pose[1] + s * lidar[0] + c * lidar[1]
    for i in range(len(points)):
        dx = pose[0] + c * points[i, 0] - s * points[i, 1] - x0
        dy = pose[1] + s * points[i, 0] + c * points[i, 1] - y0
        allowed = reach + SLACK * hypot(dx, dy)
        gap = look_up(walls, resolution, x0 + dx, y0 + dy)[0]
        # The edge of the unknown is a wall only if it stops beams. Where it is ragged, it would fit anything.
        if gap > allowed and not crosses(edges, resolution, x0, y0, dx, dy, WELL_BEHIND):
            gap = look_up(edges, resolution, x0 + dx, y0 + dy)[0]
        if gap > allowed:
            cost = MISS * min(gap / allowed - 1, 1.0)
            total += cost
            if crosses(walls, resolution, x0, y0, dx, dy, WELL_BEHIND):
                total += THROUGH_A_WALL
            else:
                in_front += cost
    return total / max(len(points), 1), in_front / max(len(points), 1)
