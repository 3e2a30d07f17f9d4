"""TrackEval, run on files as a benchmark's server runs it, with its results under our names."""

import contextlib
import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pytest
import trackeval

from tracking.metrics import Scores

METRICS = [
    trackeval.metrics.HOTA(),
    trackeval.metrics.CLEAR({"PRINT_CONFIG": False}),
    trackeval.metrics.Identity({"PRINT_CONFIG": False}),
]
PERCENTAGES = {
    **{name: name for name in ("HOTA", "DetA", "AssA", "LocA", "DetRe", "DetPr", "AssRe", "AssPr")},
    **{name: name for name in ("MOTA", "MOTP", "IDF1", "IDP", "IDR")},
    "Recall": "CLR_Re",
    "Precision": "CLR_Pr",
}
COUNTS = {
    **{name: name for name in ("IDSW", "MT", "PT", "ML", "Frag", "IDTP", "IDFP", "IDFN")},
    **{name: f"CLR_{name}" for name in ("TP", "FP", "FN")},
}

Raw = list[dict[str, Any]]
"""TrackEval's result for each of the METRICS."""


def mot_dataset(results: Path, truth: Path, rules: str, lengths: Mapping[str, int | None]) -> Any:
    """A length of None is read from the video's seqinfo.ini."""
    config = {"BENCHMARK": rules.upper(), "SEQ_INFO": dict(lengths), "SKIP_SPLIT_FOL": True}
    return trackeval.datasets.MotChallenge2DBox(config | _folders(results, truth))


def kitti_dataset(results: Path, truth: Path, lengths: Mapping[str, int]) -> Any:
    """Writes the list of videos that TrackEval needs into `truth`."""
    lines = [f"{name} empty 000000 {length:06d}\n" for name, length in lengths.items()]
    (truth / "evaluate_tracking.seqmap.training").write_text("".join(lines))
    return trackeval.datasets.Kitti2DBox(_folders(results, truth))


def evaluate(dataset: Any) -> dict[str, dict[str, Raw]]:
    """By class, then by video."""
    (tracker,), videos, classes = dataset.get_eval_info()
    found: dict[str, dict[str, Raw]] = {name: {} for name in classes}
    for video in videos:
        loaded = dataset.get_raw_seq_data(tracker, video)
        for name in classes:
            with contextlib.redirect_stdout(io.StringIO()):
                prepared = dataset.get_preprocessed_seq_data(loaded, name)
            found[name][video] = [metric.eval_sequence(prepared) for metric in METRICS]
    return found


def combined(parts: list[Raw]) -> Raw:
    return [metric.combine_sequences(dict(enumerate(raw[i] for raw in parts))) for i, metric in enumerate(METRICS)]


def assert_equal(ours: Scores, official: Raw, where: str = "") -> None:
    theirs = {name: value for part in official for name, value in part.items()}
    assert set(ours) == {*COUNTS, *PERCENTAGES}
    assert {name: ours[name] for name in COUNTS} == {name: theirs[key] for name, key in COUNTS.items()}, where
    expected = {name: 100 * np.mean(theirs[key]) for name, key in PERCENTAGES.items()}
    assert {name: ours[name] for name in PERCENTAGES} == pytest.approx(expected, abs=1e-6), where


def _folders(results: Path, truth: Path) -> dict[str, Any]:
    return {
        "GT_FOLDER": str(truth),
        "TRACKERS_FOLDER": str(results.parent),
        "TRACKERS_TO_EVAL": [results.name],
        "TRACKER_SUB_FOLDER": "",
        "PRINT_CONFIG": False,
    }
