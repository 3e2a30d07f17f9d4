"""Labelled videos in, a weights file's content out."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import torch

from tracking.core.settings import build_settings
from tracking.errors import InputError
from tracking.methods import METHODS, Method
from tracking.nn.devices import one_thread, pick_method_device
from tracking.training.examples import LabelledVideo
from tracking.training.loop import Schedule
from tracking.weights import format_of
from tracking.weights.models import build_model, dump_model
from tracking.weights.shipped import digest
from tracking.weights.terms import check_stated, terms_after_training

FINE_TUNING_RATE = 0.1
"""Of the usual learning rates: a few videos must not undo what was learned from many."""


class Trainer:
    """Trains a method. It checks its arguments when it is made, so that a mistake shows before any data is read."""

    def __init__(self, method: Method, overrides: Mapping[str, object], device: str = "auto") -> None:
        if not method.has_weights:
            learned = ", ".join(name for name, other in METHODS.items() if other.has_weights)
            raise InputError(f"{method.name} has no weights to train; these methods do: {learned}")
        self._method, self._device = method, pick_method_device(device)
        (self._plan,) = build_settings(overrides, method.module("training").Plan)
        self._overrides, self._start = overrides, b""
        self._terms: str | None = None

    def start_from(self, weights: bytes) -> None:
        """Fine-tune these weights, in place of training new ones."""
        shape = _shape(build_model(self._method, weights, self._device))
        if fixed := [name for name in sorted(self._overrides) if name.replace("-", "_") in shape]:
            raise InputError(f"--set {fixed[0]} changes the networks' shape, which --from takes from the weights")
        (self._plan,) = build_settings(self._overrides, type(self._plan), weights_format=format_of(weights))
        self._start = weights

    def state_terms(self, terms: str) -> None:
        """Give the weights these terms, in place of those that follow from their origin. Call it after `start_from`."""
        check_stated(terms, self._start)
        self._terms = terms

    def train(
        self,
        videos: Sequence[LabelledVideo],
        seed: int = 0,
        effort: float = 1,
        progress: bool = True,
        rate: float | None = None,
    ) -> bytes:
        """Train on the videos and the simulator; with no videos, on the simulator alone."""
        torch.manual_seed(seed)
        model = build_model(self._method, self._start, self._device) if self._start else self._plan.new_model()
        rate, shape = (FINE_TUNING_RATE if self._start else 1.0) if rate is None else rate, _shape(model)
        if hasattr(self._plan, "continued"):
            model = self._plan.continued(model)
        model.to(self._device).train()
        schedule = Schedule(np.random.default_rng(seed), effort, progress, fine_tuning=bool(self._start), rate=rate)
        with one_thread():
            self._method.module("training").train(model, videos, self._plan, schedule)
        names = [video.name for video in videos]
        record = {"videos": names, "seed": seed, "effort": effort, **asdict(self._plan), "rate_share": rate}
        if self._start:
            record |= {"from_sha256": digest(self._start), **_shape(model)}
        terms = self._terms or terms_after_training(self._start, with_data=bool(videos))
        # The same networks keep their format, and with it the defaults that they were made for.
        like = self._start if self._start and _shape(model) == shape else None
        return dump_model(self._method, model, record, terms, like)


def _shape(model: Any) -> dict[str, object]:
    return dict(model.shape)
