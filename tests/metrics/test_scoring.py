"""`tracking.score` on tables and paths."""

from pathlib import Path

import pyarrow as pa
import pytest

import tracking
from tests.metrics.scenes import Row, box, write_mot
from tracking.errors import InputError, InputWarning


def table(**videos: list[Row]) -> pa.Table:
    rows = [row | {"video": name} for name, rows in videos.items() for row in rows]
    return pa.Table.from_pylist(rows).drop_columns("consider")


def test_one_video_is_paired_whatever_its_name(tmp_path: Path) -> None:
    rows = [box(1, 1), box(2, 1)]
    write_mot(tmp_path / "street" / "gt" / "gt.txt", rows, truth=True)
    scores = tracking.score(table(det=rows).to_pandas(), tmp_path / "street")
    assert (scores["rules"], scores["videos"]["street"]["HOTA"]) == ("mot15", 100)


def test_a_class_counts_in_every_video_if_any_truth_has_it() -> None:
    cow, dog, chair = box(1, 1, 0, "cow"), box(1, 2, 100, "dog"), box(1, 3, 200, "chair")
    with pytest.warns(InputWarning, match="unscored classes: chair"):
        scores = tracking.score(table(barn=[dog], yard=[dog, chair]), table(barn=[cow], yard=[dog]))
    assert {name: (found["TP"], found["FP"], found["FN"]) for name, found in scores["classes"].items()} == {
        "cow": (0, 0, 1),
        "dog": (1, 1, 0),
    }
    assert (scores["rules"], scores["combined"]["FP"]) == ("plain", 1)


def test_an_empty_truth_does_not_change_the_rules(tmp_path: Path) -> None:
    rows = [box(1, 1, mot_class=1)]
    write_mot(tmp_path / "busy" / "gt" / "gt.txt", rows, truth=True)
    write_mot(tmp_path / "quiet" / "gt" / "gt.txt", [], truth=True)
    scores = tracking.score(table(busy=rows, quiet=rows), tmp_path)
    assert (scores["rules"], scores["combined"]["TP"], scores["combined"]["FP"]) == ("mot17", 1, 1)


def test_what_is_no_table_is_named() -> None:
    with pytest.raises(InputError, match=r"tracks.*path"):
        tracking.score(7, table(barn=[box(1, 1)]))
