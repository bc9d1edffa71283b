"""An occupancy grid from a few narrow sonars, which tells unseen ground from free ground."""

from math import atan2, ceil, cos, floor, hypot, inf, sin
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trundle import Inbox, Node, Outbox, Setup
from trundle.kit import (
    ORIGIN,
    SECOND,
    Body,
    Floats,
    Point,
    Pose2D,
    advance,
    compose,
    kernel,
    nearest,
    relative,
)
from trundle.messages import Odometry, Pose, Sonar
from trundle.robots.zumo.messages import Edges, Obstacles, Unseen
from trundle.robots.zumo.perception.faces import Faces

Cells = NDArray[np.int8]

CELL = 0.01
"""Metres: fine enough to hold an obstacle 2 cm across."""
HALF_SIDE = 550
"""Cells from the start to the map's border: 5.5 m, which is more than the largest table's diagonal."""
RANGE = 0.3
"""Metres. Farther off, corners give no echo and arcs are too wide to use."""
OCCUPIED, SURE, CLEAR, VISITED = 2, 6, -2, -4
"""Levels of a cell's evidence, which runs from `VISITED` to `SURE` like clamped log odds. At 0 nothing is known."""
CONE_SHARE = 0.92
"""The share of a cone's angle that is cleared before an echo. The rim is spared, since the heading is uncertain."""
DRIFT = 0.02
"""Metres within which an echo is put down to a known obstacle, to allow for the pose's drift. Tuned in simulation."""
NEAR = 0.14
"""Metres within which an arc is narrow enough to make a cell sure."""
CLOSE = 0.06
"""Metres within which an echo is mapped where it is heard, and not put down to a known obstacle a little beyond."""
TURN_ROOM = 0.015
"""Metres beyond the turning circle within which an obstacle leaves little room to turn."""
SIDE_ROOM = 0.012
"""Metres beside the body in which unseen ground counts as in its way. More is safer, and costs more glances."""
FEW = 3
"""The fewest doubtful cells that are worth a glance, so that a stray one does not stop the robot."""
REDRAW = 0.008
"""Metres of pose correction, nearly a cell, above which the readings since the last one are mapped again."""
ABREAST = -0.06, 0.02
"""Metres behind and ahead of the base's centre between which an echo is beside it."""
MAX_KEPT = 5000
"""Readings kept for that, to bound memory and the time of a redraw."""


