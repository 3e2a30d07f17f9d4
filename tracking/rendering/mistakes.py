"""The scorer's events, with the boxes on which they are drawn."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.geometry.boxes import iou
from tracking.rendering.view import boxes_of

SAME_SWITCH_FRAMES, SAME_BOX_IOU = 5, 0.5


@dataclass(frozen=True)
class Mistakes:
    """One video's misses, false alarms and identity switches, each kind in order of frame."""

    miss_frame: Ints
    miss_box: Floats  # (misses, 4) left, top, width, height
    false_frame: Ints
    false_track: Ints
    switch_frame: Ints
    switch_track: Ints
    switch_previous_track: Ints

    @classmethod
    def of(cls, events: pa.Table, truth: pa.Table) -> Self:
        """Build from one video's tables with the EVENTS and TRUTH schemas."""
        misses, false, switches = (
            events.filter(pc.field("event") == kind).sort_by("frame") for kind in ("miss", "false_alarm", "switch")
        )
        missed = (
            truth.select(["frame", "track_id", *"xywh"])
            .join(misses, ["frame", "track_id"], ["frame", "truth_id"], "left semi", use_threads=False)
            .sort_by("frame")
        )
        return cls(
            missed["frame"].to_numpy(),
            boxes_of(missed),
            *(false[name].to_numpy() for name in ("frame", "track_id")),
            *(switches[name].to_numpy() for name in ("frame", "track_id", "previous_track_id")),
        )


def new_events(
    events: pa.Table, tracks: pa.Table, earlier: pa.Table, earlier_tracks: pa.Table, cutoff: float | None
) -> pa.Table:
    """The events that other tracks of the video lack. Track ids differ, so false alarms are told apart by place."""
    parts = []
    for kind, reach in (("miss", 0), ("switch", SAME_SWITCH_FRAMES), ("false_alarm", 0)):
        now, then = (each.filter(pc.field("event") == kind).sort_by("frame") for each in (events, earlier))
        if kind == "false_alarm":
            now, then = _with_boxes(now, tracks), _with_boxes(then, earlier_tracks)
        frame, frames = now["frame"].to_numpy(), then["frame"].to_numpy()
        own, other = expand_ranges(np.searchsorted(frames, frame - reach), np.searchsorted(frames, frame + reach + 1))
        if kind == "false_alarm":
            is_same = _coincide(boxes_of(now)[own], boxes_of(then)[other], cutoff)
        else:
            is_same = now["truth_id"].to_numpy()[own] == then["truth_id"].to_numpy()[other]
        parts.append(now.select(events.column_names).filter(np.bincount(own[is_same], minlength=len(now)) == 0))
    return pa.concat_tables(parts)


def _with_boxes(events: pa.Table, tracks: pa.Table) -> pa.Table:
    boxes = tracks.select(["frame", "track_id", *"xywh"])
    return events.join(boxes, ["frame", "track_id"], join_type="inner", use_threads=False).sort_by("frame")


def _coincide(one: Floats, other: Floats, cutoff: float | None) -> Bools:
    return iou(one, other) > SAME_BOX_IOU if cutoff is None else np.hypot(*(one - other)[:, :2].T) < cutoff
