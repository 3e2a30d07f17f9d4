"""Short tracklets: set aside while the long gaps are bridged, since they have no velocity, and then taken back."""

import numpy as np

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, expand_ranges
from tracking.geometry.box_index import best_of_each
from tracking.methods.crf_rnn.scene import Scene

SHORT_DETECTIONS, SHORT_GAP_SECONDS, SHORT_GAP_STEPS = 2.5, 0.5, 4
ON_THE_WAY_IOU = 0.5


def solid(scene: Scene, tracklets: Tracklets, gap: float) -> Bools:
    """Which tracklets take part in a round of this gap. Strays that the short rounds left would mislead a long one."""
    enough = tracklets.mean(scene.confidence) * tracklets.length >= SHORT_DETECTIONS
    return enough | (gap <= max(SHORT_GAP_SECONDS, SHORT_GAP_STEPS * scene.step)) | ~enough.any()


def with_short(scene: Scene, tracks: Tracklets, aside: Tracklets) -> Tracklets:
    """The tracks, and those of `aside` that lie in no gap of theirs, where filling the gap will do as well."""
    if len(aside) == 0:
        return tracks
    return tracks.beside(aside.only(aside.mean(iou_with_gaps(scene, tracks)) < ON_THE_WAY_IOU))


def iou_with_gaps(scene: Scene, tracks: Tracklets) -> Floats:
    """Each detection's largest overlap with a box on the straight way through a track's gap."""
    box, (frames, place) = scene.found.box, np.unique(scene.found.frame, return_inverse=True)
    before, after = tracks.rows[:-1], tracks.rows[1:]
    continues = tracks.owner[before] == tracks.owner[after]
    gap, missed = expand_ranges(place[before] + 1, np.where(continues, place[after], place[before] + 1))
    before, after = before[gap], after[gap]
    share = ((missed - place[before]) / (place[after] - place[before]))[:, None]
    touching = scene.index.touching(frames[missed], box[before] + share * (box[after] - box[before]))
    return best_of_each(touching.other, touching.iou, len(box))[0]
