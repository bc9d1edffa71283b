"""Driving, turning and following a route, on any base that can turn on the spot."""

from collections.abc import Iterable, Sequence
from functools import partial
from math import degrees, dist, inf

import numpy as np

from trundle.body import Body
from trundle.config.robot import Robot
from trundle.control.tracking import Pace, Spin, Tracker
from trundle.geometry.poses import Floats, Point, Pose2D, advance, compose, relative, transform, wrap
from trundle.messages import Estimate, GuardState, Odometry, Pose, Scan, Twist
from trundle.messages.traction import Traction
from trundle.planners.controller import Steered
from trundle.trees.fields import Port, drives, port, progress, reads, writes
from trundle.trees.leaf import Leaf
from trundle.trees.leaves.corroboration import ALLOWED, ALLOWED_SHARE, RECKONED, Corroboration
from trundle.trees.status import Status

SPEED = "By default, 60% of the robot's limit."
PATIENCE = "It fails after this long without headway."
COASTING = 0.25, 0.5
"""Metres and radians that a base may roll on when a leaf loses it. Any more, and something else has moved it."""
ROLLING = 1.0, 1.5
"""The same across a restart, where the last moments of the run were not kept."""


class Moving(Leaf):
    """What leaves that move the base share: a clock that skips breaks, and a reason for giving up."""

    guard: GuardState | None = reads("guard")
    base: Twist = drives("base")
    _place_name = ""
    """Of where its path ends, if that has one."""

    def setup(self, **keywords: object) -> None:
        self._holonomic = Body(self.robot.body).holonomic
        self._path_controller, self._main_lidar = self._context.tracking_controller, self.robot.main_lidar()

    def initialise(self) -> None:
        self._steered_at, self._hindrance, self._how_far = -inf, "", ""

    def when_wheels_spin(self, evidence: str) -> Status:
        if self._how_far:
            return self.fail(f"stuck after {self._how_far}: {evidence}")
        return super().when_wheels_spin(evidence)

    def after_being_moved(self, rest: Pose2D) -> None:
        self.initialise()

    @property
    def held_by_guard(self) -> bool:
        return self.guard is not None and self.guard.held

    def steering_interval(self) -> float:
        """Seconds since the last call, or one tick after a break."""
        period, gap = 1 / self.robot.rate, self.now - self._steered_at
        self._steered_at = self.now
        return gap if 0 < gap <= 3 * period else period

    def request_motion(self, twist: Twist, stuck_for: float, patience: float, how_far: str) -> Status:
        """Ask for `twist`, or fail once it has been `stuck_for` more seconds than its `patience`."""
        if self.guard and self.guard.held:
            self._hindrance = self.guard.reason
        elif not stuck_for:
            self._hindrance = ""
        if stuck_for > patience:
            if self._hindrance:
                return self.fail(f"held by the guard for {patience:g} s after {how_far}: {self._hindrance}")
            return self.fail(f"no headway for {patience:g} s after {how_far}")
        self.base, self._how_far = twist, how_far
        return self.running(f"{how_far}, held by the guard" if self._hindrance else how_far)

    def start_path(
        self, start: Pose2D, points: Sequence[Point], pace: Pace, heading: float | None = None, tolerance: float = 0.02
    ) -> Tracker:
        """A path to keep to, avoiding nothing. It ends within `tolerance` of its last point, facing `heading`."""
        tracker = partial(Steered, self._path_controller, self._sensed) if self._path_controller else Tracker
        return tracker(start, points, pace, heading=heading, holonomic=self._holonomic, tolerance=tolerance)

    def _sensed(self, pose: Pose2D) -> tuple[Twist, Floats]:
        """The base's velocity, and the newest scan in the world frame, placed from where it was taken."""
        odom, scan = (self._context.inputs[topic].message for topic in ("odom", self._main_lidar))
        odom = odom if isinstance(odom, Odometry) else Odometry()
        returns = np.empty((0, 2))
        if isinstance(scan, Scan):
            returns = transform(compose(pose, relative(odom.pose, odom.at(scan.stamp))), scan.points())
        return Twist(odom.vx, odom.vy, odom.omega), returns

    def follow_path(self, tracker: Tracker, pose: Pose, patience: float) -> Status:
        """One tick along a path from `start_path`."""
        twist = tracker.steer(pose.pose, self.steering_interval(), self.held_by_guard)
        if tracker.done and isinstance(pose, Estimate) and pose.doubted:
            # Either the scans come to agree, perhaps on another place, or the robot is soon lost.
            tracker.resume(pose.pose)
            return self.running("waiting for the lidar to bear out its place")
        if tracker.done:
            point = f"{pose.x:.2f}, {pose.y:.2f}"
            where = f"'{self._place_name}' ({point})" if self._place_name else point
            return self.succeed(f"arrived at {where}{_how_known(pose)}")
        if tracker.missed:
            return self.fail(f"could not stop nearer than {tracker.missed:.3f} m to the last point")
        return self.request_motion(
            twist, tracker.stuck_for, patience, f"{tracker.passed:.1f} of {tracker.length:.1f} m"
        )


