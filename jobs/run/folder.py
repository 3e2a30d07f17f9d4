"""The folder that a run writes: what it holds, whether a job may add to it, and what is left to do."""

import hashlib
import json
import platform
import time
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from importlib import metadata
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from jobs import __version__
from jobs.run import imported
from jobs.run.saved_perception import SavedPerception
from jobs.run.video_record import VideoRecord
from jobs.run.weights import KEY as WEIGHTS
from tracking import storage
from tracking.errors import InputError
from tracking.formats.names import canonical, file_stem, is_shortened, video_name

FORMAT_VERSION = 1
OWN_CACHE = "perception"
SIDE_TABLES = ("extras", "frames")
ROW_GROUP_ROWS = 200_000
RECORDED_PACKAGES = (
    "av",
    "opencv-python-headless",
    "timm",
    "transformers",
    "numpy",
    "pyarrow",
    "ray",
    "scipy",
    "torch",
)


class RunTaken(InputError):
    """The run folder is not, or no longer, the one that this job has claimed."""


def result_key(stamp: object, settings: Mapping[str, Any]) -> str:
    return hashlib.sha256(json.dumps([stamp, settings], sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class RunFolder:
    url: str

    @property
    def tracks(self) -> str:
        return f"{self.url}/{storage.TABLE_FOLDER}"

    @property
    def videos(self) -> str:
        return f"{self.url}/videos"

    @property
    def _manifest(self) -> str:
        return f"{self.url}/run.json"

    def claim(
        self,
        source: str,
        videos: Collection[str],
        settings: Mapping[str, Any],
        weights: Mapping[str, Any] | None = None,
    ) -> dict[str, VideoRecord]:
        """Start or resume a run of these videos and settings, or refuse to. Gives the records that are there."""
        source = storage.without_credentials(source)
        try:
            manifest = self._read_manifest()
            tables = self._stems(self.tracks, ".parquet")
            # Settings that have produced nothing bind nobody: the cure for a failure is often another option.
            if not tables:
                self._write_manifest([source], settings, (manifest or {}).get("cache"), weights)
                return self._backed_by(tables)
            if manifest is None:
                raise InputError("holds tracks but no run.json, so it is not a run. Choose another --out.", self.url)
            self._check_settings(manifest["settings"], settings)
            records = self._backed_by(tables)
            done = {name for name, record in records.items() if record.error is None}
            if source not in manifest["inputs"]:
                self._check_same_videos(manifest["inputs"], done - set(videos))
                self._write(self._manifest, {**manifest, "inputs": [*manifest["inputs"], source]})
        except OSError as error:
            raise InputError(f"cannot be used as a run folder: {error}", self.url) from error
        return records

    def claim_after(self, origin: "RunFolder", videos: Collection[str], settings: Mapping[str, Any]) -> None:
        """Start or resume a run that is made from the tracks of `origin`, and shares its input and perception."""
        theirs = origin.manifest()
        self.claim(theirs["inputs"][-1], videos, settings)
        shared = {name: theirs.get(name) for name in ("inputs", "detections_at", WEIGHTS)}
        places = {"cache": self.way_to(origin.use_cache(None)), "from_run": storage.without_credentials(origin.url)}
        if imported.SETTING in settings:
            places[imported.ORIGIN] = theirs.get(imported.ORIGIN, places["from_run"])
        manifest = {**self.manifest(), **shared, **places}
        if WEIGHTS not in theirs:  # which marks a run of release 0.1
            del manifest[WEIGHTS]
        self._write(self._manifest, manifest)

    def check_claim(self, settings: Mapping[str, Any]) -> None:
        """Raise if another job has claimed the run with other settings. With no locks, the earlier gives way."""
        manifest = self._read_manifest()
        if manifest is None:
            raise InputError("has no run.json on a worker's node; --out must be a place that every node sees", self.url)
        if manifest["settings"] != json.loads(json.dumps(settings)):
            raise RunTaken("another job has started a run with other settings here. Choose another --out.", self.url)

    def manifest(self) -> dict[str, Any]:
        if (manifest := self._read_manifest()) is None:
            raise InputError("is not a run: it has no run.json. Give the --out of `trackfleet track`.", self.url)
        return manifest

    def use_cache(self, cache: str | None) -> str:
        """Return where the run saves perception: in `cache`, which it remembers, or else where it did last."""
        manifest = self._read_manifest() or {}
        if cache is None:
            return self._follow(manifest.get("cache") or OWN_CACHE)
        if manifest.get("cache") != self.way_to(cache):
            self._write(self._manifest, {**manifest, "cache": self.way_to(cache)})
        return cache

    def perception_of(self, record: VideoRecord) -> SavedPerception | None:
        return None if record.perception is None else SavedPerception(self._follow(record.perception))

    def way_to(self, url: str) -> str:
        """The form in which a URL is recorded: relative if it is in the run, so that the run can be moved."""
        return storage.without_credentials(url.removeprefix(f"{self.url}/"))

    def _follow(self, way: str) -> str:
        return f"{self.url}/{way}" if storage.is_relative(way) else way

    def records(self) -> dict[str, VideoRecord]:
        """Read the records, by video. A damaged one is left out."""
        names = [f"{stem}.json" for stem in self._stems(self.videos, ".json")]
        records = map(VideoRecord.parse, storage.read_many(self.videos, names))
        return {record.video: record for record in records if record is not None}

    def standing_records(self) -> dict[str, VideoRecord]:
        """Read the records of failures, and of results whose table is there."""
        return self._backed_by(self._stems(self.tracks, ".parquet"))

    def _backed_by(self, tables: Collection[str]) -> dict[str, VideoRecord]:
        return {name: record for name, record in self.records().items() if record.error or self._stem(name) in tables}

    def result(self, video: str, key: str) -> VideoRecord | None:
        """The video's record, if it is done with this key: by another job, or by a worker that was then lost."""
        record = VideoRecord.parse(storage.read_optional(self._record(video)))
        is_done = record is not None and record.error is None and record.key == key
        return record if is_done and storage.exists(self.table(video)) else None

    def save_result(
        self,
        table: pa.Table,
        record: VideoRecord,
        settings: Mapping[str, Any],
        side_tables: Mapping[str, pa.Table] | None = None,
    ) -> VideoRecord:
        """Write a video's tables and then its record, which marks them as whole and current."""
        start, record = time.perf_counter(), replace(record, side_tables=sorted(side_tables or ()))
        self.check_claim(settings)
        for folder, own in {**(side_tables or {}), storage.TABLE_FOLDER: table}.items():
            sink = pa.BufferOutputStream()
            pq.write_table(own, sink, compression="zstd", row_group_size=ROW_GROUP_ROWS)
            storage.write_whole(self.table(record.video, folder), sink.getvalue().to_pybytes())
        try:
            self.check_claim(settings)
        except RunTaken:  # during the upload, which may have replaced the other job's table
            self.discard([record.video])
            raise
        record = replace(record, seconds={**record.seconds, "write": time.perf_counter() - start}, ended=time.time())
        self._write(self._record(record.video), asdict(record))
        return record

    def save_failure(self, record: VideoRecord) -> VideoRecord:
        """Record a failure and return it, unless the video has a result after all, which is returned instead."""
        if (result := self.result(record.video, record.key)) is not None:
            return result
        self._remove_tables(record.video)
        self._write(self._record(record.video), asdict(record))
        return record

    def discard(self, videos: Iterable[str]) -> None:
        for video in videos:
            storage.remove(self._record(video))
            self._remove_tables(video)

    def _remove_tables(self, video: str) -> None:
        for folder in (storage.TABLE_FOLDER, *SIDE_TABLES):
            storage.remove(self.table(video, folder))

    def discard_scores(self) -> None:
        for name in ("scores.parquet", "events.parquet"):
            storage.remove(f"{self.url}/{name}")

    def table(self, video: str, folder: str = storage.TABLE_FOLDER) -> str:
        return f"{self.url}/{folder}/{self._stem(video)}.parquet"

    def _record(self, video: str) -> str:
        return f"{self.videos}/{self._stem(video)}.json"

    def _stem(self, video: str) -> str:
        stem = file_stem(video)
        return stem if video.isascii() and not is_shortened(stem) else self._other_stems.get(canonical(video), stem)

    @cached_property
    def _other_stems(self) -> dict[str, str]:
        """The file names that release 0.1.0 gave and `file_stem` would not: in NFD, or long ones on an object store."""
        stems = (stem for stem in self._stems(self.videos, ".json") if not is_shortened(stem))
        return {canonical(video_name(stem)): stem for stem in stems if file_stem(video_name(stem)) != stem}

    def _read_manifest(self) -> dict[str, Any] | None:
        if (content := storage.read_optional(self._manifest)) is None:
            return None
        try:
            manifest = json.loads(content)
        except ValueError:
            manifest = None
        if not isinstance(manifest, dict) or not {"format_version", "inputs", "settings"} <= manifest.keys():
            raise InputError("is damaged, or another program's. Choose another --out.", self._manifest)
        if manifest["format_version"] != FORMAT_VERSION:
            cause = f"has format {manifest['format_version']}, and this trackfleet writes {FORMAT_VERSION}."
            raise InputError(f"{cause} Choose another --out.", self._manifest)
        return manifest

    def _write_manifest(
        self, inputs: list[str], settings: Mapping[str, Any], cache: str | None, weights: Mapping[str, Any] | None
    ) -> None:
        manifest = {
            "format_version": FORMAT_VERSION,
            "created": datetime.now(UTC).isoformat(timespec="seconds"),
            "inputs": inputs,
            "detections_at": settings.get("detections") and storage.absolute(settings["detections"]),
            "settings": settings,
            WEIGHTS: weights,
            "cache": cache or OWN_CACHE,
            "versions": _versions(),
        }
        self._write(self._manifest, manifest)

    def _check_settings(self, saved: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
        there, here = _flattened(saved), _flattened(json.loads(json.dumps(wanted)))
        differing = sorted(name for name in there.keys() | here.keys() if there.get(name) != here.get(name))
        if "method" in differing:  # every setting of the method differs with it
            differing = ["method"]
        if differing:
            changes = "; ".join(
                f"{name} is {json.dumps(there.get(name))} there and {json.dumps(here.get(name))} here"
                for name in differing
            )
            own_cache = f"{self.url}/{OWN_CACHE}"
            reuse = f" With --cache {own_cache} it reuses what perception it can."
            advice = f"Choose another --out.{reuse if storage.file_names(own_cache) else ''}"
            raise InputError(f"holds a run with other settings: {changes}. {advice}", self.url)

    def _check_same_videos(self, inputs: list[str], strangers: Collection[str]) -> None:
        """Refuse a new input that lacks some of the run's videos. A moved dataset or a wider glob passes."""
        if strangers:
            cause = f"holds a run of another input, {inputs[-1]}, with videos such as {min(strangers)!r}."
            raise InputError(f"{cause} Choose another --out.", self.url)

    @staticmethod
    def _write(url: str, content: Mapping[str, Any]) -> None:
        storage.write_whole(url, f"{json.dumps(content, indent=2)}\n".encode())

    @staticmethod
    def _stems(folder: str, suffix: str) -> set[str]:
        return {name.removesuffix(suffix) for name in storage.file_names(folder) if name.endswith(suffix)}


def _flattened(settings: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    flat = {}
    for name, value in settings.items():
        flat.update(_flattened(value, f"{prefix}{name}.") if isinstance(value, dict) else {prefix + name: value})
    return flat


def _versions() -> dict[str, str]:
    versions = {"trackfleet": __version__, "python": platform.python_version()}
    for package in RECORDED_PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            versions[package] = metadata.version(package)
    return versions
