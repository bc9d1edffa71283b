"""The pose of a base without encoders: speed times time, an IMU, and the edges of the table."""

from math import atan2, cos, exp, hypot, sin
from statistics import median
from typing import Any

from msgspec.structs import replace

from trundle import Inbox, InputError, Node, Outbox, Setup
from trundle.kit import (
    COMMAND_LIFETIME,
    NO_FIELD,
    ORIGIN,
    SECOND,
    NonNegative,
    Point,
    SchemaError,
    advance,
    attitude_at_rest,
    checked,
    compose,
    convert,
    wrap,
)
from trundle.messages import Cliff, Imu, Odometry, Pose, Twist
from trundle.perception.ahrs import Madgwick
from trundle.robots.zumo.messages import Edges, Reckoning
from trundle.robots.zumo.perception.headings import GatedCompass, MadgwickHeading
from trundle.robots.zumo.perception.motors import MotorLag
from trundle.robots.zumo.perception.slip_filter import BIAS, YAW, Noise, SlipFilter, X, Y
from trundle.robots.zumo.perception.table_edges import EdgeMap

LONGEST_STEP = 0.06
"""Seconds: three samples at 50 Hz. Over a longer gap in the gyro's readings, the commands stand in for it."""
PAIR_TRAVEL = 0.018
"""Metres within which both front sensors must meet an edge for the touch to count: about 11° from square."""
STRAIGHT = 0.5
"""The turn rate, in rad/s, above which cliff readings are ignored: a sensor that swings over an edge is no touch."""
GROUND_EVERY = 5
"""One cliff reading in this many is checked against the mapped edges, to save time."""
DRIFT_STEP = 0.001
"""Metres by which the pose's standard deviation grows before it is published again."""
FIRST_READINGS = 9
"""Readings at rest whose median starts the gyro's bias. Started on one outlier, the gate would reject good ones."""
ROLLED = 0.005, 0.1
"""Standard deviations, in metres and radians, of what the base does between its last recorded tick and its rest."""
WARMED = 0.005
"""Standard deviation, in rad/s, of the change in a MEMS gyro's bias across a restart. Plausible, not measured."""
_KEPT = ("_ekf", "_compass", "_edges", "_paper", "_reckoning", "_motors", "_first_readings", "_moved", "_set_off")
NOISE_READINGS, LEAST_GYRO_NOISE = 100, 0.0005
"""Readings at rest that measure the gyro's noise; and its least, in rad/s, since a quiet gyro may repeat one count."""


