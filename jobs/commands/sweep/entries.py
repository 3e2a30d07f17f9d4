"""The trackers of a spec: methods with their settings, grids and searches, and outside results."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, fields, replace
from itertools import product
from typing import Any

from jobs.commands.sweep.spec_file import Section
from jobs.commands.sweep.variants import OPTIONS, Axis, Range, Variants, option_value
from tracking import storage
from tracking.core.plug_ins import PlugInName
from tracking.errors import InputError, unknown_name
from tracking.methods import METHODS, find_method
from tracking.pipeline.config import TrackerConfig
from tracking.postprocess.settings import FinishSettings

MAX_GRID_POINTS = 1000
SEARCH_KEYS = ("trials", "held_out", "at_once", "seed")
ENTRY_KEYS = ("method", "weights", "set", "grid", "search", "results", *SEARCH_KEYS)


@dataclass(frozen=True)
class Search:
    axes: Mapping[str, Axis]
    trials: int = 40
    held_out: float | tuple[str, ...] = 0.5  # a share of the videos, or their names
    at_once: int = 4
    """Trials that are chosen before any of them is heard from. The workers have no say, so the search repeats."""
    seed: int = 0


@dataclass(frozen=True)
class SweepEntry:
    """One tracker of a sweep. Nights know it by its name, which holds a point's values and no other setting."""

    name: str
    variants: Variants | None = None  # none for outside results
    config: TrackerConfig | None = None
    changes: Mapping[str, str] = field(default_factory=dict)  # all that the spec gives, as the command line takes it
    results: Mapping[str, str] = field(default_factory=dict)  # folders by DATASET or DATASET/DETECTIONS
    grid_of: str | None = None  # the entry of whose grid or search this is a point
    point: Mapping[str, str] = field(default_factory=dict)  # its values of what is varied
    search: Search | None = None
    lowest_score: float = math.inf  # of every min_score of the entry and its points

    @property
    def method(self) -> str:
        return self.name if self.config is None else self.config.method.name

    @property
    def weights(self) -> str | None:
        return None if self.variants is None else self.variants.place_of(self.changes.get("weights"))

    @property
    def options(self) -> dict[str, Any]:
        return {key: option_value(key, text) for key, text in self.changes.items() if key in OPTIONS}

    def at(self, point: Mapping[str, str]) -> "SweepEntry":
        assert self.variants is not None
        point, changes = dict(sorted(point.items())), {**self.changes, **point}
        name = " ".join([self.name, *(f"{key}={value}" for key, value in point.items())])
        config = self.variants.config(changes)
        return replace(self, name=name, config=config, changes=changes, grid_of=self.name, point=point, search=None)


def read_entries(
    top: Section, datasets: Collection[str], homes: Mapping[str, str]
) -> tuple[list[SweepEntry], list[str]]:
    """Return the valid entries, and the names of all but grid points. `homes` says where misplaced keys belong."""
    methods, tables = top.texts("methods") or [], top.section("entries")
    names, entries = list(dict.fromkeys([*methods, *tables.values])), []
    if not names and "methods" not in top.values:
        top.mistakes.add("", 'names no method; add a line such as methods = ["kalman"] above the first [table]')
    homes = {**homes, **{key: f"in set or grid, as in set = {{ {key} = ... }}" for key in _setting_names()}}
    for name in names:
        own = tables.section(name).with_keys(ENTRY_KEYS, homes)
        with top.mistakes.caught(own.where if name in tables.values else "methods"):
            if not name.strip() or "=" in name or not name.isprintable():
                raise InputError(f"{name!r} cannot name an entry; use plain text with no =")
            if name not in (*methods, *METHODS) and ":" not in name and not own.values.keys() & {"method", "results"}:
                raise InputError(f'{unknown_name("method", name, METHODS)} For a name of your own, add method = "..."')
            entries += [_outside(name, own, datasets)] if "results" in own.values else _with_grid(name, own)
    return entries, names


def _setting_names() -> list[str]:
    kinds = [FinishSettings, *(method.module("settings").Settings for method in METHODS.values())]
    return [*OPTIONS, *(setting.name for kind in kinds for setting in fields(kind) if setting.name not in ENTRY_KEYS)]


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
    method = own.get("method", str) or name
    is_beside = ":" in method and storage.is_plain_path(own.folder)
    variants = Variants(find_method(PlugInName.beside(method, own.folder) if is_beside else method))
    fixed, varied = own.section("set").with_keys(), own.section("grid").with_keys()
    given = [(own, "weights")] * (own.get("weights", str) is not None) + [(fixed, key) for key in fixed.values]
    changes = {key: text for part, key in given if (text := variants.value(part, key, part.values[key])) is not None}
    axes = {key: axis for key in varied.values if (axis := variants.choices(varied, key))}
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
        raise InputError(f"its grid has {size:,} points; the most is {MAX_GRID_POINTS:,}")
    search = _search(own, variants)
    scores = (search.axes if search else axes).get("min_score", [])
    lowest = min([scores.low] if isinstance(scores, Range) else map(float, scores), default=math.inf)
    lowest = min(lowest, float(changes.get("min_score", math.inf)))
    entry = SweepEntry(name, variants, variants.config(changes), changes, search=search, lowest_score=lowest)
    return [entry, *(entry.at(dict(zip(axes, values, strict=True))) for values in product(*axes.values()) if axes)]


def _search(own: Section, variants: Variants) -> Search | None:
    if "search" not in own.values:
        for key in own.values.keys() & SEARCH_KEYS:
            own.mistakes.add(own.where, f"{key} is for a search; add one, as in search = {{ min_iou = [0.1, 0.3] }}")
        return None
    if "grid" in own.values:
        raise InputError("has a grid and a search; a search takes lists of choices too")
    space = own.section("search").with_keys(homes=None)
    for key in space.values.keys() & {"trials", "held_out", "at_once"}:
        raise InputError(f"{key} belongs beside search, not in it")
    if not space.values:
        raise InputError("its search varies nothing; write search = { min_iou = { low = 0.1, high = 0.5 } }")
    given: dict[str, Any] = {}
    for key, least, most in (("trials", 1, MAX_GRID_POINTS), ("at_once", 1, MAX_GRID_POINTS), ("seed", 0, 2**32 - 1)):
        if (count := own.get(key, int)) is not None and not least <= given.setdefault(key, count) <= most:
            own.mistakes.add(own.at(key), f"must be from {least} to {most:,}, not {count}")
    if isinstance(own.values.get("held_out"), list | str):
        given["held_out"] = tuple(own.texts("held_out") or ())
    elif (share := own.get("held_out", float)) is not None and not 0 < given.setdefault("held_out", share) < 1:
        own.mistakes.add(own.at("held_out"), f"is a share between 0 and 1, or a list of videos, not {share:g}")
    return Search({key: axis for key in space.values if (axis := variants.axis(space, key))}, **given)
