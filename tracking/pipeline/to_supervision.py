"""`tracking.to_supervision`: tracks as supervision's `Detections`, for its annotators, zones and counters."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import schema
from tracking.errors import InputError, unknown_name
from tracking.formats.in_memory import plain_table
from tracking.formats.other_libraries import as_supervision

MOST_FRAMES = 10_000_000


def to_supervision(
    tracks: Any, frame: int | None = None, *, video: str | None = None, classes: Sequence[str] | None = None
) -> Any:
    """A list with the `Detections` of each frame, from frame 1 to the last that has a track; or those of one `frame`.

    `class_id` is a label's place in `classes`; by default its own number, or else its place in the alphabet.
    """
    table = plain_table(tracks, "tracks")
    if table is None or not {*schema.TRACKS.names} <= {*table.column_names}:
        raise InputError(
            f"tracks must be a table with the columns that `track` gives: {', '.join(schema.TRACKS.names)}"
        )
    names = pc.unique(table["video"]).to_pylist()
    if video is not None and video not in names:
        raise unknown_name("video", video, names)
    if video is None and len(names) > 1:
        raise InputError(f"these are the tracks of {len(names)} videos; choose one, as in video={names[0]!r}")
    numbers = _class_numbers(sorted(pc.unique(table["label"]).to_pylist()), classes)
    table = table if video is None else table.filter(pc.field("video") == video)
    if frame is not None:
        return _detections(table.filter(pc.field("frame") == frame), numbers)
    table = table.sort_by("frame")
    frames, whole = table["frame"].to_numpy(), _detections(table, numbers)
    if (last := frames.max(initial=0)) > MOST_FRAMES:
        raise InputError(f"the tracks run to frame {last:,}, which is too long a list; ask for each with frame=")
    return [whole[start:stop] for start, stop in pairwise(np.searchsorted(frames, np.arange(1, last + 2)).tolist())]


def _class_numbers(labels: list[str], classes: Sequence[str] | None) -> dict[str, int]:
    if classes is None and all(label.isdecimal() for label in labels):
        return {label: int(label) for label in labels}
    numbers = {name: number for number, name in enumerate(labels if classes is None else classes)}
    if unknown := [label for label in labels if label not in numbers]:
        raise unknown_name("class", unknown[0], numbers)
    return numbers


def _detections(table: pa.Table, numbers: dict[str, int]) -> Any:
    x, y, w, h = (np.nan_to_num(table[side].to_numpy().astype(np.float32)) for side in "xywh")
    labels = table["label"].to_pylist()
    return as_supervision(
        np.column_stack([x, y, x + w, y + h]),
        confidence=table["score"].to_numpy().astype(np.float32),
        class_id=np.array([numbers[label] for label in labels], dtype=int),
        tracker_id=table["track_id"].to_numpy().astype(int),
        data={"class_name": np.array(labels, dtype=str), "interpolated": table["interpolated"].to_numpy().astype(bool)},
    )
