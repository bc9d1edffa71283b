"""How far the base has moved from one scan to the next, by the scans."""

from math import dist, hypot
from typing import NamedTuple

import numpy as np

from trundle.control.scans import BLANK_SCAN
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose, relative, wrap
from trundle.messages import Odometry, Scan
from trundle.perception.localisation.motion import Trail
from trundle.perception.witness.facets import COLUMNS, NARROW, Fix, Match, facets, fix, match, surface

WORTH_A_LOOK = 0.03
"""Metres, and radians, of motion after which a scan is matched. One is also matched when the wheels stop."""
KEEP_FOR, KEEP_WHILE = 0.8, 0.6
"""Scans are matched to one kept scan for this many metres or radians, and while it shares this much of their view."""
GRIPS = (1.0, 0.5, 0.0)
"""The shares of the wheels' step from which a match is started."""
AGREES = 0.02
"""Metres and radians from the wheels' step within which no other start is tried."""
FASTEST = 1.3
"""The base outruns its wheels by no more than this. Surfaces that say otherwise are themselves moving."""


class Sighting(NamedTuple):
    """One step, in the base's frame. What the scans do not fix is zero in `checked` and in `error`."""

    checked: Pose2D
    """The wheels' step."""
    error: Pose2D
    """How much further the base went than that."""
    spread: float = 0.0
    """Metres of noise in `error`. It does not add up from step to step while one scan is kept."""
    heading_spread: float = 0.0
    lively: bool = False
    """Whether what the lidar sees has moved by itself."""


BLIND = Sighting(ORIGIN, ORIGIN)


class Lookout:
    """It needs no map. `own` is the radius within which returns may be the robot's own load."""

    def __init__(self, own: float) -> None:
        self.trail = Trail()
        self._own = own
        self._kept = np.empty((0, COLUMNS))
        self._at = self._by_wheels = ORIGIN
        """The base's pose at the last match, from the kept scan: by the scans, and by the wheels."""
        self._rolled = 0.0
        self._unchecked = (0.0, 0.0)
        """The wheels' travel since the kept scan that no match has fixed, and a later one may."""
        self._matched_at: Pose2D | None = None
        self._scanned_at = ORIGIN

    def compile(self) -> None:
        scratch = Lookout(self._own)
        scratch.trail.add(Odometry())
        none = scratch._facets(BLANK_SCAN, 1.0)
        fix(match(none, none, ORIGIN))
        surface(none)

    def look(self, scan: Scan) -> Sighting | None:
        """The step since the last sighting, or None if it is too short to be worth a match."""
        here, before = self.trail.at(scan.stamp), self._scanned_at
        self._scanned_at = here
        step = relative(self._matched_at or here, here)
        size = max(hypot(step[0], step[1]), abs(step[2]))
        if self._matched_at and size < (WORTH_A_LOOK / 10 if dist(here, before) < 1e-6 else WORTH_A_LOOK):
            if size < 1e-6:  # what stands still does not move with a passer-by, and its view is kept fresh
                self._keep(self._facets(scan, 1.0))
            return None
        self._matched_at, self._by_wheels = here, compose(self._by_wheels, step)
        self._rolled += hypot(step[0], step[1]) + self._own * abs(step[2]) / 2
        found, seen = self._best_match(scan, step)
        sighting = self._judge(step, found, fix(found))
        moved = max(hypot(self._at[0], self._at[1]), abs(self._at[2]), self._rolled / 2)
        if sighting.lively or moved > KEEP_FOR or found.overlap <= KEEP_WHILE * surface(seen):
            self._keep(seen)
        return sighting

    def _keep(self, seen: Floats) -> None:
        self._kept, self._at, self._by_wheels, self._rolled = seen, ORIGIN, ORIGIN, 0.0
        self._unchecked = (0.0, 0.0)

    def _facets(self, scan: Scan, grip: float) -> Floats:
        lidar = float(scan.mount[0]), float(scan.mount[1])
        return facets(self.trail.points(scan, grip), lidar, abs(float(scan.angle_step)), self._own)

    def _best_match(self, scan: Scan, step: Pose2D) -> tuple[Match, Floats]:
        seen = self._facets(scan, 1.0)
        tried: list[tuple[Match, Floats]] = []
        for grip in GRIPS:
            if scan.sweep and tried:
                seen = self._facets(scan, grip)
            start = compose(self._at, (grip * step[0], grip * step[1], grip * step[2]))
            tried.append((found := match(self._kept, seen, start), seen))
            if grip == 1 and dist(found.pose, start) < AGREES and found.overlap >= 0.9 * surface(seen):
                break
        found, seen = max(tried, key=lambda one: one[0].overlap)
        # Slip moves every surface. If some stay where the wheels put them, it is the others that move.
        if (apart := dist(found.pose[:2], self._by_wheels[:2])) > 2 * AGREES:
            other = match(self._kept, seen, (*self._by_wheels[:2], found.pose[2]), NARROW)
            fixed = fix(other)
            convincing = fixed.directions > fix(found).directions - 0.5 and fixed.spread < AGREES
            if convincing and dist(other.pose[:2], self._by_wheels[:2]) < apart / 2:
                return other, seen
        return found, seen

    def _judge(self, step: Pose2D, found: Match, fixed: Fix) -> Sighting:
        expected = compose(self._at, step)
        error = fixed.project(found.pose[0] - expected[0], found.pose[1] - expected[1])
        x, y = self._unchecked[0] + (expected[0] - self._at[0]), self._unchecked[1] + (expected[1] - self._at[1])
        checked = fixed.project(x, y)
        self._unchecked = x - checked[0], y - checked[1]
        turn_error = wrap(found.pose[2] - expected[2]) * fixed.heading
        self._at = (expected[0] + error[0], expected[1] + error[1], wrap(expected[2] + turn_error))
        slack = AGREES + 4 * fixed.spread
        rolled = max(hypot(step[0], step[1]), hypot(*checked)) + self._own * abs(step[2]) / 2
        if (
            hypot(*error) > rolled + slack
            or hypot(self._at[0], self._at[1]) > FASTEST * self._rolled + slack
            or dist(self._at[:2], self._by_wheels[:2]) > self._rolled + slack
        ):
            return BLIND._replace(lively=True)
        heading = (0.0, 0.0, expected[2])
        (x, y, _), (error_x, error_y, _) = relative(heading, (*checked, 0.0)), relative(heading, (*error, 0.0))
        return Sighting((x, y, step[2] * fixed.heading), (error_x, error_y, turn_error), *fixed[2:])
