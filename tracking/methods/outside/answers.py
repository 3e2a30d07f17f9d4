"""What a user's tracker gives back, as rows of tracks."""

from typing import Any, NamedTuple

import numpy as np

from tracking.association.matching import best_matching
from tracking.core.arrays import Floats, Ints, expand_ranges
from tracking.core.identities import NO_TRACK
from tracking.core.observations import Detections
from tracking.errors import InputError
from tracking.formats.in_memory import plain_table
from tracking.formats.other_libraries import plain_array
from tracking.geometry.boxes import iou

ROW_KEY = "trackfleet_row"  # in the `data` of supervision's Detections
ID_COLUMNS = ("track_id", "tracker_id", "id")
SAME_BOX_IOU = 0.5


class Rows(NamedTuple):
    """Each field is (rows,), or (rows, 4) for left, top, width and height."""

    frame: Ints
    track: Ints  # negative for none
    box: Floats
    source: Ints  # among the detections that the tracker was given, or -1 for a box of its own


def of_a_frame(answer: Any, given: Detections, frame: int) -> Rows:
    if hasattr(answer, "tracker_id"):
        track = np.full(len(answer), NO_TRACK) if answer.tracker_id is None else _ids(answer.tracker_id)
        return _rows(np.full(len(track), frame), track, _from_corners(answer.xyxy), given, answer.data.get(ROW_KEY))
    values = plain_array([] if answer is None else answer)
    if values.ndim == 2 and values.shape[1] >= 5:
        return _rows(np.full(len(values), frame), _ids(values[:, 4]), _from_corners(values[:, :4]), given)
    if values.ndim == 1 and len(values) == len(given):
        return Rows(given.frame, _ids(values), given.box, np.arange(len(given)))
    if values.size == 0:
        return Rows(given.frame[:0], given.frame[:0], given.box[:0], given.frame[:0])
    raise InputError(
        f"`update` gave the shape {values.shape} for {len(given)} detections; it must give an id for each, rows of "
        "x1, y1, x2, y2, id, or supervision's Detections with tracker_id"
    )


def of_a_video(answer: Any, given: Detections) -> Rows:
    expected = "it must give an id for each row, or a table with track_id, and with frame, x, y, w, h or detection_id"
    if (table := plain_table(answer, "its answer")) is None:
        if (values := plain_array(answer)).shape != (len(given),):
            raise InputError(
                f"it gave {type(answer).__name__} of shape {values.shape} for {len(given)} rows; {expected}"
            )
        return Rows(given.frame, _ids(values), given.box, np.arange(len(given)))
    names = table.column_names
    has_boxes = {"frame", *"xywh"} <= {*names}
    if not {*ID_COLUMNS} & {*names} or not (has_boxes or "detection_id" in names):
        raise InputError(f"it gave the columns {', '.join(names)}; {expected}")
    track, source = _ids(table[next(name for name in ID_COLUMNS if name in names)].to_numpy()), None
    if "detection_id" in names:
        source = _ids(table["detection_id"].to_numpy())
        if source.max(initial=0) >= len(given) or (not has_boxes and source.min(initial=0) < 0):
            raise InputError("it gave a detection_id that it was not given")
        if not has_boxes:
            return Rows(given.frame[source], track, given.box[source], source)
    box = np.column_stack([table[side].to_numpy().astype(float) for side in "xywh"])
    return _rows(_ids(table["frame"].to_numpy()), track, np.nan_to_num(box) if given.are_points else box, given, source)


def _ids(values: Any) -> Ints:
    try:
        numbers = np.asarray(values, dtype=float)  # None becomes NaN
    except (TypeError, ValueError):
        raise InputError("its ids must be whole numbers, with -1 or None for no track") from None
    if (numbers % 1 > 0).any() or (np.abs(numbers) >= 2**53).any():
        raise InputError("its ids must be whole numbers, with -1 or None for no track")
    return np.nan_to_num(numbers, nan=NO_TRACK).astype(np.int64)


def _from_corners(corners: Any) -> Floats:
    corners = np.asarray(corners, dtype=float).reshape(-1, 4)
    return np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])


def _rows(frame: Ints, track: Ints, box: Floats, given: Detections, source: Ints | None = None) -> Rows:
    """Boxes that do not say which detection they are of are matched to those of their frame."""
    if source is None:
        row, other = expand_ranges(np.searchsorted(given.frame, frame), np.searchsorted(given.frame, frame, "right"))
        is_same = (box[row] == given.box[other]).all(axis=1)
        source = best_matching(
            row, other, np.maximum(iou(box[row], given.box[other]), is_same) - SAME_BOX_IOU, len(box)
        )
    return Rows(frame, track, box, np.asarray(source, dtype=np.int64))
