"""The method of Samarakoon et al.: each point's hinge angles on their own, by a grey wolf, genetic or annealing search.

The leading block stands on the path, along the tangent. The cost is the squared difference, in cm², between the
other blocks' sideways offsets and the path's, or COLLISION for a shape that hits something.
"""

from math import cos, exp, inf, log, radians, sqrt, tau
from typing import NamedTuple

import numpy as np

from trundle.kit import Floats, Singles, inner_kernel, kernel
from trundle.robots.htetro.planning.collision import Workspace, block_touches, chain_touches, lay_out, lay_out_behind
from trundle.robots.htetro.planning.paths import travelled

EVALUATIONS = 6000
"""Of the cost, at each point. Every optimiser gets the same number, so that they can be compared."""
COLLISION = 1e6
"""The cost of a shape that hits something, in cm²: far above that of any free shape."""
TOUCHING = 0.001
"""Metres of clearance under which a shape counts as a collision, unless another margin is given."""
WOLVES = 30
"""The size of the grey wolf optimiser's pack."""
POPULATION, ELITE, CROSSOVER, MUTATION = 50, 3, 0.8, 0.5
"""The genetic algorithm's individuals, how many survive unchanged, the share of children made by crossover, and the
first standard deviation of a mutation in radians."""
TEMPERATURE, COOLING, REANNEAL = 100.0, 0.95, 100
"""Annealing's first temperature, which is also its step in degrees; its factor a step; and the steps between
restarts."""


class Problem(NamedTuple):
    """One path point's. `wanted` holds the path's sideways offsets.

    `posture` and `blocks` are scratch space, but for the leading block.
    """

    field: Singles
    layout: Floats
    posture: Floats
    blocks: Floats
    wanted: Floats
    margin: float
    opening: float
    lead_touches: bool
    """Whether the leading block collides, which no hinge can change."""
    lazy: bool = True
    """Whether the wolves leave out the collision test for a shape that could not lead. It changes no result."""


class Solved(NamedTuple):
    postures: Floats
    costs: Floats


def problem_at(space: Workspace, path: Floats, point: int, margin: float = TOUCHING) -> Problem:
    chain = space.chain
    posture = np.array([*path[point], *np.zeros(len(chain.sides))])
    wanted = _wanted_offsets(path[: point + 1], np.linspace(chain.size, chain.length - chain.size, len(chain.sides)))
    lay_out(space.layout, posture, blocks := np.empty((chain.count, 4)))
    lead_touches = block_touches(space.field, space.layout, blocks, 0, float(margin))
    return Problem(space.field, space.layout, posture, blocks, wanted, margin, chain.opening, lead_touches)


def optimise(method: str, problem: Problem, last: Floats, random: np.random.Generator, warm: bool = False) -> Floats:
    """The best hinge angles of EVALUATIONS tried. Annealing starts from `last`; with `warm`, the others try it too."""
    run, count = {"gwo": (_wolves, 6), "ga": (_genetic, 3), "sa": (_annealing, 3)}[method]
    draws = random.random((EVALUATIONS, len(last), count))
    if warm or method == "sa":
        draws[0, :, 0] = last / problem.opening
    return run(problem, draws)


def solve_points(
    space: Workspace, path: Floats, method: str, seed: int = 0, margin: float = TOUCHING, warm: bool = False
) -> Solved:
    """A posture and its cost for each point of a path."""
    random, hinges = np.random.default_rng(seed), np.zeros(len(space.chain.sides))
    postures, costs = [], []
    for point in range(len(path)):
        problem = problem_at(space, path, point, margin)
        hinges = optimise(method, problem, hinges, random, warm)
        costs.append(cost(problem, hinges))
        postures.append(problem.posture)
    return Solved(np.array(postures), np.array(costs))


def _wanted_offsets(path: Floats, distances: Floats) -> Floats:
    """How far left of a straight chain the path lies, at `distances` behind its last point. It begins straight."""
    places = path[::-1, 0] + 1j * path[::-1, 1]
    places = np.append(places, places[-1] - (distances[-1] + 1) * np.exp(1j * path[0, 2]))
    local = (places - places[0]) * np.exp(-1j * path[-1, 2])
    behind, back = -local.real, travelled(np.column_stack([local.real, local.imag]))
    turns_away = np.flatnonzero(np.diff(behind) <= 0)
    end = turns_away[0] + 1 if len(turns_away) else len(behind)
    abreast = np.interp(distances, behind[:end], local.imag[:end])
    return np.asarray(np.where(distances <= behind[end - 1], abreast, np.interp(distances, back, local.imag)))


@kernel
def cost(problem: Problem, hinges: Floats) -> float:
    """The cost of these hinge angles. It leaves their posture in `problem.posture`."""
    return _cost_under(problem, hinges, inf)


