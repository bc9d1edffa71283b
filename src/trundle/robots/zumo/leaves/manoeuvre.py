"""What the leaves of a small table robot share: a manoeuvre written as a generator of twists."""

from collections.abc import Callable, Generator
from math import cos, dist, hypot, inf, radians, tau

from trundle import Leaf, Port, Status, drives, port, reads, writes
from trundle.kit import FOR_EVER, Point, Pose2D, clamp, compose, wrap
from trundle.messages import Cliff, GuardState, Imu, Odometry, Pose, Twist
from trundle.robots.zumo.messages import Edges, Lane, Phase, Unseen
from trundle.robots.zumo.planning.line_following import ARRIVED, TURN_GAIN, remaining, steer

Moves = Generator[Twist, None, None]
Plan = Generator[Twist, None, Status]

STILL = Twist()
SPEED = 0.08
"""The default, in m/s. It gives the paper's distance and time on our table."""
FACING = radians(0.5)
"""The heading error at which a turn on the spot ends. Less takes longer to settle."""
STEERABLE = 0.35
"""Radians of heading error that are steered out on the move, and not turned out on the spot."""
SHUFFLE = 0.03
"""Metres driven away from what holds the base, before it tries again. Tuned in simulation."""
HELD = 0.3
"""Seconds of being held by the guard before that, so that one stray echo does not cause it."""
CROSS_TRACK_GAIN = 12.0
"""Radians of heading a metre of offset from the line. Tuned in simulation: more makes the base weave."""
LISTEN = 0.25
"""Seconds of rest after a turn, in which each sonar fires twice."""
GLANCE, GLANCE_RATE, GLANCE_EVERY = 0.7, 1.6, 0.1
"""A glance's angle in rad, its rate in rad/s, and the least metres between two to one side. Tuned in simulation: wider,
slower and more frequent glances miss less, and take longer."""
LOOK_EVERY = (0.08, 0.2)
"""The least and most metres between two looks round for an oblique face. The nearer the echo beside, the fewer."""
NEAR_SPIN = 0.12
"""Metres to that echo within which the look turns left. No sonar points that way, so this hears what is there
before the second corner comes round."""
SHY = 0.04
"""M/s at which a base that turns on the spot moves in from a drop, since turning can shift it over the edge."""
WARY_RATE = 1.2
"""Rad/s of a turn close to an obstacle or a drop: slow enough to move off before a corner comes round."""
TOPPLED, TOPPLED_TIME = 0.5, 0.3
"""A base whose tilt has a tangent over this, for this many seconds, is no longer on the table."""
PATIENCE = 4.0
"""Seconds of being held or jammed after which a manoeuvre fails."""
TURNING, JAMMED = 0.5, 0.1
"""A base that makes under JAMMED rad/s, in a turn on the spot or one of over TURNING rad/s, is up against something."""


class Obstruction:
    """Times how long the guard has held the base for an obstacle, not for a stale sensor, and keeps its bearing."""

    def __init__(self, leaf: Leaf) -> None:
        self.context, self.seconds, self.bearing = leaf.context, 0.0, 0.0
        self._required = [topic for topic, sensor in leaf.robot.sensors.items() if sensor.required]

    def follow(self, guard: GuardState | None) -> None:
        """Call this once a tick."""
        obstructed = guard and guard.held and not any(map(self.context.complaint, self._required))
        self.seconds = self.seconds + self.context.dt if obstructed else 0.0
        if guard and obstructed and guard.obstacle is not None:
            self.bearing = guard.obstacle


