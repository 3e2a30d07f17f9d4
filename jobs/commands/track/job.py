"""The driver of `trackfleet track`: finds what is left to do, hands it to the workers, and reports."""

import time
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from functools import partial

import cluster
from jobs.commands.track.cost import tell_of_cost
from jobs.engine.early_stop import EarlyStop
from jobs.engine.execution import UNIT_BYTES_OF_DETECTIONS, Execution
from jobs.engine.exit_codes import ALL_DONE, INTERRUPTED, SOME_FAILED
from jobs.engine.perceive_task import Perception
from jobs.engine.preflight import check_cluster, require_lasting
from jobs.engine.report import TrackReport
from jobs.engine.stages import Order, run_stages
from jobs.engine.track_task import track_video
from jobs.engine.warning_digest import digested_warnings
from jobs.run.folder import RunFolder, RunTaken, result_key
from jobs.run.job_log import JobLog
from jobs.run.settings import TrackSettings
from jobs.run.video_record import VideoRecord
from jobs.run.weights import describe_weights
from tracking import storage
from tracking.core import account
from tracking.core.plug_ins import plug_in_version
from tracking.errors import InputError
from tracking.formats.discovery import VideoSource, find_videos
from tracking.formats.labels import find_labels
from tracking.formats.truth import TruthSource, find_truth
from tracking.metrics.report import Report
from tracking.perception.detectors.revisions import as_known_in, pin_revision, revision_facts
from tracking.perception.needs import check_available, detector_version, uses_network
from tracking.perception.options import DEFAULT_DETECTOR
from tracking.storage import StorageError


def run_tracking(
    source: str,
    out: str,
    settings: TrackSettings,
    execution: Execution,
    score: bool | None,
    suggest_next: bool = True,
    cutoff: float | None = None,
    keep_scores: Callable[[Report], None] | None = None,
) -> int:
    """Track the videos of `source` into the run folder `out`, and give the exit code.

    They are scored if `score` is true, or if it is None and there is ground truth.
    """
    start = time.monotonic()
    require_lasting(out)
    with digested_warnings():
        videos = find_videos(storage.absolute(source), settings.detections, settings.reading.columns)
    with account.off_the_record():
        truth = where_truth_is(source, videos)
    score = truth is not None if score is None else score
    if score and truth is None:
        raise InputError("--score needs ground truth, and there is no gt/gt.txt or label_02/ for these videos", source)
    _check_perception(videos, settings, execution)
    labels = {} if settings.labels is None else find_labels(settings.labels, [video.name for video in videos])
    if any(map(_runs_detector, videos)):
        settings = replace(settings, perception=pin_revision(settings.perception, settings.reading.classes))

    run = RunFolder(storage.absolute(out))
    settings = _spelled_as_in(run, settings, source, videos)
    weights = describe_weights(settings.config.method.name, settings.config.weights)
    earlier = run.claim(storage.absolute(source), [video.name for video in videos], settings.describe(), weights)
    settings = replace(settings, perception=as_known_in(run.url, settings.perception))
    keys = result_keys(videos, settings)
    # Edited labels count as a changed input.
    keys |= {name: result_key([keys[name], repr(storage.look_up(own.path))], {}) for name, own in labels.items()}
    log = JobLog.begin(run, keys)
    cache = run.use_cache(execution.cache and storage.absolute(execution.cache))
    settings = replace(settings, perception=as_known_in(cache, settings.perception))
    results = {name: record for name, record in earlier.items() if record.error is None}
    current = {name: record for name, record in results.items() if record.key == keys.get(name)}
    failed_before = {name for name, record in earlier.items() if record.error and record.key == keys.get(name)}
    to_do = [video for video in videos if video.name not in current]
    if to_do:
        run.discard_scores()
        run.discard(video.name for video in to_do if video.name in results)

    tell_of_cost([video for video in to_do if _runs_detector(video)], settings, cache)
    report = TrackReport(out, len(videos), already_done=current.values())
    report.warn_of_leftovers(results.keys() - keys.keys())
    job = _Job(run, settings, execution, cache, keys, failed_before, labels)
    with execution.executor() as executor:
        try:
            with log.kept(executor.progress):
                log.stopped_by = job.track(to_do, executor, report)
        except KeyboardInterrupt:
            report.print_summary(seconds=time.monotonic() - start)
            cluster.tell("interrupted: the same command again resumes the run")
            return INTERRUPTED
        report.print_summary(seconds=time.monotonic() - start)
        exit_code = SOME_FAILED if report.failures else ALL_DONE
        if log.stopped_by is not None:
            cluster.tell(f"error: stopped early: {log.stopped_by}")
        elif score and truth is not None and report.videos_done:
            from jobs.commands.score.command import score_run

            print()
            first_frame = settings.reading.first_frame
            scored = score_run(
                run.url, truth, executor, cutoff=cutoff, detections_first_frame=first_frame, keep=keep_scores
            )
            exit_code = max(exit_code, scored)
    if suggest_next:
        report.print_next_step(truth=None if score else truth)
    return exit_code


