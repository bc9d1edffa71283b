"""The search over a whole sequence of shapes: dynamic programming along the path, on a beam of lattice states.

A state is the leading block's offset from its path point, in cm, and each block's heading from the tangent, in 5°.
"""

from functools import cache, partial
from itertools import product
from math import cos, radians, sin
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from trundle.kit import Floats, Singles, kernel
from trundle.robots.htetro.chain import Chain, rewound
from trundle.robots.htetro.planning.collision import Workspace, chain_touches, lay_out
from trundle.robots.htetro.planning.paths import off_path, with_normals

States = NDArray[np.int64]
Moves = tuple[States, Floats]

SHIFT, ANGLE = 0.01, radians(5)
"""The lattice's steps, in metres and radians. Finer ones widen the search; `polish` removes their coarseness."""
MOST_SHIFTS, MOST_SKEW, MOST_OPENING, MOST_STEP = 8, 9, 24, 2
"""Bounds in lattice steps, which keep the search small: the leading block's offset (8 cm) and heading (45°) from the
path, a hinge's angle (120°), and its change between two points (10°)."""
HINGE_STEP = MOST_STEP * ANGLE
BETWEEN = 5
"""Poses that are checked on the way from one point to the next."""
LEAST_MARGIN = 0.015
"""The least clearance of a plan, in metres, which leaves room for the errors of tracking and localisation."""
LEVELS = ((0.04, 30), (0.03, 100), (0.022, 100), (LEAST_MARGIN, 100), (LEAST_MARGIN, 800))
"""Margins in metres and beam widths, from cheap and roomy to slow and tight. Where the beam dies out, the points round
that place take the next level. Tuned in simulation."""
LOOK_BACK, LOOK_AHEAD = 20, 15
"""Those points, before and after the place. Looking back covers about the chain's length."""
ALIKE = 2
"""The beam holds one state of each cell this many lattice steps wide, or it would fill with near copies of one."""
HASH_FACTOR = 0x5851F42D4C957F2D
"""For multiplicative hashing of states."""
EASING = 0.003
"""Metres of clearance that a chain which starts inside its margin must gain at each point."""


class Stuck(Exception):
    """No free shape was found at a path `point`, which does not mean that there is none."""

    def __init__(self, point: int) -> None:
        self.point = point


class _Beam(NamedTuple):
    states: States
    postures: Floats
    costs: Floats
    parents: States


def nearest_state(chain: Chain, point: Floats, posture: Floats) -> States | None:
    """The state at a path point that is most like a posture, if the leading block faces along the path."""
    x, y, tangent = point
    stance = chain.stances(rewound(posture[None], tangent))[0]
    shift = ((stance[1] - y) * cos(tangent) - (stance[0] - x) * sin(tangent)) / SHIFT
    skew = round((stance[2] - tangent) / ANGLE)
    if abs(skew) > MOST_SKEW or abs(shift) > 2 * MOST_SHIFTS:
        return None
    hinges = np.round(stance[3:] / ANGLE).clip(0, _widest(chain))
    headings = skew - np.cumsum([0, *(hinges * chain.sides)])
    return np.array([round(min(max(shift, -MOST_SHIFTS), MOST_SHIFTS)), *headings], dtype=np.int64)


def posture_of(point: Floats, state: States) -> Floats:
    x, y, tangent = point
    shift = state[0] * SHIFT
    return np.array([x - shift * sin(tangent), y + shift * cos(tangent), *(tangent + state[1:] * ANGLE)])


def search(space: Workspace, path: Floats, first: States, thorough: bool = True) -> Floats:
    """The cheapest postures found for the points of a path, from a state at the first. Only `thorough` goes wide."""
    start = posture_of(path[0], first)[None]
    beams = [_Beam(first[None], start, np.zeros(1), np.zeros(1, np.int64))]
    levels, guide = np.zeros(len(path), int), with_normals(path)
    eased = max(float(space.gaps(start, 1.0)[0]) - EASING, EASING) + EASING * np.arange(-1, len(path) - 1)
    moves_for = cache(partial(_moves, space.chain.count))
    while (point := len(beams)) < len(path):
        margin, width = LEVELS[levels[point]]
        moves = moves_for(round((path[point, 2] - path[point - 1, 2]) / ANGLE))
        beam = _step(space, path, guide, point, beams[-1], moves, min(margin, float(eased[point])), width)
        if len(beam.costs):
            beams.append(beam)
        elif (level := levels[point] + 1) < len(LEVELS) - (not thorough):
            again = slice(max(point - LOOK_BACK, 1), point + LOOK_AHEAD)
            levels[again] = np.maximum(levels[again], level)
            del beams[again.start :]
        else:
            raise Stuck(point)
    best, postures = 0, []
    for beam in reversed(beams):
        postures.append(beam.postures[best])
        best = beam.parents[best]
    return np.array(postures[::-1])


def _widest(chain: Chain) -> int:
    return min(MOST_OPENING, int(chain.opening / ANGLE + 1e-9))


