"""Takes all of a night's trials through one queue of tasks."""

import math
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from cluster import Executor, Outcome, Task, tell
from jobs.commands.score.output import write_tables
from jobs.commands.sweep.costs import PerceptionCosts
from jobs.commands.sweep.night import Night, NightTaken, remove_folder
from jobs.commands.sweep.plan import Trial, TrialKey
from jobs.commands.sweep.results import TrialResult, VideoResult
from jobs.commands.sweep.task import Measured, score_pair, track_and_score
from jobs.commands.track.job import result_keys
from jobs.engine.execution import UNIT_BYTES_OF_DETECTIONS, Execution
from jobs.engine.perceive_task import Perception
from jobs.engine.preflight import check_cluster, check_nodes
from jobs.engine.stages import Order, run_stages
from jobs.engine.warning_digest import WarningDigest
from jobs.run.folder import RunFolder, RunTaken
from jobs.run.video_record import VideoRecord
from tracking import storage
from tracking.errors import InputError
from tracking.formats.results import read_results
from tracking.metrics import Scores
from tracking.metrics.pairing import Pair
from tracking.metrics.tallies import tally
from tracking.perception.detectors.revisions import as_known_in
from tracking.perception.options import PerceptionOptions
from tracking.pipeline.scoring import report_on
from tracking.storage import StorageError

HOLD_CHECK_SECONDS = 5.0
STORAGE_THREADS = 8  # opening and closing a run takes several requests, and there may be thousands of runs


@dataclass(eq=False)
class _Progress:
    trial: Trial
    run: RunFolder | None = None
    keys: Mapping[str, str] = field(default_factory=dict)
    perception: PerceptionOptions = field(default_factory=PerceptionOptions)  # as the cache knows its revision
    outcomes: dict[str, Outcome] = field(default_factory=dict)


@dataclass(frozen=True)
class _Step:
    progress: _Progress
    video: str

    def __str__(self) -> str:
        return f"{self.progress.trial.name}, {self.video}"


