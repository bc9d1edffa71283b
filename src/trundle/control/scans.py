"""Lidar returns as points, with the noise averaged down."""

from math import cos, hypot, isfinite, sin

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose
from trundle.jit import kernel
from trundle.messages import Scan

SAME_SURFACE = 0.08
"""Neighbouring ranges within this many metres of each other are taken to lie on one surface."""
NEIGHBOURHOOD = 0.0235
"""Radians to either side over which ranges are averaged: 4 beams at a third of a degree."""


def smooth_points(scan: Scan, reach: float, taken_from: Pose2D = ORIGIN) -> Floats:
    """The returns within `reach` of the origin, as rows of x, y. `taken_from` is the base's pose at the scan."""
    x, y, yaw = compose(taken_from, scan.mount)
    neighbours = min(int(NEIGHBOURHOOD / max(abs(scan.angle_step), 1e-6)), 8)
    ranges = np.ascontiguousarray(scan.ranges, dtype=np.float32)
    return _smooth(ranges, x, y, yaw + scan.angle_min, float(scan.angle_step), neighbours, float(reach))


@kernel
def _smooth(
    ranges: NDArray[np.float32], x: float, y: float, first: float, step: float, neighbours: int, reach: float
) -> Floats:
    points = np.empty((len(ranges), 2))
    count, furthest = 0, reach + hypot(x, y)
    for i in range(len(ranges)):
        if not (0.0 < ranges[i] <= furthest and isfinite(ranges[i])):
            continue
        total, taken = 0.0, 0
        for j in range(max(i - neighbours, 0), min(i + neighbours + 1, len(ranges))):
            if abs(ranges[j] - ranges[i]) <= SAME_SURFACE:
                total += ranges[j]
                taken += 1
        px, py = x + total / taken * cos(first + i * step), y + total / taken * sin(first + i * step)
        if px * px + py * py <= reach * reach:
            points[count, 0], points[count, 1] = px, py
            count += 1
    return points[:count]
