"""Writes docs/settings.md from the settings' declarations.

python -m benchmarks.settings_page
"""

from dataclasses import fields
from pathlib import Path

from tracking.finish.settings import FinishSettings
from tracking.methods import METHODS

PAGE = Path(__file__).resolve().parents[1] / "docs" / "settings.md"
INTRODUCTION = """# Settings

Give them as `--set KEY=VALUE`, or as keywords to `tracking.track`. A list is written with commas. The
training settings are for `trackfleet train --set` alone.
`python -m benchmarks.settings_page` writes this page from their declarations.
"""


def section(title: str, settings: type) -> str:
    rows = []
    for spec in fields(settings):
        values = spec.default if isinstance(spec.default, tuple) else (spec.default,)
        default = ",".join(f"{value:g}" if isinstance(value, float) else str(value).lower() for value in values)
        rows.append(f"| `{spec.name}` | {default} | {spec.metadata['meaning']} |\n")
    return f"\n## {title}\n\n| setting | default | meaning |\n|---|---|---|\n{''.join(rows)}"


def page() -> str:
    text = INTRODUCTION + section("The finishing step, for every method", FinishSettings)
    for name, method in METHODS.items():
        text += section(name, method.module("settings").Settings)
        if method.has_weights:
            text += section(f"Training {name}", method.module("training").Plan)
    return text


if __name__ == "__main__":
    PAGE.write_text(page())
