"""Detections that a program holds, in whatever form, as one table."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Number
from pathlib import PurePath
from typing import Any

import numpy as np
import pyarrow as pa

from tracking.errors import InputError
from tracking.formats.column_mapping import with_mapping
from tracking.formats.layouts import VIDEOS
from tracking.formats.options import ReadOptions
from tracking.formats.other_libraries import columns_of, is_frame_object, is_ultralytics, plain_array
from tracking.formats.raw_table import RawTable

TABLES = "a pandas, polars or pyarrow table, a dict of columns, a list of dicts"
FOR_A_FRAME = (
    f"{TABLES}, rows of x, y, w, h[, score[, class]] or x, y, supervision's Detections, or a result of Ultralytics"
)
FOR_A_VIDEO = (
    f"{TABLES}, rows of frame, x, y, w, h[, score[, class]], a list with the detections of each frame "
    "(supervision's Detections, results of Ultralytics, or arrays), or a dict of any of these by video"
)
_OF_A_FRAME = {2: "x y", 4: "x y w h", 5: "x y w h score", 6: "x y w h score label"}
_MOT = "frame id x y w h score"


@dataclass(frozen=True)
class Held:
    """A table, and what else its source has settled."""

    table: pa.Table
    box_format: str | None = None
    frame_size: tuple[int, int] | None = None

    def settling(self, reading: ReadOptions) -> ReadOptions:
        size = reading.frame_size or self.frame_size
        return replace(reading, box_format=self.box_format or reading.box_format, frame_size=size)


def frame_table(held: Any, name: str = "detections") -> Held:
    """One frame's detections."""
    if isinstance(held, list) and len(held) == 1 and is_frame_object(held[0]):  # as Ultralytics gives for one image
        held = held[0]
    if is_frame_object(held):
        size = (held.orig_shape[1], held.orig_shape[0]) if is_ultralytics(held) else None
        return Held(pa.table(columns_of(held)), "xyxy", size)
    if held is None or (table := plain_table(held, name)) is not None:
        return Held(pa.table({}) if held is None else table)
    rows = numbers_of(held, name, FOR_A_FRAME)
    if rows.size and (rows.ndim != 2 or rows.shape[1] not in _OF_A_FRAME):
        raise InputError(f"{name} have the shape {rows.shape}; a row is x, y, w, h[, score[, class]] or x, y")
    return Held(_named(rows, _OF_A_FRAME[rows.shape[1]]) if rows.size else pa.table({}))


def video_table(held: Any, name: str, columns: str | None = None) -> Held:
    """The detections of one video, or of several with a `video` column. `name` is the argument's, for messages."""
    if isinstance(held, Mapping) and held and "frame" not in held and all(map(_is_a_video, held.values())):
        parts = {str(video): video_table(own, f"{name}[{video!r}]", columns) for video, own in held.items()}
        return _joined([_with(part, "video", video) for video, part in parts.items()], name)
    if (table := plain_table(held, name)) is not None:
        return Held(table)
    if is_frame_object(held):
        raise InputError(f"{name} is one frame's {type(held).__name__}; give a list with one for each frame")
    if hasattr(held, "shape") or isinstance(held, str | bytes) or not isinstance(held, Iterable):
        return Held(_rows_table(numbers_of(held, name, FOR_A_VIDEO), name, columns))
    frames, rows, counts = [], [], dict[str | None, int]()
    for item in held:  # one at a time, since each result of Ultralytics holds its picture
        if _is_row(item):
            rows.append(item)
            continue
        video = _video_of(item)
        number = counts[video] = counts.get(video, 0) + 1
        own = _with(frame_table(item, f"the detections of frame {number}"), "frame", number)
        frames.append(own if video is None else _with(own, "video", video))
    if rows and not frames and isinstance(rows[0], Mapping):
        return video_table(rows, name)
    if rows and frames:
        raise _not_taken(held, name, FOR_A_VIDEO)
    return _joined(frames, name) if frames else Held(_rows_table(numbers_of(rows, name, FOR_A_VIDEO), name, columns))


def plain_table(held: Any, name: str) -> pa.Table | None:
    """The table of anything with named columns, or else None."""
    try:
        if getattr(getattr(held, "dtype", None), "names", None):
            return pa.table({column: held[column].tolist() for column in held.dtype.names})
        if isinstance(held, Sequence) and len(held) and all(isinstance(row, Mapping) for row in held):
            keys = dict.fromkeys(key for row in held for key in row)
            return pa.table({str(key): _column([row.get(key) for row in held]) for key in keys})
        if isinstance(held, Mapping):
            return pa.table({str(key): _column(values) for key, values in held.items()})
        if hasattr(held, "collect") and hasattr(held, "collect_schema"):
            held = held.collect()
        if not (hasattr(held, "columns") or hasattr(held, "__arrow_c_stream__")) or getattr(held, "ndim", 2) != 2:
            return None
        table = pa.table(held)
        return pa.table(list(map(_plain_text, table.columns)), names=table.column_names)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"{name}: cannot use this {type(held).__name__} as a table: {error}") from None


