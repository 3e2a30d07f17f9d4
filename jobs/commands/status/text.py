"""Formats a run's status as text."""

import time
from collections.abc import Iterator
from datetime import UTC, datetime

from jobs.engine.report import counted, some_of
from jobs.run.job_log import KILLED, RUNNING, JobRecord
from jobs.run.status import RunStatus

MAX_FAILURES_SHOWN = 20
MAX_JOBS_SHOWN = 3


def as_text(status: RunStatus) -> str:
    rows = [f"{title:<12}{text}" for title, text in _rows(status)]
    failures = [f"  {video}: {cause}" for video, cause in list(status.failed.items())[:MAX_FAILURES_SHOWN]]
    if len(status.failed) > MAX_FAILURES_SHOWN:
        failures.append(f"  and {len(status.failed) - MAX_FAILURES_SHOWN:,} more, which --json lists")
    paragraphs = [rows, ["Failures:", *failures]] if failures else [rows]
    if status.state != RUNNING and (status.failed or status.left):
        mend = "mend what failed and " if status.failed else ""
        command = "import" if status.method == "import" else "track"
        paragraphs.append([f"Next: {mend}give the {command} command again; it does only what is missing"])
    return "\n\n".join("\n".join(lines) for lines in paragraphs)


def _rows(status: RunStatus) -> Iterator[tuple[str, str]]:
    yield "run", f"{status.run}: {status.method} on {status.inputs[-1]}"
    if status.weights is not None:
        yield "weights", f"{status.weights[:12]}; terms: {status.weights_terms or 'not recorded'}"
    for place, job in enumerate(reversed(status.jobs)):
        if place < MAX_JOBS_SHOWN or job.state == RUNNING:
            yield "job" if place == 0 or job.state == RUNNING else "earlier", _job(job)
    found = f"{counted(status.tracks, 'track')}, {counted(status.rows, 'row')}"
    yield "done", f"{status.done:,} of {counted(status.videos, 'video')}: {found}"
    yield "failed", f"{len(status.failed):,}"
    yield "left", f"{len(status.left):,}: {some_of(status.left)}" if status.left else "0"
    if status.warnings:
        yield "warnings", f"{status.warnings:,}, recorded in {status.run}/videos"
    if (pace := status.throughput) is not None:
        rates = (
            f"{pace.frames / pace.seconds:,.1f} frames and {pace.detections / pace.seconds:,.0f} detections a second"
        )
        yield "throughput", f"{counted(pace.videos, 'video')} in {_duration(pace.seconds)}: {rates}"
    if total := sum(status.seconds.values()):
        stages = sorted(status.seconds.items(), key=lambda stage: -stage[1])
        yield "stages", ", ".join(f"{stage} {_duration(spent)} ({spent / total:.0%})" for stage, spent in stages)


def _job(job: JobRecord) -> str:
    since = f"{datetime.fromtimestamp(job.started, UTC):%Y-%m-%d %H:%M:%S} UTC on {job.host}"
    if job.state == RUNNING:
        return f"running since {since}; {job.note} (as of {_duration(max(0, time.time() - job.updated))} ago)"
    if job.state == KILLED:
        return f"killed or lost, last heard from after {_duration(job.updated - job.started)}; started {since}"
    return f"{job.state} after {_duration(job.updated - job.started)}; started {since}{job.note and f'; {job.note}'}"


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.1f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"
