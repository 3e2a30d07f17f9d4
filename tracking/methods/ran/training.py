"""Training by the likelihood of each object's next detection (Fang et al., section 3.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor
from torch.nn import functional

from tracking.association.candidates import likeliest
from tracking.association.likelihood import log_density, units_of
from tracking.association.named_tensors import joined
from tracking.association.online import Frame
from tracking.core.arrays import Floats, Ints
from tracking.core.settings import defaults_of, setting
from tracking.methods.ran import networks
from tracking.methods.ran.inference import Tracker
from tracking.methods.ran.networks import SPAN, TIMING_FEATURES, Model
from tracking.methods.ran.settings import MIXINGS, Settings
from tracking.nn.layers import Classifier, tensor_for
from tracking.training.clips import endless_clips
from tracking.training.examples import LabelledVideo
from tracking.training.loop import Schedule, minimise
from tracking.training.matches import Matches, Watcher, train_matching
from tracking.training.trajectories import Trajectory, observed_trajectories

CLIPS, CLIP_BOXES = 600, 3000
MOTION_STEPS, APPEARANCE_STEPS = 5000, 400
BATCH_TRAJECTORIES, LENGTH = 48, 32
GAP_CHANCE, MAX_GAP_SECONDS = 0.05, 3.0


@dataclass(frozen=True)
class Plan:
    hidden: int = setting(32, "Width of the motion GRU; the appearance GRU has half.", low=2)

    def new_model(self) -> Model:
        return Model(self.hidden, generation=2)


@dataclass(frozen=True)
class Batch:
    """Trajectories as (batch, LENGTH) tensors, padded by repeating each one's last detection."""

    trajectories: list[Trajectory]
    unseen: Tensor  # seconds since the detection before
    step: Tensor  # (batch, 1) seconds between frames
    timing: networks.Timing
    confidence: Tensor
    counts: Tensor  # (batch, LENGTH - 1) whether the prediction of the next detection counts in the loss


def train(model: Model, videos: Sequence[LabelledVideo], plan: Plan, schedule: Schedule) -> None:
    clips = endless_clips(videos, schedule.random, CLIP_BOXES)
    trajectories = [each for _ in schedule.repeat(CLIPS, "clips") for each in observed_trajectories(next(clips))]

    def fit(pool: list[Trajectory], loss: Callable[[Model, Batch], Tensor], steps: int, name: str) -> None:
        if pool:
            minimise(model, lambda: loss(model, _batch(model, pool, schedule.random)), schedule, steps, 5e-3, name)

    fit(trajectories, _motion_loss, MOTION_STEPS, "motion")
    fit(
        [each for each in trajectories if each.embeddings is not None], _appearance_loss, APPEARANCE_STEPS, "appearance"
    )
    if (matching := model.matching) is not None:
        train_matching(matching, partial(_matching_loss, matching), partial(_Watched, model), clips, schedule)


class _Watched(Tracker):
    def __init__(self, model: Model, is_trained: bool, watch: Watcher) -> None:
        super().__init__(model, Settings(**defaults_of(Settings, None if is_trained else 1)))
        self._is_trained, self._watch = is_trained, watch

    def _matched(
        self, frame: Frame, predicted: Floats, log_spread: Floats, appearance: Floats | None
    ) -> tuple[Ints, Ints]:
        found = likeliest(self._manager, frame, self._lines.state, predicted, log_spread, appearance)
        self._watch(frame, self._manager.last.context["serial"], found)
        return (super()._matched if self._is_trained else self._by_cascade)(frame, predicted, log_spread, appearance)


def _matching_loss(network: Classifier, frames: list[Matches]) -> Tensor:
    features, _, is_right, is_known = (np.concatenate(column) for column in zip(*frames, strict=True))
    logit, right = network(tensor_for(network, features[is_known])), tensor_for(network, is_right[is_known])
    return functional.binary_cross_entropy_with_logits(logit, right.float())


