"""Ground truth: finding it, and reading it with nothing filtered out."""

import warnings
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.arrays import Bools, Ints
from tracking.core.schema import IGNORED_AREA, TRUTH
from tracking.errors import InputError, InputWarning
from tracking.formats.annotations import uavdt
from tracking.formats.annotations.visdrone import as_visdrone_truth
from tracking.formats.archives import member_names, read_member
from tracking.formats.boxes import read_boxes
from tracking.formats.cvat import files as cvat
from tracking.formats.cvat.interpolation import labelled_frames, true_boxes
from tracking.formats.delimited import raw_table_of
from tracking.formats.discovery import path_of, survey
from tracking.formats.image_numbers import numbers_in_names, positions_of
from tracking.formats.label_folders import LabelFiles
from tracking.formats.labelled_frames import Frames, among, as_frames, sparse_pattern, stated_frames
from tracking.formats.layouts import IMAGES, Video
from tracking.formats.raw_table import RawTable
from tracking.formats.rows import (
    KITTI_FPS,
    is_kitti,
    one_video,
    read_frames,
    read_ids,
    read_rows,
    refuse_repeats,
    tracked_rows,
)
from tracking.formats.seqinfo import SequenceInfo, read_seqinfo
from tracking.formats.text import to_utf8, warn
from tracking.formats.truth_columns import Kind, read_classes, read_consider, read_measure
from tracking.formats.truth_files import annotated_videos
from tracking.formats.yolo import image_size, read_labels_folder
from tracking.storage import look_up, read_bytes

_AFTER_THE_FLAG = ("mot_class", "visibility")


class NoTruth(InputError):
    """An input holds nothing that could be ground truth."""


@dataclass(frozen=True)
class TruthSource:
    name: str
    path: str
    seqinfo: str | None = None
    rows: str | None = None  # the value of the `video` column, or the CVAT task id, that picks this video
    labels: str | None = None  # a labels.txt, which names classes 1, 2, … in its lines
    fps: float | None = None
    frame_size: tuple[int, int] | None = None
    label_files: LabelFiles | None = None  # this video's YOLO files, where `path` is their folder
    image: str | None = None  # one of their images, which has the size that their fractions are of
    image_numbers: tuple[int, ...] = ()  # those in the names of the video's images, unless they are 1, 2, …


@dataclass(frozen=True)
class Truth:
    table: pa.Table
    kind: Kind  # the rules that the format implies
    frame_count: int | None = None
    fps: float | None = None
    frame_size: tuple[int, int] | None = None
    labelled: Frames | None = None  # The frames that were labelled, if stated. Of the others, nothing is known.
    image_numbers: tuple[int, ...] = ()  # those in the images' names, if the file's frames were these

    def covers(self, frame: Ints) -> Bools:
        return np.ones(len(frame), dtype=bool) if self.labelled is None else among(frame, self.labelled)

    def on_frames(self, stated: str | None) -> "Truth":
        """The truth of the frames that a value of --labelled-frames names. With None, the format decides."""
        if stated is None:
            return self
        frame = self.table["frame"].to_numpy()
        truth = replace(self, labelled=stated_frames(stated, self.labelled, frame))
        return replace(truth, table=self.table.filter(truth.covers(frame)))

    def sparse_pattern(self, found: Ints | None) -> tuple[str, str] | None:
        """The pattern of its boxes, if they seem to skip frames on which boxes were found, and the value for that."""
        found = None if found is None else found[self.covers(found)]
        return sparse_pattern(self.table["frame"].to_numpy(), found, self.labelled)


