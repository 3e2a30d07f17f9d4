"""Settings of a user's own tracker. Those that are not declared here are its keywords."""

import inspect
import json
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from tracking.core.plug_ins import import_plug_in
from tracking.core.settings import setting
from tracking.errors import InputError, unknown_name

OFFERED = ("fps", "frame_rate", "frame_size", "embeddings", "camera_motion")
"""What a tracker is given, if it has a parameter of that name."""


@dataclass(frozen=True)
class Settings:
    finish: bool = setting(True, "Fill gaps and smooth, as for our methods; false keeps the tracker's own rows.")
    per_class: bool = setting(False, "Run it on each class apart, for a tracker that pays no heed to classes.")
    keywords: dict[str, Any] = field(default_factory=dict)


def checked_keywords(name: str, given: Mapping[str, object], ours: list[str], is_partial: bool) -> dict[str, Any]:
    """The tracker's keywords, with numbers and booleans that were given as text read as such."""
    tracker = import_plug_in(name, "tracker")
    if inspect.isclass(tracker) and not callable(getattr(tracker, "update", None)):
        raise InputError(f"the tracker {name} is a class with no method `update`")
    parameters = list(inspect.signature(tracker).parameters.values())[0 if inspect.isclass(tracker) else 1 :]
    names, keywords = [each.name for each in parameters], {key: _value(value) for key, value in given.items()}
    if not any(each.kind is each.VAR_KEYWORD for each in parameters):
        for key in keywords.keys() - names:
            raise unknown_name("setting", key, [*names, *ours])
    for each in [] if is_partial else parameters:
        is_named = each.kind not in (each.VAR_KEYWORD, each.VAR_POSITIONAL)
        if is_named and each.default is each.empty and each.name not in (*keywords, *OFFERED):
            raise InputError(f"the tracker {name} needs its setting {each.name}, as in --set {each.name}=1")
    return dict(sorted(keywords.items()))


def _value(given: object) -> object:
    if isinstance(given, str):
        with suppress(ValueError):
            return json.loads({"True": "true", "False": "false", "None": "null"}.get(given, given))
    return given
