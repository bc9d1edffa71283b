"""Getting ready to cover a table, and choosing its lanes."""

from collections.abc import Iterable
from math import cos, dist, inf, pi, sin, tau
from typing import Literal

from trundle import Leaf, Output, Port, Robot, Status, output, port, progress, reads, writes
from trundle.kit import FOR_EVER, Body, CliffSensor, Point, Pose2D, compose, log, relative, wrap
from trundle.messages import GuardState, Odometry, Pose, Twist
from trundle.robots.zumo.leaves.manoeuvre import Manoeuvre, Obstruction, Plan
from trundle.robots.zumo.messages import Edges, Obstacles, Reckoning
from trundle.robots.zumo.planning.planner import Coverage, Sizes
from trundle.robots.zumo.planning.table_view import compile_lattice

SIZE = "The table spans from 0,0 to this point of the world frame."
LONGEST_SIDE = 3.5
"""Metres. The sonar map holds a table of this size from any start."""
REST = 2.0
"""Seconds of stillness in which the gyro's bias is found."""
STALLED = 30.0
"""Seconds without new ground, beyond the time to cross the table, after which a stretch is left out."""
MOST_STALLS, MOST_REPEATS = 4, 3
"""Stalls in a row after which the leaf fails, and restarts at one place after which it is marked as an obstacle."""


def _sizes(robot: Robot) -> Sizes:
    body, cliff = Body(robot.body), robot.sensors.get("cliff")
    radius = body.radius(body.start)
    cliff_reach = max(x for x, _ in cliff.mounts) if isinstance(cliff, CliffSensor) else radius
    return Sizes(body.half_width(body.start), radius, cliff_reach)


def _holding(size: Point | None, pose: Pose2D) -> Point | None:
    """`size`, unless the robot stands outside it."""
    return size if size and 0 < pose[0] < size[0] and 0 < pose[1] < size[1] else None


class Reckon(Leaf):
    """Tell the localiser which method to use, and the table's size if it is known."""

    method: Port[Literal["anchored", "paper"]] = port(default="anchored")
    size: Port[Point | None] = port(default=None, unit="m", doc=SIZE)
    reckoning: Reckoning = writes("reckoning")

    def problems(self, robot: Robot) -> Iterable[str]:
        least = 3 * _sizes(robot).radius
        if self.size and not all(least <= side <= LONGEST_SIDE for side in self.size):
            yield f"each side of `size` must be from {least:.2f} to {LONGEST_SIDE:g}, in metres"

    def update(self) -> Status:
        self.reckoning = Reckoning(self.method, self.size)
        if self.size and not _holding(self.size, start := self.context.map.start):
            places = "the start {:g},{:g} is not between 0,0 and {:g},{:g}".format(*start[:2], *self.size)
            log.warning(f"`size` is set aside: {places}. Put the world's 0,0 at the table's corner, or leave it out.")
            return self.succeed(f"on a table of unknown size, since {places}")
        return self.succeed("on a table of " + ("{:g} by {:g} m".format(*self.size) if self.size else "unknown size"))


class CalibrateImu(Manoeuvre):
    """Stand still for the gyro's bias, then spin on the spot for its scale and the compass's offsets."""

    turns: Port[int] = port(default=2, min=0, doc="With none, only the bias is found.")

    def _plan(self) -> Plan:
        self._doing = "standing still"
        yield from self._wait(REST)
        self._doing = "spinning"
        start = yaw = self.pose.yaw
        while self.turns and yaw - start < self.turns * tau - 1.0:  # `_face` turns the last radian
            if self.guard and self._obstruction.seconds > 0.2:
                return self.succeed(f"found the gyro's bias, but had no room to spin: {self.guard.reason}")
            yield Twist(omega=self.robot.limits.turn_rate)
            yaw += wrap(self.pose.yaw - yaw)
        if self.turns:
            yield from self._face(start)
            yield from self._wait(0.5)
        return self.succeed("calibrated")


