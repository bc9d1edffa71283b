from math import cos, dist, pi, sin

import numpy as np
import pytest
from msgspec.structs import replace
from support import cli

from trundle.body import Body
from trundle.config.body import BodyPlan, Wheel
from trundle.config.known_map import known_grid
from trundle.config.world import Obstacle, World
from trundle.errors import InputError
from trundle.geometry.grid import FREE, OCCUPIED, UNKNOWN, Grid
from trundle.geometry.polygons import nearest
from trundle.geometry.poses import advance, compose, relative, transform
from trundle.messages import Odometry, Scan
from trundle.perception.localisation import Localiser
from trundle.perception.localisation.extraction import MIDDLE, PSI, VAR_OFFSET, VAR_PSI, R, fit_line
from trundle.perception.localisation.field import Field
from trundle.perception.localisation.motion import Belief, MotionModel, Trail
from trundle.runtime.planning import plan
from trundle.sim.motion import State
from trundle.sim.scene import Scene
from trundle.sim.sensors.lidar import Lidar

PERIOD = 200_000_000


@pytest.fixture(scope="module")
def ward():
    return plan("idle", robot="cee_imr", world="ward", start=(2.0, 2.0, 0.0))


def lidar_in(setup, **changes):
    spec = replace(setup.robot.sensors["scan"], **{"swept": False} | changes)
    return Lidar(spec, setup, Scene(setup.world, setup.grid), np.random.default_rng(1))


def follow(setup, steps, period=PERIOD, **options):
    """Each error and estimate along `steps`, which are pairs of the true motion and odometry's."""
    lidar, localiser = lidar_in(setup), Localiser(setup, **options)
    localiser.prepare()
    truth, odom, results = setup.start, (5.0, -3.0, 1.0), []
    for index, (true_step, counted) in enumerate([((0, 0, 0),) * 2, *steps], 1):
        truth, odom, now = compose(truth, true_step), compose(odom, counted), index * period
        scan = lidar.measure(State(0.0, truth, (), np.zeros(2)), now)
        pose = localiser.step(now, {"odom": [Odometry(*odom, stamp=now)], "scan": [scan]})[0][1]
        results.append((dist(pose.pose[:2], truth[:2]), pose))
    return results


DRIFTING = [((0.1, 0, 0.003), (0.105, 0, 0.012))] * 50


@pytest.mark.parametrize(("method", "least", "most"), [("field", 0, 0.02), ("lines", 0, 0.03), ("odometry", 0.5, 2)])
def test_the_lidar_removes_odometrys_drift(ward, method, least, most):
    assert least <= max(error for error, _ in follow(ward, DRIFTING, method=method)) <= most


CREEPING = [((0.01, 0, 0), (0.0105, 0, 0.0005))] * 100


