"""A robot that is not told where it is, is told wrongly, or is carried off. All is judged by the simulator's truth."""

from math import cos, dist, sin, tau

import numpy as np
import pytest
from support import cli, write

from trundle.errors import InputError
from trundle.geometry.grid import FREE, OCCUPIED, Grid
from trundle.geometry.poses import relative, transform
from trundle.messages import Pose
from trundle.perception.localisation.chart import Chart
from trundle.perception.localisation.contest import alike
from trundle.runtime.planning import plan
from trundle.testing import run

MISSION = """
    from trundle import Sequence
    from trundle.trees.leaves import GoTo, Localise

    def mission(goal: tuple[float, float] = (1, 1), first: float = 0.0):
        return Sequence(Localise(first), GoTo(goal)) if first else GoTo(goal)
"""
BARE = "start = [1.5, 1, 0]\nwalls = [[[0, 0], [6, 0], [6, 4], [0, 4], [0, 0]]]\n"
ELL = "start = [1.5, 1, 0]\nwalls = [[[0, 0], [9, 0], [9, 3], [5, 3], [5, 6], [0, 6], [0, 0]]]\n"
AISLES = "start = [3, 4, 1.57]\nwalls = [[[0, 0], [13, 0], [13, 10], [0, 10], [0, 0]]]\n" + "".join(
    f"[[obstacles]]\npolygon = [[{x}, 2], [{x + 0.6}, 2], [{x + 0.6}, 7], [{x}, 7]]\n" for x in (1.7, 3.7, 5.7)
)
"""Two like aisles, whose middles lie at x = 3 and 5."""


@pytest.fixture
def attempt(tmp_path):
    def go(world, goal=(1, 1), first=0.0, **options):
        files = write(tmp_path / "go.py", MISSION), write(tmp_path / "world.toml", world)
        parameters = {"goal": goal, "first": first}
        return run(files[0], world=files[1], parameters=parameters, **{"robot": "create2", "duration": 150} | options)

    return go


def errors(ran):
    """Each estimate, and how far out it was."""
    truths = ran.messages("truth")
    stamps = [one.stamp for one in truths]
    then = (truths[min(np.searchsorted(stamps, one.stamp), len(truths) - 1)] for one in ran.messages("pose"))
    return [(pose, dist(pose.pose[:2], truth.pose[:2])) for pose, truth in zip(ran.messages("pose"), then, strict=True)]


def arrived(ran, goal):
    assert ran.status == "success" and "look the same" not in ran.reason and not ran.collisions
    ran.assert_at(*goal, within=0.15)


@pytest.mark.parametrize("seed", range(5))
def test_the_search_finds_the_pose_of_a_scan_among_scattered_posts(seed):
    random, cells = np.random.default_rng(seed), np.full((240, 300), FREE, np.int8)
    posts = random.integers(0, cells.shape, (60, 2))
    cells[tuple(posts.T)] = OCCUPIED
    pose = tuple(random.uniform((0, 0, -3), (15, 12, 3)).tolist())
    points = transform(relative(pose, (0, 0, 0)), (posts[:, ::-1] + 0.5) * 0.05)
    search = Chart(Grid(cells, 0.05, (0, 0, 0)), 0.04).search.candidates(points, (0.0, 0.0))
    with pytest.raises(StopIteration) as end:
        while True:
            next(search)
    assert alike(end.value.value[0], pose, 0.5)


def test_with_no_start_goto_finds_itself_and_replays_to_the_bit(attempt, tmp_path):
    ran = attempt(ELL, (2, 3), start="unknown", record=tmp_path / "run.mcap")
    arrived(ran, (2, 3))
    assert ran.messages("pose")[0].lost and all(pose.lost or error < 0.1 for pose, error in errors(ran))
    assert cli("replay", tmp_path / "run.mcap", "--mission", tmp_path / "go.py", "--json").json["identical"]


@pytest.mark.slow
def test_a_robot_that_is_carried_off_notices_and_still_arrives(attempt):
    ran = attempt(ELL, (4, 1), faults=["carry:2,5,-1@2"])
    arrived(ran, (4, 1))
    wrong = [pose for pose, error in errors(ran) if error > 0.2 and not pose.lost]
    assert 0 < wrong[-1].stamp - wrong[0].stamp < 1e9


