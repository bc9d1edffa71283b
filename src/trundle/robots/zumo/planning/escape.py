"""The way out for a robot that late echoes have shut in: back along its trail, with the least room that it needs."""

import numpy as np

from trundle.robots.zumo.planning.lattice import (
    STEP,
    TIGHT_TURN,
    TOLERANCE,
    UNREACHED,
    Flags,
    box_sums,
    dijkstra,
    path_to,
)
from trundle.robots.zumo.planning.table_view import TableView

SHUT_IN = 0.3
"""The robot is shut in if it cannot get back to this share of its own trail."""
SPARE = STEP / 4
"""Metres kept from obstacles on the way out, beyond the body's own."""


def escape(
    view: TableView, start: tuple[int, int, int], reached: Flags, roomy: Flags, half_width: float, radius: float
) -> list[tuple[int, int, int]]:
    """The states to the nearest `roomy` place on the trail beyond what is `reached` as usual; or none."""
    cut_off = view.visited & ~reached
    if cut_off.sum() < SHUT_IN * view.visited.sum():
        return []
    fits = (view.obstacle_gaps > half_width + SPARE) & (view.edge_gaps > half_width)
    passable = reached | (fits & (box_sums(view.visited, 1, 1) > 0))
    slack = np.where(passable, np.where(roomy, 0.0, -TOLERANCE / 2), -1.0)
    costs, parents = dijkstra(slack, view.obstacle_gaps < radius + SPARE, view.covered, np.array([(*start, 0)]))
    costs[~(cut_off & roomy)] = UNREACHED
    row, column, way = map(int, np.unravel_index(costs.argmin(), costs.shape))
    # It may have to turn once where it stands.
    return path_to(parents, view.shape[1], row, column, way) if costs[row, column, way] < 2 * TIGHT_TURN else []
