"""The estimator that keeps `pose` on the map."""

from math import cos, dist, isfinite, sin

import numpy as np
from msgspec.structs import replace

from trundle.body import Body
from trundle.config.known_map import known_grid
from trundle.config.setup import Setup
from trundle.errors import InputError, suggest
from trundle.geometry.grid import Grid
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose, relative
from trundle.messages import Odometry, Scan
from trundle.messages.base import SECOND
from trundle.messages.localisation import Covariance, Estimate, Hypotheses
from trundle.messages.running import Operator
from trundle.messages.traction import Traction
from trundle.node import Inbox, Node, Outbox
from trundle.perception.headway import Headway
from trundle.perception.localisation.chart import Chart
from trundle.perception.localisation.field import SIGMA
from trundle.perception.localisation.lines import LineFilter
from trundle.perception.localisation.locator import AT_THE_START, Locator, rehearse
from trundle.perception.localisation.motion import MEMORY, SLIP, TURN_SLIP, Belief, MotionModel, Trail
from trundle.perception.localisation.tracking import COAST

METHODS = ("field", "lines", "odometry")
DRAWN_RESOLUTION = 0.02
JITTER = 0.015
"""Metres by which the pose of a base that stands still varies from scan to scan."""
ONE_SCAN = 0.25
"""The most seconds that one scan stands for, so that it takes several to call the base stuck."""
UNCORRECTED = 0.3
"""Metres with no fix beyond which the covariance is carried on to each message."""
WORK, LONGEST_STEP = 2500, 0.2
"""The poses that a search weighs for each second, in about a tenth of it; and the most seconds in a step."""