class SonarMap(Node):
    """Publishes the occupied cells on `obstacles`, and the blind ground ahead on `unseen`."""

    reads = {"sonar": Sonar, "pose": Pose, "odom": Odometry, "edges": Edges}
    writes = {"obstacles": Obstacles, "unseen": Unseen}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        body = Body(setup.robot.body)
        self._half_width = body.half_width(body.start)
        self._radius = body.radius(body.start)
        self._cells: Cells = np.zeros((2 * HALF_SIDE, 2 * HALF_SIDE), np.int8)
        self._faces = Faces(RANGE, self._half_width)
        self._anchored = self._cells.copy(), self._faces.points
        self._points: Floats = np.empty((0, 2))
        self._brinks: Floats = np.empty((0, 4))
        self._rim = 0.0
        self._trail: set[tuple[int, int]] = set()
        self._since: list[tuple[float, Pose2D, Sonar]] = []
        """The firings since the last touch of an edge, each with the metres driven and the pose."""
        self._box = np.array([2 * HALF_SIDE, 0, 2 * HALF_SIDE, 0])
        self._corner = (setup.start[0] - HALF_SIDE * CELL, setup.start[1] - HALF_SIDE * CELL)
        self._pose: Pose | None = None
        self._odom, self._touches, self._driven = Odometry(), 0, 0.0
        self._front: tuple[float, float] | None = None
        """How far ahead the forward cone begins, and its half angle."""
        self._sent: Obstacles | None = None
        self._been = [HALF_SIDE, HALF_SIDE, HALF_SIDE, HALF_SIDE]
        """The least and the most row, and column, that the base has been in."""

    def prepare(self) -> None:
        cells = np.zeros((8, 8), np.int8)
        _mark(cells, self._box.copy(), ORIGIN, ORIGIN, 1.0, 0.1, 0.01, 0.0)
        _occupied(cells, np.zeros(4, np.int64))
        _unseen(cells, ORIGIN, 0.1, 0.1, 0.1, 0.1)
        _abreast(self._points, ORIGIN, 0.1)
        Faces.compile()

    def freeze(self) -> dict[str, Any]:
        """Only the cells that a sonar can have reached."""
        return {
            "map": (self._cells[self._reached()], self._been, self._box, self._corner, self._touches),
            "faces": self._faces.points,
        }

    def thaw(self, kept: dict[str, Any]) -> None:
        cells, self._been, self._box, self._corner, self._touches = kept["map"]
        self._cells[self._reached()] = cells
        self._faces.points = kept["faces"]
        self._keep()

    def _reached(self) -> tuple[slice, slice]:
        reach = ceil((1.2 * RANGE + self._radius) / CELL)
        low_row, high_row, low_column, high_column = self._been
        return slice(max(low_row - reach, 0), high_row + reach), slice(max(low_column - reach, 0), high_column + reach)

    def step(self, now: int, inbox: Inbox) -> Outbox:
        if "pose" in inbox and "odom" in inbox:
            odom = inbox["odom"][-1]
            self._driven += hypot(odom.x - self._odom.x, odom.y - self._odom.y)
            self._pose, self._odom = inbox["pose"][-1], odom
        changed = self._sent is None
        for edges in inbox.get("edges", ()):
            # With no size the pose drifts more, so a corner that has left the cone may be mapped just inside it.
            self._rim = 0.0 if edges.told else CELL
            changed |= self._anchor(edges)
            self._brinks = np.reshape(edges.segments, (-1, 4)) - np.tile(self._corner, 2)
        outbox: Outbox = []
        if self._pose and "sonar" in inbox:
            here = (self._pose.x - self._corner[0], self._pose.y - self._corner[1], self._pose.yaw)
            row, column, been = floor(here[1] / CELL), floor(here[0] / CELL), self._been
            self._been = [min(been[0], row), max(been[1], row), min(been[2], column), max(been[3], column)]
            for sonar in inbox["sonar"]:
                if abs(dt := (sonar.stamp - self._pose.stamp) / SECOND) < 0.1:
                    pose = advance(here, self._odom.vx * dt, self._odom.vy * dt, self._odom.omega * dt)
                    self._since.append((self._driven, pose, sonar))
                    changed |= self._draw(pose, sonar)
            if len(self._since) > MAX_KEPT:
                self._keep()
            if self._front:
                blind = _unseen(self._cells, here, self._half_width + SIDE_ROOM, self._radius + CELL, *self._front)
                left, right = (None if ahead == inf else ahead for ahead in blind)
                close = self._close(here)
                outbox.append(("unseen", Unseen(left, right, self._beside(here, close), close)))
        if changed:
            self._points = np.vstack([_occupied(self._cells, self._box), self._faces.points[:, :2]])
            points = (self._points + self._corner).round(4).tolist()
            self._sent = Obstacles(tuple(map(tuple, points)))
            outbox.append(("obstacles", self._sent))
        return outbox

    def _draw(self, pose: Pose2D, sonar: Sonar) -> bool:
        changed = False
        for mount, distance in zip(sonar.mounts, sonar.ranges, strict=True):
            if abs(mount[2]) < sonar.half_angle:
                self._front = (mount[0], sonar.half_angle * CONE_SHARE)
            sensor = compose(pose, mount)
            cone = sensor, distance, sonar.half_angle
            changed |= _mark(self._cells, self._box, pose, *cone, self._half_width, self._rim)
            changed |= self._faces.hear(pose, sensor, distance, sonar.half_angle)
        return changed

    def _beside(self, here: Pose2D, close: Point | None) -> float | None:
        """See `Unseen.beside`. No face comes from ground that the base has driven over."""
        width = self._half_width

        def place(ahead: float, left: float) -> tuple[int, int]:
            x, y, _ = compose(here, (ahead, left, 0.0))
            return int(x / width), int(y / width)

        self._trail.add(place(0.0, 0.0))
        if abs(self._odom.omega) > 1.0:  # it is asked only while the base drives
            return None
        if place(2 * width, 0.0) in self._trail or (close and hypot(*close) < self._radius + CELL / 2):
            return None
        found = []
        for side, gap in zip((1, -1), _abreast(self._points, here, width), strict=True):
            x, y, _ = compose(here, (0.0, side * RANGE / 2, 0.0))
            # No sonar looks to the left, so there a face may begin unheard.
            if gap > RANGE and side > 0 and not _cell_at(self._cells, x, y):
                on_table = not len(self._brinks) or nearest(self._brinks, (x, y))[0] > RANGE / 3
                gap = RANGE if on_table else inf
            driven = any(place(width, side * share * width) in self._trail for share in (1.3, 2.0))
            found += [] if driven or gap > RANGE else [gap]
        return min(found, default=None)

    def _close(self, here: Pose2D) -> Point | None:
        """See `Unseen.close`."""
        gaps = np.hypot(self._points[:, 0] - here[0], self._points[:, 1] - here[1])
        if gaps.min(initial=inf) > self._radius + TURN_ROOM:
            return None
        x, y = self._points[gaps.argmin()].tolist()
        return relative(here, (x, y, 0.0))[:2]

    def _keep(self) -> None:
        self._anchored, self._since = (self._cells.copy(), self._faces.points), []

    def _anchor(self, edges: Edges) -> bool:
        """Redraw after a touch of an edge, sharing its correction out in proportion to the distance driven."""
        if edges.touches == self._touches:
            return False
        redraw = hypot(*edges.shift) > REDRAW
        if redraw:
            self._cells, self._faces.points = self._anchored
            for driven, (x, y, yaw), sonar in self._since:
                share = driven / max(self._driven, 1e-9)
                self._draw((x + share * edges.shift[0], y + share * edges.shift[1], yaw), sonar)
        self._keep()
        self._touches, self._driven = edges.touches, 0.0
        return redraw


