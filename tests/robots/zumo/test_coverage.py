"""The lattice against scipy, and the edge map on touches worked by hand."""

from math import cos, pi, sin

import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import ndimage

from trundle.geometry.poses import ORIGIN, compose, transform
from trundle.robots.zumo.messages import Edges, Obstacles
from trundle.robots.zumo.perception.slip_filter import SPEED, Noise, SlipFilter, X, Y
from trundle.robots.zumo.perception.table_edges import EdgeMap
from trundle.robots.zumo.planning.lattice import UNREACHED, box_sums, dijkstra, path_to
from trundle.robots.zumo.planning.planner import Coverage, Sizes
from trundle.robots.zumo.planning.table_view import TableView

seeds = st.integers(0, 10**6)


@given(seeds)
def test_the_search_reaches_just_what_is_connected(seed):
    free = np.random.default_rng(seed).random((9, 12)) < 0.7
    free[4, 5] = True
    nothing = np.zeros_like(free)
    costs, parents = dijkstra(np.where(free, 1.0, -1.0), nothing, nothing, np.array([[4, 5, 0, 0]]))
    regions, _ = ndimage.label(free)
    assert ((costs[:, :, 2] < UNREACHED) == (regions == regions[4, 5])).all()
    row, column = np.argwhere(regions == regions[4, 5])[-1].tolist()
    path = np.array(path_to(parents, 12, row, column, 2))
    assert path[0].tolist() == [4, 5, 0]
    assert free[path[:, 0], path[:, 1]].all()
    assert (np.abs(np.diff(path[:, :2], axis=0)).sum(axis=1) <= 1).all()


@given(seeds, st.integers(0, 3), st.integers(0, 3))
def test_box_sums_match_a_convolution(seed, rows, columns):
    marked = np.random.default_rng(seed).random((7, 9)) < 0.5
    expected = ndimage.convolve(marked.astype(int), np.ones((2 * rows + 1, 2 * columns + 1), int), mode="constant")
    assert (box_sums(marked, rows, columns) == expected).all()


@pytest.mark.parametrize(
    ("corner", "trail", "gap"),
    [
        ((0.32, 0.32), [], 0.0),
        ((0.32, 0.08), [], 0.0),
        ((0.36, 0.2), [], 0.08),  # a face along the lanes would have given an echo
        ((0.36, 0.36), [], 0.08 * 2**0.5),  # the robot can pass between these
        ((0.32, 0.32), [(0.5, 0.02)], 0.06),  # and has passed between these
    ],
)
def test_two_near_echoes_may_be_the_corners_of_an_oblique_face(corner, trail, gap):
    view = TableView(ORIGIN, [(0.02, 0.5), *trail, *([] if trail else [(0.02, 0.0)])], [], swath=2)
    view.set_obstacles([(0.2, 0.2), corner], room=0.09)
    assert view.obstacle_gaps[view.node(np.mean([(0.2, 0.2), corner], axis=0))] == pytest.approx(gap, abs=0.02)


def after_driving(distance, size):
    ekf = SlipFilter((0.1, 0.3, 0.0), Noise())
    edges = EdgeMap(ekf, size)
    for _ in range(100):
        ekf.predict(distance / 100, 0.0, 1e-3)
    edges.touch((ekf.pose[0] + 0.065, 0.3), 0.0)
    return ekf, edges


def test_a_known_edge_corrects_the_place_and_the_speed():
    ekf, edges = after_driving(1.1, (1.1, 0.7))
    assert ekf.pose[0] == pytest.approx(1.035, abs=0.002)
    assert ekf.state[SPEED] == pytest.approx(0.935 / 1.1, abs=0.003)
    assert edges.message().told


def test_an_edge_far_from_where_it_should_be_disproves_the_size():
    ekf, edges = after_driving(0.4, (1.1, 0.7))
    assert not edges.message().told
    assert edges.message().segments == (pytest.approx((0.565, 0.1, 0.565, 0.5)),)
    assert ekf.pose[0] == pytest.approx(0.5)


def test_an_edge_is_cut_short_where_the_robot_finds_table():
    _, edges = after_driving(0.4, None)
    assert edges.ground_at((0.62, 0.45))
    assert edges.message().segments[0][3] < 0.4
    edges.touch((0.3, 0.7), pi / 2)
    assert len(edges.message().segments) == 2


