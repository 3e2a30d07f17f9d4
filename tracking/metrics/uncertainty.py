"""Confidence intervals over the choice of videos. Tallies are (videos, TALLY_LENGTH) arrays."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri, stdtrit

from tracking.core.arrays import Floats, Ints
from tracking.metrics.tallies import Metric

FEWEST_VIDEOS = 5  # below this there is no interval
RESAMPLES = 2000
_UPPER_QUANTILE = 0.975
_FEWEST_EFFECTIVE_VIDEOS = 2.0


@dataclass(frozen=True)
class Estimate:
    """A score or difference with its 95% interval, unless there are too few videos."""

    value: float
    videos: int
    low: float | None = None
    high: float | None = None

    @property
    def excludes_zero(self) -> bool:
        return self.low is not None and self.high is not None and (self.low > 0 or self.high < 0)


def estimate_score(metric: Metric, tallies: Floats) -> Estimate:
    if len(tallies) < FEWEST_VIDEOS:
        return Estimate(metric.total(tallies), len(tallies))
    return _widened(metric.total(tallies), metric.of(_draws(len(tallies)) @ tallies), metric.weights(tallies))


def estimate_difference(metric: Metric, ours: Floats, theirs: Floats, fewest: int = FEWEST_VIDEOS) -> Estimate:
    """Estimate our score less theirs. The rows are of the same videos, and both sides are resampled alike."""
    value = metric.total(ours) - metric.total(theirs)
    if len(ours) < fewest:
        return Estimate(value, len(ours))
    draws = _draws(len(ours))
    return _widened(value, metric.of(draws @ ours) - metric.of(draws @ theirs), metric.weights(ours))


def shares_of_difference(metric: Metric, ours: Floats, theirs: Floats) -> Floats:
    """The (videos,) part of the difference that would go if that video alone had their result."""
    return metric.total(ours) - metric.of(ours.sum(axis=0) - ours + theirs)


def pick_without_each(metric: Metric, candidates: Floats) -> Ints:
    """For each video, the best candidate on all the others, from (candidates, videos, TALLY_LENGTH) tallies."""
    on_the_others = metric.of(candidates.sum(axis=1, keepdims=True) - candidates)
    return np.argmax(np.round(metric.sign * on_the_others, 9), axis=0)  # rounded, so that a tie goes to the first


@lru_cache(maxsize=4)
def _draws(videos: int) -> Floats:
    """The (RESAMPLES, videos) counts of each video in each resample. The seed is fixed, so intervals repeat."""
    return np.random.default_rng(0).multinomial(videos, np.full(videos, 1 / videos), RESAMPLES).astype(np.float64)


def _widened(value: float, resampled: Floats, weights: Floats) -> Estimate:
    """A percentile interval, stretched as Student's t stretches a normal one: it is too narrow for few videos.

    Videos count by Kish's effective number, since one long video among short ones is little more than one video.
    """
    effective = max(weights.sum() ** 2 / max(weights @ weights, 1), _FEWEST_EFFECTIVE_VIDEOS)
    stretch = math.sqrt(effective / (effective - 1)) * stdtrit(effective - 1, _UPPER_QUANTILE) / ndtri(_UPPER_QUANTILE)
    low, high = np.quantile(resampled, [1 - _UPPER_QUANTILE, _UPPER_QUANTILE])
    below, above = max(value - low, 0), max(high - value, 0)
    return Estimate(value, len(weights), float(value - stretch * below), float(value + stretch * above))
