"""Presses the mission's button and prints what the robot sees, with only pyzmq and msgpack.

Usage: python client.py [RUN_FOLDER]
"""

import json
import os
import struct
import sys
import tempfile
import time
from pathlib import Path

import msgpack
import zmq

PATIENCE = 60.0


def find_run() -> dict:
    """The manifest of the newest run that has begun and has a button."""
    runtime = os.environ.get("XDG_RUNTIME_DIR")
    home = Path(runtime, "trundle") if runtime else Path(tempfile.gettempdir(), f"trundle-{os.getuid()}")
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        files = Path(sys.argv[1]).glob("run.json") if sys.argv[1:] else home.glob("*/run.json")
        runs = [json.loads(file.read_text()) for file in files]
        if runs := [run for run in runs if run["epoch"] is not None and "button" in run["publishers"]]:
            return max(runs, key=lambda run: run["epoch"])
        time.sleep(0.2)
    sys.exit("Nothing with a button is running. Start `trundle run mission.py`.")


def nearest(scan: dict) -> float:
    """An array is a map of `dtype`, `shape` and `data`. These are little-endian 32-bit floats."""
    ranges = (value for (value,) in struct.iter_unpack("<f", scan["ranges"]["data"]))
    return min((value for value in ranges if value > 0), default=float("inf"))


def main() -> None:
    run = find_run()
    context = zmq.Context()
    context.linger = 0
    button, robot = context.socket(zmq.PUB), context.socket(zmq.SUB)
    button.bind(run["endpoints"][run["publishers"]["button"][0]])  # publishers bind; subscribers connect
    for name in {*run["publishers"]["pose"], *run["publishers"]["scan"]}:
        robot.connect(run["endpoints"][name])
    robot.subscribe(b"pose\0")
    robot.subscribe(b"scan\0")
    presses, gap = 0, float("inf")
    while robot.poll(2000):
        topic, _, payload = robot.recv().partition(b"\0")  # one frame: the topic, NUL, msgpack
        message = msgpack.unpackb(payload)
        if topic == b"scan":
            gap = nearest(message)
        elif message["seq"] % 10 == 0:
            print(f"x = {message['x']:.2f} m, nearest = {gap:.2f} m", flush=True)
            presses += 1
            press = {"on": True, "seq": presses, "stamp": time.monotonic_ns() - run["epoch"]}
            button.send(b"button\0" + msgpack.packb(press))
    context.destroy()


if __name__ == "__main__":
    main()