class Manoeuvre(Leaf):
    """A subclass writes `_plan`. It begins afresh after a halt, and fails if it is held or jammed for long."""

    imu: Imu = reads("imu")
    cliff: Cliff | None = reads("cliff")
    pose: Pose = reads("pose")
    odom: Odometry = reads("odom")
    guard: GuardState | None = reads("guard")
    unseen: Unseen | None = reads("unseen")
    edges: Edges | None = reads("edges", max_age=FOR_EVER)
    base: Twist = drives("base")

    def _plan(self) -> Plan:
        raise NotImplementedError

    def initialise(self) -> None:
        self._moves, self._doing = self._plan(), ""
        self._obstruction, self._jammed, self._tilted = Obstruction(self), 0.0, 0.0

    def after_being_moved(self, rest: Pose2D) -> None:
        self.initialise()

    def update(self) -> Status:
        x, y, z = self.imu.accel
        self._tilted = self._tilted + self.context.dt if hypot(x, y) > TOPPLED * z else 0.0
        if self._tilted > TOPPLED_TIME:
            return self.fail("the robot is not level: it has fallen, or was picked up")
        self._obstruction.follow(self.guard)
        if self.guard and self._obstruction.seconds > PATIENCE:
            return self.fail(f"held by the guard for {PATIENCE:g} s: {self.guard.reason}")
        try:
            self.base = twist = next(self._moves)
        except StopIteration as end:
            status: Status = end.value
            return status
        turning = abs(twist.omega) > (TURNING if twist.vx else 0.0)
        stuck = turning and abs(self.odom.omega) < JAMMED and not (self.guard and self.guard.held)
        self._jammed = self._jammed + self.context.dt if stuck else 0.0
        if self._jammed > PATIENCE:
            why = (
                "it has fallen, or hangs over the edge"
                if self.cliff and any(self.cliff.drops)
                else "it is jammed against something unseen"
            )
            return self.fail(f"the base has not turned for {PATIENCE:g} s: {why}")
        return self.running(self._doing)

    def _wait(self, seconds: float) -> Moves:
        until = self.now + seconds - 1e-9
        while self.now < until:
            yield STILL

    def _face(self, heading: float, rate: float = inf, within: float = FACING) -> Moves:
        """Turn on the spot, the short way."""
        rate = min(rate, self.robot.limits.turn_rate)
        while abs(error := wrap(heading - self.pose.yaw)) > within or abs(self.odom.omega) > 15 * within:
            shy = (self._inwards() or self._away()) if abs(error) > STEERABLE else 0.0
            # Motors that lag by more than the gain allows for would overshoot, so aim from where the turn is heading.
            error -= self.odom.omega * max(self._lag() - 0.5 / TURN_GAIN, 0.0)
            yield Twist(shy, 0.0, clamp(TURN_GAIN * error, min(rate, WARY_RATE) if shy else rate))

    def _lag(self) -> float:
        """Told to stop, the base still goes as far as its speed takes it in so many seconds."""
        return self.edges.lag if self.edges else 0.0

    def _away(self) -> float:
        """The speed away from an obstacle that a corner might strike in a turn, unless a drop lies that way."""
        if not (self._wary() and self.unseen and self.cliff and (close := self.unseen.close)):
            return 0.0
        speed = -SHY * close[0] / max(hypot(*close), 1e-9)
        readings = zip(self.cliff.mounts, self.cliff.drops, strict=True)
        return 0.0 if any(drop and x * speed > 0 for (x, _), drop in readings) else speed

    def _wary(self) -> bool:
        """Whether its turns heed the sonar map."""
        return False

    def _inwards(self) -> float:
        """The speed away from a drop that every sensor at one end sees, and none at the other."""
        readings = list(zip(self.cliff.mounts, self.cliff.drops, strict=True)) if self.cliff else []
        front, rear = ([drop for (x, _), drop in readings if x * way > 0] for way in (1, -1))
        if any(front) == any(rear):
            return 0.0
        return SHY * all(rear) if any(rear) else -SHY * all(front)

    def _straight(self, speed: float, limit: float, until: Callable[[], bool] = bool) -> Generator[Twist, None, bool]:
        """Hold the present heading for at most `limit` metres. Returns whether `until` came first."""
        line = self.odom.pose
        while not until():
            if dist(line[:2], self.odom.pose[:2]) >= limit - min(ARRIVED, limit / 2):
                return False
            yield Twist(speed, 0.0, steer(line, self.odom.pose, 0.0))
        return True