class PlanLanes(Leaf):
    """Keep `lane` and `route` pointing at what is left of the table. End when no more can be reached.

    It says what it covered and what it left, and fails if it left most.
    """

    lane: Output[Pose2D] = output(doc="The lane to follow.")
    route: Output[list[Pose2D]] = output(doc="The legs to drive first, if the way to the lane is not straight.")
    pose: Pose = reads("pose")
    odom: Odometry = reads("odom")
    edges: Edges = reads("edges", max_age=FOR_EVER)
    obstacles: Obstacles = reads("obstacles", max_age=FOR_EVER)
    reckoning: Reckoning | None = reads("reckoning", max_age=FOR_EVER)
    guard: GuardState | None = reads("guard")
    coverage: Coverage | None = progress()
    keeps = ("_start", "_gains", "_gained_at", "_bumped_at", "_stalls", "_span")
    sums_up = True

    def setup(self, **keywords: object) -> None:
        compile_lattice()
        self._sizes, self._resumed_at, self._repeats = _sizes(self.robot), (inf, inf), 0

    def initialise(self) -> None:
        self._obstruction = Obstruction(self)
        if self.coverage:
            self.coverage.interrupt()
            # Turned back again and again at one place, by an edge too crooked to map.
            pose = self.pose.pose
            again = dist(pose[:2], self._resumed_at) < self._sizes.half_width / 2
            self._resumed_at, self._repeats = pose[:2], self._repeats + 1 if again else 0
            if self._repeats >= MOST_REPEATS:
                self.coverage.bump(compose(pose, (self._sizes.cliff_reach + 0.02, 0.0, 0.0))[:2])

    def after_being_moved(self, rest: Pose2D) -> None:
        self.initialise()

    def update(self) -> Status:
        pose = self.pose.pose
        if self.coverage is None:
            self.coverage, self._start = Coverage(self._sizes), pose[:2]
            self._gains, self._gained_at, self._bumped_at, self._stalls, self._span = 0, self.now, self.now, 0, 0.0
        coverage = self.coverage
        self._span = max(self._span, dist(self._start, pose[:2]))
        if self._span > 1.45 * LONGEST_SIDE:  # beyond the largest table's diagonal
            return self.fail(f"no edge within {self._span:.1f} m of the start; is this a table?")
        size = self.reckoning.size if self.reckoning else None
        if self._stalled(coverage, pose):
            return self.fail(f"stuck at {pose[0]:.2f}, {pose[1]:.2f}, having {coverage.account(size)[0]}")
        if not coverage.update(pose, self.edges, self.obstacles, self.odom.vx):
            wrong = size and not self.edges.told
            aside = "; `size` was set aside, since the table does not span from 0,0 to it" if wrong else ""
            text, too_little = coverage.account(size)
            return self.fail(f"{too_little}: {text}{aside}") if too_little else self.succeed(text + aside)
        self.lane, self.route = coverage.lane, coverage.route
        return self.running(coverage.doing)

    def _stalled(self, coverage: Coverage, pose: Pose2D) -> bool:
        """Replan if the robot is held or makes no progress. Returns whether that has failed too often."""
        self._obstruction.follow(self.guard)
        if self._obstruction.seconds > 0.1 and self.now - self._bumped_at > 1.0:
            self._bumped_at = self.now
            bearing = self._obstruction.bearing
            reach = self._sizes.half_width / max(abs(cos(bearing)), abs(sin(bearing))) + 0.01
            coverage.bump(compose(pose, (reach * cos(bearing), reach * sin(bearing), 0.0))[:2])
        if coverage.gains != self._gains:
            self._gains, self._gained_at, self._stalls = coverage.gains, self.now, 0
        elif self.now - self._gained_at > STALLED + 30 * self._span:  # 30 s a metre, to cross the table
            self._gained_at, self._stalls = self.now, self._stalls + 1
            coverage.give_up()
        return self._stalls > MOST_STALLS


class FixedLanes(Leaf):
    """The paper's spiral: a lane from the start, and after each edge the next, a `pitch` further to the side."""

    pitch: Port[float] = port(default=0.16, unit="m", min=0.03)
    size: Port[Point | None] = port(default=None, unit="m", doc=SIZE)
    met: Port[float] = port(default=0.0, unit="s", doc="When the last edge was met.")
    lane: Output[Pose2D] = output(doc="The lane to follow.")
    pose: Pose = reads("pose")
    count: int = progress(0)
    keeps = ("_met", "_joined", "_size", "_side")
    sums_up = True

    def update(self) -> Status:
        pose = self.pose.pose
        if not self.count:
            self.count, self.lane, self._met, self._joined = 1, pose, self.met, True
            self._size = size = _holding(self.size, pose)
            room_on_the_right = size and relative(pose, (size[0] / 2, size[1] / 2, 0.0))[1] < 0
            self._side = -1 if room_on_the_right else 1
        along_it = abs(wrap(pose[2] - self.lane[2])) < pi / 4
        self._joined = self._joined or along_it
        if self.met != self._met:
            self._met = self.met
            if self._joined and not along_it:
                return self.fail(f"a detour from lane {self.count} ran into the edge")
            following = compose(self.lane, (0.0, self._side * self.pitch, pi))
            if not self._joined or not self._fits(following):
                return self._sum_up(self.count - (not self._joined))
            self.count, self.lane, self._side, self._joined = self.count + 1, following, -self._side, False
        return self.running(f"lane {self.count}")

    def _sum_up(self, lanes: int) -> Status:
        width = 2 * _sizes(self.robot).half_width
        covered = width + (lanes - 1) * min(width, self.pitch)
        if self._size:
            offsets = self._corners(self.lane)
            across, where = max(offsets) - min(offsets), "the table"
        else:
            across, where = width + (lanes - 1) * self.pitch, "the ground from the first to the last"
        text = f"drove {lanes} lanes {self.pitch:g} m apart, over at most {min(covered / across, 1):.0%} of {where}"
        return self.succeed(text) if 2 * covered >= across else self.fail(f"most of the table is left: {text}")

    def _corners(self, lane: Pose2D) -> list[float]:
        """How far to the left of a lane the table's corners lie."""
        assert self._size is not None
        return [relative(lane, (x, y, 0.0))[1] for x in (0.0, self._size[0]) for y in (0.0, self._size[1])]

    def _fits(self, lane: Pose2D) -> bool:
        if self._size is None:
            return True
        offsets = self._corners(lane)
        return min(max(offsets), -min(offsets)) >= _sizes(self.robot).radius
