"""A video of which only some frames have truth, as a video of those frames alone."""

from dataclasses import replace

import numpy as np

from tracking.arrays import Ints
from tracking.formats.truth import Truth
from tracking.observations import CameraMotion, Clock, Observations


def renumbered(frame: Ints, truth: Truth) -> Ints:
    """From 1. A frame between two labelled ones counts as the later."""
    frames = truth.labelled
    return frame if frames is None else 1 - (frames.start - frame) // frames.step


def on_labelled_frames(video: Observations, truth: Truth) -> Observations:
    """On the other frames every detection would be learned as a false alarm."""
    if truth.labelled is None:
        return video
    found = video.detections[truth.covers(video.detections.frame)]
    found = replace(found, frame=renumbered(found.frame, truth))
    clock = Clock(video.clock.fps / truth.labelled.step)
    return replace(video, detections=found, clock=clock, camera=_joined(video.camera, truth))


def _joined(camera: CameraMotion, truth: Truth) -> CameraMotion:
    """The camera's moves from each labelled frame to the next."""
    moves: dict[int, np.ndarray] = {}
    for frame, affine in zip(renumbered(camera.frame, truth).tolist(), camera.affine, strict=True):
        if frame > 1:
            moves[frame] = np.vstack([affine, (0, 0, 1)]) @ moves.get(frame, np.eye(3))
    affines, cuts = np.array(list(moves.values())).reshape(-1, 3, 3)[:, :2], np.unique(renumbered(camera.cuts, truth))
    return CameraMotion(np.array(list(moves), dtype=np.int64), affines, cuts[cuts > 1])
