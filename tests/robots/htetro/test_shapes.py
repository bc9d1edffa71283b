"""Shape planning, against exact polygons and scipy."""

from functools import cache

import numpy as np
import pytest
import shapely
from hypothesis import given, strategies as st
from scipy.optimize import minimize
from support import write

from trundle.planners.known_map import KnownMap
from trundle.robots.htetro.chain import Chain, subdivided
from trundle.robots.htetro.messages import ShapeRequest
from trundle.robots.htetro.planning.clusters import Survey
from trundle.robots.htetro.planning.collision import FOLDED, Workspace, chain_touches, lay_out
from trundle.robots.htetro.planning.manoeuvres import connect
from trundle.robots.htetro.planning.metric_map import metric_map
from trundle.robots.htetro.planning.optimisers import COLLISION, cost, optimise, problem_at
from trundle.robots.htetro.planning.service import ShapeService
from trundle.runtime.planning import plan

CHAIN = Chain(0.25, (1, 1, -1))


@cache
def setup_in(world):
    return plan("idle", robot="htetro", world=world)


@cache
def map_of(world):
    return KnownMap(setup_in(world).known())


@cache
def room_in(world):
    return Workspace(metric_map(map_of(world), np.array([[-1.5, -1.0], [2.0, 2.0]]), 1.0), CHAIN)


def solids(world):
    known = setup_in(world).world
    parts = [*map(shapely.LineString, known.walls), *(shapely.Polygon(one.corners()) for one in known.obstacles)]
    return shapely.union_all(parts)


def blocks(postures):
    corners = CHAIN.corners(postures)
    return shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))


def answer(world, **request):
    known = map_of(world)
    return ShapeService(known, CHAIN).answer(ShapeRequest(1, [*known.start, 0, 0, 0], **request))


def true_gap(world, stances):
    return shapely.distance(blocks(subdivided(CHAIN.postures(np.array(stances)), 10)), solids(world)).min()


@given(st.tuples(st.floats(-0.5, 1.2), st.floats(-0.2, 1.6), st.floats(-4, 4), *[st.floats(0, 2.5)] * 3))
def test_gaps_are_those_of_the_polygons(stance):
    postures = CHAIN.postures(np.array([stance]))
    [gap], [parts] = room_in("islands").gaps(postures, 0.2), blocks(postures)
    shared = max(parts[i].intersection(parts[j]).area for i, j in ((0, 2), (0, 3), (1, 3)))
    if gap == FOLDED:
        assert shared > 0
    else:
        assert shared < 1e-6
        assert max(gap, 0) == pytest.approx(min(shapely.distance(parts, solids("islands")).min(), 0.2), abs=0.007)


def test_the_path_through_a_passage_is_its_middle():
    planned = answer("htetro/a", goal=(2.1, 2.07))
    [(first, last)] = planned.stretches
    arc = np.linspace(0, np.pi / 3, 60)
    bend = np.column_stack([0.3 + 0.6 * np.sin(arc), 0.6 - 0.6 * np.cos(arc)])
    middle = shapely.LineString([(-1, 0), *bend, bend[-1] + 3 * np.array([0.5, 0.75**0.5])])
    inside = shapely.points(planned.path[first + 8 : last - 8])
    assert len(inside) > 30
    assert shapely.distance(inside, middle).max() < 0.01


def test_the_path_round_a_disc_keeps_its_offset():
    planned = answer("htetro/b", around=(0, 0.685))
    assert np.hypot(*(np.array(planned.path) - (0, 0.685)).T) == pytest.approx(0.685, abs=0.007)
    assert planned.path[0] == pytest.approx(planned.path[-1], abs=0.02)


def test_a_sharp_right_bend_is_taken_tail_first_and_ends_with_the_first_block_on_the_goal():
    planned = answer("htetro/bend_100_right", goal=(0.23, -3.09))
    stances = np.array(planned.stances)
    assert planned.tail_first
    assert true_gap("htetro/bend_100_right", stances) > 0.015
    assert np.degrees(np.abs(np.diff(stances[:, 3:], axis=0)).max()) <= 10 + 1e-6
    assert stances[:, 3:].min() > -1e-6
    assert stances[-1, :2] == pytest.approx((0.23, -3.09), abs=0.03)


