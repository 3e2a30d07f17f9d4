"""Detector scores, on whatever scale, to confidences from 0 to 1.

Real objects are found again in the next frame and false alarms seldom are, so a score is worth as much as the
detections that have it persist.
"""

import numpy as np
from scipy.optimize import isotonic_regression

from tracking.arrays import Bools, Floats
from tracking.neighbours import FAR, Neighbours, adjacent_neighbours, mutual_successors
from tracking.observations import Observations

CLOSE_DISTANCE = 0.35
SCORE_BINS = 24
PRIOR_DETECTIONS = 3.0
"""Each bin starts with this many persisting detections, so that a few unlucky ones condemn no score."""
SAMPLE_DETECTIONS = 100_000


def known_scores(score: Floats) -> Floats:
    """A missing score counts as the best one."""
    return np.where(np.isnan(score), np.nanmax(score, initial=1), score)


def usual_distance(score: Floats, after: Neighbours) -> float:
    """How far this video's best detections move and jitter in one step."""
    distance = after.distance[score >= np.quantile(score, 0.7), 0]
    found = distance[distance < FAR]
    return max(float(np.median(found)), 0.01) if len(found) else CLOSE_DISTANCE


def persisting(before: Neighbours, after: Neighbours, usual: float) -> Bools:
    close = np.maximum(before.distance[:, 0], after.distance[:, 0]) < max(CLOSE_DISTANCE, 3 * usual)
    return close & (mutual_successors(before, after) >= 0) & (mutual_successors(after, before) >= 0)


def confidence_curve(score: Floats, persists: Bools) -> tuple[Floats, Floats]:
    """Rising scores and their confidences, to interpolate between. The best scores get 1."""
    by_rank = np.quantile(score, np.linspace(0, 1, SCORE_BINS // 2 + 1))
    by_value = np.linspace(score.min(), score.max(), SCORE_BINS // 2 + 1)
    _, group = np.unique(np.searchsorted(np.union1d(by_rank, by_value), score), return_inverse=True)
    count = np.bincount(group)
    prior = PRIOR_DETECTIONS * max(persists[score >= np.quantile(score, 0.7)].mean(), 0.05)
    share = (np.bincount(group, persists) + prior) / (count + PRIOR_DETECTIONS)
    rising = isotonic_regression(share, weights=count).x
    levels = np.bincount(group, score) / count
    return levels, np.minimum(rising / np.interp(np.quantile(score, 0.9), levels, rising), 1)


def calibrated_confidence(video: Observations) -> Floats:
    score = known_scores(video.detections.score)
    sample = Observations(video.detections[:SAMPLE_DETECTIONS], video.clock, video.camera)
    if video.detections.are_points or np.ptp(score) == 0:
        return np.ones(len(score))
    before, after = adjacent_neighbours(sample, 2)
    sampled = score[:SAMPLE_DETECTIONS]
    curve = confidence_curve(sampled, persisting(before, after, usual_distance(sampled, after)))
    return confidence_on(score, *curve)


def confidence_on(score: Floats, levels: Floats, confidences: Floats) -> Floats:
    """A detector's near-zero scores persist fairly well and are still false, so a doubt counts more the lower it is."""
    floor = min(levels[0], 0)
    lowness = 1 - np.clip((score - floor) / max(levels[-1] - floor, 1e-9), 0, 1)
    return np.interp(score, levels, confidences) ** (1 + 3 * lowness)
