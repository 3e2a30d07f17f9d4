from dataclasses import replace

import numpy as np
import pytest

from tests.scenes import detections, jittered, mover
from tracking.association.box_camera import with_camera_from_boxes
from tracking.core.observations import CameraMotion
from tracking.formats.options import ReadOptions
from tracking.pipeline.loading import observations_from_table

FRAMES = range(1, 121)
PAN = 200 * np.sin(np.arange(121) / 12) + 90 * (np.arange(121) > 60)


def crowd(pan, count=16):
    random = np.random.default_rng(0)
    rows = [row for n in range(count) for row in mover(n, FRAMES, random.uniform(0, 900, 2), random.normal(0, 1, 2))]
    rows = jittered([row | {"x": row["x"] + pan[row["frame"]]} for row in rows], 0.7)
    return observations_from_table(detections(rows), ReadOptions(fps=30))


def test_a_pan_and_a_jolt_are_found():
    camera = with_camera_from_boxes(crowd(PAN)).camera
    assert camera.is_estimated and camera.frame.tolist() == list(FRAMES[1:])
    assert np.abs(camera.affine[:, 0, 2] - np.diff(PAN[1:])).mean() < 1.5
    assert camera.affine[59, 0, 2] == pytest.approx(PAN[61] - PAN[60], abs=8)


@pytest.mark.parametrize("count", [1, 3, 16])
def test_walkers_under_a_still_camera_are_no_pan(count):
    shift = with_camera_from_boxes(crowd(0 * PAN, count)).camera.affine[:, :, 2]
    assert np.abs(shift).max(initial=0) < 1.5


def test_a_formation_is_not_shifted_by_one_place():
    rows = [row for n in range(8) for row in mover(n, range(1, 9), (100 + 60 * n, 80 + 130 * n), (70, 0), (48, 14))]
    rows = [row | {"y": row["y"] + 20 * np.sin(1.5 * row["frame"] + row["truth"])} for row in rows]
    camera = with_camera_from_boxes(observations_from_table(detections(rows), ReadOptions(fps=1))).camera
    assert np.abs(camera.affine[:, 1, 2]).max(initial=0) < 30


@pytest.mark.parametrize("known", [CameraMotion(is_still=True), CameraMotion(np.array([2]), np.eye(2, 3)[None])])
def test_a_camera_that_is_known_is_left_alone(known):
    assert with_camera_from_boxes(replace(crowd(PAN), camera=known)).camera is known
