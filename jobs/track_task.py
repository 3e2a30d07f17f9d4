"""What a worker does to associate one video of `trackfleet track`."""

from dataclasses import asdict, dataclass, field
from typing import Any

from jobs import storage
from jobs.run_folder import RunFolder, VideoRecord
from jobs.saved_perception import SavedPerception
from jobs.task_log import TaskLog
from tracking.formats.source import VideoSource
from tracking.loading import ReadOptions, load_observations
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
    )
    del observations, perceived  # writing a long video's table needs their room
    return run.save_result(table, record, settings.describe())
