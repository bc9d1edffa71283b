"""Detects lidar returns from objects that are not on the map, for the interlocks.

A planner ignores returns near a wall. Here each return is compared with the map along its own beam, against the noise
of the latest scans, and weak evidence adds up over a few scans. So someone who stands in a far corner is detected.
"""

from collections import deque
from math import cos, pi, sin, tau
from statistics import fmean
from typing import NamedTuple

import cv2
import numpy as np
from numpy.typing import NDArray

from trundle.kit import (
    FREE,
    OCCUPIED,
    Floats,
    Floor,
    Grid,
    Point,
    Pose2D,
    Trail,
    compose,
    gaps,
    kernel,
    nanoseconds,
    relative,
)
from trundle.messages import Odometry, Pose, Scan

NOTHING: Floats = np.empty((0, 2))
# Values with no other reason given were tuned in simulation.
NEAREST = 0.15
"""Metres within which a return is of the lidar's own housing."""
MAP_ERROR = 0.04
"""Metres of standard deviation along a beam, from map and pose errors. More hides people who stand at a wall."""
LATERAL_ERROR = 0.03, 0.008
"""A beam's lateral error: metres, plus a share of its range. Less gives false detections at corners."""
HEADING_OFFSETS = np.linspace(-0.08, 0.08, 41)
"""Radians of heading correction that are tried. In a turn the localiser can be that far out for one scan."""
SUSPECT, CERTAIN = 2.2, 6.0
"""Standard deviations short of the map at which a return is evidence; and their cap, against outliers."""
HINT = 1.5
"""Standard deviations at which a return beside a suspect one adds to a doubt. A noisy lidar gives little more."""
DOUBT, PROOF = 14.0, 45.0
"""Sums of squared deviations at one place for a possible detection, and for a certain one.

Noise of 1.5% on a wall 8 m away reaches the first twice a minute. One return, as from dust, cannot reach the second.
"""
SCANS, ONE_PLACE = 3, 0.3
"""Scans over which evidence is summed, trading delay for sensitivity; and metres within which it is of one object."""
NOISE_SCANS = 10
"""Scans over which the lidar's noise is averaged. One scan's estimate is often a tenth out, either way."""
DOUBT_LASTS = 4
"""Scans without evidence after which a possible detection is dropped. Fewer would make the lamp flicker."""
SEEN_PAST = 0.06
"""Metres by which beams must pass a point for its place to be empty. It allows for range noise."""
BREAK = nanoseconds(0.5)
"""A gap in odometry, as in a pause, after which earlier scans no longer tell where people are."""
MOST_SUSPECTS = 400
"""The most returns of one scan that are weighed, which bounds a tick's work."""


class View(NamedTuple):
    """One de-skewed scan, as if taken in an instant from `eye`, sorted by its world-frame `bearings`.

    `ranges` is NaN where nothing came back. `to_walls` and `to_solids` are the ranges that the map predicts, to its
    walls and to anything on it. `step` is the radians between beams, and `noise` a share of range.
    """

    eye: Point
    bearings: Floats
    ranges: Floats
    to_walls: Floats
    to_solids: Floats
    step: float
    noise: float

    def towards(self, points: Floats) -> tuple[NDArray[np.int64], Floats, Floats]:
        """Each point's nearest beam, its distance, and the radians by which that beam misses it."""
        x, y = (points - self.eye).T
        bearings, count = np.arctan2(y, x), len(self.bearings)
        either = (np.searchsorted(self.bearings, bearings) + np.array([[-1], [0]])) % count
        off = abs((self.bearings[either] - bearings + pi) % tau - pi)
        return np.where(off[0] < off[1], either[0], either[1]), np.hypot(x, y), off.min(axis=0)

    def spread(self, ranges: Floats) -> Floats:
        """The standard deviation of a return at these ranges from where the map puts it."""
        return np.hypot(MAP_ERROR, self.noise * ranges)

    def sees_past(self, points: Floats) -> NDArray[np.bool_]:
        """Which points' places are empty, because the beams on both sides go beyond them."""
        beams, distances, off = self.towards(points)
        reached = np.minimum.reduce([self.ranges[(beams + side) % len(self.ranges)] for side in (-1, 0, 1)])
        return np.asarray((reached > distances + SEEN_PAST) & (off <= self.step))


