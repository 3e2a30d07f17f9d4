"""A run, opened again by the commands that read its tracks."""

import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from itertools import product
from typing import Any, Self

import pyarrow as pa
import pyarrow.parquet as pq

from jobs.run import imported
from jobs.run.folder import RunFolder, result_key
from jobs.run.job_log import read_plan
from jobs.run.settings import TrackSettings
from jobs.run.video_record import VideoRecord
from jobs.run.weights import weights_format
from tracking import storage
from tracking.core.observations import CameraMotion, Clock, Detections, Observations
from tracking.core.schema import DETECTIONS
from tracking.errors import InputError, InputWarning, unknown_name
from tracking.formats.discovery import find_videos
from tracking.formats.gmc import read_camera_motion
from tracking.formats.names import canonical
from tracking.formats.source import VideoSource
from tracking.pipeline.loading import load_observations
from tracking.storage import StorageError, read_bytes


@dataclass(frozen=True)
class FinishedVideo:
    """A tracked video, small enough to send to a worker. Only `observations` and the pixels need the input."""

    run: RunFolder
    record: VideoRecord
    settings: TrackSettings  # its tracker configuration has no weights
    source: VideoSource | None = None  # the video as it is now; None if it is gone, or was not searched for
    input_problem: str | None = "the run was opened without its input"
    """Why `source` is not what was tracked, if it is not."""
    imported_in: str | None = None  # if its tracks were made elsewhere: the run that holds their boxes as given

    @property
    def name(self) -> str:
        return self.record.video

    @property
    def frame_count(self) -> int:
        """The video's length in frames, or the frame of its last detection if the length is unknown."""
        return max(self.record.frame_count or 0, self.record.frames)

    @property
    def frame_size(self) -> tuple[int, int] | None:
        """Width and height in pixels, or None if nothing stated them and no pixel was read."""
        return self.record.frame_size

    @property
    def fps(self) -> float:
        return self.record.fps

    @property
    def has_pixels(self) -> bool:
        """Whether `source` has the pixels that it had then, whether or not tracking read them."""
        source = self.source
        return source is not None and source.pixels is not None and source.pixel_stamp == self.record.pixel_stamp

    @property
    def has_lost_pixels(self) -> bool:
        return self.record.pixel_stamp is not None and not self.has_pixels

    def tracks(self) -> pa.Table:
        return self._read(storage.TABLE_FOLDER)

    def side_tables(self) -> dict[str, pa.Table]:
        """What came with the detections: "extras" and "frames", as far as the video has them."""
        return {folder: self._read(folder) for folder in self.record.side_tables}

    def _read(self, folder: str) -> pa.Table:
        url = self.run.table(self.name, folder)
        try:
            return pq.ParquetFile(pa.BufferReader(read_bytes(url))).read()
        except (pa.ArrowException, OSError) as error:
            cause = f"cannot be read ({error}); delete it, and give the track command again"
            raise InputError(cause, storage.without_credentials(url)) from error

    def observations(self) -> Observations:
        """Load what `make_tracks` was given, without perceiving again or repeating the run's warnings."""
        if self.imported_in is not None:
            boxes = imported.load_boxes(self.imported_in, self.name).select(DETECTIONS.names).cast(DETECTIONS)
            motion = self.source and self.source.camera_motion
            camera = read_camera_motion(motion) if motion else CameraMotion()
            return Observations(Detections.from_table(boxes), Clock(self.fps), camera, self.frame_size)
        if self.source is None or self.input_problem is not None:
            raise InputError(f"its detections are needed, but {self.input_problem}")
        saved = self.run.perception_of(self.record)
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            perceived = None if saved is None else saved.load()
            return load_observations(self.source, self.settings.reading, self.settings.perception, perceived)


@dataclass(frozen=True)
class DerivedRun:
    """A run whose tracks are made from another's. Small enough to send to a worker."""

    folder: RunFolder
    described: Mapping[str, Any]

    def save(self, video: FinishedVideo, tracks: pa.Table) -> VideoRecord:
        saved = video.run.perception_of(video.record)
        record = replace(
            video.record,
            key=result_key(video.record.key, self.described),
            tracks=len(tracks["track_id"].unique()),
            rows=tracks.num_rows,
            perception=None if saved is None else self.folder.way_to(saved.url),
            seconds={},
        )
        return self.folder.save_result(tracks, record, self.described, video.side_tables())


