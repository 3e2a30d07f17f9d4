"""What detections, truth and results share: the layout of their columns, frames, ids and labels."""

import unicodedata
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.arrays import Bools, Ints
from tracking.core.limits import LAST_FRAME
from tracking.core.schema import CLASSLESS
from tracking.errors import InputError, unknown_name
from tracking.formats.boxes import box_roles
from tracking.formats.column_mapping import mapping_advice
from tracking.formats.delimited import read_raw_table
from tracking.formats.names import canonical
from tracking.formats.raw_table import RawTable
from tracking.formats.registry import laid_out
from tracking.formats.text import looks_numeric, warn
from tracking.formats.times import with_frames_from_times
from tracking.formats.yolo import looks_like_yolo
from tracking.storage import File, look_up

KITTI_FPS = 10.0

_MOT = ("frame", "id", "x", "y", "w", "h", "score", "mot_class", "visibility")
_MOT_WIDTHS = range(6, 11)
_KITTI_2D = ("frame", "id", "label", "truncated", "occluded", "alpha", "left", "top", "right", "bottom")
_KITTI_3D = ("height_3d", "width_3d", "length_3d", "x_3d", "y_3d", "z_3d", "rotation")
_KITTI = (*_KITTI_2D, *_KITTI_3D, "score")
_KITTI_WIDTHS = range(10, 19)
_TOTALS = ("total", "totals", "grand total", "sum")
_YOLO_ADVICE = "give their folder, with the frame's number at the end of each file's name"


def read_rows(path: str, video: str | None = None, columns: str | None = None, fps: float | None = None) -> RawTable:
    """One video's rows. `video` picks them from a table of several, and `fps` numbers rows with only a time."""
    if video is None:
        return one_video(read_raw_table(path, columns), fps)
    raw, rows = _read_videos(look_up(path) or File(path), columns)
    if video not in rows:
        raise unknown_name("video", video, rows, path)
    described = {video: raw.videos[video]} if video in raw.videos else {}
    return with_frames_from_times(replace(raw.take(rows[video]), videos=described), fps)


def rows_of_table(table: Any, columns: str | None = None, fps: float | None = None) -> RawTable:
    """As `read_rows`, for a pyarrow or pandas table of one video."""
    return one_video(laid_out(RawTable.from_table(table), columns), fps)


def one_video(raw: RawTable, fps: float | None = None) -> RawTable:
    """The raw table with its columns' roles. Raises if it holds more than one video."""
    raw = _with_layout(raw)
    names = list(raw.videos) or (pc.unique(raw.texts("video")) if raw.has("video") else [])
    if len(names) > 1:
        cause = f"holds {len(names)} videos ({names[0]}, {names[1]}, …) where one is expected"
        raise InputError(f"{cause}; select one, or give the file by itself as the input", raw.path)
    return with_frames_from_times(raw, fps)


def rows_by_video(raw: RawTable) -> dict[str, Ints]:
    """The row numbers of each video, by name. Empty for a table with no `video` column."""
    raw = _without_totals(raw.with_named_roles())
    rows = dict.fromkeys(map(canonical, raw.videos), np.zeros(0, dtype=np.int64))
    if raw.has("video") and len(raw):
        spelled = raw.texts("video").dictionary_encode()
        names = pa.array(map(canonical, spelled.dictionary.to_pylist()), pa.string())
        encoded = names.dictionary_encode().take(spelled.indices)
        video = encoded.indices.to_numpy()
        parts = np.split(np.argsort(video, kind="stable"), np.cumsum(np.bincount(video))[:-1])
        rows.update(zip(encoded.dictionary.to_pylist(), parts, strict=True))
    if "" in rows and len(rows) > 1:
        raise raw.error(rows[""][0], "the name of the video is missing")
    return {name: own for name, own in rows.items() if name}


def _without_totals(raw: RawTable) -> RawTable:
    """The table without a spreadsheet's last row of sums, which alone has a word such as Total as video or frame."""
    last = len(raw) - 1
    for role in filter(raw.has, ("video", "frame") if last > 0 else ()):
        word = str(raw.columns[raw.roles[role]][last].as_py()).strip()
        if word.casefold().rstrip(":") in _TOTALS and pc.index(raw.texts(role), word).as_py() == last:
            return raw.take(np.arange(last))
    return raw


@lru_cache(maxsize=1)
def _read_videos(file: File, mapping: str | None) -> tuple[RawTable, dict[str, Ints]]:
    """Read a table and its rows by video, cached because a worker comes back to it for each of its videos."""
    raw = _with_layout(read_raw_table(file.path, mapping))
    # Taking rows from a column in chunks would join them for each video.
    columns = [own.combine_chunks() if isinstance(own, pa.ChunkedArray) else own for own in raw.columns]
    return replace(raw, columns=columns), rows_by_video(raw)


