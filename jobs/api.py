"""`jobs.track`: what `trackfleet track` does, as a function."""

import hashlib
import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from typing import Any

import pyarrow as pa

from cluster import pickled
from jobs.commands.options import Device, parse_classes
from jobs.commands.track.configuration import configure
from jobs.commands.track.job import run_tracking
from jobs.engine.execution import Execution
from jobs.engine.exit_codes import INTERRUPTED
from jobs.run.finished_run import FinishedRun
from jobs.run.folder import RunFolder
from jobs.run.job_log import read_plan
from jobs.run.settings import TrackSettings
from tracking import storage
from tracking.core import schema
from tracking.core.keywords import as_keywords, in_keywords
from tracking.core.plug_ins import PlugInName, as_name, module_source
from tracking.errors import InputError, unknown_name
from tracking.formats.options import ReadOptions
from tracking.methods import DEFAULT_METHOD
from tracking.metrics.report import Report
from tracking.metrics.rules import check_rules
from tracking.perception.options import PerceptionOptions, savings

Path = str | os.PathLike[str]


@dataclass(frozen=True)
class Run:
    """A run folder, as a job has left it."""

    path: str
    videos: list[str]  # those that have tracks
    failures: dict[str, str]  # why each of the others has none
    warnings: dict[str, list[str]]  # by video
    scores: dict[str, Any] | None = field(default=None, repr=False)  # as `tracking.score` gives them

    def tracks(self, *videos: str) -> pa.Table:
        """Read the tracks of all videos, or of those with these names or patterns."""
        if not self.videos and not videos:
            return schema.TRACKS.empty_table()
        run = FinishedRun.open(self.path, videos, with_input=False)
        return pa.concat_tables(video.tracks() for video in run.videos)


@in_keywords
def track(
    source: Path,
    out: Path,
    method: str | Callable[..., Any] = DEFAULT_METHOD,
    *,
    score: bool | None = None,
    cutoff: float | None = None,
    **options: Any,
) -> Run:
    """Track every video of `source` into the run folder `out`, or resume it. A video that fails raises nothing.

    `options` are the command's, and the method's settings. By default the run is scored if there is ground truth.
    """
    options = {name: _as_text(name, value) for name, value in {"source": source, "out": out, **options}.items()}
    source, out = options.pop("source"), options.pop("out")
    check_rules(None, cutoff)
    if options.get("device", Device.AUTO) not in list(Device):
        raise unknown_name("device", str(options["device"]), list(Device))
    execution = Execution(**_taken(options, Execution))
    settings, reports = _settings(_held(method), options, out), list[Report]()
    if run_tracking(source, out, settings, execution, score, False, cutoff, reports.append) == INTERRUPTED:
        raise KeyboardInterrupt
    folder = RunFolder(storage.absolute(out))
    records = folder.standing_records()
    causes = {name: records[name].error if name in records else "it was not tried" for name in read_plan(folder) or {}}
    failures = {name: as_keywords(cause) for name, cause in sorted(causes.items()) if cause is not None}
    said = {name: list(map(as_keywords, record.warnings)) for name, record in records.items() if record.warnings}
    scores = reports[0].as_dict() if reports else None
    return Run(folder.url, sorted(causes.keys() - failures.keys()), failures, said, scores)


def _as_text(name: str, value: Any) -> Any:
    is_place = name in ("source", "out") or (name in ("detections", "labels", "cache") and value is not None)
    if is_place and not isinstance(value, str | os.PathLike):
        advice = "workers read it for themselves; write it to Parquet, or use tracking.track"
        raise InputError(f"{name} must be a path or a URL, not {type(value).__name__}, since {advice}")
    return _held(value) if name == "detector" else as_name(value) if isinstance(value, os.PathLike) else value


def _held(given: Any) -> Any:
    """A callable travels to the workers. Its pickle and its code are its version, so that another is tracked anew."""
    if not callable(given):
        return as_name(given)
    try:
        content = pickled(given)
    except Exception as error:
        raise InputError(f"{given!r} cannot be sent to the workers ({error}); name it as package.module:name") from None
    return PlugInName.holding(
        given, hashlib.sha256(content + module_source(getattr(given, "__module__", ""))).hexdigest()[:16]
    )


def _taken(options: dict[str, Any], kind: type) -> dict[str, Any]:
    return {each.name: options.pop(each.name) for each in fields(kind) if each.name in options}


def _settings(method: str, options: dict[str, Any], out: str) -> TrackSettings:
    """Each value as the command line would have it, so that either resumes the other's run."""
    reading = ReadOptions(**_taken(options, ReadOptions))
    classes = reading.classes and parse_classes(",".join(reading.classes))
    reading = replace(reading, fps=reading.fps and float(reading.fps), classes=classes)
    budget = savings(options.pop("fast", False), options.pop("detector_budget", None), options.pop("runtime", None))
    perception = PerceptionOptions(**_taken(options, PerceptionOptions), detector_budget=budget[0], runtime=budget[1])
    detections, labels, weights = (options.pop(name, None) for name in ("detections", "labels", "weights"))
    coverage = options.pop("label_coverage", TrackSettings.label_coverage)
    config = configure(method, options, weights, out)
    return TrackSettings(config, reading, detections, perception, labels and storage.absolute(labels), coverage)