def where_truth_is(source: str, videos: Sequence[VideoSource]) -> str | None:
    """Find the truth to score against. It is not always `source`, whose detections could be taken for truth."""
    files = {video.truth for video in videos if video.truth is not None}
    if len(files) == 1 and any(found.path not in files for found in find_truth(storage.absolute(source))):
        return files.pop()
    return source if files else None


def _spelled_as_in(
    run: RunFolder, settings: TrackSettings, source: str, videos: Sequence[VideoSource]
) -> TrackSettings:
    """Take the run's own --detections, if that chooses the same files."""
    with suppress(InputError, OSError), account.off_the_record():
        theirs = run.manifest()["settings"].get("detections")
        columns = settings.reading.columns
        if theirs != settings.detections and find_videos(storage.absolute(source), theirs, columns) == videos:
            return replace(settings, detections=theirs)
    return settings


def _check_perception(videos: Sequence[VideoSource], settings: TrackSettings, execution: Execution) -> None:
    check_available(settings.perception, runs_detector=any(map(_runs_detector, videos)))
    execution.check_device(any(uses_network(video, settings.perception) for video in videos))
    if execution.cache is not None:
        require_lasting(execution.cache, "--cache")
        storage.check_writable(storage.absolute(execution.cache))


def _runs_detector(video: VideoSource) -> bool:
    return video.detections is None and video.pixels is not None and video.problem is None


def result_keys(videos: Sequence[VideoSource], settings: TrackSettings) -> dict[str, str]:
    """Compute each video's result key. An edited plug-in or a checkpoint's new revision counts as a changed input."""
    described, detector = settings.describe(), settings.perception.detector
    version = "" if detector is None else detector_version(detector)
    if any(map(_runs_detector, videos)):
        version += "".join(revision_facts(detector or DEFAULT_DETECTOR, settings.perception, settings.reading.classes))
    stamps = {video.name: video.stamp + version if _runs_detector(video) else video.stamp for video in videos}
    tracker = plug_in_version(settings.config.method.name, "tracker") if settings.config.method.is_outside else ""
    return {name: result_key(stamp + tracker, described) for name, stamp in stamps.items()}


@dataclass(frozen=True)
class _Job:
    run: RunFolder
    settings: TrackSettings
    execution: Execution
    cache: str
    keys: Mapping[str, str]
    failed_before: Collection[str]
    labels: Mapping[str, TruthSource]

    def track(self, videos: Sequence[VideoSource], executor: cluster.Executor, report: TrackReport) -> str | None:
        """Track the videos, and return the reason if the job stops early."""
        if not videos:
            return None
        # Largest first, so that no long video is left to run alone at the end; but old failures hold nothing up.
        in_turn = sorted(videos, key=lambda video: (video.name in self.failed_before, -video.size, video.name))
        orders = [self._order(video) for video in in_turn]
        check_cluster(executor, self.execution, orders, in_turn[0], self.run.url, self.cache)
        untried = [video.name for video in videos if video.name not in self.failed_before]
        early_stop = EarlyStop(executor, untried, has_results=report.videos_done > 0)
        with closing(run_stages(executor, orders, self.execution, "tracking", report.bottleneck)) as outcomes:
            for outcome in outcomes:
                report.add(outcome.value if outcome.error is None else self._record_failure(outcome))
                if (reason := early_stop.after(outcome)) is not None:
                    return reason
        return None

    def _order(self, video: VideoSource) -> Order:
        place, units = self.execution.for_association(), video.size / UNIT_BYTES_OF_DETECTIONS
        needs = Perception.needed(video, self.settings.reading, self.settings.perception, self.cache)
        arguments = (video, self.settings, needs and needs.saved, place.device, self.run, self.keys[video.name])
        limit = self.execution.time_for(units)
        track = partial(track_video, labels=self.labels[video.name]) if video.name in self.labels else track_video
        return Order(cluster.Task(video.name, track, arguments, place.gpus, limit, is_small=units <= 1), needs)

    def _record_failure(self, outcome: cluster.Outcome) -> VideoRecord:
        """Save a video's failure. The driver does this, since the worker may be gone."""
        if outcome.error_type == RunTaken.__name__:
            raise RunTaken(str(outcome.error))
        name, seconds = outcome.key, {"failed": outcome.seconds}
        key = self.keys[name]
        failure = VideoRecord(name, key, outcome.error, outcome.traceback, seconds=seconds, ended=time.time())
        try:
            self.run.check_claim(self.settings.describe())
            return self.run.save_failure(failure)
        except (OSError, StorageError) as error:
            cluster.tell(f"warning: {name}: its failure cannot be recorded: {error}")
            return failure
