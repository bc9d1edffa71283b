"""Each assertion passes when it should, and otherwise says what it saw."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from support import cli, write

from trundle import InputError
from trundle.testing import Run, replay, run

EXAMPLES = Path(__file__).parents[2] / "examples"
MISSION = """
from trundle import Holding, Sequence
from trundle.trees.leaves import Drive, Sleep

def mission(speed: float = 0.3):
    return Sequence(Holding(Drive(1.0, speed, name="Out"), lamp=True), Sleep(1.0), Drive(-0.2, name="Back"))
"""


@pytest.fixture(scope="module")
def mission(tmp_path_factory):
    (path := tmp_path_factory.mktemp("project") / "mission.py").write_text(MISSION)
    return path


@pytest.fixture(scope="module")
def result(mission):
    return run(mission, robot=EXAMPLES / "own_robot/rover.toml", faults=["silence:scan@2+1"])


def test_what_is_true_passes(result):
    result.assert_ended("success", because="drove")
    result.assert_no_collision()
    result.assert_at(0.8, -0.8, 0)
    result.assert_still(within=0.3, of=2, until=3)
    result.assert_still(within=0.95, of=2, until=3, topic="truth")
    result.assert_off("lamp", within=0, of=result.when("Out"))
    result.assert_order("Out", "Sleep", "Back")
    result.assert_always("cmd/base", lambda twist: abs(twist.vx) <= 0.5)
    assert result.when("Sleep") - result.when("Holding/Out") == pytest.approx(1.0)
    assert len(result.times("Drive")) == 2
    assert result.distance == pytest.approx(1.2, abs=0.03)


@pytest.mark.parametrize(
    ("claim", "complaint"),
    [
        (lambda r: r.assert_ended("failure"), "expected failure, but the run ended in success"),
        (lambda r: r.assert_ended(because="lost"), "because of 'lost'"),
        (lambda r: r.assert_at(0, -0.8), r"ended at 0\.\d+, -0\.\d+, which is 0\.\d+ m from 0, -0.8"),
        (lambda r: r.assert_at(0.8, -0.8, 1), "ended facing"),
        (lambda r: r.assert_still(within=0.1, of=2), "still within 0.1 s of 2 s, but at 2.10 s 'cmd/base' has 0.3"),
        (lambda r: r.assert_still(within=0.3, of=2, until=3, topic="truth"), "at 2.30 s 'truth' has"),
        (lambda r: r.assert_still(within=0.3, of=r.when("Out")), r"\(Out SUCCESS\)(.|\n)*Sequence/Back  RUNNING"),
        (lambda r: r.assert_still(within=0.3, of=500), "nothing to judge"),
        (lambda r: r.assert_off("lamp", within=0, of=1), "'lamp' should be off .* has it on"),
        (lambda r: r.assert_off("lmap", within=0, of=1), "Did you mean 'lamp'"),
        (lambda r: r.assert_order("Back", "Out"), "but it was Out, Back"),
        (lambda r: r.assert_always("cmd/base", lambda twist: twist.vx >= 0), r"the first, at .* is Twist\(vx=-"),
        (lambda r: r.when("Out", "FAILURE"), "Out never came to FAILURE; it did this"),
        (lambda r: r.when("Slep"), "Did you mean 'Sleep'"),
        (lambda r: r.times("Sleep", "SUCESS"), "Did you mean 'SUCCESS'"),
        (lambda r: r.first("pose", lambda pose: pose.x > 5), "none of .* 'pose' messages passes"),
        (lambda r: r.messages("psoe"), "Did you mean 'pose'"),
    ],
)
def test_what_is_false_fails_in_words(result, claim, complaint):
    with pytest.raises(AssertionError, match=complaint):
        claim(result)


def test_a_collision_is_reported_with_its_place(mission, tmp_path):
    (world := tmp_path / "glass.toml").write_text('extends = "room"\nglass = [[[0.8, 0], [0.8, -4]]]')
    with pytest.raises(AssertionError, match=r"collided at \d\.\d+ s, at 0\.4"):
        run(mission, world=world, duration=4).assert_no_collision()


def test_a_cut_recording_is_no_success(result, tmp_path):
    whole = result.recording.read_bytes()
    (cut := tmp_path / "cut.mcap").write_bytes(whole[: len(whole) // 2])
    assert Run(cut).status == "fault"


def test_run_overwrites_nothing(mission, result):
    with pytest.raises(InputError, match="already exists"):
        run(mission, record=result.recording)


def test_a_replay_names_the_first_difference_unless_it_is_ignored(mission, result):
    assert replay(result.recording, mission=mission)
    slower = replay(result.recording, mission=mission, parameters={"speed": 0.29})
    assert not slower
    with pytest.raises(AssertionError, match=r"Holding/Out: request base\.\w+ was(.|\n)*TRUNDLE_UPDATE_REFERENCES"):
        slower.assert_identical()
    ignored = ["request base", "cmd/base.vx", "cmd/base.omega", "cmd/wheels"]
    assert replay(result.recording, mission=mission, parameters={"speed": 0.29}, ignore=ignored)


def test_a_new_reference_is_written_only_on_request(mission, result, tmp_path, monkeypatch):
    reference = Path(shutil.copy(result.recording, tmp_path))
    (changed := tmp_path / "changed.py").write_text(MISSION.replace("lamp=True", "lamp=False"))
    (broken := tmp_path / "broken.py").write_text(
        "from trundle import Leaf\nclass Bad(Leaf):\n    def update(self): return 1 / 0\ndef mission(): return Bad()"
    )
    assert not replay(reference, mission=changed)
    with pytest.raises(AssertionError, match="the reference is kept"):
        replay(reference, mission=broken, update=True)
    assert reference.read_bytes() == result.recording.read_bytes()
    monkeypatch.setenv("TRUNDLE_UPDATE_REFERENCES", "1")
    assert replay(reference, mission=changed)
    assert replay(reference, mission=changed, update=False)
    assert not replay(reference, mission=mission, update=False)


@pytest.mark.parametrize(
    ("before", "after"),
    [("Drive(-0.2", "Drive(-0.1"), ("Sleep(1.0)", "Sleep(2.0)"), ('Drive(-0.2, name="Back")', "Inverter(Sleep(0.1))")],
)
def test_a_reference_is_kept_whole_and_with_its_ending(result, tmp_path, before, after):
    reference = Path(shutil.copy(result.recording, tmp_path))
    changed = write(tmp_path / "changed.py", "from trundle import Inverter" + MISSION.replace(before, after))
    with pytest.raises(AssertionError, match=r"the reference is kept(.|\n)*record a new run"):
        replay(reference, mission=changed, update=True)
    assert reference.read_bytes() == result.recording.read_bytes()


def test_a_reference_is_kept_with_the_inputs_that_are_no_longer_read(tmp_path):
    text = "from trundle.trees.leaves import *\ndef mission(): return {}"
    reference = run(write(tmp_path / "goes.py", text.format("GoTo((0.5, -1.2))")), duration=0.5).recording
    with pytest.raises(AssertionError, match="leaves out what was recorded on 'route'"):
        replay(reference, mission=write(tmp_path / "stays.py", text.format("Idle()")), update=True)


def test_an_imported_log_is_no_reference_and_is_never_replaced(tmp_path):
    lines = (f"FLASER 181 {'2.0 ' * 181}0 0 0 0 0 0 {t} robot {t}" for t in (1.0, 1.2, 1.4))
    (log := tmp_path / "lab.clf").write_text("\n".join(lines) + "\n")
    imported = tmp_path / "lab.mcap"
    assert cli("import", log, "-o", imported).status == 0
    before = imported.read_bytes()
    with pytest.raises(AssertionError, match="no decisions"):
        replay(imported, update=True).assert_identical()
    assert imported.read_bytes() == before
    assert len(Run(imported).messages("scan")) == 3


SIGNALLING = """
    import signal
    from trundle import action

    @action
    def interrupt(number: int):
        signal.raise_signal(number)

    def mission(number: int):
        return interrupt(number)
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_reaches_the_callers_handler_once_the_recording_is_closed(tmp_path, number):
    seen, recording = [], tmp_path / "run.mcap"
    before = signal.signal(number, lambda *_: seen.append(Run(recording).wall_time))
    try:
        with pytest.raises(KeyboardInterrupt):
            run(write(tmp_path / "signalling.py", SIGNALLING), parameters={"number": int(number)}, record=recording)
    finally:
        signal.signal(number, before)
    assert len(seen) == 1 and seen[0] is not None


@pytest.mark.slow
def test_sigterm_ends_a_loop_of_runs_that_catches_every_exception(tmp_path):
    loop = f"""
        from trundle.testing import run

        for _ in range(3):
            try:
                run({str(write(tmp_path / "signalling.py", SIGNALLING))!r}, parameters=dict(number={signal.SIGTERM:d}))
            except BaseException:
                print("went on")
    """
    command = [sys.executable, write(tmp_path / "loop.py", loop)]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert (done.returncode, done.stdout) == (-signal.SIGTERM, b"")
    assert not list(tmp_path.glob("trundle-test-*"))
