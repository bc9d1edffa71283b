"""A table's edges as landmarks: each touch either corrects the pose, or adds an edge to the map."""

from dataclasses import dataclass
from math import cos, hypot, pi, radians, sin, sqrt

import numpy as np

from trundle.kit import Point, wrap
from trundle.robots.zumo.messages import Edges, Segment
from trundle.robots.zumo.perception.slip_filter import (
    ROBOT_STATES,
    SHIFT_AHEAD,
    SHIFT_LEFT,
    SPEED,
    START_YAW,
    YAW,
    Jacobian,
    SlipFilter,
    X,
    Y,
)

SPEED_SIGMA = 0.1
"""Prior standard deviation of true over commanded speed. It is wide, since the motors have no speed loop."""
YAW_SIGMA = radians(0.7)
"""Prior standard deviation of the start's yaw against the table, for a robot that is placed by hand."""
TOUCH_NOISE = 0.0025
"""Standard deviation in metres of where an edge is touched: about the travel between two cliff readings."""
SLANT_NOISE = radians(2)
"""Standard deviation of an edge's direction from one touch: about `TOUCH_NOISE` over the sensors' spacing."""
SQUARENESS = radians(0.5)
"""Standard deviation of the constraint that nearly square or parallel edges are exactly so, as on most tables."""
SAME_WAY = radians(12)
"""The most by which a touch's direction may differ from an edge's to be associated with it. Tuned in simulation."""
GATE_MARGIN = 0.02
"""Metres added to the three-sigma association gate, for errors that the EKF does not model. Tuned in simulation."""
EXTENSION = 0.2
"""Metres for which an edge is taken to go on, each side of a touch. More needs fewer touches, and hides side arms."""
BRIDGE = 0.35
"""Metres from an edge's end within which a touch in line with it lengthens it. A longer gap may be an opening."""
OPENING = 0.09
"""Metres by which an edge is cut back from table found beyond it, to leave the robot room to pass."""
MAX_EDGES = 100
"""Bounds the state, since an update's cost grows with the square of its size."""


@dataclass
class _Edge:
    """A stretch of a line. The line's states are at `index`: its offset from `anchor`, and its outward normal."""

    anchor: Point
    index: int
    low: float
    high: float