def test_a_touch_in_a_corner_does_not_disprove_the_size_when_the_pose_has_drifted():
    ekf = SlipFilter((0.12, 0.65, 0.75 * pi), Noise())
    edges = EdgeMap(ekf, (1.1, 0.7))
    ekf.inflate(0.02, X)
    edges.touch((0.075, 0.695), 0.75 * pi)
    assert edges.message().told


def test_drift_is_measured_against_the_edges_that_were_found():
    ekf = SlipFilter((0.1, 0.3, 0.0), Noise())
    edges = EdgeMap(ekf, None)
    ekf.inflate(0.05, X)
    ekf.inflate(0.05, Y)
    edges.touch((0.165, 0.3), 0.0)
    message = edges.message()
    assert message.drift_along < 0.003 and message.drift == pytest.approx(0.05, rel=0.01)
    ekf.inflate(0.02, X)
    assert edges.drifts()[1] == pytest.approx(0.02, rel=0.02)


def test_the_way_back_along_a_diagonal_can_be_searched():
    assert ndimage.label(TableView(ORIGIN, [(0.0, 0.0), (0.2, 0.2)], [], swath=2).visited)[1] == 1


SIZES = Sizes(0.049, 0.069, 0.065)
SIDES = ((0.0, 0.0, 1.0, 0.0), (1.0, 0.0, 1.0, 0.6), (1.0, 0.6, 0.0, 0.6), (0.0, 0.6, 0.0, 0.0))


def test_lanes_are_laid_again_if_the_first_edge_was_a_corner():
    coverage, corner = Coverage(SIZES), (-0.1, 0.2, 0.2, -0.1)
    for count in range(len(SIDES) + 1):
        coverage.update((0.3, 0.3, 0.0), Edges((corner, *SIDES[:count]), touches=count + 1), Obstacles())
        assert sin(2 * coverage.lane[2]) == pytest.approx(0, abs=1e-6) or count < 2


@pytest.mark.parametrize(("touched", "goes_back"), [([pi], False), ([0.0, pi], True)])
def test_drift_along_the_lanes_sends_it_to_their_end_only_if_that_will_help(touched, goes_back):
    """With the speed unknown, the drift returns as the robot leaves the one edge that it knows."""
    coverage, nothing = Coverage(SIZES), Obstacles()
    coverage.update((0.07, 0.07, 0.0), Edges(SIDES, told=True), nothing)
    for count, heading in enumerate([-pi / 2, *touched], 1):
        coverage.update((0.07, 0.07, heading), Edges(SIDES, count, told=True), nothing)
    coverage.interrupt()
    coverage.update((0.2, 0.31, pi), Edges(SIDES, count, told=True, drift_along=0.02), nothing)
    assert (coverage.doing == "feeling for the edge" and cos(coverage.lane[2]) < -0.9) == goes_back


@pytest.mark.parametrize(("cross", "goes_back"), [(1, False), (-1, True)])
def test_with_no_size_it_touches_an_edge_again_when_it_has_drifted_across_the_lanes(cross, goes_back):
    """The table lies at 45°, and the drift lies all along its lanes or all across them."""
    sides = tuple(map(tuple, transform((0.0, 0.0, pi / 4), np.array(SIDES)).tolist()))
    edges = Edges(sides, touches=4, drift=0.01, drift_along=0.01, drift_cross=cross * 0.01**2)
    coverage = Coverage(SIZES)
    coverage.update(compose((0.0, 0.0, pi / 4), (0.5, 0.2, 0.0)), edges, Obstacles())
    assert (coverage.doing == "feeling for the edge") == goes_back


def test_coasting_along_one_leg_does_not_count_for_the_next():
    coverage, edges, nothing = Coverage(SIZES), Edges(SIDES, told=True, lag=0.24), Obstacles()
    coverage.update((0.3, 0.3, 0.0), edges, nothing)
    coverage.route = [(0.5, 0.3, 0.0), (0.5, 0.32, pi / 2)]
    for _ in range(3):
        coverage.update((0.485, 0.303, 0.0), edges, nothing, speed=0.08)
    assert coverage.route == [(0.5, 0.32, pi / 2)]
