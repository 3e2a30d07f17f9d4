"""Tables with other names, orders and layouts than ours."""

import json
import warnings

import pyarrow as pa
import pytest

import tracking
from jobs.run.settings import TrackSettings
from tests.formats.files import load, rows, saved, write
from tracking.core import account
from tracking.errors import InputError, InputWarning
from tracking.formats.detections import read_detections
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.formats.supplied import read_supplied
from tracking.pipeline.config import TrackerConfig

pytestmark = pytest.mark.filterwarnings("error::tracking.errors.InputWarning")

COWS = [(1, 110.0, 20.0, 30.0, 45.0, 0.5, "cow"), (2, 112.0, 20.0, 30.0, 45.0, 0.75, "cow")]


def read(path, columns=None):
    """Each video's rows of frame, box, score and label."""
    reading, found = ReadOptions(columns=columns), {}
    for source in find_videos(path, None, reading.columns):
        source.check()
        table = read_detections(read_supplied(source, reading), None, None, (200, 100)).drop_columns("detection_id")
        found[source.name] = [tuple(row.values()) for row in table.to_pylist()]
    return found


def cows(row, header=""):
    return header + "".join(row.format(f=f, z=f - 1, x=x, r=x + 30, s=s) + "\n" for f, x, *_, s, _ in COWS)


RECORD = (
    '{{"frame_index": {f}, "x_min": {x}, "y_min": 20, "x_max": {r}, "y_max": 65, "confidence": {s}, "label": "cow"}}'
)
NESTED = (
    '{{"frame": {f}, "objects": [{{"class": 3, "name": "cow", "conf": {s}, '
    '"box": {{"x": {x}, "y": 20, "w": 30, "h": 45}}}}]}}'
)
VIAME = (
    "# 1: Detection or Track-id,2: Video or Image Identifier,3: Unique Frame Identifier,4-7: Img-bbox(TL_x,TL_y,BR_x,"
    "BR_y),8: Detection or Length Confidence,9: Target Length,10-11+: Repeated Species,Confidence Pairs\n"
)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        (cows("{f},{x},20,30,45,{s},cow", "n,a,b,c,d,p,kind\n"), "frame=n,x=a,y=B,w=4,h=d,score=p,class=kind"),
        (cows("cow,9,{x},20,{r},65,{s},{f}"), "class,-,x1,y1,x2,y2,score,frame"),
        (cows("{f},-1,{x},20,30,45,{s},cow"), {"label": 8}),
        (cows("{f},0,0,9,9,{x},20,30,45,{s},cow", "frame,x1,y1,x2,y2,a,b,c,d,conf,label\n"), "x=a,y=b,w=c,h=d"),
        (cows('{f},"[{x}, 20, 30, 45]",{s},cow', "frame,bbox,score,label\n-,px,-,-\n"), None),
        (cows("{f};tensor([{x}  20. {r} 65.]);{s};cow", "frame;where;score;label\n"), "xyxy=where"),
        (cows("{f},{x},20,30,45,{s},19,cow", "frame,x,y,w,h,score,class,name\n"), None),
        (cows("{f},{x},20,30,45,{s},cow", "frame,x,y,w,h,score,class\n,px,px,px,px,,\n"), None),
        (cows("7,a{f}.png,{z},{x},20,{r},65,{s},0,elk,0.1,cow,0.8,(poly) 1 2 3 4"), None),
        (cows("7,,{z},{x},20,{r},65,{s},0,cow,0.8", VIAME), None),
        (cows(RECORD), None),
        (cows(NESTED), None),
        (json.dumps(list(map(json.loads, cows(RECORD).splitlines())), indent=1), None),
    ],
)
def test_every_layout_gives_the_same_detections(tmp_path, text, columns):
    assert read(saved(tmp_path, text), columns) == {"clip": COWS}


@pytest.mark.parametrize(
    ("row", "first", "columns"),
    [
        ("cow 0.0 0 0.0 {x} 20 {r} 65 0 0 0 0 0 0 0 {s}", 0, None),
        ("cow 12 0.0 0 0.0 {x} 20 {r} 65 0 0 0 0 0 0 0 {s}", 0, None),
        ("cow {s} {x} 20 {r} 65", 1, "label,score,x1,y1,x2,y2"),
    ],
)
def test_a_file_for_each_frame(tmp_path, row, first, columns):
    files = {f"barn_{frame:06}.txt": line for frame, line in enumerate(cows(row).splitlines(), first)}
    assert read(write(tmp_path, files), columns) == {"barn": COWS}


def test_eight_values_are_corners_and_their_centre(tmp_path):
    files = {f"barn_{frame}.txt": "4 2 0.25 0.5 0.5 0.75 0.375 0.625\n" for frame in (1, 2)}
    assert read(write(tmp_path, files))["barn"][1] == (2, 50, 50, 50, 25, None, "2")


def test_frames_appended_to_one_label_file_are_refused(tmp_path):
    text = "".join(f"0 0.{step}5 0.5 0.1 0.1 6\n" for step in range(1, 5))
    with pytest.raises(InputError, match="id 6 occurs 4 times"):
        read(write(tmp_path, {"labels/a_1.txt": text}))


