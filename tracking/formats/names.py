"""The names of videos, and the file names that stand for them."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote, unquote

# Readers of Parquet folders skip files that start with these.
_HIDING = {".": "%2E", "_": "%5F"}


def file_stem(name: str) -> str:
    """A file name, without extension, that stays inside its folder whatever the video is called."""
    stem = quote(name, safe="")
    return _HIDING.get(stem[:1], stem[:1]) + stem[1:]


def video_name(stem: str) -> str:
    """The inverse of `file_stem`."""
    return unquote(stem)


def shortest_names(paths: Sequence[str]) -> list[str]:
    """The last part of each path, with as many parent folders as it takes to tell them apart."""
    parts = [path.split("/") for path in paths]
    depths = [1] * len(paths)
    while True:
        names = ["/".join(own[-depth:]) for own, depth in zip(parts, depths, strict=True)]
        uses = Counter(names)
        clashing = [i for i, name in enumerate(names) if uses[name] > 1 and depths[i] < len(parts[i])]
        if not clashing:
            return names
        for i in clashing:
            depths[i] += 1
