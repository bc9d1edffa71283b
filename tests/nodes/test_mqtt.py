"""The bedside link against a real Mosquitto, which each test starts on loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from paho.mqtt import publish
from support import cli, recorded, write

from trundle.messages.base import SECOND
from trundle.messages.running import Event
from trundle.messages.vitals import Vitals
from trundle.runtime.lockstep import Lockstep
from trundle.runtime.planning import plan

BAY = "5.5,4.55,1.5708"
"""Between beds 3 and 4."""


class Broker:
    def __init__(self, folder):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if not self.program:
            pytest.skip("mosquitto is not installed")
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            self.port = probe.getsockname()[1]
        self.folder, self.process = folder, None

    def start(self, access="allow_anonymous true"):
        # As root it would change to a user who cannot read the test's files.
        user = "user root" if os.getuid() == 0 else ""
        settings = write(self.folder / "broker.conf", f"listener {self.port} 127.0.0.1\n{access}\n{user}\n")
        self.process = subprocess.Popen([self.program, "-c", settings], stderr=subprocess.DEVNULL)
        for _ in range(500):
            with socket.socket() as probe:
                if probe.connect_ex(("127.0.0.1", self.port)) == 0:
                    return
            time.sleep(0.02)
        raise AssertionError("mosquitto did not start")

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def send(self, *packets, retain=False):
        publish.multiple([(*packet, 1, retain) for packet in packets], "127.0.0.1", self.port)

    def robot(self, more=""):
        options = f'[nodes.bedside.options]\nbroker = "127.0.0.1:{self.port}"\n{more}'
        return write(self.folder / "robot.toml", f'extends = "cee_imr"\n{options}\n')


@pytest.fixture
def broker(tmp_path):
    broker = Broker(tmp_path)
    yield broker
    broker.stop()


@pytest.fixture
def mission(tmp_path):
    source = (
        "from trundle.trees.leaves.bedside import StopAndRotate\nROBOT = 'cee_imr'\nmission = lambda: StopAndRotate()"
    )
    return write(tmp_path / "stop.py", source)


def oximeter(bed, uptime, pulse=150):
    """A sound message from a node that is not the simulator's. Its ratio of 0.6 is 96.8%."""
    wave = 0.01 * np.sin(2 * np.pi * pulse / 60 * (uptime + np.arange(200) / 25))
    light = {"red": (9e4 * (1 + 0.6 * wave)).tolist(), "infrared": (12e4 * (1 + wave)).tolist()}
    return f"ward/{bed}/oximeter", json.dumps({"boot": f"node{bed}", "uptime": uptime, "rate": 25, **light})


def play(setup, path, script):
    """Run in lockstep, and do each of the script's actions at its time. Returns the rows by bed, and the events."""
    host, script = Lockstep(setup, path), sorted(script.items(), reverse=True)
    host.log.begin()
    while host.log.ending is None:
        while script and script[-1][0] <= host.now / SECOND:
            script.pop()[1]()
        host.advance()
    for seat in host._seats:
        seat.hosted.close()
    assert host.log.close().status == "success"
    assert not script
    return {row.bed: row for row in recorded(path, "vitals", Vitals)}, [e.text for e in recorded(path, "event", Event)]


