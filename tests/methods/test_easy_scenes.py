"""Clean, unambiguous scenes of things that are not people give exactly their tracks, with the defaults."""

import numpy as np
import pytest

import tracking
from tests.scenes import assert_exact, detections, jittered, mover, pairings

pytestmark = pytest.mark.parametrize("method", ["crf-rnn", "mht-blstm", "ran", "rnn-lstm", "kalman"])


def frames(seconds, fps):
    return range(1, min(round(seconds * fps), 150) + 1)


def cars(fps):
    lanes = [(0, 100, 150), (1, 220, 90), (2, 340, -120), (3, 460, -60)]
    return [
        row
        for n, y, speed in lanes
        for row in mover(n, frames(6, fps), (20 if speed > 0 else 1100, y), (speed / fps, 0), (160, 60), label="car")
    ]


def parked_cars(fps):
    return [row for n in range(6) for row in mover(n, frames(6, fps), (30 + 180 * n, 300), size=(160, 60), label="car")]


def cattle(fps):
    places = np.random.default_rng(0).normal(0, 4, (8, 2))
    return [
        row
        for n, drift in enumerate(places)
        for row in mover(
            n, frames(8, fps), (100 + 280 * (n % 4), 150 + 300 * (n // 4)), drift / fps, (140, 90), 0.8, "cow"
        )
    ]


def fish(fps):
    rows = [
        row for n in range(5) for row in mover(n, frames(6, fps), (100 + 60 * n, 80 + 130 * n), (70 / fps, 0), (48, 14))
    ]
    return [row | {"y": row["y"] + 20 * np.sin(row["frame"] / fps * 1.5 + row["truth"])} for row in rows]


def people_and_a_ball(fps):
    people = [
        row for n in range(3) for row in mover(n, frames(6, fps), (200 + 300 * n, 400), (30 / fps, 0), label="person")
    ]
    return people + mover(9, frames(6, fps), (50, 100), (min(150, 30 * fps) / fps, 0), (10, 10), 0.6, "ball")


@pytest.mark.parametrize("fps", [1, 2, 10, 30, 120])
@pytest.mark.parametrize("scene", [cars, parked_cars, cattle, fish, people_and_a_ball])
@pytest.mark.slow
def test_things_at_any_frame_rate(method, scene, fps):
    rows = jittered(scene(fps), 0.4 * (fps != 10))
    assert_exact(rows, tracking.track(detections(rows), method, fps=fps))


@pytest.mark.parametrize("balls", [1, 3])
@pytest.mark.parametrize("fps", [10, 30, 120])
def test_a_6_pixel_ball_that_moves_20_pixels_a_frame(method, balls, fps):
    rows = [row for n in range(balls) for row in mover(n, range(1, 51), (10, 100 + 200 * n), (20, n), (6, 6))]
    assert_exact(rows, tracking.track(detections(rows), method, fps=fps))


@pytest.mark.parametrize("fps", [5, 30])
def test_a_faster_ball_keeps_its_first_and_last_box(method, fps):
    rows = mover(0, range(1, 51), (10, 100), (26, 0), (6, 6))
    assert_exact(rows, tracking.track(detections(rows), method, fps=fps))


def test_a_bouncing_ball(method):
    rows = [
        row | {"y": 600 - 300 * abs(np.sin(row["frame"] / 15))}
        for row in mover(0, range(1, 140), (10, 0), (8, 0), (12, 12))
    ]
    assert_exact(rows, tracking.track(detections(rows), method, fps=30))


def test_a_class_that_flickers_and_a_second_box_of_the_other_class(method):
    car = mover(0, range(1, 61), (100, 100), (4, 0), (160, 70), label="car")
    car = [row | {"label": "truck"} if row["frame"] % 3 == 0 else row for row in car]
    double = mover(1, range(1, 61, 3), (102, 101), (4, 0), (160, 70), 0.6, "truck")
    tracks = tracking.track(
        detections(car + double + mover(2, range(1, 61), (100, 400), label="person")), method, fps=30
    )
    assert sorted(tracks.group_by(["track_id", "label"]).aggregate([])["label"].to_pylist()) == ["car", "person"]
    assert set(tracks["track_id"].to_pylist()) == {1, 2}
    assert tracks.num_rows == 120


@pytest.mark.parametrize("missed", [1, 5, 20])
def test_a_few_missed_frames(method, missed):
    rows = [row for row in cars(30) if not (row["truth"] % 2 and 60 < row["frame"] <= 60 + missed)]
    assert_exact(rows, tracking.track(detections(rows), method, fps=30))


def test_one_leaves_and_another_comes(method):
    rows = mover(0, range(1, 60), (900, 100), (6, 0)) + mover(1, range(70, 130), (-400, 500), (6, 0))
    assert_exact(rows, tracking.track(detections(rows), method, fps=30))


def test_no_link_spans_more_than_30_seconds(method):
    rows = mover(0, [*range(1, 30), *range(340, 370)], (300, 300))
    assert len(pairings(rows, tracking.track(detections(rows), method, fps=10))) == 2
