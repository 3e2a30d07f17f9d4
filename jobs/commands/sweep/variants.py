"""What an entry may vary: the method's settings, its weights, and a few options of `track`."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from jobs.commands.sweep.spec_file import Section
from tracking import storage
from tracking.errors import InputError
from tracking.formats.options import ReadOptions
from tracking.methods import Method
from tracking.perception.options import PerceptionOptions
from tracking.pipeline.config import TrackerConfig
from tracking.storage.retries import retried
from tracking.weights.shipped import FOLDERS, file_name, shipped_path

OPTIONS = ("min_score", "detector_budget", "appearance", "stride")
DIGITS = 3  # of a value that a search draws


@dataclass(frozen=True)
class Range:
    low: float
    high: float
    is_log: bool
    is_whole: bool


Axis = list[str] | Range
"""The values of one setting, each as `--set` takes it."""


@dataclass
class Variants:
    """Reads one entry's values, and builds its configurations."""

    method: Method
    _weights: dict[str | None, tuple[str | None, bytes | None]] = field(default_factory=dict)  # place and content

    def config(self, changes: Mapping[str, str]) -> TrackerConfig:
        settings = {key: text for key, text in changes.items() if key not in (*OPTIONS, "weights")}
        return TrackerConfig.with_weights(self.method, self._loaded(changes.get("weights"))[1], settings)

    def place_of(self, weights: str | None) -> str | None:
        """A shipped set's name, or else a path."""
        return self._loaded(weights)[0]

    def value(self, section: Section, key: str, value: object) -> str | None:
        """Spell a value in one way, so that 1 and 1.0 name the same entry. None if it is invalid."""
        with section.mistakes.caught(section.where):
            if key == "weights":
                if not isinstance(value, str):
                    raise InputError(f"weights must be text in quotes, not {value!r}")
                self._loaded(value, _weights_place(section, value))
                return value
            return spelled(option_value(key, value) if key in OPTIONS else self._setting(key, value))
        return None

    def choices(self, section: Section, key: str) -> list[str]:
        values = section.get(key, list)
        texts = [text for value in values or [] if (text := self.value(section, key, value)) is not None]
        if values == []:
            section.mistakes.add(section.at(key), "is an empty list")
        if len(set(texts)) < len(texts):
            section.mistakes.add(section.at(key), "has a value twice")
        return list(dict.fromkeys(texts))

    def axis(self, section: Section, key: str) -> Axis | None:
        """A list of choices, or a table of low, high and log."""
        if not isinstance(section.values[key], dict):
            return self.choices(section, key) or None
        own = section.section(key).with_keys(("low", "high", "log"))
        low, high, is_log = own.get("low", float), own.get("high", float), own.get("log", bool) or False
        if low is None or high is None or not -math.inf < low < high < math.inf or (is_log and low <= 0):
            advice = "as in { low = 0.1, high = 0.5 }; with log = true, low is above 0"
            section.mistakes.add(own.where, f"a range has a low and a higher high, {advice}")
            return None
        ends = [own.values["low"], own.values["high"]]
        if key in ("weights", "appearance") or None in [self.value(section, key, end) for end in ends]:
            section.mistakes.add(own.where, "cannot have this range; for choices, give a list")
            return None
        kinds = {type(option_value(key, end) if key in OPTIONS else self._setting(key, end)) for end in ends}
        if key != "detector_budget" and not kinds <= {int, float}:
            section.mistakes.add(own.where, "is not a number, so it has no range; give a list of choices")
        return Range(low, high, is_log, is_whole=kinds == {int})

    def _setting(self, key: str, value: object) -> object:
        config = TrackerConfig.with_weights(self.method, None, {key: value}, is_partial=True)
        known = vars(config.settings) | vars(config.finish) | getattr(config.settings, "keywords", {})
        return known[key]

    def _loaded(self, text: str | None, place: str | None = None) -> tuple[str | None, bytes | None]:
        if text not in self._weights:
            name = self.method.name
            # By its path, since a folder in the current one has no say in what a spec means.
            path = shipped_path(name, place) if place in FOLDERS and self.method.has_weights else place
            is_needed = self.method.has_weights or text is not None
            content = (
                retried(lambda: TrackerConfig.build(name, None, path).weights, text or name) if is_needed else None
            )
            self._weights[text] = place, content
        return self._weights[text]


def option_value(key: str, value: Any) -> Any:
    """An option's value, checked, from TOML or from its spelling."""
    if isinstance(value, str) and key in ("min_score", "stride"):
        try:
            value = int(value) if key == "stride" else float(value)
        except ValueError:
            raise InputError(f"{key} must be a number, not {value!r}") from None
    if key == "stride":
        return ReadOptions(stride=value).stride
    checked = getattr(PerceptionOptions(**{key: value}), key)
    return 1.0 if checked is None else checked


def spelled(value: object) -> str:
    """Spell a value as the command line takes it."""
    if isinstance(value, tuple):
        return ",".join(map(spelled, value))
    if isinstance(value, list | dict) or value is None:
        return json.dumps(value)
    if isinstance(value, bool):
        return str(value).lower()
    return str(value).removesuffix(".0") if isinstance(value, float) else str(value)


def _weights_place(section: Section, text: str) -> str:
    """A folder of weights beside the spec wins over a shipped set of that name."""
    path = section.resolved(text)
    is_there = text not in FOLDERS or any(name.endswith(file_name("")) for name in storage.file_names(path))
    return path if is_there else text
