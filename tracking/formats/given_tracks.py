"""Tracks that were made elsewhere, by a tracker or by people, read with their ids, classes and scores."""

import re
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.observations import Clock
from tracking.core.schema import RESULTS, TRACKS
from tracking.formats.boxes import read_boxes
from tracking.formats.cvat.files import is_cvat_path
from tracking.formats.layouts import is_truth
from tracking.formats.options import ReadOptions
from tracking.formats.raw_table import RawTable
from tracking.formats.results import file_and_video, find_results, read_result_rows
from tracking.formats.rows import KITTI_FPS, is_kitti, read_frames, read_ids, read_labels, refuse_repeats, tracked_rows
from tracking.formats.seqinfo import SequenceInfo, read_seqinfo
from tracking.formats.text import warn
from tracking.formats.truth import NoTruth, TruthSource, find_truth, read_truth
from tracking.storage import File, look_up


@dataclass(frozen=True)
class GivenTracks:
    table: pa.Table  # the columns of RESULTS, and `score`
    info: SequenceInfo
    last_listed_frame: int = 0


def find_given_tracks(input: str, expected: Collection[str] = (), columns: str | None = None) -> list[TruthSource]:
    """Find each video's truth, if the input is plainly truth, or else its results."""
    # Given a file among detections, the search for truth would find the gt.txt beside it.
    if not columns and look_up(f"{input}/run.json") is None and not re.search(r"/det(_02)?(/[^/]*)?$", input):
        try:
            truths = find_truth(input, expected)
        except NoTruth:
            truths = []
        if any(map(_is_plainly_truth, truths)):
            return truths
    found = {name: file_and_video(path) for name, path in find_results(input, columns).items()}
    return [TruthSource(name, file, rows=video) for name, (file, video) in found.items()]


def _is_plainly_truth(source: TruthSource) -> bool:
    return is_cvat_path(source.path) or source.label_files is not None or is_truth(File(source.path))


def read_given_tracks(source: TruthSource, reading: ReadOptions, keep_ignored: bool = False) -> GivenTracks:
    raw = (
        None
        if is_cvat_path(source.path) or source.label_files
        else read_result_rows(source.path, source.rows, reading.columns)
    )
    if raw is None or (reading.box_format is None and reading.columns is None and _has_flags(raw, source)):
        given = _from_truth(source, reading.first_frame, keep_ignored)
    else:
        given = _from_results(raw, source, reading)
    table = given.table
    is_flat = pc.or_(pc.less_equal(table["w"], 0), pc.less_equal(table["h"], 0)).fill_null(False)
    if flat := pc.sum(is_flat).as_py():
        warn(f"{flat:,} boxes were dropped: they have no size", source.path)
    table = table.filter(pc.invert(is_flat))
    table = table.set_column(
        1, "track_id", pa.array(_distinct_ids(table, source.path, raw is not None and is_kitti(raw)))
    )
    return GivenTracks(table, given.info, given.last_listed_frame)


def _has_flags(raw: RawTable, source: TruthSource) -> bool:
    """Whether the rows are truth. In MOT's form, that has flags where results have their scores."""
    if raw.has("consider") or not raw.has("score"):
        return True
    values = raw.numbers("score")
    if not np.isin(values, (-1, 0, 1)).all():
        return False
    return is_truth(File(source.path)) or (raw.has("mot_class") and bool((raw.numbers("mot_class") > 0).all()))


def _from_truth(source: TruthSource, first_frame: int | None, keep_ignored: bool) -> GivenTracks:
    truth = read_truth(source, first_frame)
    is_area = pc.equal(truth.table["label"], "DontCare")
    kept = pc.invert(is_area) if keep_ignored else pc.and_not(truth.table["consider"], is_area)
    table = truth.table.filter(kept).select(RESULTS.names)
    if areas := pc.sum(is_area).as_py():
        warn(f"{areas:,} DontCare areas were left out: they are no objects", source.path)
    if ignored := len(truth.table) - len(table) - (areas or 0):
        warn(f"{ignored:,} boxes are marked as not to be counted, and left out; --keep-ignored takes them", source.path)
    table = table.append_column("score", pa.nulls(len(table), pa.float64()))
    info = SequenceInfo(truth.fps, truth.frame_count, truth.frame_size)
    return GivenTracks(table, info, truth.labelled[-1] if truth.labelled else 0)


