"""Mapping while the robot drives, judged by the simulator's truth."""

from math import dist
from pathlib import Path

import pytest
from support import cli

from trundle.config.maps import load_map
from trundle.geometry.grid import FREE, UNKNOWN
from trundle.testing import run

ROBOT = Path(__file__).parents[3] / "examples/own_robot/rover.toml"
FINDS_ITS_WAY = "estimators.localisation.kind = 'localiser'\nnodes.planner.kind = 'planner'"
FLAT = """start = [1, 1, 0]
walls = [[[0, 0], [7, 0], [7, 5], [0, 5], [0, 0]], [[3, 0], [3, 1.2]], [[3, 2.3], [3, 5]], [[3, 3], [5.6, 3]]]
[places.study]
pose = [4, 4, 0]
"""


@pytest.fixture(scope="module")
def flat(tmp_path_factory):
    (path := tmp_path_factory.mktemp("flat") / "flat.toml").write_text(FLAT)
    return path


@pytest.fixture(scope="module")
def explored(flat):
    """The mapper is killed on the way."""
    return run("explore", robot=ROBOT, world=flat, faults=["kill:mapper@12"], record=flat.with_suffix(".mcap"))


def mission(folder, tree):
    (path := folder / "go.py").write_text(f"from trundle.trees.leaves import *\ndef mission():\n    return {tree}\n")
    return path


def test_explore_maps_every_room_and_comes_home_though_the_mapper_dies(explored):
    assert explored.status == "success" and "home again" in explored.reason
    metrics = explored.metrics
    assert metrics["floor_seen"] > 0.98 and metrics["walls_true"] > 0.98 and metrics["collisions"] == 0
    assert dist(explored.messages("truth")[-1].pose[:2], (1, 1)) < 0.15
    first = explored.messages("map")[0].grid()
    assert first.at((4, 4)) == UNKNOWN, "it was told nothing of its world"


def test_a_keep_out_zone_holds_on_a_map_that_grows(tmp_path):
    zone = "[[zones]]\nkeep_out = true\npolygon = [[1.8, 0], [2.4, 0], [2.4, 1.8], [1.8, 1.8]]\n"
    (world := tmp_path / "flat.toml").write_text(FLAT + zone)
    ran = run(mission(tmp_path, "GoTo((4, 2))"), robot=ROBOT, world=world, slam=True)
    assert ran.status == "success" and len(ran.messages("map")) > 1
    assert len(ran.messages("route")) == len(ran.messages("route_request")), "the planner answered each time"
    assert not any(1.8 < one.x < 2.4 and one.y < 1.8 for one in ran.messages("truth"))


@pytest.mark.slow
def test_it_replays_to_the_bit_and_its_map_serves_a_robot_that_does_not_know_its_start(explored, flat, tmp_path):
    assert cli("replay", flat.with_suffix(".mcap"), "--json").json["identical"] is True
    assert cli("map", flat.with_suffix(".mcap"), "-o", tmp_path / "made.yaml").status == 0
    (robot := tmp_path / "robot.toml").write_text(f"extends = '{ROBOT}'\n{FINDS_ITS_WAY}")
    went = run(mission(tmp_path, "GoTo('study')"), robot=robot, world=flat, map=tmp_path / "made.yaml", start="unknown")
    assert went.status == "success" and dist(went.messages("truth")[-1].pose[:2], (4, 4)) < 0.15


@pytest.mark.slow
def test_goto_finds_its_way_on_the_map_as_it_grows(flat, tmp_path):
    went = run(mission(tmp_path, "GoTo('study')"), robot=ROBOT, world=flat, slam=True)
    assert went.status == "success" and dist(went.messages("truth")[-1].pose[:2], (4, 4)) < 0.15


@pytest.mark.slow
def test_it_keeps_out_of_a_zone(tmp_path):
    zone = "[[zones]]\npolygon = [[2.8, 1], [3.2, 1], [3.2, 2.5], [2.8, 2.5]]\nkeep_out = true\n"
    (tmp_path / "flat.toml").write_text(FLAT + zone)
    went = run("explore", robot=ROBOT, world=tmp_path / "flat.toml")
    assert went.status == "success" and max(one.x for one in went.messages("truth")) < 2.8


@pytest.mark.slow
def test_it_resumes_with_the_map_that_it_had(flat, tmp_path):
    died = run("explore", robot=ROBOT, world=flat, faults="kill:autonomy@14")
    went = run("explore", robot=ROBOT, resume=died, record=tmp_path / "on.mcap")
    assert went.status == "success" and went.metrics["floor_seen"] > 0.98 and went.metrics["walls_true"] > 0.98
    assert went.messages("map")[0].grid().at((0.3, 4.5)) == FREE
    assert dist(went.messages("truth")[-1].pose[:2], (1, 1)) < 0.15
    assert "lacks the start" in cli("map", tmp_path / "on.mcap", "-o", tmp_path / "made.yaml").err
    assert load_map(tmp_path / "made.yaml").at((0.3, 4.5)) == FREE


@pytest.mark.slow
def test_it_does_not_call_an_old_map_finished(flat):
    went = run("explore", robot=ROBOT, world=flat, faults=["freeze:mapper@3+28"], duration=30)
    assert went.status == "stopped" and went.metrics["distance"] < 3


def test_a_carried_robot_is_lost_even_if_it_hardly_moves(flat, tmp_path):
    creep = mission(tmp_path, "Drive(0.3, speed=0.05)")
    went = run(creep, robot=ROBOT, world=flat, slam=True, faults=["carry:5,4,2@1"], duration=4)
    first, *_, last = went.messages("pose")
    assert last.lost and not first.lost


def test_it_is_refused_without_a_lidar_or_without_slam(tmp_path):
    assert "has no lidar" in cli("run", "explore", "--robot", "zumo", "--fast").err
    assert "--slam" in cli("run", mission(tmp_path, "Explore()"), "--robot", ROBOT, "--fast").err
    assert cli("check", "explore", "--robot", ROBOT).status == 0


@pytest.mark.slow
@pytest.mark.live
def test_a_live_run_maps_while_its_mapper_is_frozen_for_a_while_and_replays_to_the_bit(flat, tmp_path):
    options = ("--robot", ROBOT, "--world", flat, "--duration", 12, "--fault", "freeze:mapper@4+3")
    done = cli("run", "explore", *options, "--record", tmp_path / "live.mcap", "--json")
    assert done.json["status"] == "stopped" and done.json["distance"] > 1, done.err
    assert done.json["metrics"]["walls_true"] > 0.98
    assert cli("replay", tmp_path / "live.mcap", "--json").json["identical"] is True
