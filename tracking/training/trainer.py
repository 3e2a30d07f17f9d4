"""Labelled videos in, a weights file's content out."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np
import torch

from tracking.devices import pick_device
from tracking.errors import InputError
from tracking.methods import METHODS, Method
from tracking.settings import build_settings
from tracking.training.examples import LabelledVideo
from tracking.training.loop import Schedule
from tracking.weights.models import dump_model


class Trainer:
    """Checks the call when it is made, so that a mistake shows before any data is read."""

    def __init__(self, method: Method, overrides: Mapping[str, object], device: str = "auto") -> None:
        if not method.has_weights:
            learned = ", ".join(name for name, other in METHODS.items() if other.has_weights)
            raise InputError(f"{method.name} has no weights to train; these methods do: {learned}")
        self._method, self._device = method, pick_device(device)
        (self._plan,) = build_settings(overrides, method.module("training").Plan)

    def train(self, videos: Sequence[LabelledVideo], seed: int = 0, effort: float = 1, progress: bool = True) -> bytes:
        torch.manual_seed(seed)
        model = self._plan.new_model().to(self._device)
        schedule = Schedule(np.random.default_rng(seed), effort, progress)
        self._method.module("training").train(model, videos, self._plan, schedule)
        record = {"videos": [video.name for video in videos], "seed": seed, "effort": effort, **asdict(self._plan)}
        return dump_model(self._method, model, record)
