"""The cliff stop: while a downward sensor sees a drop, the base may turn but hardly travel."""

from math import atan2, copysign, degrees, hypot

from trundle.control.guard.limits import Velocity
from trundle.geometry.poses import Point
from trundle.messages.proximity import Cliff


class CliffStop:
    """The base may go `overhang` metres on towards a drop, and back by the length of the sensor's arm.

    The way back is bounded because a robot that reverses along an edge may be nearing it. After a turn towards
    the drop by the sensor's bearing, the edge lies ahead wherever it lay before, so the base may back further.
    """

    def __init__(self, overhang: float) -> None:
        self._overhang = overhang
        self._readings: dict[str, Cliff] = {}
        self._beyond: dict[tuple[str, Point], float] = {}
        """For each sensor that sees a drop, the metres travelled towards it since it began to."""
        self._turned: dict[tuple[str, Point], float] = {}
        """The radians turned towards it, since the base faced furthest from it."""

    def see(self, source: str, cliff: Cliff) -> None:
        self._readings[source] = cliff
        for mount, drop in zip(cliff.mounts, cliff.drops, strict=True):
            if drop:
                self._beyond.setdefault((source, mount), 0.0)
            else:
                self._beyond.pop((source, mount), None)
                self._turned.pop((source, mount), None)

    def objection(self, velocity: Velocity, dt: float) -> str:
        """Why the base may not travel like this for one more tick, or nothing."""
        for (source, mount), beyond in self._beyond.items():
            step = _towards(mount, velocity) * dt
            if step > 0 and beyond + step > self._overhang:
                return f"a drop at {_bearing(mount)}° is in the way"
            x, y = mount
            facing = x * y and self._turned.get((source, mount), 0.0) > atan2(abs(y), abs(x))
            arms = 2.0 if facing else 0.5 if self._ground_behind(velocity) else 1.0
            if step < 0 and beyond + step < -arms * hypot(x, y):
                return f"the drop at {_bearing(mount)}° is still there after backing from it; turn away"
        return ""

    def moved(self, velocity: Velocity, dt: float) -> None:
        for sensor in self._beyond:
            x, y = mount = sensor[1]
            self._beyond[sensor] += _towards(mount, velocity) * dt
            self._turned[sensor] = max(self._turned.get(sensor, 0.0) + copysign(dt, x * y) * velocity[2], 0.0)

    def _ground_behind(self, velocity: Velocity) -> bool:
        """Whether a trailing sensor sees ground, so that the edge may run alongside."""
        return any(
            not drop and _towards(mount, velocity) < 0
            for cliff in self._readings.values()
            for mount, drop in zip(cliff.mounts, cliff.drops, strict=True)
        )


def _towards(mount: Point, velocity: Velocity) -> float:
    """The base's speed, negative if it leads away from the mount's side."""
    speed = hypot(velocity[0], velocity[1])
    return speed if velocity[0] * mount[0] + velocity[1] * mount[1] >= 0 else -speed


def _bearing(mount: Point) -> int:
    return round(degrees(atan2(mount[1], mount[0])))
