"""Paths that may be fsspec URLs, and files that are whole or absent. Faults that may pass are retried."""

import os
import re
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path, PurePosixPath
from typing import TypeVar

from fsspec import AbstractFileSystem
from fsspec.implementations.local import LocalFileSystem

from tracking.errors import InputError
from tracking.formats.retries import StorageError, retried
from tracking.formats.storage import file_system

TABLE_FOLDER = "tracks"
"""Readers take every file in a folder of this name for a table, so nothing is staged in it."""

AnyPath = TypeVar("AnyPath", Path, PurePosixPath)
Write = Callable[[AbstractFileSystem, str], object]


def locate(url: str) -> tuple[AbstractFileSystem, str]:
    """The file system of a path or URL, and the path within it."""
    return (LocalFileSystem(), absolute(url)) if is_plain_path(url) else file_system(url)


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


def real_place(url: str) -> str:
    """The same for every way to one file."""
    return os.path.realpath(place) if is_plain_path(place := absolute(url)) else without_credentials(place)


def without_credentials(url: str) -> str:
    """A URL as it may be saved or shown: with no user, password or signed query."""
    bare = re.sub(r"(?<=://)[^/]*@", "", url)
    return bare.partition("?")[0] if bare.startswith(("http://", "https://")) else bare


def file_names(folder: str) -> list[str]:
    """What a folder holds now, whoever wrote it; nothing if it does not exist."""
    fs, path = locate(folder)
    try:
        return [entry.rpartition("/")[2] for entry in retried(lambda: fs.ls(path, detail=False), folder)]
    except FileNotFoundError:
        return []


def exists(url: str) -> bool:
    fs, path = locate(url)
    try:
        retried(lambda: fs.info(path), url)  # fs.exists would take a fault for a no
    except (FileNotFoundError, NotADirectoryError):
        return False
    return True


def read(url: str) -> bytes | None:
    """None if there is no such file."""
    fs, path = locate(url)
    try:
        return retried(lambda: fs.cat_file(path), url)
    except FileNotFoundError:
        return None


def read_many(folder: str, names: Sequence[str]) -> list[bytes]:
    """Small files of one folder, which an object store is asked for in parallel. Missing ones are left out."""
    fs, path = locate(folder)
    # Unlike cat, cat_ranges takes no `[` in a name for a pattern. With a start it does not ask for the size first.
    paths, starts, ends = [f"{path}/{name}" for name in names], [0] * len(names), [None] * len(names)
    at_once = fs.cat_ranges(paths, starts, ends, on_error="return") if names and fs.async_impl else [None] * len(names)
    contents = (
        content if isinstance(content, bytes) else read(f"{folder}/{name}")
        for name, content in zip(names, at_once, strict=True)
    )
    return [content for content in contents if content is not None]


def remove(url: str) -> None:
    """Remove a file if it is there."""
    fs, path = locate(url)
    with suppress(FileNotFoundError):
        retried(lambda: fs.rm_file(path), url)


def check_writable(folder: str) -> None:
    """Find out now, not after the work."""
    probe = f"{folder}/.{uuid.uuid4().hex}.probe"
    try:
        write_whole(probe, b"")
        remove(probe)
    except (OSError, StorageError) as error:
        raise InputError(f"cannot be written: {error}", without_credentials(folder)) from error


def write_whole(url: str, data: bytes) -> None:
    """Write a file, and the folders above it. A reader sees the old file, or none, until the new one is whole."""
    _publish(url, lambda fs, path: fs.pipe_file(path, data))


def copy_whole(local_file: str, url: str) -> None:
    """As `write_whole`, for what is too large to hold in memory."""
    _publish(url, lambda fs, path: fs.put_file(local_file, path))


def _publish(url: str, write: Write) -> None:
    fs, path = locate(url)
    if isinstance(fs, LocalFileSystem):
        retried(lambda: _write_and_rename(fs, Path(path), write), url)
    elif fs.async_impl or fs.protocol == "memory":
        # An object store has no rename, but publishes a single upload all at once.
        retried(lambda: write(fs, path), url)
    else:
        retried(lambda: _upload_and_move(fs, PurePosixPath(path), write), url)


def _staged(target: AnyPath) -> AnyPath:
    folder = target.parent.parent if target.parent.name == TABLE_FOLDER else target.parent
    return folder / f".{uuid.uuid4().hex}.partial"


def _write_and_rename(fs: LocalFileSystem, target: Path, write: Write) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = _staged(target)
    try:
        write(fs, str(partial))
        with partial.open("r+b") as file:
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def _upload_and_move(fs: AbstractFileSystem, target: PurePosixPath, write: Write) -> None:
    """For SFTP, HDFS and the like, which show a file while it is written."""
    fs.makedirs(str(target.parent), exist_ok=True)
    partial = str(_staged(target))
    try:
        write(fs, partial)
        fs.mv(partial, str(target))
    except Exception:
        with suppress(Exception):
            fs.rm_file(partial)
        raise
