from pathlib import Path

import pytest

from tests.shared_data import VARIABLE, data_folder


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder that holds train/ and val/."""
    folder = data_folder()
    if not (folder / "val").is_dir():
        pytest.skip(f"no datasets in {folder}: set {VARIABLE}, see docs/data.md")
    return folder
