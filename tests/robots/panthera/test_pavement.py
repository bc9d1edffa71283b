"""The simulated camera, and what vision makes of its images and of real ones."""

from math import atan, degrees

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis.extra.numpy import arrays
from msgspec.structs import replace

from trundle.config.robot import load_robot
from trundle.config.setup import RunSetup
from trundle.config.world import Obstacle, world_schema
from trundle.geometry.poses import transform
from trundle.robots.panthera.vision.depth import fill_holes, metres
from trundle.robots.panthera.vision.frame import PAVED, FrameReader, without_specks
from trundle.robots.panthera.vision.ground_plane import GroundPlane
from trundle.robots.panthera.vision.labelled import as_image, load_frames
from trundle.robots.panthera.vision.segmenters import ColourSegmenter
from trundle.sim import street
from trundle.sim.motion import State
from trundle.sim.scene import Scene
from trundle.sim.sensors.rgbd import Rgbd

ROBOT = load_robot("panthera")[0]
EVEN = [(-2, -0.8), (20, -0.8), (20, 0.8), (-2, 0.8)]
BOX = Obstacle(polygon=[(3.5, 0.2), (4, 0.2), (4, 0.7), (3.5, 0.7)], height=0.6)
PERFECT = {"noise": 0.0, "pitch_jitter": 0.0, "depth_bias": 0.0, "depth_noise": 0.0, "holes": 0.0}


def camera(pavement=EVEN, obstacles=(), seed=0, **flaws):
    keys = {"pavement": pavement, "obstacles": list(obstacles)}
    world = world_schema(keys)(**keys)
    setup = RunSetup(mission="idle", robot=ROBOT, world=world, start=(0, 0, 0))
    return Rgbd(replace(ROBOT.sensors["camera"], **flaws), setup, Scene(world, None), np.random.default_rng(seed))


def shot(model, pose=(0.0, 0.0, 0.0), second=1):
    return model.measure(State(0.0, pose, (), np.zeros(8)), second * 10**9)


def test_every_rendered_pixel_lies_on_what_its_label_says():
    pose, pavement = (0.3, -0.1, 0.2), [(-2, -0.8), (4, -0.9), (9, 1), (8, 2.5), (3, 0.9), (-2, 0.8)]
    model = camera(pavement, [BOX], **PERFECT)
    image = shot(model, pose)
    lens = np.array([image.focal[0], *image.centre, image.height, image.pitch])
    depth, labels = model.view(lens, (*transform(pose, np.array([image.mount[:2]]))[0], pose[2]), 0.0)
    rows, columns = np.indices(depth.shape)
    points = image.point(columns, rows, depth).reshape(-1, 3)
    places, labels = shapely.points(transform(pose, points[:, :2])), labels.ravel()
    solid = labels >= street.SOLID
    assert 1000 < solid.sum() < 5000
    assert shapely.distance(shapely.Polygon(BOX.polygon), places[solid]).max() < 1e-6
    assert (points[solid, 2].min(), points[solid, 2].max()) == pytest.approx((0, 0.6), abs=0.01)
    assert abs(points[~solid, 2]).max() < 1e-9
    assert not shapely.contains(shapely.Polygon(BOX.polygon), places[~solid]).any()
    assert (shapely.contains(shapely.Polygon(pavement), places[~solid]) == (labels[~solid] == street.PAVED)).all()


def test_the_camera_has_shade_holes_and_depth_that_reads_long():
    image, true = shot(camera(pitch_jitter=0.0)), shot(camera(**PERFECT))
    slabs = image.pixels[40:, 80:130].mean(axis=2)
    assert np.quantile(slabs, 0.05) < 0.6 * np.quantile(slabs, 0.9)
    assert 0.04 < np.mean(image.depth[30:] == 0) < 0.14
    at_3m = (abs(true.depth.astype(int) - 3000) < 100) & (image.depth > 0)
    assert np.mean(image.depth[at_3m] / true.depth[at_3m]) == pytest.approx(1.077, abs=0.01)


