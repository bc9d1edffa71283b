"""Depth processing: hole filling and obstacle detection."""

from math import cos, inf, sin

import numpy as np
from numpy.typing import NDArray

from trundle.kit import Floats, kernel
from trundle.messages import Image
from trundle.robots.panthera.vision.segmenters import Mask

FURTHEST = 10.0
"""Metres beyond which a stereo camera's depth is too noisy to use, and counts as a hole."""
LOWEST = 0.06, 0.012
"""The least height of an obstacle: metres, plus metres for each metre away, since depth noise grows with range.

Tuned in simulation: less finds lower obstacles, and takes more of the ground for one.
"""
CELL = 0.025
"""Metres to a cell, of the obstacles' grid and of the ground map: a quarter of the default margin."""


def metres(image: Image) -> Floats:
    """The image's depth, with 0 for a hole."""
    if image.depth is None:
        return np.zeros(image.pixels.shape[:2])
    depth: Floats = image.depth.astype(float) * image.depth_unit
    depth[depth > FURTHEST] = 0.0
    return depth


def ground_rays(image: Image, rows: NDArray[np.floating]) -> tuple[Floats, Floats]:
    """Where rows meet level ground: the depth, and the distance ahead of the camera. Both are `inf` in the sky."""
    up = (image.centre[1] - rows) / image.focal[1]
    fall = sin(image.pitch) - up * cos(image.pitch)
    depth = np.where(fall > 1e-3, image.height / np.maximum(fall, 1e-3), inf)
    return depth, depth * (cos(image.pitch) + up * sin(image.pitch))


@kernel
def fill_holes(depth: Floats, mask: Mask) -> Floats:
    """Each hole takes the nearest depth in its row, but never from across an edge of the mask."""
    filled = depth.copy()
    rows, columns = depth.shape
    away = np.empty(columns, np.int64)
    for row in range(rows):
        away[:] = columns
        for step in (1, -1):
            known = -1
            for count in range(columns):
                column = count if step > 0 else columns - 1 - count
                if depth[row, column] > 0:
                    known = column
                elif known >= 0 and mask[row, column] != mask[row, known]:
                    known = -1
                elif known >= 0 and abs(column - known) < away[column]:
                    filled[row, column], away[column] = depth[row, known], abs(column - known)
    return filled


def find_obstacles(image: Image, depth: Floats, bias: float, reach: float) -> tuple[Mask, Floats]:
    """The pixels that do not show ground, and rows of x, y and height for what stands within `reach`."""
    lens = np.array([*image.focal, *image.centre, image.height, image.pitch])
    standing, tops = _standing(depth, lens, bias, reach)
    ahead, left = np.nonzero(tops)
    return standing, np.column_stack([ahead * CELL, (left - tops.shape[1] // 2) * CELL, tops[ahead, left]])


@kernel
def _standing(depth: Floats, lens: Floats, bias: float, reach: float) -> tuple[Mask, Floats]:
    fx, fy, cx, cy, height, c, s = lens[0], lens[1], lens[2], lens[3], lens[4], cos(lens[5]), sin(lens[5])
    rows, columns = depth.shape
    cells, least_run = int(reach / CELL) + 1, max(rows // 60, 2)  # fewer pixels are a stereo mismatch
    standing, tops = np.zeros((rows, columns), np.bool_), np.zeros((cells + 1, 2 * cells + 1))
    for column in range(columns):
        foot, face, run = -1.0, 0.0, 0
        for row in range(rows):
            z = read = depth[row, column]
            for _ in range(2):
                z -= (z + bias * z**3 - read) / max(1 + 3 * bias * z * z, 0.3)
            up = (cy - row) / fy
            ahead, left, level = z * (c + up * s), z * (cx - column) / fx, height + z * (up * c - s)
            raised = read > 0 and ahead < reach + 1 and level > LOWEST[0] + LOWEST[1] * z
            run = run + 1 if raised else 0
            if read > 0 and ahead > 1.2 * face + 0.1:
                foot = -1.0  # the ground shows beneath it
            if run >= least_run:
                face = ahead
                # Its lowest part looks like ground by height, so all down to its foot is taken with it.
                foot = max(foot, cy + fy * (height * c - ahead * s) / (ahead * c + height * s) + 1)
                for above in range(row - least_run + 1, row):
                    standing[above, column] = True
                if ahead < reach and abs(left) < reach:
                    i, j = round(ahead / CELL), round(left / CELL) + cells
                    tops[i, j] = max(tops[i, j], level + z / fy)
            standing[row, column] |= row <= foot
    return standing, tops
