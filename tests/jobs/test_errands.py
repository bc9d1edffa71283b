"""The built-in mission that waits for jobs."""

import csv
import re
from math import dist
from pathlib import Path

import pytest
from jobs.rig import job, office, results
from support import cli, write

from trundle.testing import run

MULE = Path(__file__).parents[2] / "examples/pilot/mule.toml"
DOCK = "[places.dock]\npose = [0.5, 1.0, 3.14159]\ncharger = true"


def test_jobs_are_done_in_order_and_with_no_battery_it_waits_where_it_is(tmp_path):
    robot = write(tmp_path / "robot.toml", re.sub(r"\[sensors.battery\][^[]*", "", MULE.read_text()))
    sent = [job("=1+1", note="<b>tea</b>"), job("2", "attic"), job(3, "20,20"), job("4", confirm="Taken?", yaw=0.4)]
    sent = [*((0.5, "job", one) for one in sent), (0.6, "job", job("5", confrim=True)), (10, "confirm", {})]
    ran = run("errands", robot=robot, world=office(tmp_path, DOCK), messages=sent, duration=12)
    assert results(ran) == [("=1+1", "done"), ("3", "failed"), ("4", "done")]
    assert [ran.metrics[f"jobs_{name}"] for name in ("done", "failed", "waiting")] == [2, 1, 0]
    refusals = [one.refusal for one in ran.messages("send/receipt") if one.refusal]
    assert ["no place named 'attic'" in refusals[0], "Did you mean 'confirm'" in refusals[1]] == [True, True]
    assert ran.messages("job/result")[2].reason == "confirmed: Taken?"
    ran.assert_at(2.2, 1.0, 0.4, within=0.1, facing_within=0.1)
    ran.assert_still(within=0, of=10)
    assert cli("export", ran.recording, "--topic", "job/result", "-o", tmp_path / "results.csv").status == 0
    with (tmp_path / "results.csv").open() as file:
        assert next(csv.DictReader(file))["id"] == "'=1+1"


@pytest.mark.slow
def test_a_low_battery_breaks_off_a_job_and_it_is_finished_after_charging_and_a_restart(tmp_path):
    tired = MULE.read_text().replace("level = 0.9", "level = 0.28").replace("metre = 0.004", "metre = 0.03")
    options = {"robot": write(tmp_path / "robot.toml", tired), "world": office(tmp_path, DOCK)}
    sent = [(0, "job", job("1", "4.5,2")), (0, "job", job("2", "kitchen"))]
    first = run("errands", **options, messages=sent, faults="kill:autonomy@32")
    assert first.when("GoTo", "HALTED") < first.first("battery", lambda one: one.charging)
    assert 0.3 < first.messages("battery")[-1].level < 0.75
    second = run("errands", **options, resume=first, duration=85)
    assert second.when("GoTo", "RUNNING") >= second.first("battery", lambda one: one.level >= 0.8)
    assert results(second) == [("1", "done"), ("2", "done")]
    there = min(second.messages("truth"), key=lambda one: abs(one.stamp / 1e9 - second.when("Report done")))
    assert dist(there.pose[:2], (4.5, 2)) < 0.15
    second.assert_at(0.5, 1.0, within=0.03)
    assert second.messages("battery")[-1].charging
    second.assert_no_collision()


def test_no_job_is_begun_once_the_battery_has_gone_silent(tmp_path):
    options = {"robot": MULE, "world": office(tmp_path, ""), "faults": "silence:battery@1", "duration": 64}
    ran = run("errands", **options, messages=[(62, "job", job("1", "kitchen"))])
    assert [one.refusal for one in ran.messages("send/receipt")] == [""] and ran.distance == 0
    assert ran.metrics["jobs_waiting"] == 1


def test_it_backs_straight_out_of_its_dock_before_it_turns(tmp_path):
    options = {"robot": MULE, "world": office(tmp_path, DOCK), "start": (0.5, 1.0, 3.14159), "duration": 25}
    ran = run("errands", **options, messages=[(1, "job", job("1", "kitchen"))])
    near = [one for one in ran.messages("truth") if one.x < 1.0 and one.stamp / 1e9 < ran.when("Report done")]
    assert max(abs(one.y - 1.0) for one in near) < 0.02 and min(abs(one.yaw) for one in near) > 3.09
    assert ran.messages("job/result")[0].reason.startswith("arrived at 'kitchen' (2.")
