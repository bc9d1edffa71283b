"""`trundle test`: sweeps, their reports, and workers that die."""

import os
import pty
import shlex
import signal
from contextlib import suppress
from html.parser import HTMLParser

import pytest
from junitparser import Error, Failure, JUnitXml
from support import cli, until, write
from sweep_support import is_running, reported_pids, scenario, started

from trundle.recording.reader import Recording
from trundle.testing import Run

MARKUP = "<script>alert('&amp;')</script> $(x) \"é"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.texts = [], [], []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.links += [value for name, value in attributes if name in ("href", "src")]

    def handle_data(self, data):
        self.texts.append(data)


@pytest.fixture(scope="module")
def swept(tmp_path_factory):
    """Two lists of points by two words by two seeds. The longer drive breaks a bound, and one word raises."""
    folder = tmp_path_factory.mktemp("it's here")
    text = "sweep.stops = [[[0.1, 1]], [[0.1, 1], [0.5, 0.4]]]\nsweep.how = ['die']\nbounds.distance = { max = 0.4 }"
    options = ["--set", "how=well", "--set", f"how={MARKUP}", "--seeds", 2, "--seed", 5, "--jobs", 2, "--json"]
    done = cli("test", scenario(folder, text), *options, "--report", folder / "out", "--junit", folder / "out/j.xml")
    return done, folder / "out"


def test_each_combination_is_run_with_its_own_values(swept):
    done, _ = swept
    rows = done.json["scenarios"]
    assert done.status == 1 and "\x1b" not in done.err
    assert [row["parameters"] for row in rows] == [
        {"stops": stops, "how": how} for stops in ("0.1,1", "0.1,1;0.5,0.4") for how in ("well", MARKUP)
    ]
    assert [row["metrics"]["distance"] for row in rows] == pytest.approx([0.3, 0.3, 0.5, 0.5], abs=0.03)
    assert [row["ok"] for row in rows] == [True, False, False, False]
    assert [line[:19] for line in rows[2]["failures"]] == ["seed 5: distance is", "seed 6: distance is"]


def test_a_baseline_is_measured_but_is_no_pass(tmp_path):
    path = scenario(
        tmp_path, "baseline = true\nsweep.stops = [[[0.1, 1]], [[0.1, 2]]]\nbounds.distance = { min = 0.35 }"
    )
    done = cli("test", path, "--jobs", 1, "--junit", tmp_path / "j.xml", "--report", tmp_path / "out")
    assert "1 of 1 succeeded, 0 collided" in done.out
    for text in (done.out, (tmp_path / "out/index.html").read_text()):
        assert "0 passed, 1 failed, 1 baseline" in text
    assert not any(case.is_passed for suite in JUnitXml.fromfile(str(tmp_path / "j.xml")) for case in suite)


@pytest.mark.parametrize("baseline", ["true", "false"])
def test_only_a_baseline_that_may_collide_need_not_get_far_afterwards(tmp_path, baseline):
    path = write(tmp_path / "s.toml", f'extends = "zumo/skewed_paper"\nbaseline = {baseline}\nduration = 90')
    [row] = cli("test", path, "--seed", 9, "--jobs", 1, "--json").json["scenarios"]
    assert row["metrics"]["collisions"] == 1 and row["metrics"]["distance"] < 0.9
    assert bool(row["failures"]) == (baseline == "false")


def test_another_parser_reads_the_junit_file(swept):
    suites = JUnitXml.fromfile(str(swept[1] / "j.xml"))
    assert (suites.tests, suites.failures, suites.errors) == (8, 6, 0)
    cases = [case for suite in suites for case in suite]
    assert [case.is_passed for case in cases] == [True] * 2 + [False] * 6
    assert cases[2].name == "seed 5" and cases[2].classname.endswith(MARKUP) and cases[2].time > 0
    assert isinstance(cases[2].result[0], Failure) and MARKUP in cases[2].result[0].message


def test_the_page_is_whole_offline_and_keeps_text_as_text(swept):
    folder = swept[1]
    page = Page(folder / "index.html")
    assert "script" not in page.tags and MARKUP in page.texts and page.tags.count("circle") >= 8
    files = {folder / link for link in page.links if not link.startswith(("#", "data:"))}
    assert files == set(folder.glob("failures/*")) and len(list(folder.glob("failures/*.mcap"))) == 6


def test_a_folders_other_files_are_passed_over_but_a_faulty_scenario_is_not(tmp_path):
    write(tmp_path / "robot.toml", "extends = 'wasp'\nlimits.speed = 0.2")
    write(tmp_path / "room.toml", "start = [1, 1, 0]\nwalls = [[[0, 0], [3, 0]]]")
    write(tmp_path / "pyproject.toml", "[project]\nname = 'mine'")
    assert "holds no scenario" in cli("test", tmp_path).err
    write(tmp_path / "A.TOML", "mission = 'idle'\nworld = 'room.toml'\nduration = 1\nexpect = 'stopped'")
    done = cli("test", tmp_path, "--json")
    assert [(one["name"], one["ok"]) for one in done.json["scenarios"]] == [(str(tmp_path / "A.TOML"), True)]
    for mistake in ("misson = 'idle'", "mission = 'idle'\nwalls = []", "mission = idle"):
        write(tmp_path / "b.toml", mistake)
        done = cli("test", tmp_path)
        assert done.status == 2 and "b.toml:" in done.err