def find_truth(input: str, expected: Collection[str] = ()) -> list[TruthSource]:
    """Find the ground truth of each video of the input.

    A table that is the input itself is truth whatever its name; so are loose tables, if none is named as truth.
    `expected` has the names of videos, which settle what a file from CVAT is called.
    """
    input = str(input)
    videos, itself = videos_around(input), look_up(input)
    exported = {found.name: found for found in cvat.find_annotations(input, videos, expected)}
    paths = {video.truth.path for video in videos.values() if video.truth}
    named = {name: v.truth for name, v in videos.items() if v.truth and not uavdt.is_companion(v.truth.path, paths)}
    if not named and not exported and (itself is None or itself.is_folder):
        videos = annotated_videos(input) or videos
    tables = {
        name: video.own_table for name, video in videos.items() if video.own_table and not video.own_table.is_folder
    }
    loose = {name: file for name, file in tables.items() if not file.folder.endswith(("/det", "/det_02"))}
    if itself is not None and not itself.is_folder and exported:
        files = {}
    else:
        files = {name: file for name, file in loose.items() if file == itself} or named or ({} if exported else loose)
    if not files and not exported:
        if folders := _label_folders(videos):
            return folders
        places = "gt/gt.txt, gt.txt, gt.csv, label_02/*.txt, YOLO labels, and .xml, .zip and .json annotations"
        raise NoTruth(f"found no ground truth; looked here and below for {places}", input)

    sources = {}
    wanted = cvat.spellings(expected)
    for name, file in files.items():
        v, called = videos[name], cvat.first_known([name, cvat.name_in_download(name)], wanted)
        name = called if called is not None and called not in videos and called not in sources else name
        source = TruthSource(name, file.path, path_of(v.seqinfo), v.rows, path_of(v.truth_labels), v.fps, v.frame_size)
        images = (image.path for image in v.pixel_files if image.suffix in IMAGES)
        sources[name] = replace(source, image_numbers=numbers_in_names(images))
    for name, found in exported.items():
        v = videos.get(name, Video(name))
        source = TruthSource(name, found.path, path_of(v.seqinfo), found.task, None, v.fps, v.frame_size)
        if (other := sources.setdefault(name, source)) != source:
            warn(f"passed over, since {other.path} is the truth of {name!r}; give it by itself to use it", found.path)
    return [sources[name] for name in sorted(sources)]


def _label_folders(videos: dict[str, Video]) -> list[TruthSource]:
    sources = []
    for name, v in videos.items():
        if isinstance(files := v.own_table, LabelFiles):
            image = next((file.path for file in v.pixel_files if file.suffix in IMAGES), None)
            source = TruthSource(name, files.path, path_of(v.seqinfo), fps=v.fps, frame_size=v.frame_size)
            sources.append(replace(source, label_files=files, image=image))
    return sources


def videos_around(input: str) -> dict[str, Video]:
    """The videos that truth in this input may belong to."""
    place = cvat.surroundings(input)
    file = look_up(place) if cvat.is_cvat_path(place) else None
    return {} if file is not None and not file.is_folder else survey(place)


def read_truth(source: TruthSource, first_frame: int | None = None) -> Truth:
    listed = read_seqinfo(source.seqinfo)
    info = SequenceInfo(source.fps or listed.fps, listed.frame_count, source.frame_size or listed.frame_size)
    path, labels = source.path, source.labels
    if (member := cvat.mot_member(path)) is not None:
        raw = one_video(raw_table_of(read_member(path, member), path))
        labels = member.removesuffix("gt.txt") + "labels.txt"
        names = _class_names(read_member(path, labels), path) if labels in member_names(path) else None
    elif cvat.is_cvat_file(path):
        task = cvat.read_task(path, source.rows, source.name)
        size = info.frame_size or task.frame_size
        return Truth(true_boxes(task, path), "plain", info.frame_count, info.fps, size, labelled_frames(task))
    elif source.label_files is not None:
        raw, names = read_label_files(source.label_files), None
        info = replace(info, frame_size=info.frame_size or (image_size(source.image) if source.image else None))
    else:
        raw = read_rows(path, source.rows)
        described = next(iter(raw.videos.values()), SequenceInfo())
        info = SequenceInfo(info.fps or described.fps, info.frame_count, info.frame_size or described.frame_size)
        names = None if labels is None else _class_names(read_bytes(labels), labels)
    if companions := uavdt.companions(path):
        # After the flag come in-view and occlusion, where MOT has its class.
        raw = replace(raw, roles={role: place for role, place in raw.roles.items() if role not in _AFTER_THE_FLAG})
    placed = _by_image_numbers(raw, source.image_numbers) if first_frame is None else None
    truth = _truth(raw if placed is None else placed, first_frame, info, names)
    truth = truth if placed is None else replace(truth, image_numbers=source.image_numbers)
    if "ignore" in companions:
        truth = _with_areas(truth, read_rows(companions["ignore"]), first_frame)
    account.set_aside("files", companions.get("whole"), "whole" in companions, why="it is for detectors", ordinary=True)
    is_mot20 = truth.kind == "mot17" and "mot20" in source.name.casefold()
    return replace(truth, kind="mot20") if is_mot20 else truth


