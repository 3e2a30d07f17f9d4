"""Every command, flag, setting, spec key, column and public signature of the release is still there."""

import json

import pytest

from tests.release.frozen import FIXTURES
from tests.release.interface import PARTS
from tracking.core.settings import defaults_of
from tracking.methods import METHODS
from tracking.weights import shipped

RELEASED = json.loads((FIXTURES / "interface.json").read_text())


def breaks(released, today, place=""):
    """What would stop a program that was written for the release. An addition does so only if it is required."""
    if isinstance(released, dict):
        for name, value in released.items():
            yield from breaks(value, today[name], f"{place}/{name}") if name in today else [f"{place}/{name} is gone"]
        for name in today.keys() - released.keys():
            if isinstance(today[name], dict) and today[name].get("required"):
                yield f"{place}/{name} is new and required"
    elif isinstance(released, list):
        yield from (f"{place}/{name} is gone" for name in released if name not in today)
    elif released != today and not (place.endswith("/required") and released):
        yield f"{place} was {released!r}, and is {today!r}"


@pytest.mark.parametrize("part", RELEASED)
def test_nothing_is_removed_or_changed(part, tmp_path, monkeypatch):
    """A default may change only through `format_1`, so that the release's weights keep the release's."""
    monkeypatch.setitem(shipped.FOLDERS, shipped.DEFAULT, shipped.FOLDERS[shipped.RELEASE_0_1])
    today = PARTS[part](tmp_path)
    if part == "training_settings":  # they are read from new weights, which have today's format
        for method, values in today.items():
            plan = METHODS[method].module("training").Plan
            values |= {name: old for name, old in defaults_of(plan, 1).items() if old != defaults_of(plan)[name]}
    today = json.loads(json.dumps(today))
    assert list(breaks(RELEASED[part], today)) == []


@pytest.mark.parametrize(
    ("today", "found"),
    [
        ({"--a": {"default": 1, "choices": ["x", "y"]}, "--b": {"required": False}}, []),
        ({"--a": {"default": 1, "choices": ["x"]}, "--b": {"required": True}}, ["/--b is new and required"]),
        ({"--a": {"default": 2, "choices": ["x"]}}, ["/--a/default was 1, and is 2"]),
        ({"--a": {"default": 1, "choices": []}}, ["/--a/choices/x is gone"]),
        ({}, ["/--a is gone"]),
    ],
)
def test_only_optional_additions_pass(today, found):
    assert list(breaks({"--a": {"default": 1, "choices": ["x"]}}, today)) == found
