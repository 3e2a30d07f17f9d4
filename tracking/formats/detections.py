"""A detector's output, as the DETECTIONS table."""

from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.arrays import Bools
from tracking.core.schema import CLASSLESS, DETECTIONS, class_name
from tracking.errors import InputError, suggestion
from tracking.formats.boxes import Boxes, box_roles, read_boxes
from tracking.formats.joined_runs import check_one_run
from tracking.formats.raw_table import RawTable
from tracking.formats.rows import is_kitti, read_frames, read_labels
from tracking.formats.shapes import read_shapes, rotated_boxes
from tracking.formats.text import warn

_READ_ROLES = ("video", "frame", "time", "image", "label", "score", "appearance")


def read_detections(
    raw: RawTable, first_frame: int | None, box_format: str | None, frame_size: tuple[int, int] | None
) -> pa.Table:
    frames = read_frames(raw, first_frame)
    shapes = rotated_boxes(raw, frame_size) if box_roles(raw) else read_shapes(raw, frame_size)
    boxes = Boxes(shapes.upright_boxes()) if shapes.columns else read_boxes(raw, box_format, frame_size)
    labels = read_labels(raw)
    columns = {"frame": frames, **boxes.columns(), "score": _read_scores(raw), "label": labels}
    table = pa.table({**columns, "detection_id": np.arange(len(raw))}, DETECTIONS)

    kept = boxes.solid
    raw.drop(~kept, "they have no size, or a value that is not a number, and are dropped", "detections")
    if is_kitti(raw):
        areas = pc.equal(labels, "DontCare").to_numpy(zero_copy_only=False)
        raw.drop(areas, "DontCare areas are no detections")
        kept &= ~areas
    repeats = _repeats(raw, table, boxes) & kept
    raw.drop(repeats, "they repeat an earlier row, and are dropped", advice="was the output written twice?")
    kept &= ~repeats
    _account_for_columns(raw, shapes.used)
    _check_eighth_column(raw)
    table = table if kept.all() else table.filter(kept)
    check_one_run(raw, table)
    return table


def _check_eighth_column(raw: RawTable) -> None:
    if not raw.has("mot_class"):
        return
    if raw.header is None and raw.has("score") and _are_swapped(raw):
        why = "column 7 is read as the score, but it has whole numbers, and column 8 looks like a score"
        account.doubt(why, raw.path, advice="if so, give --columns class=7,score=8")
    elif len(pc.unique(raw.columns[raw.roles["mot_class"]]).drop_null()) > 1:
        advice = "add a header that calls it 'class' to track by class, or give --columns class=8"
        account.doubt("column 8 is not read", raw.path, advice=advice)


def _are_swapped(raw: RawTable) -> bool:
    with suppress(InputError):  # the class may be a word
        scores, classes = raw.numbers("score"), raw.numbers("mot_class")
        return bool(((classes > 0) & (classes <= 1)).all() and (classes < 1).any() and (scores == scores.round()).all())
    return False


def _repeats(raw: RawTable, table: pa.Table, boxes: Boxes) -> Bools:
    """Which rows have the frame, box, score and class of an earlier one. Points may coincide if their ids differ."""
    keys = [table["frame"].to_numpy(), *boxes.values.T]
    repeats = np.zeros(len(table), dtype=bool)
    # One number for each row rules out most tables without sorting them by every key.
    mixed = np.zeros(len(table))
    with np.errstate(invalid="ignore", over="ignore"):
        for key in keys:
            mixed *= np.pi * 100
            mixed += key
    mixed.sort()
    if not (mixed[1:] == mixed[:-1]).any():
        return repeats
    texts = [table["label"].combine_chunks(), *([raw.texts("id")] if boxes.are_points and raw.has("id") else [])]
    keys += [table["score"].fill_null(-1).to_numpy(), *(own.dictionary_encode().indices.to_numpy() for own in texts)]
    order = np.lexsort(keys)
    repeats[order[1:]] = np.all([key[order[1:]] == key[order[:-1]] for key in keys], axis=0)
    return repeats


def _account_for_columns(raw: RawTable, shapes: Collection[str]) -> None:
    roles = {raw.roles[role]: role for role in (*_READ_ROLES, *box_roles(raw)) if raw.has(role)}
    names = list(raw.header or (f"column {place + 1}" for place in range(len(raw.columns))))
    read = [name if name == roles[i] else f"{name} as {roles[i]}" for i, name in enumerate(names) if i in roles]
    account.used("columns", raw.path, names=[*read, *shapes], how=f"as {raw.layout} writes them" if raw.layout else "")
    others = [name for i, name in enumerate(names) if name and i not in roles and name not in shapes]
    why = "tracking does not need them" + (", and they are kept with the run" if raw.header else "")
    account.set_aside("columns", raw.path, names=others, why=why, advice="--columns gives one a meaning", ordinary=True)


def _read_scores(raw: RawTable) -> pa.Array:
    scores = raw.numbers("score") if raw.has("score") else np.full(len(raw), np.nan)
    missing = ~np.isfinite(scores)
    if (missing | (scores == -1)).all():
        return pa.nulls(len(raw), pa.float64())
    raw.warn_of(missing, "detections have no score")
    return pa.array(scores, mask=missing)


def keep_classes(table: pa.Table, classes: Sequence[str], path: str | None) -> pa.Table:
    """Keep the detections of these classes. A video may lack a class, so an unmatched name is only a warning."""
    present = pc.unique(table["label"]).to_pylist()
    if present == [CLASSLESS]:
        warn("the detections have no classes, so --classes keeps them all", path)
        return table
    listed = ", ".join(sorted(present))
    for name in classes:
        if present and class_name(name) not in map(class_name, present):
            warn(f"no detection has the class {name!r}.{suggestion(name, present)} They have: {listed}.", path)
    wanted = [label for label in present if class_name(label) in map(class_name, classes)]
    return table.filter(pc.is_in(table["label"], pa.array(wanted, pa.string())))
