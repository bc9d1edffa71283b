"""The live obstacle map, fed with scans that are worked out by hand."""

from math import hypot, inf, nan, pi, tau

import numpy as np
import pytest

from trundle.geometry.grid import FREE, OCCUPIED, Grid
from trundle.geometry.polygons import edges
from trundle.messages import Pose, Scan
from trundle.messages.base import nanoseconds
from trundle.messages.proximity import Bumper, Sonar
from trundle.planners.floor import Floor
from trundle.planners.obstacles import ObstacleMap

OUTLINE = edges([(0.3, 0.2), (-0.3, 0.2), (-0.3, -0.2), (0.3, -0.2)])


class Watcher:
    """Faces a mapped wall along x = 3, with a lidar that sees ahead."""

    def __init__(self):
        cells = np.full((400, 400), FREE, dtype=np.int8)
        cells[:, 260] = OCCUPIED
        self.map = ObstacleMap(Floor(Grid(cells, 0.05, (-10.0, -10.0, 0.0)), open=True), (0.1, 12.0))
        self.time, self.x, self.yaw = 0.0, 0.0, 0.0

    def look(self, ahead=None, echo=None, bumper=None, beams=11):
        """The distances from the origin of what the map lacks."""
        angles = -pi / 2 + np.arange(181) * tau / 360
        bearings = np.cos(angles + self.yaw)
        ranges = np.where(bearings > 0.7, (3 - self.x) / bearings, inf).astype(np.float32)
        if ahead:
            ranges[90 - beams // 2 : 91 + beams // 2] = ahead
        self.time += 0.2
        stamp = nanoseconds(self.time)
        sonar = echo and Sonar((0,), ((0.0, 0.0, 0.0),), (echo,), 0.26, 0.3, stamp=stamp)
        scan = Scan(ranges, -pi / 2, tau / 360, stamp=stamp)
        self.map.update(Pose(self.x, 0.0, self.yaw, stamp=stamp), scan, OUTLINE, sonar, bumper)
        return sorted({round(hypot(*point), 1) for point in self.map.unmapped})

    def move(self, x=None, yaw=None, **seen):
        steps = np.linspace((self.x, self.yaw), (x or self.x, yaw or self.yaw), 30).tolist()
        for step in steps:
            self.x, self.yaw = step
            found = self.look(**seen)
        return found

    def wait(self, seconds):
        return [self.look() for _ in range(round(seconds / 0.2))][-1]


@pytest.fixture
def watcher():
    return Watcher()


def test_a_mark_is_kept_while_hidden_and_cleared_once_seen_through(watcher):
    assert watcher.look() == []
    assert watcher.look(2.0) == [2.0]
    assert watcher.look(1.0) == [1.0, 2.0]
    assert watcher.look() == []


def test_a_mark_is_cleared_from_further_off_than_marks_are_made(watcher):
    watcher.look(2.0)
    assert watcher.move(x=-6.0, ahead=nan, beams=41) == [2.0]
    assert watcher.look(8.0) == [2.0]
    assert watcher.look() == []


def test_a_mark_out_of_view_expires_or_can_be_doubted(watcher):
    watcher.look(2.0)
    watcher.move(yaw=pi, ahead=nan, beams=181)
    assert watcher.wait(50) == [2.0]
    assert watcher.wait(5) == []
    watcher.look(1.0)
    watcher.move(yaw=0.01, ahead=nan, beams=181)
    watcher.look(2.0)
    watcher.map.forget_before(nanoseconds(watcher.time - 1))
    assert {round(x) for x, _ in watcher.map.unmapped} == {2}


def test_a_lone_return_is_steered_by_but_not_planned_round(watcher):
    assert watcher.look(1.0, beams=1) == []
    assert watcher.map.near((1.0, 0.0), 0.1).tolist() == [pytest.approx([1.0, 0.0])]


def test_an_echo_counts_only_where_the_lidar_sees_nothing(watcher):
    watcher.look(1.0)
    watcher.look(1.0, echo=1.0)
    assert watcher.look() == []
    assert watcher.look(echo=1.2) == [1.2]
    assert watcher.wait(16) == []


def test_no_beam_clears_a_contact_but_standing_on_it_does(watcher):
    watcher.look(bumper=Bumper((True, False), ((0.3, 0.0), (-0.3, 0.0))))
    watcher.map.suspect((1.0, 0.0))
    assert watcher.wait(5) == [0.3, 1.0]
    assert watcher.move(x=0.5) == [1.0]


def test_a_contact_with_something_seen_goes_when_that_does_and_no_other(watcher):
    watcher.look(bumper=Bumper((True,), ((-0.3, 0.0),)))
    watcher.wait(1)
    watcher.look(0.34)
    watcher.look(0.34, bumper=Bumper((True,), ((0.3, 0.0),)))
    for _ in range(20):
        watcher.look(0.34)
    assert watcher.map.felt()[:, 0].tolist() == pytest.approx([0.32, -0.32])
    watcher.wait(1)
    assert watcher.map.unmapped[:, 0].tolist() == pytest.approx([-0.32])


def test_walkers_and_a_jump_of_the_pose_leave_no_marks(watcher):
    watcher.look(2.0)
    watcher.look(1.0)
    watcher.map.erase(np.array([(1.0, 0.0)]), 0.3)
    assert {round(x) for x, _ in watcher.map.unmapped} == {2}
    watcher.yaw = pi
    assert watcher.look() == []
