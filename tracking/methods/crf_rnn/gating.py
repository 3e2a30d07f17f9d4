"""Gating: the choice of the pairs of tracklets that become the CRF's nodes."""

import numpy as np

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints, expand_ranges, run_bounds
from tracking.core.compiled import compiled
from tracking.methods.crf_rnn.ends import Ends
from tracking.methods.crf_rnn.mean_appearance import likeness
from tracking.methods.crf_rnn.scene import Scene

CANDIDATES = 5  # each tail and each head keeps this many of its most plausible partners
MAX_OVERLAP_SECONDS = 0.25  # a detector may start a second box on an object just before it drops the first
MAX_COST = 9.0
APPEARANCE_BONUS = 3.0
PAIRS_AT_ONCE = 300_000


def linkable_pairs(
    scene: Scene, tracklets: Tracklets, tails: Ends, heads: Ends, gap: float, margin: float
) -> tuple[Ints, Ints]:
    """The (nodes,) earlier and later tracklets, at most `gap` seconds apart, ordered by the earlier.

    A pair is left out if both of its ends have a partner that is cheaper by `margin`.
    """
    ended, begun = scene.seconds[tails.row], scene.seconds[heads.row]
    by_start = np.argsort(begun, kind="stable")
    first = np.searchsorted(begun[by_start], np.maximum(ended - min(gap, MAX_OVERLAP_SECONDS), begun) + 1e-6)
    stop = np.searchsorted(begun[by_start], ended + gap + 1.5 * scene.step)
    batch = np.cumsum(np.maximum(stop - first, 0)) // PAIRS_AT_ONCE
    parts = []
    for low, high in zip(run_bounds(batch)[:-1], run_bounds(batch)[1:], strict=True):
        offset, place = expand_ranges(first[low:high], stop[low:high])
        earlier, later = offset + low, by_start[place]
        cost = _rough_cost(scene, tails, heads, earlier, later)
        same_shot = scene.shot[tails.row[earlier]] == scene.shot[heads.row[later]]
        plausible = (cost < MAX_COST) & same_shot & (ended[later] > ended[earlier])
        parts.append(_cheapest(earlier[plausible], later[plausible], cost[plausible]))
    return _near_the_best(*_cheapest(*(np.concatenate(column) for column in zip(*parts, strict=True))), margin)


def _near_the_best(earlier: Ints, later: Ints, cost: Floats, margin: float) -> tuple[Ints, Ints]:
    keep = np.zeros(len(cost), dtype=bool)
    for end in (earlier, later):
        least = np.full(end.max(initial=0) + 1, np.inf)
        np.minimum.at(least, end, cost)
        keep |= cost < least[end] + margin
    return earlier[keep], later[keep]


def _rough_cost(scene: Scene, tails: Ends, heads: Ends, earlier: Ints, later: Ints) -> Floats:
    apart = scene.seconds[heads.row][later] - scene.seconds[tails.row][earlier]
    offset = heads.position[:, 0][later] - tails.position[:, 0][earlier]
    forwards = np.abs(offset - tails.velocity[:, 1][earlier] * apart)
    backwards = np.abs(offset + heads.velocity[:, 1][later] * apart)
    miss = np.minimum(np.abs(offset), np.minimum(forwards, backwards)) / (tails.scale[earlier] + heads.scale[later]) * 2
    reach = 0.3 + 0.5 * np.abs(apart)
    resized = np.abs(heads.log_size[:, 2, 1][later] - tails.log_size[:, 2, 1][earlier])
    cost = 2 * np.log1p(miss / reach) + 3 * resized + 0.7 * np.log1p(np.abs(apart) / 0.2)
    near = np.flatnonzero(cost < MAX_COST + APPEARANCE_BONUS)
    alike = likeness(scene, tails.appearance.embedding[earlier[near], 1], heads.appearance.embedding[later[near], 1])
    cost[near] -= APPEARANCE_BONUS * alike.clip(0, 1)
    return cost


def _cheapest(earlier: Ints, later: Ints, cost: Floats) -> tuple[Ints, Ints, Floats]:
    keep = among_cheapest(earlier, cost, CANDIDATES) | among_cheapest(later, cost, CANDIDATES)
    return earlier[keep], later[keep], cost[keep]


def among_cheapest(group: Ints, cost: Floats, count: int) -> Bools:
    """Which of (n,) costs are among the `count` lowest of their group. Of equals, the first are."""
    cheapest, kept = np.full((group.max(initial=0) + 1, count), -1), np.zeros(len(group) + 1, dtype=bool)
    _rank(group, cost, cheapest)
    kept[cheapest] = True
    return kept[:-1]


@compiled
def _rank(group: Ints, cost: Floats, cheapest: Ints) -> None:
    for item in range(len(group)):
        own, waiting, is_placed = group[item], item, False
        for rank in range(cheapest.shape[1]):
            if is_placed or cheapest[own, rank] < 0 or cost[item] < cost[cheapest[own, rank]]:
                cheapest[own, rank], waiting, is_placed = waiting, cheapest[own, rank], True
