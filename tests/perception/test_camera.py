import cv2
import numpy as np
import pytest

import tracking
from tests.perception.footage import BLOCKS, SIZE, backdrop, observe, scene, write_video
from tracking.perception.camera import measure_motion

BLACK = [np.zeros((*SIZE[::-1], 3), np.uint8)] * 3


def track_count(path) -> int:
    return len(set(tracking.track(path, "kalman", detector=BLOCKS)["track_id"].to_pylist()))


def test_a_turn_zoom_and_shift_come_back_in_source_pixels():
    before = backdrop()[..., 0].copy()
    true = cv2.getRotationMatrix2D((150, 60), 1.0, 1.02)
    found = measure_motion(before, cv2.warpAffine(before, true, (400, 128)), np.zeros((0, 4)), (1600, 512))
    assert found @ [800, 200, 1] == pytest.approx(4 * true @ [200, 50, 1], abs=0.5)
    assert found[:, :2] == pytest.approx(true[:, :2], abs=0.003)


def test_detected_objects_are_not_taken_for_the_camera():
    before = backdrop()[..., 0].copy()
    after = before.copy()
    after[:, 5:290] = before[:, :285]
    crowd = np.array([[0.0, 0, 145, 128], [145, 0, 145, 128]])
    assert measure_motion(before, after, crowd[:0], (400, 128))[0, 2] == pytest.approx(5, abs=0.3)
    assert measure_motion(before, after, crowd, (400, 128))[0, 2] == pytest.approx(0, abs=0.3)


def test_ids_survive_a_jump_of_40_pixels(tmp_path):
    path = write_video(tmp_path / "v.mp4", scene(20, pan=lambda i: 40 * (i >= 10)))
    camera = observe(path, 1).camera
    assert camera.affine[camera.frame == 11, 0, 2] == pytest.approx([-40], abs=0.5)
    assert (len(camera.cuts), track_count(path)) == (0, 2)


@pytest.mark.parametrize(
    ("between", "seed", "cuts"),
    [([], 1, [11]), (BLACK, 1, [14]), (BLACK, 0, [])],
    ids=["cut", "cut through black", "black"],
)
def test_no_track_is_carried_over_a_cut(tmp_path, between, seed, cuts):
    path = write_video(tmp_path / "v.mp4", [*scene(10), *between, *scene(23, seed=seed)[10 + len(between) :]])
    assert observe(path, 1).camera.cuts.tolist() == cuts
    assert track_count(path) == 2 + 2 * len(cuts)


def test_a_picture_that_never_rests_has_no_cuts(tmp_path):
    video = observe(write_video(tmp_path / "v.mp4", [scene(1, seed=seed)[0] for seed in range(12)]))
    assert len(video.camera.cuts) == 0


def test_a_black_video_has_no_tracks(tmp_path):
    assert track_count(write_video(tmp_path / "v.mp4", BLACK)) == 0
