"""Matching a scan to a map by each return's distance from the nearest occupied cell.

Poses here are in the grid's own frame.
"""

from math import cos, floor, hypot, sin

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.grid import distances
from trundle.geometry.poses import Floats, Point, Pose2D
from trundle.jit import inner_kernel, kernel
from trundle.perception.localisation.motion import Belief

Distances = NDArray[np.float32]

ON_THE_MAP = 0.1
"""A return fits if it lies within this many metres of an occupied cell."""
WELL_BEHIND = 0.3
FAR = 10.0
SIGMA = 0.04
"""Metres by which a return misses the map, as a standard deviation, by default."""
INDEPENDENT = 30
"""Neighbouring returns share the map's errors, so a scan counts for no more than this many."""
SCALES = (0.3, 0.3, 0.15, 0.15, 0.15, 0.1, 0.1, 0.1, 0.1, 0.1)
"""The robust weight's width in each Gauss-Newton step."""
CLOSE_SCALES = (SIGMA,) * len(SCALES)
"""The same, where only returns near the map are to count."""
SETTLED = 2e-4
"""Metres, and radians, of a step after which more at the same width would change nothing."""

STRAY = 0.05
"""The share of returns that may lie behind a wall from the right pose, by noise and the map's own errors."""
SEARCH_POINTS, SHIFT_STEP, TURN_STEP = 60, 0.1, 0.03
AFTER_SEARCH = np.diag([0.1, 0.1, 0.05]) ** 2