class TableLocaliser(Node):
    """`motor_lag` is a first guess at the motors' time constant, in seconds. The other options are those of `Noise`.

    A mission sets the method and size on `reckoning`.
    """

    reads = {"imu": Imu, "cliff": Cliff, "cmd/base": Twist, "reckoning": Reckoning}
    writes = {"odom": Odometry, "pose": Pose, "edges": Edges}

    def __init__(self, setup: Setup, motor_lag: float = 0.1, **options: Any) -> None:
        super().__init__(setup)
        try:
            noise = convert(options, Noise)
        except SchemaError as error:
            raise InputError(error.cause, error.cure) from None
        self._motors = MotorLag(max(checked("motor_lag", motor_lag, NonNegative), 1e-6))
        self._ekf = SlipFilter(setup.start, noise)
        self._compass, self._edges = GatedCompass(self._ekf), EdgeMap(self._ekf, None)
        self._paper: MadgwickHeading | None = None
        self._reckoning, self._sent = Reckoning(), Edges()
        self._odom, self._paper_pose = ORIGIN, setup.start
        self._command, self._speed, self._turn_rate = Twist(), 0.0, 0.0
        self._travel = self._commanded_turn = 0.0
        """The lagged commands, integrated since the gyro's last sample."""
        self._velocity = (0.0, 0.0)
        self._first_readings: list[float] = []
        self._now, self._stamp, self._moved, self._set_off = 0, 0, False, False
        self._cliff: Cliff | None = None
        self._cliffs, self._odometer = 0, 0.0
        self._met: dict[Point, float] = {}
        """For each front sensor that has driven over an edge, the odometer's reading there."""

    def prepare(self) -> None:
        scratch = SlipFilter(ORIGIN, Noise())
        motors = MotorLag(0.1)
        motors.command(0.0, 0.01)
        motors.measure(0.0, 1.0)
        scratch.predict(0.0, 0.0, 0.01)
        scratch.correct({BIAS: 1.0}, 0.0, 1.0)
        Madgwick(attitude_at_rest(NO_FIELD)).update(NO_FIELD, NO_FIELD, NO_FIELD, 0.01)

    def freeze(self) -> dict[str, Any]:
        """As one entry, because the compass and the edges share the filter."""
        return {"filter": {name: getattr(self, name) for name in _KEPT}}

    def thaw(self, kept: dict[str, Any]) -> None:
        vars(self).update({name: kept["filter"][name] for name in _KEPT})
        ekf, (x, y, yaw) = self._ekf, self.setup.start
        ekf.state[[X, Y, YAW]] = x, y, ekf.state[YAW] + wrap(yaw - ekf.state[YAW])
        for sigma, state in ((ROLLED[0], X), (ROLLED[0], Y), (ROLLED[1], YAW), (WARMED, BIAS)):
            ekf.inflate(sigma, state)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        changed = not self._now
        for reckoning in inbox.get("reckoning", ()):
            if (reckoning.method, reckoning.size) != (self._reckoning.method, self._reckoning.size):
                self._reckoning, changed = reckoning, True
                self._edges = EdgeMap(self._ekf, reckoning.size)
                self._paper = MadgwickHeading() if reckoning.method == "paper" else None
                self._paper_pose = self._ekf.pose
        span = (now - self._now) / SECOND
        self._take_command(inbox["cmd/base"][-1] if "cmd/base" in inbox else Twist(), min(span, COMMAND_LIFETIME))
        if span > COMMAND_LIFETIME:  # the computer stalled, and the command ran out
            self._take_command(Twist(), span - COMMAND_LIFETIME)
        self._now, before = max(now, 1), self._stamp
        for imu in inbox.get("imu", ()):
            # An IMU that has lost its sensor sends zeros.
            if imu.stamp > self._stamp and any(imu.accel):
                self._take_imu(imu)
        if not self._paper:
            for cliff in inbox.get("cliff", ()):
                changed |= self._take_cliff(cliff)
        outbox = self._tell_edges(changed)
        if self._stamp > before:
            x, y, yaw = self._paper_pose if self._paper else self._ekf.pose
            speed, turn_rate = self._velocity
            outbox.append(("odom", Odometry(*self._odom, speed, 0.0, turn_rate, stamp=self._stamp)))
            outbox.append(("pose", Pose(x, y, wrap(yaw), stamp=self._stamp)))
        return outbox

    def _tell_edges(self, changed: bool) -> Outbox:
        """Between touches the edges stay as they were sent, since any change of one makes for a new plan."""
        sent, (across, along) = self._sent, self._edges.drifts()
        lag = 0.0 if self._paper else self._motors.seconds
        if changed:
            self._sent = replace(self._edges.message(), lag=lag)
        elif not self._paper and (max(across - sent.drift, along - sent.drift_along) > DRIFT_STEP or lag != sent.lag):
            self._sent = replace(sent, drift=across, drift_along=along, drift_cross=self._edges.drift_cross(), lag=lag)
        return [] if self._sent is sent else [("edges", self._sent)]

    def _take_command(self, command: Twist, dt: float) -> None:
        """Integrate a command through a first-order model of the motors."""
        self._motors.command(command.omega, dt)
        lag = self._motors.seconds
        kept = exp(-dt / lag)
        self._travel += command.vx * dt + (self._speed - command.vx) * lag * (1 - kept)
        self._commanded_turn += command.omega * dt + (self._turn_rate - command.omega) * lag * (1 - kept)
        self._speed = command.vx + (self._speed - command.vx) * kept
        self._turn_rate = command.omega + (self._turn_rate - command.omega) * kept
        self._command = command
        self._set_off |= bool(command.vx)
        self._moved |= bool(command.vx or command.omega)

    def _take_imu(self, imu: Imu) -> None:
        dt = (imu.stamp - self._stamp) / SECOND if self._stamp else 1e-3
        # A board keeps its own time, so what was commanded after this sample is left for the next.
        share = (imu.stamp - self._stamp) / (max(self._now, imu.stamp) - self._stamp)
        ekf, travel, commanded = self._ekf, share * self._travel, share * self._commanded_turn
        self._stamp = imu.stamp
        self._travel -= travel
        self._commanded_turn -= commanded
        if self._paper:
            turn = commanded if dt > LONGEST_STEP else self._paper.turn(imu, dt, self._moved)
            self._paper_pose = advance(self._paper_pose, travel, 0.0, turn)
        elif dt > LONGEST_STEP:
            travel, turn = ekf.predict(travel, ekf.state[BIAS] + commanded / dt, dt)
            # Commands predict a turn poorly: allow 30% of it, and 0.3 rad for each metre.
            ekf.inflate(0.3 * abs(commanded) + 0.3 * abs(travel), YAW)
            self._compass.take(imu, dt, self._set_off, turn / dt + ekf.state[BIAS])
        else:
            travel, turn = ekf.predict(travel, imu.gyro[2], dt)
            if not (self._command.vx or self._command.omega):
                self._update_bias(imu.gyro[2])
            self._compass.take(imu, dt, self._set_off, imu.gyro[2])
        self._motors.measure(None if dt > LONGEST_STEP else turn, share)
        self._odom = advance(self._odom, travel, 0.0, turn)
        self._odometer += travel
        self._velocity = (travel / dt, turn / dt)

    def _update_bias(self, gyro: float) -> None:
        """A zero-velocity update, gated at four sigma in case something else is turning the robot."""
        ekf, first = self._ekf, self._first_readings
        if len(first) < FIRST_READINGS or (not self._moved and len(first) < NOISE_READINGS):
            first.append(gyro)
            if len(first) < FIRST_READINGS:
                return
            middle = median(first)
            # The median deviation, with room for how few readings it rests on.
            spread = 1.5 * median(abs(one - middle) for one in first) * (1 + FIRST_READINGS / len(first))
            ekf.gyro_noise = max(spread, LEAST_GYRO_NOISE)
            gyro = middle if len(first) == FIRST_READINGS else gyro
        noise = hypot(ekf.gyro_noise, 2 * self._turn_rate, self._speed)
        innovation = gyro - ekf.state[BIAS]
        if innovation**2 < 16 * (noise**2 + ekf.covariance[BIAS, BIAS]):
            ekf.correct({BIAS: 1.0}, innovation, noise)

    def _take_cliff(self, cliff: Cliff) -> bool:
        """Whether this reading changed the edges. One sensor alone could have met any edge, so it takes two."""
        before, self._cliff = self._cliff, cliff
        if before is None or cliff.stamp <= before.stamp or cliff.mounts != before.mounts:
            return False
        self._cliffs += 1
        speed, turn_rate = self._velocity
        if speed <= 1e-3 or abs(turn_rate) > STRAIGHT:
            self._met.clear()
            return False
        if not any(cliff.drops):
            self._met.clear()
            ahead = (max(mount[0] for mount in cliff.mounts), 0.0, 0.0)
            return not self._cliffs % GROUND_EVERY and self._edges.ground_at(compose(self._ekf.pose, ahead)[:2])
        # The edge came, on average, halfway between the two samples.
        age = (self._stamp - (cliff.stamp + before.stamp) / 2) / SECOND
        for mount, drop, dropped in zip(cliff.mounts, cliff.drops, before.drops, strict=True):
            if drop and not dropped and mount[0] > 0:
                self._met[mount] = self._odometer - age * (speed + self._lagging(age))
        if len(self._met) < 2:
            return False
        (right, at_right), *_, (left, at_left) = sorted(self._met.items(), key=lambda one: one[0][1])
        self._met.clear()
        if abs(at_left - at_right) > PAIR_TRAVEL:
            return False
        right_x, left_x = right[0] + at_right - self._odometer, left[0] + at_left - self._odometer
        x, y, yaw = self._ekf.pose
        ahead_by, aside = (right_x + left_x) / 2, (right[1] + left[1]) / 2
        point = (x + cos(yaw) * ahead_by - sin(yaw) * aside, y + sin(yaw) * ahead_by + cos(yaw) * aside)
        self._edges.touch(point, yaw + atan2(right_x - left_x, left[1] - right[1]))
        return True

    def _lagging(self, age: float) -> float:
        """How much faster than now the base went, on average, over the last `age` seconds."""
        return (self._speed - self._command.vx) * min(age / self._motors.seconds, 1.0) / 2
