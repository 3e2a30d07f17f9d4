"""Tracklets: detections chained through time."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.core.compiled import compiled
from tracking.core.identities import NO_TRACK, Identities


def _chain_numbers(count: int, before: Ints, after: Ints) -> Ints:
    """Each item's chain. An item has at most one before it, so doubling the jumps back soon reaches every start."""
    start = np.arange(count)
    start[after] = before
    for _ in range(count.bit_length()):
        if np.array_equal(further := start[start], start):
            break
        start = further
    return (np.cumsum(start == np.arange(count)) - 1)[start]


@compiled
def _deal(owner: Ints, free: Ints, rows: Ints) -> None:
    """A counting sort: write each detection to its owner's next `free` place in `rows`."""
    for row in range(len(owner)):
        if owner[row] != NO_TRACK:
            rows[free[owner[row]]] = row
            free[owner[row]] += 1


@dataclass(frozen=True)
class Tracklets:
    """Tracklet i is the detections rows[bounds[i]:bounds[i + 1]], in order of time."""

    owner: Ints  # (detections,) each one's tracklet, or NO_TRACK
    link_confidence: Floats  # (detections,) probability that the link to the detection before is right
    rows: Ints  # (detections in tracklets,)
    bounds: Ints  # (tracklets + 1,)

    @classmethod
    def of(cls, owner: Ints, link_confidence: Floats) -> Self:
        owner = np.ascontiguousarray(owner, dtype=np.int64)
        lengths = np.bincount(owner - NO_TRACK)[1:]
        rows = np.empty(lengths.sum(), dtype=np.int64)
        _deal(owner, np.cumsum(lengths) - lengths, rows)
        return cls(owner, link_confidence, rows, np.append(0, np.cumsum(lengths[lengths > 0])))

    @classmethod
    def chained(cls, count: int, before: Ints, after: Ints, confidence: Floats | float = np.nan) -> Self:
        link_confidence = np.full(count, np.nan)
        link_confidence[after] = confidence
        return cls.of(_chain_numbers(count, before, after), link_confidence)

    def __len__(self) -> int:
        return len(self.bounds) - 1

    @property
    def first(self) -> Ints:
        return self.rows[self.bounds[:-1]]

    @property
    def last(self) -> Ints:
        return self.rows[self.bounds[1:] - 1]

    @property
    def length(self) -> Ints:
        return np.diff(self.bounds)

    def mean(self, values: Floats | Bools) -> Floats:
        """Each tracklet's mean: (detections, ...) values to (tracklets, ...)."""
        return (np.add.reduceat(values[self.rows], self.bounds[:-1], dtype=float).T / self.length).T

    def joined(self, frame: Ints, earlier: Ints, later: Ints, confidence: Floats) -> Self:
        """Join (pairs,) of tracklets. Where a pair overlaps in time, the later one gives up those detections."""
        pair, place = expand_ranges(self.bounds[later], self.bounds[later + 1])
        repeated = frame[self.rows[place]] <= frame[self.last[earlier]][pair]
        link_confidence = self.link_confidence.copy()
        link_confidence[self.rows[self.bounds[later] + np.bincount(pair[repeated], minlength=len(later))]] = confidence
        owner = np.append(_chain_numbers(len(self), earlier, later), NO_TRACK)[self.owner]
        owner[self.rows[place[repeated]]] = NO_TRACK
        return self.of(owner, link_confidence)

    def cut(self, places: Ints) -> Self:
        """Cut before these places in `rows`."""
        bounds, owner = np.union1d(self.bounds, places), self.owner.copy()
        owner[self.rows] = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        return type(self)(owner, self.link_confidence, self.rows, bounds)

    def only(self, kept: Bools) -> Self:
        if kept.all():
            return self
        owner = np.append(np.where(kept, np.cumsum(kept) - 1, NO_TRACK), NO_TRACK)[self.owner]
        return self.of(owner, self.link_confidence)

    def beside(self, others: Self) -> Self:
        """These tracklets and then the others, with which they share no detection."""
        if len(others) == 0:
            return self
        theirs = others.owner != NO_TRACK
        owner = np.where(theirs, others.owner + len(self), self.owner)
        return self.of(owner, np.where(theirs, others.link_confidence, self.link_confidence))

    def identities(self) -> Identities:
        return Identities(self.owner, self.link_confidence)