class Field:
    """The distances to `marked` cells. Smoothing gives them a slope inside thick walls, towards the middle."""

    def __init__(self, marked: NDArray[np.bool_], resolution: float, smooth: bool = True, noise: float = SIGMA) -> None:
        import cv2

        cells = distances(~marked)
        metres = np.minimum(cells, FAR / resolution) * resolution
        self.distances = np.asarray(cv2.GaussianBlur(metres, (3, 3), 0) if smooth else metres, dtype=np.float32)
        self.resolution, self.reach = float(resolution), max(ON_THE_MAP, 1.5 * resolution)
        self._noise = noise

    def refine(self, belief: Belief, points: Floats, scales: tuple[float, ...] = SCALES) -> Belief:
        """Gauss-Newton steps on the belief and the returns' distances together."""
        return Belief(*_refine(self.distances, self.resolution, *belief, points, scales, self._noise))

    def search(self, around: Pose2D, points: Floats, window: tuple[int, int]) -> Belief:
        """The best pose within a `window` of so many shifts and turns to either side."""
        some = np.ascontiguousarray(points[:: max(len(points) // SEARCH_POINTS, 1)])
        best = _search(self.distances, self.resolution, around, some, *window)
        return self.refine(Belief(best, AFTER_SEARCH), points)

    def fit(self, pose: Pose2D, points: Floats) -> float:
        """The share of returns that lie on a marked cell."""
        return _share_within(self.distances, self.resolution, pose, points, self.reach)

    def strangers(self, pose: Pose2D, points: Floats) -> Floats:
        """The returns that do not."""
        return _beyond(self.distances, self.resolution, pose, points, self.reach)

    def gainsays(self, pose: Pose2D, points: Floats) -> bool:
        """Whether returns lie behind walls. What the map lacks, such as a shut door, only spoils the fit."""
        return self.pierced(pose, (0.0, 0.0), points, ON_THE_MAP) >= STRAY

    def pierced(self, pose: Pose2D, lidar: Point, points: Floats, behind: float = WELL_BEHIND) -> float:
        """The share of returns that lie `behind` metres past a marked cell. No unmapped obstacle can explain those."""
        some = np.ascontiguousarray(points[:: max(len(points) // SEARCH_POINTS, 1)])
        return _share_behind(self.distances, self.resolution, pose, (float(lidar[0]), float(lidar[1])), some, behind)


def grown(marked: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The marked cells and their eight neighbours."""
    import cv2

    return np.asarray(cv2.dilate(marked.view(np.uint8), np.ones((3, 3), np.uint8)) == 1)


@inner_kernel
def look_up(distances: Distances, resolution: float, x: float, y: float) -> tuple[float, float, float]:
    """The distance between cell centres, and its slope along x and y."""
    distance, along_x, along_y = _interpolate(distances, x / resolution - 0.5, y / resolution - 0.5)
    return distance, along_x / resolution, along_y / resolution


@inner_kernel
def _interpolate(distances: Distances, u: float, v: float) -> tuple[float, float, float]:
    """The same, in cells from the first one's centre. Unsigned indices spare numba's check for negative ones."""
    if not (0.0 <= u < distances.shape[1] - 1 and 0.0 <= v < distances.shape[0] - 1):
        return FAR, 0.0, 0.0
    column, row, one = np.uint32(u), np.uint32(v), np.uint32(1)
    u, v = u - float(column), v - float(row)
    a, b = distances[row, column], distances[row, column + one]
    c, d = distances[row + one, column], distances[row + one, column + one]
    low, high = a + u * (b - a), c + u * (d - c)
    return low + v * (high - low), (1 - v) * (b - a) + v * (d - c), high - low


@kernel
def _share_within(distances: Distances, resolution: float, pose: Pose2D, points: Floats, reach: float) -> float:
    count, c, s = 0, cos(pose[2]) / resolution, sin(pose[2]) / resolution
    u0, v0 = pose[0] / resolution - 0.5, pose[1] / resolution - 0.5
    for i in range(len(points)):
        u, v = u0 + c * points[i, 0] - s * points[i, 1], v0 + s * points[i, 0] + c * points[i, 1]
        count += _interpolate(distances, u, v)[0] <= reach
    return count / max(len(points), 1)


@kernel
def _beyond(distances: Distances, resolution: float, pose: Pose2D, points: Floats, reach: float) -> Floats:
    found, count, c, s = np.empty_like(points), 0, cos(pose[2]), sin(pose[2])
    for i in range(len(points)):
        x, y = pose[0] + c * points[i, 0] - s * points[i, 1], pose[1] + s * points[i, 0] + c * points[i, 1]
        found[count, 0], found[count, 1] = points[i, 0], points[i, 1]
        count += look_up(distances, resolution, x, y)[0] > reach
    return found[:count]


@inner_kernel
def crosses(distances: Distances, resolution: float, x: float, y: float, dx: float, dy: float, behind: float) -> bool:
    """Whether a beam from x, y meets a marked cell over `behind` metres before its end."""
    length, along = hypot(dx, dy), 0.0
    while along < length - behind:
        gap = look_up(distances, resolution, x + dx * along / length, y + dy * along / length)[0]
        if gap < 0.8 * resolution:
            return True
        along += max(gap - resolution, resolution / 2)
    return False


@kernel
def _share_behind(
    distances: Distances, resolution: float, pose: Pose2D, lidar: Point, points: Floats, behind: float
) -> float:
    count, c, s = 0, cos(pose[2]), sin(pose[2])
    x0, y0 = pose[0] + c * lidar[0] - s * lidar[1], pose[1] + s * lidar[0] + c * lidar[1]
    for i in range(len(points)):
        dx = pose[0] + c * points[i, 0] - s * points[i, 1] - x0
        dy = pose[1] + s * points[i, 0] + c * points[i, 1] - y0
        if look_up(distances, resolution, x0 + dx, y0 + dy)[0] > ON_THE_MAP:
            count += crosses(distances, resolution, x0, y0, dx, dy, behind)
    return count / max(len(points), 1)


@kernel
def inverse_3x3(m: Floats) -> Floats:
    """Of a 3 × 3 matrix, by cofactors."""
    inverse = np.empty((3, 3))
    for i in range(3):
        for j in range(3):
            a, b, c, d = (j + 1) % 3, (j + 2) % 3, (i + 1) % 3, (i + 2) % 3
            inverse[i, j] = m[a, c] * m[b, d] - m[a, d] * m[b, c]
    determinant = m[0, 0] * inverse[0, 0] + m[0, 1] * inverse[1, 0] + m[0, 2] * inverse[2, 0]
    for i in range(3):
        for j in range(3):
            inverse[i, j] /= determinant
    return inverse


@inner_kernel
def _normal_equations(
    distances: Distances, resolution: float, pose: Pose2D, points: Floats, scale: float, normal: Floats, pull: Floats
) -> None:
    """Fill in JᵀWJ and JᵀWr, with Cauchy weights of this `scale`. The sums stay in registers, and in cells."""
    c, s = cos(pose[2]) / resolution, sin(pose[2]) / resolution
    u0, v0 = pose[0] / resolution - 0.5, pose[1] / resolution - 0.5
    xx = xy = xa = yy = ya = aa = pull_x = pull_y = pull_a = 0.0
    for k in range(len(points)):
        u, v = c * points[k, 0] - s * points[k, 1], s * points[k, 0] + c * points[k, 1]
        gap, x, y = _interpolate(distances, u0 + u, v0 + v)
        if gap <= 3 * scale:
            weight, a = scale * scale / (scale * scale + gap * gap), y * u - x * v
            wx, wy, wa = weight * x, weight * y, weight * a
            xx, xy, xa, yy, ya, aa = xx + wx * x, xy + wx * y, xa + wx * a, yy + wy * y, ya + wy * a, aa + wa * a
            pull_x, pull_y, pull_a = pull_x + wx * gap, pull_y + wy * gap, pull_a + wa * gap
    normal[0, 0], normal[1, 1], normal[2, 2] = xx / resolution**2, yy / resolution**2, aa
    normal[0, 1] = normal[1, 0] = xy / resolution**2
    normal[0, 2] = normal[2, 0] = xa / resolution
    normal[1, 2] = normal[2, 1] = ya / resolution
    pull[0], pull[1], pull[2] = pull_x / resolution, pull_y / resolution, pull_a


@kernel
def _refine(
    distances: Distances,
    resolution: float,
    prior: Pose2D,
    covariance: Floats,
    points: Floats,
    scales: tuple[float, ...],
    noise: float,
) -> tuple[Pose2D, Floats]:
    information, normal, pull, moved = inverse_3x3(covariance), np.empty((3, 3)), np.empty(3), np.zeros(3)
    trust = min(1.0, INDEPENDENT / max(len(points), 1)) / noise**2
    settled, share, change = 0.0, 1.0, np.zeros(3)
    for scale in scales:
        if scale == settled:
            continue
        pose = (prior[0] + moved[0], prior[1] + moved[1], prior[2] + moved[2])
        _normal_equations(distances, resolution, pose, points, scale, normal, pull)
        for i in range(3):
            pull[i] *= trust
            for j in range(3):
                normal[i, j] = information[i, j] + trust * normal[i, j]
                pull[i] += information[i, j] * moved[j]
        covariance = inverse_3x3(normal)
        # The distances have a kink at each wall, across which full steps would go to and fro without end.
        turned_back = pull[0] * change[0] + pull[1] * change[1] + pull[2] * change[2] < 0
        share, settled = share / 2 if turned_back else min(1.5 * share, 1.0), scale
        for i in range(3):
            change[i] = share * (covariance[i, 0] * pull[0] + covariance[i, 1] * pull[1] + covariance[i, 2] * pull[2])
            moved[i] -= change[i]
            if abs(change[i]) > SETTLED:
                settled = 0.0
    return (prior[0] + moved[0], prior[1] + moved[1], prior[2] + moved[2]), covariance


@kernel
def _search(distances: Distances, resolution: float, around: Pose2D, points: Floats, shifts: int, turns: int) -> Pose2D:
    """The pose on a lattice whose returns lie nearest to the map. A tie goes to the nearer pose."""
    rows, columns = distances.shape
    best, least = around, np.inf
    placed = np.empty((len(points), 2))
    for turn in range(-turns, turns + 1):
        yaw = around[2] + turn * TURN_STEP
        c, s = cos(yaw), sin(yaw)
        for k in range(len(points)):
            placed[k, 0] = (around[0] + c * points[k, 0] - s * points[k, 1]) / resolution
            placed[k, 1] = (around[1] + s * points[k, 0] + c * points[k, 1]) / resolution
        for i in range(-shifts, shifts + 1):
            for j in range(-shifts, shifts + 1):
                cost = 0.002 * (i * i + j * j) + 0.0002 * turn * turn
                across, up = i * SHIFT_STEP / resolution, j * SHIFT_STEP / resolution
                for k in range(len(points)):
                    column, row = floor(placed[k, 0] + across), floor(placed[k, 1] + up)
                    inside = 0 <= row < rows and 0 <= column < columns
                    cost += min(distances[row, column], 2 * SHIFT_STEP) if inside else 2 * SHIFT_STEP
                    if cost >= least:
                        break
                if cost < least:
                    best, least = (around[0] + i * SHIFT_STEP, around[1] + j * SHIFT_STEP, yaw), cost
    return best
