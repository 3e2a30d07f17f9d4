"""A new night is compared with the night that the release left in a sweep's history."""

import shutil

import pytest

from tests.release.comparing import read_table
from tests.release.frozen import FIXTURES, SPEC, sweep

SAME_WEIGHTS = f'{SPEC}[entries.crf-rnn]\nweights = "0.1"\n'


@pytest.fixture
def history(tmp_path):
    return shutil.copytree(FIXTURES / "sweep", tmp_path / "sweep") / "history"


def statuses(history):
    """Of the second night, by entry."""
    _, night = sorted(history.iterdir())
    return {row["entry"]: row["status"] for row in read_table(night).to_pylist() if row["video"] is None}


def test_the_same_spec_is_unchanged(history, tmp_path):
    sweep(tmp_path, SAME_WEIGHTS)
    assert statuses(history) == {"kalman": "unchanged", "crf-rnn": "unchanged"}


def test_a_worse_setting_is_a_regression_and_is_named(history, tmp_path):
    summary = sweep(
        tmp_path, f"{SAME_WEIGHTS}[entries.kalman]\nset = {{ min_hits = 30 }}\n[entries.ran]\n", exit_code=3
    )
    assert statuses(history) == {"kalman": "regression", "crf-rnn": "unchanged", "ran": "new"}
    assert "min_hits" in summary
