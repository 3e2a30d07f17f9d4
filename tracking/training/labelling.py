"""Which true object each detection shows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.association.matching import best_matching
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.observations import Detections
from tracking.geometry.box_index import BoxIndex, best_of_each

FALSE_ALARM = -1
IGNORED = -2
"""On something that the truth marks as neither an object nor background, such as a reflection."""
MATCH_IOU = 0.45


@dataclass(frozen=True)
class TrueBoxes:
    """A video's true boxes, ordered by frame and then by left edge."""

    frame: Ints
    box: Floats  # (n, 4) left, top, width, height in pixels
    identity: Ints  # from 0, or IGNORED
    label: Ints

    @classmethod
    def ordered(cls, frame: Ints, box: Floats, identity: Ints, label: Ints) -> Self:
        return cls(frame, box, identity, label)[np.lexsort((box[:, 0], frame))]

    def __getitem__(self, rows: Ints | Bools) -> Self:
        return type(self)(self.frame[rows], self.box[rows], self.identity[rows], self.label[rows])


def match_to_truth(found: Detections, truth: TrueBoxes, preference: Floats | None = None) -> Ints:
    """Each detection's row in the truth, one to one, or -1. Of two that fit alike, the preferred one is matched."""
    detection, row, iou, *_ = BoxIndex(truth.frame, truth.box).touching(found.frame, found.box)
    close = iou >= MATCH_IOU
    detection, row, gain = detection[close], row[close], iou[close] ** 2
    if preference is not None:
        gain = gain * (0.3 + preference[detection])
    return best_matching(detection, row, gain, len(found))


def true_identities(found: Detections, truth: TrueBoxes, preference: Floats | None = None) -> Ints:
    return np.append(truth.identity, FALSE_ALARM)[match_to_truth(found, truth, preference)]


def hidden_identities(found: Detections, truth: TrueBoxes, matched: Ints) -> Ints:
    """For a `matched` box, a second object that it fits and that has no box of its own; or else FALSE_ALARM."""
    detection, row, iou, *_ = BoxIndex(truth.frame, truth.box).touching(found.frame, found.box)
    is_hidden = (np.bincount(matched + 1, minlength=len(truth.frame) + 1)[1:] == 0) & (truth.identity >= 0)
    fits = (iou >= MATCH_IOU) & is_hidden[row] & (matched[detection] >= 0)
    return np.append(truth.identity[row[fits]], FALSE_ALARM)[best_of_each(detection[fits], iou[fits], len(found))[1]]
