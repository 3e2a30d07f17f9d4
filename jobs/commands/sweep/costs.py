"""What each video's perception took, which every trial that uses it is charged, whoever waited for it."""

import json
from contextlib import suppress

from tracking import storage

FORMAT_VERSION = 1


class PerceptionCosts:
    """Kept in the sweep's folder, since with --cache a later night perceives nothing. Losing it loses no score."""

    def __init__(self, out: str) -> None:
        self._url, self._seconds, self._has_changed = f"{out}/perception_seconds.json", dict[str, float](), False
        with suppress(ValueError, KeyError, TypeError):
            saved = json.loads(storage.read_optional(self._url) or b"")
            self._seconds = dict(saved["seconds"]) if saved["format_version"] == FORMAT_VERSION else {}

    def note(self, perception: str, seconds: float) -> None:
        if seconds > (self.of(perception) or 0):
            self._seconds[perception.rpartition("/")[2]], self._has_changed = seconds, True

    def of(self, perception: str) -> float | None:
        """None for perception that another job has saved."""
        return self._seconds.get(perception.rpartition("/")[2])

    def save(self) -> None:
        if self._has_changed:
            content = {"format_version": FORMAT_VERSION, "seconds": self._seconds}
            storage.write_whole(self._url, json.dumps(content).encode())
        self._has_changed = False
