"""Training of a method's link-confidence model, on tracks that the method made."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor
from torch.nn import functional

from tracking.association.link_confidence import LinkConfidenceModel, Links
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Detections, Observations
from tracking.geometry.box_index import BoxIndex, best_of_each
from tracking.nn.layers import tensor_for
from tracking.training.examples import Example
from tracking.training.labelling import FALSE_ALARM, TrueBoxes, match_to_truth
from tracking.training.loop import Schedule, minimise

CLIPS, STEPS, USUAL_LINKS = 500, 3000, 2000

RawMethod = Callable[[Observations], tuple[Identities, Floats]]
"""A method without its link-confidence model. It gives the identities, and each detection's confidence."""


def train_link_confidence(
    model: LinkConfidenceModel, clips: Iterator[Example], method: RawMethod, schedule: Schedule, count: int = CLIPS
) -> None:
    samples = [sample for _ in schedule.repeat(count, "tracking clips") for sample in _samples(next(clips), method)]

    def batch_loss() -> Tensor:
        links, *answers = samples[schedule.random.integers(len(samples))]
        known, targets = (tensor_for(model, part).float() for part in answers)
        losses = functional.binary_cross_entropy_with_logits(model.logits(links), targets, reduction="none")
        return ((losses[:, 0] + losses[:, 1] / 2) * known).sum() / USUAL_LINKS

    if samples:
        minimise(model, batch_loss, schedule, STEPS, 4e-3, "link confidence")


@torch.no_grad()
def _samples(clip: Example, method: RawMethod) -> Iterator[tuple[Links, Bools, Floats]]:
    """The clip's links, if it has any; which of them have both detections on true objects; and the right answers."""
    identities, confidence = method(clip.video)
    members = np.flatnonzero(identities.track != NO_TRACK)
    if len(members) > 1:
        links = Links.of(clip.video, identities, confidence)
        found, place = clip.video.detections[members], np.searchsorted(members, links.rows)
        matched = match_to_truth(found, clip.truth)
        shown = np.append(clip.truth.identity, FALSE_ALARM)[matched][place]
        known = np.append(False, (links.track[1:] == links.track[:-1]) & (shown[1:] >= 0) & (shown[:-1] >= 0))
        targets = np.column_stack(
            [np.append(False, shown[1:] == shown[:-1]), _plainness(found, clip.truth, matched)[place]]
        )
        yield replace(links, features=links.features.astype(np.float16)), known, targets


def _plainness(found: Detections, truth: TrueBoxes, matched: Ints) -> Floats:
    """How clear each match is: near 0 if a second object fits as well. Such boxes are common, unlike wrong links."""
    row, true, iou, *_ = BoxIndex(truth.frame, truth.box).touching(found.frame, found.box)
    own = true == matched[row]
    best, second = (
        best_of_each(row, iou * which, len(found))[0] for which in (own, ~own & (truth.identity[true] >= 0))
    )
    return np.where(second > 0.4, expit((best - second - 0.1) / 0.05), 1)
