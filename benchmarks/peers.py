"""Running the `trackers` package on our observations."""

from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import supervision
import trackers

from tracking.core.observations import Observations


class BotSort:
    """BoT-SORT with our camera motion, in place of the estimate that it would make from pixels."""

    def __init__(self, fps: float) -> None:
        self._tracker = trackers.BoTSORTTracker(frame_rate=fps)
        self._tracker.cmc = SimpleNamespace(estimate=lambda affine, _boxes: affine)

    def update(self, detections: supervision.Detections, camera_motion: np.ndarray) -> supervision.Detections:
        return self._tracker.update(detections, camera_motion)


def peer_frames(video: Observations) -> list[supervision.Detections]:
    """Every frame's detections, made ahead so that a timing holds the peer's update loop alone."""
    found = video.detections
    corners = np.hstack([found.box[:, :2], found.box[:, :2] + found.box[:, 2:]])
    bounds = np.searchsorted(found.frame, np.arange(1, found.frame[-1] + 2))
    return [supervision.Detections(corners[a:b], confidence=found.score[a:b]) for a, b in pairwise(bounds)]


def run_peer(kind: type, frames: list[supervision.Detections], fps: float) -> list[supervision.Detections]:
    tracker = kind(frame_rate=fps)
    return [tracker.update(frame) for frame in frames]
