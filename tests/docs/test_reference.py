"""The reference pages agree with the program."""

import inspect
import re

import pytest

import tracking
from benchmarks import settings_page
from benchmarks.settings_page import COMMANDS_PAGE, REFERENCE, SETTINGS_PAGE

ROOT = REFERENCE.parents[1]
CURE = "run python -m benchmarks.settings_page"


def test_the_settings_page_is_current():
    assert SETTINGS_PAGE.read_text() == settings_page.settings_page(), CURE


def test_the_commands_page_is_current():
    text = COMMANDS_PAGE.read_text()
    assert sorted(settings_page.OPTIONS_BLOCK.findall(text)) == sorted(settings_page.commands())
    assert text == settings_page.commands_page(text), CURE


@pytest.mark.parametrize("name", ["track", "score", "to_supervision", "Stream", "Stream.update", "Stream.close"])
def test_the_python_page_gives_each_signature(name):
    owner, _, member = name.partition(".")
    function = getattr(getattr(tracking, owner), member) if member else getattr(tracking, owner)
    parameters = inspect.signature(function).parameters.values()
    bare = inspect.Signature([each.replace(annotation=each.empty) for each in parameters if each.name != "self"])
    page = " ".join((REFERENCE / "python.md").read_text().split())
    assert f"{name}{bare}".replace("'", '"') in page


def test_the_stored_formats_page_gives_each_column_of_the_tracks():
    table = (REFERENCE / "run-folder.md").read_text().partition("### The tracks table")[2].partition("###")[0]
    first_cells = " ".join(re.findall(r"^\| (`[^|]+)", table, re.MULTILINE))
    assert re.findall(r"`(\w+)`", first_cells) == tracking.Stream("kalman", fps=30).close().column_names


def test_links_between_pages_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text()):
            assert (page.parent / target).exists(), f"{page.name} links to {target}"
