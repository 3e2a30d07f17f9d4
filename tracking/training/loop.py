"""The optimisation loop."""

import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional
from tqdm import tqdm

from tracking.core.arrays import Bools, Floats, finite
from tracking.nn.layers import Classifier, tensor_for

WARM_UP_SHARE = 0.03
CLASSIFIER_BATCH = 1024


@dataclass(frozen=True)
class Schedule:
    """How long and how visibly a method trains."""

    random: Generator
    effort: float = 1.0  # scales every count of steps and clips
    progress: bool = True
    fine_tuning: bool = False  # the networks are trained already
    rate: float = 1.0  # scales every learning rate

    def optimiser(self, modules: Iterable[nn.Module], steps: int, rate: float, decay: float = 0.02) -> "Optimiser":
        return Optimiser(modules, self.scaled(steps), rate * self.rate, decay)

    def scaled(self, count: int) -> int:
        return max(round(count * self.effort), 2)

    def repeat(self, count: int, description: str) -> Iterable[int]:
        # Without a terminal every refresh stays in the log.
        interval = 0.2 if sys.stderr.isatty() else 60
        steps = range(self.scaled(count))
        return tqdm(steps, description, disable=not self.progress, mininterval=interval, maxinterval=2 * interval)


class Optimiser:
    """AdamW with a warm-up and a cosine decay over a known number of steps."""

    def __init__(self, modules: Iterable[nn.Module], steps: int, rate: float, weight_decay: float) -> None:
        self._parameters = [parameter for module in modules for parameter in module.parameters()]
        self._adam = torch.optim.AdamW(self._parameters, rate, weight_decay=weight_decay, fused=True)
        self._decay = torch.optim.lr_scheduler.LambdaLR(
            self._adam,
            lambda step: min((step + 1) / (WARM_UP_SHARE * steps), 1) * (1 + np.cos(np.pi * step / steps)) / 2,
        )

    def step(self, loss: Tensor) -> None:
        self._adam.zero_grad()
        loss.backward()
        size = nn.utils.clip_grad_norm_(self._parameters, 1.0, foreach=True)
        finite(torch.stack([loss.detach(), size]).cpu().numpy(), "the training loss or its gradient")
        self._adam.step()
        self._decay.step()


def minimise(
    module: nn.Module, batch_loss: Callable[[], Tensor], schedule: Schedule, steps: int, rate: float, description: str
) -> None:
    optimiser = schedule.optimiser([module], steps, rate)
    for _ in schedule.repeat(steps, description):
        optimiser.step(batch_loss())


def fit_classifier(
    classifier: Classifier, samples: list[tuple[Floats, Bools]], schedule: Schedule, steps: int, description: str
) -> None:
    features, answers = (np.concatenate(column) for column in zip(*samples, strict=True))

    def batch_loss() -> Tensor:
        rows = schedule.random.integers(len(answers), size=CLASSIFIER_BATCH)
        logit = classifier(tensor_for(classifier, features[rows]))
        return functional.binary_cross_entropy_with_logits(logit, tensor_for(classifier, answers[rows]).float())

    if len(answers):
        minimise(classifier, batch_loss, schedule, steps, 4e-3, description)
