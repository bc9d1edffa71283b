"""Limits on speed and acceleration. Braking is never delayed."""

from math import hypot

from trundle.config.robot import Limits
from trundle.geometry.poses import clamp

Velocity = tuple[float, float, float]


def within_speed(velocity: Velocity, speed: float, turn_rate: float) -> Velocity:
    """`velocity` slowed as a whole, so that the path keeps its shape."""
    vx, vy, omega = velocity
    linear = hypot(vx, vy)
    share = min(speed / linear if linear > speed else 1.0, turn_rate / abs(omega) if abs(omega) > turn_rate else 1.0)
    return vx * share, vy * share, omega * share


def within_acceleration(before: Velocity, wanted: Velocity, limits: Limits, dt: float) -> Velocity:
    """The step from `before` towards `wanted`: each rate drops at once, and builds up at the limit."""
    vx, vy, omega = _kept(before[0], wanted[0]), _kept(before[1], wanted[1]), _kept(before[2], wanted[2])
    gain_x, gain_y = wanted[0] - vx, wanted[1] - vy
    if (gain := hypot(gain_x, gain_y)) > limits.acceleration * dt:
        share = limits.acceleration * dt / gain
        vx, vy = vx + gain_x * share, vy + gain_y * share
    else:
        vx, vy = wanted[:2]
    step = limits.turn_acceleration * dt
    return vx, vy, wanted[2] if abs(wanted[2] - omega) <= step else omega + clamp(wanted[2] - omega, step)


def _kept(old: float, new: float) -> float:
    """What is left of a rate once it has dropped to what is wanted."""
    return 0.0 if old * new <= 0 else new if abs(new) < abs(old) else old