def test_a_manoeuvre_goes_round_what_is_in_its_way():
    room, start, end = room_in("islands"), np.array([0.6, 0.0, 0, 0, 0, 0]), np.array([0.0, 1.6, *[np.pi] * 4])
    assert connect(room, start, end) is None
    postures = connect(room, start, end, 400)
    assert true_gap("islands", CHAIN.stances(postures)) > 0.02
    assert CHAIN.centres(postures[-1:]) == pytest.approx(CHAIN.centres(end[None]))


@pytest.mark.parametrize("method", ["gwo", "ga", "sa"])
def test_each_optimiser_finds_scipys_minimum(method):
    turns = np.arange(30) * 0.05 / 0.685
    path = np.column_stack([0.685 * np.sin(turns), 0.685 - 0.685 * np.cos(turns), turns])
    problem = problem_at(room_in("htetro/b"), path, 29)
    assert problem.wanted[:2] == pytest.approx(0.685 - np.sqrt(0.685**2 - np.array([0.25, 0.5]) ** 2), abs=0.001)
    assert cost(problem, np.array([1.5, 0, 0])) == COLLISION
    starts = ([0.3, 0.3, 0.1], [0.2, 0.5, 0.5], [0.1, 0.9, 1.0])
    least = min(
        minimize(lambda h: cost(problem, h), x, method="Nelder-Mead", bounds=[(0, np.pi)] * 3).fun for x in starts
    )
    found = optimise(method, problem, np.zeros(3), np.random.default_rng(0))
    assert cost(problem, found) == pytest.approx(least, rel=0.02, abs=1)
    thorough = optimise(method, problem._replace(lazy=False), np.zeros(3), np.random.default_rng(0))
    assert thorough.tolist() == found.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["gwo", "ga", "sa"])
def test_an_optimisers_plan_is_free_between_its_points_too(method):
    planned = answer("passages", goal=(2.3, 2.4), method=method)
    assert true_gap("passages", planned.stances) > 0.008
    assert np.abs(np.diff(CHAIN.postures(np.array(planned.stances))[:, 2:], axis=0)).max() < 0.2


def test_the_survey_tells_clusters_gaps_and_lone_obstacles():
    survey = Survey(map_of("islands").floor, 0.25, 0.75)
    assert sorted(map(len, survey.clusters)) == [1, 1, 3]
    assert [gap.width for gap in survey.gaps] == pytest.approx([0.1] * 3, abs=0.03)
    lone = shapely.points(sorted(survey.lone((0, 0), 0.35)))
    assert shapely.distance(lone, [shapely.Point(0.3, 0.8), shapely.box(2.4, 0.3, 3.2, 0.9)]) == pytest.approx(
        [0.4, 0], abs=0.03
    )


def test_an_empty_world_has_nothing_to_go_round(tmp_path):
    world = str(write(tmp_path / "empty.toml", "start = [0, 0, 0]"))
    assert answer(world).lone == []
    assert "no obstacle" in answer(world, around=(1, 1)).refusal


@pytest.mark.parametrize("goal", [(-0.8, 0.3), (-1.05, 0.3), (-0.7, 0.5), (-1.8, 0.3), (-2.02, 3.0), (0.3, 0.0)])
def test_near_and_awkward_goals_are_reached(goal):
    planned = answer("passages", goal=goal)
    assert planned.stances, planned.refusal
    assert planned.stances[-1][:2] == pytest.approx(goal, abs=0.04)
    assert true_gap("passages", planned.stances * (1 + (len(planned.stances) == 1))) > 0.01


def test_the_quick_test_for_a_touch_agrees_with_the_gap():
    room, random = room_in("islands"), np.random.default_rng(0)
    stances = random.uniform([-1, -0.5, -np.pi, 0, 0, 0], [2, 1.5, np.pi, 2, 2, 2], (2000, 6))
    postures, laid, touches = CHAIN.postures(stances), np.empty((4, 4)), []
    for posture in postures:
        lay_out(room.layout, posture, laid)
        touches.append(chain_touches(room.field, room.layout, laid, 0, 0.03))
    gaps = room.gaps(postures, 0.03)
    assert 200 < sum(touches) < 1800 and touches == (gaps < 0.03).tolist()
