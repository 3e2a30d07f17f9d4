"""`tracking.Stream`: an online or near-online method, fed one frame at a time."""

import os
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from tracking.association.duplicates import without_class_duplicates
from tracking.association.online import Decision, Frame, OnlineTracker
from tracking.association.running_calibration import RunningCalibration
from tracking.core import schema
from tracking.core.keywords import in_keywords
from tracking.core.observations import Clock, Detections, Observations
from tracking.core.plug_ins import as_name
from tracking.errors import InputError
from tracking.formats.in_memory import Held, frame_table, numbers_of
from tracking.formats.options import ReadOptions
from tracking.methods import METHODS
from tracking.pipeline.association import check_takes, load_model, threads_for
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.loading import observations_from_table
from tracking.postprocess.running_smoothing import RunningSmoother

UNDECIDED_FRAMES = 400
"""Longer than any method holds a detection back. What is undecided by then is in no track, and is forgotten."""
MAX_WAIT_FRAMES = 20


class _Row(NamedTuple):
    """A row of the TRACKS schema."""

    video: str
    frame: int
    time: float
    track_id: int
    label: str
    x: float
    y: float
    w: float | None
    h: float | None
    score: float
    interpolated: bool = False
    detection_id: int = 0
    link_confidence: float = np.nan


class Stream:
    """Identities for a live source. One that has been given out never changes, and memory does not grow.

    Other keywords are the method's settings. Boxes come back as given, and no gap is filled. `smooth_points` says
    whether points are moved onto their track's line; by default, those of olmm are. `wait_frames` holds each row back
    for so many frames more, so that the line also knows what comes after it.
    """

    @in_keywords
    def __init__(
        self,
        method: str = "mht-blstm",
        *,
        fps: float,
        video: str = "video",
        weights: str | os.PathLike[str] | None = None,
        device: str = "auto",
        box_format: str | None = None,
        frame_size: Any = None,
        smooth_points: bool | None = None,
        wait_frames: int = 0,
        **settings: object,
    ) -> None:
        config = TrackerConfig.build(as_name(method), settings, as_name(weights))
        if not config.method.streams:
            online = ", ".join(name for name, other in METHODS.items() if other.streams)
            raise InputError(f"{method} is offline; these methods run as streams: {online}")
        if finishing := sorted(settings.keys() & asdict(config.finish).keys()):
            raise InputError(f"a stream neither fills gaps nor smooths; leave out {', '.join(finishing)}")
        if fps is None:
            raise InputError("a stream needs fps, its frames a second")
        if not (isinstance(wait_frames, int) and 0 <= wait_frames <= MAX_WAIT_FRAMES):
            raise InputError(f"wait_frames is {wait_frames!r}; it must be a whole number from 0 to {MAX_WAIT_FRAMES}")
        smooths = config.method.learns_online if smooth_points is None else smooth_points
        self._smoother, self._wait_frames = RunningSmoother() if smooths else None, wait_frames
        self._decided: list[_Row] = []
        self._method, self._video, self._reading = (
            config.method,
            video,
            ReadOptions(fps, frame_size, box_format=box_format),
        )
        self._model = load_model(config, device)
        self._tracker: OnlineTracker = config.method.module("inference").Tracker(self._model, config.settings)
        self._calibration = RunningCalibration(Clock(fps))
        self._fps, self._frame, self._rows_given = fps, 0, 0
        self._shape: tuple[bool, int] | None = None
        self._waiting: dict[int, tuple[Any, ...]] = {}
        self._labels: dict[str, int] = {}
        self._closed = False

    @in_keywords
    def update(
        self, detections: Any, *, appearance: Any = None, camera_motion: Any = None, cut: bool = False
    ) -> pa.Table:
        """Take the next frame, and give the rows, of this and earlier frames, that have become final.

        `detections` is a table, rows of `x, y, w, h[, score[, class]]` or `x, y`, or a frame's object of supervision or
        Ultralytics; it may be empty.
        `appearance` has a vector for each. `camera_motion` is the 2×3 affine map from the frame before to this one.
        """
        if self._closed:
            raise InputError("this stream is closed; make a new one for the next video")
        try:
            held = frame_table(detections)
        except InputError as error:
            raise InputError(error.cause, f"frame {self._frame + 1}") from error
        found, affine = self._read(held, appearance), _affine(camera_motion)
        self._frame += 1
        found = replace(
            found, frame=np.full(len(found), self._frame), detection_id=found.detection_id + self._rows_given
        )
        self._rows_given += len(held.table)
        self._calibration.add(found)
        self._remember(found)
        calibration = self._calibration.current
        confidence, embeddings = calibration.confidence(found.score), calibration.embeddings(found.appearance)
        seconds = (self._frame - 1) / self._fps
        label = np.array([self._labels.setdefault(name, len(self._labels)) for name in found.label_names], dtype=int)
        seen = found.detection_id, found.box, confidence, embeddings, affine, cut
        frame = Frame(seconds, 1 / self._fps, 1, *seen, calibration.score_share(found.score), label[found.label])
        if self._smoother is not None:
            self._smoother.advance(self._frame, affine)
        with threads_for(self._model):
            self._take(self._tracker.step(frame))
        return self._table(self._frame - self._wait_frames)

    def close(self) -> pa.Table:
        """The video has ended: give the rows that were still open."""
        self._closed = True
        self._take(self._tracker.flush())
        return self._table(self._frame)

    def _read(self, held: Held, appearance: Any) -> Detections:
        place, table = f"frame {self._frame + 1}", held.table
        if len(table) == 0:
            return Detections.from_table(schema.DETECTIONS.empty_table())
        table = table.drop_columns([name for name in table.column_names if name.casefold() == "frame"])
        video = observations_from_table(
            table.append_column("frame", pa.repeat(1, len(table))), held.settling(self._reading)
        )
        found = video.detections
        if appearance is not None:
            vectors = numbers_of(appearance, "appearance", "a vector for each detection").astype(np.float32)
            if vectors.ndim != 2 or len(vectors) != len(table):
                raise InputError(f"appearance has the shape {vectors.shape}, for {len(table)} detections", place)
            found = replace(found, appearance=vectors[found.detection_id])
        if len(found):
            check_takes(self._method, found, place)
            shape = found.are_points, 0 if found.appearance is None else found.appearance.shape[1]
            if shape != (self._shape or shape):
                raise InputError("boxes, points and the width of appearance vectors must not change in a stream", place)
            self._shape = shape
        return without_class_duplicates(Observations(found, video.clock)).detections

    def _remember(self, found: Detections) -> None:
        columns = found.detection_id.tolist(), found.label.tolist(), found.box.tolist(), found.score.tolist()
        for serial, label, (x, y, w, h), score in zip(*columns, strict=True):
            self._waiting[serial] = (self._frame, found.label_names[label], x, y, w or None, h or None, score)
        if self._frame % UNDECIDED_FRAMES == 0:
            self._waiting = {key: row for key, row in self._waiting.items() if row[0] > self._frame - UNDECIDED_FRAMES}

    def _take(self, decisions: list[Decision]) -> None:
        for serial, track, link_confidence in decisions:
            if serial in self._waiting:
                frame, *detection = self._waiting.pop(serial)
                row = _Row(self._video, frame, (frame - 1) / self._fps, track + 1, *detection)
                self._decided.append(row._replace(detection_id=serial, link_confidence=link_confidence))
                if self._smoother is not None and row.w is None:
                    self._smoother.add(row.track_id, frame, row.x, row.y)

    def _smoothed(self, row: _Row) -> _Row:
        if self._smoother is None or row.w is not None:
            return row
        shift = self._smoother.correction(row.track_id, row.frame)
        return row._replace(x=row.x + shift.real, y=row.y + shift.imag)

    def _table(self, last_frame: int) -> pa.Table:
        """Give out the decided rows up to this frame."""
        rows = [self._smoothed(row) for row in self._decided if row.frame <= last_frame]
        self._decided = [row for row in self._decided if row.frame > last_frame]
        if not rows:
            return schema.TRACKS.empty_table()
        columns = zip(zip(*sorted(rows), strict=True), schema.TRACKS.types, strict=True)
        return pa.table([pa.array(values, kind, from_pandas=True) for values, kind in columns], schema=schema.TRACKS)


def _affine(camera_motion: Any) -> np.ndarray | None:
    if camera_motion is None:
        return None
    affine = numbers_of(camera_motion, "camera_motion", "2×3 numbers")
    if affine.shape != (2, 3) or not np.isfinite(affine).all():
        raise InputError(f"camera_motion must be 2×3 finite numbers, not {camera_motion!r}")
    return affine
