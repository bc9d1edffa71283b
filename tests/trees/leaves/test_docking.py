"""`Dock`, `Undock` and `Charge`, judged by the simulator's truth."""

from math import pi

import pytest

from trundle import InputError
from trundle.messages import Twist
from trundle.testing import replay, run

CART = """
body.outline = [[0.3, 0.22], [-0.3, 0.22], [-0.3, -0.22], [0.3, -0.22]]
body.wheels = [{ position = [0, 0.2], radius = 0.08 }, { position = [0, -0.2], radius = 0.08 }]
limits = { speed = 0.8, turn_rate = 1.5, acceleration = 0.6, turn_acceleration = 2.0 }
sensors.scan = { kind = "lidar", rate = 10, beams = 360, span = 4.5, range = [0.05, 10.0], noise = 0.01 }
sensors.wheels = { kind = "wheels", rate = 20 }
sensors.battery = { kind = "battery", level = 0.5, charge_rate = 0.2 }
estimators = { odometry = { kind = "wheel_odometry" }, localisation = { kind = "localiser" } }
nodes.planner = { kind = "planner" }
simulation = { wheel_noise = 0.01, wheel_slip = 0.0001 }
"""
ROOM = "walls = [[[0, 0], [4, 0], [4, 3], [0, 3], [0, 0]]]\n"
FORWARDS = "[places.home]\npose = [0.6, 1.5, 3.14159]\nshape = [[0.34, 0.2], [0.44, 0], [0.34, -0.2]]\n"
BACKWARDS = "[places.home]\npose = [0.6, 1.5, 0]\nshape = [[-0.34, 0.2], [-0.44, 0], [-0.34, -0.2]]\n"
AT_THE_WALL = "[places.home]\npose = [0.34, 1.5, 0]\ncharger = true\n"
BEFORE_IT = (1.4, 1.5, pi)


def notch(y=1.5, more=""):
    corners = [[0.26, y - 0.2], [0.16, y], [0.26, y + 0.2], [0.01, y + 0.2], [0.01, y - 0.2]]
    return f"[[obstacles]]\npolygon = {corners}\nmapped = false\n{more}\n"


def crate(x, more=""):
    return f"[[obstacles]]\ncentre = [{x}, 1.5]\nradius = 0.15\nmapped = false\n{more}\n"


@pytest.fixture
def attempt(tmp_path):
    def attempt(tree, world, start=BEFORE_IT, robot=CART, known=None, **options):
        imports = "from trundle import *\nfrom trundle.trees.leaves import *\n"
        (mission := tmp_path / "mission.py").write_text(f"{imports}def mission():\n    return {tree}\n")
        for name, text in {"robot": robot, "world": ROOM + world, "map": ROOM + (known or world)}.items():
            options[name] = tmp_path / f"{name}.toml"
            options[name].write_text(text)
        result = run(mission, start=start, duration=150, **options)
        result.assert_no_collision()
        return result

    return attempt


@pytest.mark.slow
@pytest.mark.parametrize(("place", "yaw"), [(FORWARDS, pi), (BACKWARDS, 0)], ids=["forwards", "backwards"])
def test_it_docks_where_the_lidar_finds_the_dock_and_leaves_the_way_it_came(attempt, place, yaw, tmp_path):
    result = attempt(
        "Sequence(Dock('home'), Sleep(0.5), Dock('home', name='again'), Undock(), Undock())", place + notch(1.7)
    )
    result.assert_ended("success")
    docked = min(result.messages("truth"), key=lambda one: abs(one.stamp / 1e9 - result.when("Sleep")))
    assert (docked.x, docked.y, abs(docked.yaw)) == pytest.approx((0.6, 1.7, yaw), abs=0.015)
    assert result.when("again") < result.when("Sleep") + 4
    result.assert_at(1.35, 1.7, within=0.06)
    assert replay(result.recording, mission=tmp_path / "mission.py").identical


@pytest.mark.slow
def test_a_holonomic_base_docks_too(attempt):
    place = "[places.home]\npose = [0.68, 1.5, 3.14159]\nshape = [[0.42, 0.2], [0.52, 0], [0.42, -0.2]]\n"
    result = attempt("Dock('home')", place + notch(1.42), (2.5, 2, 1), robot="extends = 'wasp'")
    result.assert_at(0.68, 1.42, pi, within=0.02, facing_within=0.035)


def test_charge_goes_round_an_obstacle_and_backs_nearer_to_the_wall_than_the_guards_margin(attempt):
    result = attempt("Charge(until=0.8)", AT_THE_WALL + crate(2.1), (3.2, 1.5, pi))
    assert result.metrics["arrival_error"] < 0.02
    result.assert_ended("success", because="charged to 80%")
    result.assert_at(0.34, 1.5, 0, within=0.02, facing_within=0.035)
    assert max(abs(one.vx) for one in result.messages("truth") if one.x < 0.4) < 0.07


