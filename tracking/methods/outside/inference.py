"""Running a user's tracker on a video's observations."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import pyarrow as pa

from tracking.core.arrays import Ints, expand_ranges
from tracking.core.flow import CARRIED
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Detections, Observations
from tracking.core.plug_ins import import_plug_in
from tracking.errors import InputError
from tracking.formats.other_libraries import as_supervision
from tracking.geometry.picture import affines_into
from tracking.methods.outside.answers import ROW_KEY, Rows, of_a_frame, of_a_video
from tracking.methods.outside.settings import Settings

MOST_EMPTY_FRAMES = 2000
"""A longer stretch with no detections is cut short: frames may be numbered from a million."""


class TrackerError(RuntimeError):
    """A user's tracker has raised an exception, which is this one's cause."""


def tracked(video: Observations, name: str, settings: Settings) -> tuple[Observations, Identities]:
    """The video with the tracker's boxes in place of the detections that they are of, and their identities."""
    found, tracker, parts, next_track = video.detections, import_plug_in(name, "tracker"), [], 0
    for label in np.unique(found.label) if settings.per_class else [None]:
        own = np.flatnonzero(found.label == label) if settings.per_class else np.arange(len(found))
        run = _frame_by_frame if inspect.isclass(tracker) else _whole
        try:
            rows = run(tracker, replace(video, detections=found[own]), settings.keywords)
            rows = _checked(Rows._make(column[rows.track >= 0] for column in rows), found.are_points)
        except InputError as error:
            raise InputError(f"the tracker {name}: {error}") from error
        except (Exception, SystemExit) as error:
            raise TrackerError(f"the tracker {name} raised {type(error).__name__}: {error}") from error
        numbers, track = np.unique(rows.track, return_inverse=True)
        parts.append(rows._replace(track=track + next_track, source=np.append(own, -1)[rows.source]))
        next_track += len(numbers)
    return _with_rows(video, Rows(*map(np.concatenate, zip(*parts, strict=True))))


def _offered(function: Callable[..., Any], **values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if name in inspect.signature(function).parameters}


def _about(video: Observations) -> dict[str, Any]:
    fps = 1 / video.clock.step
    return {"fps": fps, "frame_rate": fps, "frame_size": video.frame_size}


def _first_annotation(function: Callable[..., Any]) -> str:
    return str(next((each.annotation for each in inspect.signature(function).parameters.values()), ""))


def _whole(function: Callable[..., Any], video: Observations, keywords: dict[str, Any]) -> Rows:
    found = video.detections
    table = pa.table(
        {
            "frame": found.frame,
            "time": video.clock.seconds(found.frame),
            **dict(zip("xywh", found.box.T, strict=True)),
            "score": np.nan_to_num(found.score, nan=1),
            "label": pa.array(found.label_names).take(found.label),
            "detection_id": np.arange(len(found)),
        }
    )
    camera = dict(zip(video.camera.frame.tolist(), video.camera.affine.copy(), strict=True))
    offered = _offered(function, **_about(video), embeddings=found.appearance, camera_motion=camera)
    return of_a_video(
        function(table if "Table" in _first_annotation(function) else table.to_pandas(), **offered | keywords), found
    )


def _frame_by_frame(kind: Callable[..., Any], video: Observations, keywords: dict[str, Any]) -> Rows:
    found, update = video.detections, kind(**_offered(kind, **_about(video)) | keywords).update
    wants_supervision, optional = (
        "Detections" in _first_annotation(update),
        _offered(update, embeddings=0, camera_motion=0),
    )
    for each in list(inspect.signature(update).parameters.values())[1:]:
        if each.default is each.empty and each.kind is each.POSITIONAL_OR_KEYWORD and each.name not in optional:
            raise InputError(f"`update` needs {each.name}, but a tracker gets no pixels; give it a default")
    parts = []
    for before, frame in pairwise(_frames(found.frame, video.clock.stride)):
        start, stop = np.searchsorted(found.frame, [frame, frame + 1])
        given = found[start:stop]
        offered = {"embeddings": given.appearance} if "embeddings" in optional else {}
        if "camera_motion" in optional:
            offered["camera_motion"] = _motion(video, max(before, frame - video.clock.stride), frame)
        rows = of_a_frame(update(_as_given(given, wants_supervision), **offered), given, frame)
        parts.append(rows._replace(source=np.where(rows.source >= 0, rows.source + start, -1)))
    return Rows(*map(np.concatenate, zip(*parts, strict=True)))


def _frames(detected: Ints, stride: int) -> Iterator[int]:
    """0, and then every frame that was examined, up to the last with a detection."""
    frames = np.unique(detected)
    empty = np.minimum((np.diff(frames, prepend=1 - stride) - 1) // stride, MOST_EMPTY_FRAMES)
    owner, steps = expand_ranges(-empty, np.ones_like(empty))
    return iter([0, *(frames[owner] + steps * stride).tolist()])


def _motion(video: Observations, before: int, frame: int) -> np.ndarray:
    total = np.eye(3)
    for affine in affines_into(video.camera, np.arange(before + 1, frame + 1)):
        total[:2] = affine @ total
    return total[:2]


def _as_given(found: Detections, wants_supervision: bool) -> Any:
    corners = np.hstack([found.box[:, :2], found.box[:, :2] + found.box[:, 2:]])
    score = np.nan_to_num(found.score, nan=1)
    if not wants_supervision:
        return np.column_stack([corners, score, found.label])
    data = {ROW_KEY: np.arange(len(found)), "class_name": np.array(found.label_names)[found.label]}
    return as_supervision(corners, confidence=score, class_id=found.label.copy(), data=data)


def _checked(rows: Rows, are_points: bool) -> Rows:
    if not np.isfinite(rows.box).all() or (not are_points and (rows.box[:, 2:] <= 0).any()) or (rows.frame < 1).any():
        raise InputError("it gave a box with no size or that is not finite, or a frame below 1")
    pairs, counts = np.unique(np.column_stack([rows.frame, rows.track]), axis=0, return_counts=True)
    if (counts > 1).any():
        raise InputError("it gave the id {1} twice in frame {0}".format(*pairs[counts.argmax()]))
    if np.bincount(rows.source + 1)[1:].max(initial=0) > 1:
        raise InputError("it gave one detection to two tracks")
    return rows


def _with_rows(video: Observations, rows: Rows) -> tuple[Observations, Identities]:
    """A box of the tracker's own counts as carried, and so comes out as interpolated. It takes its track's class."""
    found, is_own = video.detections, rows.source < 0
    some_detection = np.zeros(rows.track.max(initial=0) + 1, dtype=int)
    some_detection[rows.track[~is_own]] = rows.source[~is_own]
    unused = np.setdiff1d(np.arange(len(found)), rows.source)
    each = found[np.append(np.where(is_own, some_detection[rows.track], rows.source), unused)]
    each.frame[: len(is_own)], each.box[: len(is_own)] = rows.frame, rows.box
    each.detection_id[: len(is_own)][is_own] = CARRIED
    track, order = np.append(rows.track, np.full(len(unused), NO_TRACK)), np.lexsort((each.box[:, 0], each.frame))
    return replace(video, detections=each[order], flow=None), Identities(track[order], np.full(len(order), np.nan))