class UnmappedDetector:
    """Give it each tick's newest messages. `view` is the last scan, or None before the first and after a break.

    `proven` and `doubted` hold the returns that are surely, and perhaps, of something that the map lacks.
    `blind` is the widest sector, in radians, in which walls that should return beams returned none.
    """

    def __init__(self, floor: Floor, walls: Grid, sure_range: float) -> None:
        """`walls` is the map without glass and furniture. A wall within `sure_range` metres must return a beam."""
        cells = np.where(walls.cells == OCCUPIED, OCCUPIED, FREE).astype(np.int8)  # beams may pass the unknown
        self._walls = Floor(Grid(cells, walls.resolution, walls.origin), open=True)
        self._surfaces = _surfaces(floor.grid)
        self.floor, self.sure_range = floor, sure_range
        self.view: View | None = None
        self.proven = self.doubted = NOTHING
        self.blind = 0.0
        self._trail = Trail()
        self._scan: Scan | None = None
        self._suspects: deque[Floats] = deque(maxlen=SCANS)
        self._doubts: deque[Floats] = deque(maxlen=DOUBT_LASTS)
        self._noises: deque[float] = deque(maxlen=NOISE_SCANS)
        cast(self.floor, np.zeros((1, 2)), np.zeros(1), 0.1)  # compiles it

    def update(self, pose: Pose, odom: Odometry, scan: Scan) -> bool:
        """Returns whether there was a new scan."""
        readings = self._trail.readings
        if readings and odom.stamp - readings[-1].stamp > BREAK:
            readings.clear()
            self._suspects.clear()
            self._doubts.clear()
            self.view, self.proven, self.doubted = None, NOTHING, NOTHING
        if not readings or odom.stamp > readings[-1].stamp:
            self._trail.add(odom)
        self._pose = pose
        # A sweep can be placed only if the motion is known all through it.
        if scan is self._scan or scan.stamp - nanoseconds(scan.sweep) < readings[0].stamp or len(scan.ranges) < 2:
            return False
        self._scan = scan
        self._add_scan(scan)
        return True

    def base_at(self, stamp: int) -> Pose2D:
        """The newest pose, which has every correction in it, carried back by odometry."""
        return compose(self._pose.pose, relative(self._trail.at(self._pose.stamp), self._trail.at(stamp)))

    def _add_scan(self, scan: Scan) -> None:
        eyes, headings = self._beams(scan)
        ranges = np.asarray(scan.ranges, dtype=float)
        returned = np.isfinite(ranges) & (ranges >= NEAREST)
        headings[returned] += self._misalignment(eyes[returned], headings[returned], ranges[returned])
        to_walls = cast(self._walls, eyes, headings, self.sure_range)
        to_solids = cast(self.floor, eyes, headings, self.sure_range)
        self.blind = _longest(~returned & (to_walls > 2 * NEAREST) & np.isfinite(to_walls)) * abs(scan.angle_step)
        ranges = np.where(returned, ranges, self.sure_range)
        along = np.column_stack([np.cos(headings), np.sin(headings)])
        ends = eyes + along * ranges[:, None]
        short = self._shortfalls(ends[returned], headings[returned], ranges[returned])
        self._noises.append(_noise(ranges[returned]))
        noise = fmean(self._noises)
        x, y = (ends - eyes[-1]).T
        order = np.argsort(bearings := np.arctan2(y, x), kind="stable")
        seen = np.where(returned, np.hypot(x, y), np.nan)
        eye = float(eyes[-1, 0]), float(eyes[-1, 1])
        self.view = View(
            eye, bearings[order], seen[order], to_walls[order], to_solids[order], abs(scan.angle_step), noise
        )
        # A beam that clips a corner seems to fall far short, so a return must also stand clear of the map.
        aside = self.floor.look_up(ends[returned]) / np.hypot(LATERAL_ERROR[0], LATERAL_ERROR[1] * ranges[returned])
        # Noise grows with the true range, which is the map's if nothing is there, and not with the short reading.
        spread = self.view.spread(np.minimum(ranges[returned] + short, self.sure_range))
        self._weigh(ends[returned], np.minimum(short / spread, aside))

    def _beams(self, scan: Scan) -> tuple[Floats, Floats]:
        """Where each beam left the lidar, and its heading."""
        knots, shares = np.linspace(0, 1, 5), np.linspace(0, 1, len(scan.ranges))
        stamps = (scan.stamp - nanoseconds(scan.sweep * (1 - knot)) for knot in knots)
        x, y, yaw = np.array([compose(self.base_at(stamp), scan.mount) for stamp in stamps]).T
        eyes = np.column_stack([np.interp(shares, knots, x), np.interp(shares, knots, y)])
        fan = scan.angle_min + scan.angle_step * np.arange(len(shares))
        return eyes, np.interp(shares, knots, np.unwrap(yaw)) + fan

    def _misalignment(self, eyes: Floats, headings: Floats, ranges: Floats) -> Floats:
        """For each return, the turn that best lays its quarter of the sweep on the map."""
        turned = ranges * np.exp(1j * headings) * np.exp(1j * HEADING_OFFSETS)[:, None] + (eyes[:, 0] + 1j * eyes[:, 1])
        misses = self._surfaces.look_up(turned.reshape(-1, 1).view(np.float64)).reshape(turned.shape)
        # The cap keeps unmapped objects from pulling at it, and the last term settles a tie.
        quarters = np.array_split(np.minimum(misses, 3 * MAP_ERROR), 4, axis=1)
        best = [HEADING_OFFSETS[(quarter.sum(axis=1) + abs(HEADING_OFFSETS)).argmin()] for quarter in quarters]
        return np.repeat(best, [quarter.shape[1] for quarter in quarters])

    def _shortfalls(self, ends: Floats, headings: Floats, ranges: Floats) -> Floats:
        """Metres from each return on to a mapped solid, at least."""
        along = np.column_stack([np.cos(headings), np.sin(headings)])
        across = along[:, ::-1] * (-1, 1) * (LATERAL_ERROR[0] + LATERAL_ERROR[1] * ranges)[:, None]
        # Noise puts some returns beyond their wall, so the search starts before them.
        back = np.minimum(0.15 + 0.06 * ranges, ranges)
        starts = ends - along * back[:, None]
        onward = [cast(self.floor, starts + side * across, headings, 3.0) for side in (-1, -0.5, 0, 0.5, 1)]
        return np.asarray(np.minimum.reduce(onward) - back)

    def _weigh(self, returns: Floats, deviations: Floats) -> None:
        """Add up the evidence near each return. `deviations` are the standard deviations by which they fall short."""
        suspect, hints = (
            np.flatnonzero(some)[:: np.count_nonzero(some) // MOST_SUSPECTS + 1]
            for some in (deviations > SUSPECT, (deviations > HINT) & (deviations <= SUSPECT))
        )
        points, kept = returns[suspect], np.concatenate([suspect, hints])
        self._suspects.append(np.column_stack([returns[kept], np.minimum(deviations[kept], CERTAIN) ** 2]))
        lately = np.vstack(self._suspects)
        together = np.hypot(points[:, :1] - lately[:, 0], points[:, 1:] - lately[:, 1]) <= ONE_PLACE
        weights = together * lately[:, 2]
        self.proven = points[weights[:, lately[:, 2] > SUSPECT**2].sum(axis=1) >= PROOF]
        # The least sign keeps a doubt alive, so a lamp does not flicker at someone who shows in only some scans.
        doubted = weights.sum(axis=1) >= DOUBT
        doubted[~doubted] = near(points[~doubted], self.doubted, ONE_PLACE)
        self._doubts.append(points[doubted])
        self.doubted = np.vstack(self._doubts)


def _surfaces(grid: Grid) -> Floor:
    """The faces of the map's solids alone, so that a return deep in a solid misses as one short of it does."""
    free = grid.cells == FREE
    faces = (cv2.dilate(free.view(np.uint8), np.ones((3, 3), np.uint8)) > 0) & ~free
    return Floor(Grid(np.where(faces, OCCUPIED, FREE).astype(np.int8), grid.resolution, grid.origin), open=True)


def near(points: Floats, others: Floats, within: float) -> NDArray[np.bool_]:
    """Which of `points` have one of `others` within a distance."""
    return gaps(points, np.ascontiguousarray(others)) <= within


def cast(floor: Floor, origins: Floats, headings: Floats, furthest: float) -> Floats:
    """Metres along each ray to a solid, or `inf` if there is none within `furthest`."""
    size, turned = floor.resolution, headings - floor.grid.origin[2]
    return _cast(floor.clearance, floor.to_cells(origins), turned, size, furthest, floor.open)


@kernel
def _cast(
    clearance: NDArray[np.float32], cells: Floats, headings: Floats, size: float, furthest: float, open: bool
) -> Floats:
    ranges = np.full(len(cells), np.inf)
    for i in range(len(cells)):
        down, across, gone = sin(headings[i]) / size, cos(headings[i]) / size, 0.0
        while gone <= furthest:
            row, column = cells[i, 0] + gone * down, cells[i, 1] + gone * across
            inside = 0 <= row < clearance.shape[0] and 0 <= column < clearance.shape[1]
            if open and not inside:
                break
            gap = clearance[int(row), int(column)] if inside else 0.0
            if gap <= 0:
                ranges[i] = gone
                break
            gone += max(gap - size, size / 4)
    return ranges


def _noise(ranges: Floats) -> float:
    """A scan's noise as a share of range, from the median of its second differences, up to that of a poor lidar."""
    if len(ranges) < 10:
        return 0.0
    # 1.48 turns a median into a standard deviation, and a second difference has 6 times the variance.
    return min(1.48 * float(np.median(abs(np.diff(ranges, 2)) / ranges[1:-1])) / 6**0.5, 0.02)


def _longest(marked: NDArray[np.bool_]) -> int:
    """The longest run, which may wrap round the end."""
    breaks = np.flatnonzero(~marked)
    return int(np.diff(breaks, append=breaks[0] + len(marked)).max()) - 1 if len(breaks) else len(marked)
