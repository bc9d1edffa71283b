"""Lidar returns as points, with the noise averaged down."""

from math import cos, hypot, sin

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import ORIGIN, Floats, Point, Pose2D, compose
from trundle.jit import kernel
from trundle.messages import Scan

SAME_SURFACE = 0.08
"""Neighbouring ranges within this many metres of each other are taken to lie on one surface."""
NEIGHBOURHOOD = 0.0235
"""Radians to either side over which ranges are averaged: 4 beams at a third of a degree."""


BLANK_SCAN = Scan(np.full(2, np.inf, dtype=np.float32), 0.0, 0.1)
"""Something to compile kernels on."""


def smooth_points(scan: Scan, reach: float, taken_from: Pose2D = ORIGIN) -> Floats:
    """The returns within `reach` of the origin, as rows of x, y. `taken_from` is the base's pose at the scan."""
    x, y, _ = compose(taken_from, scan.mount)
    neighbours = min(int(NEIGHBOURHOOD / max(abs(scan.angle_step), 1e-6)), 8)
    return _smooth(_ranges(scan), scan.directions(), x, y, float(taken_from[2]), neighbours, float(reach))


def count_in_box(scan: Scan, centre: Point, half_length: float, half_width: float) -> int:
    """How many returns lie in a box that is square to the base."""
    x, y = centre[0] - scan.mount[0], centre[1] - scan.mount[1]
    return _count_in_box(_ranges(scan), scan.directions(), float(x), float(y), float(half_length), float(half_width))


def _ranges(scan: Scan) -> NDArray[np.float32]:
    return np.ascontiguousarray(scan.ranges, dtype=np.float32)


@kernel
def _smooth(
    ranges: NDArray[np.float32], directions: Floats, x: float, y: float, yaw: float, neighbours: int, reach: float
) -> Floats:
    points = np.empty((len(ranges), 2))
    count, furthest, c, s = 0, reach + hypot(x, y), cos(yaw), sin(yaw)
    for i in range(len(ranges)):
        if not 0.0 < ranges[i] <= furthest:
            continue
        total, taken = 0.0, 0
        for other in ranges[max(i - neighbours, 0) : i + neighbours + 1]:
            if abs(other - ranges[i]) <= SAME_SURFACE:
                total += other
                taken += 1
        mean = total / taken
        dx, dy = directions[i, 0] * mean, directions[i, 1] * mean
        px, py = x + c * dx - s * dy, y + s * dx + c * dy
        if px * px + py * py <= reach * reach:
            points[count, 0], points[count, 1] = px, py
            count += 1
    return points[:count]


@kernel
def _count_in_box(
    ranges: NDArray[np.float32], directions: Floats, x: float, y: float, half_length: float, half_width: float
) -> int:
    count = 0
    for i in range(len(ranges)):
        dx, dy = ranges[i] * directions[i, 0] - x, ranges[i] * directions[i, 1] - y
        count += ranges[i] > 0 and abs(dx) <= half_length and abs(dy) <= half_width
    return count
