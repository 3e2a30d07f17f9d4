from pathlib import Path

import pytest

from tests.jobs.commands import write_dataset


@pytest.fixture
def dataset(tmp_path: Path) -> Path:
    return write_dataset(tmp_path / "dataset")


@pytest.fixture
def run(tmp_path: Path) -> Path:
    return tmp_path / "run"
