"""A square lattice for a base that drives along its rows and columns and turns on the spot."""

from heapq import heappop, heappush
from math import sqrt

import numpy as np
from numpy.typing import NDArray

from trundle.kit import Floats, kernel, squared_gap

Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]

STEP = 0.02
"""Metres between nodes. A finer lattice passes narrower gaps, and takes longer to search."""
FAR = 0.2
"""Metres at which the distance field is cut off. No plan needs more clearance."""
TOLERANCE = 1e-4
"""Metres of clearance that count as none, so that rounding does not close a way along an edge."""
UNREACHED = 2**40
"""The cost of a state that has no path."""
FORWARD, RETRACE, TURN, SQUEEZE, TIGHT_TURN = 10, 1, 50, 60, 10**7
"""Costs: a step; extra over covered ground; a quarter turn; extra for a step, or a turn, with too little clearance.
Tuned in simulation to prefer long straight legs. `TIGHT_TURN` outweighs any detour."""


@kernel
def distance_field(segments: Floats, rows: int, columns: int) -> Floats:
    """Each node's distance to the nearest segment. Node [r, c] lies at x = c * STEP, y = r * STEP."""
    squares = np.full((rows, columns), np.inf)
    for k in range(len(segments)):
        x1, y1, x2, y2 = segments[k, 0], segments[k, 1], segments[k, 2], segments[k, 3]
        for row in range(max(int((min(y1, y2) - FAR) / STEP), 0), min(int((max(y1, y2) + FAR) / STEP) + 1, rows)):
            first, end = max(int((min(x1, x2) - FAR) / STEP), 0), min(int((max(x1, x2) + FAR) / STEP) + 1, columns)
            if x1 == x2 and y1 == y2:  # an echo, of which there are hundreds
                for column in range(first, end):
                    squares[row, column] = min(squares[row, column], (column * STEP - x1) ** 2 + (row * STEP - y1) ** 2)
                continue
            for column in range(first, end):
                squares[row, column] = min(squares[row, column], squared_gap(column * STEP, row * STEP, x1, y1, x2, y2))
    for row in range(rows):
        for column in range(columns):
            squares[row, column] = min(sqrt(squares[row, column]), FAR)
    return squares


@kernel
def dijkstra(slack: Floats, tight: Flags, covered: Flags, seeds: Integers) -> tuple[Integers, Integers]:
    """Search over [row, column, quarter turns], from `seeds` of those three and a cost. Returns costs and parents.

    `slack` is the clearance to spare. Where it is negative, a step may not lower it, so a base that is too near can get
    out.
    """
    rows, columns = slack.shape
    costs, parents = np.full(rows * columns * 4, UNREACHED), np.full(rows * columns * 4, -1)
    heap = [(0, 0)]
    heap.pop()
    for i in range(len(seeds)):
        state = (seeds[i, 0] * columns + seeds[i, 1]) * 4 + seeds[i, 2]
        costs[state] = seeds[i, 3]
        heappush(heap, (seeds[i, 3], state))
    while heap:
        cost, state = heappop(heap)
        if cost > costs[state]:
            continue
        way, row, column = state % 4, state // 4 // columns, state // 4 % columns
        for move in range(3):
            if move:
                after, price = state - way + (way + 2 * move - 1) % 4, TURN + TIGHT_TURN * tight[row, column]
            else:
                r, c = row + (way == 1) - (way == 3), column + (way == 0) - (way == 2)
                if not (0 <= r < rows and 0 <= c < columns) or slack[r, c] < min(slack[row, column], 0.0) - TOLERANCE:
                    continue
                after = (r * columns + c) * 4 + way
                price = FORWARD + RETRACE * covered[r, c] + SQUEEZE * (slack[r, c] < 0)
            if cost + price < costs[after]:
                costs[after], parents[after] = cost + price, state
                heappush(heap, (cost + price, after))
    return costs.reshape((rows, columns, 4)), parents


def path_to(parents: Integers, columns: int, row: int, column: int, way: int) -> list[tuple[int, int, int]]:
    """The states from a seed to the one given."""
    state, path = (row * columns + column) * 4 + way, []
    while state >= 0:
        path.append((state // 4 // columns, state // 4 % columns, state % 4))
        state = int(parents[state])
    return path[::-1]


def box_sums(marked: Flags, rows: int, columns: int) -> Integers:
    """For each node, how many are marked within so many rows and columns of it, by a summed-area table."""
    height, width = 2 * rows + 1, 2 * columns + 1
    totals = np.pad(marked, ((rows + 1, rows), (columns + 1, columns))).cumsum(axis=0).cumsum(axis=1)
    inside = totals[height:, width:] - totals[:-height, width:] - totals[height:, :-width] + totals[:-height, :-width]
    return np.asarray(inside, dtype=np.int64)
