"""A person who walks along the robot's trail."""

from collections import deque
from math import dist

from trundle.config.people import Follower
from trundle.geometry.poses import Point

SPACING = 0.1
"""Metres between the remembered points of the trail."""


class Following:
    """It draws no random number, so the robot's true path gives the same walk again."""

    def __init__(self, plan: Follower, start: Point) -> None:
        self.plan, self.place = plan, start
        self._trail: deque[Point] = deque()
        self._time = 0.0

    def advance(self, time: float, robot: Point) -> None:
        plan, trail = self.plan, self._trail
        stride, self._time = plan.speed * (time - self._time), time
        if not trail or dist(trail[-1], robot) >= SPACING:
            trail.append(robot)
        if any(start <= time < start + length for start, length in plan.pauses):
            return
        gap = dist(self.place, robot)
        if gap <= plan.gap:
            # Where the robot doubles back, nobody would walk the loop that it made.
            trail.clear()
        stride = min(stride, gap - plan.gap)
        while trail and stride > 0:
            (x, y), (to_x, to_y), left = self.place, trail[0], dist(self.place, trail[0])
            if left <= stride:
                self.place = trail.popleft()
            else:
                self.place = (x + (to_x - x) * stride / left, y + (to_y - y) * stride / left)
            stride -= left
