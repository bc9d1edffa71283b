"""Sonar echoes as obstacles. An echo may have come from anywhere on its arc, so all of the arc counts."""

from math import atan2, ceil, cos, hypot, sin

import numpy as np

from trundle.geometry.poses import Floats, Pose2D
from trundle.jit import kernel

SPACING = 0.01
MAX_ON_ARC = 15
MAX_REMEMBERED = 1500
DOUBTS = 3.0
"""How often a cone must look past a point before it is forgotten, since single echoes get lost."""
SAME_THING = 0.06


@kernel
def explains(points: Floats, sensor: Pose2D, distance: float, half_angle: float) -> bool:
    """Whether one of a lidar's points lies in a cone, no further off than its echo."""
    c, s = cos(sensor[2]), sin(sensor[2])
    for i in range(len(points)):
        x, y = points[i, 0] - sensor[0], points[i, 1] - sensor[1]
        away = hypot(x, y)
        if away <= distance + SAME_THING and c * x + s * y >= away * cos(half_angle) - SAME_THING / 3:
            return True
    return False


@kernel
def merge_echo(old: Floats, sensor: Pose2D, distance: float, half_angle: float, blind: float, memory: float) -> Floats:
    """Rows of x, y and doubts, after one reading. Only echoes within `memory` are narrow enough to keep."""
    fresh = min(2 * ceil(distance * half_angle / SPACING) + 1, MAX_ON_ARC) if distance <= memory else 0
    merged = np.zeros((len(old) + fresh, 3))
    for i in range(fresh):
        angle = sensor[2] + half_angle * (2 * i / max(fresh - 1, 1) - 1)
        merged[i, 0], merged[i, 1] = sensor[0] + distance * cos(angle), sensor[1] + distance * sin(angle)
    count, c, s = fresh, cos(sensor[2]), sin(sensor[2])
    for i in range(min(len(old), MAX_REMEMBERED)):
        x, y, doubts = old[i, 0] - sensor[0], old[i, 1] - sensor[1], old[i, 2]
        away = hypot(x, y)
        in_view = abs(atan2(c * y - s * x, c * x + s * y)) <= half_angle + 1e-6
        if in_view and (distance > blind or away >= blind):
            doubts += 1
        if doubts < DOUBTS and away <= 3 * memory:
            merged[count, 0], merged[count, 1], merged[count, 2] = old[i, 0], old[i, 1], doubts
            count += 1
    return merged[:count]
