"""Meeting a table's edge, with two cliff sensors in front."""

from collections.abc import Generator, Iterable
from math import atan2, copysign, degrees, hypot, pi, radians

from trundle import Leaf, Output, Port, Robot, Status, output, port, reads
from trundle.kit import SECOND, CliffSensor, Point, Pose2D, relative, wrap
from trundle.messages import Cliff, GuardState, Imu, Odometry, Twist
from trundle.robots.zumo.leaves.manoeuvre import SHY, SPEED, Manoeuvre, Moves, Plan

SETTLE = 0.3
"""Seconds for the base to stop and the sensors to catch up."""
SWEEP_RATE = 0.8
"""Rad/s in a sweep for an edge's direction. Faster is coarser, since the cliff sensors are slow. Tuned in
simulation."""
LONGEST_SWEEP = radians(160)
"""The sensors change places over a straight edge within this turn, so a longer sweep is given up."""
DEEP = 0.65
"""Radians of a sweep with both front sensors over, past which the centre is too near the edge to turn on."""
RUN_UP = 0.025
"""Metres backed before another touch, to meet the edge at a steady speed."""
OVERREACH = 0.008
"""Metres driven past the furthest that an edge can be, for the error of dead reckoning."""
VEER = 0.7
"""The least radians of an arc away from an edge alongside, however the sensor flickers."""
FIRM_TOUCH = 0.75 * SPEED
"""The least speed, in m/s, of a touch that shows how the edge lies."""
TRIES = 3
"""Touches in which to get square before the leaf fails."""
SWINGS, SWING = 6, 0.45
"""Swings between two touches, and their radians each way. More shift the base further, which is easier to measure.
Wider ones would shift it further between two looks for a drop beside it."""
SIDE_STEP = 0.08
"""Metres driven along an edge, out of a corner, to have room to swing."""


def front_drops(cliff: Cliff) -> list[Point]:
    """The mounts of the front sensors that see a drop."""
    return [mount for mount, drop in zip(cliff.mounts, cliff.drops, strict=True) if drop and mount[0] > 0]


class OnTable(Leaf):
    """Fail when the robot drives at a drop. A sensor that swings over the edge in a turn on the spot does not count."""

    imu: Imu = reads("imu")
    cliff: Cliff = reads("cliff")
    odom: Odometry = reads("odom")
    guard: GuardState | None = reads("guard")

    def update(self) -> Status:
        # Over 1 cm/s and under 1 rad/s, it drives rather than turns on the spot.
        driving = (self.odom.vx > 0.01 and abs(self.odom.omega) < 1.0) or (self.guard and self.guard.held)
        if driving and (drops := front_drops(self.cliff)):
            return self.fail(
                "an edge " + ("ahead" if len(drops) > 1 else "to the left" if drops[0][1] > 0 else "to the right")
            )
        return self.succeed("no edge ahead")


class _AtEdge(Manoeuvre):
    cliff: Cliff = reads("cliff")

    def problems(self, robot: Robot) -> Iterable[str]:
        sensor = robot.sensors.get("cliff")
        if isinstance(sensor, CliffSensor) and len({y > 0 for x, y in sensor.mounts if x > 0 and y}) < 2:
            yield f"'{robot.name}' needs a cliff sensor at each side of its front"

    def _wary(self) -> bool:
        return True

    def _over(self) -> bool:
        return bool(front_drops(self.cliff))

    def _square(self) -> bool:
        return len({y > 0 for _, y in front_drops(self.cliff)}) == 2

    def _behind(self) -> bool:
        return any(drop and mount[0] < 0 for mount, drop in zip(self.cliff.mounts, self.cliff.drops, strict=True))

    def _retreat(self, distance: float) -> Moves:
        """Reverse by `distance`, or on until the front is clear, but never over an edge behind."""

        def blocked() -> bool:
            return self._behind() or self._obstruction.seconds > 0.1

        yield from self._straight(-SPEED, distance, until=blocked)
        if self._over() and not self._square():
            yield from self._wait(SETTLE)
            if drops := front_drops(self.cliff):
                yield from self._veer_off(drops[0][1])
        yield from self._straight(-SPEED, 2 * distance, until=lambda: blocked() or not self._over())

    def _veer_off(self, side: float, least: float = 0.0) -> Moves:
        """Back on an arc from an edge that runs alongside. A turn on the spot could shift the base over it."""
        start = self.pose.yaw
        while abs(wrap(self.pose.yaw - start)) < (pi / 2 if self._over() else least):
            if self._square() or self._behind():
                return
            yield Twist(-SHY, 0.0, copysign(SWEEP_RATE, side))


class FindEdge(_AtEdge):
    """Drive straight until a front sensor sees a drop."""

    limit: Port[float] = port(default=5.0, unit="m", min=0)
    speed: Port[float] = port(default=SPEED, unit="m/s", min=0.01)

    def _plan(self) -> Plan:
        if (yield from self._straight(self.speed, self.limit, until=self._over)):
            return self.succeed("at an edge")
        return self.fail(f"no edge within {self.limit:g} m")


class StopAtEdge(_AtEdge):
    """The paper's rule: stop, and go on only if both front sensors see the drop."""

    met: Output[float] = output(unit="s", doc="When it stopped.")

    def _plan(self) -> Plan:
        yield from self._wait(SETTLE)
        if not self._square():
            return self.fail("only one front sensor sees the edge, so the robot stays stopped")
        self.met = self.now
        return self.succeed("stopped square to the edge")