class NightWork:
    def __init__(
        self,
        night: Night,
        execution: Execution,
        code_version: str,
        earlier: Mapping[TrialKey, Mapping[str, VideoResult]],
    ) -> None:
        """`earlier` serves to estimate how long each task takes."""
        self.night, self.execution, self.code_version, self.earlier = night, execution, code_version, earlier
        self._cache = storage.absolute(execution.cache or f"{night.url}/perception")
        self._costs, self._perceptions = PerceptionCosts(night.out), set[str]()
        self._told: set[tuple[str, str, str]] = set()  # benchmark, video and warning
        self._is_checked, self._held_at = False, time.monotonic()

    def run(self, trials: Sequence[Trial], executor: Executor) -> list[TrialResult]:
        """Raises `NightTaken` as soon as it sees that another call works in the night's folder."""
        with ThreadPoolExecutor(STORAGE_THREADS) as pool:
            opened = list(pool.map(self._open, trials))
        steps = [(_Step(progress, pair.name), pair) for progress in opened for pair in progress.trial.pairing.pairs]
        steps.sort(key=lambda step: self._expected_cost(step[0]), reverse=True)  # so that none runs alone at the end
        self._perceptions |= {needs.saved.url for step, _ in steps if (needs := self._needs(step))}
        orders = [self._order(step, pair) for step, pair in steps]
        if orders and not self._is_checked:
            self._check_cluster(executor, trials, orders)
            self._is_checked = True
        with closing(run_stages(executor, orders, self.execution, "sweeping")) as outcomes:
            for outcome in outcomes:
                self._take(outcome)
        self.night.check_held()
        self._costs.save()
        _tell_warnings(opened, self._told)
        with ThreadPoolExecutor(STORAGE_THREADS) as pool:
            return list(pool.map(self._close, opened))

    def _take(self, outcome: Outcome) -> None:
        if outcome.error_type == RunTaken.__name__:
            raise NightTaken
        if outcome.error is not None or time.monotonic() - self._held_at > HOLD_CHECK_SECONDS:
            self.night.check_held()
            self._held_at = time.monotonic()
        step = outcome.key
        step.progress.outcomes[step.video] = outcome
        if outcome.error is not None:
            _record_failure(outcome)
        elif (record := outcome.value.record) is not None and record.perception is not None:
            self._costs.note(record.perception, record.seconds.get("perceive", 0))

    def _open(self, trial: Trial) -> _Progress:
        """Claim a trial's run folder. It starts again if the spec has changed it in the middle of the night."""
        if trial.settings is None:
            return _Progress(trial)
        run, videos = self.night.run_of(trial), list(trial.benchmark.videos.values())
        perception = as_known_in(self._cache, trial.settings.perception)
        keys = result_keys(videos, replace(trial.settings, perception=perception))
        claim = partial(run.claim, trial.benchmark.dataset.path, keys, trial.settings.describe())
        self.night.check_held()
        try:
            records = claim()
        except InputError:
            remove_folder(run.url)
            records = claim()
        run.discard(name for name, record in records.items() if record.key != keys.get(name))
        run.use_cache(self._cache)
        return _Progress(trial, run, keys, perception)

    def _expected_cost(self, step: _Step) -> tuple[float, int]:
        trial = step.progress.trial
        before, video = self.earlier.get(trial.key, {}).get(step.video), trial.benchmark.videos.get(step.video)
        if trial.settings is None or video is None:
            return 0, 0
        return math.inf if before is None else before.task_seconds, video.size

    def _needs(self, step: _Step, **changes: Any) -> Perception | None:
        trial = step.progress.trial
        if trial.settings is None or (video := trial.benchmark.videos.get(step.video)) is None:
            return None
        return Perception.needed(
            video, trial.settings.reading, replace(step.progress.perception, **changes), self._cache
        )

    def _shared_needs(self, step: _Step) -> Perception | None:
        """A trial without appearance takes the boxes and the camera's motion from one that has it."""
        if (own := self._needs(step)) is None or own.options.appearance != "none":
            return own
        others = (self._needs(step, appearance=kind) for kind in ("color", "resnet"))
        return next((other for other in others if other and other.saved.url in self._perceptions), own)

    def _order(self, step: _Step, pair: Pair) -> Order:
        trial, run = step.progress.trial, step.progress.run
        dataset, video = trial.benchmark.dataset, trial.benchmark.videos.get(pair.name)
        units = 0 if video is None else video.size / UNIT_BYTES_OF_DETECTIONS
        limit = self.execution.time_for(units)
        if run is None or video is None:
            return Order(Task(step, score_pair, (pair, dataset), time_limit=limit, is_small=units <= 1))
        place = self.execution.for_association()
        needs = self._shared_needs(step)
        tracking = (video, trial.settings, needs and needs.saved, place.device, run, step.progress.keys[video.name])
        scoring = (replace(pair, read_tracks=partial(read_results, run.table(video.name))), dataset)
        return Order(Task(step, track_and_score, (*tracking, *scoring), place.gpus, limit, units <= 1), needs)

    def _check_cluster(self, executor: Executor, trials: Sequence[Trial], orders: Sequence[Order]) -> None:
        samples = [next(iter(one.videos.values())) for one in dict.fromkeys(trial.benchmark for trial in trials)]
        check_cluster(executor, self.execution, orders, samples[0], self.night.url, self._cache)
        inputs = {path for video in samples for path in (video.detections, video.pixels)}
        inputs |= {path for trial in trials for path in (trial.results, trial.benchmark.truth)}
        check_nodes(executor, self.execution, [], sorted(filter(None, inputs)))

    def _close(self, progress: _Progress) -> TrialResult:
        trial, outcomes = progress.trial, dict(sorted(progress.outcomes.items()))
        run = None if progress.run is None else storage.without_credentials(progress.run.url)
        failures = {name: outcome.error for name, outcome in outcomes.items() if outcome.error is not None}
        scored = [outcome.value.scored for outcome in outcomes.values() if outcome.error is None]
        if not scored:
            return TrialResult(trial, {}, failures, run=run)
        try:
            report = report_on(trial.pairing, scored, failures)
            if progress.run is not None:
                write_tables(report, progress.run.url)
        except (InputError, StorageError) as error:
            return TrialResult(trial, {}, dict.fromkeys(outcomes, str(error)) | failures, run=run)
        scores, videos = report.by_video(), {}
        for video in report.videos:
            result = self._video_result(trial, outcomes[video.name], scores[video.name])
            videos[video.name] = replace(result, tallies={name: tally(own) for name, own in video.counts.items()})
        if failures:
            return TrialResult(trial, videos, failures, rules=report.rules, run=run)
        return TrialResult(trial, videos, {}, report.combined(), report.by_class(), report.rules, report.caveats(), run)

    def _video_result(self, trial: Trial, outcome: Outcome, scores: Scores) -> VideoResult:
        measured: Measured = outcome.value
        result = VideoResult(self.night.began, scores, {}, measured.truth_digest, trial.described, self.code_version)
        if (record := measured.record) is not None:
            perception = self._costs.of(record.perception) if record.perception else 0.0
            result = replace(result, input_stamp=record.stamp, frames=record.frames, perception_seconds=perception)
            result = replace(result, seconds=record.seconds["associate"])
        return replace(result, task_seconds=outcome.seconds)


def _record_failure(outcome: Outcome) -> None:
    """Report a failure, and save it in the run for `status`. Tracks that could not be scored stay."""
    progress = outcome.key.progress
    if sum(other.error is not None for other in progress.outcomes.values()) == 1:
        tell(f"error: {outcome.key}: {outcome.error}")
    video = progress.trial.benchmark.videos.get(outcome.key.video)
    if progress.run is not None and video is not None:
        key = progress.keys[video.name]
        failure = VideoRecord(video.name, key, outcome.error, outcome.traceback, ended=time.time())
        with suppress(OSError, StorageError):
            progress.run.save_failure(failure)


def _tell_warnings(opened: Sequence[_Progress], told: set[tuple[str, str, str]]) -> None:
    """Print each oddity of a benchmark once, though every trial gives it, and perhaps on every video."""
    said: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for progress in opened:
        for video, outcome in progress.outcomes.items():
            if outcome.error is None:
                said[progress.trial.benchmark.name][video] += outcome.value.warnings
    for benchmark, by_video in said.items():
        digest = WarningDigest(f"warning: {benchmark}, ")
        for video, warnings in sorted(by_video.items()):
            digest.add(video, dict.fromkeys(each for each in warnings if (benchmark, video, each) not in told))
            told.update((benchmark, video, each) for each in warnings)
        digest.flush()