@dataclass(frozen=True)
class FinishedRun:
    folder: RunFolder
    manifest: Mapping[str, Any]  # the content of run.json
    settings: TrackSettings
    videos: list[FinishedVideo]  # in order of name
    unfinished: dict[str, str]  # why each of the run's other videos has no tracks

    @classmethod
    def open(cls, url: str, only: Collection[str] = (), with_input: bool = True) -> Self:
        """Open a run, or the videos that match `only`. Without `with_input`, nothing outside the run is touched."""
        folder, shown = RunFolder(storage.absolute(url)), storage.without_credentials(url)
        try:
            manifest, plan, records = folder.manifest(), read_plan(folder) or {}, folder.standing_records()
        except OSError as error:
            raise InputError(f"cannot be read as a run: {error}", shown) from error
        try:
            settings = TrackSettings.from_description(manifest["settings"], weights_format(manifest))
        except (KeyError, TypeError) as error:
            raise InputError(f"its run.json has damaged settings ({error})", shown) from error
        videos, unfinished = [], {}
        origin = manifest.get(imported.ORIGIN, folder.url) if imported.SETTING in manifest["settings"] else None
        for name in _picked(plan.keys() | records.keys(), only, shown):
            if (record := records.get(name)) is None:
                unfinished[name] = "it is not tracked yet"
            elif record.error is not None:
                unfinished[name] = f"its tracking failed: {record.error}"
            else:
                videos.append(FinishedVideo(folder, record, settings, imported_in=origin))
        if not videos:
            raise InputError(f"has no tracks{' of these videos' if only else ''}; `trackfleet status` says why", shown)
        with_input = with_input and (origin is None or any(video.record.stamp for video in videos))
        return cls(folder, manifest, settings, _with_sources(videos, manifest) if with_input else videos, unfinished)

    def with_link_weights(self, content: bytes) -> Self:
        """The run, with these weights of crf-rnn to judge its videos' links."""
        settings = replace(self.settings, config=replace(self.settings.config, link_weights=content))
        return replace(self, settings=settings, videos=[replace(video, settings=settings) for video in self.videos])

    def derive(self, out: str, changes: Mapping[str, Any]) -> DerivedRun:
        """Claim `out` for a run of the same input and perception. `changes` join the settings in its run.json."""
        folder, described = RunFolder(storage.absolute(out)), {**self.manifest["settings"], **changes}
        if folder == self.folder:
            raise InputError("is the run that is read, which is kept as it is. Choose another --out.", out)
        folder.claim_after(self.folder, [video.name for video in self.videos], described)
        folder.discard_scores()
        return DerivedRun(folder, described)


def _picked(names: Collection[str], patterns: Collection[str], run: str) -> list[str]:
    picked = set() if patterns else set(names)
    for pattern in map(canonical, patterns):
        matches = [pattern] if pattern in names else [name for name in names if fnmatchcase(name, pattern)]
        if not matches:
            raise unknown_name("video", pattern, names, run)
        picked.update(matches)
    return sorted(picked)


def _with_sources(videos: list[FinishedVideo], manifest: Mapping[str, Any]) -> list[FinishedVideo]:
    """Find each video's source again, latest input first. Only a listing shows whether files have changed."""
    inputs = manifest["inputs"]
    gone = f"it is no longer in the run's input, {inputs[-1]}"
    if inputs[-1].startswith(("http://", "https://")):
        gone += (
            ", or that needs a signature, which a run never keeps. Put a signed URL in a CSV file under the header "
            "`path`, and give the track command again with that file as its input; the tracks are kept"
        )
    found = {video.name: replace(video, input_problem=gone) for video in videos}
    # --detections may have been a name, or a path from another current folder.
    for place, detections in product(inputs[::-1], (manifest["settings"]["detections"], manifest.get("detections_at"))):
        wanted = {name: video for name, video in found.items() if video.input_problem is not None}
        for source in _sources_at(place, detections, manifest["settings"].get("columns")) if wanted else ():
            if (video := wanted.get(source.name)) is None:
                continue
            if video.imported_in is not None:  # which detections to choose is no problem then
                source = replace(source, problem=None)
            if source.stamp == video.record.stamp:
                found[source.name] = replace(video, source=source, input_problem=None)
            elif not video.has_pixels:
                changed = f"its files in {place} have changed since it was tracked; track it again"
                found[source.name] = replace(video, source=replace(source, problem=None), input_problem=changed)
    return list(found.values())


def _sources_at(place: str, detections: str | None, columns: str | None) -> list[VideoSource]:
    """List the videos at `place`. If the chosen detections are gone, list them without, for their pixels."""
    try:
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            return find_videos(place, detections, columns)
    except (InputError, StorageError, OSError):
        return [] if detections is None else _sources_at(place, None, columns)
