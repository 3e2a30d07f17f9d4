"""Any tracker's results: a run folder, files in MOT, KITTI, CSV or Parquet form, a zip of them, or YOLO labels."""

import json
import warnings
from collections.abc import Iterable
from contextlib import suppress
from typing import Any
from urllib.parse import quote, unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core.schema import IGNORED_AREA, RESULTS
from tracking.errors import InputError, unknown_name
from tracking.formats.annotations.visdrone import with_visdrone_classes
from tracking.formats.archives import member_names, read_member
from tracking.formats.boxes import read_boxes
from tracking.formats.delimited import raw_table_of, read_raw_table
from tracking.formats.discovery import survey
from tracking.formats.label_folders import LabelFiles, split_off_labels
from tracking.formats.layouts import is_table
from tracking.formats.names import canonical, exported_name, is_shortened, shortest_names, video_name
from tracking.formats.raw_table import RawTable
from tracking.formats.rows import (
    is_kitti,
    one_video,
    read_frames,
    read_ids,
    read_labels,
    read_rows,
    refuse_repeats,
    rows_by_video,
    rows_of_table,
    tracked_rows,
)
from tracking.formats.truth import read_label_files
from tracking.storage import File, expand, files_under, look_up, read_bytes

_SELECTOR = "#video="


def find_results(input: str, columns: str | None = None) -> dict[str, str]:
    """The path of each video's tracks, by name. One video of a table of several is `PATH#video=NAME`."""
    input = str(input)
    matches = expand(input)
    first = matches[0]
    if len(matches) == 1 and not first.is_folder:
        found = (
            _selected(first.path, _members(first.path)) if first.suffix == ".zip" else _videos_of_file(first, columns)
        )
    elif len(matches) == 1 and (tracks := _tracks_of_run(first)):
        found = {_name_in_run(file): file.path for file in files_under(tracks) if file.suffix == ".parquet"}
    else:
        found = _videos_of_files(matches, input, columns)
    if not found:
        raise InputError("found no tracks; looked for a run's tracks/*.parquet, and .txt, .csv or .parquet", input)
    return dict(sorted(found.items()))


def _name_in_run(table: File) -> str:
    """The video of a run's table. A long name is whole only in the video's record."""
    if is_shortened(table.stem):
        with suppress(ValueError, KeyError, TypeError):
            return json.loads(read_bytes(f"{File(table.folder).folder}/videos/{table.stem}.json"))["video"]
    return canonical(video_name(table.stem))


def _tracks_of_run(folder: File) -> str | None:
    if look_up(f"{folder.path}/run.json"):
        return f"{folder.path}/tracks"
    return folder.path if folder.name == "tracks" and look_up(f"{folder.folder}/run.json") else None


def _videos_of_file(file: File, columns: str | None) -> dict[str, str]:
    try:
        with warnings.catch_warnings(action="ignore"):
            names = list(rows_by_video(read_raw_table(file.path, columns)))
    except InputError:
        # The fault is reported when the file is read, as for any other video.
        names = []
    if len(names) > 1:
        return _selected(file.path, names)
    return {names[0] if names else exported_name(_place(file).rpartition("/")[2]): file.path}


def _selected(path: str, names: Iterable[str]) -> dict[str, str]:
    return {name: f"{path}{_SELECTOR}{quote(name, safe='')}" for name in names}


def _members(path: str) -> dict[str, str]:
    """The name of each video's file in a zip."""
    files = [File(f"{path[: -len('.zip')]}/{name}") for name in member_names(path) if "/." not in f"/{name}"]
    tables = [file for file in files if file.suffix != ".json" and _is_result(file)]
    names = map(exported_name, shortest_names([_place(file) for file in tables]))
    found: dict[str, str] = {}
    for name, file in zip(names, tables, strict=True):
        member = file.path[len(path) - len(".zip") + 1 :]
        if (other := found.setdefault(name, member)) != member:
            raise InputError(f"its {other} and {member} both hold the tracks of {name!r}; keep one", path)
    return found


def _is_result(file: File) -> bool:
    # TrackEval leaves its own tables beside the results.
    return is_table(file) and not file.stem.endswith(("_summary", "_detailed"))


