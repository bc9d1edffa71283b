"""A PID controller."""

from trundle.geometry.poses import clamp


class Pid:
    """The output stays within ±`limit`, and so does the integral's part of it, which therefore cannot wind up."""

    def __init__(self, gains: tuple[float, float, float], limit: float) -> None:
        self._gains, self._limit = gains, limit
        self.reset()

    def reset(self) -> None:
        self._integral = 0.0
        self._measured: float | None = None

    def step(self, target: float, measured: float, dt: float) -> float:
        """The derivative is the measurement's, so a jump in the target gives no kick."""
        p, i, d = self._gains
        change = 0.0 if self._measured is None or dt <= 0 else (measured - self._measured) / dt
        self._measured = measured
        self._integral = clamp(self._integral + i * (target - measured) * dt, self._limit)
        return clamp(p * (target - measured) + self._integral - d * change, self._limit)
