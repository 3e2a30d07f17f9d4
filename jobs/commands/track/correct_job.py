"""`trackfleet track --from-run`: a new run, in which a reviewer's answers have corrected an old one's tracks."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import cluster
from jobs.commands.score.command import score_run
from jobs.commands.track.job import where_truth_is
from jobs.engine.execution import UNIT_FRAMES_ASSOCIATED, Execution
from jobs.engine.exit_codes import ALL_DONE, INTERRUPTED, SOME_FAILED
from jobs.engine.preflight import check_nodes, require_lasting
from jobs.engine.report import TrackReport, counted, some_of
from jobs.engine.task_log import TaskLog
from jobs.engine.warning_digest import about
from jobs.run.applied_decisions import applied_decisions, run_with_decisions
from jobs.run.finished_run import DerivedRun, FinishedRun, FinishedVideo
from jobs.run.folder import result_key
from jobs.run.imported import load_boxes
from jobs.run.job_log import JobLog
from jobs.run.video_record import VideoRecord
from jobs.run.weights import LINK_METHOD, LINK_SETTING, RunWeights
from tracking import storage
from tracking.errors import InputError
from tracking.formats.text import warn
from tracking.review.corrections import TrackAnswer, corrected_tracks
from tracking.review.decisions import AnyDecision, by_video, latest_decisions, read_decisions
from tracking.review.given_boxes import as_given
from tracking.weights.shipped import DEFAULT, digest, sets_with


def run_correction(
    old: FinishedRun,
    files: Sequence[str],
    out: str,
    execution: Execution,
    score: bool,
    cutoff: float | None = None,
    weights: str | None = None,
) -> int:
    """Apply the decisions files to `old` in the run folder `out`, score it if asked, and give the exit code."""
    start = time.monotonic()
    require_lasting(out)
    if f"{storage.absolute(out)}/".startswith(f"{old.folder.url}/"):
        raise InputError("is, or lies in, the run that is corrected, which stays as it is. Choose another --out.", out)
    old, chosen = _with_link_weights(old, weights)
    given, earlier = _read_files(files, old), applied_decisions(old)
    decisions = latest_decisions([*earlier, *given])
    new_decisions = set(decisions) - set(earlier)
    changed = {decision.video for decision in new_decisions}
    to_apply = by_video([decision for decision in decisions if decision.video in changed])
    source = old.manifest["inputs"][-1]
    sources = [video.source for video in old.videos if video.source is not None]
    truth = where_truth_is(source, sources)
    if score and truth is None:
        raise InputError("--score needs ground truth, and there is no gt/gt.txt or label_02/ for these videos", source)

    with execution.executor() as executor:
        _check_decisions(old, to_apply, executor, execution)
        new = run_with_decisions(old, out, decisions, chosen)
        report = TrackReport(out, len(old.videos) + len(old.unfinished), already_done=[])
        try:
            _correct(old, new, to_apply, by_video(earlier), executor, execution, report)
        except KeyboardInterrupt:
            cluster.tell("interrupted: the same command again resumes the run")
            return INTERRUPTED
        kept = f", beside {kept_count:,} from before" if (kept_count := len(decisions) - len(new_decisions)) else ""
        print(f"Took {counted(len(new_decisions), 'new answer')} on {counted(len(changed), 'video')}{kept}")
        report.print_summary(seconds=time.monotonic() - start)
        exit_code = SOME_FAILED if report.failures else ALL_DONE
        if score and truth is not None and report.videos_done:
            print()
            first_frame = old.settings.reading.first_frame
            exit_code = max(
                exit_code, score_run(new.folder.url, truth, executor, cutoff=cutoff, detections_first_frame=first_frame)
            )
    report.print_next_step(truth=None if score else truth)
    return exit_code


def _with_link_weights(old: FinishedRun, choice: str | None) -> tuple[FinishedRun, dict[str, str]]:
    """The run with the weights that mend its links, and the setting that records a choice of other weights."""
    own = RunWeights.of(old.manifest)
    content = own.for_links(choice)
    if (note := own.note(choice)) is not None:
        cluster.tell(note)
    elif choice is None and own.set_name is not None and DEFAULT not in sets_with(own.method, own.sha256):
        cluster.tell(f"note: the run was begun with the {own.set_name} weights, and goes on with them")
    # Release 0.1 took the run's own weights as a check alone, so they are no part of the key.
    is_usual = digest(content) == own.sha256 or own.review_set in sets_with(LINK_METHOD, digest(content))
    return old.with_link_weights(content), {} if is_usual else {LINK_SETTING: digest(content)}


def check_video(video: FinishedVideo, decisions: Sequence[AnyDecision]) -> None:
    detections = video.observations().detections
    for decision in decisions:
        decision.check_against(detections)


def correct_video(
    video: FinishedVideo, decisions: Sequence[AnyDecision], new: DerivedRun, earlier: Sequence[AnyDecision] = ()
) -> VideoRecord:
    """Apply a video's decisions and save its tracks. The returned record has only the new warnings."""
    if (done := new.folder.result(video.name, _key(video, new))) is not None:
        return replace(done, warnings=[])
    tracks, log = video.tracks(), TaskLog()
    if decisions:
        with log.stage("correct"):
            answers, applied = ([decision.answer for decision in each] for each in (decisions, earlier))
            tracks = corrected_tracks(video.observations(), tracks, answers, video.settings.config, applied)
            if video.imported_in is not None:
                reclassed = [each.detection for each in answers if isinstance(each, TrackAnswer) and each.label]
                tracks = as_given(tracks, video.tracks(), load_boxes(video.imported_in, video.name), reclassed)
    record = replace(video.record, warnings=list(dict.fromkeys([*video.record.warnings, *log.warnings])))
    return replace(new.save(replace(video, record=record), tracks), warnings=log.warnings)


