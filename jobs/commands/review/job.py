"""The driver of `trackfleet review`: ranks the questions of all videos, and puts the top ones on a page."""

import shlex
from collections.abc import Collection
from dataclasses import replace

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from cluster import tell
from jobs.commands.review.tasks import illustrate_video, rank_video
from jobs.engine.execution import Execution
from jobs.engine.exit_codes import SOME_FAILED
from jobs.engine.report import counted, some_of
from jobs.engine.video_job import VideoJob
from jobs.run.applied_decisions import applied_decisions
from jobs.run.finished_run import FinishedRun
from jobs.run.folder import result_key
from jobs.run.job_log import read_plan
from jobs.run.weights import RunWeights
from tracking import storage
from tracking.review.decisions import by_video
from tracking.review.evidence import QueueRow
from tracking.review.page import review_page

QUEUE_FILE, PAGE_FILE = "queue.parquet", "review.html"
QUEUE_FORMAT_VERSION = 1
RANK = [("expected_wrong_rows", "descending")] + [
    (name, "ascending") for name in ("video", "before_detection", "after_detection")
]


def run_review(
    url: str, out: str, limit: int, only: Collection[str], execution: Execution, weights: str | None = None
) -> int:
    run = FinishedRun.open(url, only)
    answered = by_video(applied_decisions(run))
    own = RunWeights.of(run.manifest)
    if (note := own.note(weights)) is not None:
        tell(note)
    ranking = VideoJob(run.with_link_weights(own.for_links(weights)), out, execution)
    ranked = ranking.results(
        rank_video, description="ranking", own_argument=lambda video: answered.get(video.name, []), is_small=True
    )
    queues, classes = [], set()
    for _, (own_queue, own_classes) in ranked:
        queues.append(own_queue)
        classes |= own_classes
    if not queues:
        return SOME_FAILED
    queue = pa.concat_tables(queues).sort_by(RANK).combine_chunks()
    _write_queue(queue, f"{ranking.out}/{QUEUE_FILE}")

    rows, failures = _illustrated(run, queue.slice(0, limit), out, execution)
    place = storage.without_credentials(run.folder.url)
    # The plan changes with the input, whose detection ids may then mean other boxes.
    run_id = result_key([place, read_plan(run.folder)], run.manifest["settings"])
    page = review_page(place, run_id, rows, queue.num_rows, len(queues), classes)
    storage.write_whole(f"{ranking.out}/{PAGE_FILE}", page)

    shown = storage.without_credentials(out).rstrip("/")
    print(f"Ranked {counted(queue.num_rows, 'question')} of {counted(len(queues), 'video')} in {shown}/{QUEUE_FILE}")
    if failed := {*ranking.failures, *failures}:
        print(f"Left off the page: {some_of(failed)}")
    if rows:
        print(f"\nNext: open {shown}/{PAGE_FILE}, answer the top {len(rows):,} or fewer, save the answers, and")
        command = ["trackfleet", "track", "--from-run", storage.without_credentials(url)]
        command += [] if weights is None else ["--weights", storage.without_credentials(weights)]
        print(f"  {shlex.join(command)} --decisions decisions.json --out NEW")
    return SOME_FAILED if failures else ranking.exit_code


def _illustrated(run: FinishedRun, top: pa.Table, out: str, execution: Execution) -> tuple[list[QueueRow], list[str]]:
    """Illustrate the questions of `top`. Returns their rows in the same order, and the videos that failed."""
    names = top["video"].to_pylist()
    if not (wanted := set(names)):
        return [], []
    videos = [video for video in run.videos if video.name in wanted]
    job = VideoJob(replace(run, videos=videos, unfinished={}), out, execution)
    results = job.results(
        illustrate_video,
        description="illustrating",
        own_argument=lambda video: top.filter(pc.field("video") == video.name),
    )
    rows = {video.name: iter(own) for video, own in results}
    return [next(rows[name]) for name in names if name in rows], list(job.failures)


def _write_queue(queue: pa.Table, url: str) -> None:
    sink, about = pa.BufferOutputStream(), {"format_version": str(QUEUE_FORMAT_VERSION)}
    pq.write_table(queue.replace_schema_metadata(about), sink, compression="zstd")
    storage.write_whole(url, sink.getvalue().to_pybytes())
