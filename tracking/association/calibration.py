"""Calibration of detector scores, on whatever scale, to confidences from 0 to 1.

Real objects are found again in the next frame and false alarms seldom are, so a score is worth as much as the
detections that have it persist.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.optimize import isotonic_regression

from tracking.association.appearance import Whitener, whitener_for
from tracking.association.neighbours import (
    FAR,
    Neighbours,
    adjacent_neighbours,
    box_distance,
    mutual_successors,
    usual_step,
)
from tracking.core.arrays import Bools, Floats
from tracking.core.observations import Observations

CLOSE_DISTANCE, FAST_DISTANCE = 0.35, 0.5
SCORE_BINS = 24
PRIOR_DETECTIONS = 3.0
"""Each bin starts with this many persisting detections, so that a few unlucky ones condemn no score."""
SAMPLE_DETECTIONS = 100_000


def known_scores(score: Floats) -> Floats:
    """The (n,) scores, with each missing one replaced by the best."""
    return np.where(np.isnan(score), 1 if np.isnan(score).all() else np.nanmax(score), score)


def usual_distance(score: Floats, after: Neighbours) -> float:
    """How far this video's best detections move and jitter in one step, in box sizes."""
    distance = after.distance[score >= np.quantile(score, 0.7), 0]
    found = distance[distance < FAR]
    return max(float(np.median(found)), 0.01) if len(found) else CLOSE_DISTANCE


def on_course(box: Floats, before: Neighbours, after: Neighbours) -> Bools:
    """Which (n, 4) boxes lie halfway between their neighbours in time, as fast objects do, however far those are."""
    midway = (box[before.row[:, 0]] + box[after.row[:, 0]]) / 2
    travel = np.maximum(before.distance[:, 0], after.distance[:, 0])
    return (travel > FAST_DISTANCE) & (travel < FAR) & (box_distance(box, midway) < CLOSE_DISTANCE + 0.05 * travel)


def persisting(box: Floats, before: Neighbours, after: Neighbours, usual: float) -> Bools:
    close = np.maximum(before.distance[:, 0], after.distance[:, 0]) < max(CLOSE_DISTANCE, 3 * usual)
    close |= on_course(box, before, after)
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


@dataclass(frozen=True)
class Calibration:
    """What an online method knows of a video's scores and appearance vectors."""

    levels: Floats
    confidences: Floats
    whitener: Whitener | None = None

    @classmethod
    def of(cls, video: Observations) -> Self:
        found = video.detections
        stop = np.searchsorted(found.frame, found.frame[min(SAMPLE_DETECTIONS, len(found)) - 1], side="right")
        sample, score = found[:stop], known_scores(found.score[:stop])
        if found.are_points or (np.ptp(score) == 0 and found.appearance is None):
            return cls(score[:1], np.ones(1))
        before, after = adjacent_neighbours(replace(video, detections=sample), 2)
        plain = cls(*confidence_curve(score, persisting(sample.box, before, after, usual_distance(score, after))))
        if sample.appearance is None:
            return plain
        sure = sample[plain.confidence(score) >= min(0.5, plain.confidence(score).max())]
        before, after = adjacent_neighbours(replace(video, detections=sure), 2)
        step = usual_step(sample.frame) / video.clock.fps
        return replace(plain, whitener=whitener_for(sure.appearance, before, after, step))

    def confidence(self, score: Floats) -> Floats:
        """The (n,) confidences of scores. Doubt counts more at low scores, which persist fairly well and are false."""
        score = np.where(np.isnan(score), self.levels[-1], score)
        return np.interp(score, self.levels, self.confidences) ** (1 + 3 * (1 - self.score_share(score)))

    def score_share(self, score: Floats) -> Floats:
        """The (n,) scores on a scale from 0, or the lowest if that is less, to 1 for the best or a missing one."""
        floor = min(self.levels[0], 0)
        if self.levels[-1] <= floor:
            return np.ones(len(score))
        return np.clip(np.nan_to_num((score - floor) / (self.levels[-1] - floor), nan=1), 0, 1)

    def embeddings(self, vectors: Floats | None) -> Floats | None:
        if vectors is None or self.whitener is None:
            return None
        return self.whitener.apply(vectors) / max(self.whitener.same, 0.25) ** 0.5
