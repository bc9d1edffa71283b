"""A simulated drive, written as a CARMEN log with drifting odometry, through `import`, `replay` and `map`."""

import csv
from math import pi

import numpy as np
import pytest
from msgspec.structs import replace
from support import cli

from trundle.config.maps import load_map
from trundle.geometry.grid import FREE, OCCUPIED
from trundle.geometry.polygons import nearest
from trundle.geometry.poses import compose, transform
from trundle.runtime.planning import plan
from trundle.sim.motion import State
from trundle.sim.scene import Scene
from trundle.sim.sensors.lidar import Lidar

START = "1.5,1.5,0"
STEPS = [(0.1, 0, 0)] * 65 + [(0.07, 0, pi / 30)] * 30 + [(0.1, 0, 0)] * 55


@pytest.fixture(scope="module")
def drive(tmp_path_factory):
    folder, ward = tmp_path_factory.mktemp("drive"), plan("idle", robot="cee_imr", world="ward", start=START)
    spec = replace(ward.robot.sensors["scan"], swept=False, beams=181, span=pi, mount=(0.2, 0, 0), range_noise=0.003)
    lidar = Lidar(spec, ward, Scene(ward.world, None), np.random.default_rng(0))
    truth, odom, lines = [ward.start], (10.0, 10.0, 1.0), []
    for index, (forward, _, turn) in enumerate(STEPS):
        ranges = lidar.measure(State(0.0, truth[-1], (), np.zeros(2)), 1).ranges.clip(0, 81.83)
        time = 50 + index / 5 + 60 * (index > 99)  # a pause far longer than any robot's deadline
        fields = [*ranges, *compose(odom, spec.mount), *odom, time, "host", time]
        lines.append(f"FLASER 181 {' '.join(map(str, fields))}\n")
        truth.append(compose(truth[-1], (forward, 0, turn)))
        odom = compose(odom, (forward * 1.04, 0, turn + 0.006))
    (folder / "drive.log").write_text("".join(lines))
    assert cli("import", folder / "drive.log", "-o", folder / "drive.mcap").status == 0
    return folder / "drive.mcap", np.array(truth[:-1]), ward.world.opaque(None)


def errors(drive, folder, *options):
    recording, truth, _ = drive
    done = cli("replay", recording, "--start", START, "--record", folder / "out.mcap", "--json", *options)
    assert (done.status, done.json["ticks"], done.json["identical"]) == (0, len(STEPS), None)
    assert cli("export", folder / "out.mcap", "--topic", "pose", "-o", folder / "pose.csv").status == 0
    with (folder / "pose.csv").open() as file:
        rows = np.array([[float(row[name]) for name in "txy"] for row in csv.DictReader(file)])
    assert rows[[0, 1, 100], 0] == pytest.approx([0, 0.2, 80], abs=1e-6)
    return np.hypot(*(rows[:, 1:] - truth[:, :2]).T)


def test_a_log_replays_one_tick_a_scan_with_its_own_mount_and_the_result_replays_exactly(drive, tmp_path):
    assert errors(drive, tmp_path, "--mission", "idle", "--robot", "cee_imr", "--world", "ward").max() < 0.04
    assert cli("replay", tmp_path / "out.mcap", "--json").json["identical"] is True
    assert cli("replay", tmp_path / "out.mcap", "--robot", "cee_imr", "--json").json["identical"] is True


def test_a_robot_that_does_not_localise_follows_the_logs_odometry(drive, tmp_path):
    assert 1 < errors(drive, tmp_path, "--robot", "wasp").max() < 5
    assert cli("replay", drive[0], "--robot", "zumo", "--json").json["ticks"] == len(STEPS)


def test_missing_inputs_and_being_lost_never_end_the_replay(drive, tmp_path):
    done = cli("replay", drive[0], "--mission", "wall_disinfection", "--robot", "wasp", "--json")
    assert done.status == 0
    (tmp_path / "go.py").write_text(
        "from trundle.trees.leaves import FollowRoute\ndef mission():\n    return FollowRoute(points=[(0, 0)])\n"
    )
    done = cli("replay", drive[0], "--mission", tmp_path / "go.py", "--world", "ward", "--start", "40,40,0", "--json")
    assert (done.status, done.json["ticks"]) == (0, len(STEPS)) and "lost" in done.err


def test_a_leaf_that_raises_fails_the_replay(drive, tmp_path):
    (tmp_path / "bad.py").write_text(
        "from trundle import Leaf\nclass Bad(Leaf):\n    def update(self):\n        return 1 / 0\n"
        "def mission():\n    return Bad()\n"
    )
    done = cli("replay", drive[0], "--mission", tmp_path / "bad.py")
    assert done.status == 1 and "ZeroDivisionError" in done.err


def test_info_export_and_plot_take_an_imported_log(drive, tmp_path):
    facts = cli("info", drive[0], "--json").json
    assert facts["topics"] == {"scan": 150, "odom": 150} and facts["duration"] == pytest.approx(89.8)
    assert "150 rows of 'odom'" in cli("export", drive[0], "-o", tmp_path / "odom.csv").out
    assert cli("plot", drive[0], "-o", tmp_path / "plot.svg").status == 0
    assert "odometry" in (tmp_path / "plot.svg").read_text()


def test_a_map_lies_on_the_true_walls_and_serves_for_localising(drive, tmp_path):
    recording, truth, walls = drive
    assert cli("map", recording, "-o", tmp_path / "my: map.yaml", "--start", START).status == 0
    grid = load_map(tmp_path / "my: map.yaml")
    occupied = transform(grid.origin, (np.argwhere(grid.cells == OCCUPIED)[:, ::-1] + 0.5) * grid.resolution)
    assert len(occupied) > 500
    assert np.percentile([nearest(walls, point)[0] for point in occupied], 95) < 0.1
    assert all(grid.at(pose[:2]) == FREE for pose in truth)
    assert errors(drive, tmp_path, "--world", tmp_path / "my: map.yaml").max() < 0.1


def test_map_refuses_bad_requests_and_overwrites_nothing(drive, tmp_path):
    (tmp_path / "map.pgm").write_text("mine")
    assert "map.pgm" in cli("map", drive[0], "-o", tmp_path / "map.yaml").err
    assert cli("map", drive[0], "-o", tmp_path / "new.png").status == 2
    assert cli("map", drive[0], "-o", tmp_path / "new.yaml", "--resolution", "nan").status == 2
    cli("run", "idle", "--robot", "zumo", "--fast", "--duration", "0.2", "--record", tmp_path / "blind.mcap")
    assert "lidar" in cli("map", tmp_path / "blind.mcap", "-o", tmp_path / "new.yaml").err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["blind.mcap", "map.pgm"]
    assert (tmp_path / "map.pgm").read_text() == "mine"
