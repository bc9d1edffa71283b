"""The floor plan of `trundle plot`."""

from itertools import combinations

import pytest
from support import write

from trundle.recording.reader import Recording
from trundle.testing import run
from trundle.viewer import plots

WORLD = """
start = [1, 1, 0]
walls = [[[0, 0], [16, 0], [16, 6], [0, 6], [0, 0]]]
places = { first_bed.pose = [8, 3, 0], second_bed.pose = [8.3, 3, 0], third_bed.pose = [8.1, 2.7, 0] }
zones = [{ name = "quiet ward", polygon = [[6, 1], [10, 1], [10, 5], [6, 5]], speed = 0.2 }]
follower = { start = [1, 4], speed = 0.5 }
[[obstacles]]
centre = [3, 1]
radius = 0.2
moves = [[0, 0, 0], [2, -1.7, 0], [9, -1.7, 0], [12, 5, 4]]
"""


def test_labels_keep_apart_and_walkers_and_contacts_are_drawn(tmp_path, monkeypatch):
    ran, figures = run("idle", robot="create2", world=write(tmp_path / "ward.toml", WORLD), duration=3), []
    monkeypatch.setattr(plots, "_save", lambda figure, path: figures.append(figure))
    plots.plot(Recording(ran.recording), tmp_path / "run.png")
    figures[0].draw_without_rendering()
    floor = figures[0].axes[0]
    boxes = [one.get_window_extent() for one in floor.texts]
    assert len(boxes) == 4 and not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    lines = {one.get_label(): one.get_xydata() for one in floor.lines}
    assert len(lines["contact"]) == ran.collisions > 0 and lines["contact"][0] == pytest.approx((1, 1), abs=0.05)
    walker, follower = (one.get_xydata() for one in floor.lines if one.get_color() == "C4")
    assert [*walker[0], *walker[-1], *follower[-1]] == pytest.approx([3, 1, 1.3, 1, 1, 2.1], abs=0.1)
