"""The best point of each grid, what picking it is worth on other videos, and each setting's effect."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from jobs.commands.sweep.plan import Benchmark, Trial
from jobs.commands.sweep.results import TrialResult, stacked
from tracking.metrics.uncertainty import Estimate, estimate_difference, pick_without_each


@dataclass(frozen=True)
class GridChoice:
    entry: str
    winner: Trial  # The best on all videos. It may be the entry itself.
    flattered: float  # its score on the videos that picked it
    held_out: float | None  # Each video under the point that the others pick. None if there is only one.
    gain: Estimate | None  # the held-out score less the entry's own
    agreeing: int  # how many videos can be left out without changing the winner
    videos: int
    points: int
    failed: int
    effects: dict[str, dict[str, list[float]]]  # by setting and value, the scores of the points that have it


def choose_from_grids(results: Sequence[TrialResult]) -> list[GridChoice]:
    families: dict[tuple[Benchmark, str], list[TrialResult]] = {}
    for result in results:
        entry = result.trial.entry
        families.setdefault((result.trial.benchmark, entry.grid_of or entry.name), []).append(result)
    return [_choice(family) for family in families.values() if any(not point.failures for point in family[1:])]


def _choice(family: Sequence[TrialResult]) -> GridChoice:
    """Pick the best of an entry and its grid's points. The entry comes first, and so wins a tie."""
    own, whole = family[0], [result for result in family if not result.failures]
    metric, names = own.trial.benchmark.metric, list(whole[0].videos)
    tallies = np.stack([stacked(result.videos, names) for result in whole])
    scores = metric.of(tallies.sum(axis=1))
    best = int(np.argmax(np.round(metric.sign * scores, 9)))
    picks = pick_without_each(metric, tallies)
    held_out, can_hold_out = tallies[picks, np.arange(len(names))], len(names) > 1
    effects: dict[str, dict[str, list[float]]] = {}
    for result, score in zip(whole, scores.tolist(), strict=True):
        for setting, value in result.trial.entry.point.items():
            effects.setdefault(setting, {}).setdefault(value, []).append(score)
    return GridChoice(
        entry=own.trial.entry.name,
        winner=whole[best].trial,
        flattered=float(scores[best]),
        held_out=metric.total(held_out) if can_hold_out else None,
        gain=estimate_difference(metric, held_out, tallies[0]) if can_hold_out and not own.failures else None,
        agreeing=int((picks == best).sum()),
        videos=len(names),
        points=len(family) - 1,
        failed=sum(bool(point.failures) for point in family[1:]),
        effects=effects,
    )