def _batch(model: Model, pool: list[Trajectory], random: Generator) -> Batch:
    trajectories = []
    for index in random.integers(len(pool), size=BATCH_TRAJECTORIES):
        own = pool[index]
        gaps = (random.random(LENGTH) < GAP_CHANCE) * random.exponential(0.5 / own.step, LENGTH)
        rows = random.integers(max(len(own) - LENGTH, 1)) + np.cumsum(1 + gaps.astype(int)) - 1
        trajectories.append(own[np.minimum(rows, len(own) - 1)])
    seconds = np.stack([each.seconds for each in trajectories])
    step = np.array([[each.step] for each in trajectories])
    gap = np.diff(seconds, axis=1, prepend=seconds[:, :1] - step)
    unseen, steps = tensor_for(model, np.maximum(gap, step)), tensor_for(model, step)
    first = (torch.arange(LENGTH, device=unseen.device) == 0).expand_as(unseen)
    confidence = tensor_for(model, np.stack([each.confidence for each in trajectories]))
    counts = tensor_for(model, (gap[:, 1:] > 0) & (gap[:, 1:] <= np.maximum(MAX_GAP_SECONDS, 1.5 * step)))
    return Batch(trajectories, unseen, steps, networks.timing_inputs(unseen, steps, first), confidence, counts)


def _memories(observations: Tensor) -> tuple[Tensor, Tensor]:
    """The last SPAN observations at each step, (batch, LENGTH, SPAN, width) and newest first, and which exist."""
    windows = functional.pad(observations, (0, 0, SPAN - 1, 0)).unfold(1, SPAN, 1).flip(-1).transpose(-1, -2)
    known = torch.arange(SPAN)[None] <= torch.arange(LENGTH)[:, None]
    return windows, known.to(observations.device).expand(len(observations), -1, -1)


def _next_timing(batch: Batch) -> Tensor:
    following = {name: column[:, 1:] for name, column in batch.timing.items()}
    return joined(TIMING_FEATURES, **following | {"is_new": batch.timing["is_new"][:, :-1]})


def _motion_loss(model: Model, batch: Batch) -> Tensor:
    state = np.stack([each.state for each in batch.trajectories])
    move = tensor_for(model, np.diff(state, axis=1) / units_of(state[:, :-1]))[:, :, :2]
    size = tensor_for(model, state[:, :, 2:])
    memory, known = _memories(torch.cat([functional.pad(move / batch.unseen[:, 1:, None], (0, 0, 1, 0)), size], dim=2))
    hidden = model.motion.gru(networks.motion_inputs(memory, batch.timing, batch.confidence, batch.step))[0]
    loss = move.new_zeros(())
    for mixing in MIXINGS:
        mixture, log_spread = model.motion(hidden[:, :-1], _next_timing(batch), memory[:, :-1], known[:, :-1], mixing)
        error = torch.cat([move - mixture[..., :2] * batch.unseen[:, 1:, None], size[:, 1:] - mixture[..., 2:]], dim=2)
        loss = loss - (log_density(error, log_spread) * batch.counts).mean()
    return loss


def _appearance_loss(model: Model, batch: Batch) -> Tensor:
    stacked = np.stack([each.embeddings for each in batch.trajectories if each.embeddings is not None])
    embeddings = tensor_for(model, stacked)
    memory, known = _memories(embeddings)
    hidden = model.appearance.gru(networks.appearance_inputs(memory, known, batch.timing, batch.confidence))[0]
    loss, following, timing = embeddings.new_zeros(()), embeddings[:, 1:], _next_timing(batch)
    for mixing in MIXINGS:
        mixture, log_spread = model.appearance(hidden[:, :-1], timing, memory[:, :-1], known[:, :-1], mixing)
        ratio = networks.appearance_log_ratio(
            (following - mixture).square().sum(dim=2), following.square().sum(dim=2), log_spread[..., 0]
        )
        loss = loss - (ratio * batch.counts).mean()
    return loss
