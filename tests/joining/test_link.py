"""Keys, the link on loopback, the clock filter, and what a robot file can get wrong."""

import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
import zmq
from support import cli, until, write

from trundle.bus.keys import Keys, key_file, own_keys
from trundle.bus.link import IN_FLIGHT, Dialler, Listener
from trundle.bus.offset import Offset
from trundle.messages.joining import Farewell, Ping, Pong
from trundle.nodes.catalogue import build_nodes
from trundle.runtime.live.link_process import LinkProcess
from trundle.runtime.live.specs import process_specs
from trundle.runtime.planning import plan


def new_keys():
    public, secret = zmq.curve_keypair()
    return Keys(public.decode(), secret)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def test_only_the_two_named_keys_make_a_link():
    ours, theirs, wrong, port = new_keys(), new_keys(), new_keys(), free_port()
    with (
        closing(Listener("127.0.0.1", port, ours, theirs.public)) as run,
        closing(Dialler("127.0.0.1", port, wrong, ours.public)) as stranger,
        closing(Dialler("127.0.0.1", port, theirs, wrong.public)) as misled,
        zmq.Context.instance().socket(zmq.DEALER) as keyless,
    ):
        keyless.linger, keyless.routing_id = 0, b"quick"
        keyless.connect(f"tcp://127.0.0.1:{port}")
        until(lambda: run.refused == wrong.public)
        for _ in range(10):
            stranger.forward("cmd/base", b"go")
            misled.forward("cmd/base", b"go")
            if keyless.poll(0, zmq.POLLOUT):
                keyless.send(b"cmd/base\0go")
            run.say(Pong(1, 2))
            time.sleep(0.02)
            assert run.receive() == stranger.receive() == misled.receive() == ([], []) and not keyless.poll(0)
        with closing(Dialler("127.0.0.1", port, theirs, ours.public)) as right:
            assert until(lambda: right.say(Ping(7)) or run.receive()[0])[0] == Ping(7)


def test_images_do_not_pile_up_on_a_link_that_is_behind():
    ours, theirs, port = new_keys(), new_keys(), free_port()
    with (
        closing(Listener("127.0.0.1", port, ours, theirs.public)) as run,
        closing(Dialler("127.0.0.1", port, theirs, ours.public)) as other,
    ):
        run.bulky = other.bulky = ["camera"]
        until(lambda: other.say(Ping(1), bulky=True) or run.receive()[0])
        for number in range(50):
            run.forward("camera", bytes([number]))
        got = []

        def exchange():
            run.receive()
            run.forward("camera", b"new")
            got.extend(other.receive()[1])
            return len(got) > IN_FLIGHT

        until(exchange)
        assert [payload for _, payload in got[: IN_FLIGHT + 1]] == [b"\0", b"\1", b"new"]


@pytest.mark.slow
@pytest.mark.live
def test_a_computer_that_is_still_sending_hears_that_the_run_has_ended():
    """A run that closed the link straight after its farewell lost a quarter of them."""

    def send_until_told(other):
        def told():
            for _ in range(200):
                other.forward("scan", bytes(30_000))
            return Farewell("run") in other.receive()[0]

        return until(told, 10)

    for _ in range(10):
        ours, theirs, port = new_keys(), new_keys(), free_port()
        with closing(Dialler("127.0.0.1", port, theirs, ours.public)) as other, ThreadPoolExecutor() as pool:
            with closing(Listener("127.0.0.1", port, ours, theirs.public)) as run:
                until(lambda: other.say(Ping(1)) or run.receive()[0])
                hearing = pool.submit(send_until_told, other)
                until(lambda: run.receive()[1])
                LinkProcess._take_leave(SimpleNamespace(manifest=SimpleNamespace(id="run")), run)
            assert hearing.result()


@pytest.mark.parametrize("drift", [-1e-4, 0, 1e-4])
def test_the_offset_follows_a_drifting_clock_through_jitter_a_one_way_jam_and_a_suspend(drift):
    random, offset, worst = np.random.default_rng(0), Offset(), 0.0
    for step in range(12_000):
        asked, jump = step * 0.05, 30.0 * (step > 9000)
        out, back = 0.001 + random.exponential(0.01, 2) + (0, 0.8 * (4000 < step < 4600))
        theirs = (asked + out) * (1 + drift) + 4321 + jump
        offset.observe(*(round(one * 1e9) for one in (asked, theirs, asked + out + back)))
        if step > 40 and not 9000 < step < 9040:
            worst = max(worst, abs(offset.value / 1e9 - (asked * drift + 4321 + jump)))
    assert worst < 0.01


def test_the_secret_key_is_private_and_stays_the_same():
    public = cli("join", "--key").out.strip()
    assert public == own_keys().public == cli("join", "--key").out.strip() and len(public) == 40
    assert key_file().stat().st_mode & 0o777 == 0o600 and public not in key_file().read_text()
    key_file().chmod(0o644)
    assert "other users can read" in cli("join", "--key").err
    key_file().chmod(0o600)
    key_file().write_text("rubbish")
    assert "this is no key" in cli("join", "--key").err


def robot(folder, **changes):
    keys = {"runs": ["vision"], "listen": "127.0.0.1", "key": new_keys().public, "run_key": new_keys().public} | changes
    lines = [f"computers.eyes.{name} = {value!r}" for name, value in keys.items() if value is not None]
    return write(folder / "two.toml", "\n".join(['extends = "panthera"', *lines]))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"key": None}, "lacks `key`"),
        ({"run_key": ""}, "`computers.eyes.run_key` is no key"),
        ({"run_key": "#" * 40}, "`computers.eyes.run_key` is no key"),
        ({"listen": "0.0.0.0"}, "Add --address"),
        ({"runs": ["visoin"]}, "Did you mean 'vision'?"),
        ({"runs": ["autonomy"]}, "no node or device 'autonomy'"),
        ({}, "`computers.eyes.key` is not this computer's key"),
    ],
)
def test_mistakes_are_named(tmp_path, changes, words):
    done = cli("join", "eyes", "--robot", robot(tmp_path, **changes))
    assert done.status == 2 and words in done.err


def test_a_host_that_zeromq_cannot_dial_is_named(tmp_path):
    done = cli("join", "--robot", robot(tmp_path, key=own_keys().public, listen="_robot"))
    assert done.status == 2 and "'_robot' is not a network address" in done.err


def test_nothing_listens_for_a_computer_that_has_nothing_to_run(tmp_path):
    def programs(mission):
        setup = plan(mission, robot=robot(tmp_path), live=True)
        return {spec.program for spec in process_specs(setup, build_nodes(setup)).values()}

    assert "link_process" in programs("pavement_sweep") - programs("idle")
