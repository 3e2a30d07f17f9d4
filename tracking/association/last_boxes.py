"""Each online track's last box, and from it a calibrated confidence in the next link, whichever method made it."""

import numpy as np
from scipy.special import expit

from tracking.association.neighbours import distance_between
from tracking.association.online import Frame
from tracking.core.arrays import Bools, Floats, Ints, Records
from tracking.core.compiled import compiled
from tracking.geometry.boxes import box_at, overlap_of
from tracking.geometry.picture import centre_form, corner_form, move_with_camera

LINK_ODDS = {
    "always": (4.08, -0.56),
    "overlap": (0.5, 0.69),
    "last_overlap": (0.05, 0.08),
    "log_distance": (0.61, -0.59),
    "lead": (2.0, 0.29),
    "near_lead": (-0.07, 2.26),
    "size_change": (-4.6, -2.08),
    "has_gap": (-0.33, -0.55),
    "log_gap": (0.11, -0.36),
    "log_step": (0.24, -0.31),
    "confidence": (0.92, 0.94),
    "last_confidence": (0.63, 1.29),
    "is_first": (-0.77, -0.64),
}
"""What each measure adds to the log odds of a right link: of a filter's, and of a learned matching's, whose far links
are right more often. `benchmarks/online_confidence.py` fits them; the first on the simulator alone, so that a method
without weights binds nobody to a dataset's terms."""
SIGNS = np.dtype([(name, float) for name in LINK_ODDS])
CONTEXT = np.dtype([("serial", int), ("label", int), ("confidence", float), ("overlap", float)])
NO_RIVAL = 3.0


class LastBoxes:
    def __init__(self, is_learned: bool) -> None:
        self._odds = np.array([pair[is_learned] for pair in LINK_ODDS.values()])
        self._box: Floats = np.zeros((0, 4))
        self.context: Records = np.zeros(0, CONTEXT)

    def boxes_in(self, frame: Frame) -> Floats:
        """The (tracks, 4) boxes, carried with the camera into this frame."""
        if frame.affine is None:
            return self._box
        centred = centre_form(self._box)
        move_with_camera(centred, frame.affine)
        return corner_form(centred)

    def keep(self, alive: Bools) -> None:
        self._box, self.context = self._box[alive], self.context[alive]

    def add(self, frame: Frame, detection: Ints) -> None:
        self._box = np.concatenate([self._box, frame.box[detection]])
        self.context = np.concatenate([self.context, context_of(frame)[detection]], dtype=CONTEXT)

    def link(self, frame: Frame, target: Ints, detection: Ints, misses: Ints, hits: Ints) -> Floats:
        """Move on to this frame. Gives the (links,) confidences; `misses` and `hits` are (tracks,), before it."""
        self._box, context = self.boxes_in(frame), context_of(frame)
        box, signs = frame.box.astype(float, order="C"), np.empty(len(target), SIGNS)
        links, counts = np.array([target, detection]), np.array([misses + frame.steps, hits])
        _measure(self._box, self.context, counts, box, context, links, frame.elapsed / frame.steps, signs)
        self._box[target], self.context[target] = box[detection], context[detection]
        return self.confidence(signs.view(float).reshape(len(target), len(LINK_ODDS)), frame.serial[detection])

    def confidence(self, signs: Floats, serial: Ints) -> Floats:
        return expit(signs @ self._odds)


def context_of(frame: Frame) -> Records:
    context = np.zeros(len(frame.box), CONTEXT)
    context["serial"], context["label"], context["confidence"] = frame.serial, frame.label, frame.confidence
    _overlaps(frame.box.astype(float, order="C"), context)
    return context


@compiled
def _overlaps(box: Floats, context: Records) -> None:
    for one in range(len(box)):
        for other in range(one):
            iou = overlap_of(box_at(box, one), box_at(box, other))[0]
            context[one].overlap = max(context[one].overlap, iou * context[other].confidence)
            context[other].overlap = max(context[other].overlap, iou * context[one].confidence)


@compiled
def _measure(
    last: Floats, before: Records, counts: Ints, box: Floats, now: Records, links: Ints, step: float, signs: Records
) -> None:
    for link in range(len(signs)):
        target, detection, out = links[0, link], links[1, link], signs[link]
        old, new, steps, rival = box_at(last, target), box_at(box, detection), counts[0, target], NO_RIVAL
        for other in range(len(box)):
            if other != detection:
                rival = min(rival, distance_between(old, box_at(box, other)) + 1 - now[other].confidence)
        for other in range(len(last)):
            if other != target:
                rival = min(rival, distance_between(box_at(last, other), new) + 0.1 * np.log(counts[0, other]))
        distance = min(distance_between(old, new), NO_RIVAL)
        out.always, out.overlap, out.last_overlap = 1, now[detection].overlap, before[target].overlap
        out.log_distance, out.lead = np.log(distance + 0.05), np.log((rival + 0.1) / (distance + 0.1))
        out.near_lead = min(rival, 1)
        out.size_change = np.sqrt(abs(np.log(new[2] / old[2])) + 2 * abs(np.log(new[3] / old[3])))
        out.has_gap, out.log_gap, out.log_step = steps > 1, np.log(steps), np.log(min(step, 1))
        out.confidence, out.last_confidence = now[detection].confidence, before[target].confidence
        out.is_first = counts[1, target] == 1
