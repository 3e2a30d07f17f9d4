"""What trackers that take one frame at a time share."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from tracking.association.calibration import Calibration
from tracking.association.neighbours import usual_step
from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.core.identities import Identities
from tracking.core.observations import CameraMotion, Observations


@dataclass(frozen=True)
class Frame:
    """One frame's detections. Frames with none may be left out; `steps` then counts them."""

    seconds: float
    elapsed: float  # seconds since the frame given before
    steps: int  # frames examined since the frame given before, this one included
    serial: Ints  # (n,) the numbers by which decisions name these detections
    box: Floats  # (n, 4) left, top, width, height in pixels
    confidence: Floats  # (n,) calibrated, from 0 to 1
    embeddings: Floats | None = None  # (n, WIDTH); two views of one object have a dot product of about 1
    affine: Floats | None = None  # (2, 3) camera motion since the frame given before, in pixels
    after_cut: bool = False
    score_share: Floats | float = 1.0  # (n,) the detector's score, from 0 at its lowest to 1 at its best
    label: Ints | int = 0  # (n,) a number for each class

    def only(self, rows: Ints) -> "Frame":
        per_box = ("serial", "box", "confidence", "embeddings", "score_share", "label")
        own: dict[str, Any] = {
            name: values[rows] for name in per_box if isinstance(values := getattr(self, name), np.ndarray)
        }
        return replace(self, **own)


class Decision(NamedTuple):
    """A detection's identity, which never changes once given."""

    serial: int
    track: int
    link_confidence: float


class OnlineTracker(Protocol):
    def step(self, frame: Frame) -> list[Decision]:
        """Take a frame, and give the decisions that have become final."""

    def flush(self) -> list[Decision]:
        """The video has ended: give the decisions that are left."""


def run_online(tracker: OnlineTracker, video: Observations, calibration: Calibration | None = None) -> Identities:
    """Feed a whole video, with its scores and appearance calibrated on all of it."""
    identities = Identities.none(len(video.detections))

    def record(decisions: list[Decision]) -> None:
        if decisions:
            serial, track, confidence = (list(column) for column in zip(*decisions, strict=True))
            identities.track[serial], identities.link_confidence[serial] = track, confidence

    for frame in frames_of(video, calibration or Calibration.of(video)):
        record(tracker.step(frame))
    record(tracker.flush())
    return identities


def frames_of(video: Observations, calibration: Calibration) -> Iterator[Frame]:
    found, bounds = video.detections, run_bounds(video.detections.frame)
    numbers, step = found.frame[bounds[:-1]], usual_step(found.frame)
    confidence, embeddings = calibration.confidence(found.score), calibration.embeddings(found.appearance)
    seconds, score_share = video.clock.seconds(numbers), calibration.score_share(found.score)
    elapsed = np.maximum(np.diff(seconds, prepend=seconds[0] - step / video.clock.fps), 1e-6)
    steps = np.maximum(np.rint(np.diff(numbers, prepend=numbers[0]) / step), 1).astype(int)
    shot = np.searchsorted(video.camera.cuts, numbers, side="right")
    moves = np.searchsorted(video.camera.frame, numbers, side="right")
    for index, (start, stop) in enumerate(pairwise(bounds)):
        before = max(index - 1, 0)
        yield Frame(
            float(seconds[index]),
            float(elapsed[index]),
            int(steps[index]),
            np.arange(start, stop),
            found.box[start:stop],
            confidence[start:stop],
            None if embeddings is None else embeddings[start:stop],
            _composed(video.camera, moves[before], moves[index]),
            bool(shot[index] != shot[before]),
            score_share[start:stop],
            found.label[start:stop],
        )


def _composed(camera: CameraMotion, start: int, stop: int) -> Floats | None:
    if start == stop:
        return None
    total = camera.affine[start]
    for affine in camera.affine[start + 1 : stop]:
        total = affine @ np.vstack([total, [0, 0, 1]])
    return total
