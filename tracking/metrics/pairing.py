"""Which tracks are scored against which truth, and how each is read."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import partial
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from tracking.core import account
from tracking.core.schema import RESULTS
from tracking.errors import InputError, InputWarning, unknown_name
from tracking.formats.in_memory import TABLES, plain_table
from tracking.formats.labelled_frames import check_labelled_frames
from tracking.formats.options import ReadOptions
from tracking.formats.results import find_results, read_results, results_from_table
from tracking.formats.text import warn
from tracking.formats.truth import Truth, find_truth, read_truth, truth_from_table
from tracking.storage import look_up

_UNNAMED = "video"
_NAMES_SHOWN = 5

Size = tuple[int, int] | None


@dataclass(frozen=True)
class Pair:
    """One video's tracks and truth. Nothing is read until a reader is called, with a first frame or None."""

    name: str
    read_tracks: Callable[..., pa.Table]  # with the further arguments of `read_results`
    read_truth: Callable[[int | None], Truth]
    tracks_first_frame: int | None = None
    truth_first_frame: int | None = None
    box_format: str | None = None
    frame_size: tuple[int, int] | None = None
    labelled_frames: str | None = None  # a value of --labelled-frames


@dataclass(frozen=True)
class Pairing:
    pairs: list[Pair]  # one for each video that has truth
    without_tracks: list[str]
    without_truth: list[str]

    def with_boxes_as(self, box_format: str | None, frame_size: tuple[int, int] | None) -> Self:
        """This pairing, with the tracks' box format and frame size for files that do not state them."""
        size = ReadOptions(box_format=box_format, frame_size=frame_size).frame_size
        return replace(self, pairs=[replace(pair, box_format=box_format, frame_size=size) for pair in self.pairs])

    def on_frames(self, labelled_frames: str | None) -> Self:
        """This pairing, with the frames that the user states to be labelled."""
        check_labelled_frames(labelled_frames)
        return replace(self, pairs=[replace(pair, labelled_frames=labelled_frames) for pair in self.pairs])

    def counting_from(
        self, first_frame: int | None, tracks_first_frame: int | None = None, truth_first_frame: int | None = None
    ) -> Self:
        """Apply `first_frame` to each side that has a video which starts on it, since the sides may count apart."""
        if first_frame is not None:
            if truth_first_frame is None and self._truth_starts_on(first_frame):
                truth_first_frame = first_frame
            if tracks_first_frame is None and _any_starts_on(first_frame, (pair.read_tracks for pair in self.pairs)):
                tracks_first_frame = first_frame
            if first_frame not in (truth_first_frame, tracks_first_frame):
                raise InputError(
                    f"--first-frame is {first_frame}, but no video's tracks or truth start on that frame; "
                    "--tracks-first-frame and --truth-first-frame apply wherever they start"
                )
            if truth_first_frame is None:
                cause = f"--first-frame applies to the tracks only: no video's truth starts on frame {first_frame}"
                warn(f"{cause}; --truth-first-frame sets its own")
            if tracks_first_frame is None:
                cause = f"--first-frame applies to the truth only: no video's tracks start on frame {first_frame}"
                warn(f"{cause}; --tracks-first-frame sets theirs")
        renumber = partial(replace, tracks_first_frame=tracks_first_frame, truth_first_frame=truth_first_frame)
        return replace(self, pairs=[renumber(pair) for pair in self.pairs])

    def counting_like_detections(self, first_frame: int | None, option: str) -> Self:
        """Count the truth from the detections' `first_frame`, if it starts there. `option` states its own."""
        if first_frame is None:
            return self
        if self._truth_starts_on(first_frame):
            return self.counting_from(None, truth_first_frame=first_frame)
        warn(other_first_frame(first_frame, option))
        return self

    def _truth_starts_on(self, frame: int) -> bool:
        return _any_starts_on(frame, (partial(_truth_table, pair.read_truth) for pair in self.pairs))


def other_first_frame(of_detections: int, option: str) -> str:
    return (
        f"the detections count from frame {of_detections}, but no video's truth starts there, so it is taken to count "
        f"as its format does; {option} says otherwise"
    )


def pair_videos(
    tracks: Any, truth: Any, frame_size: Size = None, videos: Collection[str] = (), columns: str | None = None
) -> Pairing:
    """Pair tracks with truth by video name. Each is a path, or a table.

    `frame_size` is for truth in fractions of the picture. `videos` has the names or patterns of the only ones to pair.
    """
    return _paired(
        _track_readers(tracks, ReadOptions(columns=columns).columns),
        tracks,
        truth,
        _is_folder(tracks),
        frame_size,
        videos,
    )