def _labels_by_video(folder: File) -> dict[str, LabelFiles]:
    """A folder's YOLO labels, by what their names start with."""
    return {group.prefix: group for group in split_off_labels(files_under(folder.path))[0] if group.path == folder.path}


def _videos_of_files(matches: list[File], input: str, columns: str | None) -> dict[str, str]:
    listed = [file for match in matches for file in (files_under(match.path) if match.is_folder else [match])]
    if split_off_labels(listed)[0]:
        labelled = {name: v.own_table for name, v in survey(input).items() if isinstance(v.own_table, LabelFiles)}
        return {name: _selected(own.path, [own.prefix])[own.prefix] for name, own in labelled.items()}
    files = list(filter(_is_result, listed))
    if any(file.stem == "gt" or file.folder.endswith("/label_02") for file in files):
        return {name: video.truth.path for name, video in survey(input).items() if video.truth}
    if len(files) == 1:
        return _videos_of_file(files[0], columns)
    found: dict[str, str] = {}
    names = map(exported_name, shortest_names([_place(file) for file in files]))
    for name, file in zip(names, files, strict=True):
        if (other := found.setdefault(name, file.path)) != file.path:
            raise InputError(f"{other} holds the tracks of {name!r} too; keep one", file.path)
    return found


def _place(file: File) -> str:
    """A path whose last part is the video's name."""
    return file.folder.removesuffix("/gt") if file.stem == "gt" else f"{file.folder}/{file.stem}"


def read_results(
    path: str,
    first_frame: int | None = None,
    frame_size: tuple[int, int] | None = None,
    box_format: str | None = None,
    is_visdrone: bool = False,
    columns: str | None = None,
) -> pa.Table:
    """Read a path from `find_results` as a RESULTS table. `frame_size` is for boxes in fractions of the image."""
    raw = read_result_rows(*file_and_video(str(path)), columns)
    return _results(with_visdrone_classes(raw) if is_visdrone else raw, first_frame, frame_size, box_format)


def read_result_rows(path: str, video: str | None, columns: str | None = None) -> RawTable:
    """One video's rows, from a table, a zip or a folder of YOLO labels."""
    file = None if video is None else look_up(path)
    if video is None or file is None or not (file.is_folder or file.suffix == ".zip"):
        return read_rows(path, video, columns)
    if file.is_folder:
        if (labels := _labels_by_video(file).get(video)) is None:
            raise InputError(f"has no YOLO labels of {video!r}", path)
        return read_label_files(labels, columns)
    if video not in (members := _members(path)):
        raise unknown_name("video", video, members, path)
    return one_video(raw_table_of(read_member(path, members[video]), f"{path}/{members[video]}", columns))


def file_and_video(path: str) -> tuple[str, str | None]:
    """The file of a path from `find_results`, and the video to pick from it if it holds several."""
    file, selector, stem = path.rpartition(_SELECTOR)
    return (file, unquote(stem)) if selector else (path, None)


def results_from_table(
    table: Any,
    first_frame: int | None = None,
    frame_size: tuple[int, int] | None = None,
    box_format: str | None = None,
    is_visdrone: bool = False,  # a table names its class column, whatever the truth is
    columns: str | None = None,
) -> pa.Table:
    """Convert a pyarrow or pandas table of one video to a RESULTS table."""
    return _results(rows_of_table(table, columns), first_frame, frame_size, box_format)


def _results(
    raw: RawTable, first_frame: int | None, frame_size: tuple[int, int] | None, box_format: str | None
) -> pa.Table:
    raw = tracked_rows(raw)
    frames, ids, boxes = read_frames(raw, first_frame), read_ids(raw), read_boxes(raw, box_format, frame_size)
    identified = ids >= 0 if is_kitti(raw) else np.ones(len(raw), dtype=bool)
    labels = read_labels(raw)
    is_object = pc.not_equal(labels, IGNORED_AREA).to_numpy(zero_copy_only=False)
    refuse_repeats(raw, frames, ids, identified & is_object)
    raw.warn_of(~identified, "rows were dropped, as KITTI's rules ask: their id is negative")
    raw.warn_of(~boxes.finite, "boxes were dropped: they have a value that is not a number")
    table = pa.table({"frame": frames, "track_id": ids, "label": labels, **boxes.columns()}, RESULTS)
    return table.filter(pa.array(identified & is_object & boxes.finite))
