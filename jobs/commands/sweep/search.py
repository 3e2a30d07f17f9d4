"""Searches: Optuna chooses an entry's settings on some videos, and the winner is then tried on the others.

The sampler is seeded, and hears of results in a fixed order. So a search that was killed asks for the same trials
again, and finds their tracks saved.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from jobs.commands.sweep.plan import Trial
from jobs.commands.sweep.results import TrialResult, stacked
from jobs.commands.sweep.variants import DIGITS, Axis, Range, spelled
from tracking.metrics.uncertainty import Estimate, estimate_difference

FEWEST_HELD_OUT = 3  # for an interval
RANDOM_TRIALS = 8

Runner = Callable[[Sequence[Trial]], list[TrialResult]]


@dataclass(frozen=True)
class SearchResult:
    own: TrialResult  # of the entry as it is, on all videos
    points: list[TrialResult]  # on the videos that choose, each once
    winner: TrialResult  # on all videos. It may be the entry itself.

    def score(self, result: TrialResult, videos: Sequence[str]) -> float | None:
        is_whole = all(name in result.videos for name in videos)
        return result.trial.benchmark.metric.total(stacked(result.videos, videos)) if is_whole else None

    @property
    def failed(self) -> list[TrialResult]:
        tried = [*self.points, *([] if self.winner is self.own else [self.winner])]
        return [result for result in tried if result.failures]

    @property
    def gain(self) -> Estimate | None:
        """The winner's score less the entry's own, on the videos that had no say."""
        videos = self.own.trial.held_out
        if None in (self.score(self.winner, videos), self.score(self.own, videos)):
            return None
        ours, theirs = (stacked(result.videos, videos) for result in (self.winner, self.own))
        return estimate_difference(self.own.trial.benchmark.metric, ours, theirs, FEWEST_HELD_OUT)


def run_searches(results: Sequence[TrialResult], run: Runner) -> list[SearchResult]:
    """Carry out the searches of the entries that have these results. Their trials share one queue."""
    searches = [_Searching(result) for result in results if result.trial.entry.search is not None]
    while any(search.has_more for search in searches):
        asked = [(search, trial) for search in searches for trial in search.ask()]
        for (search, trial), result in zip(asked, run([trial for _, trial in asked]), strict=True):
            search.points[trial.entry.name] = result
        for search in searches:
            search.tell()
    bests = [search.best() for search in searches]
    finals = iter(run([replace(best.trial, pairing=best.trial.benchmark.pairing) for best in bests if best]))
    return [
        SearchResult(search.own, list(search.points.values()), search.own if best is None else next(finals))
        for search, best in zip(searches, bests, strict=True)
    ]


@dataclass
class _Searching:
    own: TrialResult
    points: dict[str, TrialResult] = field(default_factory=dict)  # by the name of their entry

    def __post_init__(self) -> None:
        import optuna  # only a sweep with a search waits for it

        trial = self.own.trial
        assert trial.entry.search is not None
        self._search, self._metric = trial.entry.search, trial.benchmark.metric
        self._pairing = replace(trial.pairing, pairs=[one for one in trial.pairing.pairs if one.name in trial.choosing])
        optuna.logging.set_verbosity(optuna.logging.ERROR)
        with warnings.catch_warnings(action="ignore"):
            sampler = optuna.samplers.TPESampler(
                n_startup_trials=RANDOM_TRIALS, seed=self._search.seed, multivariate=True, constant_liar=True
            )
        self._study, self._failure = optuna.create_study(sampler=sampler), optuna.trial.TrialState.FAIL
        self._asked: list[tuple[Any, str]] = []
        self._count = 0

    @property
    def has_more(self) -> bool:
        return self._count < self._search.trials

    def ask(self) -> Iterator[Trial]:
        """The next trials. A point that was tried before counts, and is not run again."""
        for _ in range(min(self._search.at_once, self._search.trials - self._count)):
            draw = self._study.ask()
            entry = self.own.trial.entry.at({key: _drawn(draw, key, axis) for key, axis in self._search.axes.items()})
            is_new = entry.name not in self.points and all(entry.name != name for _, name in self._asked)
            self._asked.append((draw, entry.name))
            self._count += 1
            if is_new:
                yield Trial(self.own.trial.benchmark, entry, self._pairing)

    def tell(self) -> None:
        for draw, name in self._asked:
            loss = self._loss(self.points[name])
            self._study.tell(draw, loss, self._failure if loss is None else None)
        self._asked = []

    def best(self) -> TrialResult | None:
        """The best point, or None if the entry as it is does as well."""
        losses = [
            (loss, result) for result in (self.own, *self.points.values()) if (loss := self._loss(result)) is not None
        ]
        best = min(losses, key=lambda each: round(each[0], 9))[1] if losses else self.own
        return None if best is self.own else best

    def _loss(self, result: TrialResult) -> float | None:
        videos = self.own.trial.choosing
        if any(name not in result.videos for name in videos):
            return None
        return -self._metric.sign * self._metric.total(stacked(result.videos, videos))


def _drawn(draw: Any, key: str, axis: Axis) -> str:
    if not isinstance(axis, Range):
        return str(draw.suggest_categorical(key, axis))
    if axis.is_whole:
        return str(draw.suggest_int(key, int(axis.low), int(axis.high), log=axis.is_log))
    value = float(f"{draw.suggest_float(key, axis.low, axis.high, log=axis.is_log):.{DIGITS}g}")
    return spelled(min(max(value, axis.low), axis.high))
