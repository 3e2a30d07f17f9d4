"""The account of a reading, as text and as JSON."""

from collections.abc import Iterable, Iterator
from dataclasses import asdict
from posixpath import basename
from typing import Any

from jobs.engine.report import counted
from tracking.core.account import Entry
from tracking.errors import InputError
from tracking.pipeline.inspection import Inspection

MOST_CLASSES_SHOWN = 8


def warnings_of(entries: Iterable[Entry]) -> list[str]:
    return [str(InputError(str(entry), entry.path)) for entry in entries if entry.is_surprising]


def account_as_json(entries: list[Entry]) -> dict[str, Any]:
    return {"account": [asdict(entry) for entry in entries], "warnings": warnings_of(entries)}


def video_as_json(found: Inspection) -> dict[str, Any]:
    return asdict(found) | account_as_json(found.account)


def video_as_text(found: Inspection) -> str:
    absent = "none read" if found.errors else "none"
    rows = [
        *_part("pixels", found.pixels, _pixels, absent),
        *_part("detections", found.detections, _boxes, absent),
        *_part("truth", found.truth, _boxes, absent),
        *account_rows(found.account),
        *(("drawn", path) for path in found.drawn),
        *(("failed", error) for error in found.errors),
    ]
    return block(found.video, rows)


def block(title: str, rows: Iterable[tuple[str, str]]) -> str:
    return "\n".join([title, *(f"  {name:<11} {text}" for name, text in rows), ""])


def account_rows(entries: Iterable[Entry]) -> Iterator[tuple[str, str]]:
    for entry in entries:
        file = "" if entry.path is None else f"{basename(entry.path)}: "
        yield entry.kind, file + str(entry).removeprefix(f"{entry.kind} ")


def _part(name: str, facts: dict[str, Any] | None, describe: Any, absent: str) -> Iterator[tuple[str, str]]:
    yield name, absent if facts is None else facts["path"]
    if facts is not None:
        yield from (("", line) for line in describe(facts))


def _pixels(facts: dict[str, Any]) -> Iterator[str]:
    rate = "" if facts["fps"] is None else f" at {facts['fps']:g} a second"
    names = "" if facts["image_numbers"] is None else ", numbered {} to {}".format(*facts["image_numbers"])
    yield f"{counted(facts['frames'], 'frame')} of {'{}x{}'.format(*facts['frame_size'])}{rate}{names}"
    for resize in facts["resizes"]:
        yield f"{'{}x{}'.format(*resize['frame_size'])} from frame {resize['frame']}"


def _boxes(facts: dict[str, Any]) -> Iterator[str]:
    if not facts["rows"]:
        yield "no boxes"
        return
    frames = f"{counted(facts['frames'], 'frame')}, {facts['first_frame']} to {facts['last_frame']}"
    tracks = f"; {counted(facts['tracks'], 'track')}, {facts['rules']} rules" if "tracks" in facts else ""
    rate = f", at {facts['fps']:g} a second" if "fps" in facts else ""
    yield f"{facts['rows']:,} {facts['shape']} on {frames}{rate}{tracks}"
    scores = "" if facts["scores"] is None else ", scores {:g} to {:g}".format(*facts["scores"])
    yield "x {0:g} to {2:g}, y {1:g} to {3:g}".format(*facts["extent"]) + scores
    classes = sorted(facts["classes"].items(), key=lambda pair: -pair[1])
    more = ", …" if len(classes) > MOST_CLASSES_SHOWN else ""
    yield "classes: " + ", ".join(f"{name} ({count:,})" for name, count in classes[:MOST_CLASSES_SHOWN]) + more