def test_a_slow_robot_is_corrected_by_only_some_scans_and_stays_on_the_map(ward):
    errors, poses = zip(*follow(ward, CREEPING, PERIOD // 4), strict=True)
    assert 15 <= sum(not pose.reckoned for pose in poses) <= 30
    assert max(errors) < 0.02 and not any(pose.doubted for pose in poses)


@pytest.mark.parametrize("after", range(20, 25))
def test_a_shove_between_two_corrections_is_made_good_at_once(ward, after):
    shove = ((0.01, 0.25, 0), (0.01, 0, 0))
    assert follow(ward, [*CREEPING[:after], shove], PERIOD // 4)[-1][0] < 0.03


def test_matching_settles_and_does_not_swing_across_the_walls(ward):
    grid = known_grid(ward, 0.02)
    field, lidar, here = Field(grid.cells == OCCUPIED, 0.02), lidar_in(ward), relative(grid.origin, ward.start)
    points = lidar.measure(State(0.0, ward.start, (), np.zeros(2)), 1).points()
    vague = Belief(compose(here, (0.02, -0.02, 0.01)), np.eye(3) / 100)
    odd, even = (field.refine(vague, points, (0.1,) * count).pose for count in (9, 10))
    assert odd == pytest.approx(even, abs=3e-4) and odd == pytest.approx(here, abs=0.015)


@pytest.mark.parametrize("method", ["field", "lines"])
def test_a_map_may_be_turned_and_shifted(ward, method):
    grid, frame = known_grid(ward), (30.0, -20.0, 2.0)
    turned = Grid(grid.cells, grid.resolution, compose(frame, grid.origin))
    setup = replace(ward, world=World(), grid=turned, start=compose(frame, ward.start))
    assert max(error for error, _ in follow(setup, DRIFTING, method=method)) < 0.06


def test_walls_too_faint_to_be_occupied_still_serve(ward):
    grid = known_grid(ward)
    faint = Grid(np.where(grid.cells == FREE, FREE, UNKNOWN).astype(np.int8), grid.resolution, grid.origin)
    assert max(error for error, _ in follow(replace(ward, world=World(), grid=faint), DRIFTING)) < 0.06


def test_with_no_map_the_pose_is_odometrys(ward):
    (_, pose), *_ = follow(replace(ward, world=World()), [((1, 0, 0), (1, 0, 0))])[::-1]
    assert pose.pose == pytest.approx((3, 2, 0)) and not pose.flaw()


@pytest.mark.parametrize(
    "mishap", [((0.3, 0.2, 0.3), (0, 0, 0)), ((0.9, -0.7, -0.5), (0, 0, 0)), ((-0.9, 0, 0), (0.9, 0, 0))]
)
def test_it_recovers_from_a_shove_and_from_odometry_of_the_wrong_sign(ward, mishap):
    assert follow(ward, [mishap])[-1][0] < 0.03


def test_a_robot_carried_away_is_soon_lost_and_is_found_only_after_some_travel(ward):
    away, still, step = (6.0, 0.5, 3.0), ((0, 0, 0), (0, 0, 0)), ((0.1, 0, 0), (0.1, 0, 0))
    errors, poses = zip(*follow(ward, [(away, (0, 0, 0)), *[still] * 20, *[step] * 45]), strict=True)
    assert poses[1].doubted and all(pose.lost for pose in poses[5:32])
    assert not poses[-1].lost and errors[-1] < 0.03 and poses[-1].leaps == 1


def test_a_lost_robot_stops_and_the_run_says_why(tmp_path):
    (tmp_path / "go.py").write_text(
        "from trundle.trees.leaves import FollowRoute\ndef mission():\n    return FollowRoute(points=[(9, 0)])\n"
    )
    walls = "[[-3, -3], [12, -3], [12, 3], [-3, 3], [-3, -3]]"
    screens = "".join(
        f"[[obstacles]]\npolygon = [[-2, {y}], [11, {y}], [11, {y * 1.1}], [-2, {y * 1.1}]]\nappears = 2\n"
        for y in (-0.9, 1.2)
    )
    (tmp_path / "world.toml").write_text(f"walls = [{walls}]\n{screens}")
    run = cli("run", tmp_path / "go.py", "--robot", "cee_imr", "--world", tmp_path / "world.toml", "--fast", "--json")
    assert run.status == 3 and "lost" in run.json["reason"]
    assert run.json["distance"] < 1.6 and run.json["collisions"] == 0


def test_a_repeated_old_scan_is_not_matched_again(ward):
    localiser = Localiser(ward)
    localiser.prepare()
    scan = lidar_in(ward).measure(State(0.0, ward.start, (), np.zeros(2)), 1)
    for index in range(30):
        odom = Odometry(index / 20, stamp=index * PERIOD + 1)
        pose = localiser.step(odom.stamp, {"odom": [odom], "scan": [scan]})[0][1]
    assert pose.x == pytest.approx(2 + 29 / 20, abs=0.02)


@pytest.mark.parametrize(
    "options", [{"method": "feild"}, {"slip": 0}, {"slip": "much"}, {"skid": -1}, {"scan_noise": 0}]
)
def test_bad_options_are_refused(ward, options):
    with pytest.raises(InputError):
        Localiser(ward, **options)


def test_deskewing_puts_a_swept_scan_back_on_the_walls(ward):
    lidar = lidar_in(ward, swept=True, noise=0.0, range_noise=0.0, mount=(0.1, 0.05, pi))
    trail, walls = Trail(), ward.world.opaque(None)
    for index in range(2):
        pose = advance(ward.start, 0.5 * index / 5, 0.0, 1.0 * index / 5)
        scan = lidar.measure(State(index / 5, pose, (), np.zeros(2), (0.5, 0.0, 1.0)), index * PERIOD)
        trail.add(Odometry(*pose, stamp=scan.stamp))

    def worst(points):
        return max(nearest(walls, point)[0] for point in transform(pose, points))

    assert scan.sweep == pytest.approx(0.2, abs=0.001)
    assert worst(scan.points()) > 0.25 and worst(trail.points(scan)) < 0.005


def test_range_noise_grows_with_the_range(ward):
    state = State(0.0, ward.start, (), np.zeros(2))
    exact, noisy = (lidar_in(ward, range_noise=share, lost_beams=0.0).measure(state, 1) for share in (0.0, 0.01))
    assert np.std(noisy.ranges / exact.ranges) == pytest.approx(0.01, rel=0.15)


@pytest.mark.parametrize("track", [0.3, 0.9])
def test_the_predicted_covariance_matches_sampling(track):
    random, slip, right, left = np.random.default_rng(0), 1e-4, 0.5, 0.4
    before = np.diag([1e-4, 2e-4, 3e-4])
    x, y, yaw = random.multivariate_normal([0, 0, 0.7], before, 100_000).T
    rights, lefts = (random.normal(travel, np.sqrt(slip * travel), len(x)) for travel in (right, left))
    travel, turn = (rights + lefts) / 2, (rights - lefts) / track
    sampled = np.cov([x + travel * np.cos(yaw + turn / 2), y + travel * np.sin(yaw + turn / 2), yaw + turn])
    travel, turn = (right + left) / 2, (right - left) / track
    step = (travel * cos(turn / 2), travel * sin(turn / 2), turn)
    body = Body(BodyPlan(outline=[], wheels=[Wheel((0.0, y), 0.1) for y in (track / 2, -track / 2)]))
    predicted = MotionModel(body, slip, 0.0, 0.0).predict(Belief((0.0, 0.0, 0.7), before), step).covariance
    np.testing.assert_allclose(predicted, sampled, atol=6e-6, rtol=0.02)


def test_a_mecanum_bases_covariance_matches_sampling():
    body, slip = Body(plan("idle", robot="wasp").robot.body), 1e-4
    still, radii = [0.0] * len(body.start), np.array([wheel.radius for wheel in body.plan.wheels])
    travels = body.wheel_speeds(body.start, (0.1, 0.4, 0.0, *still)) * radii
    slipped = np.random.default_rng(0).normal(travels, np.sqrt(slip * abs(travels)), (5000, len(radii)))
    sampled = np.cov(
        [advance((0, 0, 0.7), *body.motion(body.start, one / radii, still)[:3]) for one in slipped], rowvar=False
    )
    predicted = MotionModel(body, slip, 0.0, 0.0).predict(Belief((0.0, 0.0, 0.7), np.zeros((3, 3))), (0.1, 0.4, 0.0))
    np.testing.assert_allclose(predicted.covariance, sampled, atol=0.05 * sampled.max())


@pytest.mark.parametrize("psi", [0.0, 1.0, pi / 2])
def test_a_lines_fit_and_variances_match_sampling(psi):
    random, lines = np.random.default_rng(0), np.empty((3000, 7))
    for line in lines:
        points = np.column_stack([random.normal(2.0, 0.02, 30), np.linspace(1, 2.5, 30)])
        fit_line(transform((0, 0, psi), points), line)
    mean = lines.mean(axis=0)
    assert (mean[R], mean[PSI]) == pytest.approx((2, psi), abs=0.002)
    assert lines[:, PSI].var() == pytest.approx(mean[VAR_PSI], rel=0.1)
    assert lines[:, R].var() == pytest.approx(mean[VAR_OFFSET] + mean[MIDDLE] ** 2 * mean[VAR_PSI], rel=0.1)


def test_scans_with_few_or_odd_returns_do_no_harm(ward):
    for method in ("field", "lines"):
        localiser = Localiser(ward, method)
        localiser.prepare()
        for index, value in enumerate([np.inf, 1e30, 0.5, 39.0, 1e-9], 1):
            scan = Scan(np.full(90, value, np.float32), 0.0, 0.01 * (index % 2), stamp=index)
            pose = localiser.step(index, {"odom": [Odometry(index / 100, stamp=index)], "scan": [scan]})[0][1]
            assert np.isfinite(pose.pose).all()


def test_the_known_map_holds_only_what_the_robot_is_told(ward):
    discs = [
        Obstacle(centre=(1, 1), radius=0.5),
        Obstacle(centre=(3, 1), radius=0.5, mapped=False),
        Obstacle(centre=(5, 1), radius=0.5, appears=3),
    ]
    grid = known_grid(replace(ward, world=World(walls=[[(0, 3), (6, 3)]], obstacles=discs)).known())
    places = {(2.5, 3): OCCUPIED, (1.5, 1): OCCUPIED, (1, 1): UNKNOWN, (3.5, 1): FREE, (5, 1): FREE, (1.6, 1): FREE}
    assert {place: grid.at(place) for place in places} == places


def test_a_robot_set_down_anywhere_is_found_or_known_to_be_lost(ward):
    random, deceived = np.random.default_rng(7), 0
    for _ in range(20):
        start, place = (tuple(random.uniform((0.6, 1, -3), (9.4, 3.5, 3)).tolist()) for _ in range(2))
        steps = [(relative(start, place), (0, 0, 0)), *[((0, 0, 0), (0, 0, 0))] * 10]
        error, pose = follow(replace(ward, start=start), steps)[-1]
        deceived += error > 0.1 and not pose.lost
    assert not deceived


def test_an_empty_scan_beside_mapped_walls_is_lost_and_on_open_ground_is_not(ward):
    def lost(start):
        localiser = Localiser(replace(ward, start=start))
        localiser.prepare()
        for stamp in range(1, 13 * PERIOD, PERIOD):
            scan = Scan(np.full(90, np.inf, np.float32), -pi, pi / 45, stamp=stamp)
            pose = localiser.step(stamp, {"odom": [Odometry(stamp=stamp)], "scan": [scan]})[0][1]
        return pose.lost

    assert lost(ward.start) and not lost((-30, 0, 0))
