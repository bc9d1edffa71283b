"""VFH+ (Ulrich and Borenstein, 1998): a certainty grid, polar histograms, and the cheapest open direction."""

from math import asin, atan2, cos, floor, hypot, pi, sin, tau

import numpy as np
from numpy.typing import NDArray

from trundle.geometry.poses import ORIGIN, Floats, Point, Pose2D, wrap
from trundle.jit import kernel

Counts = NDArray[np.int8]

CELL, CELLS = 0.1, 81
HIT, MOST, SURE = 3, 15, 6
"""What an echo adds to its cell, a cell's cap, and the count from which it bars a turn."""
WINDOW = 1.6
SECTORS = 72
SECTOR = tau / SECTORS
BLOCKED, FREE_AGAIN = 150.0, 75.0
WIDE = 16
"""An opening of more sectors than this is passed along an edge, and not through its middle."""
TO_TARGET, TO_HEADING, TO_LAST = 5.0, 2.0, 2.0


class Vfh:
    """Steers a point among obstacles that are enlarged by `radius`. All places are in one fixed frame."""

    def __init__(self, radius: float) -> None:
        self._radius = radius
        self._counts: Counts = np.zeros((CELLS, CELLS), dtype=np.int8)
        self._corner = (0, 0)
        self._blocked = np.zeros(SECTORS, dtype=bool)
        self._last: float | None = None
        self.density = 0.0
        """The histogram straight ahead, as a share of the value that blocks."""

    @staticmethod
    def compile() -> None:
        vfh = Vfh(0.5)
        vfh.add((0.0, 0.0), np.ones((1, 2)))
        vfh.choose(ORIGIN, (1.0, 0.0), 0.1, 1.0)

    def add(self, sensor: Point, echoes: Floats) -> None:
        """Raise each echo's cell, and lower those that it came through."""
        self._scroll(sensor)
        corner = np.multiply(self._corner, CELL)
        x, y = (sensor - corner) / CELL
        _add(self._counts, float(x), float(y), np.ascontiguousarray((echoes - corner) / CELL))

    def choose(self, pose: Pose2D, target: Point, turning_radius: float, sight: float) -> float | None:
        """The direction to drive in, or None if there is no opening. Cells beyond `sight` metres do not count."""
        x, y, yaw = pose
        local = (x - self._corner[0] * CELL, y - self._corner[1] * CELL, float(yaw))
        density, right, left = _histogram(self._counts, local, self._radius, float(turning_radius), float(sight))
        self._blocked = (density > BLOCKED) | (self._blocked & (density >= FREE_AGAIN))
        self.density = min(float(density[round(yaw / SECTOR) % SECTORS]) / BLOCKED, 1.0)
        turns = (np.arange(SECTORS) * SECTOR - yaw + pi) % tau - pi
        wanted = atan2(target[1] - y, target[0] - x)
        last = yaw if self._last is None else self._last

        def cost(direction: float) -> float:
            to_target, to_heading, to_last = (abs(wrap(direction - other)) for other in (wanted, yaw, last))
            return TO_TARGET * to_target + TO_HEADING * to_heading + TO_LAST * to_last

        choice = min(candidates(~self._blocked & (right <= turns) & (turns <= left), wanted), key=cost, default=None)
        self._last = self._last if choice is None else choice
        return choice

    def _scroll(self, centre: Point) -> None:
        corner = (floor(centre[0] / CELL) - CELLS // 2, floor(centre[1] / CELL) - CELLS // 2)
        dx, dy = corner[0] - self._corner[0], corner[1] - self._corner[1]
        if max(abs(dx), abs(dy)) > CELLS // 8:
            moved = np.zeros_like(self._counts)
            kept = self._counts[max(dx, 0) : max(CELLS + dx, 0), max(dy, 0) : max(CELLS + dy, 0)]
            moved[max(-dx, 0) :, max(-dy, 0) :][: kept.shape[0], : kept.shape[1]] = kept
            self._counts, self._corner = moved, corner


def candidates(free: NDArray[np.bool_], wanted: float) -> list[float]:
    """The directions that the openings of a masked histogram offer."""
    offered = [wanted] if free[round(wanted / SECTOR) % SECTORS] else []
    if free.all():
        return offered
    shift = int(free.argmin())
    edges = np.flatnonzero(np.diff(np.roll(free, -shift), append=False)).reshape(-1, 2) + shift
    for before, last in edges.tolist():
        first = before + 1
        sectors = [(first + last) / 2] if last - before <= WIDE else [first + WIDE / 2, last - WIDE / 2]
        offered += [wrap(sector * SECTOR) for sector in sectors]
    return offered


@kernel
def _add(counts: Counts, x: float, y: float, echoes: Floats) -> None:
    # All the lowering comes first, so that a beam which grazes a wall cannot wipe out its neighbour's echo.
    for raising in range(2):
        for i in range(len(echoes)):
            dx, dy = echoes[i, 0] - x, echoes[i, 1] - y
            steps = int(hypot(dx, dy)) + 1
            for step in range(raising * steps, steps - 1 + 2 * raising):
                u, v = floor(x + dx * step / steps), floor(y + dy * step / steps)
                if 0 <= u < CELLS and 0 <= v < CELLS:
                    counts[u, v] = min(counts[u, v] + HIT, MOST) if raising else max(counts[u, v] - 1, 0)


@kernel
def _histogram(
    counts: Counts, pose: Pose2D, radius: float, turning: float, sight: float
) -> tuple[Floats, float, float]:
    """The primary histogram, and how far to the right and the left the robot can turn."""
    x, y, yaw = pose
    density, right, left = np.zeros(SECTORS), -pi, pi
    for u in range(CELLS):
        for v in range(CELLS):
            if not counts[u, v]:
                continue
            dx, dy = (u + 0.5) * CELL - x, (v + 0.5) * CELL - y
            distance = hypot(dx, dy)
            if distance > min(WINDOW, sight):
                continue
            bearing, spread = atan2(dy, dx), asin(min(1.0, radius / max(distance, 1e-9)))
            weight = float(counts[u, v]) ** 2 * (1 - (distance / WINDOW) ** 2)
            for sector in range(-floor((spread - bearing) / SECTOR), floor((bearing + spread) / SECTOR) + 1):
                density[sector % SECTORS] += weight
            ahead, aside = cos(yaw) * dx + sin(yaw) * dy, cos(yaw) * dy - sin(yaw) * dx
            # A robot that stands still turns on the spot, so nothing bars its turn.
            if turning > 0 and counts[u, v] >= SURE and hypot(ahead, abs(aside) - turning) < turning + radius:
                turn = atan2(aside, ahead)
                if turn > 0:
                    left = min(left, turn)
                else:
                    right = max(right, turn)
    return density, right, left
