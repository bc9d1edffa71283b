import csv
import subprocess
import sys
from xml.etree import ElementTree

import pytest
from PIL import Image
from support import cli, write


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "r.mcap"
    return path, cli("run", "wall_disinfection", "--fast", "--set", "length=1", "--record", path, "--json").json


def table(recording, topic, path):
    assert cli("export", recording, "--topic", topic, "-o", path, "--force").status == 0
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_run_and_info_agree(run):
    path, result = run
    info = cli("info", path, "--json").json
    assert (result["status"], result["collisions"], result["distance"]) == ("success", 0, pytest.approx(1, abs=0.05))
    assert (info["duration"], info["topics"]["tick"]) == (result["mission_time"], result["ticks"])


def test_export_has_the_documented_columns(run, tmp_path):
    path, result = run
    truth, commands = table(path, "truth", tmp_path / "t.csv"), table(path, "cmd/base", tmp_path / "t.csv")
    assert list(truth[0])[:4] == ["t", "x", "y", "yaw"] and "carriage" in truth[0]
    assert float(truth[-1]["x"]) == pytest.approx(float(table(path, "pose", tmp_path / "t.csv")[-1]["x"]), abs=0.06)
    assert list(commands[0]) == ["t", "vx", "vy", "omega"] and len(commands) == result["ticks"]
    assert list(table(path, "wall", tmp_path / "t.csv")[0])[:5] == ["t", "e_s", "f_r", "v", "omega"]
    assert "ranges_810" in table(path, "scan", tmp_path / "t.csv")[0]
    assert "Did you mean 'truth'?" in cli("export", path, "--topic", "truht", "-o", tmp_path / "n.csv").err
    assert [file.name for file in tmp_path.iterdir()] == ["t.csv"]


def test_users_text_stays_text(tmp_path):
    text = """
        from trundle import *
        from trundle.messages import Message
        class Note(Message, frozen=True):
            text: str
        class Say(Leaf):
            note: Note = writes("note")
            def update(self):
                self.note = Note("=1+1")
                return Status.SUCCESS
        def mission():
            return Say(name="<script>&")
    """
    mission = write(tmp_path / "m.py", text)
    cli("run", mission, "--fast", "--record", tmp_path / "r.mcap")
    assert table(tmp_path / "r.mcap", "note", tmp_path / "n.csv")[0]["text"] == "'=1+1"
    cli("show", mission, "-o", tmp_path / "t.svg")
    assert "<script>&" in "".join(ElementTree.parse(tmp_path / "t.svg").getroot().itertext())


def test_plot_draws_a_picture(run, tmp_path):
    assert cli("plot", run[0], "-o", tmp_path / "p.PNG").status == 0
    assert len(Image.open(tmp_path / "p.PNG").getcolors(10**6)) > 100


def test_no_output_is_overwritten_without_force(run, tmp_path):
    for name, arguments in {
        "o.mcap": ("run", "idle", "--fast", "--duration", 0.1, "--record"),
        "p.mcap": ("replay", run[0], "--record"),
        "o.csv": ("export", run[0], "-o"),
        "o.png": ("plot", run[0], "-o"),
        "o.svg": ("show", "idle", "-o"),
    }.items():
        mine = write(tmp_path / name, "mine")
        refused = cli(*arguments, mine)
        assert (refused.status, mine.read_text()) == (2, "mine") and "--force" in refused.err
        assert cli(*arguments, mine, "--force").status == 0 and mine.read_bytes() != b"mine"


def test_a_users_scenario_passes_fails_and_is_checked(tmp_path):
    write(tmp_path / "w.toml", "start = [0, -0.8, 0]\nwalls = [[[-1, 0], [5, 0]]]")
    text = "mission = 'wall_disinfection'\nworld = 'w.toml'\nparameters.length = 0.5\nbounds.distance = { min = 0.4 }"
    scenario = write(tmp_path / "s.toml", text)
    done = cli("test", scenario, "--seeds", 2, "--jobs", 2, "--json")
    assert done.status == 0 and done.json["scenarios"][0]["metrics"]["distance"] == pytest.approx(0.5, abs=0.05)
    done = cli("test", write(scenario, text.replace("0.4", "0.9")))
    assert done.status == 1 and "under 0.9" in done.out
    done = cli("test", write(scenario, text.replace("distance", "distanse")))
    assert done.status == 2 and "s.toml:4" in done.err and "Did you mean 'distance'?" in done.err


def test_list_names_what_is_built_in():
    assert all(name in cli("list").out for name in ("wall_disinfection", "idle", "wasp/flat_80", "room_L"))


def test_help_and_messages_load_nothing_heavy():
    code = (
        "import sys, trundle.cli, trundle.bus.sockets\nfrom trundle import messages, Node\nsys.argv[1:] = ['--help']\n"
        "try: trundle.cli.main()\n"
        "finally: print({'numba', 'py_trees', 'matplotlib', 'scipy', 'cv2'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("set()\n")
