"""One frame's edges, and the paper's two sections and β (Yi et al., eqs. 1 to 3)."""

from math import atan2, exp

import cv2
import numpy as np
from numpy.typing import NDArray

from trundle.kit import SECOND, Floats
from trundle.messages import Image
from trundle.robots.panthera.messages import Pavement
from trundle.robots.panthera.vision.depth import fill_holes, find_obstacles, ground_rays, metres
from trundle.robots.panthera.vision.ground_plane import GroundPlane
from trundle.robots.panthera.vision.segmenters import Mask, Segmenter

VERGE, PAVED, OBSTACLE = range(3)
# Values with no other reason given were tuned in simulation.
REACH = 4.0
"""Metres ahead of the camera within which edges and obstacles are trusted. Further off, depth is too coarse."""
SECTIONS, SECTION_DEPTH = (2.0, 3.0), 0.3
"""Metres ahead of the camera at which the two widths are measured; and metres of ground that each averages."""
BETA_LAG = 2.0
"""Seconds: the time constant of the low-pass filter on β. It trades noise for delay."""
SPECK = 0.001
"""The share of the image up to which a flat patch inside the pavement is dirt, to be driven over."""


class FrameReader:
    """Reads a camera's frames in order. `classes` and `filled` are the last one's mask and depth."""

    def __init__(self, segmenter: Segmenter) -> None:
        self._segmenter = segmenter
        self._ground = GroundPlane()
        self._beta = 0.0
        self._stamp = 0

    def read(self, image: Image) -> Pavement:
        depth, rows = metres(image), np.arange(len(image.pixels), dtype=float)
        image = self._ground.calibrated(image, depth)
        ground_depths, distances = ground_rays(image, rows)
        standing, obstacles = find_obstacles(image, depth, self._ground.bias, REACH)
        # Closing takes in the holes on an obstacle, and the extra pixel those beside it.
        closed = cv2.morphologyEx(standing.view(np.uint8), cv2.MORPH_CLOSE, np.ones((7, 7), np.uint8))
        standing = cv2.dilate(closed, np.ones((3, 3), np.uint8)) > 0
        mask = without_specks(self._segmenter.segment(image.pixels, ~standing, depth)) & ~standing
        self.classes = np.where(standing, np.uint8(OBSTACLE), mask.view(np.uint8))
        self.filled = fill_holes(depth, mask)
        bands = [abs(distances - at) < SECTION_DEPTH / 2 for at in SECTIONS]
        # Depth that reads long would make every pavement seem to widen.
        stretch = 1 + self._ground.bias * np.minimum(ground_depths, REACH)[:, None] ** 2
        near, far = (section(image, mask[band], self.filled[band] / stretch[band]) for band in bands)
        # A section that runs out of the image reads narrow. The near one does so first, which would pass for widening.
        whole = not mask[bands[0]][:, [0, -1]].any()
        beta = atan2((far[0] - near[0]) / 2, far[1] - near[1]) if whole and 0 < near[1] < far[1] else 0.0
        self._beta += (beta - self._beta) * (1 - exp(-min((image.stamp - self._stamp) / SECOND, 1.0) / BETA_LAG))
        self._stamp = image.stamp
        view = (image.height, image.pitch, float(distances[-1]), image.pixels.shape[1] / 2 / image.focal[0])
        return Pavement(
            ground_runs(image, self.classes).astype(np.float32),
            obstacles.astype(np.float32),
            image.mount,
            view,
            (near[0], far[0]),
            (near[1], far[1]),
            self._beta,
            stamp=image.stamp,
        )


def without_specks(mask: Mask) -> Mask:
    """A mask with its cracks closed and its small holes filled."""
    closed = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((3, 3), np.uint8))
    _, labels, stats, _ = cv2.connectedComponentsWithStats(1 - closed, connectivity=4)
    pieces = np.asarray(labels, dtype=np.int32)
    paved = stats[:, cv2.CC_STAT_AREA] < SPECK * mask.size
    # A piece that reaches the side of the image may be the tip of the verge.
    paved[pieces[:, [0, -1]]] = False
    paved[0] = True
    return np.asarray(paved.take(pieces))


def ground_runs(image: Image, classes: NDArray[np.uint8], reach: float = REACH) -> Floats:
    """Each image row's stretches of pavement and verge, where its rays meet the ground. See `Pavement.runs`."""
    rows = np.arange(len(classes) - 1, -1, -1)
    rows = rows[ground_rays(image, rows - 0.5)[1] <= reach]
    changes = np.diff(classes[rows].astype(np.int16), axis=1, prepend=-1, append=-1)
    line, column = np.nonzero(changes)
    whole = line[:-1] == line[1:]
    row, first, end = rows[line[:-1][whole]], column[:-1][whole], column[1:][whole]
    scale, kind = ground_rays(image, row + 0.0)[0] / image.focal[0], classes[row, first]
    right, left = ((image.centre[0] + 0.5 - edge) * scale for edge in (end, first))
    runs = np.column_stack([ground_rays(image, row + 0.5)[1], ground_rays(image, row - 0.5)[1], right, left, kind])
    return np.asarray(runs[kind != OBSTACLE])


def section(image: Image, mask: Mask, depth: Floats) -> tuple[float, float]:
    """The pavement's width and depth in some rows, from its mean outermost columns and its mean depth."""
    depths, paved = depth[mask & (depth > 0)], mask[mask.any(axis=1)]
    if len(depths) < mask.size / 20 or not len(depths):
        return 0.0, 0.0
    columns = paved.shape[1] - paved.argmax(axis=1) - paved[:, ::-1].argmax(axis=1)
    return float(columns.mean() * depths.mean() / image.focal[0]), float(depths.mean())
