"""One kinematic model for every robot: a tree of links that carry wheels."""

from collections.abc import Mapping, Sequence
from functools import cached_property, lru_cache
from math import cos, hypot, sin

import numpy as np

from trundle.body.footprint import convex_hull, sides
from trundle.body.linkage import Linkage, Shape
from trundle.config.body import BodyPlan
from trundle.geometry.poses import Floats, Pose2D

__all__ = ["Body", "Shape"]


class Body:
    """A `motion` is (vx, vy, ω) followed by the joints' rates. Everything is in the base frame."""

    def __init__(self, plan: BodyPlan) -> None:
        self.plan = plan
        self.joints = list(plan.joints)
        self.start: Shape = tuple(joint.start for joint in plan.joints.values())
        self._linkage = linkage = Linkage(plan)
        parts = {name: link for name, link in plan.links.items() if link.outline}
        shaping = {joint for name in parts for joint in linkage.movers(name)}
        shaping |= {self.joints.index(link.joint or "") for link in parts.values() if link.held_from is not None}
        self.shaping = [index in shaping for index in range(len(self.joints))]
        """For each joint, whether it changes the footprint."""
        self.rigid = not any(linkage.movers(wheel.link) for wheel in plan.wheels)
        """Whether the wheels stay where they are on the base."""
        self.units = {
            self.joints.index(link.joint): name
            for name, link in plan.links.items()
            if link.joint and plan.joints[link.joint].steering
        }
        """The link of each steering unit, by its joint's place in a shape."""
        self.holonomic = all(wheel.roller is not None or wheel.link in self.units.values() for wheel in plan.wheels)
        self._rims = np.array([wheel.radius * wheel.sign for wheel in plan.wheels])
        self._gears: list[list[float]] = (linkage.wheel_rows(self.start)[0][:, :3] / self._rims[:, None]).tolist()
        """A rigid body's rad/s for each of vx, vy and ω. Plain numbers beat arrays at this size."""
        self._driven = [(3 + index, index) for index, joint in enumerate(plan.joints.values()) if joint.driven]
        self._rows = lru_cache(maxsize=4)(linkage.wheel_rows)
        self._fit = lru_cache(maxsize=4)(self._least_squares)
        self._outline = lru_cache(maxsize=16)(lambda shape: sides(self._corners(shape)))

    def shape(self, positions: Mapping[str, float]) -> Shape:
        """From joints' positions by name. One that is not given stands at its start."""
        return tuple(positions.get(name, start) for name, start in zip(self.joints, self.start, strict=True))

    def frames(self, shape: Shape) -> dict[str, Pose2D]:
        """Each link's pose."""
        return self._linkage.frames(shape)

    def footprint(self, shape: Shape) -> list[Floats]:
        """The corners of each part that has an outline, or of their hull."""
        return [np.array(part) for part in self._corners(shape)]

    def outline(self, shape: Shape) -> Floats:
        """The footprint's edges, as segments."""
        if not any(self.shaping):
            return self._outline(self.start)
        return self._outline(tuple(q if shapes else 0.0 for q, shapes in zip(shape, self.shaping, strict=True)))

    def radius(self, shape: Shape) -> float:
        """How far the footprint reaches from the base's centre."""
        return float(np.hypot(*self.outline(shape)[:, :2].T).max())

    def half_width(self, shape: Shape) -> float:
        """How far the footprint reaches to either side."""
        return float(np.abs(self.outline(shape)[:, 1]).max())

    @cached_property
    def reach(self) -> float:
        """The largest radius, at the start or with every joint at one end."""
        ends = zip(*(joint.range for joint in self.plan.joints.values()), strict=True)
        return max(self.radius(shape) for shape in (self.start, *ends))

    def wheel_speeds(self, shape: Shape, motion: Sequence[float]) -> Floats:
        """rad/s at each motor."""
        return np.array(self.motor_speeds(shape, motion))

    def motor_speeds(self, shape: Shape, motion: Sequence[float]) -> list[float]:
        """`wheel_speeds` as plain numbers."""
        if not self.rigid:
            return list((self._rows(shape)[0].dot(motion) / self._rims).tolist())
        vx, vy, omega = motion[:3]
        return [a * vx + b * vy + c * omega for a, b, c in self._gears]

    def wheel_loads(self, shape: Shape, motion: Sequence[float]) -> list[float]:
        """The size of each motor's speed, once the steering units point where they must."""
        if not self.units:
            return list(map(abs, self.motor_speeds(shape, motion)))
        rolling, sliding = self._rows(shape)
        across = iter(sliding.dot(motion).tolist())
        speeds = zip(rolling.dot(motion).tolist(), self.plan.wheels, strict=True)
        return [hypot(along, next(across) if wheel.roller is None else 0.0) / wheel.radius for along, wheel in speeds]

    def unit_velocities(self, shape: Shape, motion: Sequence[float]) -> list[tuple[float, float]]:
        """How each steering unit's pivot moves: along the way it points, and to the left of that."""
        return [self._linkage.velocity(name, shape, motion) for name in self.units.values()]

    def scrub(self, shape: Shape, motion: Sequence[float]) -> float:
        """The fastest that a motion drags any plain wheel sideways, in m/s."""
        return float(abs(self._rows(self._key(shape))[1].dot(motion)).max(initial=0.0))

    def motion(self, shape: Shape, wheel_speeds: Sequence[float], joint_rates: Sequence[float]) -> Floats:
        """The motion that best fits the wheels. A joint with a drive of its own keeps its given rate."""
        motion = self._fit(self._key(shape)).dot(wheel_speeds)
        for place, joint in self._driven:
            motion[place] = joint_rates[joint]
        return np.asarray(motion)

    def base_motion(self, shape: Shape, wheel_speeds: Sequence[float]) -> Sequence[float]:
        """The vx, vy and ω of `motion`, as plain numbers."""
        if not self.rigid:
            return list(self._fit(shape).dot(wheel_speeds)[:3].tolist())
        vx = vy = omega = 0.0
        for (a, b, c), speed in zip(self._shares, wheel_speeds, strict=True):
            vx, vy, omega = vx + a * speed, vy + b * speed, omega + c * speed
        return vx, vy, omega

    @cached_property
    def _shares(self) -> list[list[float]]:
        """What each wheel of a rigid body adds to vx, vy and ω."""
        return list(self._fit(self.start)[:3].T.tolist())

    def _key(self, shape: Shape) -> Shape:
        return self.start if self.rigid else shape

    def _least_squares(self, shape: Shape) -> Floats:
        """From motor speeds to a motion, with no slip across a plain wheel. What no wheel shows reads as zero."""
        rolling, sliding = self._rows(shape)
        normal = rolling.T @ rolling + sliding.T @ sliding
        normal.flat[:: len(normal) + 1] += 1e-12
        return np.asarray(np.linalg.solve(normal, rolling.T * self._rims))

    def _corners(self, shape: Shape) -> list[list[tuple[float, float]]]:
        frames, parts = self.frames(shape), [list(self.plan.outline)]
        for name, link in self.plan.links.items():
            if link.outline and (link.held_from is None or self._linkage.position(link, shape) >= link.held_from):
                x0, y0, yaw = frames[name]
                c, s = cos(yaw), sin(yaw)
                parts.append([(x0 + c * x - s * y, y0 + s * x + c * y) for x, y in link.outline])
        return [convex_hull([corner for part in parts for corner in part])] if self.plan.hull else parts
