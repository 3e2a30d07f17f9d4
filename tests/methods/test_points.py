"""The methods that take points."""

import pickle
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest

import tracking
from benchmarks import points_scenes as scenes
from tests.scenes import assert_exact, detections, mover
from tracking.methods import METHODS

pytestmark = [
    pytest.mark.parametrize("method", [name for name, method in METHODS.items() if method.takes_points]),
    pytest.mark.filterwarnings("ignore:.*most detections are in no track", "error::RuntimeWarning"),
]
FRAMES = range(1, 41)
CLEAN_SCENES = {
    "one that moves": mover(0, FRAMES, (5, 5), (1, 2)),
    "one at rest on the origin": mover(0, FRAMES, (0, 0)),
    "five frames": [row for n in range(3) for row in mover(n, range(1, 6), (0, 20 * n), (1, 0))],
    "a crossing": mover(0, FRAMES, (0, 0), (1, 1)) + mover(1, FRAMES, (0, 39), (1, -1)),
    "three missed frames": mover(0, [*range(1, 20), *range(23, 41)], (0, 0), (1, 0)) + mover(1, FRAMES, (0, 9), (1, 0)),
    "a fast one among still ones": [row for n in range(4) for row in mover(n, FRAMES, (30 * n, 0))]
    + mover(9, range(20, 41), (-90, 40), (5, 0)),
}


def as_points(rows):
    return detections(rows).select(["frame", "x", "y"])


@pytest.mark.parametrize("scene", CLEAN_SCENES)
def test_clean_scenes_give_exactly_their_tracks(method, scene):
    rows = CLEAN_SCENES[scene]
    tracks = tracking.track(as_points(rows), method, fps=1)
    assert_exact(rows, tracks)
    assert tracks["w"].null_count == tracks.num_rows


@pytest.mark.parametrize("frames", [[1], [1, 1, 1], [1, 2], [1, 2, 3, 2_000_000_000]])
def test_next_to_no_points(method, frames):
    assert tracking.track(as_points(mover(0, frames, (3, 3))), method, fps=1).num_rows <= len(frames)


def test_targets_are_found_in_clutter_whatever_the_unit_and_origin(method):
    scene = scenes.radar(20, seed=7)
    tracks = scene.track(method)
    assert scene.score(tracks)["OSPA"] < scene.score_points(scene.detections)["OSPA"] / 3
    moved = replace(scene, detections=scene.detections * [1, 1e-6, 1e-6] + [0, 3, -2]).track(method)
    columns = ["track_id", "detection_id"]
    assert moved.select(columns).equals(tracks.select(columns))


def test_under_two_percent_of_pure_clutter_ends_in_tracks(method):
    x, y = np.random.default_rng(0).random((2, 3000))
    assert tracking.track(pa.table({"frame": np.arange(3000) // 20 + 1, "x": x, "y": y}), method, fps=1).num_rows < 60


def test_a_crowd_is_improved_on_and_doubted_links_are_the_wrong_ones(method):
    scene = scenes.crowd(seed=7, frames=80)
    tracks = scene.track(method)
    assert scene.score(tracks)["OSPA"] < 0.9 * scene.score_points(scene.detections)["OSPA"]
    rows = tracks.to_pandas().dropna(subset="detection_id")
    found, truth = scene.detections[rows.detection_id.astype(int)], scene.truth[:, 2:].reshape(80, -1, 2)
    rows["walker"] = np.linalg.norm(truth[found[:, 0].astype(int) - 1] - found[:, None, 1:], axis=2).argmin(axis=1)
    right = rows.groupby("track_id").walker.diff() == 0
    assert right[rows.link_confidence > 0.9].mean() > 0.97 > 0.85 > right[rows.link_confidence < 0.5].mean()


def test_a_stream_of_points_goes_on_alike_after_pickling(method):
    found = scenes.radar(10, seed=7).detections
    frames = [[], *(found[found[:, 0] == frame, 1:] for frame in range(1, 50)), []]
    stream = tracking.Stream(method, fps=1)
    assert sum(len(stream.update(frame)) for frame in frames[:35]) > 50
    copy = pickle.loads(pickle.dumps(stream))
    assert [copy.update(frame) for frame in frames[35:]] == [stream.update(frame) for frame in frames[35:]]
