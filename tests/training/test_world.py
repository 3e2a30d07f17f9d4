"""The simulated world, from which the permissive weights learn."""

import numpy as np
import pytest

from tracking.geometry.picture import centres
from tracking.training.world.camera import Camera
from tracking.training.world.filming import SCENES, filmed_scene
from tracking.training.world.stage import Actors, Stage


def fixed_camera(frames, yaw=0.0):
    level = np.zeros(frames)
    return Camera(level.astype(complex), 1.0, level + yaw, level, level + 1000, 2, 50)


def post(ground):
    return Actors(np.array([ground]), np.zeros(1), np.array(0.5), np.array(0.5), np.array(2.0))


def test_a_box_shrinks_with_distance_as_through_a_pinhole():
    box = fixed_camera(2).filmed(post([10j, 20j]), clipped=False).box
    assert box == pytest.approx(np.array([[615, 260, 50, 200], [627.5, 310, 25, 100]]))


def test_the_measured_motion_is_that_of_a_standing_object():
    camera = fixed_camera(5, yaw=0.02 * np.arange(5))
    moved = np.diff(centres(camera.filmed(post([30j] * 5), clipped=False).box)[:, 0])
    assert moved == pytest.approx([-20] * 4, abs=0.2)
    assert camera.measured(Stage(np.random.default_rng(0), 30, 5)).affine[:, 0, 2] == pytest.approx(moved, abs=1.5)


@pytest.mark.parametrize("scene", [each[0] for each in SCENES])
def test_each_kind_of_scene_shows_about_its_crowd(scene):
    in_view = []
    for seed in range(8):
        actors, camera = scene(Stage(np.random.default_rng(seed), 10, 60), 12)
        truth = camera.filmed(actors, clipped=True)
        assert np.isfinite(truth.box).all() and (truth.box[:, 2:] > 0).all()
        in_view.append(len(truth.frame) / 60)
    assert 4 < np.median(in_view) < 30


def test_a_seed_gives_one_scene():
    first, again, other = (filmed_scene(np.random.default_rng(seed), 500).truth.box for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