def _with_layout(raw: RawTable) -> RawTable:
    if not len(raw) and not raw.columns:
        return RawTable([pa.array([], pa.string())] * _MOT_WIDTHS[0], None, raw.lines, raw.path).with_roles(_MOT)
    if raw.header is not None:
        raw = raw.with_named_roles()
        if not raw.has("time"):
            require(raw, "frame")
        kept = _without_totals(raw)
        if len(kept) < len(raw):
            account.set_aside("rows", raw.path, 1, of=len(raw), why=f"{raw.place(len(kept))} is a row of totals")
        return kept
    width = len(raw.columns)
    if width > 5 and looks_like_yolo(raw):
        raise raw.error(0, f"these look like the YOLO labels of one frame; {_YOLO_ADVICE}")
    if width in _KITTI_WIDTHS:
        third_cells = [str(cell).strip() for cell in raw.columns[2][:20].drop_null().to_pylist()]
        if not any(map(looks_numeric, third_cells)):
            return raw.with_roles(_KITTI)
    if width in _MOT_WIDTHS:
        # The last three of ten columns are world coordinates.
        return raw.with_roles(_MOT[:7] if width == 10 else _MOT)
    widest = pc.index(pc.not_equal(raw.columns[-1].cast(pa.string()), ""), True).as_py()
    raise raw.error(
        widest,
        f"{width} columns and no header, but MOT has 6 to 10, and KITTI 17 or 18 with the class third; "
        "name them with --columns, or "
        f"add a header such as frame,x,y,w,h,score{f', or for YOLO labels {_YOLO_ADVICE}' if width == 5 else ''}",
    )


def is_kitti(raw: RawTable) -> bool:
    return raw.has("alpha")


def require(raw: RawTable, role: str) -> None:
    if not raw.has(role):
        wanted = [role] if box_roles(raw) else [role, *"xywh"]
        cause = f"no column for {role!r} among: {', '.join(filter(None, raw.header or ()))}"
        raise InputError(f"{cause}; {mapping_advice(raw, wanted)}", raw.path)


def read_frames(raw: RawTable, first_frame: int | None) -> Ints:
    """The (rows,) frames, from 1. `first_frame` is the number that the file gives to the video's first frame."""
    if raw.is_placed:
        first_frame = 1
    elif first_frame is None and raw.first_frame is not None:
        first_frame = raw.first_frame
        warn(f"it starts with frame {first_frame}, which becomes frame 1; --first-frame overrules that", raw.path)
    elif first_frame is None:
        first_frame = 0 if is_kitti(raw) else raw.counts_from
    written = raw.integers("frame")
    if len(written):
        advice = f"give --first-frame {written.min()} if the file counts from there"
        raw.refuse(written < first_frame, "frame", f"is before the first frame, {first_frame}; {advice}")
    raw.refuse(written >= LAST_FRAME + first_frame, "frame", f"is too large: at most {LAST_FRAME} frames are read")
    return written - (first_frame - 1)


def tracked_rows(raw: RawTable) -> RawTable:
    """The table without the rows that its program marks as being in no track, unless it marks them all so."""
    if not (raw.no_track and raw.has("id")):
        return raw
    untracked = pc.is_in(raw.texts("id"), pa.array(raw.no_track)).to_numpy(zero_copy_only=False)
    if untracked.all():
        return raw
    why = f"{raw.layout} has them in no track"
    account.set_aside("rows", raw.path, untracked.sum(), of=len(raw), why=why, ordinary=True)
    return raw.take(np.flatnonzero(~untracked))


def read_ids(raw: RawTable) -> Ints:
    """The (rows,) track ids: whole numbers as they are, and names such as "cow-a" numbered from 1."""
    require(raw, "id")
    if raw.header is not None and not raw.holds_integers("id"):
        cells = raw.texts("id")
        names = pc.unique(cells).sort()
        if all(name and not looks_numeric(name) for name in names.to_pylist()):
            return pc.index_in(cells, names).to_numpy().astype(np.int64) + 1
    return raw.integers("id")


def read_labels(raw: RawTable) -> pa.Array:
    if not raw.has("label"):
        return pa.repeat(CLASSLESS, len(raw))
    encoded = raw.texts("label").dictionary_encode()
    spelled = [unicodedata.normalize("NFC", name).replace("\u00a0", " ") for name in encoded.dictionary.to_pylist()]
    # A class number becomes 2.0 in any table that also has an empty cell.
    names = pc.replace_substring_regex(pa.array(spelled, pa.string()), r"^(-?\d+)[.,]0+$", r"\1")
    return pc.if_else(pc.is_in(names, pa.array(["", "-1", "nan"])), CLASSLESS, names).take(encoded.indices)


def refuse_repeats(raw: RawTable, frames: Ints, ids: Ints, checked: Bools) -> None:
    """Raise if two of the checked rows have the same frame and id. KITTI numbers each class by itself."""
    keys = [ids, frames]
    if is_kitti(raw):
        keys.append(pc.utf8_lower(raw.texts("label")).dictionary_encode().indices.to_numpy())
    rows = np.flatnonzero(checked)
    rows = rows[np.lexsort([key[rows] for key in keys])]
    repeats = np.flatnonzero(np.all([key[rows[1:]] == key[rows[:-1]] for key in keys], axis=0))
    if len(repeats):
        earliest = repeats[rows[repeats + 1].argmin()]
        first, second = int(rows[earliest]), int(rows[earliest + 1])
        advice = "these look like detections, which have no ids" if ids[first] == -1 else "remove one"
        frame = raw.texts("frame")[first]
        cause = f"id {ids[first]} is on frame {frame} twice, on {raw.place(first)} and {raw.place(second)}"
        raise raw.error(second, f"{cause}; {advice}")
