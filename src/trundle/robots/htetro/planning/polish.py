"""Local refinement of a searched sequence, off its lattice: smoother, nearer the path, and further from the walls."""

from math import inf

import numpy as np

from trundle.kit import Floats, Singles, inner_kernel, kernel
from trundle.robots.htetro.chain import subdivided
from trundle.robots.htetro.planning.collision import Workspace, block_gap, lay_out, overlap
from trundle.robots.htetro.planning.paths import off_path, with_normals
from trundle.robots.htetro.planning.search import BETWEEN, HINGE_STEP

AMPLE = 0.045
"""Metres of clearance beyond which more is worth nothing."""
CROWDINGS, SMOOTHNESS = (900.0, 9000.0), 12.0
"""Weights beside a block's squared distance from the path: on the cube of its lack of clearance (the second is tried if
the first loses too much), and on squared second differences. Tuned in simulation."""
SWEEPS, TRIES = 60, 8
"""Passes along the sequence, and random changes tried at each posture in a pass. More is smoother, and slower."""

Terms = tuple[float, float]
"""How far a hinge opens, and the weight on crowding."""


def least_gap(space: Workspace, postures: Floats) -> float:
    """At the points and between them, up to AMPLE."""
    return float(space.gaps(subdivided(postures, BETWEEN + 1), AMPLE).min())


def polished(space: Workspace, path: Floats, postures: Floats) -> Floats:
    """Stochastic hill climbing. The first posture stays, and the result is refused if it loses much clearance."""
    # The first standard deviations of a change, in metres and radians. They shrink to a fifth by the last sweep.
    sizes = np.array([0.004, 0.004, *[0.025] * space.chain.count])
    random = np.random.default_rng(0)
    nudges = random.standard_normal((SWEEPS, TRIES, len(sizes))) * sizes * np.geomspace(1, 0.2, SWEEPS)[:, None, None]
    nudges *= random.random(nudges.shape) < 0.6
    needed = min(0.9 * least_gap(space, postures), 0.03)
    for crowding in CROWDINGS:
        better = postures.copy()
        _descend(space.field, space.layout, with_normals(path), better, nudges, (space.chain.opening, crowding))
        if least_gap(space, better) >= needed:
            return better
    return postures


@inner_kernel
def _cost(field: Singles, layout: Floats, guide: Floats, rows: Floats, k: int, blocks: Floats, terms: Terms) -> float:
    """All of the cost that depends on posture `k`."""
    last, total = len(rows) - 1, 0.0
    for i in range(3, rows.shape[1]):
        hinge = rows[k, i - 1] - rows[k, i]
        if not -1e-9 <= hinge * layout[1 + i] <= terms[0]:
            return inf
        for other in (k - 1, min(k + 1, last)):
            if abs(rows[other, i - 1] - rows[other, i] - hinge) > HINGE_STEP + 1e-9:
                return inf
    for j in range(max(k - 1, 1), min(k + 2, last)):
        for i in range(rows.shape[1]):
            bend = rows[j - 1, i] - 2 * rows[j, i] + rows[j + 1, i]
            total += SMOOTHNESS * (bend if i < 2 else bend * 2 * layout[3]) ** 2
    lay_out(layout, rows[k], blocks)
    if overlap(blocks, layout[3]):
        return inf
    total += (rows[k, 0] - guide[k, 0]) ** 2 + (rows[k, 1] - guide[k, 1]) ** 2
    hint = k
    for i in range(len(blocks)):
        error, hint = off_path(guide, hint, blocks[i, 0], blocks[i, 1])
        total += (error if i else 0.0) + terms[1] * (AMPLE - block_gap(field, layout, blocks, i, AMPLE)) ** 3
    return float(total)


@kernel
def _descend(field: Singles, layout: Floats, guide: Floats, rows: Floats, nudges: Floats, terms: Terms) -> None:
    blocks, before = np.empty((rows.shape[1] - 2, 4)), np.empty(rows.shape[1])
    for sweep in range(len(nudges)):
        for k in range(1, len(rows)):
            least = _cost(field, layout, guide, rows, k, blocks, terms)
            for attempt in range(nudges.shape[1]):
                for i in range(len(before)):
                    before[i] = rows[k, i]
                    rows[k, i] += nudges[sweep, attempt, i]
                    if i > 2 and (rows[k, i - 1] - rows[k, i]) * layout[1 + i] < 0:
                        rows[k, i] = rows[k, i - 1]
                cost = _cost(field, layout, guide, rows, k, blocks, terms)
                if cost < least:
                    least = cost
                else:
                    for i in range(len(before)):
                        rows[k, i] = before[i]
