"""The trackers of a spec: methods with their settings, the points of their grids, and outside results."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields
from itertools import product
from typing import Any

from jobs.commands.sweep.spec_file import Section
from tracking import storage
from tracking.core.settings import build_settings
from tracking.errors import InputError, unknown_name
from tracking.methods import METHODS, Method, find_method
from tracking.pipeline.config import TrackerConfig
from tracking.postprocess.settings import FinishSettings
from tracking.storage.retries import retried
from tracking.weights.shipped import FOLDERS, file_name, shipped_path

MAX_GRID_POINTS = 1000
ENTRY_KEYS = ("method", "weights", "set", "grid", "results")


@dataclass(frozen=True)
class SweepEntry:
    """One tracker of a sweep. Nights know it by its name, which holds a grid's values and no other setting."""

    name: str
    config: TrackerConfig | None = None  # none for outside results
    changes: Mapping[str, str] = field(default_factory=dict)  # the settings that the spec gives, as `--set` takes them
    weights: str | None = None
    results: Mapping[str, str] = field(default_factory=dict)  # folders by DATASET or DATASET/DETECTIONS
    grid_of: str | None = None
    point: Mapping[str, str] = field(default_factory=dict)  # its values of the grid's settings

    @property
    def method(self) -> str:
        return self.name if self.config is None else self.config.method.name


def read_entries(
    top: Section, datasets: Collection[str], homes: Mapping[str, str]
) -> tuple[list[SweepEntry], list[str]]:
    """Return the valid entries, and the names of all but grid points. `homes` says where misplaced keys belong."""
    methods, tables = top.texts("methods") or [], top.section("entries")
    names, entries = list(dict.fromkeys([*methods, *tables.values])), []
    if not names and "methods" not in top.values:
        top.mistakes.add("", 'names no method; add a line such as methods = ["kalman"] above the first [table]')
    homes = {**{key: f"in set or grid, as in set = {{ {key} = ... }}" for key in _setting_names()}, **homes}
    for name in names:
        own = tables.section(name).with_keys(ENTRY_KEYS, homes)
        with top.mistakes.caught(own.where if name in tables.values else "methods"):
            if not name.strip() or "=" in name or not name.isprintable():
                raise InputError(f"{name!r} cannot name an entry; use plain text with no =")
            if name not in (*methods, *METHODS) and not own.values.keys() & {"method", "results"}:
                raise InputError(f'{unknown_name("method", name, METHODS)} For a name of your own, add method = "..."')
            entries += [_outside(name, own, datasets)] if "results" in own.values else _with_grid(name, own)
    return entries, names


def _setting_names() -> list[str]:
    kinds = [FinishSettings, *(method.module("settings").Settings for method in METHODS.values())]
    return [setting.name for kind in kinds for setting in fields(kind)]


def _outside(name: str, own: Section, datasets: Collection[str]) -> SweepEntry:
    if others := sorted(own.values.keys() - {"results"}):
        own.mistakes.add(own.where, f"has results, which are only scored, so {' and '.join(others)} cannot apply")
    listed = own.section("results")
    if not listed.values:
        raise InputError('results names a folder for each dataset, as in results = { mot17 = "FOLDER" }')
    for key in listed.values:
        if (dataset := key.partition("/")[0]) not in datasets:
            own.mistakes.add(listed.where, unknown_name("dataset", dataset, datasets))
    return SweepEntry(name, results={key: path for key in listed.values if (path := listed.path(key))})


def _with_grid(name: str, own: Section) -> list[SweepEntry]:
    """Return an entry and then the points of its grid, which are measured against it."""
    method, weights = find_method(own.get("method", str) or name), _weights(own)
    fixed, varied = own.section("set").with_keys(), own.section("grid").with_keys()
    changes = {
        key: text for key, value in fixed.values.items() if (text := _spelled(method, fixed, key, value)) is not None
    }
    axes = {key: axis for key in varied.values if (axis := _axis(method, varied, key))}
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
        raise InputError(f"its grid has {size:,} points; the most is {MAX_GRID_POINTS:,}")
    # By its path, since a folder in the current one has no say in what a spec means.
    place = shipped_path(method.name, weights) if weights in FOLDERS and method.has_weights else weights
    config = retried(lambda: TrackerConfig.build(method.name, changes, place), weights or name)
    entries = [SweepEntry(name, config, changes, weights)]
    for values in product(*axes.values()) if axes else ():
        point = dict(sorted(zip(axes, values, strict=True)))
        label = " ".join([name, *(f"{key}={value}" for key, value in point.items())])
        own_config = TrackerConfig.with_weights(method, config.weights, changes | point)
        entries.append(SweepEntry(label, own_config, changes | point, weights, grid_of=name, point=point))
    return entries


def _weights(own: Section) -> str | None:
    """A shipped set's name, or else a path. A folder of weights with that name beside the spec wins."""
    path, text = own.path("weights"), own.values.get("weights")
    if path is None or text not in FOLDERS:
        return path
    return path if any(name.endswith(file_name("")) for name in storage.file_names(path)) else str(text)


def _axis(method: Method, grid: Section, key: str) -> list[str]:
    values = grid.get(key, list)
    texts = [text for value in values or [] if (text := _spelled(method, grid, key, value)) is not None]
    if values == []:
        grid.mistakes.add(grid.at(key), "is an empty list")
    if len(set(texts)) < len(texts):
        grid.mistakes.add(grid.at(key), "has a value twice")
    return list(dict.fromkeys(texts))


def _spelled(method: Method, section: Section, key: str, value: object) -> str | None:
    """Spell a setting's value in one way, so that 1 and 1.0 name the same entry. None if it is invalid."""
    with section.mistakes.caught(section.where):
        return next(spelled(getattr(kind, key)) for kind in _settings(method, {key: value}) if hasattr(kind, key))
    return None


def spelled(value: object) -> str:
    """Spell a value as the command line takes it."""
    if isinstance(value, tuple | list):
        return ",".join(map(spelled, value))
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _settings(method: Method, changes: Mapping[str, object]) -> list[Any]:
    return build_settings(changes, method.module("settings").Settings, FinishSettings)
