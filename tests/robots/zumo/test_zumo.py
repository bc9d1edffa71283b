"""Zumo through the command line, judged by the simulator's truth."""

import csv
import re
import runpy
from math import radians
from pathlib import Path

import numpy as np
import pytest
import shapely
from support import cli, plan_scenario, write

from trundle.config.files import find
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.planning import plan
from trundle.runtime.scenarios import seeded

APPROACH = find("scenario", "zumo/edge_100").with_name("approach.py")


def table(tmp_path, corners, start, *obstacles):
    path = tmp_path / "mine.toml"
    path.write_text(f"start = {start}\ntable = {corners}\n" + "".join(f"[[obstacles]]\n{one}\n" for one in obstacles))
    return path


def rectangle(width, depth, x=0.0, y=0.0):
    return [[x, y], [x + width, y], [x + width, y + depth], [x, y + depth]]


def cover(*arguments):
    return cli("run", "table_coverage", "--fast", "--json", "--duration", 1500, *arguments)


def approach(degrees, seed):
    return Lockstep(plan(APPROACH, world="table/long_edge", start=(0.85, 1.5, radians(degrees)), seed=seed)).run()


@pytest.mark.parametrize("name", ["turn_90", "turn_90_paper", "edge_100_paper", "edge_skid"])
def test_scenario(name):
    finished = cli("test", f"zumo/{name}", "--seeds", 1, "--jobs", 1)
    assert finished.status == 0, finished.out


@pytest.mark.slow
def test_it_covers_a_table_round_a_box_and_the_recording_bears_that_out(tmp_path):
    box = rectangle(0.1, 0.08, 0.33, 0.21)
    world, recording = (
        table(tmp_path, rectangle(0.75, 0.54), [0.07, 0.07, 0], f"polygon = {box}"),
        tmp_path / "run.mcap",
    )
    result = cover("--world", world, "--set", "size=0.75,0.54", "--record", recording).json
    assert (result["status"], result["collisions"]) == ("success", 0)
    assert result["metrics"]["core_coverage"] >= 0.93
    assert result["metrics"]["pose_error"] < 0.015

    cli("export", recording, "--topic", "truth", "-o", tmp_path / "truth.csv")
    rows = list(csv.DictReader((tmp_path / "truth.csv").read_text().splitlines()))[::3]
    x, y, yaw = (np.array([[float(row[key])] for row in rows]) for key in ("x", "y", "yaw"))
    corners = x + 1j * y + np.exp(1j * yaw) * 0.049 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
    swept = shapely.union_all(shapely.polygons(np.stack([corners.real, corners.imag], axis=2)))
    free = shapely.Polygon(rectangle(0.75, 0.54)) - shapely.Polygon(box)
    assert result["metrics"]["coverage"] == pytest.approx((swept & free).area / free.area, abs=0.015)

    assert cli("replay", recording, "--json").json["identical"]
    assert cli("plot", recording, "-o", tmp_path / "run.svg").status == 0
    assert "covered, " in (tmp_path / "run.svg").read_text()


def test_with_a_wrong_size_it_finds_the_edges_and_names_what_it_cannot_reach(tmp_path):
    fence = f"polygon = {rectangle(0.04, 0.36, -0.02, -0.23)}"
    world = table(tmp_path, rectangle(0.6, 0.46, -0.3, -0.23), [-0.17, 0.0, 1.57], fence)
    result = cover("--world", world, "--set", "size=0.6,0.46").json
    assert (result["status"], result["collisions"]) == ("failure", 0)
    assert 0.4 < result["metrics"]["core_coverage"] < 0.5
    assert "could not" in result["reason"]
    assert "`size` was set aside" in result["reason"]


@pytest.mark.parametrize("size", [["--set", "size=0.9,0.45"], pytest.param([], marks=pytest.mark.slow)])
def test_it_fails_when_cut_off_from_most_of_the_table(tmp_path, size):
    world = table(tmp_path, rectangle(0.9, 0.45), [0.07, 0.07, 0], f"polygon = {rectangle(0.04, 0.45, 0.3)}")
    result = cover("--world", world, *size).json
    assert (result["status"], result["collisions"]) == ("failure", 0) and "most" in result["reason"]
    if size:
        said = int(re.search(r"(\d+)%", result["reason"])[1]) / 100
        assert said == pytest.approx(result["metrics"]["core_coverage"], abs=0.08)


@pytest.mark.slow
def test_it_goes_back_for_ground_behind_a_fence_that_has_gone(tmp_path):
    fence = f"polygon = {rectangle(0.04, 0.45, 0.3)}\nvanishes = 55"
    world = table(tmp_path, rectangle(0.9, 0.45), [0.07, 0.07, 0], fence)
    result = cover("--world", world, "--set", "size=0.9,0.45").json
    assert (result["status"], result["collisions"]) == ("success", 0)
    assert result["metrics"]["core_coverage"] > 0.93