class EdgeMap:
    """With a `size`, the table is taken to span from 0,0 to it, until the robot finds otherwise."""

    _shared, _shared_cross = (0.0, 0.0), 0.0
    """The variances of the pose's y and x, and their covariance, that the edges share as of the last message."""

    def __init__(self, ekf: SlipFilter, size: Point | None) -> None:
        self._ekf = ekf
        self._edges: list[_Edge] = []
        self._touches, self._shift = 0, (0.0, 0.0)
        x, y, _ = ekf.pose
        self._sized = size is not None and 0 < x < size[0] and 0 < y < size[1]
        if size and self._sized:
            # Only a known table makes these errors observable. Without one they would drift, and the map with them.
            ekf.inflate(SPEED_SIGMA, SPEED)
            ekf.inflate(YAW_SIGMA, YAW, START_YAW)
            for side, corner in enumerate([(size[0], 0.0), size, (0.0, size[1]), (0.0, 0.0)]):
                self._edges.append(_Edge(corner, ekf.augment(0.0, {}, 0.0), 0.0, size[1 - side % 2]))
                ekf.augment(side * pi / 2, {}, 0.0)

    def message(self) -> Edges:
        segments = tuple(map(self._segment, self._edges))
        ekf = self._ekf
        # The edges that were found share part of the pose's error, and that part moves the whole map alike.
        cross, among = ekf.covariance[[Y, X], ROBOT_STATES:], ekf.covariance[ROBOT_STATES:, ROBOT_STATES:]
        (y, both), (_, x) = (cross @ np.linalg.solve(among + 1e-10 * np.eye(len(among)), cross.T)).tolist()
        self._shared, self._shared_cross = (y, x), both
        turn_shift = hypot(ekf.state[SHIFT_AHEAD], ekf.state[SHIFT_LEFT])
        return Edges(segments, self._touches, self._shift, self._sized, *self.drifts(), turn_shift, self.drift_cross())

    def drifts(self) -> tuple[float, float]:
        """The standard deviations of the pose's y and x against the edges of the last message."""
        covariance, (y, x) = self._ekf.covariance, self._shared
        return sqrt(max(covariance[Y, Y] - y, 0.0)), sqrt(max(covariance[X, X] - x, 0.0))

    def drift_cross(self) -> float:
        return float(self._ekf.covariance[X, Y]) - self._shared_cross

    def touch(self, point: Point, normal: float) -> None:
        """The robot has met an edge at `point` that faces along `normal`."""
        ekf = self._ekf
        before = ekf.pose
        matches: list[tuple[float, float, int]] = []
        for number, edge in enumerate(self._edges):
            beyond, along, jacobian = self._locate(edge, point)
            in_line = abs(wrap(normal - ekf.state[edge.index + 1])) < SAME_WAY
            if in_line and abs(beyond) < self._gate(jacobian):
                matches.append((max(edge.low - along, along - edge.high, 0.0), abs(beyond), number))
        if matches:
            past_its_end, _, number = min(matches)
            edge = self._edges[number]
            beyond, along, jacobian = self._locate(edge, point)
            ekf.correct(jacobian, -beyond, TOUCH_NOISE)
            if past_its_end > BRIDGE and not self._sized:
                self._edges.append(_Edge(edge.anchor, edge.index, along - EXTENSION, along + EXTENSION))
            elif not self._sized:
                edge.low, edge.high = min(edge.low, along - EXTENSION), max(edge.high, along + EXTENSION)
        elif not (self._sized and self._in_corner(point)):
            self._forget_size()
            self._add(point, normal)
        self._touches += 1
        self._shift = (ekf.pose[0] - before[0], ekf.pose[1] - before[1])

    def ground_at(self, point: Point) -> bool:
        """There is table at `point`. Returns whether that cut an edge short, or proved the size wrong."""
        for edge in self._edges:
            beyond, along, jacobian = self._locate(edge, point)
            if (
                beyond > GATE_MARGIN
                and edge.low < along < edge.high
                and 0 < beyond - self._gate(jacobian) < 2 * GATE_MARGIN
            ):
                if self._sized:
                    self._forget_size()
                elif along - edge.low < edge.high - along:
                    edge.low = along + OPENING
                else:
                    edge.high = along - OPENING
                self._edges = [one for one in self._edges if one.low < one.high]
                return True
        return False

    def _gate(self, jacobian: Jacobian) -> float:
        """Once a size has held for long enough to show the speed, a miss is more likely a slip than a wrong size."""
        proved = self._sized and self._ekf.sigma({SPEED: 1.0}) < SPEED_SIGMA / 2
        return (5 if proved else 3) * self._ekf.sigma(jacobian) + GATE_MARGIN

    def _in_corner(self, point: Point) -> bool:
        """Whether the two sensors may have met one edge each."""
        located = (self._locate(edge, point) for edge in self._edges)
        return sum(beyond > -2 * GATE_MARGIN - self._gate(jacobian) for beyond, _, jacobian in located) > 1

    def _forget_size(self) -> None:
        if self._sized:
            self._sized, self._edges = False, []
            self._ekf.inflate(SPEED_SIGMA, SPEED)
            self._ekf.correct({SPEED: 1.0}, 1.0 - self._ekf.state[SPEED], 1e-4)

    def _add(self, point: Point, normal: float) -> None:
        if len(self._edges) < MAX_EDGES:
            ekf = self._ekf
            self._edges.append(_Edge(point, len(ekf.state), -EXTENSION, EXTENSION))
            ekf.augment(0.0, {X: cos(normal), Y: sin(normal)}, TOUCH_NOISE)
            new, first = ekf.augment(normal, {YAW: 1.0}, SLANT_NOISE), self._edges[0].index + 1
            askew = wrap(4 * (ekf.state[new] - ekf.state[first])) / 4
            if new != first and abs(askew) < 3.5 * SLANT_NOISE:
                ekf.correct({new: 1.0, first: -1.0}, -askew, SQUARENESS)

    def _locate(self, edge: _Edge, point: Point) -> tuple[float, float, Jacobian]:
        """How far a point lies beyond an edge and along it, and the Jacobian of the first."""
        offset, normal = self._ekf.state[edge.index : edge.index + 2].tolist()
        c, s, dx, dy = cos(normal), sin(normal), point[0] - edge.anchor[0], point[1] - edge.anchor[1]
        along = c * dy - s * dx
        return c * dx + s * dy - offset, along, {X: c, Y: s, edge.index: -1.0, edge.index + 1: along}

    def _segment(self, edge: _Edge) -> Segment:
        offset, normal = self._ekf.state[edge.index : edge.index + 2].tolist()
        c, s = cos(normal), sin(normal)
        x, y = edge.anchor[0] + c * offset, edge.anchor[1] + s * offset
        return x - s * edge.low, y + c * edge.low, x - s * edge.high, y + c * edge.high