class _ByOdometry(Moving):
    """A move that is measured by `odom`. It asks the other witnesses before it says that it is done."""

    odom: Odometry = reads("odom")
    traction: Traction | None = reads("traction")
    estimate: Pose | None = reads("pose")
    others: Corroboration = progress(Corroboration())
    seen: Pose2D | None = progress()
    asked: float = progress(0.0)
    _leeway = COASTING

    def after_restart(self) -> None:
        self._leeway = ROLLING

    def _only_coasted(self, pose: Pose2D) -> bool:
        seen, (metres, radians) = self.seen, self._leeway
        return seen is not None and dist(seen[:2], pose[:2]) <= metres and abs(wrap(pose[2] - seen[2])) <= radians

    def _finish(self, deed: str, amount: float, turning: bool) -> Status:
        if not (turning and "imu" in self.robot.sensors) and self.others.checked[turning] < amount / 2:
            if objection := self.others.objection(turning):
                return self.fail(f"the wheels slipped: they {deed}, but {objection}")
            if amount > RECKONED and not self.others.on_the_map:
                return self.succeed(f"{deed}, by dead reckoning")
        return self.succeed(deed)


class Drive(_ByOdometry):
    """Drive straight, by checked odometry. If something else moves the base, it drives the rest from there."""

    distance: Port[float] = port(unit="m", min=-1e6, max=1e6, doc="Negative is backwards.")
    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc=SPEED)
    patience: Port[float] = port(default=10.0, unit="s", min=1, doc=PATIENCE)
    tracker: Tracker | None = progress()
    earlier: float = progress(0.0)

    def initialise(self) -> None:
        super().initialise()
        self._resuming = True
        if self.asked != (distance := self._signed_distance()):
            self._forget_progress()
            self.asked = distance

    def after_being_moved(self, rest: Pose2D) -> None:
        rest = self.others.steadied(rest)
        if self.tracker and self._only_coasted(rest):
            _catch_up(self.tracker, rest)
        self.seen = None

    def update(self) -> Status:
        self.others.hear(self.odom, self.traction, self.estimate)
        pose, distance = self.others.steadied(self.odom.pose), self.asked
        if self.tracker is None or not self._only_coasted(pose):
            self.earlier += self.tracker.passed if self.tracker else 0.0
            left = max(abs(distance) - self.earlier, 0.0)
            self.tracker = Tracker(
                pose,
                [pose[:2], advance(pose, left if distance > 0 else -left, 0.0, 0.0)[:2]],
                Pace.within(self.robot.limits, self.speed),
                holonomic=self._holonomic,
                reverse=distance < 0,
                tolerance=inf,
                catch_up=0.0,
            )
        elif self._resuming:
            if self._leeway is ROLLING:
                _catch_up(self.tracker, pose)
            self.tracker.resume(pose)
        self.seen, self._resuming, self._leeway = pose, False, COASTING
        twist = self.tracker.steer(pose, self.steering_interval(), self.held_by_guard)
        if self.tracker.done:
            if (aside := dist(pose[:2], self.tracker.ahead(inf)[:2])) > ALLOWED + ALLOWED_SHARE * abs(distance):
                return self.fail(f"could not hold its line, and ended {aside:.2f} m to the side")
            return self._finish(
                f"drove {round(abs(distance), 3):g} m{' backwards' * (distance < 0)}", abs(distance), turning=False
            )
        how_far = f"{self.earlier + self.tracker.passed:.1f} of {abs(distance):g} m"
        return self.request_motion(twist, self.tracker.stuck_for, self.patience, how_far)

    def _signed_distance(self) -> float:
        return self.distance