def test_the_papers_method_fails_when_its_lanes_leave_most_of_the_table(tmp_path):
    world = table(tmp_path, rectangle(0.4, 0.5), [0.07, 0.11, 0])
    result = cover("--world", world, "--set", "method=paper", "--set", "size=0.4,0.5", "--set", "pitch=0.28").json
    assert result["status"] == "failure" and "most of the table is left" in result["reason"]
    assert result["metrics"]["coverage"] < 0.5


def test_a_size_that_does_not_hold_the_start_is_set_aside_with_a_warning(tmp_path):
    world = table(tmp_path, rectangle(0.6, 0.6, 1.0, 1.0), [1.3, 1.1, 0.0])
    done = cover("--world", world, "--set", "size=0.6,0.6", "--set", "method=paper", "--duration", 20)
    assert "`size` is set aside: the start 1.3,1.1" in done.err
    assert done.json["status"] == "stopped" and done.json["distance"] > 0.6, "it goes on to a second lane"


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, 17])
def test_it_keeps_off_a_long_oblique_face_that_gives_no_echo(tmp_path, seed):
    box = [[0.4146, 0.2722], [0.5278, 0.3854], [0.4854, 0.4278], [0.3722, 0.3146]]
    table(tmp_path, rectangle(0.9, 0.7), [0.07, 0.07, 0], f"polygon = {box}")
    scenario = """
        mission = "table_coverage"
        world = "mine.toml"
        parameters.size = [0.9, 0.7]
        scatter = [0.1, 0.08, 0.2]
        duration = 600
    """
    result = Lockstep(seeded(*plan_scenario(write(tmp_path / "case.toml", scenario)), seed)).run()
    assert (result.status, result.collisions) == ("success", 0)
    assert result.metrics["core_coverage"] >= 0.93


def test_a_robot_that_is_jammed_against_what_it_never_saw_says_so():
    result = Lockstep(seeded(*plan_scenario(find("scenario", "zumo/small_paper")), 4)).run()
    assert (result.status, result.collisions) == ("failure", 1) and "jammed" in result.reason


def test_a_robot_that_has_gone_over_the_edge_does_not_call_it_a_jam(tmp_path):
    robot = write(tmp_path / "slides.toml", 'extends = "zumo"\nsimulation.skid = 3')
    result = Lockstep(plan("table_coverage", robot=robot, world="table/empty", start=(0.5, 0.4, 0), duration=60)).run()
    assert result.metrics["falls"] == 1
    assert "it has fallen" in result.reason and "jammed" not in result.reason


@pytest.mark.parametrize("seed", [2, 3])
def test_tracks_that_shift_three_times_as_far_do_not_take_it_over_a_corner(tmp_path, seed):
    robot = write(tmp_path / "shifts.toml", 'extends = "zumo"\nsimulation.turn_shift = 0.006')
    result = Lockstep(
        plan("table_coverage", robot=robot, parameters={"size": (1.1, 0.7)}, seed=seed, duration=28)
    ).run()
    assert result.metrics["edge_margin"] > 0.025


@pytest.mark.slow
def test_it_hears_a_long_face_that_slants_across_its_lane(tmp_path):
    bar = "polygon = [[0.2, 0.2], [0.6, 0.02], [0.61, 0.05], [0.21, 0.23]]"
    result = cover(
        "--world", table(tmp_path, rectangle(0.8, 0.45), [0.07, 0.07, 0], bar), "--set", "size=0.8,0.45"
    ).json
    assert (result["status"], result["collisions"]) == ("success", 0)
    assert result["metrics"]["core_coverage"] > 0.85


def test_the_papers_method_drives_its_four_lanes_and_goes_round_the_box():
    result = cover("--set", "method=paper", "--set", "size=1.1,0.7", "--start", "0.07,0.11,0").json
    assert "4 lanes" in result["reason"]
    assert result["distance"] == pytest.approx(4.65, rel=0.08)
    assert result["metrics"]["lane_return_error"] < 0.02


def test_noise_does_not_decide_how_a_run_from_a_corner_begins():
    """The first touch is made from almost a standstill, and the ways out each side are then equally near."""
    results = [Lockstep(plan("table_coverage", seed=seed, duration=30)).run() for seed in range(12)]
    assert min(result.metrics["distance_from_start"] for result in results) > 0.2


@pytest.mark.parametrize("degrees", [-75, -35, -8, 5, 20, 60])
def test_it_squares_up_to_an_oblique_edge(degrees):
    result = approach(degrees, seed=abs(degrees))
    assert (result.status, result.collisions) == ("success", 0)
    assert result.metrics["facing_error"] < 10


