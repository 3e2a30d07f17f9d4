"""A text file for each frame, whose rows are not YOLO's: KITTI objects, DeepStream's output, or any with --columns."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa

from tracking.errors import InputError
from tracking.formats.boxes import LARGEST_FRACTION
from tracking.formats.column_mapping import with_mapping
from tracking.formats.names import picture_stem
from tracking.formats.raw_table import RawTable
from tracking.formats.text import looks_numeric

_KITTI_OBJECT = ("label", "truncated", "occluded", "alpha", "x1", "y1", "x2", "y2", *[""] * 7, "score")
_DEEPSTREAM_TRACK = ("label", "track_id", *_KITTI_OBJECT[1:])
_CORNERS_AND_CENTRE = ("track_id", "label", "x1", "y1", "x2", "y2", "", "")
_SAMPLE_ROWS = 20
_ROUNDING_OF_FRACTIONS = 2 / 480  # each value was cut to a whole pixel


def is_one_frame(raw: RawTable) -> bool:
    """Whether rows without a header start with a class, where a video's would have a frame, or are of a known kind."""
    return raw.header is None and len(raw) > 0 and (_starts_with_class(raw) or _header_of(raw) is not None)


def join_frames(folder: str, parts: Mapping[int, RawTable], columns: str | None) -> RawTable:
    """One table of the files' tables, which are given by frame."""
    filled = {frame: part for frame, part in parts.items() if len(part)}
    first = next(iter(filled.values()))
    for part in filled.values():
        if len(part.columns) != len(first.columns) or part.header != first.header:
            raise part.error(0, f"its columns are not the {len(first.columns)} of {first.path}")
    joined = [
        pa.chunked_array([chunk for part in filled.values() for chunk in _chunks(part.columns[place])], pa.string())
        for place in range(len(first.columns))
    ]
    file = np.repeat(np.arange(len(filled)), list(map(len, filled.values())))
    paths = [str(part.path) for part in filled.values()]
    lines, files = np.concatenate([part.lines for part in filled.values()]), np.array(paths, dtype=object)[file]
    raw = replace(first, columns=[own.combine_chunks() for own in joined], lines=lines, files=files, path=folder)
    raw = with_mapping(replace(raw, header=raw.header or _header_of(raw)), columns)
    if raw.header is None:
        cause = f"these are files of single frames, with {len(raw.columns)} values in a row and no header"
        raise InputError(f"{cause}; name the values in order, as in --columns label,score,x1,y1,x2,y2", folder)
    added = [pa.array(np.array(list(filled), float)[file]), pa.array(map(picture_stem, paths)).take(file)]
    raw = replace(
        raw,
        columns=[*raw.columns, *added],
        header=[*raw.header, "frame", "image"],
        stated={**raw.stated, "frame": len(raw.columns), "image": len(raw.columns) + 1},
        has_image_stems=True,
        listed_frames={"": pa.array(list(parts), pa.float64())},
        counts_from=0 if "alpha" in raw.header else 1,
    )
    return raw.with_named_roles()


def _chunks(column: pa.Array | pa.ChunkedArray) -> list[pa.Array]:
    texts = column.cast(pa.string())
    return texts.chunks if isinstance(texts, pa.ChunkedArray) else [texts]


def _starts_with_class(raw: RawTable) -> bool:
    first = str(raw.columns[0][0].as_py()).strip()
    return first.replace("_", "").replace("-", "").replace(" ", "").isalpha() and not looks_numeric(first)


def _header_of(raw: RawTable) -> list[str] | None:
    width = len(raw.columns)
    if _starts_with_class(raw):
        return list(_KITTI_OBJECT[:width]) if width in (15, 16) else list(_DEEPSTREAM_TRACK) if width == 17 else None
    if width != len(_CORNERS_AND_CENTRE):
        return None
    try:
        sample = raw.take(np.arange(min(len(raw), _SAMPLE_ROWS)))
        near, far, centre = np.array([sample.numbers_at(place) for place in range(2, width)]).reshape(3, 2, -1)
    except InputError:
        return None
    unit = "_norm" if far.max() <= LARGEST_FRACTION else ""
    with np.errstate(invalid="ignore", over="ignore"):
        error = np.maximum((far - near) / 20, _ROUNDING_OF_FRACTIONS if unit else 0)
        # yolov7-object-tracking adds half of the far corner to the near one, and calls that the centre.
        fits = any((np.abs(own - centre) < error).all() for own in ((near + far) / 2, near + far / 2))
    if not (fits and (far > near).all()):
        return None
    return [name + unit if name[:1] in ("x", "y") else name for name in _CORNERS_AND_CENTRE]