def _from_results(raw: RawTable, source: TruthSource, reading: ReadOptions) -> GivenTracks:
    listed, described = read_seqinfo(source.seqinfo), next(iter(raw.videos.values()), SequenceInfo())
    size = source.frame_size or listed.frame_size or described.frame_size
    raw = tracked_rows(raw)
    frames, ids, boxes = read_frames(raw, reading.first_frame), read_ids(raw), read_boxes(raw, reading.box_format, size)
    identified: Bools = ids >= 0 if is_kitti(raw) else np.ones(len(raw), dtype=bool)
    refuse_repeats(raw, frames, ids, identified)
    raw.warn_of(~identified, "rows were dropped, as KITTI's rules ask: their id is negative")
    raw.warn_of(~boxes.finite, "boxes were dropped: they have a value that is not a number")
    scores: Floats = raw.numbers("score") if raw.has("score") else np.full(len(raw), np.nan)
    table = pa.table({"frame": frames, "track_id": ids, "label": _labels(raw), **boxes.columns()}, RESULTS)
    table = table.append_column("score", pa.array(scores, mask=~np.isfinite(scores) | (scores == -1)))
    fps = source.fps or listed.fps or described.fps or (KITTI_FPS if is_kitti(raw) else None)
    return GivenTracks(table.filter(identified & boxes.finite), SequenceInfo(fps, listed.frame_count, size))


def _labels(raw: RawTable) -> pa.Array:
    """Each row's class. Some trackers write its number in MOT's column 8, and others a filler."""
    if raw.has("mot_class") and not raw.has("label") and len(pc.unique(raw.texts("mot_class"))) > 1:
        return read_labels(replace(raw, roles={**raw.roles, "label": raw.roles["mot_class"]}))
    return read_labels(raw)


def _distinct_ids(table: pa.Table, path: str, are_by_class: bool) -> Ints:
    """The (rows,) ids. A run's are from 0 and name one object each, so any other gets a new number."""
    ids, frame = table["track_id"].to_numpy().copy(), table["frame"].to_numpy()
    label = np.zeros(len(ids), dtype=np.int64)
    if are_by_class:
        pairs, counts = np.unique(np.column_stack([ids, frame]), axis=0, return_counts=True)
        names = np.unique(np.array(table["label"].to_pylist(), dtype=str), return_inverse=True)[1]
        label = np.where(np.isin(ids, pairs[counts > 1, 0]), names, 0)
    if not ((ids < 0).any() or label.any()):
        return ids
    objects, owner = np.unique(np.column_stack([ids, label]), axis=0, return_inverse=True)
    is_new = (objects[:, 0] < 0) | np.append(False, np.diff(objects[:, 0]) == 0)
    first = max(int(ids.max()), 0) + 1
    warn(f"{is_new.sum():,} tracks are numbered from {first}: their id is negative, or another class has it too", path)
    return np.where(is_new, first - 1 + np.cumsum(is_new), objects[:, 0])[owner.ravel()]


def as_tracks_table(given: pa.Table, video: str, clock: Clock) -> pa.Table:
    """The TRACKS table of given tracks. Each box is a detection, numbered in the order in which they were given."""
    rows, frame = len(given), given["frame"].to_numpy()
    columns = {
        "video": pa.repeat(video, rows),
        "time": clock.seconds(frame),
        **{name: given[name] for name in given.column_names},
        "interpolated": np.zeros(rows, dtype=bool),
        "detection_id": np.arange(rows),
        "link_confidence": pa.nulls(rows),
    }
    table = pa.table(columns).select(TRACKS.names).cast(TRACKS)
    return table.sort_by([("frame", "ascending"), ("track_id", "ascending")])
