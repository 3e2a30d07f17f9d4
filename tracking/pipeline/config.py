"""A method with its settings and weights: everything besides the input that decides the tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

import pyarrow as pa

from tracking.association.box_camera import with_camera_from_boxes
from tracking.core.identities import Identities
from tracking.core.observations import Observations
from tracking.core.settings import build_settings, recorded_values
from tracking.errors import InputError
from tracking.methods import Method, find_method
from tracking.postprocess.finish import finish
from tracking.postprocess.settings import FinishSettings
from tracking.weights import format_of, read_weights
from tracking.weights.shipped import digest


@dataclass(frozen=True)
class TrackerConfig:
    method: Method
    settings: Any
    finish: FinishSettings
    weights: bytes | None = field(repr=False)
    """The file's content, so that every worker uses the very weights whose hash is recorded."""
    weights_format: int | None = None  # it decides the settings' defaults
    link_weights: bytes | None = field(default=None, repr=False)
    """The weights of crf-rnn that judge a finished run's links, for review and corrections."""

    @classmethod
    def build(cls, method: str, overrides: Mapping[str, object] | None = None, weights: str | None = None) -> Self:
        """`weights` is a shipped set's name, a folder or a file."""
        chosen = find_method(method)
        if weights is not None and not chosen.has_weights:
            raise InputError(f"{method} has no weights; leave out the weights option", weights)
        return cls.with_weights(chosen, read_weights(method, weights) if chosen.has_weights else None, overrides)

    @classmethod
    def with_weights(cls, method: Method, weights: bytes | None, overrides: Mapping[str, object] | None = None) -> Self:
        """The configuration for a weights file's content, with the defaults that belong to it."""
        version, own = None if weights is None else format_of(weights), method.module("settings").Settings
        settings, finishing = build_settings(overrides or {}, own, FinishSettings, weights_format=version)
        given = {key.replace("-", "_") for key in overrides or {}}
        if hasattr(settings, "fill_still_seconds") and "fill_seconds" in given and "fill_still_seconds" not in given:
            settings = replace(settings, fill_still_seconds=0.0)
        return cls(method, settings, finishing, weights, version)

    def with_camera(self, video: Observations) -> Observations:
        """The video with the camera's motion that the method and the finishing step go by."""
        return with_camera_from_boxes(video) if getattr(self.settings, "camera_from_boxes", False) else video

    def finished(self, video: Observations, identities: Identities, name: str) -> pa.Table:
        return finish(video, identities, self.finish, name, getattr(self.settings, "fill_still_seconds", 0))

    def describe(self) -> dict[str, Any]:
        values = recorded_values(self.settings, self.weights_format) | recorded_values(self.finish, self.weights_format)
        return {
            "method": self.method.name,
            "settings": {name: list(value) if isinstance(value, tuple) else value for name, value in values.items()},
            "weights_sha256": None if self.weights is None else digest(self.weights),
        }
