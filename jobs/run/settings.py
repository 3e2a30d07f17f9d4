"""The settings that a run records, and that key its results."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from tracking import storage
from tracking.core.settings import filled
from tracking.formats.options import ReadOptions
from tracking.methods import find_method
from tracking.perception.options import PerceptionOptions
from tracking.pipeline.config import TrackerConfig
from tracking.postprocess.settings import FinishSettings

_IF_GIVEN = ("columns", "vid_stride")


@dataclass(frozen=True)
class TrackSettings:
    """All that decides a video's tracks, beside its input."""

    config: TrackerConfig
    reading: ReadOptions
    detections: str | None = None
    perception: PerceptionOptions = field(default_factory=PerceptionOptions)
    labels: str | None = None
    label_coverage: str = "auto"

    def describe(self) -> dict[str, Any]:
        labels = self.labels and {
            "labels": storage.without_credentials(self.labels),
            "label_coverage": self.label_coverage,
        }
        return {
            **(labels or {}),
            **self.config.describe(),
            "detections": self.detections and storage.without_credentials(self.detections),
            **self.perception.describe(),
            # An option that is left out is no part of the key, so that runs of releases without it resume.
            **{name: value for name, value in asdict(self.reading).items() if value or name not in _IF_GIVEN},
        }

    @classmethod
    def from_description(cls, described: Mapping[str, Any], weights_format: int | None = None) -> Self:
        """Rebuild the settings from `describe`, without the weights, of which a run keeps only the hash."""
        method, values = find_method(described["method"]), described["settings"]
        own, finish = (
            filled(kind, values, weights_format) for kind in (method.module("settings").Settings, FinishSettings)
        )
        config = TrackerConfig(method, own, finish, None, weights_format)
        reading, perception = filled(ReadOptions, described), filled(PerceptionOptions, described)
        labels = described.get("labels"), described.get("label_coverage", cls.label_coverage)
        return cls(config, reading, described["detections"], perception, *labels)
