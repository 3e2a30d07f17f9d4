"""The driver of `trackfleet track`: finds what is left to do, hands it to the workers, and reports."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import cluster
from jobs import storage
from jobs.exit_codes import ALL_DONE, SOME_FAILED
from jobs.options import require_lasting
from jobs.run_folder import RunFolder, VideoRecord, result_key
from jobs.track_report import TrackReport
from jobs.track_task import TrackSettings, track_video
from tracking.errors import InputError
from tracking.formats.discovery import VideoSource, find_videos
from tracking.formats.truth import find_truth


@dataclass(frozen=True)
class Execution:
    """How a job is carried out. None of it changes the tracks, so a resume may change all of it."""

    workers: int | None = None
    address: str | None = None
    device: str = "auto"
    associate_gpus: float = 0.0

    def __post_init__(self) -> None:
        if self.associate_gpus > 1:
            raise InputError(f"--associate-gpus is a share of one GPU, at most 1, not {self.associate_gpus:g}")
        if self.device == "cuda" and not self._may_use_gpu:
            raise InputError("--device cuda needs a GPU for each task: add --associate-gpus 1, or a share such as 0.25")

    @property
    def association_device(self) -> str:
        return self.device if self._may_use_gpu else "cpu"

    @property
    def _may_use_gpu(self) -> bool:
        """On Ray, a task keeps off the GPUs that it has not been given."""
        return self.workers == 0 or self.associate_gpus > 0


def run_tracking(source: str, out: str, settings: TrackSettings, execution: Execution, score: bool) -> int:
    """Track the videos of `source` into the run folder `out`, score them if asked, and give the exit code."""
    start = time.monotonic()
    require_lasting(out)
    videos = find_videos(storage.absolute(source), settings.detections)
    truth = _where_truth_is(source, videos)
    if score and truth is None:
        raise InputError("--score needs ground truth, and there is no gt/gt.txt or label_02/ for these videos", source)

    run, described = RunFolder(storage.absolute(out)), settings.describe()
    keys = {video.name: result_key(video.stamp, described) for video in videos}
    earlier = run.claim(storage.absolute(source), keys, described)
    current = {name: record for name, record in earlier.items() if record.key == keys.get(name)}
    to_do = [video for video in videos if video.name not in current]
    if to_do:
        run.discard_scores()
        run.discard(video.name for video in to_do if video.name in earlier)

    report = TrackReport(out, already_done=current.values())
    report.warn_of_leftovers(earlier.keys() - keys.keys())
    with cluster.open_executor(execution.workers, execution.address) as executor:
        outcomes = executor.run(_tasks(to_do, keys, settings, execution, run), description="tracking")
        for record in _records(outcomes, keys, run):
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


def _tasks(
    videos: Sequence[VideoSource],
    keys: Mapping[str, str],
    settings: TrackSettings,
    execution: Execution,
    run: RunFolder,
) -> Iterator[cluster.Task]:
    """Largest first, so that no long video is left to run alone at the end."""
    for video in sorted(videos, key=lambda video: (-video.size, video.name)):
        arguments = (video, settings, execution.association_device, run, keys[video.name])
        yield cluster.Task(video.name, track_video, arguments, gpus=execution.associate_gpus)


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
