"""Turns a spec into its trials. Every input is looked for here, before any work."""

import hashlib
import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Any

from jobs.commands.sweep.classes import check_class_map, check_classes
from jobs.commands.sweep.entries import SweepEntry
from jobs.commands.sweep.spec import Dataset, read_spec
from jobs.commands.sweep.spec_file import Mistakes, read_spec_file
from jobs.commands.track.job import where_truth_is
from jobs.engine.report import some_of
from jobs.run.settings import TrackSettings
from tracking import storage
from tracking.core.plug_ins import plug_in_version
from tracking.errors import InputError, InputWarning, unknown_name
from tracking.formats.discovery import find_videos, survey
from tracking.formats.source import VideoSource
from tracking.metrics.pairing import Pairing, other_first_frame, pair_before_tracking, pair_videos
from tracking.metrics.rules import DEFAULT_CUTOFF, POINTS, check_rules
from tracking.metrics.tallies import METRICS, Metric
from tracking.perception.detectors.revisions import pin_revision
from tracking.perception.needs import check_available
from tracking.perception.options import DETECTORS_DEFAULT
from tracking.storage import look_up

TrialKey = tuple[str, str | None, str]  # dataset, detections and entry: what a trial is known by from night to night


def benchmark_name(dataset: str, detections: str | None) -> str:
    return dataset if detections is None else f"{dataset}/{detections}"


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A dataset with one choice of detections. Entries are ranked within it."""

    dataset: Dataset
    detections: str | None  # as the spec has it
    detections_option: str | None  # as `track` is given it
    videos: Mapping[str, VideoSource]  # by the name of their pair
    truth: str
    pairing: Pairing
    has_points: bool
    runs_detector: bool
    metric: Metric

    @property
    def name(self) -> str:
        return benchmark_name(self.dataset.name, self.detections)

    @property
    def tolerance(self) -> float:
        """The tolerance in the metric's units. The spec gives percent, which for OSPA is of the cut-off."""
        unit = (self.dataset.cutoff or DEFAULT_CUTOFF) / 100 if self.metric.name == "OSPA" else 1
        return unit * self.dataset.tolerance


@dataclass(frozen=True, eq=False)
class Trial:
    """One entry on one benchmark."""

    benchmark: Benchmark
    entry: SweepEntry
    pairing: Pairing
    results: str | None = None  # the folder of an outside entry

    @property
    def key(self) -> TrialKey:
        return self.benchmark.dataset.name, self.benchmark.detections, self.entry.name

    @property
    def name(self) -> str:
        return f"{self.entry.name} on {self.benchmark.name}"

    @cached_property
    def settings(self) -> TrackSettings | None:
        dataset, config = self.benchmark.dataset, self.entry.config
        if config is None:
            return None
        options, usual = self.entry.options, dataset.perception
        reading = replace(dataset.reading, stride=options.pop("stride", dataset.reading.stride))
        if self.benchmark.runs_detector and "min_score" in options:
            # The detector runs once, at the dataset's own threshold, or else at the lowest that the entry tries.
            own = DETECTORS_DEFAULT if usual.detector_threshold is None else usual.detector_threshold
            saved = own if self.entry.lowest_score >= usual.lowest_saved_score else self.entry.lowest_score
            options["detector_min_score"] = None if saved == options["min_score"] else saved
        return TrackSettings(config, reading, self.benchmark.detections_option, replace(usual, **options))

    @cached_property
    def held_out(self) -> list[str]:
        """The videos that have no say in the entry's search: those named, or a share that is drawn by their names."""
        names, wanted = [pair.name for pair in self.pairing.pairs], self.entry.search and self.entry.search.held_out
        if not isinstance(wanted, float):
            return [name for name in names if any(fnmatchcase(name, each) or name == each for each in wanted or ())]
        count = min(max(math.ceil(wanted * len(names)), 1), len(names) - 1)
        return sorted(sorted(names, key=lambda name: hashlib.sha256(name.encode()).digest())[:count])

    @cached_property
    def choosing(self) -> list[str]:
        return [pair.name for pair in self.pairing.pairs if pair.name not in self.held_out]

    @cached_property
    def described(self) -> dict[str, Any]:
        """All that the spec and the defaults decide, in one flat table."""
        outside: dict[str, Any] = {"settings": {}, "results": storage.without_credentials(self.results or "")}
        described = outside if self.settings is None else self.settings.describe()
        settings = described.pop("settings")
        if self.entry.config is not None and self.entry.config.method.is_outside:
            settings |= {**settings.pop("keywords"), "tracker_code": plug_in_version(self.entry.method, "tracker")}
        return {**settings, **described, "class_map": self.benchmark.dataset.class_map}