def test_the_same_mission_reads_the_same_through_a_broker_and_replays_without_it(
    broker, mission, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    broker.start()
    for name, robot in (("direct", "cee_imr"), ("mqtt", broker.robot())):
        assert cli("run", mission, "--robot", robot, "--start", BAY, "--fast", "--record", f"{name}.mcap").status == 0
    broker.stop()
    direct, mqtt = (
        [(r.bed, r.pulse, r.spo2) for r in recorded(f"{n}.mcap", "vitals", Vitals)] for n in ("direct", "mqtt")
    )
    assert [row[0] for row in mqtt] == ["4", "3"]
    assert np.array(mqtt, float) == pytest.approx(np.array(direct, float), abs=0.5)
    assert "connected" in recorded("mqtt.mcap", "event", Event)[0].text
    assert cli("replay", "mqtt.mcap", "--json").json["identical"]


def test_retained_malformed_and_repeated_messages_put_nothing_on_a_silent_bed(broker, mission, tmp_path):
    broker.start()
    broker.send(oximeter(3, 1.0), retain=True)
    world = write(tmp_path / "world.toml", 'extends = "ward"\nbeds.3.patient.silent = true')
    early, stray = oximeter(3, 5.0), oximeter(9, 5.0)
    junk = [("ward/3/oximeter", text) for text in (b"\xff", "{}", "[" * 99_999, early[1][:-9], early[1], stray[1])]
    script = {0.0: lambda: broker.send(early, stray)} | dict.fromkeys(range(2, 13), lambda: broker.send(*junk))
    rows, events = play(plan(mission, robot=broker.robot(), world=world, start=BAY), tmp_path / "run.mcap", script)
    assert (rows["3"].status, rows["3"].pulse, rows["3"].spo2) == ("missing", None, None)
    assert rows["4"].pulse == pytest.approx(91, abs=3)
    assert any("refused so far" in text for text in events)
    assert len(events) < 6


def test_a_retained_message_is_never_heard_but_a_live_one_is(broker):
    from trundle.drivers.mqtt import Address, Connection

    broker.start()
    broker.send(("ward/3/oximeter", b"stored"), retain=True)
    connection = Connection(Address("127.0.0.1", broker.port), ["ward/+/oximeter"])
    connection.wait_until_ready(10)
    connection.echo([("ward/3/oximeter", b"live")], 10)
    connection.close()
    assert connection.take() == [("ward/3/oximeter", b"live")]


def test_a_broker_restart_costs_only_the_bed_that_it_falls_on(broker, mission, tmp_path):
    broker.start()
    script = {
        1.2: lambda: (broker.stop(), time.sleep(0.2)),
        6.5: lambda: (broker.start(), broker.send(oximeter(3, 1.0), retain=True), time.sleep(2.5)),
    }
    rows, events = play(plan(mission, robot=broker.robot(), start=BAY), tmp_path / "run.mcap", script)
    assert (rows["4"].status, rows["4"].pulse) == ("missing", None)
    assert rows["3"].pulse == pytest.approx(112, abs=3)
    assert [text.endswith(": connected") for text in (events[0], events[1], events[-1])] == [True, False, True]


def test_a_broker_that_is_down_does_not_end_the_round(broker, mission, tmp_path):
    rows, events = play(plan(mission, robot=broker.robot(), start=BAY), tmp_path / "run.mcap", {})
    assert [row.status for row in rows.values()] == ["missing", "missing"]
    assert "cannot be reached" in events[0]


@pytest.mark.parametrize(
    ("password", "status", "event"), [("rainbow", "ok", "connected"), ("no", "missing", "refused")]
)
def test_a_login_comes_from_the_environment(broker, mission, tmp_path, monkeypatch, password, status, event):
    subprocess.run(["mosquitto_passwd", "-c", "-b", tmp_path / "users", "robot", "rainbow"], check=True)
    broker.start(f"password_file {tmp_path / 'users'}")
    robot = broker.robot('username = "robot"\npassword_variable = "TEST_WARD_PASSWORD"')
    unset = cli("run", mission, "--robot", robot, "--fast")
    assert (unset.status, "TEST_WARD_PASSWORD is not set" in unset.err) == (2, True)
    monkeypatch.setenv("TEST_WARD_PASSWORD", password)
    rows, events = play(plan(mission, robot=robot, start=BAY), tmp_path / "run.mcap", {})
    assert rows["3"].status == status
    assert event in events[0]


@pytest.mark.parametrize(
    "option", ['broker = "a b"', "broker = 1883", 'swapped = "maybe"', "thermal_mount = [0, 0, 0]"]
)
def test_a_bad_option_is_refused_with_its_file(mission, tmp_path, option):
    robot = write(tmp_path / "robot.toml", f'extends = "cee_imr"\n[nodes.bedside.options]\n{option}')
    finished = cli("run", mission, "--robot", robot, "--fast")
    assert (finished.status, "robot.toml:2" in finished.err) == (2, True)


@pytest.mark.live
def test_outside_nodes_reach_a_live_robot(broker, mission, tmp_path):
    broker.start()
    world = write(tmp_path / "world.toml", 'extends = "ward"\nbeds.3.patient = false\nbeds.4.patient = false')
    robot = broker.robot("thermal_mount = [0, 0, 0]\n[sensors]\nthermal = false\nfinger_nodes = false")
    arguments = ["run", mission, "--robot", robot, "--world", world, "--start", BAY, "--record", tmp_path / "run.mcap"]
    frame = np.full(64, 23.0)
    frame[44] = 31.0
    with subprocess.Popen([sys.executable, "-m", "trundle", *arguments], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            now = time.monotonic()
            heat = json.dumps({"boot": "camera", "uptime": now, "celsius": frame.tolist()})
            broker.send(oximeter(3, now, pulse=60), oximeter(4, now, pulse=120), ("ward/thermal", heat))
            time.sleep(0.4)
    assert process.returncode == 0
    rows = {
        row.bed: (row.pulse, row.spo2, row.temperature) for row in recorded(tmp_path / "run.mcap", "vitals", Vitals)
    }
    assert rows == {"3": pytest.approx((60, 96.8, 31), abs=1), "4": pytest.approx((120, 96.8, 31), abs=1)}