class OnLines(Manoeuvre):
    """A manoeuvre along lines of the world frame. It starts again whenever `_target` changes."""

    speed: Port[float] = port(default=SPEED, unit="m/s", min=0.01)
    careful: Port[bool] = port(default=True, doc="Steer back to the line, and glance at ground that no sonar has seen.")
    track: Lane = writes("lane")

    def _target(self) -> object:
        raise NotImplementedError

    def _wary(self) -> bool:
        return self.careful

    def setup(self, **keywords: object) -> None:
        self._glanced: dict[int, Point] = {}
        self._looked, self._spins = (inf, inf), 0

    def initialise(self) -> None:
        super().initialise()
        self._aim, self._freeing = self._target(), False

    def update(self) -> Status:
        if self._target() != self._aim:
            self.initialise()
        if self.careful and not self._freeing and HELD < self._obstruction.seconds <= 2 * HELD:
            self._moves = self._get_free(self._obstruction.bearing)
        return super().update()

    def _published(self, moves: Moves, line: Pose2D, phase: Phase) -> Moves:
        """The same moves, each published with its purpose."""
        for twist in moves:
            self.track = Lane(line, phase)
            yield twist

    def _get_free(self, bearing: float) -> Plan:
        """Drive straight away from what holds the base, and begin again."""
        self._freeing = True
        way = -1 if cos(bearing) > 0 else 1
        yield from self._straight(way * self.speed, SHUFFLE, until=lambda: self._obstruction.seconds > 2 * HELD)
        self._freeing = False
        return (yield from self._plan())

    def _turn_to(self, heading: float) -> Moves:
        if abs(wrap(heading - self.pose.yaw)) > STEERABLE:
            yield from self._face(heading)
            yield from self._wait(LISTEN if self.careful else 0.0)

    def _drive_to(self, leg: Pose2D) -> Moves:
        """Forwards or backwards along the leg's heading, to its point."""
        yield from self._turn_to(leg[2])
        while abs(left := remaining(leg, self.pose.pose)) > max(ARRIVED, abs(self.odom.vx) * self._lag()):
            if left > 0 and self.careful and self.unseen:
                if self.unseen.beside and not self.unseen.close:
                    yield from self._look_round(self.unseen.beside, leg[2])
                yield from self._glance(self.unseen, leg[2], left)
            omega = steer(leg, self.pose.pose, CROSS_TRACK_GAIN if self.careful else 0.0, backwards=left < 0)
            yield Twist(self.speed if left > 0 else -self.speed, 0.0, omega)

    def _cross_to(self, lane: Pose2D, offset: float) -> Moves:
        """Drive square onto a lane that lies `offset` metres to the right of the robot's place, as the lane runs."""
        x, y, _ = self.pose.pose
        yield from self._drive_to(compose((x, y, lane[2]), (0.0, -offset, radians(-90 if offset > 0 else 90))))

    def _look_round(self, gap: float, heading: float) -> Moves:
        """A face that slants across the way echoes only when a cone is turned to it.

        Over a whole turn the tracks' shift cancels, and over two opposite ones the gyro's error of scale.
        """
        here = self.pose.pose[:2]
        if dist(here, self._looked) > min(max(gap - 0.03, LOOK_EVERY[0]), LOOK_EVERY[1]):
            way = 1 if gap < NEAR_SPIN or self._spins <= 0 else -1
            self._looked, self._glanced, self._spins = here, {1: here, -1: here}, self._spins + way
            for third in (1, 2):
                yield from self._face(heading + way * third * tau / 3, within=0.8)
            yield from self._face(heading, within=0.03)

    def _glance(self, unseen: Unseen, heading: float, left: float) -> Moves:
        """A narrow cone misses what lies just beside it, so swing it over such ground before driving there."""
        # Metres ahead that matter: the rest of the leg and the body's nose, up to where the cone is about as wide.
        here, reach = self.pose.pose[:2], min(left + 0.07, 0.16)
        sides = [
            side
            for side, ahead in ((1, unseen.left), (-1, unseen.right))
            if ahead is not None and ahead < reach and dist(here, self._glanced.get(side, (inf, inf))) > GLANCE_EVERY
        ]
        for side in sides:
            self._glanced[side] = here
            yield from self._face(heading + side * GLANCE, GLANCE_RATE, within=0.15)
        if sides:
            yield from self._face(heading, GLANCE_RATE, within=0.03)
