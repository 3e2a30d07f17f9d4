"""Training: the RNN on samples from a model fitted to the data, then the LSTM on the distances that the RNN gives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from tracking.association.candidates import CANDIDATES
from tracking.association.likelihood import log_density
from tracking.association.online import Frame
from tracking.core.arrays import Floats, Ints
from tracking.core.settings import setting
from tracking.errors import InputError
from tracking.methods.rnn_lstm.inference import Tracker
from tracking.methods.rnn_lstm.networks import Model, MotionRnn
from tracking.methods.rnn_lstm.sampling import SimulatedTargets, fit_regime, sample_trajectories
from tracking.methods.rnn_lstm.settings import Settings
from tracking.nn.layers import tensor_for
from tracking.training.clips import endless_clips
from tracking.training.examples import LabelledVideo
from tracking.training.loop import Schedule, minimise
from tracking.training.matches import Matches, Watcher, train_matching
from tracking.training.trajectories import observed_trajectories

CLIPS, CLIP_BOXES = 500, 3000
MOTION_STEPS, BATCH_TARGETS, LENGTH = 1600, 128, 48
SMOOTHNESS = 0.3
SCENE_TARGETS = 16


@dataclass(frozen=True)
class Plan:
    hidden: int = setting(48, "Width of the RNN and of the LSTM; the paper has 300 and 500.", low=2)

    def new_model(self) -> Model:
        return Model(self.hidden, generation=2)


def train(model: Model, videos: Sequence[LabelledVideo], plan: Plan, schedule: Schedule) -> None:
    random, clips = schedule.random, endless_clips(videos, schedule.random, CLIP_BOXES)
    fitted = [fit_regime(observed_trajectories(next(clips))) for _ in schedule.repeat(CLIPS, "clips")]
    regimes = np.array([regime for regime in fitted if regime is not None])
    if len(regimes) == 0:
        raise InputError("the true tracks are too short to fit a motion model to")

    def motion_loss() -> Tensor:
        return _motion_loss(model.motion, sample_trajectories(regimes, random, BATCH_TARGETS, LENGTH))

    minimise(model.motion, motion_loss, schedule, MOTION_STEPS, 8e-3, "RNN")
    # The LSTM of format 1 learned from made-up rows alone, so the videos have nothing to teach it.
    if not model.is_first:
        train_matching(model.association, partial(_association_loss, model), partial(_Watched, model), clips, schedule)


class _Watched(Tracker):
    def __init__(self, model: Model, is_trained: bool, watch: Watcher) -> None:
        super().__init__(model, Settings(association="lstm" if is_trained else "hungarian"))
        self._watch = watch

    def _associate(self, frame: Frame, log_spread: Floats, association: str) -> tuple[Ints, Ints]:
        order, found = self._left_to_right(frame, log_spread)
        self._watch(frame, self._manager.last.context["serial"][order], found)
        return super()._associate(frame, log_spread, association)


def _association_loss(model: Model, frames: list[Matches]) -> Tensor:
    """The frames' targets are laid end to end and cut into equal sequences, so that none needs padding."""
    features, is_present, is_right, is_known = (np.concatenate(column) for column in zip(*frames, strict=True))
    right = np.where(is_right.any(axis=1), is_right.argmax(axis=1), CANDIDATES)
    counts = is_right.any(axis=1) | (is_known == is_present).all(axis=1)
    scenes = max(len(right) // SCENE_TARGETS, 1)
    rows, present, right_column, weight = (
        tensor_for(model, part[: len(part) // scenes * scenes].reshape(scenes, -1, *part.shape[1:]))
        for part in (features, is_present, right, counts)
    )
    losses = functional.nll_loss(
        model.association(rows, present).flatten(0, 1), right_column.flatten(), reduction="none"
    )
    return (losses * weight.flatten()).mean()


def _motion_loss(rnn: MotionRnn, sample: SimulatedTargets) -> Tensor:
    """The paper's four terms: prediction, update, existence, and the smoothness of existence."""
    step, true, measured, hit, confidence, exists = (tensor_for(rnn, part) for part in vars(sample).values())
    belief, existence = rnn.newborn(confidence[0], step)
    state, history = measured[0], []
    for time in range(1, len(true)):
        belief, move, log_spread = rnn.predict(belief, step)
        predicted = state + move
        surprise = measured[time] - predicted
        belief, correction, logit = rnn.update(belief, surprise, log_spread.detach(), hit[time], confidence[time], step)
        state = predicted + correction
        history.append((predicted, log_spread, state, logit))
    predictions, log_spreads, states, logits = (torch.stack(column) for column in zip(*history, strict=True))
    logits = torch.cat([existence[None], logits])
    prediction = -log_density(measured[1:] - predictions, log_spreads)
    update = ((states - true[1:]).abs() * (-log_spreads.detach()).exp()).mean(dim=2)
    existence = functional.binary_cross_entropy_with_logits(logits, exists.float())
    roughness = logits.sigmoid().diff(dim=0).abs().mean()
    return ((prediction + update) * exists[1:]).mean() + 4 * existence + SMOOTHNESS * roughness