def test_the_pages_command_repeats_the_failure_from_another_folder(swept, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command = [text for text in Page(swept[1] / "index.html").texts if text.startswith("trundle test")][-1]
    again = cli(*shlex.split(command)[1:], "--report", "again", "--json")
    assert again.json["scenarios"][0]["failures"] == swept[0].json["scenarios"][3]["failures"][2:]
    first, second = Run(swept[1] / "failures/4-s-seed6.mcap"), Run("again/failures/1-s-seed6.mcap")
    assert (
        first.messages("truth")
        == second.messages("truth")
        != Run(swept[1] / "failures/4-s-seed5.mcap").messages("truth")
    )


def test_a_report_is_replaced_only_by_force_and_a_mean_keeps_only_its_culprits(tmp_path):
    path = scenario(tmp_path, "bounds.distance = { max = 0.3, over = 'mean' }\nsweep.distance = [0.2, 0.4]")
    (tmp_path / "out/failures").mkdir(parents=True)
    old, mine = (write(tmp_path / "out/failures" / name, "kept") for name in ("9-old-seed0.mcap", "mine.mcap"))
    for options in (["--report", tmp_path / "out"], ["--junit", mine]):
        refused = cli("test", path, *options)
        assert refused.status == 2 and "--force" in refused.err and old.exists()
    done = cli("test", path, "--report", tmp_path / "out", "--force", "--seeds", 2, "--junit", tmp_path / "j.xml")
    assert "mean: distance is" in done.out and "--set distance=0.4 --seed 0 --seeds 2" in done.out
    kept = {path.name for path in mine.parent.glob("*.mcap")}
    assert kept == {"mine.mcap", "2-s-seed0.mcap", "2-s-seed1.mcap"} and mine.read_text() == "kept"
    cases = [case for suite in JUnitXml.fromfile(str(tmp_path / "j.xml")) for case in suite]
    assert [(case.name, case.classname[-3:]) for case in cases if not case.is_passed] == [("all seeds", "0.4")]


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("sweep.distance = []", [], "s.toml:4: the sweep of 'distance' has no values"),
        ("sweep.distance = 0.2", [], "s.toml:4: `sweep.distance`: expected a list"),
        ("sweep.distance = [\n0.2,\n'far',\n]", [], "s.toml:6: the parameter 'distance' is wrong"),
        ("sweep.distanse = [1]", [], "Did you mean 'distance'?"),
        ("sweep.how = [['a']]", [], "s.toml:4: the parameter 'how' is wrong"),
        ("", ["--set", "distance=0.2", "--set", "distance=0.3,0.4"], "Repeat --set"),
        ("", ["--set", "stops=1,2;3"], "--set stops=1,2;3: "),
        (f"sweep.distance = {[*range(101)]}\nsweep.how = {[*map(str, range(101))]}", [], "over the limit of 10,000"),
        (f"sweep.distance = {[*range(11)]}", ["--seeds", 100_000], "over the limit of 1,000,000"),
        ("", ["--timeout", "nan"], "time-out"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_sweep_is_refused_before_anything_runs(tmp_path, text, options, words):
    done = cli("test", scenario(tmp_path, text), *options, "--report", tmp_path / "out")
    assert done.status == 2 and words in done.err and not (tmp_path / "out").exists()


@pytest.mark.slow
@pytest.mark.live
def test_a_process_that_dies_or_hangs_costs_one_case(tmp_path):
    path = scenario(tmp_path, "sweep.how = ['well', 'die', 'exit', 'hang', 'freeze', 'fine']")
    done = cli("test", path, "--jobs", 2, "--timeout", 4, "--json", "--report", tmp_path, "--junit", tmp_path / "j.xml")
    hung = ["seed 0: lost: its process hung: mission time stood still for 4 s"]
    assert [row["failures"] for row in done.json["scenarios"]] == [
        [],
        ["seed 0: lost: its process was killed by signal 9"],
        ["seed 0: lost: its process ended with status 7"],
        hung,
        hung,
        [],
    ]
    results = [
        result for suite in JUnitXml.fromfile(str(tmp_path / "j.xml")) for case in suite for result in case.result
    ]
    assert done.status == 1 and [type(result) for result in results] == [Error] * 4
    assert Recording(tmp_path / "failures/4-s-seed0.mcap").header.setup.parameters == {"how": "hang"}
    assert reported_pids(tmp_path) and not any(map(is_running, reported_pids(tmp_path)))


@pytest.mark.slow
@pytest.mark.live
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_ends_the_whole_sweep(tmp_path, number):
    (scratch := tmp_path / "scratch").mkdir()
    path = scenario(tmp_path, "sweep.how = ['well', 'hang']")
    options = ["--seeds", 3, "--jobs", 2, "--junit", tmp_path / "j.xml", "--report", tmp_path]
    with started("trundle", "test", path, *options, env=os.environ | {"TMPDIR": str(scratch)}) as sweep:
        until(lambda: len(reported_pids(tmp_path)) == 4)
        sweep.send_signal(number)
        sweep.wait(20)
        until(lambda: not any(map(is_running, reported_pids(tmp_path))), 10)
        out, err = sweep.communicate()
    until(lambda: not any(scratch.iterdir()), 10)
    if number != signal.SIGKILL:
        assert sweep.returncode == 130 and "3 of 6 cases to go" in err and "Traceback" not in err and "how=well" in out
        assert JUnitXml.fromfile(str(tmp_path / "j.xml")).errors == 1
        assert "Interrupted with 3 cases to go." in Page(tmp_path / "index.html").texts


@pytest.mark.slow
def test_a_terminal_gets_a_progress_bar_and_the_json_stays_clean(tmp_path):
    ours, theirs = pty.openpty()
    shown, terminal = b"", os.environ | {"TERM": "xterm"}
    with started("trundle", "test", scenario(tmp_path), "--seeds", 2, "--json", stderr=theirs, env=terminal) as sweep:
        os.close(theirs)
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                shown += chunk
        assert sweep.stdout.read().startswith('{"scenarios":')
    os.close(ours)
    assert b"0/2" in shown and b"2/2" in shown
