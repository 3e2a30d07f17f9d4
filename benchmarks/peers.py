"""Running the `trackers` package on our observations."""

from itertools import pairwise

import numpy as np
import supervision

from tracking.observations import Observations


def peer_frames(video: Observations) -> list[supervision.Detections]:
    """Every frame's detections, made ahead so that a timing holds the peer's update loop alone."""
    found = video.detections
    corners = np.hstack([found.box[:, :2], found.box[:, :2] + found.box[:, 2:]])
    bounds = np.searchsorted(found.frame, np.arange(1, found.frame[-1] + 2))
    return [supervision.Detections(corners[a:b], confidence=found.score[a:b]) for a, b in pairwise(bounds)]


def run_peer(kind: type, frames: list[supervision.Detections], fps: float) -> list[supervision.Detections]:
    tracker = kind(frame_rate=fps)
    return [tracker.update(frame) for frame in frames]
