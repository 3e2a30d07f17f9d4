"""Files as other tools write them, and files that hold more than they seem to."""

import json
import zipfile

import numpy as np
import pytest

from tests.formats.any_input import BINARY_SAMPLES
from tests.formats.files import load, rows, saved, write
from tests.formats.test_yolo import load_all
from tracking.errors import InputError, InputWarning
from tracking.formats.results import find_results, read_results
from tracking.formats.truth import find_truth, read_truth
from tracking.formats.yolo_shapes import split_shapes

pytestmark = pytest.mark.filterwarnings("error::tracking.errors.InputWarning")

WALK = [(frame, 40 + 3 * frame + 200 * n, 60 + 90 * n) for frame in range(1, 13) for n in (0, 1)]


def walk(right=0, down=0, ending="0.9"):
    return "".join(f"{frame},-1,{x + right},{y + down},40,80,{ending}\n" for frame, x, y in WALK)


def test_yolov7s_tracker_writes_a_centre_that_is_none(tmp_path):
    values = np.array([43, 60, 53, 75, 43 + 53 // 2, 60 + 75 // 2]) / ((640, 480) * 3)
    folder = write(tmp_path, {f"labels/clip_{n}.txt": "1 0 " + " ".join(map("{:f}".format, values)) for n in (1, 2)})
    assert rows(load_all(folder, frame_size=(640, 480))["clip"])[0][:5] == pytest.approx([1, 43, 60, 10, 15], abs=0.01)


def test_kitti_mots_counts_from_0_and_ignores_each_part_of_a_mask(tmp_path):
    masks = pytest.importorskip("pycocotools.mask")
    pixels = np.zeros((375, 1242), np.uint8, order="F")
    pixels[10:20, 5:15] = pixels[300:330, 1200:1220] = 1
    counts = masks.encode(pixels)["counts"].decode()
    (source,) = find_truth(saved(tmp_path, f"3 10000 10 375 1242 {counts}\n4 1001 1 375 1242 {counts}\n"))
    found = read_truth(source).table.select(["frame", *"xywh"]).to_pylist()
    expected = [[4, 5, 10, 10, 10], [4, 1200, 300, 20, 30], [5, 5, 10, 1215, 320]]
    assert [list(row.values()) for row in found] == expected


@pytest.mark.parametrize(
    ("header", "row", "no_track"),
    [
        ("QUALITY,POSITION_X,POSITION_Y,FRAME,TRACK_ID", "5,1,2,1,", ""),
        ("QUALITY,POSITION_X,POSITION_Y,FRAME,TRACK_ID", "5,1,2,1,", "None"),
        ("frame_index,x_min,y_min,x_max,y_max,class_id,confidence,tracker_id", "1,10,20,30,40,0,0.9,", "-1"),
    ],
)
def test_rows_in_no_track_are_neither_tracks_nor_truth(tmp_path, header, row, no_track):
    path = saved(tmp_path, f"{header}\n{row}{no_track}\n{row}7\n", "clip.csv")
    for table in (read_results(path), read_truth(*find_truth(path)).table):
        assert table["track_id"].to_pylist() == [7]


def test_roboflow_gives_centres(tmp_path):
    found = {"x": 60, "y": 100, "width": 40, "height": 80, "confidence": 0.5, "class": "cow", "detection_id": "a"}
    assert rows(load(tmp_path, json.dumps([{"frame": 1, "predictions": [found]}]))) == [[1, 40, 60, 40, 80, 0.5]]


@pytest.mark.parametrize(
    ("content", "said"),
    [
        (walk() + walk(right=0.5), "100% of the boxes lie on another"),
        (walk() + walk(down=300), r"the frames start again \(on line 25\)"),
        (walk(ending="2,0.9"), "--columns class=7,score=8"),
        ("frame,x,y,z\n1,1,1,0\n2,1,1,5\n", "column 'z' is left out"),
    ],
    ids=["second run", "second video", "class before score", "depth"],
)
def test_what_would_be_misread_is_named(tmp_path, content, said):
    with pytest.warns(InputWarning, match=said):
        load(tmp_path, content)


def test_rows_in_order_of_class_or_object_are_one_run(tmp_path):
    header = "frame,id,x,y,w,h,class\n"
    assert len(rows(load(tmp_path, header + walk(ending="cow") + walk(ending="calf")))) == 48
    by_object = walk().splitlines(keepends=True)
    assert len(rows(load(tmp_path, "".join(by_object[::2] + by_object[1::2])))) == 24


def test_yolo_labels_that_a_second_run_added_to(tmp_path):
    files = {f"labels/clip_{n}.txt": "0 0.5 0.5 0.2 0.3\n0 0.501 0.5 0.2 0.302\n" for n in range(1, 7)}
    with pytest.warns(InputWarning, match="a second run may have added"):
        load_all(write(tmp_path, files))


def test_yolo_rows_that_fit_both_kinds_are_doubted_unless_the_kind_is_stated():
    pose = [[0, 0.2, 0.2, 0.2, 0.2, 0.12, 0.12, 0.28, 0.13, 0.27, 0.28, 0.13, 0.26]]
    with pytest.warns(InputWarning, match=r"read as polygons, but could be poses.*kpt_shape: \[4, 2\]"):
        split_shapes(pose, None)
    with pytest.warns(InputWarning, match="read as poses, but could be polygons"):
        split_shapes([[0, 0.5, 0.5, 0.4, 0.45, 0.47, 0.52, 0.49, 0.53, 0.5, 0.52]], None)
    assert list(split_shapes(pose, (4, 2))[1]) == ["keypoints_norm"]


def test_a_zip_that_unpacks_without_a_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_BZIP2) as archive:
        archive.writestr("a.txt", walk())
    with pytest.raises(InputError, match="another method than Deflate"):
        read_results(find_results(str(tmp_path / "a.zip"))["a"])


def test_decimal_commas_beside_a_column_that_is_made_of_times(tmp_path):
    assert rows(load(tmp_path, "time;x;y;w;h\n0;1,5;2;30;40\n0,1;2;2;31;40\n"))[0][:2] == [1, 1.5]


@pytest.mark.parametrize("text", [b"label", b"cow"], ids=["a name", "a cell"])
def test_parquet_whose_text_is_not_utf_8(tmp_path, text):
    with pytest.raises(InputError, match="not a whole Parquet file"):
        load(tmp_path, BINARY_SAMPLES[0][1].replace(text, b"\xff" + text[1:]))
