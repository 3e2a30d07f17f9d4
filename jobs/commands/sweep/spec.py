"""What a spec asks for. The datasets themselves are not opened here."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from jobs.commands.options import parse_classes
from jobs.commands.sweep.entries import ENTRY_KEYS, SweepEntry, read_entries
from jobs.commands.sweep.spec_file import Section
from tracking.core.settings import parse_frame_size
from tracking.errors import InputError, unknown_name
from tracking.formats.labelled_frames import check_labelled_frames
from tracking.formats.options import ReadOptions
from tracking.metrics.rules import check_rules
from tracking.metrics.tallies import METRICS
from tracking.perception.options import PerceptionOptions, model_suffix, savings
from tracking.storage import look_up

DEFAULT_TOLERANCE = 0.5
DEFAULT_KEEP_NIGHTS = 7

_READING = {
    "fps": float,
    "stride": int,
    "first_frame": int,
    "vid_stride": int,
    "box_format": str,
    "camera_motion": str,
    "columns": str,
}
_PERCEPTION = {"detector": str, "appearance": str, "image_size": int, "min_score": float, "runtime": str, "tiles": bool}
_SCORING = {
    "rules": str,
    "cutoff": float,
    "metric": str,
    "tolerance": float,
    "truth_first_frame": int,
    "labelled_frames": str,
}
_OPTIONS = (
    *_READING,
    *_PERCEPTION,
    *_SCORING,
    "detector_budget",
    "detector_min_score",
    "fast",
    "frame_size",
    "classes",
    "detections",
    "class_map",
)
_TOP_KEYS = ("methods", "datasets", "entries", "baseline", "keep_nights", *_OPTIONS)
# TOML gives a line to the table above it, so a key that is added at the end lands in the wrong one.
_HOMES = {
    **dict.fromkeys(_TOP_KEYS, "above the first [table]"),
    **dict.fromkeys(_OPTIONS, "above the first [table], or to a dataset"),
    **{key: "in an [entries.NAME] table" for key in ENTRY_KEYS if key != "method"},
}


@dataclass(frozen=True)
class Dataset:
    name: str
    path: str
    truth: str | None
    reading: ReadOptions
    perception: PerceptionOptions
    detections: Mapping[str, str]
    """Each as it is written, with the path that it would be. Empty for the videos' default."""
    rules: str | None = None
    cutoff: float | None = None
    class_map: Mapping[str, str] | None = None
    metric: str | None = None
    tolerance: float = DEFAULT_TOLERANCE
    truth_first_frame: int | None = None
    labelled_frames: str | None = None


@dataclass(frozen=True)
class Spec:
    datasets: list[Dataset]
    entries: list[SweepEntry]
    baseline: str | None
    keep_nights: int


def read_spec(file: Section) -> Spec:
    """Read the valid parts of a spec, and note the rest in `file.mistakes`."""
    top = file.with_keys(_TOP_KEYS, _HOMES)
    shared, listed = _options(top), top.section("datasets")
    if not listed.values:
        top.mistakes.add("", 'names no dataset; add [datasets], and below it a line such as mot17 = "data/mot17"')
    datasets = [dataset for name in listed.values if (dataset := _dataset(name, listed, shared)) is not None]
    entries, names = read_entries(top, listed.values.keys(), _HOMES)
    baseline, keep_nights = top.get("baseline", str), top.get("keep_nights", int)
    if baseline is not None and baseline not in names:
        top.mistakes.add("baseline", unknown_name("entry", baseline, names))
    if keep_nights is not None and keep_nights < 1:
        top.mistakes.add("keep_nights", f"must be 1 or more, not {keep_nights}")
    return Spec(datasets, entries, baseline, keep_nights or DEFAULT_KEEP_NIGHTS)


def _dataset(name: str, listed: Section, shared: Mapping[str, Any]) -> Dataset | None:
    if name.replace("-", "_") in _TOP_KEYS:
        listed.mistakes.add(listed.at(name), "is an option, not a dataset; move it above the first [table]")
        return None
    if not name.strip() or "/" in name or not name.isprintable():
        listed.mistakes.add(listed.where, f"{name!r} cannot name a dataset; use plain text with no /")
        return None
    if isinstance(listed.values[name], dict):
        own = listed.section(name).with_keys(("path", "truth", *_OPTIONS), _HOMES)
        path, truth, options = own.path("path"), own.path("truth"), {**shared, **_options(own)}
        if "path" not in own.values:
            own.mistakes.add(own.where, 'has no path; add path = "FOLDER"')
    else:
        path, truth, options = listed.path(name), None, dict(shared)
    if path is None:
        return None
    reading = {key: options.pop(key) for key in (*_READING, "frame_size", "classes") if key in options}
    perception = {key: options.pop(key) for key in (*_PERCEPTION, "detector_min_score") if key in options}
    perception["detector_budget"], perception["runtime"] = savings(
        options.pop("fast", False), options.pop("detector_budget", None), perception.get("runtime")
    )
    options.setdefault("detections", {})
    with listed.mistakes.caught(listed.at(name)):
        return Dataset(name, path, truth, ReadOptions(**reading), PerceptionOptions(**perception), **options)
    return None


def _options(section: Section) -> dict[str, Any]:
    """Read a section's valid options. Each is checked alone, so that one mistake hides no other."""
    sound = {}
    for key in _OPTIONS:
        if key in section.values:
            with section.mistakes.caught(section.at(key)):
                if (value := _option(section, key)) is not None:
                    sound[key] = value
    return sound


def _option(section: Section, key: str) -> Any:
    if key == "detections":
        return {text: section.resolved(text) for text in section.texts(key) or []}
    if key == "detector_budget":
        return PerceptionOptions(detector_budget=section.values[key]).detector_budget or 1
    if key == "detector_min_score":
        return section.values[key]
    if key == "fast":
        return section.get(key, bool)
    if key == "classes":
        return None if (names := section.texts(key)) is None else parse_classes(",".join(names))
    if key == "class_map":
        renames = section.section(key)
        return {ours: theirs for ours in renames.values if (theirs := renames.get(ours, str))}
    if key == "frame_size":
        size = section.values[key]
        return parse_frame_size("x".join(map(str, size)) if isinstance(size, list) else section.get(key, str))
    if (value := section.get(key, {**_READING, **_PERCEPTION, **_SCORING}[key])) is None:
        return None
    if key == "detector" and (value.startswith(".") or model_suffix(value) or look_up(section.resolved(value))):
        value = section.resolved(value)
    if key in _READING:
        replace(ReadOptions(), **{key: value})
    elif key in _PERCEPTION:
        replace(PerceptionOptions(), **{key: value})
    elif key in ("rules", "cutoff"):
        check_rules(**{"rules": None, key: value})
    elif key == "labelled_frames":
        check_labelled_frames(value)
    elif key == "metric" and value not in METRICS:
        raise unknown_name("metric", value, METRICS)
    elif key == "tolerance" and not 0 <= value < math.inf:
        raise InputError(f"must be a number of points, 0 or more, not {value}")
    return value