def _plain_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Text as Arrow's plainest type. polars has its own, which few of Arrow's functions take."""
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        return pa.chunked_array([pa.array(column.to_pylist(), pa.string())])
    return column.cast(pa.string()) if pa.types.is_string_view(column.type) else column


def _column(values: Any) -> Any:
    if hasattr(values, "shape") and not hasattr(values, "name"):
        return plain_array(values).tolist()
    return [each.tolist() if hasattr(each, "tolist") else each for each in values] if type(values) is list else values


def _is_row(item: Any) -> bool:
    if isinstance(item, Mapping):
        return not any(isinstance(value, list | np.ndarray) for key, value in item.items() if key in ("x", "x1"))
    is_flat = isinstance(item, list | tuple | np.ndarray) and getattr(item, "ndim", 1) == 1
    return isinstance(item, Number | str) or (is_flat and len(item) > 0 and isinstance(item[0], Number))


def _is_a_video(held: Any) -> bool:
    """Whether a dict's value is a video's detections, and no column."""
    if isinstance(held, list | tuple):
        return not any(isinstance(item, Number | str) for item in held[:1])
    has_columns = hasattr(held, "collect_schema") or getattr(getattr(held, "dtype", None), "names", None)
    return bool(has_columns) or isinstance(held, Mapping | Iterator) or len(getattr(held, "shape", ())) == 2


def _video_of(item: Any) -> str | None:
    path = PurePath(str(item.path)) if is_ultralytics(item) else PurePath()
    return path.stem if path.suffix.lower() in VIDEOS else None


def _with(held: Held, column: str, value: object) -> Held:
    table = held.table.drop_columns([name for name in held.table.column_names if name.casefold() == column])
    return Held(table.append_column(column, pa.repeat(value, len(table))), held.box_format, held.frame_size)


def _joined(parts: list[Held], name: str) -> Held:
    filled = [part for part in parts if len(part.table)]
    formats, sizes = {part.box_format for part in filled}, {part.frame_size for part in filled}
    if len(formats) > 1:
        raise InputError(f"{name} mixes objects of supervision or Ultralytics with other kinds; give all in one form")
    try:
        table = pa.concat_tables([part.table for part in filled], promote_options="permissive") if filled else _EMPTY
    except pa.ArrowException as error:
        raise InputError(f"the parts of {name} do not fit together: {error}") from None
    return Held(table, next(iter(formats), None), sizes.pop() if len(sizes) == 1 else None)


def numbers_of(held: Any, name: str, taken: str) -> np.ndarray:
    try:
        rows = plain_array(held).astype(float)
    except (TypeError, ValueError):
        raise _not_taken(held, name, taken) from None
    if rows.ndim == 0:
        raise _not_taken(held, name, taken)
    return rows


def _not_taken(held: Any, name: str, taken: str) -> InputError:
    return InputError(f"{name} cannot be this {type(held).__name__}; give {taken}")


def _rows_table(rows: np.ndarray, name: str, columns: str | None) -> pa.Table:
    if rows.size == 0:
        return _EMPTY
    if rows.ndim != 2:
        raise InputError(f"{name} has the shape {rows.shape}; give {FOR_A_VIDEO}")
    if columns is None:
        return _named(rows, _layout(rows, name))
    # The user's word is applied again when the table is read, so the other columns need names that mean nothing.
    raw = with_mapping(RawTable(list(map(pa.array, rows.T)), None, np.arange(len(rows)), None), columns)
    return _named(rows, _MOT if raw.header is None else "")


def _layout(rows: np.ndarray, name: str) -> str:
    """Tell rows that begin with frame, x, y, w, h from those of a MOT file, which have an id after the frame."""
    width, is_whole = rows.shape[1], (rows == np.rint(rows)).all(axis=0)
    if 6 <= width <= 10 and (width > 7 or (rows[:, 1] == -1).all()):
        return _MOT
    has_score = width > 5 and not (np.abs(rows[:, 5] - 0.5) > 0.5).any()
    if width in (3, 5) or (has_score and (width == 6 or (width == 7 and is_whole[6]))):
        return f"frame {_OF_A_FRAME[width - 1]}"
    advice = 'say what they are, as in columns="frame,-,x,y,w,h,score"'
    raise InputError(f"{name} has {width} columns that are not plainly frame, x, y, w, h[, score[, class]]; {advice}")


def _named(rows: np.ndarray, names: str) -> pa.Table:
    given = names.split()
    header = [*given, *(f"unnamed_{chr(97 + place % 26) * (1 + place // 26)}" for place in range(rows.shape[1]))]
    table = dict(zip(header, rows.T, strict=False))
    if "label" in table:
        table["label"] = [f"{number:g}" for number in table["label"].tolist()]
    return pa.table(table)


_EMPTY = pa.table(dict.fromkeys(["frame", *"xywh"], np.zeros(0)))
