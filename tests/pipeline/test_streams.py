import pickle
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest

import tracking
from tests.scenes import assert_exact, crossing_walkers, detections, jittered, mover
from tracking.core import schema
from tracking.methods import METHODS
from tracking.pipeline import streams

ONLINE = [name for name, method in METHODS.items() if method.streams]
every_stream = pytest.mark.parametrize("method", ONLINE)


def by_frame(rows):
    frames = defaultdict(list)
    for row in rows:
        frames[row["frame"]].append(row)
    return [frames[number] for number in range(1, max(frames) + 1)]


def as_array(frame):
    return [[row[name] for name in ("x", "y", "w", "h", "score")] for row in frame]


def streamed(method, frames, **settings):
    stream = tracking.Stream(method, fps=30, **settings)
    return [stream.update(as_array(frame)) for frame in frames], stream.close()


def messy_scene():
    random = np.random.default_rng(1)
    rows = [
        row | {"score": random.uniform(0.3, 1)}
        for n in range(8)
        for row in mover(n, range(1 + 4 * n, 90), random.uniform(200, 400, 2), random.normal(0, 2, 2))
        if random.random() > 0.15
    ]
    return by_frame(jittered(rows, 2))


@every_stream
def test_a_stream_gets_a_crossing_right(method):
    frames = by_frame(crossing_walkers())
    given, rest = streamed(method, frames)
    tracks = pa.concat_tables([*given, rest])
    assert tracks.schema == schema.TRACKS
    assert_exact([row for frame in frames for row in frame], tracks)


@every_stream
def test_cutting_the_video_short_changes_nothing_that_was_given_out(method):
    frames = messy_scene()
    whole, whole_rest = streamed(method, frames)
    short, short_rest = streamed(method, frames[:50])
    assert sum(map(len, short)) > 50
    assert short == whole[:50]
    for tracks in (pa.concat_tables([*whole, whole_rest]), pa.concat_tables([*short, short_rest])):
        rows = tracks.to_pandas()
        assert rows.detection_id.is_unique and not rows.duplicated(["frame", "track_id"]).any()


@every_stream
def test_no_track_is_carried_over_a_cut(method):
    stream = tracking.Stream(method, fps=30)
    given = [stream.update([[100, 100, 40, 100]], cut=frame == 21) for frame in range(1, 41)]
    tracks = pa.concat_tables([*given, stream.close()]).sort_by("frame")
    assert tracks["track_id"].to_pylist() == [1] * 20 + [2] * 20


@every_stream
@pytest.mark.slow
def test_memory_does_not_grow_with_the_video(method, monkeypatch):
    monkeypatch.setattr(streams, "UNDECIDED_FRAMES", 20)
    monkeypatch.setattr("tracking.association.running_calibration.REMEMBERED_DETECTIONS", 100)
    stream, random = tracking.Stream(method, fps=5), np.random.default_rng(0)

    def run(frames):
        for frame in frames:
            passing = [[20 * (frame % 20), 150 * lane + 700 * (frame // 20 % 2), 60, 100, 0.9] for lane in range(4)]
            stream.update([*passing, [*random.uniform(2000, 9000, 2), 20, 20, 0.2]])
        return len(pickle.dumps(stream))

    early, late = run(range(80)), run(range(80, 280))
    assert late - early < 2000


def test_a_frame_may_be_a_table_or_empty():
    stream = tracking.Stream("kalman", fps=10, video="door")
    rows = mover(0, [1, 2, 3, 4], (10, 10), label="cow")
    frames = [detections(rows[:1]), detections(rows[1:2]).to_pandas(), detections(rows[2:3]), [], detections(rows[3:])]
    tracks = pa.concat_tables(map(stream.update, frames)).to_pandas()
    assert tracks.frame.tolist() == [1, 2, 3, 5] and tracks.detection_id.tolist() == [0, 1, 2, 3]
    assert set(zip(tracks.video, tracks.label, strict=True)) == {("door", "cow")}


def test_bad_calls_are_named_and_cost_no_frame():
    with pytest.raises(tracking.InputError, match="crf-rnn is offline"):
        tracking.Stream("crf-rnn", fps=30)
    stream = tracking.Stream("kalman", fps=30, min_hits=1)
    with pytest.raises(tracking.InputError, match=r"frame 1: detections have the shape \(1, 3\)"):
        stream.update([[1, 2, 3]])
    with pytest.raises(tracking.InputError, match="appearance has the shape"):
        stream.update([[1, 2, 3, 4]], appearance=np.ones((2, 8)))
    assert stream.update([[1, 2, 3, 4]])["frame"].to_pylist() == [1]
    stream.close()
    with pytest.raises(tracking.InputError, match="closed"):
        stream.update([])


@pytest.mark.parametrize(("options", "named"), [({"fps": 30, "smooth": True}, "smooth"), ({"fps": None}, "fps")])
def test_what_a_stream_cannot_honour_is_refused(options, named):
    with pytest.raises(tracking.InputError, match=named):
        tracking.Stream("kalman", **options)


def error_of_noisy_points(method, **options):
    """The mean distance from a straight path, of the rows that a stream gives for it."""
    noise, stream = np.random.default_rng(0).normal(0, 2, (80, 2)), tracking.Stream(method, fps=10, **options)
    rows = [stream.update({"x": [10 * frame + dx], "y": [dy]}) for frame, (dx, dy) in enumerate(noise, 1)]
    rows = pa.concat_tables([*rows, stream.close()]).to_pandas()
    assert len(rows) > 70 and rows.frame.is_unique
    return np.hypot(rows.x - 10 * rows.frame, rows.y).mean()


def test_a_stream_smooths_points_and_more_so_if_it_may_wait():
    raw, smoothed = error_of_noisy_points("olmm", smooth_points=False), error_of_noisy_points("olmm")
    assert error_of_noisy_points("olmm", wait_frames=5) < smoothed < 0.85 * raw
    assert error_of_noisy_points("kalman") == pytest.approx(raw, rel=0.05)


@pytest.mark.parametrize("wait", [-1, 2.5, 10_000])
def test_a_wait_that_makes_no_sense_is_refused(wait):
    with pytest.raises(tracking.InputError, match="wait_frames"):
        tracking.Stream("olmm", fps=10, wait_frames=wait)
