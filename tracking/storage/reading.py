"""Reading and listing through fsspec. A child path keeps the protocol of its parent."""

import errno
import io
import os
import posixpath
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, cast

from fsspec import AbstractFileSystem

from tracking.errors import InputError, without_query
from tracking.storage.remote_file import RemoteFile
from tracking.storage.retries import RetriedFile, retried
from tracking.storage.urls import is_plain_path, locate

_VERSION_KEYS = ("ETag", "etag", "generation", "mtime", "LastModified", "last_modified", "updated", "created")
_STORE_READ_AHEAD = 512  # RemoteFile decides what to fetch. To HTTP, 0 would mean a stream that cannot seek.


@dataclass(frozen=True)
class File:
    """A file or a folder, as a listing shows it."""

    path: str
    size: int = 0
    version: str = ""
    is_folder: bool = False

    @property
    def bare_path(self) -> str:
        """The path without a URL's query: fit to name the file, but not to open it."""
        return without_query(self.path)

    @property
    def folder(self) -> str:
        return posixpath.dirname(self.bare_path)

    @property
    def name(self) -> str:
        return posixpath.basename(self.bare_path)

    @property
    def stem(self) -> str:
        return posixpath.splitext(self.name)[0]

    @property
    def suffix(self) -> str:
        return posixpath.splitext(self.name)[1].lower()


def read_bytes(path: str) -> bytes:
    fs, inner, _ = _locate_input(path)
    with _named_errors(path):
        return retried(lambda: fs.cat_file(inner), path)


def file_names(folder: str) -> list[str]:
    """The names in a folder at this moment, whoever wrote them; none if it does not exist."""
    fs, path = locate(folder)
    try:
        return [child.rpartition("/")[2] for child in retried(lambda: fs.ls(path, detail=False), folder)]
    except FileNotFoundError:
        return []


def exists(url: str) -> bool:
    return look_up(url) is not None


def read_optional(url: str) -> bytes | None:
    """A file's content, or None if there is no such file."""
    fs, path = locate(url)
    try:
        return retried(lambda: fs.cat_file(path), url)
    except FileNotFoundError:
        return None


def read_many(folder: str, names: Sequence[str]) -> list[bytes]:
    """Read small files of one folder, in parallel on an object store. Missing ones are left out."""
    fs, path = locate(folder)
    # Unlike cat, cat_ranges takes no `[` in a name for a pattern. With a start it does not ask for the size first.
    paths, starts, ends = [f"{path}/{name}" for name in names], [0] * len(names), [None] * len(names)
    at_once = fs.cat_ranges(paths, starts, ends, on_error="return") if names and fs.async_impl else [None] * len(names)
    contents = (
        content if isinstance(content, bytes) else read_optional(f"{folder}/{name}")
        for name, content in zip(names, at_once, strict=True)
    )
    return [content for content in contents if content is not None]


def open_file(path: str) -> BinaryIO:
    """Open a file that is too large to read at once."""
    fs, inner, _ = _locate_input(path)
    with _named_errors(path):
        # The memory file system hands every reader the same object, with one position.
        if fs.protocol == "memory":
            return io.BytesIO(fs.cat_file(inner))
        if is_plain_path(path):
            return retried(lambda: fs.open(inner, "rb"), path)
        opened = retried(lambda: fs.open(inner, "rb", block_size=_STORE_READ_AHEAD), path)
        file, info = cast(BinaryIO, RetriedFile(opened, path)), getattr(opened, "details", None)
        if not file.seekable() or (info is not None and not info.get("size")):
            return file
        if info is None or not _version(info):
            info = retried(lambda: fs.info(inner), path)
        size, version = int(info["size"]), _version(info) or info.get("Last-Modified")
        return cast(BinaryIO, RemoteFile(file, size, (path, size, version) if version else None))


@contextmanager
def _named_errors(path: str) -> Iterator[None]:
    if "\0" in path:
        raise InputError("no file can have this path: it holds a null character", path.replace("\0", "\\0"))
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file", path) from None
    except IsADirectoryError:
        raise InputError("expected a file, found a folder", path) from None
    except PermissionError:
        hint = "; its signature may have expired" if without_query(path) != path else ""
        raise InputError(f"no permission to read it{hint}", path) from None
    except OSError as error:
        if error.errno not in (errno.ENAMETOOLONG, errno.ELOOP):
            raise
        raise InputError(f"no file can have this path: {os.strerror(error.errno).lower()}", path) from None


def look_up(path: str) -> File | None:
    """The file or folder at exactly this path, or None."""
    fs, inner, to_url = _locate_input(path)
    with _named_errors(path), suppress(FileNotFoundError, NotADirectoryError):
        return _file_of(to_url(inner), retried(lambda: fs.info(inner), path))
    return None


def expand(pattern: str) -> list[File]:
    """The files and folders that a path or glob names. A path that exists is never taken for a glob."""
    if not pattern:
        raise InputError("the path is empty")
    if (literal := look_up(pattern)) is not None:
        return [literal]
    if not any(sign in without_query(pattern) for sign in "*?["):
        raise InputError("no such file or folder", pattern)
    fs, inner, to_url = _locate_input(pattern)
    matches = [
        look_up(to_url(path)) if info.get("islink") else _file_of(to_url(path), info)
        for path, info in sorted(retried(lambda: fs.glob(inner, detail=True), pattern).items())
        if not _is_litter(path.removeprefix(posixpath.commonpath([inner, path])))
    ]
    if not any(matches):
        raise InputError("nothing matches this pattern", pattern)
    return [match for match in matches if match is not None]


def files_under(folder: str) -> list[File]:
    """Every file below a folder, without hidden files and other litter."""
    fs, inner, to_url = _locate_input(folder)
    with _named_errors(folder):
        listed = retried(lambda: sorted(_walk(fs, inner, ()), key=lambda pair: pair[0]), folder)
    return [_file_of(to_url(path), info) for path, info in listed if not _is_litter(path[len(inner) :])]


def _walk(fs: AbstractFileSystem, folder: str, followed: tuple[str, ...]) -> Iterator[tuple[str, dict[str, Any]]]:
    """List the files below a folder, following links: `find` does not, but datasets are often made of them."""
    for path, info in fs.find(folder, detail=True, withdirs=True).items():
        if not info.get("islink"):
            if info["type"] == "file":
                yield path, info
        elif not fs.isdir(path):
            yield path, fs.info(path) if os.path.exists(path) else info
        elif path != folder:
            target = os.path.realpath(path)
            is_loop = target in followed or f"{os.path.realpath(folder)}/".startswith(f"{target}/")
            if not is_loop:
                yield from _walk(fs, path, (*followed, target))


def _is_litter(relative: str) -> bool:
    return any(part.startswith((".", "~$")) or part == "__MACOSX" for part in relative.split("/"))


def _file_of(path: str, info: dict[str, Any]) -> File:
    return File(path, int(info.get("size") or 0), _version(info), info["type"] == "directory")


def _version(info: dict[str, Any]) -> str:
    return next((str(info[key]) for key in _VERSION_KEYS if info.get(key) is not None), "")


def _locate_input(path: str) -> tuple[AbstractFileSystem, str, Callable[[str], str]]:
    """An input's file system, its normalised path there, and a function from such a path back to a full one."""
    fs, inner = locate(path, literal=False)
    inner = inner.rstrip("/") or inner
    if is_plain_path(path):
        return fs, os.path.normpath(inner), str
    if path.rstrip("/").endswith(inner):
        prefix = path.rstrip("/").removesuffix(inner)
        return fs, inner, lambda child: prefix + child
    return fs, inner, fs.unstrip_protocol
