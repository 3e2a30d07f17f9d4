"""What a trial has measured, tonight or on an earlier night."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any

import numpy as np

from jobs.commands.sweep.plan import Trial
from tracking.core.arrays import Floats
from tracking.metrics import Scores
from tracking.metrics.tallies import TALLY_LENGTH


@dataclass(frozen=True)
class VideoResult:
    night: datetime
    scores: Scores
    tallies: Mapping[str, Floats]  # by class
    truth_digest: str
    settings: Mapping[str, Any]
    code_version: str
    input_stamp: str | None = None
    frames: int | None = None
    seconds: float | None = None  # Of association and finishing. None for outside results.
    task_seconds: float = 0.0
    perception_seconds: float | None = 0.0  # None if another job saved it. The history does not keep it.


@dataclass(frozen=True)
class TrialResult:
    trial: Trial
    videos: Mapping[str, VideoResult]
    failures: Mapping[str, str]  # the cause, by video
    combined: Scores | None = None  # none if any video failed: a total of the rest would pass for the whole
    classes: Mapping[str, Scores] = field(default_factory=dict)
    rules: str | None = None
    caveats: list[str] = field(default_factory=list)
    run: str | None = None

    @property
    def frames(self) -> int:
        return sum(video.frames or 0 for video in self.videos.values())

    @property
    def seconds(self) -> float:
        return sum(video.seconds or 0 for video in self.videos.values())

    @property
    def frames_per_second(self) -> float | None:
        return self.frames / self.seconds if self.frames and self.seconds and not self.failures else None

    @property
    def cost(self) -> float | None:
        """A worker's seconds for 1,000 frames: of association, and of perception as far as that is known."""
        perception = sum(video.perception_seconds or 0 for video in self.videos.values())
        return None if self.frames_per_second is None else 1000 * (self.seconds + perception) / self.frames


def stacked(videos: Mapping[str, VideoResult], names: Iterable[str], label: str | None = None) -> Floats:
    """Stack the tallies of one class, or of all, into a (names, TALLY_LENGTH) array."""
    zero = np.zeros(TALLY_LENGTH)
    rows = [sum((row for own, row in videos[name].tallies.items() if label in (None, own)), zero) for name in names]
    return np.array(rows).reshape(-1, TALLY_LENGTH)
