"""The folder of one night's runs: which night a call belongs to, and clearing old ones away."""

import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from typing import Any, Self

from cluster import tell
from jobs.commands.sweep.plan import Trial
from jobs.run.folder import RunFolder
from tracking import storage
from tracking.errors import InputError
from tracking.storage.retries import StorageError, retried

FORMAT_VERSION = 1
_NAME_FORMAT = "%Y-%m-%dT%H-%M-%S.%fZ"
_LONGEST_NAME = 80


def night_name(began: datetime) -> str:
    return began.strftime(_NAME_FORMAT)


def nights_in(folder: str, suffix: str = "") -> list[datetime]:
    """List the nights in a folder, oldest first, and ignore whatever else it holds."""
    nights = []
    for name in storage.file_names(folder):
        with suppress(ValueError):
            nights.append(datetime.strptime(name, _NAME_FORMAT + suffix).replace(tzinfo=UTC))
    return sorted(nights)


class NightTaken(Exception):
    """Another call has resumed this night. A lock would outlive a killed call, so the earlier one gives way."""


@dataclass(frozen=True)
class Night:
    out: str
    began: datetime
    holder: str = field(default_factory=lambda: uuid.uuid4().hex)  # this call

    @property
    def url(self) -> str:
        return f"{self.out}/nights/{night_name(self.began)}"

    @classmethod
    def open(cls, out: str, finished: Sequence[datetime], code_version: str) -> Self:
        """Resume the unfinished night, or else start a new one. A night is finished once it is in the history."""
        begun = nights_in(f"{out}/nights")
        if not begun or (finished and begun[-1] <= finished[-1]):
            return cls.begin(out, finished, code_version)
        night = cls(out, begun[-1])
        tell(f"resuming the night of {night.began:%Y-%m-%d %H:%M} UTC")
        if (earlier := night._state().get("code_version")) != code_version:
            night._hold(earlier)  # first, so that a call which is still at work gives way
            tell("note: other code began it, so all of it is tracked again")
            for part in ("runs", "perception"):
                remove_folder(f"{night.url}/{part}")
        night._hold(code_version)
        return night

    @classmethod
    def begin(cls, out: str, finished: Sequence[datetime], code_version: str) -> Self:
        # Nights keep their order even if the clock is set back.
        earlier = [*finished[-1:], *nights_in(f"{out}/nights")[-1:]]
        night = cls(out, max([datetime.now(UTC), *(last + timedelta(microseconds=1) for last in earlier)]))
        night._hold(code_version)
        return night

    def check_held(self) -> None:
        if self._state().get("holder") != self.holder:
            raise NightTaken

    def _hold(self, code_version: str | None) -> None:
        state = {"format_version": FORMAT_VERSION, "code_version": code_version, "holder": self.holder}
        storage.write_whole(f"{self.url}/night.json", json.dumps(state).encode())

    def run_of(self, trial: Trial) -> RunFolder:
        dataset, detections, entry = trial.key
        return RunFolder("/".join([self.url, "runs", *map(_folder_name, (dataset, detections or "default", entry))]))

    def clear_older(self, keep: int, spared: Callable[[datetime], bool]) -> None:
        """Remove the runs of all but the latest `keep` nights, this one included. The history stays."""
        try:
            for began in [began for began in nights_in(f"{self.out}/nights") if began <= self.began][:-keep]:
                if not spared(began):
                    remove_folder(Night(self.out, began).url)
        except (OSError, StorageError) as error:
            tell(f"warning: the runs of old nights cannot be removed: {error}")

    def _state(self) -> dict[str, Any]:
        url = f"{self.url}/night.json"
        try:
            state = json.loads(storage.read_optional(url) or b"")
            version = state["format_version"]
        except (ValueError, KeyError, TypeError):
            return {}
        if version != FORMAT_VERSION:
            cause = f"has format {version}, and this trackfleet writes {FORMAT_VERSION}; upgrade, or delete its folder"
            raise InputError(cause, storage.without_credentials(url))
        return dict(state)


def remove_folder(url: str) -> None:
    """Remove a folder and its contents. `fs.rm` will not do, since it takes a `[` for a pattern."""
    fs, path = storage.locate(url)
    if storage.is_plain_path(url):
        with suppress(FileNotFoundError):
            shutil.rmtree(path)
        return
    found = retried(lambda: fs.find(path, withdirs=True, detail=True), url)
    for inner in sorted(found, reverse=True):
        if found[inner]["type"] != "directory":
            storage.remove(url + inner.removeprefix(path))
        elif not fs.async_impl:  # an object store has no folders of its own
            with suppress(OSError):
                fs.rmdir(inner)


def _folder_name(name: str) -> str:
    """Make a folder name that is easy to type, and unique even where letter case does not count."""
    plain = re.sub(r"[^a-z0-9_.=,-]|^\.", "_", name.lower().replace(" ", ","))[:_LONGEST_NAME]
    is_faithful = plain.replace(",", " ") == name
    return plain if is_faithful else f"{plain}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