def pair_before_tracking(videos: Iterable[str], source: str, truth: str) -> Pairing:
    """The pairing that a run of these videos of `source` will have. Its readers find no tracks until replaced."""
    return _paired(dict.fromkeys(videos, _no_tracks), source, truth, is_folder=True)


def _paired(
    tracked: dict[str, Callable[..., pa.Table]],
    tracks: Any,
    truth: Any,
    is_folder: bool,
    size: Size = None,
    videos: Collection[str] = (),
) -> Pairing:
    true = _truth_readers(truth, tracked.keys(), ReadOptions(frame_size=size).frame_size)
    if videos:
        chosen = _chosen(videos, {*tracked, *true})
        # The only tracks, or the only truth, may be of the chosen video under another name.
        are_apart = not tracked.keys() & true.keys()
        tracked, true = (
            side if are_apart and len(side) == 1 else {name: side[name] for name in side if name in chosen}
            for side in (tracked, true)
        )
    if len(tracked) == len(true) == 1:
        # One file or table need not be called after its video. In two folders, other names may be a mistake.
        if is_folder and _is_folder(truth) and tracked.keys() != true.keys():
            cause = f"the tracks of {min(tracked)} are scored against the truth of {min(true)}"
            account.doubt(f"{cause}, since each is the only video on its side")
        name = next(iter(tracked if _UNNAMED in true else true))
        tracked, true = dict.fromkeys([name], *tracked.values()), dict.fromkeys([name], *true.values())
    if not tracked.keys() & true.keys():
        raise InputError(
            f"nothing to score: {_describe(tracks, 'tracks', tracked)}, but {_describe(truth, 'truth', true)}"
        )
    pairs = [Pair(name, tracked.get(name, _no_tracks), true[name]) for name in sorted(true)]
    return Pairing(pairs, sorted(true.keys() - tracked.keys()), sorted(tracked.keys() - true.keys()))


def _chosen(patterns: Iterable[str], names: Collection[str]) -> set[str]:
    chosen = set()
    for pattern in patterns:
        if not (matching := [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]):
            raise unknown_name("video", pattern, names)
        chosen.update(matching)
    return chosen


def _track_readers(tracks: Any, columns: str | None) -> dict[str, Callable[..., pa.Table]]:
    if _is_path(tracks):
        found = find_results(os.fspath(tracks), columns)
        return {name: partial(read_results, path, columns=columns) for name, path in found.items()}
    videos = _split_videos(tracks, "tracks")
    return {name: partial(results_from_table, rows, columns=columns) for name, rows in videos.items()}


def _truth_readers(truth: Any, expected: Collection[str], size: Size) -> dict[str, Callable[[int | None], Truth]]:
    if _is_path(truth):
        found = find_truth(os.fspath(truth), expected)
        sources = [replace(source, frame_size=size) if size else source for source in found]
        return {source.name: partial(read_truth, source) for source in sources}
    return {name: partial(truth_from_table, rows) for name, rows in _split_videos(truth, "truth").items()}


def _split_videos(table: Any, argument: str) -> dict[str, Any]:
    if (whole := plain_table(table, argument)) is None:
        raise InputError(f"{argument} must be a path, or {TABLES}, not {type(table).__name__}")
    if "video" not in whole.column_names or len(whole) == 0:
        return {_UNNAMED: whole}
    videos = whole["video"].cast(pa.string()).fill_null(_UNNAMED)
    return {name: whole.filter(pc.equal(videos, name)) for name in pc.unique(videos).to_pylist()}


def _any_starts_on(frame: int, readers: Iterable[Callable[[int | None], pa.Table]]) -> bool:
    for read in readers:
        # Whatever is wrong with a file is reported when it is read for scoring.
        with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
            if pc.min(read(frame)["frame"]).as_py() == 1:
                return True
    return False


def _truth_table(read: Callable[[int | None], Truth], first_frame: int | None) -> pa.Table:
    return read(first_frame).table


def _no_tracks(*how_to_read: object) -> pa.Table:
    return RESULTS.empty_table()


def _is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


def _is_folder(source: Any) -> bool:
    file = look_up(os.fspath(source)) if _is_path(source) else None
    return file is not None and file.is_folder


def _describe(source: Any, side: str, videos: Iterable[str]) -> str:
    names = sorted(videos) or ["no chosen video"]
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return f"{source if _is_path(source) else 'the table'} has {side} for {', '.join(names[:_NAMES_SHOWN])}{more}"
