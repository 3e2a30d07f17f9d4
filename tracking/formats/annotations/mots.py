"""MOTS text: a line of frame, id, class, height, width and run-length mask for each object. Read as boxes."""

import re
from dataclasses import replace

import numpy as np

from tracking.core import account
from tracking.core.limits import check_image_size, check_line_lengths
from tracking.core.schema import IGNORED_AREA, PEDESTRIAN
from tracking.formats.annotations.table import box_table, expecting
from tracking.formats.masks import mask_corners, part_corners
from tracking.formats.raw_table import RawTable

# Only a tiny picture's mask could be all digits.
_FIRST_LINE = re.compile(rb"\s*(\d+[ \t]+){5}(?=\d*[:-o])[0-o]{2,}[ \t]*(\r|\n|$)")
_CLASSES = {1: "car", 2: PEDESTRIAN, 10: IGNORED_AREA}
_KITTI_SIZES = {(1242, 375), (1224, 370), (1226, 370), (1238, 374), (1241, 376)}


def is_mots(data: bytes, path: str) -> bool:
    return _FIRST_LINE.match(data) is not None


def read_mots(data: bytes, path: str) -> RawTable:
    check_line_lengths(data, path)
    rows, labels, lines, empty, is_kitti = [], [], [], 0, False
    for line, text in enumerate(data.decode().split("\n"), 1):
        if not (cells := text.split()):
            continue
        with expecting("this row of MOTS masks (frame id class height width mask)", path, line):
            frame, track_id, number, height, width = map(int, cells[:-1])
            check_image_size(width, height, path)
            is_kitti |= (width, height) in _KITTI_SIZES
            mask, label = {"size": [height, width], "counts": cells[-1]}, _CLASSES.get(number, str(number))
            # All that a frame ignores is one mask, and the box around that could cover the picture.
            parts = part_corners(mask) if label == IGNORED_AREA else mask_corners(mask).reshape(-1, 2, 2)
            rows += [(float(frame), float(track_id), *near, *(far - near)) for near, far in parts]
        empty += len(parts) == 0
        labels += [label] * len(parts)
        lines += [line] * len(parts)
    account.set_aside("rows", path, empty, of=empty + len(set(lines)), why="their masks are empty")
    account.used("masks", path, len(set(lines)), how="each as the box around it")
    # KITTI MOTS counts frames from 0, and MOTSChallenge from 1.
    first_frame = 0 if not is_kitti and any(row[0] == 0 for row in rows) else None
    raw = replace(box_table(path, rows, labels), lines=np.array(lines, np.int64))
    return replace(raw, first_frame=first_frame, counts_from=0 if is_kitti else 1)