@pytest.mark.parametrize("bias", [0.0, 0.004, 0.013])
@pytest.mark.parametrize(("height", "pitch"), [(0, 0), (0.03, 0.005), (-0.02, -0.03), (0, 0.03)])
def test_the_mount_and_the_depths_bias_are_learnt_from_the_ground(bias, height, pitch):
    model = camera(obstacles=[BOX], depth_bias=bias, pitch_jitter=0.0, height_error=height, pitch_error=pitch)
    ground = GroundPlane()
    for image in (shot(model) for _ in range(20)):
        found = ground.calibrated(image, metres(image))
    assert ground.bias == pytest.approx(bias, abs=0.0003)
    assert (found.height, found.pitch) == pytest.approx((1.2 + height, 0.4363 + pitch), abs=0.004)


@pytest.mark.parametrize(("error", "warnings"), [(0.02, 0), (-0.07, 1)])
def test_it_warns_once_of_a_mount_that_is_too_far_out_to_learn(caplog, error, warnings):
    ground, image = GroundPlane(), shot(camera(pitch_error=error))
    for _ in range(110):
        ground.calibrated(image, metres(image))
    assert caplog.text.count("Check its `height` and `pitch`") == warnings


@pytest.mark.parametrize("error", [-0.02, 0.02])
def test_a_camera_at_the_wrong_pitch_sees_even_edges_as_even_and_where_they_are(error):
    model, reader = camera(pitch_error=error), FrameReader(ColourSegmenter())
    seen = [reader.read(shot(model, (second / 4, 0.0, 0.0), second)) for second in range(1, 31)]
    assert abs(degrees(np.mean([one.beta for one in seen[5:]]))) < 0.2
    far = np.vstack([one.runs[(one.runs[:, 4] > 0) & (one.runs[:, 0] > 3)] for one in seen])
    assert np.median(far[:, 3] - far[:, 2]) == pytest.approx(1.6, abs=0.03)


@pytest.mark.parametrize("ahead", [1.0, 1.3, 1.6, 2.0, 2.5, 3.0])
def test_a_low_step_across_the_whole_view_is_never_learnt_as_the_ground(ahead):
    face = 0.875 + ahead
    model = camera(obstacles=[Obstacle(polygon=[(face, -6), (9, -6), (9, 6), (face, 6)], height=0.13)])
    reader = FrameReader(ColourSegmenter())
    seen = [reader.read(shot(model, second=second)) for second in range(1, 21)]
    assert seen[-1].obstacles[:, 0].min() == pytest.approx(ahead, abs=0.25)


def test_a_camera_that_sits_off_its_mount_shows_the_true_view_and_gives_the_stated_mount():
    askew = shot(camera(**PERFECT, pitch_error=0.02, height_error=-0.1))
    there = shot(camera(**PERFECT, pitch=askew.pitch + 0.02, height=askew.height - 0.1))
    assert (askew.depth == there.depth).all()
    assert (askew.height, askew.pitch) == (1.2, 0.4363)


@pytest.mark.parametrize("seed", range(4))
def test_edges_and_a_box_as_grey_as_the_slabs_are_found(seed):
    seen = FrameReader(ColourSegmenter()).read(shot(camera(obstacles=[BOX], seed=seed)))
    paved = seen.runs[(seen.runs[:, 4] > 0) & (seen.runs[:, 1] < 2.3)]
    assert np.median(paved[:, 2:4], axis=0) == pytest.approx((-0.8, 0.8), abs=0.02)
    places = shapely.points(seen.obstacles[:, :2] + (0.875, 0))
    assert shapely.distance(shapely.Polygon(BOX.polygon), places).max() < 0.12
    assert seen.obstacles[:, 2].max() == pytest.approx(0.6, abs=0.06)