def test_places_that_look_alike_are_never_guessed_between(attempt):
    ran = attempt(BARE, first=20, start="unknown")
    assert ran.status == "failure" and "2 places on the map look alike" in ran.reason and "ctl pose" in ran.reason
    assert ran.distance > 2 and not ran.collisions and all(pose.lost for pose in ran.messages("pose"))
    assert ran.messages("pose")[-1].covariance[5] > 1


def test_an_operator_settles_it(attempt):
    arrival = attempt(BARE, (2.5, 1), start="unknown", orders={1.0: Pose(1.9, 0.8, 0.3)})
    assert arrival.status == "success" and "other places on the map look the same" in arrival.reason
    arrival.assert_at(2.5, 1, within=0.15)


def test_a_start_in_the_wrong_aisle_is_doubted_while_scans_cannot_tell(attempt):
    ran = attempt(AISLES, (3, 4.5), start=(3, 4, 1.57), faults=["carry:5,4,1.57@0"])
    assert "if its start was right" in ran.reason


@pytest.mark.slow
@pytest.mark.parametrize(("goal", "first"), [((3, 8.5), 0), ((3, 5), 100)], ids=["on the way", "by Localise"])
def test_and_is_dropped_once_they_can(attempt, goal, first):
    arrived(attempt(AISLES, goal, first, start=(3, 4, 1.57), faults=["carry:5,4,1.57@0"]), goal)


@pytest.mark.slow
def test_being_carried_along_a_like_aisle_is_noticed_while_the_start_has_rivals(attempt):
    arrived(attempt(AISLES, (3, 4.6), start=(3, 3, 1.57), faults=["carry:5,6,1.57@3"]), (3, 4.6))


def wards(**furniture):
    """Three like wards off a corridor. Furniture is a notch in the far wall, since a lidar maps nothing behind it."""
    walls = [[[0, 0], [0, 5.8], [15.5, 5.8], [15.5, 4], [13.5, 4]]]
    for name, x in zip("abc", (0, 4.5, 9), strict=True):
        notch = [[x + along, out] for along, out in furniture.get(name, ())]
        walls += [[[x, 0], *notch, [x + 4.5, 0], [x + 4.5, 4], [x + 2, 4]], [[x + 1, 4], [x, 4]]]
    return f"walls = {walls}\n"


BED, CUPBOARD = ((2.5, 0), (2.5, 2), (3.5, 2), (3.5, 0)), ((1.5, 0), (1.5, 0.6), (3.5, 0.6), (3.5, 0))


@pytest.mark.parametrize(
    ("mapped", "now", "start", "goal"),
    [
        ({"c": BED}, {}, (10.5, 3, -1), (10.2, 0.7)),
        pytest.param({"c": BED}, {}, (4, 4.9, 0), (10.2, 0.7), marks=pytest.mark.slow),
        pytest.param({"c": CUPBOARD}, {}, (4, 4.9, 0), (11.5, 1.2), marks=pytest.mark.slow),
        pytest.param({"a": BED, "c": CUPBOARD}, {"a": BED, "c": BED}, (4, 4.9, 0), (10.2, 0.7), marks=pytest.mark.slow),
    ],
    ids=["a bed has gone from its start", "a bed has gone", "a cupboard has gone", "it is furnished as another"],
)
def test_changed_furniture_does_not_move_the_robot_to_a_like_room(attempt, tmp_path, mapped, now, start, goal):
    ran = attempt(wards(**now), goal, map=write(tmp_path / "map.toml", wards(**mapped)), start=start)
    assert ran.status == "success" and all(error < 0.15 and not pose.lost for pose, error in errors(ran))
    ran.assert_at(*goal, within=0.15)


def lane(length, *pallets):
    """Between a wall and a rack, with little but pallets to mark the way along it."""
    boxes = [(4, 2.2, length - 4, 3.2), *((x, 0.2, x + 1.2, 1) for x in pallets)]
    return f"walls = [[[0, 0], [{length}, 0], [{length}, 6], [0, 6], [0, 0]]]\n" + "".join(
        f"[[obstacles]]\npolygon = {[[a, b], [c, b], [c, d], [a, d]]}\n" for a, b, c, d in boxes
    )


