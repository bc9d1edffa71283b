"""Following one pose from scan to scan, and judging whether each scan bears it out.

Poses here are in the grid's own frame.
"""

from math import atan2, cos, dist, hypot, inf, sin

import numpy as np

from trundle.geometry.poses import Floats, Pose2D, compose, relative
from trundle.messages import Scan
from trundle.messages.base import nanoseconds
from trundle.perception.localisation.chart import Chart
from trundle.perception.localisation.field import CLOSE_SCALES, ON_THE_MAP, STRAY, Field
from trundle.perception.localisation.lines import LineFilter
from trundle.perception.localisation.motion import Belief, MotionModel
from trundle.perception.witness.facets import LENGTH, NORMAL_X, NORMAL_Y, X, Y, facets

FEWEST_RETURNS = 10
STILL = 1e-3
"""Metres, and radians, of motion under which another scan says nothing new."""
COAST, COAST_TURN, COAST_FOR = 0.05, 0.01, nanoseconds(0.25)
"""The metres, radians and time over which odometry alone may carry a corrected pose that each scan bears out."""
SPOTLESS, DOUBTFUL, UNLIKELY, ANCHORED = 0.95, 0.8, 0.6, 0.25
"""Fits: that needs no explaining, that does, that is worth a wide search, and that still holds the pose."""
JOLT = 0.3
"""A fall in the fit from one scan to the next that shows that the robot may have been moved."""
REARRANGED = 0.5
"""The share of the surface in view that may be off the map, by moved furniture, where there has been no such fall."""
LEEWAY, DRIFT = 0.15, 0.2
"""With no such fall, a scan may move a fixed pose by these metres, and this share of the travel since its last fix."""
CLEARLY_BETTER = 0.1
"""The rise in the fit for which another pose is taken."""
NEARBY, WIDELY = (4, 15), (12, 25)
"""The lattices that are searched round a pose, in shifts and turns to either side."""
LEAP = 0.5
"""Metres of correction beyond which the robot must have been moved."""
LOST_FIT, REGAINED_FIT = 0.5, 0.7
"""The fit, less twice the share of beams through walls, that keeps a pose, and that brings a lost one back."""
LOST_AFTER, LOST_AT_ONCE, LOST_SCANS = nanoseconds(2.0), nanoseconds(0.5), 3
"""The time without a sound scan after which it is lost; the same while `GAINSAID`; and the fewest such scans."""
GAINSAID = 0.25
"""The share of beams through walls that no error of the map explains."""
FLAT = 0.1
"""The share of a scan on unmapped flat faces under which what the map lacks is a crowd, and not another room."""
BLINDFOLD = 5.0
"""Metres that a robot may drive in a crowd with no sight of the map."""
OPEN_GROUND = 0.25
"""Where under this share of the beams return, and none pierces a wall, a bad fit is only a passer-by."""
PLAIN_TO_SEE = 3.0
"""Metres within which any working lidar sees a wall."""
SLIDE = 0.3
"""Metres by which a pose is moved to see whether the scan minds: well past a return's reach."""
FIXED = 0.05
"""Metres of doubt, as a standard deviation, under which scans fix the place. Along a bare corridor they do not."""


