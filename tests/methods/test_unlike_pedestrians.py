"""crf-rnn on scenes where a rule in seconds or in counts that suits walkers at 30 frames a second would fail."""

import numpy as np
import pytest

import tracking
from tests.scenes import assert_exact, detections, jittered, mover

pytestmark = pytest.mark.parametrize("weights", ["default", "permissive"])


def passers_by(frames):
    return mover("a", frames, (100, 100), (2, 0)) + mover("b", frames, (900, 500), (-2, 0))


@pytest.mark.parametrize("minutes_apart", [0.5, 1, 60])
def test_a_time_lapse_with_a_missed_frame(weights, minutes_apart):
    frames = range(1, 41)
    rows = mover(0, frames, (100, 120), size=(60, 60)) + mover(1, set(frames) - {17}, (300, 120), size=(60, 60))
    rows = jittered(rows, 0.6)
    tracks = tracking.track(detections(rows), fps=1 / 60 / minutes_apart, weights=weights)
    assert_exact(rows, tracks)
    assert tracks.num_rows == 80
    assert max(tracks["time"].to_pylist()) == pytest.approx(39 * 60 * minutes_apart)


def test_a_time_lapse_that_keeps_the_frame_numbers_of_its_video(weights):
    frames = range(1, 40 * 1800, 1800)
    rows = jittered([row for n in range(2) for row in mover(n, frames, (100 + 200 * n, 120), size=(60, 60))], 0.6)
    assert_exact(rows, tracking.track(detections(rows), fps=30, weights=weights))


@pytest.mark.parametrize(("seen", "size", "speed"), [(3, (20, 20), 8), (3, (40, 80), 3), (2, (40, 80), 3)])
def test_an_object_that_is_only_glimpsed(weights, seen, size, speed):
    glimpse = mover("glimpsed", range(30, 30 + seen), (300, 330), (speed, 0), size, score=0.95)
    rows = passers_by(range(1, 61)) + glimpse
    # The permissive weights doubt an object of two boxes, as the docs say.
    lenient = {"min_track_confidence": 0.1} if (weights, seen) == ("permissive", 2) else {}
    assert_exact(rows, tracking.track(detections(rows), fps=30, weights=weights, **lenient))


def parked_car(fps, missed_seconds):
    frames = range(1, round(fps * (missed_seconds + 16)) + 1)
    seen = [frame for frame in frames if not 8 < frame / fps <= 8 + missed_seconds]
    others = [row for n in range(2) for row in mover(n, frames, (200 + 600 * n, 100), size=(150, 70))]
    return jittered(others + mover(2, seen, (500, 400), size=(160, 70)), 0.7), 3 * len(frames)


@pytest.mark.parametrize(("fps", "missed_seconds"), [(5, 12), (5, 29), (25, 20)])
def test_a_parked_car_that_is_missed_for_long_stays_one_whole_track(weights, fps, missed_seconds):
    rows, whole = parked_car(fps, missed_seconds)
    tracks = tracking.track(detections(rows), fps=fps, weights=weights)
    assert_exact(rows, tracks)
    assert tracks.num_rows == whole


def test_a_stated_limit_on_filling_holds_for_standing_objects_too(weights):
    rows, whole = parked_car(5, 12)
    limited = {"fps": 5, "weights": weights, "fill_seconds": 2}
    assert tracking.track(detections(rows), **limited).num_rows == len(rows)
    assert tracking.track(detections(rows), **limited, fill_still_seconds=15).num_rows == whole


@pytest.mark.parametrize("fps", [5, 30])
def test_a_flock_of_alike_under_a_jolting_camera(weights, fps):
    random, frames = np.random.default_rng(0), range(1, 61)
    places = 150 + 110 * np.indices((6, 4)).reshape(2, -1).T + random.uniform(-25, 25, (24, 2))
    rows = [row for n, place in enumerate(places) for row in mover(n, frames, place, (4, 1), (40, 40))]
    jolt = np.cumsum(random.normal(0, 40, (61, 2)) * (random.random((61, 1)) < 0.15), axis=0)
    rows = jittered(
        [row | {"x": row["x"] + jolt[row["frame"], 0], "y": row["y"] + jolt[row["frame"], 1]} for row in rows], 0.5
    )
    assert_exact(rows, tracking.track(detections(rows), fps=fps, weights=weights))