@dataclass(frozen=True)
class Plan:
    name: str
    baseline: str | None
    keep_nights: int
    trials: list[Trial] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    @property
    def benchmarks(self) -> list[Benchmark]:
        return list(dict.fromkeys(trial.benchmark for trial in self.trials))


def make_plan(spec_path: str, out: str) -> Plan:
    """Read a spec and plan its trials, or raise one error that lists every mistake."""
    file = read_spec_file(spec_path)
    spec, mistakes = read_spec(file), file.mistakes
    plan = Plan(mistakes.spec.rpartition("/")[2].removesuffix(".toml"), spec.baseline, spec.keep_nights)
    for dataset in spec.datasets:
        folders = {entry.name: _result_folders(entry, dataset, mistakes) for entry in spec.entries}
        choices: list[str | None] = [*dataset.detections] or [None]
        for detections in choices:
            with mistakes.caught(f"datasets.{dataset.name}"):
                benchmark = _benchmark(dataset, detections, out)
                own_folders = {name: found[detections] for name, found in folders.items() if detections in found}
                plan.trials.extend(_trials(benchmark, spec.entries, own_folders, mistakes))
                plan.notes.extend(_notes(benchmark, spec.entries))
    if not mistakes.found:
        for name in sorted({one.name for one in spec.datasets} - {trial.key[0] for trial in plan.trials}):
            mistakes.add(f"datasets.{name}", "no entry runs on it; for points, add the method kalman or olmm")
    mistakes.refuse_any()
    return plan


def _benchmark(dataset: Dataset, detections: str | None, out: str) -> Benchmark:
    check_rules(dataset.rules, dataset.cutoff)
    if f"{storage.real_place(out)}/".startswith(f"{storage.real_place(dataset.path)}/"):
        raise InputError("--out is inside this dataset, where its tracks would be taken for videos; choose another")
    option = detections and _name_or_path(dataset, detections)
    videos = find_videos(dataset.path, option, dataset.reading.columns)
    if all(video.problem for video in videos):
        videos[0].check()
    runs_detector = any(video.pixels and not (video.detections or video.problem) for video in videos)
    check_available(dataset.perception, runs_detector)
    if runs_detector:
        dataset = replace(dataset, perception=pin_revision(dataset.perception, dataset.reading.classes))
    check_classes(videos, dataset.reading)
    if (truth := dataset.truth or where_truth_is(dataset.path, videos)) is None:
        raise InputError('has no ground truth; if that lies elsewhere, add truth = "FOLDER"', dataset.path)
    pairing = pair_before_tracking([video.name for video in videos], dataset.path, truth)
    pairing = _counting(pairing, dataset, tracks_first_frame=1)
    by_name = {video.name: video for video in videos if video.name not in pairing.without_truth}
    if len(videos) == len(pairing.pairs) == 1:  # a lone file of truth need not have its video's name
        by_name = {pairing.pairs[0].name: videos[0]}
    kind = _kind_of_truth(pairing)
    check_class_map(dataset.class_map or {}, videos, dataset.reading, pairing)
    check_rules(dataset.rules or kind, dataset.cutoff)
    metric = _metric(dataset.metric, as_points=(dataset.rules or kind) == POINTS)
    return Benchmark(dataset, detections, option, by_name, truth, pairing, kind == POINTS, runs_detector, metric)


def _name_or_path(dataset: Dataset, written: str) -> str:
    """Resolve `detections` as a name first, as `track` does, or else as a path from the spec's folder."""
    path = dataset.detections[written]
    if "/" in written or "\\" in written:
        return path
    if look_up(path) is None and look_up(written) is None:
        return written
    return written if any(written in video.detections for video in survey(dataset.path).values()) else path


