"""The driver of `trackfleet track`: finds what is left to do, hands it to the workers, and reports."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence

import cluster
from jobs import storage
from jobs.execution import Execution
from jobs.exit_codes import ALL_DONE, SOME_FAILED
from jobs.options import require_lasting
from jobs.perceive_task import Perception
from jobs.run_folder import RunFolder, VideoRecord, result_key
from jobs.stages import Order, run_stages
from jobs.track_report import TrackReport
from jobs.track_task import TrackSettings, track_video
from tracking.errors import InputError
from tracking.formats.discovery import VideoSource, find_videos
from tracking.formats.truth import find_truth
from tracking.perception import check_available, uses_network
from tracking.perception.needs import detector_version


def run_tracking(source: str, out: str, settings: TrackSettings, execution: Execution, score: bool) -> int:
    """Track the videos of `source` into the run folder `out`, score them if asked, and give the exit code."""
    start = time.monotonic()
    require_lasting(out)
    videos = find_videos(storage.absolute(source), settings.detections)
    truth = _where_truth_is(source, videos)
    if score and truth is None:
        raise InputError("--score needs ground truth, and there is no gt/gt.txt or label_02/ for these videos", source)
    _check_perception(videos, settings, execution)

    run = RunFolder(storage.absolute(out))
    keys = _result_keys(videos, settings)
    earlier = run.claim(storage.absolute(source), keys, settings.describe())
    cache = run.use_cache(execution.cache and storage.absolute(execution.cache))
    current = {name: record for name, record in earlier.items() if record.key == keys.get(name)}
    to_do = [video for video in videos if video.name not in current]
    if to_do:
        run.discard_scores()
        run.discard(video.name for video in to_do if video.name in earlier)

    report = TrackReport(out, already_done=current.values())
    report.warn_of_leftovers(earlier.keys() - keys.keys())
    with cluster.open_executor(execution.workers, execution.address) as executor:
        orders = _orders(to_do, keys, settings, execution, run, cache)
        for record in _records(run_stages(executor, orders, execution, "tracking"), keys, run):
            report.add(record)
        report.print_summary(seconds=time.monotonic() - start)
        exit_code = SOME_FAILED if report.failures else ALL_DONE
        if score and truth is not None and report.videos_done:
            from jobs.score import score_run

            print()
            exit_code = max(exit_code, score_run(run.url, truth, executor))
    report.print_next_step(truth=None if score else truth)
    return exit_code


def _where_truth_is(source: str, videos: Sequence[VideoSource]) -> str | None:
    """What to score against. Not always `source`: given as the truth, a table of detections would be taken for it."""
    files = {video.truth for video in videos if video.truth is not None}
    if len(files) == 1 and any(found.path not in files for found in find_truth(storage.absolute(source))):
        return files.pop()
    return source if files else None


def _check_perception(videos: Sequence[VideoSource], settings: TrackSettings, execution: Execution) -> None:
    check_available(settings.perception, runs_detector=any(map(_runs_detector, videos)))
    execution.check_device(any(uses_network(video, settings.perception) for video in videos))
    if execution.cache is not None:
        require_lasting(execution.cache, "--cache")
        storage.check_writable(storage.absolute(execution.cache))


def _runs_detector(video: VideoSource) -> bool:
    return video.detections is None and video.pixels is not None and video.problem is None


def _result_keys(videos: Sequence[VideoSource], settings: TrackSettings) -> dict[str, str]:
    """An edited plug-in or a checkpoint saved anew counts as a changed input."""
    described, detector = settings.describe(), settings.perception.detector
    version = "" if detector is None else detector_version(detector)
    stamps = {video.name: video.stamp + version if _runs_detector(video) else video.stamp for video in videos}
    return {name: result_key(stamp, described) for name, stamp in stamps.items()}


def _orders(
    videos: Sequence[VideoSource],
    keys: Mapping[str, str],
    settings: TrackSettings,
    execution: Execution,
    run: RunFolder,
    cache: str,
) -> Iterator[Order]:
    """Largest first, so that no long video is left to run alone at the end."""
    place = execution.for_association()
    for video in sorted(videos, key=lambda video: (-video.size, video.name)):
        needs = Perception.needed(video, settings.reading, settings.perception, cache)
        arguments = (video, settings, needs and needs.saved, place.device, run, keys[video.name])
        yield Order(cluster.Task(video.name, track_video, arguments, place.gpus), needs)


def _records(outcomes: Iterable[cluster.Outcome], keys: Mapping[str, str], run: RunFolder) -> Iterator[VideoRecord]:
    """A worker saves its result. A failure is saved here, since its worker may be gone."""
    for outcome in outcomes:
        if outcome.error is None:
            yield outcome.value
            continue
        failure = VideoRecord(
            outcome.key, keys[outcome.key], outcome.error, outcome.traceback, seconds={"failed": outcome.seconds}
        )
        try:
            run.save_failure(failure)
        except OSError as error:
            cluster.tell(f"warning: {outcome.key}: its failure cannot be recorded: {error}")
        yield failure