def test_after_a_restart_in_the_dock_it_stays_or_leaves(attempt):
    attempt("Charge(until=0.8)", AT_THE_WALL, (0.34, 1.5, 0)).assert_still(within=0, of=0)
    attempt("Undock()", AT_THE_WALL, (0.34, 1.5, 0)).assert_at(1.1, 1.5, 0)
    attempt("Undock('home')", AT_THE_WALL).assert_still(within=0, of=0)


@pytest.mark.parametrize(
    ("world", "reason"),
    [
        (FORWARDS, "the dock 'home' is not there"),
        (FORWARDS + notch() + crate(0.6), "something else stood before the dock 'home'"),
        (FORWARDS + notch(more="vanishes = 4"), "the dock 'home' is not there"),
        (AT_THE_WALL + "[[zones]]\nkeep_out = true\npolygon = [[0, 1], [0.6, 1], [0, 3]]", "lies in the keep-out"),
        ("[places.home]\npose = [0.5, 1.5, 3.14]\n" + crate(0.25), "short of the dock 'home': an obstacle at"),
        ("[places.home]\npose = [0.1, 1.5, 0]", "does not fit in the dock 'home'"),
    ],
    ids=["gone", "hidden", "taken away", "forbidden", "occupied", "in a wall"],
)
def test_a_failure_gives_the_true_reason(attempt, world, reason):
    attempt("Dock('home', retries=1, patience=3)", world).assert_ended("failure", because=reason)


@pytest.mark.slow
def test_a_charger_that_gives_no_current_is_tried_again_and_then_fails(attempt):
    dead = AT_THE_WALL.replace("true", "false")
    result = attempt("Dock('home', retries=1)", dead, (1.1, 1.5, 0), known=AT_THE_WALL)
    result.assert_ended("failure", because="without charging, on the last of 2 tries")


@pytest.mark.slow
def test_a_second_try_succeeds_once_the_way_is_clear(attempt):
    result = attempt("Dock('home')", "[places.home]\npose = [0.5, 1.5, 3.14]\n" + crate(0.25, "vanishes = 19"))
    assert result.messages("docking")[-1].retries == 1
    result.assert_at(0.5, 1.5, pi, within=0.02)


@pytest.mark.slow
def test_it_docks_after_being_driven_off_in_a_pause(attempt):
    orders = {5: "pause", 5.5: Twist(-0.3, omega=0.4), 8: "resume"}
    attempt("Dock('home')", FORWARDS + notch(), orders=orders).assert_at(0.6, 1.5, pi, within=0.02)


@pytest.mark.slow
def test_a_run_that_died_on_the_way_in_is_resumed(attempt, tmp_path):
    died = attempt("Dock('home')", FORWARDS + notch(1.6), faults="kill:autonomy@9")
    assert died.messages("docking")[-1].phase == "entering"
    run(tmp_path / "mission.py", robot=tmp_path / "robot.toml", resume=died).assert_at(0.6, 1.6, pi, within=0.02)


def test_a_silent_lidar_holds_it_and_costs_no_try(attempt):
    result = attempt("Dock('home', retries=0)", FORWARDS + notch(), faults="silence:scan@6+2")
    result.assert_ended("success")
    result.assert_at(0.6, 1.5, pi, within=0.008)


def test_a_point_needs_a_heading(attempt):
    with pytest.raises(InputError, match="needs a `heading`"):
        attempt("Dock((1, 1))", "")


@pytest.mark.slow
def test_a_long_nosed_base_shunts_into_a_tight_approach(attempt):
    nose = "[[0.62, 0.12], [0.5, 0.23], [-0.18, 0.23], [-0.18, -0.23], [0.5, -0.23], [0.62, -0.12]]"
    robot = f"body.outline = {nose}\n" + CART.split("\n", 2)[2].replace("span = 4.5", "span = 6.2831853")
    zone = "[[zones]]\nkeep_out = true\npolygon = [[2, 0], [2.7, 0], [2.7, 2], [2, 2]]\n"
    result = attempt("Dock('bay')", "[places.bay]\npose = [3.15, 1, 0]\n" + zone, (3.2, 2.3, -1.4), robot)
    result.assert_ended("success")
    result.assert_at(3.15, 1, 0, within=0.02, facing_within=0.035)


def test_an_ordinary_place_is_a_dock_only_if_it_is_named_or_was_docked_at(attempt):
    desk = "[places.desk]\npose = [2, 1.5, 0]\n"
    for x in (1.6, 2):
        attempt("Undock()", desk, (x, 1.5, 0)).assert_still(within=0, of=0)
    attempt("Undock('desk')", desk, (2, 1.5, 0)).assert_at(1.25, 1.5, 0)
    attempt("Sequence(Dock('desk'), Undock())", desk, (1.6, 1.5, 0)).assert_at(1.25, 1.5, 0)


@pytest.mark.parametrize("charger", [AT_THE_WALL, "chargers = [[0.34, 1.5]]\n"], ids=["place", "point"])
def test_a_charger_that_only_the_map_has_is_told_of_before_the_run(attempt, caplog, charger):
    attempt("Sleep(0.1)", charger)
    assert not caplog.text
    attempt("Sleep(0.1)", "", known=charger)
    assert "only the robot's map has a charger at (0.34, 1.50)" in caplog.text
