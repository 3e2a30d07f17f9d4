"""A method with its settings and weights: everything besides the input that decides the tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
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
        if not isinstance(weights, str | None):
            raise InputError(f"weights must be the name of a shipped set or a path, not {type(weights).__name__}")
        if weights is not None and not chosen.has_weights:
            raise InputError(f"{method} has no weights; leave out the weights option", weights)
        return cls.with_weights(chosen, read_weights(method, weights) if chosen.has_weights else None, overrides)

    @classmethod
    def with_weights(
        cls,
        method: Method,
        weights: bytes | None,
        overrides: Mapping[str, object] | None = None,
        is_partial: bool = False,
    ) -> Self:
        """The configuration for a weights file's content, with the defaults that belong to it.

        `is_partial` checks the overrides alone, though a user's tracker may need others too.
        """
        version, own = None if weights is None else format_of(weights), method.module("settings").Settings
        if method.is_outside:
            return cls(method, *_outside_settings(method, overrides or {}, is_partial), None)
        settings, finishing = build_settings(overrides or {}, own, FinishSettings, weights_format=version)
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


def _outside_settings(method: Method, overrides: Mapping[str, object], is_partial: bool) -> tuple[Any, FinishSettings]:
    """The settings of a user's tracker. Whatever we do not declare is one of its own keywords."""
    module, given = method.module("settings"), {key.replace("-", "_"): value for key, value in overrides.items()}
    ours = [spec.name for kind in (module.Settings, FinishSettings) for spec in fields(kind) if spec.metadata]
    settings, finishing = build_settings(
        {key: given.pop(key) for key in ours if key in given}, module.Settings, FinishSettings
    )
    keywords = module.checked_keywords(method.name, given, ours, is_partial)
    return replace(settings, keywords=keywords), finishing if settings.finish else FinishSettings(0.0, smooth=False)
