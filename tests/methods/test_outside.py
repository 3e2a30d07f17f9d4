"""Users' own trackers."""

import numpy as np
import pytest
import trackers

import tracking
from benchmarks.peers import peer_frames, run_peer
from tests import own_trackers
from tests.scenes import assert_exact, crossing_walkers, detections, mover
from tracking.formats.options import ReadOptions
from tracking.pipeline.loading import observations_from_table

SEEN = [frame for frame in range(1, 21) if frame != 5]
ROWS = mover(0, SEEN, (10, 100), (3, 0)) + mover(1, SEEN, (300, 400), (-3, 0))


@pytest.mark.parametrize("method", ["tests.own_trackers:by_height", "tests.own_trackers:Lanes", own_trackers.Lanes])
def test_a_function_or_a_class_with_and_without_the_finish(method):
    finished, bare = (tracking.track(detections(ROWS), method, fps=30, finish=finish) for finish in (True, False))
    assert_exact(ROWS, finished)
    assert (len(finished), len(bare)) == (40, 38)
    assert sorted(bare["x"].to_pylist()) == sorted(row["x"] for row in ROWS)


def test_a_tracker_keeps_its_own_boxes():
    tracks = tracking.track(detections(ROWS), own_trackers.with_own_boxes, fps=20, finish=False).to_pandas()
    assert set(tracks.y) == {102, 402}
    assert tracks[tracks.interpolated].frame.tolist() == [5, 5] and tracks.detection_id.nunique() == len(ROWS)


@pytest.mark.parametrize("name", ["ByteTrackTracker", "BoTSORTTracker", "OCSORTTracker", "SORTTracker"])
def test_the_trackers_package_gives_what_it_gives_alone(name):
    table = detections(crossing_walkers())
    alone = run_peer(getattr(trackers, name), peer_frames(observations_from_table(table, ReadOptions(fps=25))), 25)
    theirs = [
        (n, x, id) for n, one in enumerate(alone, 1) for x, id in zip(one.xyxy[:, 0], one.tracker_id, strict=True)
    ]
    theirs = sorted(row for row in theirs if row[2] >= 0)
    ours = tracking.track(table, f"trackers:{name}", fps=25, finish=False).to_pandas().sort_values(["frame", "x"])
    np.testing.assert_allclose(ours[["frame", "x"]], [row[:2] for row in theirs], atol=1e-3)
    assert len(set(zip(ours.track_id, [row[2] for row in theirs], strict=True))) == ours.track_id.nunique()


def test_each_class_may_have_a_tracker_of_its_own():
    rows = mover(0, range(1, 5), (10, 100), label="cow") + mover(1, range(1, 5), (300, 100), label="dog")
    assert_exact(rows, tracking.track(detections(rows), own_trackers.by_height, fps=30, per_class=True))
    with pytest.raises(tracking.InputError, match="gave the id 2 twice in frame 1"):
        tracking.track(detections(rows), own_trackers.by_height, fps=30)


@pytest.mark.parametrize(
    ("method", "settings", "complaint"),
    [
        (own_trackers.Lanes, {"lame": 3}, "Did you mean 'lane'"),
        (own_trackers.Lanes, {"mood": "cross"}, "Lanes raised KeyError: 'lane'"),
        (own_trackers.Lanes, {"mood": "leaving"}, "raised SystemExit"),
        (own_trackers.NeedsPixels, {}, "needs image, but a tracker gets no pixels"),
        (lambda rows: [1], {}, "it must give an id for each row"),
        (lambda rows: rows["y"] / 7, {}, "whole numbers"),
        (lambda rows, reach: rows, {}, "needs its setting reach, as in reach=1"),
        ("tests.own_trackers:absent", {}, "has no function 'absent'"),
        (int, {}, "no method `update`"),
    ],
)
def test_what_goes_wrong_is_named(method, settings, complaint):
    with pytest.raises((tracking.InputError, RuntimeError), match=complaint):
        tracking.track(detections(ROWS), method, fps=30, **settings)
