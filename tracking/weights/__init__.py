"""Weights files: FOLDER/METHOD.safetensors. The shipped sets lie beside this module."""

import json

import fsspec

from tracking.errors import InputError
from tracking.weights.shipped import DEFAULT, file_name, names_a_set, shipped_path

FORMAT_VERSION = 2


def path_in(folder: str, method: str) -> str:
    """A method's weights file in `folder`, or else the file that is given in its place."""
    return folder if folder.endswith(".safetensors") else f"{folder.rstrip('/')}/{file_name(method)}"


def weights_path(method: str, choice: str | None) -> str:
    """Where a method's weights are. `choice` is a shipped set's name, a folder or a file; None is the default set."""
    if choice is None or names_a_set(choice):
        return shipped_path(method, choice or DEFAULT)
    return path_in(choice, method)


def read_weights(method: str, choice: str | None) -> bytes:
    """Read a weights file, and check that it is for this method and readable by this release."""
    path = weights_path(method, choice)
    filesystem, inner_path = fsspec.core.url_to_fs(path)
    try:
        with filesystem.open(inner_path, "rb") as file:
            content: bytes = file.read()
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"no such weights file; `trackfleet train --method {method}` makes one", path) from None
    try:
        about = metadata(content)
        version, trained_for = int(about["format_version"]), about["method"]
    except (ValueError, KeyError, TypeError):
        raise InputError("not a whole trackfleet weights file", path) from None
    if version > FORMAT_VERSION:
        raise InputError(f"weights format {version} is newer than this release reads; upgrade trackfleet", path)
    if trained_for != method:
        raise InputError(f"these weights are for {trained_for}, not {method}", path)
    return content


def format_of(content: bytes) -> int:
    """The version of a file's format. Weights of format 1 keep the defaults that they were made for."""
    return int(metadata(content)["format_version"])


def metadata(content: bytes) -> dict[str, str]:
    """The text fields of a weights file's header. The safetensors package reads them from local files only."""
    header_end = 8 + int.from_bytes(content[:8], "little")
    header = json.loads(content[8:header_end])
    about: dict[str, str] = header.pop("__metadata__")
    if header_end + max(tensor["data_offsets"][1] for tensor in header.values()) != len(content):
        raise ValueError("the file's length disagrees with its header")
    return about
