"""What a frame adds to the score of each new leaf."""

import numpy as np

from tracking.association.online import Frame
from tracking.core.arrays import Floats, Ints
from tracking.methods.mht_blstm.kinematics import ROOT_SECONDS
from tracking.methods.mht_blstm.networks import LINK, REAL, SAME_AS_ROOT

REWARD, BREAK_EVEN = 3.0, 0.63
"""A detection earns REWARD for each unit by which its probability of being real exceeds BREAK_EVEN."""
DETECTOR_SAY = 0.02  # in that probability, beside a sure link's 1
LINK_WEIGHT, ROOT_WEIGHT = 0.9, 5.0
FULL_DEPTH = 8
"""With fewer open frames a new tree costs less, and so must a doubtful link, or every doubt would end a track."""


def affordable(birth_cost: float, depth: int, is_first: bool) -> float:
    """A tree must be able to pay for itself before its root is final."""
    return min(birth_cost, (0.6 if is_first else 0.4) * depth)


def gains(frame: Frame, detection: Ints, log_chance: Floats, depth: int) -> tuple[Floats, Floats]:
    """The (detections,) rewards, and the (links,) gains of links to `detection` with these (links, answers) logs."""
    if log_chance.shape[1] == 1:  # weights of format 1
        return frame.confidence**2, log_chance[:, LINK]
    # A detection is worth the same to every branch, so that only the links decide which one gets it.
    say, count = np.exp(2 * log_chance[:, LINK]), len(frame.box)
    votes = np.bincount(detection, say * np.exp(log_chance[:, REAL]), count) + DETECTOR_SAY * frame.confidence**2
    reward = REWARD * (votes / (np.bincount(detection, say, count) + DETECTOR_SAY) - BREAK_EVEN)
    share = max(frame.elapsed / frame.steps / ROOT_SECONDS, 1 / depth)
    links = LINK_WEIGHT * log_chance[:, LINK] + ROOT_WEIGHT * share * log_chance[:, SAME_AS_ROOT]
    return reward, links * min(depth / FULL_DEPTH, 1)
