"""Prints the warnings of many videos, with one line for all that have the same oddity."""

import re
import time
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from cluster import tell
from tracking.errors import InputWarning

MAX_WARNINGS_SHOWN = 20
MOST_NAMES = 3
HOLD_SECONDS = 60.0  # a long job must not keep its warnings until the morning

_PLACE = re.compile(r"^(/|\w+://).*?: ")
_PARTICULARS = re.compile(r"\([^()]*\)|\S*/\S*|-?\d[\d,.]*|s\b")


@dataclass
class _Oddity:
    example: str
    since: float
    others: list[str] = field(default_factory=list)
    count: int = 0
    count_told: int = 0

    def line(self) -> str:
        if self.count == 1:
            return self.example
        names = f": {', '.join(self.others)}{', …' if self.count - 1 > len(self.others) else ''}" if self.others else ""
        more = f"{self.count - 1:,} more{' video' + 's' * (self.count > 2) if self.others else ''}"
        return f"{self.example} (likewise {more}{names}; {self.count:,} in all)"


class WarningDigest:
    def __init__(self, lead: str = "warning: ") -> None:
        self._lead = lead
        self._oddities: dict[tuple[str, int], _Oddity] = {}

    def add(self, video: str | None, messages: Iterable[str], *, with_name: bool = True) -> None:
        """Take one video's warnings, or with None those of the search for videos."""
        seen: Counter[str] = Counter()
        now = time.monotonic()
        for message in messages:
            kind = _kind(message, video)
            seen[kind] += video is not None  # two of one video are two oddities
            example = about(video, message) if video is not None and with_name else message
            oddity = self._oddities.setdefault((kind, seen[kind]), _Oddity(example, now))
            oddity.count += 1
            if video is not None and 1 < oddity.count <= MOST_NAMES + 1:
                oddity.others.append(video)
        self._tell(own for own in self._shown() if not own.count_told and now - own.since > HOLD_SECONDS)

    def flush(self, rest: str = "are not shown") -> None:
        self._tell(own for own in self._shown() if own.count > own.count_told)
        if hidden := sum(own.count for own in list(self._oddities.values())[MAX_WARNINGS_SHOWN:]):
            tell(f"{self._lead}{hidden} more {self._lead.partition(':')[0]}s {rest}")
        self._oddities.clear()

    def _shown(self) -> Iterator[_Oddity]:
        return (own for own, _ in zip(self._oddities.values(), range(MAX_WARNINGS_SHOWN), strict=False))

    def _tell(self, oddities: Iterable[_Oddity]) -> None:
        for oddity in oddities:
            tell(self._lead + oddity.line())
            oddity.count_told = oddity.count


@contextmanager
def digested_warnings() -> Iterator[None]:
    """Hold the block's warnings about the input, and print them as a digest when it ends."""
    caught: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True, action="always", category=InputWarning) as caught:
            yield
    finally:
        digest = WarningDigest()
        digest.add(None, dict.fromkeys(str(own.message) for own in caught if issubclass(own.category, InputWarning)))
        digest.flush()


def about(video: str, message: str) -> str:
    return message if message.startswith(f"{video}: ") else f"{video}: {message}"


def _kind(message: str, video: str | None) -> str:
    """What is left of a warning's first clause without its file, its video and its numbers."""
    cause = _PLACE.sub("", message.removeprefix(f"{video}: "))
    if video is not None:
        cause = re.sub(rf"\b(of|in|out|for) {re.escape(video)}(?!\w)|'{re.escape(video)}'", "", cause)
    else:
        cause = re.sub(r"'[^']*'", "", cause)
    return re.split(r"; |\. ", _PARTICULARS.sub("", cause))[0]