class BackOff(Drive):
    """Reverse a short way, slowly, as after the guard has held the base."""

    distance: Port[float] = port(default=0.3, unit="m", min=0, max=1e6)
    speed: Port[float | None] = port(default=0.1, unit="m/s", min=0.01)
    patience: Port[float] = port(default=3.0, unit="s", min=1, doc=PATIENCE)

    def _signed_distance(self) -> float:
        return -self.distance


class Turn(_ByOdometry):
    """Turn on the spot, by checked odometry. If something else turns the base, it turns the rest from there."""

    angle: Port[float] = port(
        unit="rad", min=-1e6, max=1e6, doc="Positive is to the left. It may be more than a full turn."
    )
    rate: Port[float | None] = port(default=None, unit="rad/s", min=0.05, doc="By default, half the robot's limit.")
    patience: Port[float] = port(default=10.0, unit="s", min=1, doc=PATIENCE)
    turned: float = progress(0.0)

    def initialise(self) -> None:
        super().initialise()
        if self.asked != self.angle:
            self._forget_progress()
            self.asked = self.angle
        self._spin = Spin(Pace.within(self.robot.limits, turn_rate=self.rate))

    def after_being_moved(self, rest: Pose2D) -> None:
        if self.seen:
            self.turned += wrap(rest[2] - self.seen[2])
        self.seen = None
        self.initialise()

    def update(self) -> Status:
        pose = self.odom.pose
        self.others.hear(self.odom, self.traction, self.estimate)
        spinning_fast = self.now - self._steered_at <= 3 / self.robot.rate and abs(self.odom.omega) > 1
        if self.seen and (spinning_fast or self._only_coasted(pose)):
            self.turned += wrap(pose[2] - self.seen[2])
        self.seen, self._leeway = pose, COASTING
        omega = self._spin.rate(self.asked - self.turned, self.steering_interval(), self.held_by_guard)
        if self._spin.done:
            return self._finish(f"turned {degrees(self.asked):.0f}°", abs(self.asked), turning=True)
        how_far = f"{round(degrees(self.turned) / 10) * 10} of {degrees(self.asked):.0f}°"
        return self.request_motion(Twist(omega=omega), self._spin.stuck_for, self.patience, how_far)


class FollowRoute(Moving):
    """Drive through points of the world frame, in order. It avoids nothing, and resumes where it left the route."""

    points: Port[list[Point]] = port(unit="m", doc="It drives straight to the first.")
    heading: Port[float | None] = port(default=None, unit="rad", doc="The way to face at the end, in the world frame.")
    speed: Port[float | None] = port(default=None, unit="m/s", min=0.01, doc=SPEED)
    tolerance: Port[float] = port(default=0.02, unit="m", min=0.01, doc="How near the last point it must stop.")
    patience: Port[float] = port(default=10.0, unit="s", min=1, doc=PATIENCE)
    pose: Pose = reads("pose")
    reference: Pose = writes("reference")
    tracker: Tracker | None = progress()
    route: tuple[list[Point], float | None] | None = progress()

    def problems(self, robot: Robot) -> Iterable[str]:
        if "points" not in self._keys and not self.points:
            yield "the route has no points"
        elif "points" not in self._keys and max(abs(value) for point in self.points for value in point) > 1e9:
            yield "a point of the route is over 1e9 m away"

    def initialise(self) -> None:
        super().initialise()
        if self.tracker:
            self.tracker.resume(self.pose.pose)

    def update(self) -> Status:
        points, heading = route = self.points, self.heading
        if not points:
            return self.fail("the route has no points")
        if self.tracker is None or route != self.route:
            pace = Pace.within(self.robot.limits, self.speed)
            self.route = route
            self.tracker = self.start_path(self.pose.pose, points, pace, heading, self.tolerance)
        status = self.follow_path(self.tracker, self.pose, self.patience)
        self.reference = Pose(*self.tracker.reference, stamp=self.pose.stamp)
        return status


def _how_known(pose: Pose) -> str:
    if not isinstance(pose, Estimate):
        return ""
    how = f", by dead reckoning for the last {pose.reckoned:.1f} m" if pose.fixed else ", by dead reckoning"
    return how * (pose.reckoned > RECKONED) + pose.caveat()


def _catch_up(tracker: Tracker, pose: Pose2D) -> None:
    """One call of `keep_up` moves on by a few decimetres at most."""
    before = -inf
    while tracker.passed > before + 1e-6:
        before = tracker.passed
        tracker.keep_up(pose)
