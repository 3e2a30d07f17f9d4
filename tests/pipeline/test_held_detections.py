"""The Python API on what programs hold in memory."""

import re
import warnings

import numpy as np
import polars
import pyarrow as pa
import pytest
import supervision

import tracking
from tests.jobs.clips import bright_boxes, write_clip
from tests.scenes import detections, mover
from tracking.core.keywords import as_keywords

ROWS = sorted(
    mover(0, range(2, 13), (10, 20), (2, 0), (20, 40)) + mover(1, range(2, 13), (220, 90), (-2, 0), (24, 50)),
    key=lambda row: row["frame"],
)
TABLE = detections(ROWS).drop_columns("label")
ARRAY = TABLE.to_pandas().to_numpy()
FRAMES = [ARRAY[ARRAY[:, 0] == frame, 1:] for frame in range(1, 13)]


def as_supervision(rows):
    return supervision.Detections(np.hstack([rows[:, :2], rows[:, :2] + rows[:, 2:4]]), confidence=rows[:, 4])


FORMS = {
    "pandas": TABLE.to_pandas,
    "polars": lambda: polars.from_arrow(TABLE).with_columns(label=polars.lit("object").cast(polars.Categorical)),
    "lazy polars": lambda: polars.from_arrow(TABLE).with_columns(label=polars.lit("object")).lazy(),
    "a dict of columns": lambda: {name: TABLE[name].to_numpy() for name in TABLE.column_names},
    "a dict of lists": TABLE.to_pydict,
    "a list of dicts": TABLE.to_pylist,
    "dicts from a generator": lambda: iter(TABLE.to_pylist()),
    "an array": lambda: ARRAY,
    "a list of rows": ARRAY.tolist,
    "the rows of a MOT file": lambda: np.insert(ARRAY, 1, -1, axis=1),
    "records": lambda: TABLE.to_pandas().to_records(index=False),
    "an array for each frame": lambda: FRAMES,
    "rows for each frame": lambda: [rows.tolist() for rows in FRAMES],
    "supervision": lambda: map(as_supervision, FRAMES),
}


def track(source, **keywords):
    return tracking.track(source, "kalman", fps=10, **keywords)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_tracks_for_one_video_or_several(form):
    expected = track(TABLE)
    assert len(expected) == len(ROWS) and track(FORMS[form]()).equals(expected)
    both = track({"a": FORMS[form](), "b": FORMS[form]()})
    assert both["video"].to_pylist() == ["a"] * len(ROWS) + ["b"] * len(ROWS)
    assert both.slice(len(ROWS)).drop_columns("video").equals(expected.drop_columns("video"))


def test_an_array_of_another_layout_needs_its_columns():
    odd = np.column_stack([ARRAY[:, 1:5], ARRAY[:, 0], 90 * ARRAY[:, 5]])
    with pytest.raises(tracking.InputError, match='columns="frame'):
        track(odd)
    assert track(odd, columns="x,y,w,h,frame,score")["x"].equals(track(TABLE)["x"])


def test_detections_beside_a_video_or_a_callable_detector(tmp_path):
    clip = write_clip(tmp_path / "gate.mp4", frames=12)
    TABLE.to_pandas().to_csv(tmp_path / "det.csv", index=False)
    expected = tracking.track(clip, "kalman", detections=tmp_path / "det.csv")
    for form in ("pandas", "supervision", "an array"):
        assert tracking.track(clip, "kalman", detections=FORMS[form]()).equals(expected)
    with pytest.warns(tracking.InputWarning, match="^detections: .*no size"):
        tracking.track(clip, "kalman", detections=[*TABLE.to_pylist(), {"frame": 3, "x": 1, "y": 1, "w": 0, "h": 0}])

    def detect(images, shift=0):
        return [supervision.Detections(np.array(rows)[:, :4] + shift) for rows in bright_boxes(images, "cpu")]

    first, second = (
        tracking.track(clip, "kalman", detector=lambda im, s=s: detect(im, s), smooth=False) for s in (0, 1)
    )
    assert len(first) == 24 and (second["x"].to_numpy() - first["x"].to_numpy() == 1).all()


@pytest.mark.parametrize("held", [3, None, [["a", "b"]], {"frame": 1}, object(), np.zeros((2, 2, 2, 2)), b"1,2"])
def test_anything_else_is_an_input_error(held):
    with pytest.raises(tracking.InputError, match=r"give .*table|as a table"):
        track(held)
    with pytest.raises(tracking.InputError):
        tracking.Stream("kalman", fps=10).update(np.zeros((2, 9)) if held is None else held)


def test_a_stream_takes_the_same_forms_and_a_box_format():
    def streamed(frames, **keywords):
        stream = tracking.Stream("kalman", fps=10, **keywords)
        return pa.concat_tables([*map(stream.update, frames), stream.close()])

    expected, corners = streamed(FRAMES), [as_supervision(rows) for rows in FRAMES]
    assert len(expected) == len(ROWS) and streamed(corners).equals(expected)
    assert streamed([np.column_stack([one.xyxy, one.confidence]) for one in corners], box_format="xyxy").equals(
        expected
    )
    named = [[dict(zip(["x", "y", "w", "h", "score"], row, strict=True)) for row in rows] for rows in FRAMES]
    assert streamed(named).equals(expected) and streamed(map(polars.DataFrame, named)).equals(expected)
    fractions = [rows / [256, 128, 256, 128, 1] for rows in FRAMES]
    assert streamed(fractions, box_format="xywhn", frame_size="256x128").equals(expected)


def test_the_way_back_to_supervision():
    tracks = track(detections([row | {"label": "cow" if row["truth"] else "ant"} for row in ROWS]), smooth=False)
    frames = tracking.to_supervision(tracks)
    assert [len(each) for each in frames] == [0] + [2] * 11
    np.testing.assert_allclose(frames[4].xyxy, as_supervision(FRAMES[4]).xyxy)
    assert (frames[4].tracker_id.tolist(), frames[4].class_id.tolist()) == ([1, 2], [0, 1])
    assert tracking.to_supervision(tracks.to_pandas(), 5, classes=["cow", "ant"]).class_id.tolist() == [1, 0]
    assert track(frames, smooth=False).equals(tracks)
    with pytest.raises(tracking.InputError, match="choose one"):
        tracking.to_supervision(track({"a": TABLE, "b": TABLE}))


def test_messages_name_keywords_and_no_flags():
    with pytest.warns(tracking.InputWarning, match="set it with fps=$"):
        tracking.track(TABLE, "kalman")
    with pytest.raises(tracking.InputError, match=r"^frame_size= is width x height"):
        track(TABLE, frame_size="wide")
    with warnings.catch_warnings(action="error"), pytest.raises(tracking.InputWarning) as caught:
        track(TABLE, min_score=0.99)
    assert "min_score=0.99" in str(caught.value) and not re.search("--[a-z]", str(caught.value))
    assert str(tracking.InputError("give --fps")) == "give --fps"


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("give --box-format xyxy.", 'give box_format="xyxy".'),
        ("--stride 2 dropped 3", "stride=2 dropped 3"),
        ("as in --class-map a=b.", 'as in class_map={"a": "b"}.'),
        ("such as --labelled-frames 1-91/10", 'such as labelled_frames="1-91/10"'),
        ("/data/--odd/a--b.txt: --fps states it", "/data/--odd/a--b.txt: fps= states it"),
    ],
)
def test_a_flag_becomes_its_keyword(flags, keywords):
    assert as_keywords(flags) == keywords
