"""Straight lines in a scan, and in a map. A line is x cos ψ + y sin ψ = r."""

from math import atan2, cos, hypot, pi, sin, sqrt

import numpy as np

from trundle.geometry.grid import OCCUPIED, Grid
from trundle.geometry.poses import Floats
from trundle.jit import kernel

R, PSI, START, END, MIDDLE, VAR_PSI, VAR_OFFSET = range(7)
"""A line's columns. Its ends and its centroid are positions along (-sin ψ, cos ψ); the variances are there."""

NEAREST = 0.4
SEED, SEED_RANK, SEED_RESIDUAL = 8, 6, 0.025
"""The paper's N1 and N2, and how large the N2-th smallest residual of a seed may be."""
THRESHOLDS = (0.02, 0.05)
GAP, MISSES, SHORTEST = 0.35, 3, 0.4
LEAST_NOISE = 0.01


@kernel
def fit_line(points: Floats, line: Floats) -> None:
    """Fill in `line` by total least squares, which the paper's fit is not: that fails square to the heading."""
    n, mean_x, mean_y, a, b, c = len(points), 0.0, 0.0, 0.0, 0.0, 0.0
    for i in range(n):
        mean_x, mean_y = mean_x + points[i, 0] / n, mean_y + points[i, 1] / n
    for i in range(n):
        x, y = points[i, 0] - mean_x, points[i, 1] - mean_y
        a, b, c = a + x * x, b + 2 * x * y, c + y * y
    psi = atan2(-b, c - a) / 2
    r = mean_x * cos(psi) + mean_y * sin(psi)
    if r < 0:
        r, psi = -r, psi + pi
    across_x, across_y = cos(psi), sin(psi)
    line[R], line[PSI], line[START], line[END] = r, psi, np.inf, -np.inf
    for i in range(n):
        along = points[i, 1] * across_x - points[i, 0] * across_y
        line[START], line[END] = min(line[START], along), max(line[END], along)
    difference = hypot(b, c - a)
    variance = max((a + c - difference) / 2 / max(n - 2, 1), LEAST_NOISE**2)
    line[MIDDLE] = mean_y * across_x - mean_x * across_y
    line[VAR_PSI], line[VAR_OFFSET] = variance / max((a + c + difference) / 2, 1e-12), variance / n


@kernel
def _residual(points: Floats, i: int, line: Floats) -> float:
    return abs(float(points[i, 0] * cos(line[PSI]) + points[i, 1] * sin(line[PSI]) - line[R]))


@kernel
def _seed_threshold(seed: Floats, line: Floats) -> float:
    """How far from a seed's line a point may lie, or 0 if the seed is no line."""
    for i in range(1, SEED):
        if hypot(seed[i, 0] - seed[i - 1, 0], seed[i, 1] - seed[i - 1, 1]) > GAP:
            return 0.0
    fit_line(seed, line)
    residuals = np.empty(SEED)
    for i in range(SEED):
        residual, j = _residual(seed, i, line), i
        while j and residuals[j - 1] > residual:
            residuals[j], j = residuals[j - 1], j - 1
        residuals[j] = residual
    ranked = residuals[SEED_RANK - 1]
    return min(max(3 * float(ranked), THRESHOLDS[0]), THRESHOLDS[1]) if ranked <= SEED_RESIDUAL else 0.0


@kernel
def _grow(points: Floats) -> Floats:
    lines, members = np.empty((len(points) // 2 + 1, 7)), np.empty((len(points), 2))
    count = first = 0
    while first + SEED <= len(points):
        line = lines[count]
        threshold = _seed_threshold(points[first : first + SEED], line)
        size, last, fitted = 0, first, SEED
        for i in range(first, len(points) if threshold else first):
            if i - last > MISSES:
                break
            if _residual(points, i, line) <= threshold:
                if size and hypot(points[i, 0] - points[last, 0], points[i, 1] - points[last, 1]) > GAP:
                    break
                members[size, 0], members[size, 1] = points[i, 0], points[i, 1]
                size, last = size + 1, i
                if size >= 1.2 * fitted:
                    fit_line(members[:size], line)
                    fitted = size
        if size >= SEED:
            fit_line(members[:size], line)
        if size >= SEED and line[END] - line[START] >= SHORTEST:
            count, first = count + 1, last
        first += 1
    return lines[:count]


def scan_lines(points: Floats) -> Floats:
    """The lines among returns that are in the order of their beams, longest first."""
    lines = _grow(points[np.einsum("ij,ij->i", points, points) >= NEAREST**2])
    return lines[np.argsort(lines[:, START] - lines[:, END], kind="stable")]


def map_lines(grid: Grid) -> Floats:
    """A map's lines in its own frame: found by a Hough transform, then fitted to the cells along each."""
    import cv2

    occupied, size = (grid.cells == OCCUPIED).view(np.uint8), grid.resolution
    shortest = max(round(SHORTEST / size), 4)
    found = cv2.HoughLinesP(occupied, 1, pi / 360, shortest, minLineLength=shortest, maxLineGap=max(0.1 / size, 1))
    segments = np.empty((0, 4), int) if found is None else found.reshape(-1, 4)
    lines = np.empty((len(segments), 7))
    for line, (x1, y1, x2, y2) in zip(lines, segments.tolist(), strict=True):
        left, bottom = max(min(x1, x2) - 2, 0), max(min(y1, y2) - 2, 0)
        rows, columns = np.nonzero(occupied[bottom : max(y1, y2) + 3, left : max(x1, x2) + 3])
        x, y = columns + left, rows + bottom
        near = abs((x - x1) * (y2 - y1) - (y - y1) * (x2 - x1)) <= sqrt(2) * hypot(x2 - x1, y2 - y1)
        fit_line((np.column_stack([x[near], y[near]]) + 0.5) * size, line)
    return lines
