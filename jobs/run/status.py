"""The state of a run, put together from its records."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

from jobs.run import imported
from jobs.run.folder import FORMAT_VERSION, RunFolder
from jobs.run.job_log import RUNNING, JobRecord, read_jobs, read_plan
from jobs.run.video_record import VideoRecord
from jobs.run.weights import RunWeights
from tracking import storage
from tracking.errors import InputError


@dataclass(frozen=True)
class Throughput:
    """What was finished during one job, over its time on the clock."""

    seconds: float
    videos: int
    frames: int
    detections: int


@dataclass(frozen=True)
class RunStatus:
    run: str
    method: str
    inputs: list[str]
    state: str
    videos: int
    done: int
    failed: dict[str, str]  # the cause, by video
    left: list[str]
    warnings: int
    tracks: int
    rows: int
    throughput: Throughput | None  # of the latest job that has finished a video
    seconds: dict[str, float]  # by stage, summed over the videos that are done or have failed
    jobs: list[JobRecord]
    weights: str | None = None  # a shipped set's name, or else the hash
    weights_terms: str | None = None
    format_version: int = FORMAT_VERSION

    @classmethod
    def read(cls, url: str) -> Self:
        run = RunFolder(storage.absolute(url))
        try:
            # Jobs before records, so that a job which is seen to have finished has all its records seen too.
            manifest, jobs, plan, records = run.manifest(), read_jobs(run), read_plan(run), run.standing_records()
        except OSError as error:
            raise InputError(f"cannot be read as a run: {error}", url) from error
        plan = plan or {name: record.key for name, record in records.items()}
        current = [record for name, record in sorted(records.items()) if record.key == plan.get(name)]
        done = [record for record in current if record.error is None]
        seconds: dict[str, float] = defaultdict(float)
        for record in current:
            for stage, spent in record.seconds.items():
                seconds[stage] += spent
        weights = RunWeights.of(manifest)
        states = [job.state for job in jobs]
        return cls(
            run=storage.without_credentials(url).rstrip("/"),
            method="import" if imported.SETTING in manifest["settings"] else manifest["settings"].get("method", ""),
            inputs=manifest["inputs"],
            state=RUNNING if RUNNING in states else states[-1] if states else "unknown",
            videos=len(plan),
            done=len(done),
            failed={record.video: record.error for record in current if record.error is not None},
            left=sorted(plan.keys() - {record.video for record in current}),
            warnings=sum(len(record.warnings) for record in done),
            tracks=sum(record.tracks for record in done),
            rows=sum(record.rows for record in done),
            throughput=_throughput(jobs, done),
            seconds=dict(seconds),
            jobs=jobs,
            weights=weights.set_name or weights.sha256,
            weights_terms=weights.terms,
        )


def _throughput(jobs: Sequence[JobRecord], done: Sequence[VideoRecord]) -> Throughput | None:
    for job in reversed(jobs):
        if own := [record for record in done if record.ended >= job.started]:
            end = time.time() if job.state == RUNNING else max(job.updated, *(record.ended for record in own))
            frames, detections = sum(record.frames for record in own), sum(record.detections for record in own)
            return Throughput(max(end - job.started, 1e-3), len(own), frames, detections)
    return None
