"""The line EKF of Tran et al., "Intelligent mobile robot for contagious disease treatments in hospitals".

Poses here are in the grid's own frame.
"""

from math import cos, pi, sin, tau

import numpy as np

from trundle.geometry.grid import Grid
from trundle.geometry.poses import Floats, Pose2D
from trundle.jit import kernel
from trundle.perception.localisation.extraction import (
    END,
    MIDDLE,
    PSI,
    START,
    VAR_OFFSET,
    VAR_PSI,
    R,
    map_lines,
    scan_lines,
)
from trundle.perception.localisation.motion import Belief

GATE = 9.21
"""The squared Mahalanobis distance within which 99% of true matches lie."""
MAP_OFFSET, MAP_ANGLE = 0.03, 0.02
WIDEST_TURN = 1.0


class LineFilter:
    def __init__(self, grid: Grid) -> None:
        self._walls = map_lines(grid)

    def correct(self, belief: Belief, points: Floats) -> Belief:
        """Update by each of the scan's lines that matches one of the map's."""
        return Belief(*_update(belief.pose, belief.covariance.copy(), scan_lines(points), self._walls))


@kernel
def _innovation(pose: Floats, seen: Floats, wall: Floats, slope: Floats) -> tuple[float, float]:
    """The errors in r and ψ, which are infinite unless the two overlap. `slope` gets r's by x and y."""
    turned = (seen[PSI] + pose[2] - wall[PSI] + pi) % tau - pi
    if WIDEST_TURN < abs(turned) < pi - WIDEST_TURN:
        return np.inf, np.inf
    c, s = cos(wall[PSI]), sin(wall[PSI])
    # The paper's test is containment, which rejects any wall that the map holds in pieces.
    foot = pose[1] * c - pose[0] * s + seen[R] * sin(turned)
    one, other = foot + seen[START] * cos(turned), foot + seen[END] * cos(turned)
    shared = min(max(one, other), wall[END]) - max(min(one, other), wall[START])
    if shared < min(seen[END] - seen[START], wall[END] - wall[START]) / 2:
        return np.inf, np.inf
    side = 1.0 if abs(turned) <= WIDEST_TURN else -1.0
    slope[0], slope[1] = -side * c, -side * s
    return seen[R] - side * (wall[R] - pose[0] * c - pose[1] * s), (turned + pi / 2) % pi - pi / 2


@kernel
def _update(prior: Pose2D, p: Floats, lines: Floats, walls: Floats) -> tuple[Pose2D, Floats]:
    pose, slope = np.array(prior), np.empty(2)
    for seen in lines:
        turning, offset = seen[VAR_PSI] + MAP_ANGLE**2, seen[VAR_OFFSET] + MAP_OFFSET**2
        lever = seen[MIDDLE]
        least, best = GATE, (0.0, 0.0, 0.0, 0.0)
        for wall in walls:
            dr, dpsi = _innovation(pose, seen, wall, slope)
            if dr < np.inf:
                hx, hy = slope[0], slope[1]
                rr = hx * hx * p[0, 0] + 2 * hx * hy * p[0, 1] + hy * hy * p[1, 1] + offset + lever * lever * turning
                cross, pp = lever * turning - hx * p[0, 2] - hy * p[1, 2], p[2, 2] + turning
                distance = (pp * dr * dr - 2 * cross * dr * dpsi + rr * dpsi * dpsi) / (rr * pp - cross * cross)
                if distance < least:
                    least, best = distance, (dr, dpsi, hx, hy)
        if least < GATE:
            # About the line's centroid the two errors are independent, so they are applied in turn.
            dr, dpsi, hx, hy = best
            yaw = pose[2]
            _fuse(pose, p, (hx, hy, lever), dr - lever * dpsi, offset)
            _fuse(pose, p, (0.0, 0.0, -1.0), dpsi + pose[2] - yaw, turning)
    return (pose[0], pose[1], pose[2]), p


@kernel
def _fuse(pose: Floats, p: Floats, h: Pose2D, error: float, variance: float) -> None:
    """One scalar Kalman update in Joseph form, in place."""
    ph, total = np.zeros(3), variance
    for i in range(3):
        for j in range(3):
            ph[i] += p[i, j] * h[j]
        total += h[i] * ph[i]
    for i in range(3):
        pose[i] += ph[i] / total * error
        for j in range(3):
            gain_i, gain_j = ph[i] / total, ph[j] / total
            p[i, j] += gain_i * total * gain_j - gain_i * ph[j] - ph[i] * gain_j