def _read_files(files: Sequence[str], old: FinishedRun) -> list[AnyDecision]:
    names, decisions = {video.name for video in old.videos}, []
    for file in files:
        if not (own := read_decisions(storage.absolute(file))):
            warn("holds no answers", storage.without_credentials(file))
        for video in by_video(own):
            if video in old.unfinished:
                raise InputError(f"has answers on {video!r}, but {old.unfinished[video]}", file)
            if video not in names:
                raise InputError(f"has answers on {video!r}, but the run's videos are {some_of(names)}", file)
        decisions += own
    return decisions


def _check_decisions(
    old: FinishedRun, decisions: Mapping[str, list[AnyDecision]], executor: cluster.Executor, execution: Execution
) -> None:
    """Check all decisions before any is applied: a file that is wrong about one video is not trusted on others."""
    videos = [video for video in old.videos if video.name in decisions]
    tasks = [_task(execution, check_video, video, decisions[video.name]) for video in videos]
    with closing(executor.run(tasks, "checking")) as outcomes:
        for outcome in outcomes:
            if outcome.error is not None:
                raise InputError(about(outcome.key, outcome.error))


def _correct(
    old: FinishedRun,
    new: DerivedRun,
    decisions: Mapping[str, list[AnyDecision]],
    earlier: Mapping[str, list[AnyDecision]],
    executor: cluster.Executor,
    execution: Execution,
    report: TrackReport,
) -> None:
    keys = {video.name: _key(video, new) for video in old.videos}
    keys |= {name: result_key(None, new.described) for name in old.unfinished}

    def fail(video: str, cause: str, traceback: str | None = None) -> VideoRecord:
        return new.folder.save_failure(VideoRecord(video, keys[video], cause, traceback, ended=time.time()))

    with JobLog.begin(new.folder, keys).kept(executor.progress):
        executor.require(0.0)
        check_nodes(executor, execution, [new.folder.url], [old.folder.table(old.videos[0].name)])
        for name, cause in old.unfinished.items():
            report.add(fail(name, f"in the run that is corrected, {cause}"))
        tasks = [
            _task(execution, correct_video, video, decisions.get(video.name, []), new, earlier.get(video.name, []))
            for video in old.videos
        ]
        with closing(executor.run(tasks, "correcting")) as outcomes:
            for ended in outcomes:
                report.add(ended.value if ended.error is None else fail(ended.key, ended.error, ended.traceback))


def _task(execution: Execution, function: Callable[..., Any], video: FinishedVideo, *arguments: Any) -> cluster.Task:
    units = video.frame_count / UNIT_FRAMES_ASSOCIATED
    return cluster.Task(video.name, function, (video, *arguments), 0.0, execution.time_for(units), is_small=units <= 1)


def _key(video: FinishedVideo, new: DerivedRun) -> str:
    return result_key(video.record.key, new.described)