def _cell_at(cells: Cells, x: float, y: float) -> int:
    return int(cells[min(max(int(y / CELL), 0), len(cells) - 1), min(max(int(x / CELL), 0), len(cells) - 1)])


@kernel
def _span(middle: float, reach: float, count: int) -> tuple[int, int]:
    return max(floor((middle - reach) / CELL), 0), min(ceil((middle + reach) / CELL), count)


@kernel
def _mark(
    cells: Cells,
    box: NDArray[np.int64],
    base: Pose2D,
    sensor: Pose2D,
    echo: float,
    half_angle: float,
    body: float,
    rim: float,
) -> bool:
    """Take in one reading. Returns whether a cell's occupancy changed. `box` grows to hold all that were hit.

    An occupied cell within `rim` metres of the cone's side is not cleared.
    """
    c, s, changed = cos(sensor[2]), sin(sensor[2]), False
    first_row, end_row = _span(sensor[1] + s * RANGE / 2, 0.6 * RANGE, cells.shape[0])
    first_column, end_column = _span(sensor[0] + c * RANGE / 2, 0.6 * RANGE, cells.shape[1])
    arc, on_arc, explained = np.empty((400, 2), np.int64), 0, False
    for row in range(first_row, end_row):
        for column in range(first_column, end_column):
            x, y = (column + 0.5) * CELL - sensor[0], (row + 0.5) * CELL - sensor[1]
            ahead, aside = c * x + s * y, abs(c * y - s * x)
            if ahead <= 0 or aside > ahead * 2 * half_angle + DRIFT:
                continue
            away, angle = hypot(x, y), atan2(aside, ahead)
            if cells[row, column] >= OCCUPIED and abs(away - echo) <= DRIFT and (angle - half_angle) * away <= DRIFT:
                explained = True
            if echo <= RANGE and abs(away - echo) <= 0.7 * CELL:
                if (angle - half_angle) * away <= 0.5 * CELL and on_arc < len(arc):
                    arc[on_arc, 0], arc[on_arc, 1] = row, column
                    on_arc += 1
                    explained = explained or cells[row, column] > CLEAR
            elif away < min(echo, RANGE) - CELL and angle <= CONE_SHARE * half_angle:
                old = cells[row, column]
                if old >= OCCUPIED and (CONE_SHARE * half_angle - angle) * away < rim:
                    continue
                cells[row, column] = max(old - 2, -1) if old > 0 else max(old - 1, VISITED)
                changed = changed or old >= OCCUPIED > cells[row, column]
    # An echo is laid on the part of its arc that is not known to be clear, if there is such a part.
    for i in range(on_arc):
        row, column = arc[i, 0], arc[i, 1]
        old = cells[row, column]
        if old > CLEAR or not explained or echo <= CLOSE:
            cells[row, column] = max(old, min(max(old, 0) + OCCUPIED, SURE if echo <= NEAR else SURE - 2))
            changed = changed or old < OCCUPIED
            box[0], box[1] = min(box[0], row), max(box[1], row + 1)
            box[2], box[3] = min(box[2], column), max(box[3], column + 1)
    first_row, end_row = _span(base[1], body, cells.shape[0])
    first_column, end_column = _span(base[0], body, cells.shape[1])
    for row in range(first_row, end_row):
        for column in range(first_column, end_column):
            if hypot((column + 0.5) * CELL - base[0], (row + 0.5) * CELL - base[1]) <= body:
                changed = changed or cells[row, column] >= OCCUPIED
                cells[row, column] = VISITED
    return changed


