"""Writes the manual's settings page and option tables from their declarations.

python -m benchmarks.settings_page
"""

import re
from collections.abc import Callable
from dataclasses import Field, fields
from enum import EnumType
from inspect import Parameter, getdoc, signature
from pathlib import Path
from typing import Annotated, Any, get_args, get_origin

from typer.models import ArgumentInfo

from jobs.cli import app
from tracking.methods import METHODS, find_method
from tracking.postprocess.settings import FinishSettings

REFERENCE = Path(__file__).resolve().parents[1] / "docs" / "reference"
SETTINGS_PAGE, COMMANDS_PAGE = REFERENCE / "settings.md", REFERENCE / "commands.md"
OPTIONS_BLOCK = re.compile(r"<!-- options: (\S+) -->\n.*?<!-- end -->", re.DOTALL)
SETTINGS_INTRODUCTION = """# Settings

Settings tune how a [method](../methods/index.md) links detections, and how its tracks are post-processed.

```sh
trackfleet track MOT17/train --out runs/kalman --method kalman --set min_iou=0.3 --set smooth=false
```

In Python they are keywords, as in `tracking.track("det.txt", "kalman", min_iou=0.3)`. On the command line, write a list
with commas. The settings under "Training" are only for `trackfleet train --set`.

A default in brackets is the one for [weights of format 1](run-folder.md#the-weights-file), such as the `0.1` set.

<!-- This page comes from the settings' declarations: python -m benchmarks.settings_page -->
"""


def settings_page() -> str:
    text = SETTINGS_INTRODUCTION + _settings_section("Post-processing, for every method", FinishSettings)
    for name, method in METHODS.items():
        text += _settings_section(name, method.module("settings").Settings)
        if method.has_weights:
            text += _settings_section(f"Training {name}", method.module("training").Plan)
    return text + _settings_section("Your own tracker", find_method("own:tracker").module("settings").Settings)


def commands() -> dict[str, Callable[..., Any]]:
    return {each.name or each.callback.__name__: each.callback for each in app.registered_commands if each.callback}


def commands_page(text: str) -> str:
    """The page with each marked block rewritten from its command. The prose around the blocks is kept."""
    return OPTIONS_BLOCK.sub(
        lambda block: f"<!-- options: {block[1]} -->\n\n{_command_section(block[1])}\n<!-- end -->", text
    )


def _settings_section(title: str, settings: type) -> str:
    rows = [(f"`{spec.name}`", _defaults(spec), spec.metadata["meaning"]) for spec in fields(settings) if spec.metadata]
    return f"\n## {title}\n\n{_table(('setting', 'default', 'meaning'), rows)}"


def _defaults(spec: Field[Any]) -> str:
    first = spec.metadata["format_1"]
    return _value(spec.default) + ("" if first is None else f" ({_value(first)})")


def _command_section(name: str) -> str:
    function = commands()[name]
    declared = [each for each in signature(function).parameters.values() if get_origin(each.annotation) is Annotated]
    rows = sorted(map(_option_row, declared), key=lambda row: row[0].startswith("`-"))
    needed = [words.strip("`") for words, default, _ in rows if default == "required" or not words.startswith("`-")]
    usage = " ".join(["trackfleet", name, *needed, "[OPTIONS]"])
    return f"{getdoc(function)}\n\n```text\n{usage}\n```\n\n{_table(('option', 'default', 'meaning'), rows)}"


def _option_row(parameter: Parameter) -> tuple[str, str, str]:
    """Read from the annotation, since the classes that Typer builds from it differ between its releases."""
    kind, declared = get_args(parameter.annotation)
    value, meaning = declared.metavar or parameter.name.upper(), declared.help
    choices = [member.value for member in kind] if isinstance(kind, EnumType) else value.split("|")
    if len(choices) > 1:
        value, meaning = "NAME", f"One of {', '.join(f'`{choice}`' for choice in choices)}. {meaning}"
    # In an annotation, Typer keeps an option's own flag where its default would be.
    flag = declared.default if isinstance(declared.default, str) else f"--{parameter.name.replace('_', '-')}"
    words = value if isinstance(declared, ArgumentInfo) else flag if kind is bool else f"{flag} {value}"
    if parameter.default is Parameter.empty:
        return f"`{words}`", "required", meaning
    return f"`{words}`", "" if parameter.default is None or kind is bool else _value(parameter.default), meaning


def _value(default: Any) -> str:
    values = default if isinstance(default, tuple) else (default,)
    return ",".join(f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values)


def _table(header: tuple[str, str, str], rows: list[tuple[str, str, str]]) -> str:
    lines = [f"| {' | '.join(cells)} |\n" for cells in (header, *rows)]
    return "".join([lines[0], "|---|---|---|\n", *lines[1:]])


if __name__ == "__main__":
    SETTINGS_PAGE.write_text(settings_page())
    COMMANDS_PAGE.write_text(commands_page(COMMANDS_PAGE.read_text()))
