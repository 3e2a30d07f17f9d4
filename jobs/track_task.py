"""What a worker does for one video of `trackfleet track`."""

import time
import warnings
from dataclasses import asdict, dataclass
from typing import Any

from jobs import storage
from jobs.run_folder import RunFolder, VideoRecord
from tracking.errors import InputWarning
from tracking.formats.discovery import VideoSource
from tracking.loading import ReadOptions, load_observations
from tracking.recipe import Recipe


@dataclass(frozen=True)
class TrackSettings:
    """All that decides a video's tracks, beside its input."""

    recipe: Recipe
    reading: ReadOptions
    detections: str | None = None
    appearance: str = "none"

    def describe(self) -> dict[str, Any]:
        return {
            **self.recipe.describe(),
            "detections": self.detections and storage.without_credentials(self.detections),
            "appearance": self.appearance,
            **asdict(self.reading),
        }


def track_video(source: VideoSource, settings: TrackSettings, device: str, run: RunFolder, key: str) -> VideoRecord:
    """Save the video's tracks in the run. Only their record travels back, so the driver never holds any rows."""
    from tracking.association import make_tracks  # the driver needs no method's libraries

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", InputWarning)
        start = time.perf_counter()
        observations = load_observations(source, settings.reading)
        loaded = time.perf_counter()
        table = make_tracks(observations, settings.recipe, source.name, device)
        associated = time.perf_counter()
    record = VideoRecord(
        video=source.name,
        key=key,
        warnings=list(dict.fromkeys(str(each.message) for each in caught if issubclass(each.category, InputWarning))),
        detections=len(observations.detections),
        tracks=len(table["track_id"].unique()),
        rows=table.num_rows,
        seconds={"read": loaded - start, "associate": associated - loaded},
    )
    run.save_result(table, record)
    return record
