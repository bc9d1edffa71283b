"""Collision checks for a chain's blocks, on a map's distance field."""

from math import cos, inf, sin

import numpy as np

from trundle.kit import OCCUPIED, Floats, Floor, Grid, Singles, inner_kernel, kernel
from trundle.robots.htetro.chain import Chain

STRIDE = 0.01
"""The least metres between two samples along a block's edge. Less is more exact, and slower."""
SAME_SOLID = 0.03
"""Metres within which a lidar return is put down to a mapped solid, to allow for noise and the pose's error."""
FOLDED = -1.0
"""The gap of a posture whose blocks overlap each other."""


def with_obstacles(floor: Floor, returns: Floats) -> Floor:
    """`floor` with those lidar returns drawn in that it does not explain."""
    unmapped = returns[floor.look_up(returns) > SAME_SOLID]
    if not len(unmapped):
        return floor
    cells = floor.grid.cells.copy()
    cells[tuple(floor.to_cells(unmapped).astype(int).T)] = OCCUPIED
    return Floor(Grid(cells, floor.resolution, floor.grid.origin))


class Workspace:
    """A chain on a metric map.

    Kernels take it as the distance `field` and a `layout`: x and y of the first cell's centre, cells a metre, half a
    block's side, and then the side of each hinge.
    """

    def __init__(self, floor: Floor, chain: Chain) -> None:
        self.floor, self.chain, self.field = floor, chain, np.ascontiguousarray(floor.clearance)
        x, y, _ = floor.grid.origin
        half = floor.resolution / 2
        self.layout = np.array([x + half, y + half, 1 / floor.resolution, chain.size / 2, *chain.sides])

    def reversed(self) -> "Workspace":
        return Workspace(self.floor, self.chain.reversed())

    def gaps(self, postures: Floats, enough: float) -> Floats:
        """Each posture's distance from the nearest solid, up to `enough`."""
        return _gaps(self.field, self.layout, np.ascontiguousarray(postures), enough)


@inner_kernel
def _clearance(field: Singles, layout: Floats, x: float, y: float) -> float:
    u, v = (x - layout[0]) * layout[2], (y - layout[1]) * layout[2]
    if not (0.0 <= u < field.shape[1] - 1 and 0.0 <= v < field.shape[0] - 1):
        return 0.0
    column, row, one = np.uint32(u), np.uint32(v), np.uint32(1)  # unsigned, so numba checks for no negative index
    u, v = u - float(column), v - float(row)
    low = field[row, column] * (1 - u) + field[row, column + one] * u
    return float(low * (1 - v) + (field[row + one, column] * (1 - u) + field[row + one, column + one] * u) * v)


@inner_kernel
def lay_out(layout: Floats, posture: Floats, blocks: Floats) -> None:
    """Fill a row of `blocks` for each: its centre, and the cosine and sine of its heading."""
    blocks[0, 0], blocks[0, 1], blocks[0, 2], blocks[0, 3] = posture[0], posture[1], cos(posture[2]), sin(posture[2])
    lay_out_behind(layout, posture, blocks)


@inner_kernel
def lay_out_behind(layout: Floats, posture: Floats, blocks: Floats) -> None:
    """The same, where the leading block's row is filled already."""
    x, y, half = posture[0], posture[1], layout[3]
    for i in range(1, len(blocks)):
        c, s = cos(posture[2 + i]), sin(posture[2 + i])
        c0, s0, side = blocks[i - 1, 2], blocks[i - 1, 3], layout[3 + i]
        x, y = x - half * (c + c0 + side * (s0 - s)), y - half * (s + s0 - side * (c0 - c))
        blocks[i, 0], blocks[i, 1], blocks[i, 2], blocks[i, 3] = x, y, c, s