def _counting(pairing: Pairing, dataset: Dataset, tracks_first_frame: int | None = None) -> Pairing:
    """Apply the dataset's first-frame options to a pairing. `first_frame` may concern the detections alone."""
    with suppress(InputError), warnings.catch_warnings(action="ignore", category=InputWarning):
        return pairing.counting_from(dataset.reading.first_frame, tracks_first_frame, dataset.truth_first_frame)
    return pairing.counting_from(None, truth_first_frame=dataset.truth_first_frame)


def _kind_of_truth(pairing: Pairing) -> str:
    """Find the kind of truth from the first file with rows. One bad file fails its own video only."""
    errors = []
    for pair in pairing.pairs:
        try:
            with warnings.catch_warnings(action="ignore", category=InputWarning):
                if len((truth := pair.read_truth(pair.truth_first_frame)).table):
                    return truth.kind
        except InputError as error:
            errors.append(error)
    raise errors[0] if errors else InputError("its ground truth is empty")


def _metric(name: str | None, as_points: bool) -> Metric:
    fitting = [metric.name for metric in METRICS.values() if (metric.for_points if as_points else metric.for_boxes)]
    if name is not None and name not in fitting:
        kind = "points" if as_points else "boxes"
        raise InputError(f"{kind} have no {name}; give this dataset a metric of its own: {', '.join(fitting)}")
    return METRICS[name or ("OSPA" if as_points else "HOTA")]


def _result_folders(entry: SweepEntry, dataset: Dataset, mistakes: Mistakes) -> dict[str | None, str]:
    """An outside entry's result folders for a dataset, by the detections beside which they are ranked."""
    folders: dict[str | None, str] = {}
    for key, folder in entry.results.items():
        name, _, detections = key.partition("/")
        if name != dataset.name:
            continue
        with mistakes.caught(f"entries.{entry.name}.results"):
            first = next(iter(dataset.detections), None)
            if detections and detections not in dataset.detections:
                raise unknown_name(f"detections of {name}", detections, dataset.detections)
            if not detections and len(dataset.detections) > 1:
                raise InputError(f'{name} has several detections; say which, as in "{name}/{first}" = "FOLDER"')
            if folders.setdefault(detections or first, folder) != folder:
                raise InputError(f"has two folders for {name}/{first}")
    return folders


def _trials(
    benchmark: Benchmark, entries: Sequence[SweepEntry], folders: Mapping[str, str], mistakes: Mistakes
) -> Iterator[Trial]:
    for entry in entries:
        if entry.config is not None and not _cannot_run(entry, benchmark):
            with mistakes.caught(f"entries.{entry.grid_of or entry.name} on {benchmark.name}"):
                yield _checked(Trial(benchmark, entry, benchmark.pairing))
        elif entry.name in folders:
            with mistakes.caught(f"entries.{entry.name}.results"):
                pairing = _counting(pair_videos(folders[entry.name], benchmark.truth), benchmark.dataset)
                pairing = pairing.with_boxes_as(None, benchmark.dataset.reading.frame_size)
                yield Trial(benchmark, entry, replace(pairing, without_truth=[]), folders[entry.name])


def _checked(trial: Trial) -> Trial:
    if trial.settings is not None and trial.entry.options:
        check_available(trial.settings.perception, trial.benchmark.runs_detector)
    if trial.entry.search is not None and not (trial.held_out and trial.choosing):
        names = some_of([pair.name for pair in trial.pairing.pairs])
        raise InputError(f"a search needs some videos to choose on and others held out, and the videos are {names}")
    varied = {*trial.entry.changes, *(trial.entry.search.axes if trial.entry.search else ())}
    if "detector_budget" in varied and not trial.benchmark.runs_detector:
        raise InputError("detector_budget is for a detector, and these videos come with their detections")
    return trial


def _cannot_run(entry: SweepEntry, benchmark: Benchmark) -> bool:
    return benchmark.has_points and entry.config is not None and not entry.config.method.takes_points


def _notes(benchmark: Benchmark, entries: Sequence[SweepEntry]) -> Iterator[str]:
    if unfit := {entry.grid_of or entry.name for entry in entries if _cannot_run(entry, benchmark)}:
        yield f"{benchmark.name} has points, so entries that need boxes are left out: {some_of(unfit)}"
    first_frame = benchmark.dataset.reading.first_frame
    if first_frame is not None and benchmark.pairing.pairs[0].truth_first_frame is None:
        yield f"{benchmark.name}: {other_first_frame(first_frame, 'truth_first_frame')}"
