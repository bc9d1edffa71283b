"""When to trust the tracked pose, and when to search the whole map. Poses here are in the grid's own frame."""

import numpy as np

from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose, relative
from trundle.messages import Scan
from trundle.perception.localisation.chart import Chart
from trundle.perception.localisation.contest import GIVEN, GUESSED, TRACKED, Contest, Standing, size
from trundle.perception.localisation.field import STRAY
from trundle.perception.localisation.likeness import thinned
from trundle.perception.localisation.lines import LineFilter
from trundle.perception.localisation.motion import Belief, MotionModel, Trail
from trundle.perception.localisation.tracking import ANCHORED, FEWEST_RETURNS, JOLT, PoseTracker
from trundle.perception.witness.facets import facets

AT_THE_START = np.diag([0.1, 0.1, 0.1]) ** 2
DIP = 0.05
"""A fall in the fit from one scan to the next after which the map is searched now and then."""
QUIET = 1.0, 16.0
"""Metres between searches on slight grounds. It doubles while they keep coming, as on a map that is out of date."""
FIRM = 3.0
"""Metres of travel with no fix, as along a bare corridor, after which a bad fit is not put down to furniture."""
LAPSE = 0.5
"""Metres that a lost robot may move and still take up its old pose when that fits again."""


class Locator:
    """A tracker, and while there is cause, a contest in which its pose is the favourite or has been unseated."""

    def __init__(
        self, chart: Chart, motion: MotionModel, lines: LineFilter | None, max_jump: float | None, coast: float
    ) -> None:
        self._chart, self._motion, self._wary = chart, motion, max_jump is None
        self.tracker = PoseTracker(chart, motion, lines, max_jump, coast)
        self.contest: Contest | None = None
        self.leaps = 0
        self._travel = self._quiet_until = self._quiet = 0.0
        self._here, self._uneasy = ORIGIN, False
        self._lost_at: Pose2D | None = None

    def start(self, pose: Pose2D | None, anchor: Pose2D, unproven: bool) -> None:
        """Begin at somebody's word for the pose, or at none. If `unproven`, it is lost until a scan bears it out."""
        self.tracker.place(Belief(pose or ORIGIN, AT_THE_START), anchor)
        self._here, self._lost_at, self._unproven = anchor, None, unproven
        self._begin(GIVEN if pose else None)
        if pose is None:
            self.tracker.fit = 0.0

    @property
    def adrift(self) -> bool:
        """Whether there is no pose to track."""
        return self.contest is not None and self.contest.standing is None

    @property
    def lost(self) -> bool:
        return self.adrift or self.tracker.lost or self._unproven

    @property
    def doubted(self) -> bool:
        contest = self.contest
        pending = contest is not None and (contest.pending or (contest.jolted and contest.searching))
        return pending or self.lost or self.tracker.doubted

    def moved(self, metres: float) -> None:
        self.tracker.reckoned += metres
        self._travel += metres

    def see(self, scan: Scan, points: Floats, here: Pose2D) -> None:
        """Take in a scan, from where odometry stood at `here`."""
        tracker, self._here = self.tracker, here
        if not self.adrift:
            before = tracker.fit
            tracker.match(scan, points, here)
            self._suspect(before - tracker.fit)
        elif len(points) >= FEWEST_RETURNS:
            tracker.fit = self._chart.edges.fit(self.pose(here), points)
        if self.contest and len(points) >= FEWEST_RETURNS:
            lidar = float(scan.mount[0]), float(scan.mount[1])
            self.contest.see(scan.stamp, here, lidar, points, self.pose(here), tracker.reckoned < FIRM)

    def work(self, budget: float) -> None:
        if (contest := self.contest) is None:
            return
        contest.work(budget)
        if contest.standing is None and contest.best:
            self.tracker.belief, self.tracker.anchor = contest.best[0], contest.anchor
        if contest.standing is None:
            self.tracker.fixed = False
        if contest.over:
            self.contest = None
            if contest.standing is None:
                fit = self.tracker.fit
                self.tracker.place(contest.best[0], contest.anchor)
                # The next scan has the last word.
                self.tracker.fit, self._unproven, self._lost_at, self.leaps = fit, True, None, self.leaps + 1

    def pose(self, odom: Pose2D) -> Pose2D:
        return compose(self.tracker.belief.pose, relative(self.tracker.anchor, odom))

    def hypotheses(self, odom: Pose2D) -> list[Pose2D]:
        """The poses that fit, the best first. A tracked pose is listed only beside its rivals."""
        others = self.contest.poses(odom) if self.contest and self.contest.best else []
        return [self.pose(odom), *others] if others and not self.adrift else others

    def scatter(self, odom: Pose2D) -> Floats:
        """The covariance of a lost pose: over the hypotheses, or with none, over the whole map."""
        if not (self.adrift and self.contest and self.contest.best):
            return self._chart.anywhere
        gaps = np.array(self.contest.poses(odom)) - self.pose(odom)
        gaps[:, 2] = (gaps[:, 2] + np.pi) % (2 * np.pi) - np.pi
        return np.asarray(self.tracker.belief.covariance + (gaps[:, :, None] * gaps[:, None, :]).mean(axis=0))

    def _suspect(self, fall: float) -> None:
        tracker, contest = self.tracker, self.contest
        standing = contest.standing if contest else TRACKED
        if tracker.lost:
            if self._lost_at is None and not (contest and contest.searching):
                self._begin(standing)
            self._lost_at, self._unproven = self._lost_at or self._here, True
            if size(relative(self._lost_at, self._here)) > LAPSE:
                self._begin(None)
            return
        if self._lost_at:  # a pose that fits again comes back once a search has found none better
            self._lost_at = None
            self._begin(standing)
            return
        self._unproven = self._unproven and contest is not None and (contest.searching or contest.pending)
        if not self._wary:
            return
        if tracker.leapt:
            self.leaps += 1
            self._begin(GUESSED, jolted=True)
        elif fall >= JOLT and not (tracker.crowded and tracker.fit >= ANCHORED):
            self._begin(standing, jolted=not tracker.crowded)
        self._uneasy = self._uneasy or tracker.pierced >= STRAY or (fall >= DIP and not tracker.crowded)
        if self._uneasy and self._travel >= self._quiet_until:
            again = self._travel < self._quiet_until + self._quiet
            self._quiet = min(2 * self._quiet, QUIET[1]) if again else QUIET[0]
            self._quiet_until, self._uneasy = self._travel + self._quiet, False
            if self.contest is not contest or (contest and contest.challenged):
                return
            if contest and standing is GIVEN:  # had the start been wrong, the true place would fit the earlier views
                contest.search_again()
            else:  # views from before a robot was moved would count against its true place
                self._begin(standing)

    def _begin(self, standing: Standing | None, jolted: bool = False) -> None:
        self.contest = Contest(self._chart, self._motion, standing, jolted)


def rehearse(chart: Chart, lines: LineFilter | None) -> None:
    """Call each kernel once, so that none is compiled in a tick."""
    points = Trail().points(Scan(np.full(FEWEST_RETURNS, 20.0, dtype=np.float32), 0.0, 0.6))
    if lines:
        lines.correct(Belief(ORIGIN, AT_THE_START), points)
    chart.walls.search(ORIGIN, points, (0, 0))
    chart.walls.fit(ORIGIN, points)
    chart.walls.pierced(ORIGIN, ORIGIN[:2], points)
    facets(chart.walls.strangers(ORIGIN, points), ORIGIN[:2], 0.6, 0.0)
    chart.misfit(ORIGIN, ORIGIN[:2], thinned(points))
    next(chart.search.candidates(points, ORIGIN[:2]), None)
