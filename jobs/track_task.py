"""What a worker does to associate one video of `trackfleet track`."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Self

from jobs import storage
from jobs.run_folder import RunFolder
from jobs.saved_perception import SavedPerception
from jobs.task_log import TaskLog
from jobs.video_record import VideoRecord
from tracking.finish.settings import FinishSettings
from tracking.formats.seqinfo import read_seqinfo
from tracking.formats.source import VideoSource
from tracking.loading import ReadOptions, load_observations
from tracking.methods import find_method
from tracking.perception import PerceptionOptions
from tracking.recipe import Recipe


@dataclass(frozen=True)
class TrackSettings:
    """All that decides a video's tracks, beside its input."""

    recipe: Recipe
    reading: ReadOptions
    detections: str | None = None
    perception: PerceptionOptions = field(default_factory=PerceptionOptions)

    def describe(self) -> dict[str, Any]:
        return {
            **self.recipe.describe(),
            "detections": self.detections and storage.without_credentials(self.detections),
            **self.perception.describe(),
            **asdict(self.reading),
        }

    @classmethod
    def from_description(cls, described: Mapping[str, Any]) -> Self:
        """The inverse of `describe`, but for the weights, of which a run keeps only the hash."""
        method, values = find_method(described["method"]), described["settings"]
        recipe = Recipe(
            method, _filled(method.module("settings").Settings, values), _filled(FinishSettings, values), None
        )
        return cls(
            recipe, _filled(ReadOptions, described), described["detections"], _filled(PerceptionOptions, described)
        )


def _filled(kind: Any, values: Mapping[str, Any]) -> Any:
    own = {spec.name: values[spec.name] for spec in fields(kind) if spec.name in values}
    return kind(**{name: tuple(value) if isinstance(value, list) else value for name, value in own.items()})


def track_video(
    source: VideoSource,
    settings: TrackSettings,
    saved: SavedPerception | None,
    device: str,
    run: RunFolder,
    key: str,
    earlier: TaskLog,
) -> VideoRecord:
    """Save the video's tracks in the run. Only their record travels back, so the driver never holds any rows."""
    from tracking.association import make_tracks  # the driver needs no method's libraries

    if (done := run.result(source.name, key)) is not None:
        return done
    log = TaskLog()
    log.extend(earlier)
    with log.stage("read"):
        perceived = None if saved is None else saved.load()
        observations = load_observations(source, settings.reading, settings.perception, perceived)
    with log.stage("associate"):
        table = make_tracks(observations, settings.recipe, source.name, device)
    record = VideoRecord(
        video=source.name,
        key=key,
        warnings=log.warnings,
        detections=len(observations.detections),
        tracks=len(table["track_id"].unique()),
        rows=table.num_rows,
        cuts=observations.camera.cuts.tolist(),
        perception=None if saved is None else run.way_to(saved.url),
        seconds=log.seconds,
        frames=int(observations.detections.frame.max(initial=0)) if perceived is None else perceived.last_frame,
        frame_count=read_seqinfo(source.seqinfo).frame_count if perceived is None else perceived.last_frame,
        frame_size=observations.frame_size,
        fps=observations.clock.fps,
        stamp=source.stamp,
        pixel_stamp=source.pixels and source.pixel_stamp,
    )
    del observations, perceived  # writing a long video's table needs their room
    return run.save_result(table, record, settings.describe())