class PoseTracker:
    """`belief` was formed with odometry at `anchor`. With `max_jump`, a scan moves a placed pose no further."""

    def __init__(
        self, chart: Chart, motion: MotionModel, lines: LineFilter | None, max_jump: float | None, coast: float
    ) -> None:
        self._chart, self._motion, self._lines, self._max_jump, self._coast = chart, motion, lines, max_jump, coast

    def place(self, belief: Belief, anchor: Pose2D) -> None:
        """Begin afresh."""
        self.belief, self.anchor = belief, anchor
        self.fit, self.pierced = 1.0, 0.0
        """The shares of the last scan that lay on the map, and behind its walls."""
        self.lost = self.doubted = self.fixed = self.leapt = self.crowded = False
        self.coasted = False
        """Whether the last scan was only checked against the map, and left the motion to a later one."""
        self.reckoned = self._unseen_for = 0.0
        self._sound_at: int | None = None
        self._unsound = self._coast_until = 0

    def match(self, scan: Scan, points: Floats, here: Pose2D) -> None:
        """Take in a scan, from where odometry stood at `here`."""
        step, self.leapt, self.coasted = relative(self.anchor, here), False, False
        pose, moved = compose(self.belief.pose, step), max(hypot(step[0], step[1]), abs(step[2]))
        if len(points) < FEWEST_RETURNS:
            self._coast_until = 0
            self._judge_empty(scan, pose)
            return
        before, self.fit = self.fit, self._chart.edges.fit(pose, points)
        short = STILL <= moved < self._coast and abs(step[2]) < COAST_TURN
        if short and scan.stamp < self._coast_until and self.fit >= SPOTLESS:
            self.coasted, self._sound_at = True, scan.stamp
            return
        belief, still = self._motion.predict(self.belief, step), self._sound_at is not None and moved < STILL
        if correcting := not still or self.fit < DOUBTFUL:
            leeway = self._leeway(step) if before - self.fit < JOLT else inf
            belief, self.fit = self._corrected(belief, step, scan, points, leeway)
            self.belief, self.anchor = belief, here
            self._unseen_for += hypot(step[0], step[1])
        self._judge(scan, points, belief, before)
        settled = correcting and self.fixed and self.fit >= SPOTLESS and not self.doubted
        self._coast_until = scan.stamp + COAST_FOR if settled else 0

    def _leeway(self, step: Pose2D) -> float:
        """The metres by which odometry may have led the pose astray. Its last step may even have the wrong sign."""
        return LEEWAY + DRIFT * self.reckoned + 2 * hypot(step[0], step[1]) if self.fixed else inf

    def _corrected(
        self, predicted: Belief, step: Pose2D, scan: Scan, points: Floats, leeway: float
    ) -> tuple[Belief, float]:
        """The belief that the scan leads to, and its fit."""
        edges = self._chart.edges
        if self._lines:
            belief = self._lines.correct(predicted, points)
            return belief, edges.fit(belief.pose, points)
        field, fit = self._chart.field_for(predicted.pose, points, self.fit)
        if self.lost:  # a pose that is dragged about until it fits proves nothing
            belief = field.refine(predicted, points)
            fit = edges.fit(belief.pose, points)
            return (belief, fit) if fit >= REGAINED_FIT else (predicted, self.fit)
        anchored = fit >= ANCHORED or (self._sound_at is not None and self._in_a_crowd(scan, predicted.pose, points))
        belief, fit = matched(field, predicted, points, fit, anchored)
        if self._max_jump is None or self._sound_at is None:
            belief, fit = self._second_thoughts(belief, fit, step, points, field)
        elif dist(belief.pose[:2], predicted.pose[:2]) >= self._max_jump:
            return predicted, self.fit
        # Past the leeway it is more likely a pallet, or the like, that has moved. A perfect fit is given twice as much.
        if dist(belief.pose[:2], predicted.pose[:2]) > leeway * (1 + (fit >= SPOTLESS)):
            belief, self.leapt = field.refine(predicted, points, CLOSE_SCALES), False
            fit = field.fit(belief.pose, points)
        return belief, fit if field is edges else edges.fit(belief.pose, points)

    def _second_thoughts(
        self, belief: Belief, fit: float, step: Pose2D, points: Floats, field: Field
    ) -> tuple[Belief, float]:
        """Odometry may have failed outright: some robots count forwards while they reverse, and any can be pushed."""
        if fit <= 1 - CLEARLY_BETTER and hypot(step[0], step[1]) > ON_THE_MAP / 2:
            other = field.refine(self._motion.predict(self.belief, (-step[0], -step[1], step[2])), points)
            if (better := field.fit(other.pose, points)) >= fit + CLEARLY_BETTER:
                belief, fit = other, better
        if fit < UNLIKELY and (self._sound_at is None or field.gainsays(belief.pose, points)):
            other = field.search(belief.pose, points, WIDELY)
            if (better := field.fit(other.pose, points)) >= DOUBTFUL:
                moved = dist(other.pose[:2], self.belief.pose[:2]) - hypot(step[0], step[1])
                self.leapt = self._sound_at is not None and moved > LEAP
                return other, better
        return belief, fit

    def _in_a_crowd(self, scan: Scan, pose: Pose2D, points: Floats) -> bool:
        """Whether what the map lacks is made of small things, such as people."""
        lidar, step = (float(scan.mount[0]), float(scan.mount[1])), abs(float(scan.angle_step))
        found = facets(self._chart.edges.strangers(pose, points), lidar, step, 0.0)
        x, y = found[:, X] - lidar[0], found[:, Y] - lidar[1]
        angles = found[:, LENGTH] * np.abs(x * found[:, NORMAL_X] + y * found[:, NORMAL_Y]) / (x * x + y * y)
        return bool(angles.sum() < FLAT * step * len(points))

    def _judge_empty(self, scan: Scan, pose: Pose2D) -> None:
        """A scan with hardly a return is open ground, unless the map puts walls in the way of many beams."""
        ends = scan.directions() * PLAIN_TO_SEE + scan.mount[:2]
        if self._chart.walls.pierced(pose, scan.mount[:2], ends) >= OPEN_GROUND:
            self.fit, self.pierced, self.crowded = 0.0, 0.0, False
            self._sound_at = scan.stamp if self._sound_at is None else self._sound_at
            self._doubt(scan.stamp)
        else:
            self.doubted = self.lost

    def _judge(self, scan: Scan, points: Floats, belief: Belief, before: float) -> None:
        walls, fit, steady = self._chart.walls, self.fit, self._sound_at is not None and not self.doubted
        self.pierced = 0.0 if fit >= SPOTLESS else walls.pierced(belief.pose, scan.mount[:2], points)
        # One corner of a room fits another, but then some beams pass through walls. Each counts double against the fit.
        net = fit - 2 * self.pierced
        sound = net >= REGAINED_FIT if self.lost else fit >= DOUBTFUL or net >= LOST_FIT
        if seen := fit * len(points) >= FEWEST_RETURNS:
            self._unseen_for = 0.0
        self.crowded = False
        if fit < DOUBTFUL and not walls.gainsays(belief.pose, points):  # something unmapped fills the view
            self.crowded = self._in_a_crowd(scan, belief.pose, points)
            hidden = self.crowded and (self._unseen_for < BLINDFOLD if steady else seen and not self.lost)
            sound = sound or hidden or (steady and fit >= ANCHORED)
        if steady and not sound and before - fit < JOLT:  # it has driven up to furniture that was moved
            sound = self._chart.unmapped(belief.pose, points) < REARRANGED
        if sound or (not self.lost and self.pierced < STRAY and len(points) < OPEN_GROUND * len(scan.ranges)):
            self._sound_at, self._unsound, self.doubted, self.lost = scan.stamp, 0, False, False
        else:
            self._doubt(scan.stamp)
        # Glimpses through a crowd keep a pose, but prove none.
        due = self.reckoned if self.fixed else net >= LOST_FIT
        if sound and due and self._pins_down(belief, points):
            self.fixed, self.reckoned = True, 0.0

    def _doubt(self, stamp: int) -> None:
        self.doubted, self._unsound = True, self._unsound + 1
        patience = LOST_AT_ONCE if self.pierced >= GAINSAID else LOST_AFTER
        if self._sound_at is None or (stamp - self._sound_at >= patience and self._unsound >= LOST_SCANS):
            self.lost = True

    def _pins_down(self, belief: Belief, points: Floats) -> bool:
        """A slanting wall's cells flatter the covariance, so a slide the vaguest way must also fit worse."""
        (xx, xy), (_, yy) = belief.covariance[:2, :2].tolist()
        if (xx + yy) / 2 + hypot((xx - yy) / 2, xy) > FIXED**2:
            return False
        (x, y, yaw), way = belief.pose, atan2(2 * xy, xx - yy) / 2
        slid = self._chart.edges.fit((x + SLIDE * cos(way), y + SLIDE * sin(way), yaw), points)
        return (self.fit - slid) * len(points) >= FEWEST_RETURNS / 2


def matched(field: Field, belief: Belief, points: Floats, fit: float, anchored: bool) -> tuple[Belief, float]:
    """The best pose near the belief's, which has this `fit`, and its own. If that is bad, it searches nearby."""
    if anchored and fit < DOUBTFUL and not field.gainsays(belief.pose, points):
        # The rest of the scan is what the map lacks. A cupboard's face must not pull the wall behind it forward.
        close = field.refine(belief, points, CLOSE_SCALES)
        return close, field.fit(close.pose, points)
    refined = field.refine(belief, points)
    if (fit := field.fit(refined.pose, points)) >= DOUBTFUL or not field.gainsays(refined.pose, points):
        return refined, fit
    found = field.search(belief.pose, points, NEARBY)
    return (found, better) if (better := field.fit(found.pose, points)) >= fit + CLEARLY_BETTER else (refined, fit)
