"""One kinematic model for every robot: a tree of links that carry wheels."""

from collections.abc import Sequence
from functools import lru_cache
from math import cos, sin, tan

import numpy as np

from trundle.config.body import BodyPlan
from trundle.geometry.polygons import edges, join
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose, transform

Shape = tuple[float, ...]
"""The joints' positions, in the robot file's order."""


class Body:
    """A `motion` is (vx, vy, ω) followed by the joints' rates. Everything is in the base frame."""

    def __init__(self, plan: BodyPlan) -> None:
        self.plan = plan
        self.joints = list(plan.joints)
        self.start: Shape = tuple(joint.start for joint in plan.joints.values())
        moving = {link.joint for link in plan.links.values() if link.turn or any(link.slide)}
        self.shaping = [name in moving for name in self.joints]
        """For each joint, whether it moves a link in the plane."""
        self.rigid = not any(self.shaping)
        self._matrices = lru_cache(maxsize=4)(self._solve)
        self._outline = lru_cache(maxsize=4)(lambda shape: join(map(edges, self.footprint(shape))))
        self.holonomic = all(wheel.roller is not None for wheel in plan.wheels)

    def frames(self, shape: Shape) -> dict[str, Pose2D]:
        """Each link's pose."""
        frames = {"base": ORIGIN}
        for name, link in self.plan.links.items():
            q = shape[self.joints.index(link.joint)] if link.joint else 0.0
            moved = (link.slide[0] * q, link.slide[1] * q, link.turn * q)
            frames[name] = compose(compose(frames[link.parent], link.origin), moved)
        return frames

    def footprint(self, shape: Shape) -> list[Floats]:
        """The corners of each part that has an outline."""
        frames = self.frames(shape)
        outlines = {"base": self.plan.outline} | {name: link.outline for name, link in self.plan.links.items()}
        return [transform(frames[name], np.array(corners)) for name, corners in outlines.items() if corners]

    def outline(self, shape: Shape) -> Floats:
        """The footprint's edges, as segments."""
        return self._outline(self.start if self.rigid else shape)

    def radius(self, shape: Shape) -> float:
        """How far the footprint reaches from the base's centre."""
        return float(np.hypot(*self.outline(shape)[:, :2].T).max())

    def wheel_speeds(self, shape: Shape, motion: Sequence[float]) -> Floats:
        """rad/s at each motor."""
        return np.asarray(self.matrices(shape)[0].dot(motion))

    def motion(self, shape: Shape, wheel_speeds: Sequence[float], joint_rates: Sequence[float]) -> Floats:
        """The motion that best fits the wheels and the rates of those joints that have motors."""
        return np.asarray(self.matrices(shape)[1].dot([*wheel_speeds, *joint_rates]))

    def matrices(self, shape: Shape) -> tuple[Floats, Floats]:
        """The linear maps behind `wheel_speeds` and `motion`."""
        return self._matrices(self.start if self.rigid else shape)

    def _solve(self, shape: Shape) -> tuple[Floats, Floats]:
        frames = self.frames(shape)
        rolling, sliding = [], []
        for wheel in self.plan.wheels:
            x, y, heading = compose(frames[wheel.link], (*wheel.position, wheel.heading))
            velocity = self._point_jacobian(frames, wheel.link, x, y)
            along = cos(heading) * velocity[0] + sin(heading) * velocity[1]
            across = cos(heading) * velocity[1] - sin(heading) * velocity[0]
            rolling.append(along + tan(wheel.roller or 0.0) * across)
            if wheel.roller is None:
                sliding.append(across)
        rim = np.array([wheel.radius * wheel.sign for wheel in self.plan.wheels])
        driven = np.diag([0.0, 0.0, 0.0, *(joint.motor for joint in self.plan.joints.values())])[3:]
        # Least squares over rim speeds, driven joints' rates, and no slip across a plain wheel.
        inverse = np.linalg.pinv(np.array([*rolling, *driven, *sliding]), rcond=1e-6)
        measured = inverse[:, : len(rim) + len(self.joints)] * [*rim, *[1.0] * len(self.joints)]
        return np.array(rolling) / rim[:, None], np.ascontiguousarray(measured)

    def _point_jacobian(self, frames: dict[str, Pose2D], name: str, x: float, y: float) -> Floats:
        """From a motion to the velocity of the point (x, y) of a link."""
        jacobian = np.zeros((2, 3 + len(self.joints)))
        jacobian[:, :3] = [[1, 0, -y], [0, 1, x]]
        while name != "base":
            link = self.plan.links[name]
            if link.joint:
                axis, (pivot_x, pivot_y, _) = frames[link.parent][2] + link.origin[2], frames[name]
                slide = compose((0.0, 0.0, axis), (*link.slide, 0.0))
                swing = (-link.turn * (y - pivot_y), link.turn * (x - pivot_x))
                jacobian[:, 3 + self.joints.index(link.joint)] += np.add(slide[:2], swing)
            name = link.parent
        return jacobian