@inner_kernel
def _cost_under(problem: Problem, hinges: Floats, to_beat: float) -> float:
    """A shape that would lose even if it were free is not tested for collisions."""
    field, layout, posture, blocks, wanted, margin = problem[:6]
    for i in range(len(hinges)):
        posture[3 + i] = posture[2 + i] - layout[4 + i] * hinges[i]
    lay_out_behind(layout, posture, blocks)
    total = 0.0
    for i in range(len(hinges)):
        left = (blocks[i + 1, 1] - posture[1]) * blocks[0, 2] - (blocks[i + 1, 0] - posture[0]) * blocks[0, 3]
        total += (100 * (left - wanted[i])) ** 2
    if total >= to_beat:
        return total
    return COLLISION if problem.lead_touches or chain_touches(field, layout, blocks, 1, margin) else total


@kernel
def _normal(first: float, second: float) -> float:
    """A standard normal draw from two uniform ones, by Box and Muller's transform."""
    return sqrt(-2 * log(1 - first)) * cos(tau * second)


@kernel
def _wolves(problem: Problem, draws: Floats) -> Floats:
    leaders = np.zeros((3, draws.shape[1]))
    _hunt(problem, draws, np.empty((WOLVES, draws.shape[1])), leaders, np.empty(3))
    return np.asarray(leaders[0])


@inner_kernel
def _hunt(problem: Problem, draws: Floats, pack: Floats, leaders: Floats, costs: Floats) -> None:
    size, widest = draws.shape[1], problem.opening
    costs[0] = costs[1] = costs[2] = inf
    for first in range(0, len(draws), WOLVES):
        a = 2 - 2 * first / len(draws)
        for wolf in range(WOLVES):
            for i in range(size):
                total = 0.0
                for rank in range(3):
                    r1, r2 = draws[first + wolf, i, rank], draws[first + wolf, i, 3 + rank]
                    total += leaders[rank, i] - (2 * a * r1 - a) * abs(2 * r2 * leaders[rank, i] - pack[wolf, i])
                pack[wolf, i] = min(max(total / 3, 0.0), widest) if first else draws[wolf, i, 0] * widest
        for wolf in range(WOLVES):
            found, rank = _cost_under(problem, pack[wolf], costs[2] if problem.lazy else inf), 3
            while rank and found < costs[rank - 1]:
                rank -= 1
            for place in range(2, rank - 1, -1):
                costs[place] = found if place == rank else costs[place - 1]
                for i in range(size):
                    leaders[place, i] = pack[wolf, i] if place == rank else leaders[place - 1, i]


@kernel
def _genetic(problem: Problem, draws: Floats) -> Floats:
    size, widest, offspring = draws.shape[1], problem.opening, POPULATION - ELITE
    old, new, costs = np.empty((POPULATION, size)), np.empty((POPULATION, size)), np.empty(POPULATION)
    parents, weight, spent = np.empty(2 * offspring, np.int64), 0.0, 0
    for rank in range(POPULATION):
        weight += (rank + 1) ** -0.5
    while spent + offspring <= len(draws):
        first = ELITE if spent else 0
        for child in range(first, POPULATION):
            mother, father = parents[(child - ELITE) % offspring], parents[(child - ELITE) % offspring + offspring]
            for i in range(size):
                if not first:
                    new[child, i] = draws[spent, i, 0] * widest
                elif child - ELITE < CROSSOVER * offspring:
                    new[child, i] = old[mother if draws[spent, i, 0] < 0.5 else father, i]
                else:
                    step = MUTATION * (1 - spent / len(draws)) * _normal(draws[spent, i, 0], draws[spent, i, 1])
                    new[child, i] = min(max(old[mother, i] + step, 0.0), widest)
            costs[child], spent = cost(problem, new[child]), spent + 1
            for place in range(child, 0, -1):  # kept in order of cost, so that a place is a rank
                if costs[place - 1] <= costs[place]:
                    break
                costs[place - 1], costs[place] = costs[place], costs[place - 1]
                for i in range(size):
                    new[place - 1, i], new[place, i] = new[place, i], new[place - 1, i]
        for place in range(POPULATION):
            for i in range(size):
                old[place, i] = new[place, i]
        rank, reached = 0, 1.0
        for pick in range(len(parents)):  # stochastic uniform selection, shuffled as it goes
            while reached < (pick + draws[spent - 1, 0, 2]) * weight / len(parents) and rank < POPULATION - 1:
                rank += 1
                reached += (rank + 1) ** -0.5
            other = int(draws[(spent + pick) % len(draws), size - 1, 2] * (pick + 1))
            parents[pick] = parents[other]
            parents[other] = rank
    return np.asarray(old[0])


@kernel
def _annealing(problem: Problem, draws: Floats) -> Floats:
    size, widest = draws.shape[1], problem.opening
    tried, here, best = np.empty(size), np.empty(size), np.empty(size)
    present = least = inf
    for k in range(len(draws)):
        temperature = TEMPERATURE * COOLING ** (k % REANNEAL)
        for i in range(size):
            step = radians(temperature) / sqrt(size) * _normal(draws[k, i, 0], draws[k, i, 1]) if k else 0.0
            tried[i] = min(max(here[i] + step, 0.0), widest) if k else draws[0, i, 0] * widest
        found = cost(problem, tried)
        if found < present or draws[k, 0, 2] < 1 / (1 + exp(min((found - present) / temperature, 700.0))):
            for i in range(size):
                here[i] = tried[i]
                best[i] = tried[i] if found < least else best[i]
            present, least = found, min(found, least)
    return best
