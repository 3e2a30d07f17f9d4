"""The named sets of weights that come with the package."""

import hashlib
from pathlib import Path

from tracking.errors import InputError

DEFAULT, PERMISSIVE, RELEASE_0_1 = "default", "permissive", "0.1"
FOLDERS = {PERMISSIVE: "permissive", DEFAULT: ".", RELEASE_0_1: "0.1"}
"""Below ROOT. A file that is in several sets goes by the first."""
PERMISSIVE_METHODS = ("crf-rnn", "mht-blstm")
ROOT = Path(__file__).parent


def file_name(method: str) -> str:
    return f"{method}.safetensors"


def digest(content: bytes) -> str:
    """The hash by which runs and training records know a weights file."""
    return hashlib.sha256(content).hexdigest()


def names_a_set(choice: str) -> bool:
    """Whether `choice` means a shipped set. A folder of weights with the same name wins."""
    return choice in FOLDERS and not any(Path(choice).glob(file_name("*")))


def shipped_path(method: str, name: str) -> str:
    """Where a set has its weights for a method."""
    if name == PERMISSIVE and method not in PERMISSIVE_METHODS:
        raise InputError(
            f"the {name} weights are for {' and '.join(PERMISSIVE_METHODS)}, not {method}; use one of those, "
            f"or train {method} on the simulator alone: trackfleet train --method {method} --out DIR"
        )
    if not (path := _file(method, name)).is_file():
        raise InputError(f"this installation lacks the {name} weights of {method}; install trackfleet again", str(path))
    return str(path)


def sets_with(method: str, sha256: str | None) -> list[str]:
    """The names of the sets whose file for the method has this hash."""
    files = {name: _file(method, name) for name in FOLDERS}
    return [name for name, file in files.items() if file.is_file() and digest(file.read_bytes()) == sha256]


def _file(method: str, name: str) -> Path:
    return ROOT / FOLDERS[name] / file_name(method)
