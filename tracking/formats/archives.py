"""Zip files, which are read in place and never unpacked to disk."""

import io
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from tracking.core.limits import MAX_UNZIPPED_BYTES
from tracking.errors import InputError
from tracking.storage import open_file


def zipped(files: Mapping[str, bytes]) -> bytes:
    """A zip of these files. It has no dates, so that the same files give the same bytes."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, content in sorted(files.items()):
            member = zipfile.ZipInfo(name)
            member.external_attr = 0o644 << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def member_names(path: str) -> list[str]:
    with _opened(path) as archive:
        return [name for name in archive.namelist() if not name.startswith("__MACOSX/")]


def read_member(path: str, name: str) -> bytes:
    with _opened(path) as archive:
        if (size := archive.getinfo(name).file_size) > MAX_UNZIPPED_BYTES:
            raise InputError(f"its {name} has {size:,} bytes, and the limit is {MAX_UNZIPPED_BYTES:,}; unzip it", path)
        # zipfile unpacks bzip2 and LZMA with no limit, whatever size is stated.
        if archive.getinfo(name).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"its {name} is compressed with another method than Deflate; unzip it", path)
        with archive.open(name) as member:
            # Asked for no length, zipfile inflates all that there is before it looks at the stated size.
            return member.read(size)


@contextmanager
def _opened(path: str) -> Iterator[zipfile.ZipFile]:
    try:
        with open_file(path) as file, zipfile.ZipFile(file) as archive:
            yield archive
    except InputError:
        raise
    # A password is a RuntimeError, a broken name a ValueError, and an offset outside the file an OSError.
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OverflowError, OSError) as error:
        raise InputError(f"not a whole zip file that can be read ({error})", path) from None
