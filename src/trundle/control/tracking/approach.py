"""Closing one error, a distance or an angle, and coming to rest on it."""

from math import copysign, inf, sqrt

from trundle.control.tracking.legs import Pace

GAIN = 1.8
"""Per second. With motors that lag by up to 0.2 s this hardly overshoots."""
SETTLING = 0.3
STICKING = 0.3
"""Seconds without headway after which the motors are taken to be in their dead band."""
MAX_REVERSALS = 4
ANGLE_TOLERANCE = 0.006


class Approach:
    """`done` is set once the error has stayed within `tolerance` for `settling` seconds.

    `stuck_for` is the time since the error last shrank.
    """

    def __init__(self, top: float, braking: float, tolerance: float, settling: float = SETTLING) -> None:
        self._top, self._braking, self._tolerance, self._settling = top, braking, tolerance, settling
        self._least_rate = self._rested = self._direction = 0.0
        self._best = inf
        self._reversals = 0
        self.stuck_for = 0.0
        self.done = False

    def limit(self, left: float) -> float:
        """The fastest from which it can still stop in what is `left`."""
        return min(GAIN * left, sqrt(self._braking * left)) if left > 0 else 0.0

    def rate(self, error: float, dt: float, held: bool = False) -> float:
        """The rate to ask for now."""
        size = abs(error)
        # A base that cannot creep finely enough would hunt for ever, so each reversal past the limit asks less.
        tolerance = self._tolerance * 2 ** max(self._reversals - MAX_REVERSALS, 0)
        if size <= tolerance * (2 if self._rested else 1):
            self._rested += dt
            self.done = self._rested >= self._settling or not self._direction
            return 0.0
        if error * self._direction < 0:
            self._reversals += 1
            self._least_rate /= 2
            self._best = inf
        self._rested, self._direction = 0.0, error
        self.stuck_for += dt
        if size < self._best - self._tolerance / 2:
            self._best, self.stuck_for = size, 0.0
        rate = self.limit(size)
        if self.stuck_for > STICKING and not held:
            self._least_rate = min(max(self._least_rate, rate) + 0.2 * self._top * dt, self._top)
        return copysign(min(max(rate, self._least_rate), self._top), error)


class Spin(Approach):
    """A turn on the spot. A `rough` one hands over to driving without coming to rest."""

    def __init__(self, pace: Pace, rough: bool = False) -> None:
        tolerance, settling = (0.04, 0.0) if rough else (ANGLE_TOLERANCE, SETTLING)
        super().__init__(pace.turn_rate, pace.turn_acceleration, tolerance, settling)
