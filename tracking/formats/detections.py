"""A detector's output, as the DETECTIONS table."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.errors import suggestion
from tracking.formats.boxes import read_boxes
from tracking.formats.rows import is_kitti, read_frames, read_labels
from tracking.formats.sheet import Sheet
from tracking.formats.text import warn
from tracking.schema import CLASSLESS, DETECTIONS


def read_detections(
    sheet: Sheet, first_frame: int | None, box_format: str | None, frame_size: tuple[int, int] | None
) -> pa.Table:
    frames = read_frames(sheet, first_frame)
    boxes = read_boxes(sheet, box_format, frame_size)
    labels = read_labels(sheet)
    columns = {"frame": frames, **boxes.columns(), "score": _read_scores(sheet), "label": labels}
    table = pa.table({**columns, "detection_id": np.arange(len(sheet))}, DETECTIONS)

    kept = boxes.solid
    sheet.warn_of(~kept, "detections were dropped: they have no size, or a value that is not a number")
    if is_kitti(sheet):
        areas = pc.equal(labels, "DontCare").to_numpy(zero_copy_only=False)
        sheet.warn_of(areas, "rows were dropped: DontCare areas are no detections")
        kept &= ~areas
    if sheet.has("mot_class") and len(pc.unique(sheet.columns[sheet.roles["mot_class"]]).drop_null()) > 1:
        warn("column 8 is not read; add a header that calls it 'class' to track by class", sheet.path)
    return table if kept.all() else table.filter(kept)


def _read_scores(sheet: Sheet) -> pa.Array:
    scores = sheet.numbers("score") if sheet.has("score") else np.full(len(sheet), np.nan)
    missing = ~np.isfinite(scores)
    if (missing | (scores == -1)).all():
        return pa.nulls(len(sheet), pa.float64())
    sheet.warn_of(missing, "detections have no score")
    return pa.array(scores, mask=missing)


def keep_classes(table: pa.Table, classes: Sequence[str], path: str | None) -> pa.Table:
    """A class may be absent from a video, so a name that matches nothing is a warning and no error."""
    present = pc.unique(table["label"]).to_pylist()
    if present == [CLASSLESS]:
        warn("the detections have no classes, so --classes keeps them all", path)
        return table
    listed = ", ".join(sorted(present))
    for name in classes:
        if present and _class_key(name) not in map(_class_key, present):
            warn(f"no detection has the class {name!r}.{suggestion(name, present)} They have: {listed}.", path)
    wanted = [label for label in present if _class_key(label) in map(_class_key, classes)]
    return table.filter(pc.is_in(table["label"], pa.array(wanted, pa.string())))


def _class_key(name: str) -> str:
    key = name.strip().casefold()
    return "pedestrian" if key == "person" else key
