"""Finds a mistyped class before a night is spent on tracking nothing."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from functools import partial

import pyarrow as pa

from tracking.core.schema import class_name
from tracking.errors import InputError, InputWarning, unknown_name
from tracking.formats.detections import keep_classes, read_detections
from tracking.formats.options import ReadOptions
from tracking.formats.seqinfo import read_seqinfo
from tracking.formats.source import VideoSource
from tracking.formats.supplied import read_supplied
from tracking.metrics.pairing import Pair, Pairing

MAX_VIDEOS_READ = 50


def check_classes(videos: Sequence[VideoSource], reading: ReadOptions) -> None:
    """Refuse a class that no video has, if every video can be read here. Otherwise the tasks warn of it."""
    if not reading.classes or len(videos) > MAX_VIDEOS_READ or any(video.detections is None for video in videos):
        return
    missing, seen = list(reading.classes), set[str]()
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        for video in videos:
            try:
                table = _detections(video, reading)
            except InputError:  # it fails its own video only
                return
            seen.update(table["label"].unique().to_pylist())
            if not (missing := [name for name in missing if not len(keep_classes(table, [name], None))]):
                return
    if seen:
        raise unknown_name("class", missing[0], seen)


def check_class_map(
    class_map: Mapping[str, str], videos: Sequence[VideoSource], reading: ReadOptions, pairing: Pairing
) -> None:
    """Refuse a name that its side has in no video, if all of that side can be read here."""
    ours = [partial(_detections, video, reading) for video in videos if video.detections is not None]
    theirs = [partial(_truth, pair) for pair in pairing.pairs]
    sides = ("detections", class_map.keys(), ours * (len(ours) == len(videos))), ("truth", class_map.values(), theirs)
    for side, names, readers in sides:
        seen = _classes_in(readers, {class_name(name) for name in names})
        for name in names:
            if seen is not None and class_name(name) not in seen:
                raise InputError(f"class_map: {unknown_name(f'class of the {side}', name, seen)}")


def _classes_in(readers: Sequence[Callable[[], pa.Table]], wanted: set[str]) -> set[str] | None:
    """The classes of as many videos as it takes to find the wanted ones. None if some video was not read."""
    seen: set[str] = set()
    with warnings.catch_warnings(action="ignore", category=InputWarning), suppress(InputError):
        for read in readers[:MAX_VIDEOS_READ]:
            if wanted <= seen:
                return seen
            seen.update(map(class_name, read()["label"].unique().drop_null().to_pylist()))
        return seen if 0 < len(readers) <= MAX_VIDEOS_READ else None
    return None


def _truth(pair: Pair) -> pa.Table:
    return pair.read_truth(pair.truth_first_frame).table


def _detections(video: VideoSource, reading: ReadOptions) -> pa.Table:
    frame_size = reading.frame_size or video.frame_size or read_seqinfo(video.seqinfo).frame_size
    return read_detections(read_supplied(video, reading), reading.first_frame, reading.box_format, frame_size)