@pytest.mark.parametrize("seed", range(4))
def test_it_backs_on_an_arc_from_an_edge_alongside(tmp_path, seed):
    """It starts 5 cm from the edge, with its sensors set wide so that one is over it."""
    mounts = "sensors.cliff.mounts = [[0.065, 0.06], [0.065, -0.06], [-0.065, 0.0]]"
    robot = write(tmp_path / "shifts.toml", f'extends = "zumo"\nsimulation.turn_shift = 0.01\n{mounts}')
    setup = plan(APPROACH, robot=robot, world="table/long_edge", start=(0.949, 1.5, radians(90)), seed=seed)
    result = Lockstep(setup).run()
    assert result.status == "success" and result.metrics["edge_margin"] > 0.04


@pytest.mark.parametrize("x", [0.556, 0.56, 0.565])
def test_it_does_not_square_up_to_the_point_of_an_inside_corner(x):
    setup = plan(APPROACH, world="table/corner_desk", start=(x, 0.38, radians(90)))
    assert Lockstep(setup).run().metrics["edge_margin"] > 0.025


def test_motors_that_lag_do_not_carry_a_turn_far_past_its_heading(tmp_path):
    robot = write(tmp_path / "lags.toml", 'extends = "zumo"\nsimulation.motor_lag = 0.25')
    options = ["--fast", "--robot", robot, "--start", "0.3,0.3,0", "--record", tmp_path / "run.mcap"]
    assert cli("run", APPROACH.with_name("turns.py"), *options).status == 0
    cli("export", tmp_path / "run.mcap", "--topic", "truth", "-o", tmp_path / "truth.csv")
    yaw = np.unwrap([float(row["yaw"]) for row in csv.DictReader((tmp_path / "truth.csv").read_text().splitlines())])
    assert (np.maximum.accumulate(yaw) - yaw).max() < radians(4)


@pytest.mark.parametrize("fault", ["silence:cliff", "freeze:cliff", "nan:cliff", "silence:imu", "nan:imu"])
def test_a_dead_sensor_stops_the_robot_short_of_the_edge(fault):
    finished = cli("run", APPROACH, "--fast", "--json", "--world", "table/long_edge", "--fault", f"{fault}@3")
    assert finished.status == 3
    assert f"'{fault.partition(':')[2]}'" in finished.json["reason"]
    assert finished.json["metrics"]["edge_margin"] > 0.045


def test_bad_samples_in_mid_turn_leave_the_heading_sound():
    turns = APPROACH.with_name("turns.py")
    faults = ["--fault", "nan:imu@10+0.3", "--fault", "silence:imu@13+0.5"]
    result = cli("run", turns, "--fast", "--json", "--start", "0.3,0.3,0", *faults).json
    assert result["status"] == "success"
    assert result["metrics"]["yaw_error_rms"] < 0.1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--start", "1.3,0.3,0"], "start"),
        (["--start", "0.01,0.3,0"], "start"),
        (["--set", "size=110,70"], "metres"),
        (["--set", "size=0,1"], "size"),
        (["--set", "method=best"], "better"),
        (["--robot", "wasp", "--world", "room"], "cliff"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    finished = cover(*arguments)
    assert finished.status == 2
    assert words in finished.err


@pytest.mark.slow
@pytest.mark.parametrize("spread", [0, 75])
def test_a_hundred_approaches_end_in_no_fall_and_no_stall(spread):
    results = [approach(degrees, seed) for seed, degrees in enumerate(np.linspace(-spread, spread, 100).tolist())]
    assert {(result.status, result.collisions) for result in results} == {("success", 0)}
    assert min(result.metrics["edge_margin"] for result in results) > 0.03
    assert max(result.metrics["facing_error"] for result in results) < 10


@pytest.mark.slow
def test_the_layouts_meet_their_targets_on_average():
    """A sample: every other layout, with the seeds in turn."""
    results = []
    for number in range(1, 16, 2):
        scenario, setup = plan_scenario(find("scenario", f"zumo/layout_{number:02}"))
        results.append(Lockstep(seeded(scenario, setup, number % 5)).run())
    assert {(result.status, result.collisions) for result in results} == {("success", 0)}
    assert np.mean([result.metrics["lane_error"] for result in results]) <= 0.008
    assert np.mean([result.metrics["detour_error"] for result in results]) <= 0.011
    assert min(result.metrics["core_coverage"] for result in results) >= 0.93


@pytest.mark.slow
@pytest.mark.parametrize("seed", [62, 65, 134, 193, 254, 336])
def test_a_worse_robot_finishes_a_made_up_table(tmp_path, seed):
    """From `make tables`: a turn beside a disc, a corner met before any edge, a pocket behind a bar, tracks that
    shift it towards the side of a corner, a sensor that hovers on an edge, and a late echo that shuts it in."""
    attempt = runpy.run_path(str(Path(__file__).parents[3] / "benchmarks/tables.py"))["attempt"]
    result = attempt(seed, tmp_path, None)
    assert result["finished"] and result["edge_margin"] > 0.025