@inner_kernel
def block_gap(field: Singles, layout: Floats, blocks: Floats, i: int, enough: float) -> float:
    """One block's distance from the nearest solid. It stops looking above `enough`, and below zero."""
    x, y, half = blocks[i, 0], blocks[i, 1], layout[3]
    middle = _clearance(field, layout, x, y)
    if middle - half * 1.4143 >= enough:
        return enough
    least, c, s = min(enough, middle - half), blocks[i, 2], blocks[i, 3]
    for _ in range(4):
        along = -half
        while along < half and least >= 0.0:
            # No point within `gap - least` of this one can be nearer than `least`.
            gap = _clearance(field, layout, x + c * along - s * half, y + s * along + c * half)
            least = min(least, gap)
            along += max(gap - least, STRIDE)
        c, s = -s, c
    return least


@inner_kernel
def block_touches(field: Singles, layout: Floats, blocks: Floats, i: int, margin: float) -> bool:
    """Whether `block_gap` is under `margin`. The four edges are walked in step, so that their look-ups overlap."""
    x, y, c, s, half = blocks[i, 0], blocks[i, 1], blocks[i, 2], blocks[i, 3], layout[3]
    middle = _clearance(field, layout, x, y)
    if middle - half * 1.4143 >= margin or middle - half < margin:
        return bool(middle - half < margin)
    left = rear = right = front = -half
    while min(left, rear, right, front) < half:
        left = _along_edge(field, layout, x, y, c, s, left, margin)
        rear = _along_edge(field, layout, x, y, -s, c, rear, margin)
        right = _along_edge(field, layout, x, y, -c, -s, right, margin)
        front = _along_edge(field, layout, x, y, s, -c, front, margin)
        if min(left, rear, right, front) == -inf:
            return True
    return False


@inner_kernel
def _along_edge(
    field: Singles, layout: Floats, x: float, y: float, c: float, s: float, along: float, margin: float
) -> float:
    """The next place on an edge that may be within `margin` of a solid, or `-inf` if this one is."""
    half = layout[3]
    if along >= half:
        return along
    gap = _clearance(field, layout, x + c * along - s * half, y + s * along + c * half)
    return -inf if gap < margin else along + max(gap - margin, STRIDE)


@inner_kernel
def overlap(blocks: Floats, half: float) -> bool:
    """Whether two blocks that share no hinge overlap, by separating axes."""
    for i in range(2, len(blocks)):
        for j in range(i - 1):
            dx, dy = blocks[i, 0] - blocks[j, 0], blocks[i, 1] - blocks[j, 1]
            if dx * dx + dy * dy < 8 * half * half:
                ci, si, cj, sj = blocks[i, 2], blocks[i, 3], blocks[j, 2], blocks[j, 3]
                apart = max(abs(dx * ci + dy * si), abs(dy * ci - dx * si))
                apart = max(apart, max(abs(dx * cj + dy * sj), abs(dy * cj - dx * sj)))
                if apart < half * (1 + abs(ci * cj + si * sj) + abs(ci * sj - si * cj)) - 1e-9:
                    return True
    return False


@inner_kernel
def chain_touches(field: Singles, layout: Floats, blocks: Floats, first: int, margin: float) -> bool:
    """Whether the chain is folded, or any block from the `first` on is within `margin` of a solid."""
    touches = overlap(blocks, layout[3])
    for i in range(first, len(blocks)):
        touches = touches or block_touches(field, layout, blocks, i, margin)
    return touches


@inner_kernel
def chain_gap(field: Singles, layout: Floats, blocks: Floats, enough: float) -> float:
    """The least of the blocks' gaps, or FOLDED."""
    if overlap(blocks, layout[3]):
        return FOLDED
    for i in range(len(blocks)):
        if enough >= 0.0:
            enough = block_gap(field, layout, blocks, i, enough)
    return enough


@kernel
def _gaps(field: Singles, layout: Floats, postures: Floats, enough: float) -> Floats:
    gaps, blocks = np.empty(len(postures)), np.empty((postures.shape[1] - 2, 4))
    for k in range(len(postures)):
        lay_out(layout, postures[k], blocks)
        gaps[k] = chain_gap(field, layout, blocks, enough)
    return gaps