def _by_image_numbers(raw: RawTable, numbers: tuple[int, ...]) -> RawTable | None:
    """The rows with the positions of the images as frames, if their frames are the numbers in the images' names."""
    if not numbers or raw.is_placed or raw.listed_frames or is_kitti(raw):
        return None
    if (positions := positions_of(raw.integers("frame"), numbers)) is None:
        return None
    how = f"by the numbers in the images' names, so that {numbers[0]} is frame 1"
    account.used("frames", raw.path, len(np.unique(positions)), how=how)
    return replace(raw.with_column("frame", pa.array(positions)), is_placed=True)


def _with_areas(truth: Truth, areas: RawTable, first_frame: int | None) -> Truth:
    boxes = read_boxes(areas, frame_size=truth.frame_size)
    given = {"frame": read_frames(areas, first_frame), **boxes.columns()}
    same = {"track_id": -1, "label": IGNORED_AREA, "consider": False}
    columns = {name: given[name] if name in given else [same.get(name)] * len(areas) for name in TRUTH.names}
    account.used("rows", areas.path, len(areas), how="as areas to ignore")
    return replace(truth, table=pa.concat_tables([truth.table, pa.table(columns, TRUTH).filter(boxes.finite)]))


def read_label_files(files: LabelFiles, columns: str | None = None) -> RawTable:
    """YOLO labels with ids. The numbers in the files' names are the frames."""
    raw = read_labels_folder(files.path, files.names, files.class_names, columns)
    if len(raw) and (not raw.has("id") or np.isnan(raw.numbers("id")).all()):
        raise InputError("these YOLO labels have no ids, so they are no tracks; end each row with one", files.path)
    return replace(raw, first_frame=0) if raw.listed_frames[""][0].as_py() == 0 else raw


def _class_names(content: bytes, path: str) -> tuple[str, ...]:
    return tuple(line.strip() for line in to_utf8(content, path).decode().splitlines() if line.strip())


def truth_from_table(table: Any, first_frame: int | None = None) -> Truth:
    """Read the truth from a pyarrow or pandas table of one video."""
    return _truth(one_video(RawTable.from_table(table)), first_frame, SequenceInfo(), None)


def _truth(raw: RawTable, first_frame: int | None, info: SequenceInfo, class_names: tuple[str, ...] | None) -> Truth:
    visdrone = as_visdrone_truth(raw) if class_names is None else None
    raw = tracked_rows(raw) if visdrone is None else visdrone
    frames, ids = read_frames(raw, first_frame), read_ids(raw)
    if class_names is not None and (ids == -1).any() and (ids > 0).any():
        # CVAT gives -1 to every box that was drawn as a shape, outside any track.
        ids = np.where(ids == -1, ids.max() + np.cumsum(ids == -1), ids)
    if info.frame_count is not None:
        cause = f"is past seqLength {info.frame_count}; correct seqinfo.ini, or give --first-frame"
        raw.refuse(frames > info.frame_count, "frame", cause)
    boxes = read_boxes(raw, frame_size=info.frame_size)
    consider = read_consider(raw)
    kind, labels, classes = read_classes(raw, class_names, consider)
    is_object = pc.not_equal(labels, IGNORED_AREA).to_numpy(zero_copy_only=False)
    refuse_repeats(raw, frames, ids, ids >= 0 if is_kitti(raw) else is_object)

    columns = {
        "frame": frames,
        "track_id": ids,
        "label": labels,
        **boxes.columns(),
        "consider": np.ones(len(raw), dtype=bool) if consider is None else consider,
        "mot_class": pa.nulls(len(raw)) if classes is None else classes,
        **{role: read_measure(raw, role) for role in ("visibility", "truncated", "occluded")},
    }
    raw.warn_of(~boxes.finite, "true boxes were dropped: they have a value that is not a number")
    table = pa.table(columns, TRUTH).filter(pa.array(boxes.finite))
    fps = info.fps or (KITTI_FPS if is_kitti(raw) else None)
    kind = "points" if boxes.are_points else kind if visdrone is None else "visdrone"
    return Truth(table, kind, info.frame_count, fps, info.frame_size, _listed_frames(raw, first_frame))


def _listed_frames(raw: RawTable, first_frame: int | None) -> Frames | None:
    if not raw.listed_frames:
        return None
    written = raw.listed_frames.get(next(iter(raw.videos), ""), pa.array([], pa.float64()))
    images = RawTable.from_table({"frame": written}, raw.path).with_roles(["frame"])
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # the rows have given the same
        return as_frames(read_frames(replace(images, first_frame=raw.first_frame), first_frame))