@kernel
def _abreast(points: Floats, base: Pose2D, half_width: float) -> tuple[float, float]:
    """The metres aside to the nearest echo beside the body, on its left and on its right."""
    c, s, on_left, on_right = cos(base[2]), sin(base[2]), inf, inf
    for i in range(len(points)):
        x, y = points[i, 0] - base[0], points[i, 1] - base[1]
        if ABREAST[0] < c * x + s * y < ABREAST[1]:
            left = c * y - s * x
            on_left = min(on_left, left) if left > half_width else on_left
            on_right = min(on_right, -left) if -left > half_width else on_right
    return on_left, on_right


@kernel
def _occupied(cells: Cells, box: NDArray[np.int64]) -> Floats:
    points, count = np.empty((max(box[1] - box[0], 0) * max(box[3] - box[2], 0), 2)), 0
    for row in range(box[0], box[1]):
        for column in range(box[2], box[3]):
            if cells[row, column] >= OCCUPIED:
                points[count, 0], points[count, 1] = (column + 0.5) * CELL, (row + 0.5) * CELL
                count += 1
    return points[:count]


@kernel
def _unseen(
    cells: Cells, base: Pose2D, half_width: float, radius: float, cone_start: float, half_angle: float
) -> tuple[float, float]:
    """On the left and the right, how far ahead the doubtful cells begin that lie in the way but outside the cone."""
    c, s = cos(base[2]), sin(base[2])
    first_row, end_row = _span(base[1], radius, cells.shape[0])
    first_column, end_column = _span(base[0], radius, cells.shape[1])
    for row in range(first_row, end_row):
        for column in range(first_column, end_column):
            near = hypot((column + 0.5) * CELL - base[0], (row + 0.5) * CELL - base[1]) < radius
            if near and cells[row, column] >= OCCUPIED:
                return inf, inf  # there is no room to turn and look
    nearest, counts = np.full(2, inf), np.zeros(2)
    first_row, end_row = _span(base[1] + s * RANGE / 2, 0.6 * RANGE, cells.shape[0])
    first_column, end_column = _span(base[0] + c * RANGE / 2, 0.6 * RANGE, cells.shape[1])
    for row in range(first_row, end_row):
        for column in range(first_column, end_column):
            if 0 <= cells[row, column] < SURE - 1:
                x, y = (column + 0.5) * CELL - base[0], (row + 0.5) * CELL - base[1]
                ahead, left = c * x + s * y, c * y - s * x
                # A doubtful cell is worth a look from as far off as it would bar the way.
                width = radius + CELL if cells[row, column] >= OCCUPIED else half_width
                in_the_way = cone_start < ahead < 0.8 * RANGE and abs(left) < width and hypot(x, y) > radius
                if in_the_way and atan2(abs(left), ahead - cone_start) > half_angle:
                    side = 0 if left > 0 else 1
                    nearest[side], counts[side] = min(nearest[side], ahead), counts[side] + 1
    return nearest[0] if counts[0] >= FEW else inf, nearest[1] if counts[1] >= FEW else inf
