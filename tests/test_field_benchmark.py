"""The field benchmark reaches into the lockstep host, and is too long for CI. One short trip keeps it working."""

import runpy
from math import dist
from pathlib import Path

import pytest


def test_a_trip_gives_the_true_path_up_to_the_finishing_line():
    trip = runpy.run_path(str(Path(__file__).parents[1] / "benchmarks/field.py"))["trip"]
    post = {"centre": [1.0, 0.1], "radius": 0.1}
    done = trip("create2", [0, 0, 0], [post], (2.5, 0), radius=0.5, speed=0.3, patience=20, duration=60, seed=0)
    assert done.reached and done.path[0, 1:3] == pytest.approx((0, 0), abs=0.01)
    assert dist(done.path[-1, 1:3], (2.5, 0)) == pytest.approx(0.5, abs=0.03)