@pytest.mark.parametrize("slope", [0.08, 0.0, -0.08])
def test_beta_settles_on_the_angle_of_the_edges(slope):
    model = camera([(0, -0.8), (8, -0.8 - 8 * slope), (8, 0.8 + 8 * slope), (0, 0.8)])
    reader = FrameReader(ColourSegmenter())
    seen = [reader.read(shot(model, second=second)) for second in range(1, 12)]
    assert degrees(seen[-1].beta) == pytest.approx(degrees(atan(slope)), abs=0.8)  # about a pixel
    assert seen[-1].widths == pytest.approx([1.6 + 2 * slope * x for x in (2.875, 3.875)], abs=0.04)
    assert abs(seen[0].beta) <= abs(slope) / 2 + 0.005


def test_the_verge_never_becomes_pavement():
    model, reader = camera(), FrameReader(ColourSegmenter())
    assert reader.read(shot(model)).area(paved=True) > 4
    assert max(reader.read(shot(model, (19.0, 0.0, 0.0))).area(paved=True) for _ in range(5)) < 0.05
    assert FrameReader(ColourSegmenter()).read(shot(model, (19.0, 0.0, 0.0))).area(paved=True) < 0.05


def test_a_speck_is_dirt_but_a_bed_of_grass_is_not():
    mask = np.ones((120, 212), bool)
    mask[50:54, 100:105] = mask[80:110, 40:80] = False
    assert np.count_nonzero(~without_specks(mask)) == 30 * 40


@given(arrays(bool, (3, 12)), arrays(bool, (3, 12)))
def test_holes_are_filled_only_from_their_own_side_of_an_edge(mask, holes):
    stretch = 1.0 + np.cumsum(np.diff(mask, axis=1, prepend=mask[:, :1]), axis=1) + 20 * np.arange(3)[:, None]
    filled = fill_holes(np.where(holes, 0.0, stretch), mask)
    assert (filled == np.where(np.isin(stretch, stretch[~holes]), stretch, 0)).all()


def test_the_real_frames_label_gives_the_reference_widths(data):
    (frame,) = load_frames([data / "pavement/sample2_rgb.png"], [1])
    image = as_image(frame, 911.8)
    assert (image.height, degrees(image.pitch)) == pytest.approx((0.514, 5.6), rel=0.03)

    class Label:
        def segment(self, pixels, ground, depth):
            return frame.paved

    reader = FrameReader(Label())
    seen = reader.read(image)
    assert seen.widths == pytest.approx((1.90, 1.93), rel=0.05)
    for ahead, reference in ((2, 1.87), (2.5, 1.90), (3, 1.93), (3.95, 1.98)):
        row = seen.runs[(seen.runs[:, 0] <= ahead) & (ahead < seen.runs[:, 1]) & (seen.runs[:, 4] > 0)]
        assert row[:, 3].max() - row[:, 2].min() == pytest.approx(reference, rel=0.05)
    # The carton that lies on the pavement, and no more than a little of the pavement itself.
    assert not (reader.classes[385:400, 660:690] == PAVED).any()
    assert np.mean(reader.classes[frame.paved] == PAVED) > 0.98


def test_shade_and_stains_do_not_eat_into_the_pavement():
    for seed in range(8):
        model, reader = camera(seed=seed), FrameReader(ColourSegmenter())
        for x in range(0, 14, 2):
            seen = reader.read(shot(model, (float(x), 0.0, 0.0)))
            near, far, right, left, _ = seen.runs[seen.runs[:, 4] == 0].T
            assert (far - near) @ np.maximum(np.minimum(left, 0.75) - np.maximum(right, -0.75), 0) < 0.005


def test_an_edge_that_runs_out_of_the_image_is_not_taken_for_widening():
    model, reader = camera([(-2, -1), (20, -1), (20, 1), (-2, 1)]), FrameReader(ColourSegmenter())
    seen = [reader.read(shot(model, (0.0, 0.7, 0.05), second)) for second in range(1, 12)]
    assert seen[-1].widths[0] < seen[-1].widths[1] - 0.1, "the near section is cut short"
    assert abs(degrees(seen[-1].beta)) < 0.8
