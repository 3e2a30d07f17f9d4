import signal
from pathlib import Path

import pytest
import torch

from tests.shared_data import VARIABLE, data_folder


@pytest.fixture(scope="session")
def data() -> Path:
    """The folder that holds train/ and val/."""
    folder = data_folder()
    if not (folder / "val").is_dir():
        pytest.skip(f"no datasets in {folder}: set {VARIABLE}, see docs/data.md")
    return folder


def pytest_configure():
    # On a busy machine torch's threads wait for each other, and the small networks run many times slower.
    torch.set_num_threads(1)
    # A shell's background job ignores Ctrl-C, and so would the programs that the tests start and interrupt.
    signal.signal(signal.SIGINT, signal.default_int_handler)
