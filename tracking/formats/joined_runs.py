"""Signs that one video's detections are those of several runs, frames or videos, written one after another."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.arrays import Ints
from tracking.formats.raw_table import RawTable
from tracking.geometry.boxes import iou

_TWIN_IOU = 0.8  # detectors suppress one of two boxes well below this
_FRAMES_SAMPLED = 20
_MOST_COMPARED = 100
_FEWEST_BOXES = 10
_FEWEST_FRAMES = 10


def check_one_run(raw: RawTable, table: pa.Table) -> None:
    """Doubt a DETECTIONS table, still in the order of its file, if it looks like more than one run's."""
    if len(table) < _FEWEST_BOXES:
        return
    frames = table["frame"].to_numpy()
    twins, sampled = _count_twins(table, frames)
    if 2 * twins > sampled >= _FEWEST_BOXES:
        why = f"{twins / sampled:.0%} of the boxes lie on another of their frame and class, so objects are doubled"
        advice = "a second run may have added to the first one's output, or one file may hold many frames"
        account.doubt(why, raw.path, advice=f"{advice}; write it afresh, with non-maximum suppression")
    elif (row := _second_start(table, frames)) and not (raw.has("id") and len(pc.unique(raw.texts("id"))) > 1):
        place = raw.place(table["detection_id"][row].as_py())
        advice = "if these are several videos, give each its own file, or add a `video` column"
        account.doubt(
            f"the frames start again (on {place}), but all rows are read as one video", raw.path, advice=advice
        )


def _count_twins(table: pa.Table, frames: Ints) -> tuple[int, int]:
    """How many boxes of some frames lie on another of their class, and how many were looked at."""
    if table["w"].null_count:
        return 0, 0
    rows = np.flatnonzero(np.isin(frames, frames[:: len(frames) // _FRAMES_SAMPLED + 1]))
    sample, twins, sampled = table.take(rows), 0, 0
    boxes, labels = np.column_stack([sample[side].to_numpy() for side in "xywh"]), sample["label"].to_numpy()
    for frame in np.unique(frames[rows]):
        own = np.flatnonzero(frames[rows] == frame)
        # The leftmost, since a twin is near in the picture and far in the file.
        own = own[np.argsort(boxes[own, 0], kind="stable")[:_MOST_COMPARED]]
        one, other = np.nonzero(iou(boxes[own, None], boxes[own]) > _TWIN_IOU)
        twins += len(np.unique(one[(one != other) & (labels[own[one]] == labels[own[other]])]))
        sampled += len(own)
    return twins, sampled


def _second_start(table: pa.Table, frames: Ints) -> int | None:
    """The row at which the frames begin to repeat, unless the rows are in order of object or class."""
    starts = np.flatnonzero(frames[1:] < frames[:-1])[:2] + 1
    if len(starts) == 0:
        return None
    parts = [slice(0, starts[0]), slice(starts[0], starts[1] if len(starts) > 1 else None)]
    first, second = (np.unique(frames[part]) for part in parts)
    share_frames = len(np.intersect1d(first, second)) >= max(_FEWEST_FRAMES, min(len(first), len(second)) / 2)
    has_several_objects = starts[0] > len(first)
    share_classes = set.intersection(*(set(pc.unique(table["label"][part]).to_pylist()) for part in parts))
    return int(starts[0]) if share_frames and has_several_objects and share_classes else None