class BackFromEdge(_AtEdge):
    """Reverse from an edge, far enough to turn."""

    distance: Port[float] = port(default=0.03, unit="m", min=0)

    def _plan(self) -> Plan:
        yield from self._retreat(self.distance)
        return self.succeed("clear of the edge")


class SquareUp(_AtEdge):
    """From an edge met at any angle, end up facing it with both front sensors just over."""

    def _plan(self) -> Plan:
        # Only a touch at speed shows how the edge lies. After a slower one a sensor may have been over all along,
        # or the other may have stopped just short.
        ran_at_it, began_facing = self.odom.vx > FIRM_TOUCH, self.pose.yaw
        for _ in range(TRIES + (not ran_at_it)):
            yield from self._wait(max(SETTLE, 2 * self._lag()))
            if self._square() and ran_at_it:
                return self.succeed(
                    f"square to the edge, after turning {degrees(wrap(self.pose.yaw - began_facing)):.0f}°"
                )
            swept_at = None
            if ran_at_it and self._over():
                self._doing = "sweeping for the edge's direction"
                yield from self._face((yield from self._sweep(front_drops(self.cliff)[0])))
                swept_at = self.odom.pose
            self._doing = "touching the edge again"
            yield from self._retreat(RUN_UP)
            yield from self._wait(0.1)
            if not (ran_at_it := (yield from self._run_up(swept_at))):
                return self.fail("no straight edge is there")
            if swept_at is None and self.odom.vx < SPEED / 2 and not self._square():
                # A sensor that is over before the base has got going hovers on an edge alongside.
                yield from self._veer_off(front_drops(self.cliff)[0][1], least=VEER)
                ran_at_it = False
        return self.fail(f"not square to the edge after {TRIES} tries")

    def _run_up(self, swept_at: Pose2D | None) -> Generator[Twist, None, bool]:
        """Whether it meets the edge. It goes no further than a sweep showed one to be.

        The sweep may have crossed the inside corner of an L, whose point would pass between the sensors unseen.
        """
        reach = max(hypot(x, y) - x for x, y in self.cliff.mounts if x > 0) + OVERREACH

        def too_far() -> bool:
            return swept_at is not None and relative(swept_at, self.odom.pose)[0] + self.odom.vx * self._lag() > reach

        if (yield from self._straight(SPEED, 4 * RUN_UP, until=lambda: self._over() or too_far())) and not self._over():
            yield from self._wait(SETTLE)
        return self._over()

    def _sweep(self, fired: Point) -> Generator[Twist, None, float]:
        """The edge's normal: halfway between where the other sensor goes over it, and where this one comes back."""
        side, seen = 1 if fired[1] > 0 else -1, self.cliff
        first = seen.mounts.index(fired)
        other = next(i for i, (x, y) in enumerate(seen.mounts) if x > 0 and y * side < 0)
        start = yaw = both_from = self.pose.yaw
        crossings: dict[int, float] = {}
        while seen.drops[first] or not seen.drops[other]:
            if abs(yaw - start) > LONGEST_SWEEP:
                return start + atan2(fired[1], fired[0])
            yield Twist(omega=side * SWEEP_RATE)
            yaw += wrap(self.pose.yaw - yaw)
            if not self._square():
                both_from = yaw
            elif abs(yaw - both_from) > DEEP:
                return both_from + side * 2 / 3 * DEEP
            if self.cliff.stamp > seen.stamp:
                age = min((self.pose.stamp - (self.cliff.stamp + seen.stamp) / 2) / SECOND, SETTLE)
                for sensor in (first, other):
                    if self.cliff.drops[sensor] != seen.drops[sensor]:
                        x, y = seen.mounts[sensor]
                        crossings[sensor] = yaw - self.odom.omega * age + atan2(y, x)
                seen = self.cliff
        return sum(crossings.values()) / 2


class MeasureSlip(_AtEdge):
    """Swing to and fro between touches of an edge, which shows the localiser how far turning shifts the base.

    Swinging about the way to the edge shows the shift ahead, and swinging square to that, the shift aside.
    """

    def _plan(self) -> Plan:
        heading, corner = self.pose.yaw, 0.0
        for aside in (False, True):
            yield from self._retreat(0.04)
            about = heading + aside * copysign(pi / 2, -corner or 1.0)
            yield from self._face(about, within=0.2)
            if corner:
                yield from self._straight(
                    SPEED, SIDE_STEP, until=lambda: self._over() or self._obstruction.seconds > 0.1
                )
            corner = yield from self._swing(about)
            yield from self._face(heading)
            if not (yield from self._touch()):
                return self.fail("the edge is not there any more")
        return self.succeed("touched the edge before and after turning")

    def _touch(self) -> Generator[Twist, None, bool]:
        """The swings may have left it too near the edge for a touch at speed."""
        if self._over():
            yield from self._retreat(RUN_UP)
        found = yield from self._straight(SPEED, 0.15, until=self._over)
        yield from self._wait(SETTLE)
        return found

    def _swing(self, about: float) -> Generator[Twist, None, float]:
        """It stops at the first sight of a drop. Returns its side, left being positive, or 0 unless it lies beside."""
        for swing in range(SWINGS):
            for twist in self._face(about + (-1) ** swing * SWING, within=0.1):
                if any(self.cliff.drops):
                    side = sum(y for _, y in front_drops(self.cliff))
                    return side if side * wrap(self.pose.yaw - about) > 0 else 0.0
                yield twist
        return 0.0
