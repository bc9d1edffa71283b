"""Dead reckoning."""

from math import dist
from operator import attrgetter, sub, truediv

from trundle.body import Body
from trundle.config.setup import Setup
from trundle.errors import InputError
from trundle.geometry.poses import ORIGIN, advance, compose, relative
from trundle.messages import Estimate, Imu, Joints, Message, Odometry, Scan, Wheels
from trundle.messages.base import SECOND, nanoseconds
from trundle.messages.running import Operator
from trundle.messages.traction import Traction
from trundle.node import Inbox, Node, Outbox
from trundle.perception.witness import Witness

GYRO_LIFETIME = nanoseconds(0.25)
IMPOSSIBLE = 3.0
"""Wheels that seem to turn at this many times their top speed have had their counters reset."""
_STAMP = attrgetter("stamp")


class WheelOdometry(Node):
    """Travel from the wheels. The heading comes from the gyro while there is one, because wheels slip in turns.

    A lidar, where there is one, takes out what the wheels slip.
    """

    writes = {"odom": Odometry, "traction": Traction}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._body = Body(setup.robot.body)
        self._top_speeds = [wheel.max_speed for wheel in setup.robot.body.wheels]
        reads: dict[str, type[Message]] = {"wheels": Wheels}
        if "imu" in setup.robot.sensors:
            reads["imu"] = Imu
        if not self._body.rigid:
            reads["joints"] = Joints
        self._lidar = setup.robot.main_lidar()
        if self._lidar:
            reads[self._lidar] = Scan
        self.reads = reads
        self._witness = Witness(self._body.reach)
        self._pose, self._shape = ORIGIN, self._body.start
        self._wheels: Wheels | None = None
        self._imu: Imu | None = None
        self._gyro_yaw = 0.0
        """The gyro's integral since the last wheel reading."""

    def prepare(self) -> None:
        if self._lidar:
            self._witness.compile()

    def step(self, now: int, inbox: Inbox) -> Outbox:
        for joints in () if self._body.rigid else inbox.get("joints", ()):
            self._shape = tuple(joints.positions.get(name, 0.0) for name in self._body.joints)
        outbox: Outbox = []
        for message in sorted([*inbox.get("imu", ()), *inbox.get("wheels", ())], key=_STAMP):
            if isinstance(message, Imu):
                self._integrate(message)
            elif len(message.angles) == len(self._body.plan.wheels) and (odom := self._advance(message)):
                outbox.append(("odom", odom))
        self._witness.see(inbox.get(self._lidar, ()))
        if traction := self._witness.take_news():
            outbox.append(("traction", traction))
        return outbox

    def _integrate(self, imu: Imu) -> None:
        if self._imu is not None and imu.stamp - self._imu.stamp <= GYRO_LIFETIME:
            self._gyro_yaw += imu.gyro[2] * (imu.stamp - self._imu.stamp) / SECOND
        self._imu = imu

    def _advance(self, wheels: Wheels) -> Odometry | None:
        before, self._wheels = self._wheels, wheels
        if before is None:
            self._gyro_yaw = 0.0
            return self._witness.correct(Odometry(stamp=wheels.stamp))
        if (dt := (wheels.stamp - before.stamp) / SECOND) <= 0:
            return None
        turned = list(map(sub, wheels.angles, before.angles))
        if max(map(truediv, map(abs, turned), self._top_speeds)) > IMPOSSIBLE * max(dt, 0.1):
            turned = [0.0] * len(turned)
        forward, left, turn = self._body.base_motion(self._shape, turned)
        wheel_turn = None
        if self._imu is not None and wheels.stamp - self._imu.stamp <= GYRO_LIFETIME:
            wheel_turn = turn
            # The gyro's newest sample may lie a little before or after the wheels'.
            overhang = self._imu.gyro[2] * (self._imu.stamp - wheels.stamp) / SECOND
            # A robot that stands still does not drift with its gyro.
            turn, self._gyro_yaw = (self._gyro_yaw - overhang if any(turned) else 0.0), overhang
        self._pose = advance(self._pose, forward, left, turn)
        odom = Odometry(*self._pose, forward / dt, left / dt, turn / dt, stamp=wheels.stamp)
        return self._witness.correct(odom, wheel_turn)


class DeadReckoning(Node):
    """The pose in the world frame, from the start and odometry alone."""

    reads = {"odom": Odometry, "operator": Operator}
    writes = {"pose": Estimate}
    _first: Odometry | None = None
    _last = ORIGIN
    _reckoned, _leaps = 0.0, 0

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if not setup.start_known:
            raise InputError("dead reckoning cannot find an unknown start", "Give --start X,Y,YAW, or use `localiser`.")
        self._origin = setup.start

    def step(self, now: int, inbox: Inbox) -> Outbox:
        for order in inbox.get("operator", ()):
            if order.action == "pose":
                self._origin = compose(order.pose, relative(self._last, ORIGIN))
                self._reckoned, self._leaps = 0.0, self._leaps + 1
        if "odom" not in inbox:
            return []
        self._first = self._first or inbox["odom"][0]
        odom = inbox["odom"][-1]
        travelled = relative(self._first.pose, odom.pose)
        self._reckoned, self._last = self._reckoned + dist(self._last[:2], travelled[:2]), travelled
        pose = compose(self._origin, travelled)
        return [("pose", Estimate(*pose, reckoned=self._reckoned, leaps=self._leaps, stamp=odom.stamp))]
