"""Differential steering units: turn each to where it must roll, and let the robot move only as far as they agree."""

from collections.abc import Sequence
from math import atan2, exp, hypot, pi

from trundle.body import Body
from trundle.body.body import Shape
from trundle.control.pid import Pid

AT_REST = 0.002
"""m/s below which a unit has no direction, and keeps its angle."""
ALIGNED, ASTRAY = 0.15, 0.35
"""The errors of angle, in radians, between which the robot's motion fades to nothing."""
SCRUB = 0.008
"""m/s at which a wheel may be dragged sideways."""
TRIM = 0.15
"""The share of a speed that its PID may add or take away."""


class SpeedLoop:
    """A speed, trimmed by PID. It works in shares of the speed, so it stops dead when the speed does.

    It does not count a lag of `response` seconds as an error.
    """

    def __init__(self, gains: tuple[float, float, float], slow: float, response: float) -> None:
        self._pid, self._slow, self._response = Pid(gains, TRIM), slow, response
        self._expected = self._last = 0.0

    def factor(self, wanted: float, measured: float, dt: float) -> float:
        """What to multiply `wanted` by. `measured` is the speed since the last call."""
        self._expected += (self._last - self._expected) * (1 - exp(-dt / self._response))
        self._last = wanted
        steady = abs(self._expected) > self._slow and abs(wanted - self._expected) < 0.3 * abs(wanted)
        return 1 + self._pid.step(1.0, measured / self._expected if steady else 1.0, dt)


class Steering:
    def __init__(self, body: Body, acceleration: float) -> None:
        self._body, self._joints = body, list(body.plan.joints.values())
        self._acceleration, servos = acceleration, body.plan.servos
        self._angles = [Pid(servos.angle, self._joints[place].max_rate) for place in body.units]
        self._speeds = [SpeedLoop(servos.speed, 5 * AT_REST, servos.response) for _ in body.units]
        self._drives = {
            place: SpeedLoop(servos.drive, 2 * AT_REST, servos.response)
            for place, joint in enumerate(self._joints)
            if joint.driven and body.shaping[place]
        }
        self._wheels = [
            [index for index, wheel in enumerate(body.plan.wheels) if wheel.link == link]
            for link in body.units.values()
        ]
        self._pace = 0.0
        """The fastest unit's speed, as last commanded."""

    def command(
        self, shape: Shape, motion: Sequence[float], measured: Sequence[float], dt: float
    ) -> tuple[list[float], list[float]]:
        """The wheels' speeds and the joints' rates for a `motion`, given the `measured` one."""
        body = self._body
        velocities = body.unit_velocities(shape, motion)
        errors = [self._error(place, shape[place], *one) for place, one in zip(body.units, velocities, strict=True)]
        share = self._readiness([hypot(*one) for one in velocities], errors, dt)
        moves = (True, True, True, *body.shaping)
        allowed = [rate * share + 0.0 if moving else rate for rate, moving in zip(motion, moves, strict=True)]
        for place, error, pid in zip(body.units, errors, self._angles, strict=True):
            if error is None:
                pid.reset()
            else:
                allowed[3 + place] = pid.step(shape[place] + error, shape[place], dt)
        speeds = body.motor_speeds(shape, allowed)
        rolled = body.unit_velocities(shape, measured)
        for (along, _), (seen, _), loop, wheels in zip(velocities, rolled, self._speeds, self._wheels, strict=True):
            extra = share * along * (loop.factor(share * along, seen, dt) - 1)
            for index in wheels:
                speeds[index] += extra / (body.plan.wheels[index].radius * body.plan.wheels[index].sign)
        rates = allowed[3:]
        for place, loop in self._drives.items():
            rates[place] *= loop.factor(rates[place], measured[3 + place], dt)
        return speeds, rates

    def _error(self, place: int, angle: float, along: float, across: float) -> float | None:
        """The least turn that lines a unit up. Past its range it swings the other way, and its wheels reverse."""
        if hypot(along, across) < AT_REST:
            return None
        low, high = self._joints[place].range
        turns = [atan2(across, along) + halves * pi for halves in (-2, -1, 0, 1, 2)]
        return min(turns, key=lambda turn: abs(turn) + 1e3 * max(low - angle - turn, angle + turn - high, 0.0))

    def _readiness(self, speeds: list[float], errors: list[float | None], dt: float) -> float:
        """The share of the motion that the units' present angles allow."""
        worst = max(abs(error or 0.0) for error in errors)
        drag = max(speed * abs(error or 0.0) for speed, error in zip(speeds, errors, strict=True))
        fastest = max(*speeds, 1e-9)
        # A unit that has just come round builds up its speed like one that starts from rest.
        ramp = (self._pace + 1.5 * self._acceleration * dt) / fastest
        share = max(min(1.0, (ASTRAY - worst) / (ASTRAY - ALIGNED), SCRUB / max(drag, 1e-9), ramp), 0.0)
        self._pace = share * fastest
        return share
