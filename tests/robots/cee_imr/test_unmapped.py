"""The interlocks' detector, on scans worked out by geometry in a mapped room whose outside is solid."""

import numpy as np
import pytest

from trundle.kit import FREE, OCCUPIED, UNKNOWN, Floor, Grid
from trundle.messages import Odometry, Pose, Scan
from trundle.robots.cee_imr.cleaning.unmapped import DOUBT, MAP_ERROR, UnmappedDetector

X, Y, LENGTH, BREADTH = 1.8, 1.5, 10, 6
ANGLES = np.radians(np.arange(-180, 180) + 0.01)


def detector():
    cells = np.pad(np.full((20 * BREADTH - 1, 20 * LENGTH - 1), FREE, np.int8), 1, constant_values=OCCUPIED)
    grid = Grid(np.pad(cells, 20, constant_values=UNKNOWN), 0.05, (-1.025, -1.025, 0))
    return UnmappedDetector(Floor(grid), grid, 10.8)


def to_walls(yaw):
    c, s = np.cos(ANGLES + yaw), np.sin(ANGLES + yaw)
    return np.minimum(np.where(c > 0, LENGTH - X, -X) / c, np.where(s > 0, BREADTH - Y, -Y) / s)


def show(detector, count, yaw, ranges):
    stamp = (count + 1) * 200_000_000
    scan = Scan(ranges.astype(np.float32), ANGLES[0], np.radians(1), stamp=stamp)
    assert detector.update(Pose(X, Y, yaw, stamp=stamp), Odometry(X, Y, yaw, stamp=stamp), scan)


@pytest.mark.parametrize("yaw", [0.55, 0.6, 0.65, 0.7])
def test_a_scan_is_not_turned_into_the_solid_beyond_the_walls(yaw):
    watching, random = detector(), np.random.default_rng(0)
    for count in range(10):
        show(watching, count, yaw, to_walls(yaw) * random.normal(1, 0.01, 360))
        assert not len(watching.proven)


def test_the_lidars_noise_is_known_better_than_one_scan_tells_it():
    watching, random, noises = detector(), np.random.default_rng(0), []
    for count in range(60):
        show(watching, count, 0.0, to_walls(0.0) * random.normal(1, 0.015, 360))
        noises.append(watching.view.noise)
    assert np.std(noises[10:]) < 0.04 * 0.015
    assert np.mean(noises) == pytest.approx(0.015, rel=0.1)


@pytest.mark.parametrize(("share", "doubted"), [(0.98, False), (1.1, True)])
def test_a_short_return_is_weighed_by_the_noise_at_the_walls_range(share, doubted):
    watching, ranges = detector(), to_walls(0.0)
    noisy = ranges * np.where(abs(ANGLES) > 0.7, np.random.default_rng(0).normal(1, 0.02, 360), 1)
    show(watching, 0, 0.0, noisy)
    face = ranges[180] - 0.025
    noisy[180] = face - share * DOUBT**0.5 * np.hypot(MAP_ERROR, watching.view.noise * face)
    show(watching, 1, 0.0, noisy)
    assert (watching.doubted[:, 0] > 9).any() == doubted
