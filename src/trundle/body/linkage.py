"""Where the links are, and how a motion moves the wheels on them."""

from collections.abc import Sequence
from functools import lru_cache
from math import cos, sin, tan
from operator import mul

import numpy as np

from trundle.config.body import BodyPlan, Link
from trundle.geometry.poses import ORIGIN, Floats, Pose2D, compose

Shape = tuple[float, ...]
"""The joints' positions, in the robot file's order."""


class Linkage:
    def __init__(self, plan: BodyPlan) -> None:
        self._plan = plan
        self._places = {name: index for index, name in enumerate(plan.joints)}
        self._chains: dict[str, list[tuple[str, Link, int]]] = {"base": []}
        """For each link, those on the way to it that a joint moves."""
        for name, link in plan.links.items():
            moved = [(name, link, self._places[link.joint])] if link.joint and (link.turn or any(link.slide)) else []
            self._chains[name] = self._chains[link.parent] + moved
        self.frames = lru_cache(maxsize=4)(self._frames)

    def movers(self, link: str) -> list[int]:
        """The joints that move a link, by their places in a shape."""
        return [place for _, _, place in self._chains[link]]

    def position(self, link: Link, shape: Shape) -> float:
        """That of a link's joint."""
        return shape[self._places[link.joint]] if link.joint else 0.0

    def velocity(self, link: str, shape: Shape, motion: Sequence[float]) -> tuple[float, float]:
        """That of a link's origin, in the link's own frame."""
        along, across = self._rows(self.frames(shape), link, ORIGIN)
        return sum(map(mul, along, motion)), sum(map(mul, across, motion))

    def wheel_rows(self, shape: Shape) -> tuple[Floats, Floats]:
        """From a motion to each rim's speed, and to each plain wheel's sideways slip."""
        frames = self.frames(shape)
        rolling, sliding = [], []
        for wheel in self._plan.wheels:
            along, across = self._rows(frames, wheel.link, (*wheel.position, wheel.heading))
            if wheel.roller is None:
                sliding.append(across)
            elif slant := tan(wheel.roller):
                along = [forward + slant * sideways for forward, sideways in zip(along, across, strict=True)]
            rolling.append(along)
        return np.array(rolling), np.array(sliding).reshape(-1, 3 + len(shape))

    def _rows(self, frames: dict[str, Pose2D], on: str, place: Pose2D) -> tuple[list[float], list[float]]:
        """The one Jacobian: from a motion to the velocity of a place on a link, along its heading and across it."""
        x, y, heading = compose(frames[on], place)
        c, s, spare = cos(heading), sin(heading), [0.0] * len(self._places)
        along, across = [c, s, s * x - c * y, *spare], [-s, c, c * x + s * y, *spare]
        for name, link, joint in self._chains[on]:
            axis, (pivot_x, pivot_y, _) = frames[link.parent][2] + link.origin[2], frames[name]
            dx = cos(axis) * link.slide[0] - sin(axis) * link.slide[1] - link.turn * (y - pivot_y)
            dy = sin(axis) * link.slide[0] + cos(axis) * link.slide[1] + link.turn * (x - pivot_x)
            along[3 + joint] += c * dx + s * dy
            across[3 + joint] += c * dy - s * dx
        return along, across

    def _frames(self, shape: Shape) -> dict[str, Pose2D]:
        frames = {"base": ORIGIN}
        for name, link in self._plan.links.items():
            q = self.position(link, shape)
            moved = (link.slide[0] * q, link.slide[1] * q, link.turn * q)
            frames[name] = compose(compose(frames[link.parent], link.origin), moved)
        return frames
