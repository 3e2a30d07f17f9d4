"""Many videos with the same oddity get one line."""

import pytest

from tests.jobs.command_line import trackfleet, write_video
from tests.jobs.sweeps import SPEC, sweep, write_perfect_results

NAMES = ["barn", "gate", "meadow", "pond", "ridge", "shed", "yard"]


@pytest.fixture
def dataset(tmp_path):
    for name in NAMES:
        write_video(tmp_path / "dataset" / name, frames=6)
    return tmp_path / "dataset"


def told(ended):
    return [line for line in ended.err.splitlines() if line.startswith(("warning", "error"))]


def test_in_a_sweep_of_two_entries(dataset):
    for file in dataset.glob("*/det/det.txt"):
        file.write_text(file.read_text() * 2)
    (line,) = told(sweep(dataset, SPEC + '[entries.other]\nmethod = "kalman"\nset = { min_hits = 2 }\n'))
    assert line.startswith("warning: walk, barn: ") and "repeat an earlier row" in line and "7 in all" in line


@pytest.mark.parametrize(
    ("added", "spared", "said"),
    [
        ("1,9,nan,1,1,1,1,1,1\n", 0, "7 in all"),
        ("1,9,x,1,1,1,1,1,1\n", 0, "7 in all"),
        ("1,9,x,1,1,1,1,1,1\n", 1, "6 in all"),
        (None, 1, "and 1 more: the truth there counts as missed"),
    ],
    ids=["odd", "all fail", "left out", "no tracks"],
)
def test_in_score(dataset, added, spared, said):
    results = write_perfect_results(dataset)
    for file in sorted(results.iterdir())[spared:]:
        file.unlink() if added is None else file.write_text(file.read_text() + added)
    (line,) = told(trackfleet("score", results, "--truth", dataset, "--workers", 0))
    assert said in line
