"""A small sample of each format, and every reader that takes a file. For the property tests and the fuzzer."""

import io
import json
import warnings
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from PIL import Image

from tracking.errors import InputError
from tracking.formats.discovery import find_videos
from tracking.formats.gmc import read_camera_motion
from tracking.formats.options import ReadOptions
from tracking.formats.results import find_results, read_results
from tracking.formats.seqinfo import read_seqinfo
from tracking.formats.truth import find_truth, read_truth
from tracking.pipeline.loading import load_observations

_IMAGES = [{"id": n, "file_name": f"a/{n}.jpg", "width": 99, "height": 99, "frame_id": n} for n in (1, 2)]
_OBJECT = {"id": 1, "image_id": 1, "category_id": 1, "bbox": [1, 2, 3, 4], "score": 0.5, "track_id": 1}
_BDD = {"id": "1", "category": "car", "box2d": {"x1": 1, "y1": 2, "x2": 30, "y2": 40}}
_STEPS = [{"frame": n, "enabled": True, "x": n, "y": 2, "width": 3, "height": 4} for n in (1, 5)]
_STUDIO = {"type": "videorectangle", "value": {"framesCount": 9, "labels": ["car"], "sequence": _STEPS}}

_TEXTS = [
    ("a.txt", "1,1,10,20,30,40,1,1,1\n2,1,12,20,30,40,1,1,0.5\n"),
    ("a.txt", "0 1 Car 0 0 -1 10 20 40 60 1 1 1 0 0 0 0 0.9\n1 1 Car 0 0 -1 12 20 42 60 1 1 1 0 0 0 0 0.9\n"),
    ("a.txt", "1 2001 2 4 4 52203\n2 2001 2 4 4 52203\n"),
    ("a_1.txt", "0 0.5 0.5 0.1 0.2 0.9\n1 0.2 0.2 0.1 0.1 0.8\n"),
    ("gmc.txt", "0 1 0 0 0 1 0\n1 1 0 2.5 0 1 0\n"),
    (
        "a.csv",
        "video;frame;time;id;x1;y1;x2;y2;score;class;name\nv;1;0;1;1,5;2;30;40;0,9;0;cow\nv;2;0,1;1;2;2;31;40;1;0;cow\n",
    ),
    ("a.csv", 'frame,id,bbox,score\n1,1,"[1, 2, 3, 4]",0.9\n2,1,"[2, 2, 3, 4]",0.9\n'),
    ("a.csv", "# 1: Detection or Track-id,2: Video or Image Identifier\n1,a.png,0,1,2,30,40,0.9,-1,fish,0.9\n"),
    ("a.csv", "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,FRAME\nLabel,Spot ID,Track ID,X,Y,Frame\nID1,1,0,2.5,3,1\n"),
    ("a.json", json.dumps({"images": _IMAGES, "annotations": [_OBJECT], "categories": [{"id": 1, "name": "cow"}]})),
    ("a.json", json.dumps([_OBJECT | {"segmentation": {"size": [4, 4], "counts": [5, 2, 9]}, "keypoints": [1, 2, 2]}])),
    ("a.json", json.dumps([{"frame": 1, "x_min": 1, "y_min": 2, "x_max": 5, "y_max": 9, "class_name": "cow"}])),
    ("a.json", json.dumps([{"name": "a-1.jpg", "videoName": "a", "frameIndex": 0, "labels": [_BDD]}])),
    ("a.json", json.dumps([{"data": {"video": "a.mp4"}, "annotations": [{"result": [_STUDIO]}]}])),
    (
        "a.xml",
        '<annotations><version>1.1</version><meta><task><name>a</name><size>9</size></task></meta><track id="0" '
        'label="cow"><box frame="0" keyframe="1" outside="0" xtl="1" ytl="2" xbr="5" ybr="9"/></track></annotations>',
    ),
    (
        "a.xml",
        '<sequence name="a"><frame num="1"><target_list><target id="1"><box left="1" top="2" width="3" height="4"/>'
        '<attribute vehicle_type="car"/></target></target_list></frame></sequence>',
    ),
    ("seqinfo.ini", "[Sequence]\nframeRate=30\nseqLength=9\nimWidth=99\nimHeight=99\n"),
]


def _saved(save) -> bytes:
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def _zipped(member: str, content: bytes, compression: int = zipfile.ZIP_DEFLATED) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(member), content, compression)
        if member == "gt/gt.txt":
            archive.writestr(zipfile.ZipInfo("gt/labels.txt"), "cow\n", compression)
    return buffer.getvalue()


_MOT, _CVAT = _TEXTS[0][1].encode(), next(text for name, text in _TEXTS if name == "a.xml").encode()
_ROWS = {"frame": [1, 2], "id": [1, 1], "x": [1.0, 2], "y": [2.0, 2], "w": [3.0, 3], "h": [4.0, 4]}
_TABLES = [
    pa.table(_ROWS | {"label": ["cow", None], "appearance": [[0.5, 1], [1, 0.5]]}),
    pa.table({"video": ["a", "b"], "frame": [1, 2], "id": ["x", "y"], "bbox": [[1, 2, 3, 4]] * 2}),
]
_PAGE = Image.new("L", (2, 2))

SAMPLES = [
    *((name, text.encode()) for name, text in _TEXTS),
    # What is named a.zip/MEMBER is zipped after it was changed, since a zip's checksum refuses any change to it.
    ("a.zip/a.txt", _MOT),
    ("a.zip/gt/gt.txt", _MOT),
    ("a.zip/annotations.xml", _CVAT),
]
BINARY_SAMPLES = [
    *(("a.parquet", _saved(partial(pq.write_table, own, compression="none", store_schema=False))) for own in _TABLES),
    ("a.parquet", _saved(partial(pq.write_table, _TABLES[0]))),
    ("a.npy", _saved(partial(np.save, arr=np.float32([[n, 1, 1, 2, 3, 4, 1, -1, -1, -1, 0.5, 1] for n in (1, 2)])))),
    *(("a.zip", _zipped("a.txt", _MOT, way)) for way in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)),
    ("a.zip", _zipped("gt/gt.txt", _MOT)),
    ("a.zip", _zipped("annotations.xml", _CVAT)),
    ("a.tif", _saved(partial(_PAGE.save, format="TIFF", save_all=True, append_images=[_PAGE]))),
]


def read_every_way(folder: Path, name: str, content: bytes) -> int:
    """How many readers take the file. Any error but an InputError is a fault."""
    name, _, member = name.partition("/")
    path, taken = str(folder / name), 0
    Path(path).write_bytes(_zipped(member, content) if member else content)
    given = str(folder) if name == "a_1.txt" else path  # YOLO has a file for each frame
    readers = {
        "gmc.txt": [lambda: read_camera_motion(path)],
        "seqinfo.ini": [lambda: read_seqinfo(path)],
        "a.tif": [lambda: find_videos(path)],
    }.get(name) or [
        lambda: [load_observations(video, ReadOptions(fps=30, frame_size=(99, 99))) for video in find_videos(given)],
        lambda: [read_truth(source) for source in find_truth(path)],
        lambda: [read_results(place, None, (99, 99)) for place in find_results(path).values()],
    ]
    try:
        for read in readers:
            with suppress(InputError), warnings.catch_warnings(action="ignore"):
                read()
                taken += 1
    finally:
        Path(path).unlink()
    return taken
