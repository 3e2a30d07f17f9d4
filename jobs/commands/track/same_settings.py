"""Checks that the options given with --from-run match the old run's, since nothing is tracked anew."""

import json
from collections.abc import Collection, Iterator
from dataclasses import asdict
from typing import Any

from jobs.run.finished_run import FinishedRun
from jobs.run.settings import TrackSettings
from tracking import storage
from tracking.errors import InputError
from tracking.perception.options import PerceptionOptions


def refuse_other_settings(
    old: FinishedRun, asked: TrackSettings, given: Collection[str], keys: Collection[str], places: dict[str, str | None]
) -> None:
    """Raise if an option in `given`, a --set key in `keys`, or INPUT or --cache in `places` differs from `old`."""
    there, here = old.manifest["settings"], json.loads(json.dumps(asked.describe()))
    defaults = {"detector_budget": None, "runtime": PerceptionOptions.runtime}
    there, here = defaults | there, defaults | here
    given = [*given, *defaults] if "fast" in given else given
    compared: list[tuple[str, Any, Any]] = [
        (f"--{name.replace('_', '-')}", there.get(name), here[name]) for name in given if name in here
    ]
    had, has = (asdict(each.config.settings) | asdict(each.config.finish) for each in (old.settings, asked))
    compared += [(f"--set {name}", had.get(name), has[name]) for name in (key.replace("-", "_") for key in keys)]
    compared += _compared_places(old, places)
    changes = [
        f"{name} is {json.dumps(was)} there and {json.dumps(now)} here" for name, was, now in compared if was != now
    ]
    if changes:
        advice = "--from-run keeps the run's input and settings; leave that out, or track anew without --from-run."
        raise InputError(f"{'; '.join(sorted(changes))}. {advice}", storage.without_credentials(old.folder.url))


def _compared_places(old: FinishedRun, places: dict[str, str | None]) -> Iterator[tuple[str, str, str]]:
    known = {"INPUT": old.manifest["inputs"], "--cache": [storage.without_credentials(old.folder.use_cache(None))]}
    for name, place in places.items():
        if place and (url := storage.without_credentials(storage.absolute(place))) not in known[name]:
            yield name, known[name][-1], url
