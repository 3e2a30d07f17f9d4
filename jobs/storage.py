"""Paths that may be fsspec URLs, and files that are whole or absent."""

import os
import re
import uuid
from contextlib import suppress
from pathlib import Path

from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from tracking.errors import InputError

TABLE_FOLDER = "tracks"
"""Readers take every file in a folder of this name for a table, so nothing is staged in it."""


def locate(url: str) -> tuple[AbstractFileSystem, str]:
    """The file system of a path or URL, and the path within it."""
    if is_plain_path(url):
        return LocalFileSystem(), absolute(url)
    try:
        return url_to_fs(url)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot be opened: {error}", url) from error


def is_plain_path(url: str) -> bool:
    return "://" not in url


def is_relative(url: str) -> bool:
    """Whether its meaning depends on the current folder."""
    path = url.removeprefix("file://")
    return is_plain_path(path) and not os.path.isabs(os.path.expanduser(path))


def absolute(url: str) -> str:
    """The same place, named so that a process in another folder finds it."""
    path = url.removeprefix("file://")
    return os.path.abspath(os.path.expanduser(path)) if is_plain_path(path) else url.rstrip("/")


def without_credentials(url: str) -> str:
    """A URL as it may be saved or shown: with no user, password or signed query."""
    bare = re.sub(r"(?<=://)[^/]*@", "", url)
    return bare.partition("?")[0] if bare.startswith(("http://", "https://")) else bare


def file_names(folder: str) -> list[str]:
    """What a folder holds now, whoever wrote it; nothing if it does not exist."""
    fs, path = locate(folder)
    fs.invalidate_cache(path)
    try:
        return [entry.rpartition("/")[2] for entry in fs.ls(path, detail=False)]
    except FileNotFoundError:
        return []


def remove(url: str) -> None:
    """Remove a file if it is there."""
    fs, path = locate(url)
    with suppress(FileNotFoundError):
        fs.rm_file(path)


def check_writable(folder: str) -> None:
    """Find out now, not after the work."""
    probe = f"{folder}/.{uuid.uuid4().hex}.probe"
    try:
        write_whole(probe, b"")
        remove(probe)
    except OSError as error:
        raise InputError(f"cannot be written: {error}", without_credentials(folder)) from error


def write_whole(url: str, data: bytes) -> None:
    """Write a file, and the folders above it. A reader sees the old file, or none, until the new one is whole."""
    fs, path = locate(url)
    if isinstance(fs, LocalFileSystem):
        _write_and_rename(Path(path), data)
    else:
        # An object store has no rename, but publishes a single upload all at once.
        fs.pipe_file(path, data)


def _write_and_rename(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    staging = target.parent.parent if target.parent.name == TABLE_FOLDER else target.parent
    partial = staging / f".{uuid.uuid4().hex}.partial"
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
