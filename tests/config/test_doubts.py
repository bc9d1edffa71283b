"""A robot file that is most likely mistaken loads with a warning, and each hint says what to write."""

import re
from pathlib import Path

import pytest
from support import cli, write

from trundle.config.files import built_in
from trundle.config.robot import load_robot
from trundle.errors import InputError, log

CART = """\
[body]
outline = [[0.45, 0.25], [-0.25, 0.25], [-0.25, -0.25], [0.45, -0.25]]
wheels = [
    { position = [0, 0.22], radius = 0.08, max_speed = 10 },
    { position = [0, -0.22], radius = 0.08, max_speed = 10 },
]
[limits]
speed = 0.7
turn_rate = 1.2
acceleration = 0.5
turn_acceleration = 1.5
[sensors.scan]
kind = "lidar"
rate = 15
beams = 90
span = 4.7
range = [0.05, 25.0]
mount = [0.35, 0, 0]
"""


@pytest.fixture
def warnings(monkeypatch):
    monkeypatch.setattr(log, "warning", (said := []).append)
    return said


@pytest.mark.parametrize(
    ("right", "wrong", "line", "words"),
    [
        ("position = [0,", "position = [-0.2,", 3, "Add 0.2 m to every x"),
        ("position = [0,", "position = [0.1,", 3, "Subtract 0.1 m from every x"),
        ("[-0.25, 0.25], [-0.25, -0.25]", "[-0.25, -0.25], [-0.25, 0.25]", 2, "crosses itself"),
        ("-0.22], radius = 0.08", "-0.22], radius = 85", 5, "metres"),
        ("max_speed = 10", "max_speed = 0.7", 4, "rad/s: that limit takes 8.75"),
        ("[0.35, 0, 0]", "[0.35, 0, 180]", 18, "180° is 3.1416"),
    ],
)
def test_a_likely_mistake_is_a_warning(tmp_path, warnings, right, wrong, line, words):
    load_robot(write(tmp_path / "cart.toml", CART.replace(right, wrong)))
    (warning,) = warnings
    assert f"cart.toml:{line}:" in warning and words in warning


def test_sound_robots_have_none(tmp_path, warnings):
    skid = re.sub(r"(.*position = \[)0(.*\n)", r"\g<1>0.2\2\g<1>-0.2\2", CART)
    omni = CART.replace("position = [0,", "roller = 0, position = [0.1,")
    own = [write(tmp_path / f"{index}.toml", text) for index, text in enumerate((CART, skid, omni))]
    for robot in (*built_in("robot"), *own, Path(__file__).parents[2] / "examples/own_robot/rover.toml"):
        load_robot(robot)
    assert not warnings


@pytest.mark.parametrize(
    ("right", "wrong", "words"),
    [
        ("span = 4.7", "span = 240", "radians: 240° is 4.1888"),
        ("span = 4.7", "yaw_error = 2", "radians: 2° is 0.034907"),
        ("max_speed = 10", "roller = -45", "radians: -45° is -0.7854"),
        ("span = 4.7", "x_error = 2", "Correct 2"),
    ],
)
def test_an_angle_out_of_range_is_taken_for_degrees(tmp_path, right, wrong, words):
    with pytest.raises(InputError, match=words):
        load_robot(write(tmp_path / "cart.toml", CART.replace(right, wrong)))


def test_the_lines_that_it_gives_for_a_missing_pose_are_enough(tmp_path):
    robot = write(tmp_path / "cart.toml", CART)
    text = "from trundle.trees.leaves import FollowRoute\ndef mission(): return FollowRoute([(0.5, 0)])"
    check = ("check", write(tmp_path / "go.py", text), "--robot", robot)
    said = cli(*check).err
    assert "[sensors.wheels]" in said
    lines = dict.fromkeys(re.findall(r"`(\w+ = \{.*?\})`", said))
    write(robot, "\n".join([CART, '[sensors.wheels]\nkind = "wheels"\nrate = 20\n[estimators]', *lines]))
    assert cli(*check).status == 0