class Localiser(Node):
    """Corrects odometry by the lidar on `scan`, with a `method` of `field`, `lines` or `odometry` (no correction).

    `slip`, `skid` and `turn_slip` are odometry's noise, as in `MotionModel`, and `scan_noise` is the metres by which a
    return misses the map. With no map or no lidar, odometry is all there is.
    """

    writes = {"pose": Estimate, "hypotheses": Hypotheses, "traction": Traction}
    max_jump: float | None = None
    """The most metres that a scan may move the pose after the first fit. With a limit, it searches only when lost."""
    coast: float = COAST
    """Metres from the last correction within which a scan that fits makes none. With 0, every scan makes one."""

    def __init__(
        self,
        setup: Setup,
        method: str = "field",
        slip: float = SLIP,
        scan: str = "",
        skid: float | None = None,
        turn_slip: float = TURN_SLIP,
        scan_noise: float = SIGMA,
    ) -> None:
        super().__init__(setup)
        if method not in METHODS:
            raise InputError(f"there is no localisation method named '{method}'", suggest(str(method), METHODS))
        noises = {"slip": (slip, SLIP), "turn_slip": (turn_slip, TURN_SLIP), "scan_noise": (scan_noise, SIGMA)}
        for name, (value, usual) in (noises | ({} if skid is None else {"skid": (skid, SLIP / 4)})).items():
            if not (isinstance(value, int | float) and isfinite(value) and value > 0):
                raise InputError(f"`{name}` is {value!r}", f"Give a number above 0, such as {usual}.")
        parts = (*setup.robot.nodes.values(), *setup.robot.estimators.values())
        # A part of the user's own may be what writes `scan`.
        scan = scan or setup.robot.main_lidar() or ("scan" if any(":" in part.kind for part in parts) else "")
        self.reads = {"odom": Odometry, "operator": Operator, **({scan: Scan} if scan else {})}
        self._method, self._topic, self._scan_noise = method if scan else "odometry", scan, float(scan_noise)
        if not setup.start_known:
            self._require_a_search()
        self._motion = MotionModel(Body(setup.robot.body), slip, skid, turn_slip)
        self._locator: Locator | None = None
        self._frame = ORIGIN
        """The map's pose in the world. The locator works in the map's frame."""
        self._floor = np.zeros((3, 3))
        self._belief, self._anchor, self._reckoned, self._leaps = Belief(setup.start, AT_THE_START), ORIGIN, 0.0, 0
        """With no locator: the belief, and where odometry stood for it."""
        self._trail = Trail()
        self._headway = Headway("the map shows the base standing still")
        self._last_scan = self._last_step = -1
        self._coasted_for = 0.0
        self._had_hypotheses = False
        self._spread: tuple[Floats | None, Covariance] = None, (0.0,) * 6

    def map_grid(self) -> Grid | None:
        """What scans are matched to. Glass is left out, since beams pass through it."""
        return known_grid(replace(self.setup, world=replace(self.setup.world, glass=[])), DRAWN_RESOLUTION)

    def prepare(self) -> None:
        self._motion.predict(self._belief, ORIGIN)
        grid = None if self._method == "odometry" else self.map_grid()
        if grid is None or (grid.cells == grid.cells.flat[0]).all():
            if not self.setup.start_known:
                raise InputError("the map has no walls to find an unknown start by", "Give --start X,Y,YAW.")
            return
        chart, lines = Chart(grid, self._scan_noise), LineFilter(grid) if self._method == "lines" else None
        self._frame, self._floor = grid.origin, chart.floor
        self._locator = Locator(chart, self._motion, lines, self.max_jump, 0.0 if lines else self.coast)
        rehearse(chart, lines)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        for odom in inbox.get("odom", ()):
            self._take(odom)
        for order in inbox.get("operator", ()):
            if order.action == "pose":
                self._leaps += 1
                self._place(order.pose, self._trail.at(now))
        scans = inbox.get(self._topic, ())
        if not self._trail.readings or not (scans or "odom" in inbox):
            return []
        stamp = self._trail.readings[-1].stamp
        outbox: Outbox = []
        for scan in scans:
            stamp = max(stamp, scan.stamp)
            # A repeated scan says nothing new, and one from before the trail cannot be placed.
            if self._locator and scan.stamp > max(self._last_scan, stamp - MEMORY):
                outbox += self._match(self._locator, scan)
        here = self._trail.at(stamp)
        if self._locator is None:
            return [("pose", self._reckoning(here, stamp))]
        estimate = self._located(self._locator, here, stamp)
        poses = tuple([compose(self._frame, one) for one in self._locator.hypotheses(here)])
        if poses or self._had_hypotheses:
            outbox.append(("hypotheses", Hypotheses(poses, stamp=stamp)))
        self._had_hypotheses = bool(poses)
        return [("pose", estimate), *outbox]

    def _require_a_search(self) -> None:
        world = self.setup.world
        if self._method == "odometry":
            raise InputError("odometry alone cannot find an unknown start", "Give --start X,Y,YAW, or use a lidar.")
        if not (self.setup.grid or world.walls or world.obstacles or world.grounds()):
            raise InputError("an unknown start needs a map to be found on", "Give one with --world or --map.")

    def _take(self, odom: Odometry) -> None:
        if self._trail.readings:
            metres = dist(self._trail.readings[-1].pose[:2], odom.pose[:2])
            self._reckoned += metres
            if self._locator:
                self._locator.moved(metres)
        else:
            self._place(self._belief.pose if self.setup.start_known or self._leaps else None, odom.pose)
        self._trail.add(odom)

    def _place(self, pose: Pose2D | None, anchor: Pose2D) -> None:
        self._belief, self._anchor, self._reckoned = Belief(pose or ORIGIN, AT_THE_START), anchor, 0.0
        if self._locator:
            self._locator.start(pose and relative(self._frame, pose), anchor, unproven=self._leaps > 0)

    def _match(self, locator: Locator, scan: Scan) -> Outbox:
        tracker, seconds = locator.tracker, self._coasted_for + min((scan.stamp - self._last_scan) / SECOND, ONE_SCAN)
        before, anchor, self._last_scan = tracker.belief.pose, tracker.anchor, scan.stamp
        locator.see(scan, self._trail.points(scan), self._trail.at(scan.stamp))
        self._coasted_for = seconds if tracker.coasted else 0.0
        if tracker.anchor == anchor or tracker.doubted or self._method == "lines":
            return []
        step = relative(anchor, tracker.anchor)
        stuck = self._headway.stuck(seconds, step, step, relative(before, tracker.belief.pose), JITTER)
        return [("traction", stuck)] if stuck else []

    def _reckoning(self, here: Pose2D, stamp: int) -> Estimate:
        self._belief, self._anchor = self._motion.predict(self._belief, relative(self._anchor, here)), here
        pose, covariance = self._belief.pose, self._in_the_world(self._belief.covariance)
        return Estimate(*pose, reckoned=self._reckoned, covariance=covariance, leaps=self._leaps, stamp=stamp)

    def _located(self, locator: Locator, here: Pose2D, stamp: int) -> Estimate:
        # The work goes by the stamps and never by a clock, so that a replay does the same.
        span, self._last_step = (stamp - self._last_step) / SECOND, stamp
        if locator.contest:
            period = 1 / self.setup.robot.rate  # a live tick that comes late must not be made later
            locator.work(WORK * (period if self.setup.live else min(max(span, period), LONGEST_STEP)))
        tracker, contest, pose = locator.tracker, locator.contest, compose(self._frame, locator.pose(here))
        rivals, spread = max(len(contest.best) - locator.adrift, 0) if contest else 0, tracker.belief.covariance
        if locator.lost:
            spread = locator.scatter(here)
        elif tracker.reckoned > UNCORRECTED:  # as on open ground, where scans bring no news
            spread = self._motion.predict(tracker.belief, relative(tracker.anchor, here)).covariance
        return Estimate(
            *pose,
            fit=tracker.fit,
            lost=locator.lost,
            doubted=locator.doubted,
            fixed=tracker.fixed,
            reckoned=tracker.reckoned,
            covariance=self._in_the_world(spread),
            rivals=rivals,
            searching=bool(contest and contest.searching),
            leaps=self._leaps + locator.leaps,
            stamp=stamp,
        )

    def _in_the_world(self, spread: Floats) -> Covariance:
        if spread is not self._spread[0]:
            (xx, xy, xa), (_, yy, ya), (_, _, aa) = (spread + self._floor).tolist()
            c, s = cos(self._frame[2]), sin(self._frame[2])
            across, up = c * c * xx - 2 * c * s * xy + s * s * yy, s * s * xx + 2 * c * s * xy + c * c * yy
            mixed = c * s * (xx - yy) + (c * c - s * s) * xy
            self._spread = spread, (across, mixed, c * xa - s * ya, up, s * xa + c * ya, aa)
        return self._spread[1]