def test_spots_have_no_class_and_count_from_0(tmp_path):
    text = "LABEL,QUALITY,POSITION_X,POSITION_Y,FRAME,RADIUS\nLabel,Quality,X,Y,Frame,R\nID1,9,4,5,0,2\nID2,9,6,5,1,2\n"
    assert [(*row[:3], row[-1]) for row in read(saved(tmp_path, text))["clip"]] == [
        (1, 4, 5, "object"),
        (2, 6, 5, "object"),
    ]


@pytest.mark.parametrize(
    ("name", "values", "columns", "videos"),
    [
        ("whence", ("in/a.MP4", "in/b.MP4"), None, ["a", "b"]),
        ("cam", ("01", "02"), None, ["01", "02"]),
        ("pen", ("007", "008"), "video=pen", ["007", "008"]),
        ("cam", ("01", "02"), "video=-", ["clip"]),
        ("path", ("a.mp4", "a.mp4"), None, ["clip"]),
    ],
)
def test_a_column_splits_videos(tmp_path, name, values, columns, videos):
    # The second video starts after the part of the file that is peeked at.
    lines = [f"{value},{frame},{110 + 9 * i},20,30,45\n" for i, value in enumerate(values) for frame in range(1, 4000)]
    assert list(read(saved(tmp_path, f"{name},frame,x,y,w,h\n" + "".join(lines)), columns)) == videos


def test_a_source_that_may_be_no_video_is_named(tmp_path):
    with pytest.warns(InputWarning, match="video=source"):
        assert len(read(saved(tmp_path, "source,frame,x,y\nmodel,1,5,5\nmanual,1,9,9\n"))) == 1


def test_repeated_rows_are_dropped_and_accounted_for(tmp_path):
    text = cows("{f},{x},20,30,45,{s},cow,3", "frame,x,y,w,h,score,label,age\n")
    text += cows("{f},{x},20,30,45,{s},cow,3") + "2,112,20,30,45,0.75,elk,3\n"
    with account.recording() as entries, pytest.warns(InputWarning, match="2 of 5 rows"):
        assert read(saved(tmp_path, text))["clip"] == [*COWS, (*COWS[1][:-1], "elk")]
    assert [entry.names for entry in entries if (entry.kind, entry.unit) == ("set aside", "columns")] == [("age",)]


@pytest.mark.parametrize(
    ("text", "columns", "message"),
    [
        ("".join(f"{f},110,20,30,45,0.5\n" for f in range(1, 7)), None, "--columns frame,x,y,w,h,score"),
        ("my_frame,x,y\n1,2,3\n", None, "--columns 'frame=my_frame'"),
        ("frame,x,y\n1,2,3\n", "x=9", "1 to 3"),
        ("frame,x,y\n1,2,3\n", "x=y,y=3", "two meanings"),
        ("n,x,y\n1,2,3\n", "n=frame", "write frame=n"),
    ],
)
def test_messages_lead_to_the_mapping(tmp_path, text, columns, message):
    with pytest.raises(InputError, match=message):
        read(saved(tmp_path, text), columns)


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("time", (0, 0.25, 0.75)),
        ("time (ms)", (0, 250, 750)),
        ("timestamp", ("00:01:00", "00:01:00.25", "00:01:00.75")),
        ("timestamp", ("2024-05-01T10:00:00", "2024-05-01T10:00:00.25", "2024-05-01T10:00:00.75")),
    ],
)
def test_times_give_the_rate(tmp_path, name, times):
    lines = [f"{frame},{time},110,20,30,45\n" for frame, time in zip((1, 2, 4), times, strict=True)]
    assert load(tmp_path, f"frame,{name},x,y,w,h\n" + "".join(lines), fps=None).clock.fps == 4


def test_times_alone_give_the_frames(tmp_path):
    video = load(tmp_path, "t,x,y,w,h\n" + "".join(f"{t},110,20,30,45\n" for t in (0, 0.2, 0.4, 1)), fps=None)
    assert ([row[0] for row in rows(video)], video.clock.fps) == ([1, 2, 3, 6], 5)


def test_python_tracks_and_scores_with_a_mapping():
    table = pa.table({"n": range(1, 9), "where": [[100.0 + n, 20, 30, 45] for n in range(8)], "who": [1] * 8})
    with warnings.catch_warnings(action="ignore"):
        tracks = tracking.track(table, "kalman", fps=10, columns={"frame": "n", "box": "where"})
        scores = tracking.score(table, tracks, columns=["frame", "box", "id"])
    assert len(tracks) == 8
    assert '"IDF1": 100.0' in json.dumps(scores)


def test_the_mapping_is_a_setting_only_when_given():
    config = TrackerConfig.build("kalman", {})
    assert "columns" not in TrackSettings(config, ReadOptions()).describe()
    described = TrackSettings(config, ReadOptions(columns="frame=n, x=a")).describe()
    assert TrackSettings.from_description(described).reading.columns == "frame=n,x=a"
