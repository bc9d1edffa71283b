"""Matching one scan to another by facets: straight stretches of surface that are wider than a person.

People, bins and furniture legs make no facet, so they are no evidence of motion either way.
"""

from math import atan2, cos, hypot, sin, sqrt
from typing import NamedTuple

import numpy as np

from trundle.geometry.poses import Floats, Pose2D
from trundle.jit import inner_kernel, kernel
from trundle.perception.localisation.field import inverse_3x3

COLUMNS = 8
X, Y, NORMAL_X, NORMAL_Y, LENGTH, WEIGHT, VAR_OFFSET, VAR_ANGLE = range(COLUMNS)
"""A facet's columns. Its normal faces the lidar, and its weight is the metres of surface that it counts for."""

SHORTEST, LONGEST = 0.6, 3.0
"""Metres. A facet is wider than a person's shoulders, and grows only until its direction is known."""
FEWEST = 5
"""Returns in a facet. Fewer fall in line by chance."""
VAGUEST = 0.05
"""Radians of doubt in a facet's direction."""
ROUGH = 0.02
"""Metres, as RMS, by which a flat surface may bend, beyond the lidar's noise."""
PARALLEL, ADJACENT = cos(0.35), cos(0.15)
"""How alike two facets' normals must be to match, and two returns' bearings for one to hide what is by the other."""
WIDE, NARROW = (0.08, 0.04, 0.02, 0.01, 0.0, 0.0), (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
"""Metres by which each Gauss-Newton step widens the gate."""
ENOUGH = 0.8
"""Metres of surface that must face a direction to fix it. For the heading, it is metres times their lever squared."""
MOVABLE, MOVABLE_WEIGHT = 2.6, 0.5
"""Metres. A thing that stands free, and is no larger than this, may be on wheels. So alone it is not enough."""


class Match(NamedTuple):
    """Where a scan was taken, as seen from a kept one."""

    pose: Pose2D
    overlap: float
    """Metres of surface that the two share there, each counted by how well it fits."""
    support: Floats
    """By x, y and yaw: the surface that would leave its place if the pose were otherwise."""
    information: Floats


class Fix(NamedTuple):
    """What a match settles. In a bare corridor that is the way across it and the heading, but not the way along."""

    along: tuple[float, float, float]
    """The xx, xy and yy of the projection on to the directions that are fixed."""
    heading: bool
    spread: float
    """Metres of noise in the worst fixed direction."""
    heading_spread: float

    @property
    def directions(self) -> float:
        """How many are fixed: none, one or two."""
        return self.along[0] + self.along[2]

    def project(self, x: float, y: float) -> tuple[float, float]:
        xx, xy, yy = self.along
        return xx * x + xy * y, xy * x + yy * y


def match(kept: Floats, seen: Floats, start: Pose2D, gates: tuple[float, ...] = WIDE) -> Match:
    return Match(*_align(kept, seen, start, gates))


def fix(found: Match) -> Fix:
    return Fix(*_fixed(found.support, found.information))


@kernel
def facets(points: Floats, lidar: tuple[float, float], beam_step: float, own: float) -> Floats:
    """The facets of a scan's returns, which are in order. Those within `own` metres may be the robot's own load."""
    found, count, start = np.empty((len(points) // (FEWEST - 1) + 1, COLUMNS)), 0, 0
    for end in range(1, len(points) + 1):
        if end < len(points) and _joined(points, end - 1, lidar, beam_step):
            continue
        first, share, width = start, 1.0, _width(points[start:end])
        free = _in_front(points, start, start - 1, lidar) and _in_front(points, end - 1, end, lidar)
        if free and MOVABLE_WEIGHT < width < MOVABLE:
            share = MOVABLE_WEIGHT / width
        while first + FEWEST <= end:
            last = _grow(points[:end], first, lidar, found[count])
            if last > 0 and hypot(found[count, X], found[count, Y]) > own:
                found[count, WEIGHT] = share * found[count, LENGTH]
                count += 1
            first = abs(last)
        start = end
    return found[:count]


@kernel
def surface(found: Floats) -> float:
    """The metres that some facets count for."""
    total = 0.0
    for i in range(len(found)):
        total += found[i, WEIGHT]
    return total


@inner_kernel
def _joined(points: Floats, index: int, lidar: tuple[float, float], beam_step: float) -> bool:
    """Whether a return and the next are near enough to lie on one surface, for all the noise and lost beams."""
    x, y = points[index, 0], points[index, 1]
    widest = 0.1 + sqrt((x - lidar[0]) ** 2 + (y - lidar[1]) ** 2) * (0.04 + 6 * beam_step)
    return bool((points[index + 1, 0] - x) ** 2 + (points[index + 1, 1] - y) ** 2 <= widest**2)


@inner_kernel
def _in_front(points: Floats, index: int, beside: int, lidar: tuple[float, float]) -> bool:
    """Whether a return is a thing's own edge, and not where something nearer begins to hide it."""
    if not 0 <= beside < len(points):
        return True
    x, y = points[index, 0] - lidar[0], points[index, 1] - lidar[1]
    other_x, other_y = points[beside, 0] - lidar[0], points[beside, 1] - lidar[1]
    near, far = hypot(x, y), hypot(other_x, other_y)
    return bool(near < far or x * other_x + y * other_y < ADJACENT * near * far)


@kernel
def _width(points: Floats) -> float:
    """How far they reach from the first. The ends alone do not tell, since a whole room's meet."""
    most = 0.0
    for i in range(len(points)):
        most = max(most, (points[i, 0] - points[0, 0]) ** 2 + (points[i, 1] - points[0, 1]) ** 2)
    return sqrt(most)


@kernel
def _grow(points: Floats, first: int, lidar: tuple[float, float], facet: Floats) -> int:
    """Fill in the facet that begins at `first`, and return its last return. With none, minus where to try next."""
    x0, y0 = points[first, 0], points[first, 1]
    reach = hypot(x0 - lidar[0], y0 - lidar[1])
    sx = sy = sxx = sxy = syy = 0.0
    last = first
    for last in range(first + 1, len(points)):
        x, y, n = points[last, 0] - x0, points[last, 1] - y0, last - first + 1
        sx, sy, sxx, sxy, syy = sx + x, sy + y, sxx + x * x, sxy + x * y, syy + y * y
        if n < FEWEST or x * x + y * y < SHORTEST**2:
            continue
        xx, xy, yy = sxx / n - (sx / n) ** 2, sxy / n - sx * sy / n**2, syy / n - (sy / n) ** 2
        along = (xx + yy) / 2 + hypot((xx - yy) / 2, xy)
        across, angle = max(xx + yy - along, 0.0) * n / (n - 2), atan2(2 * xy, xx - yy) / 2
        nx, ny = -sin(angle), cos(angle)
        # Noise shows in second differences, and a bend hardly does.
        noise = 0.0
        for i in range(first + 1, last):
            kink_x = points[i - 1, 0] - 2 * points[i, 0] + points[i + 1, 0]
            kink_y = points[i - 1, 1] - 2 * points[i, 1] + points[i + 1, 1]
            noise += (kink_x * nx + kink_y * ny) ** 2 / (6 * (n - 2))
        if across > ROUGH**2 + min(2 * noise, (0.015 * reach) ** 2) or hypot(x, y) > LONGEST:
            break
        variance = max(across, (0.003 * reach) ** 2) / n
        if variance / along <= VAGUEST**2:
            cx, cy = x0 + sx / n, y0 + sy / n
            side = 1.0 if (lidar[0] - cx) * nx + (lidar[1] - cy) * ny > 0 else -1.0
            facet[X], facet[Y], facet[NORMAL_X], facet[NORMAL_Y] = cx, cy, side * nx, side * ny
            facet[LENGTH], facet[VAR_OFFSET], facet[VAR_ANGLE] = abs(x * ny - y * nx), variance, variance / along
            return last
    else:
        return -len(points)
    return -(first + 1 + (last - first) // 6)


@kernel
def _align(kept: Floats, seen: Floats, start: Pose2D, gates: tuple[float, ...]) -> tuple[Pose2D, float, Floats, Floats]:
    """Point-to-line ICP, from each facet's middle. The pose hardly moves in a direction that nothing fixes."""
    pose, pull, overlap = np.array(start), np.empty(3), 0.0
    support, information = np.empty((3, 3)), np.empty((3, 3))
    for gate in gates:
        support[:], information[:], pull[:], overlap = 0.0, 0.0, 0.0, 0.0
        c, s = cos(pose[2]), sin(pose[2])
        for new in seen:
            x, y = c * new[X] - s * new[Y], s * new[X] + c * new[Y]
            nx, ny = c * new[NORMAL_X] - s * new[NORMAL_Y], s * new[NORMAL_X] + c * new[NORMAL_Y]
            partner, least = -1, np.inf
            for i in range(len(kept)):
                if nx * kept[i, NORMAL_X] + ny * kept[i, NORMAL_Y] > PARALLEL:
                    dx, dy = pose[0] + x - kept[i, X], pose[1] + y - kept[i, Y]
                    aside, cost = abs(dx * ny - dy * nx), dx * dx + dy * dy + 10 * (dx * nx + dy * ny) ** 2
                    if aside <= (new[LENGTH] + kept[i, LENGTH]) / 2 and cost < least:
                        partner, least = i, cost
            if partner < 0:
                continue
            old = kept[partner]
            # The mean of the two normals is exact on a curved wall too.
            nx, ny = nx + old[NORMAL_X], ny + old[NORMAL_Y]
            size = hypot(nx, ny)
            nx, ny, vague = nx / size, ny / size, (new[VAR_ANGLE] + old[VAR_ANGLE]) / 4
            dx, dy = pose[0] + x - old[X], pose[1] + y - old[Y]
            gap = dx * nx + dy * ny
            variance = 0.008**2 + new[VAR_OFFSET] + old[VAR_OFFSET] + vague * (dx * ny - dy * nx) ** 2
            variance += (gate * (1 + 0.3 * hypot(x, y))) ** 2
            fit = 1 - gap * gap / (16 * variance)
            if fit <= 0:
                continue
            slope, tilt = (nx, ny, x * ny - y * nx), (-ny, nx, x * nx + y * ny)
            length, weight = min(new[WEIGHT], old[WEIGHT]), fit * fit / variance
            overlap += length * fit
            for i in range(3):
                pull[i] += weight * slope[i] * gap
                for j in range(3):
                    information[i, j] += weight * slope[i] * slope[j]
                    # Noisy normals would seem to fix the way along a corridor, so their share is taken off.
                    support[i, j] += length * (slope[i] * slope[j] - 2 * vague * tilt[i] * tilt[j])
        damped = information.copy()
        for i in range(3):
            damped[i, i] += 1.0 + 1e-3 * (information[0, 0] + information[1, 1])
        step = inverse_3x3(damped)
        for i in range(3):
            pose[i] -= step[i, 0] * pull[0] + step[i, 1] * pull[1] + step[i, 2] * pull[2]
    return (pose[0], pose[1], pose[2]), overlap, support, information


@kernel
def _fixed(support: Floats, information: Floats) -> tuple[tuple[float, float, float], bool, float, float]:
    """A direction is fixed if enough surface faces it, and no turn could explain that surface's shift as well."""
    turning = max(support[2, 2], 0.0) + 1e-3
    xx, yy = support[0, 0] - support[0, 2] ** 2 / turning, support[1, 1] - support[1, 2] ** 2 / turning
    xy = support[0, 1] - support[0, 2] * support[1, 2] / turning
    covariance = inverse_3x3(information + np.eye(3))
    along, spread, angle = (0.0, 0.0, 0.0), 0.0, atan2(2 * xy, xx - yy) / 2
    for x, y in ((cos(angle), sin(angle)), (-sin(angle), cos(angle))):
        if xx * x * x + 2 * xy * x * y + yy * y * y >= ENOUGH:
            along = (along[0] + x * x, along[1] + x * y, along[2] + y * y)
            spread = max(spread, covariance[0, 0] * x * x + 2 * covariance[0, 1] * x * y + covariance[1, 1] * y * y)
    xx, xy, yy = max(support[0, 0], 0.0) + 0.1, support[0, 1], max(support[1, 1], 0.0) + 0.1
    shifting = yy * support[0, 2] ** 2 - 2 * xy * support[0, 2] * support[1, 2] + xx * support[1, 2] ** 2
    heading = turning - shifting / max(xx * yy - xy * xy, 1e-3) >= ENOUGH
    return along, heading, sqrt(spread), sqrt(covariance[2, 2])