def _moves(count: int, turn: int) -> Moves:
    """Every change of state while the tangent turns by `turn` lattice steps, and what it costs."""
    moves = np.array(list(product((-1, 0, 1), *[range(-turn - MOST_STEP, -turn + MOST_STEP + 1)] * count)))
    moves = moves[np.abs(np.diff(moves[:, 1:])).max(axis=1) <= MOST_STEP]
    return moves, 2.0 * (np.diff(moves[:, 1:]) ** 2).sum(axis=1) + (moves[:, :2] ** 2).sum(axis=1)


def _step(
    space: Workspace, path: Floats, guide: Floats, point: int, beam: _Beam, moves: Moves, margin: float, width: int
) -> _Beam:
    states, costs, parents = _expand(beam.states, beam.costs, *moves, space.layout, _widest(space.chain))
    headings = path[point, 2] + ANGLE * np.arange(-128, 128)
    _add_path_errors(states, costs, guide, point, np.cos(headings), np.sin(headings), space.layout)
    order = np.argsort(costs)
    kept, postures = _first_free(
        space.field, space.layout, path[point], states, order, beam.postures, parents, margin, width
    )
    return _Beam(states[kept], postures, costs[kept], parents[kept])


@kernel
def _expand(
    states: States, costs: Floats, moves: States, move_costs: Floats, layout: Floats, widest: int
) -> tuple[States, Floats, States]:
    """Each state that a move reaches, once, with its cheapest cost and the state that it then came from."""
    most, size, bits = len(states) * len(moves), states.shape[1], 4
    while 1 << bits < most * 1.2:
        bits += 1
    children, totals, parents = np.empty((most, size), np.int64), np.empty(most), np.empty(most, np.int64)
    keys, slots, count = np.empty(most, np.int64), np.zeros(1 << bits, np.int32), 0
    for parent in range(len(states)):
        for move in range(len(moves)):
            key, allowed = 0, True
            for i in range(size):
                value = children[count, i] = states[parent, i] + moves[move, i]
                key = key * 251 + value
                if i < 2:
                    allowed &= abs(value) <= (MOST_SKEW if i else MOST_SHIFTS)
                else:
                    allowed &= 0 <= (children[count, i - 1] - value) * layout[2 + i] <= widest
            if not allowed:
                continue
            slot, total = (key * HASH_FACTOR >> 32) & (len(slots) - 1), costs[parent] + move_costs[move]
            while slots[slot] and keys[slots[slot] - 1] != key:
                slot = (slot + 1) & (len(slots) - 1)
            if not slots[slot]:
                keys[count], totals[count], parents[count] = key, total, parent
                slots[slot] = count = count + 1
            elif total < totals[slots[slot] - 1]:
                totals[slots[slot] - 1], parents[slots[slot] - 1] = total, parent
    return children[:count], totals[:count], parents[:count]


@kernel
def _add_path_errors(
    states: States, costs: Floats, guide: Floats, point: int, cosines: Floats, sines: Floats, layout: Floats
) -> None:
    """Add the blocks' squared distances from the path, in cm². A table of headings saves the trigonometry."""
    hints, half = np.empty(states.shape[1], np.int64), layout[3]
    for i in range(len(hints)):
        hints[i] = max(point - 5 * (i - 1), 0)
    for k in range(len(states)):
        shift = states[k, 0] * SHIFT
        x, y, total = guide[point, 0] - shift * guide[point, 3], guide[point, 1] + shift * guide[point, 2], shift**2
        for i in range(2, states.shape[1]):
            before, here, side = states[k, i - 1] + 128, states[k, i] + 128, layout[2 + i]
            c0, s0, c, s = cosines[before], sines[before], cosines[here], sines[here]
            x, y = x - half * (c + c0 + side * (s0 - s)), y - half * (s + s0 - side * (c0 - c))
            error, hints[i] = off_path(guide, hints[i], x, y)
            total += error
        costs[k] += 1e4 * total


@kernel
def _first_free(
    field: Singles,
    layout: Floats,
    point: Floats,
    states: States,
    order: States,
    earlier: Floats,
    parents: States,
    margin: float,
    width: int,
) -> tuple[States, Floats]:
    """The first `width` states, and their postures, that keep the margin there and on the way from their parents."""
    size, count = earlier.shape[1], 0
    kept, postures = np.empty(width, np.int64), np.empty((width, size))
    between, blocks = np.empty(size), np.empty((size - 2, 4))
    taken = np.zeros(1 << 16, np.bool_)
    for k in order:
        kind = 0
        for i in range(states.shape[1]):
            kind = kind * 251 + (states[k, i] + 120) // ALIKE
        kind = (kind * HASH_FACTOR >> 32) & (len(taken) - 1)
        if taken[kind]:
            continue
        shift = states[k, 0] * SHIFT
        postures[count, 0], postures[count, 1] = point[0] - shift * sin(point[2]), point[1] + shift * cos(point[2])
        for i in range(2, size):
            postures[count, i] = point[2] + states[k, i - 1] * ANGLE
        for back in range(BETWEEN + 1):
            for i in range(size):
                between[i] = postures[count, i] + (earlier[parents[k], i] - postures[count, i]) * back / (BETWEEN + 1)
            lay_out(layout, between, blocks)
            if chain_touches(field, layout, blocks, 0, margin):
                break
        else:
            kept[count], taken[kind] = k, True
            count += 1
            if count == width:
                break
    return kept[:count], postures[:count]