@pytest.mark.parametrize(
    ("reach", "length", "pallets", "start", "goal"),
    [
        (4, 15, (6.7, 10.4), (13, 1.6, 3.14), 7),
        (8, 30, (7.4, 9.4), (2, 1.6, 0), 8.7),
        (8, 30, (7.9, 9.9), (2, 1.6, 0), 8.7),
    ],
)
def test_pallets_that_were_shifted_far_do_not_take_the_pose_along(
    attempt, tmp_path, reach, length, pallets, start, goal
):
    """Their edges still pull a little."""
    lidar = f"sensors.scan = {{ span = 4.19, range = [0.15, {reach}] }}"
    robot = write(tmp_path / "robot.toml", f'extends = "cee_imr"\n{lidar}')
    given = write(tmp_path / "map.toml", lane(length, 6.4, 8.4))
    ran = attempt(lane(length, *pallets), (goal, 1.6), robot=robot, map=given, start=start)
    assert ran.status == "success" and all(error < 0.5 and not pose.lost for pose, error in errors(ran))


@pytest.mark.slow
def test_a_start_in_the_wrong_ward_is_dropped_at_the_sight_of_anothers_bed(attempt):
    ran = attempt(wards(a=BED), (10.2, 1), start=(10.5, 2.5, -1), faults=["carry:1.5,2.5,-1@0"])
    assert ran.status == "success" and ran.messages("pose")[-1].leaps == 1
    ran.assert_at(10.2, 1, within=0.15)


@pytest.mark.slow
@pytest.mark.parametrize("start", ["unknown", None])
def test_a_map_of_another_building_gives_no_pose(attempt, tmp_path, start):
    ran = attempt(ELL, map=write(tmp_path / "map.toml", AISLES), start=start, duration=30)
    assert ran.status != "success" and not ran.collisions and all(pose.lost for pose in ran.messages("pose")[2:])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("glass = [[[2.3, 5], [3.7, 5]]]\n", ""),
        ("", "[[zones]]\nkeep_out = true\npolygon = [[2.3, 5], [3.7, 5], [3.7, 6], [2.3, 6]]"),
    ],
    ids=["glass", "a keep-out zone"],
)
def test_wandering_keeps_from_what_only_the_map_shows(attempt, before, after):
    ran = attempt(before + AISLES + after, start="unknown", duration=18)
    assert ran.distance > 1 and not ran.collisions and max(one.y for one in ran.messages("truth")) < 4.83


def test_a_lost_robot_with_a_blind_lidar_stays_still(attempt):
    ran = attempt(ELL, start="unknown", faults=["blind:scan@0"])
    assert ran.status == "fault" and {one.pose for one in ran.messages("truth")} == {ran.messages("truth")[0].pose}


@pytest.mark.parametrize("appears", ["", "appears = 1"])
def test_a_robot_in_a_crowd_is_not_lost(tmp_path, appears):
    places = ((2.5 + 1.05 * cos(tau * k / 11), 3 + 1.05 * sin(tau * k / 11)) for k in range(11))
    crowd = "".join(f"[[obstacles]]\ncentre = [{x}, {y}]\nradius = 0.27\nperson = true\n{appears}\n" for x, y in places)
    ran = run("idle", robot="cee_imr", world=write(tmp_path / "w.toml", ELL + crowd), start=(2.5, 3, 0), duration=5)
    assert ran.messages("pose")[-1].fit < 0.15
    assert all(error < 0.05 and not pose.lost for pose, error in errors(ran))


def test_the_covariance_grows_along_a_bare_corridor_and_not_across_it(attempt):
    ran = attempt("walls = [[[-40, -1], [40, -1]], [[-40, 1], [40, 1]]]", (2, 0), start=(0, 0, 0))
    first, last = (ran.messages("pose")[index].covariance for index in (5, -1))
    assert last[0] > first[0] > 0.05**2 and last[3] < 0.03**2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"start": "unknown", "world": "empty"}, "needs a map"),
        ({"start": "unknown", "robot": "cee_imr_odometry"}, "odometry alone"),
        ({"faults": ["carry:1,2@3"]}, "carry:X,Y,YAW@T"),
        ({"faults": ["carry:1,2,nan@3"]}, "carry:X,Y,YAW@T"),
        ({"faults": ["carry:0,2,0@3"]}, "inside a wall"),
    ],
)
def test_what_cannot_work_is_refused(options, words):
    with pytest.raises(InputError, match=words):
        plan("idle", **{"robot": "cee_imr", "world": "ward"} | options)


def test_on_a_bare_map_the_seed_puts_the_robot_down_and_it_is_not_told_where(data):
    world = next((data / "maps/small_house").glob("*.yaml"))
    one, other = (plan("idle", robot="create2", world=world, start="unknown", seed=seed) for seed in (0, 1))
    assert one.start != other.start and one.known().start == other.known().start
