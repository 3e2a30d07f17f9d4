"""Declaring and parsing settings: dataclass fields, each with its type, default, range and meaning."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, Field, asdict, field, fields
from typing import Any, TypeVar

from tracking.errors import InputError, unknown_name

T = TypeVar("T")

_BOOLEANS = {"true": True, "yes": True, "on": True, "1": True, "false": False, "no": False, "off": False, "0": False}


def setting(
    default: T,
    meaning: str,
    low: float = 0,
    high: float = math.inf,
    choices: Sequence[str] = (),
    *,
    format_1: T | None = None,
    added: bool = False,
    yields_to: str = "",
) -> T:
    """Declare a setting. Numbers, alone or in a tuple, must lie from `low` to `high`.

    `format_1` is its default with weights of format 1, where that differs. `added` marks a setting that release 0.1
    lacked: a run records it only where it is not at its default, so that the runs of that release keep their keys.
    `yields_to` names an older setting: where that one is given and this one is not, this one is 0.
    """
    facts = {"meaning": meaning, "low": low, "high": high, "choices": choices, "format_1": format_1, "added": added}
    return field(default=default, metadata=facts | {"yields_to": yields_to})


def defaults_of(kind: type, weights_format: int | None = None) -> dict[str, Any]:
    """The defaults of a settings class, for weights of this format or for none."""
    earlier = {spec.name: spec.metadata.get("format_1") for spec in fields(kind)} if weights_format == 1 else {}
    usual = {
        spec.name: spec.default if spec.default_factory is MISSING else spec.default_factory() for spec in fields(kind)
    }
    return usual | {name: value for name, value in earlier.items() if value is not None}


def recorded_values(settings: Any, weights_format: int | None = None) -> dict[str, Any]:
    """The values that a run records: all but the added settings that have their default."""
    defaults = defaults_of(type(settings), weights_format)
    added = {spec.name for spec in fields(settings) if spec.metadata.get("added")}
    return {name: value for name, value in asdict(settings).items() if name not in added or value != defaults[name]}


def build_settings(overrides: Mapping[str, object], *kinds: type, weights_format: int | None = None) -> list[Any]:
    """One instance of each settings class, with every override given to the class that declares it."""
    declared = {spec.name: spec for kind in kinds for spec in fields(kind) if spec.metadata}
    values = {}
    for key, value in overrides.items():
        name = key.replace("-", "_")
        if name not in declared:
            raise unknown_name("setting", key, declared)
        values[name] = _convert(declared[name], value)
    values = {name: 0.0 for name, spec in declared.items() if spec.metadata["yields_to"] in values} | values
    return [filled(kind, values, weights_format) for kind in kinds]


def filled(kind: type, values: Mapping[str, Any], weights_format: int | None = None) -> Any:
    """An instance with those of `values` that the class declares, unchecked, and with defaults for the rest."""
    own = {name: values.get(name, default) for name, default in defaults_of(kind, weights_format).items()}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in own.items()})


def _convert(spec: Field[Any], value: object) -> object:
    text = str(value).strip()
    if isinstance(spec.default, bool):
        if text.lower() not in _BOOLEANS:
            raise InputError(f"setting {spec.name} is {value!r}; it must be true or false")
        return _BOOLEANS[text.lower()]
    if isinstance(spec.default, str):
        if text not in spec.metadata["choices"]:
            raise unknown_name(spec.name, text, spec.metadata["choices"])
        return text
    if isinstance(spec.default, tuple):
        return tuple(_number(spec, part, float) for part in text.strip("[](),").split(","))
    return _number(spec, text, int if isinstance(spec.default, int) else float)


def _number(spec: Field[Any], text: str, kind: type[int] | type[float]) -> float:
    low, high = spec.metadata["low"], spec.metadata["high"]
    try:
        number = kind(text)
    except ValueError:
        number = math.nan
    if not (math.isfinite(number) and low <= number <= high):
        noun = "a whole number" if kind is int else "a number"
        span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
        raise InputError(f"setting {spec.name} is {text.strip()!r}; it must be {noun} {span}")
    return number


def parse_frame_size(text: str | None) -> tuple[int, int] | None:
    if text is None:
        return None
    match = re.fullmatch(r"([1-9][0-9]*)[x×]([1-9][0-9]*)", text.strip().lower())
    if match is None:
        raise InputError(f"--frame-size is width x height in pixels, such as 1920x1080, not {text!r}")
    return int(match[1]), int(match[2])
