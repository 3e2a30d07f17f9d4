"""The RNN that predicts, updates and estimates existence, and the LSTM that associates."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from tracking.association.candidates import CANDIDATE_FEATURES, CANDIDATES
from tracking.association.named_tensors import joined
from tracking.nn.features import Features
from tracking.nn.layers import perceptron

ROW_FEATURES = Features("distance:3 earlier_distance:3 later_distance:3 lead:3 confidence:3 missing:3")
"""What the LSTM of format 1 reads. Each block has a column for each of a target's CANDIDATES, nearest first."""
PREDICTION_FEATURES = Features("log_elapsed log_unseen")
UPDATE_FEATURES = Features("surprise:4 scaled_surprise:4 velocity:2 hit confidence log_step log_unseen unseen x_spread")


class Belief(NamedTuple):
    """What the RNN knows of each target."""

    hidden: Tensor  # (targets, hidden)
    velocity: Tensor  # (targets, 4) in the target's own box sizes a second
    unseen: Tensor  # (targets,) seconds since the last measurement


class MotionRnn(nn.Module):
    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.cell = nn.GRUCell(UPDATE_FEATURES.width, hidden)
        self.prediction = perceptron(hidden + PREDICTION_FEATURES.width, hidden, 8)
        self.correction = nn.Linear(hidden, 9)

    def newborn(self, confidence: Tensor, step: Tensor) -> tuple[Belief, Tensor]:
        """A target made from one measurement, and the logit of its existence."""
        zeros = confidence.new_zeros
        blank = Belief(zeros(len(confidence), self.cell.hidden_size), zeros(len(confidence), 4), step)
        belief, _, existence = self.update(blank, zeros(len(step), 4), zeros(len(step), 4), step > 0, confidence, step)
        return belief, existence

    def predict(self, belief: Belief, elapsed: Tensor) -> tuple[Belief, Tensor, Tensor]:
        """The belief `elapsed` seconds later, with the (targets, 4) expected move in box sizes and its log spread."""
        unseen = belief.unseen + elapsed
        timing = joined(PREDICTION_FEATURES, log_elapsed=elapsed, log_unseen=unseen).log() / 2 + 1
        output = self.prediction(torch.cat([belief.hidden, timing], dim=1))
        velocity = belief.velocity * (output[:, :4] + 4).sigmoid()
        log_spread = (output[:, 4:] - 2.5).clamp(-4.5, 2)
        return Belief(belief.hidden, velocity, unseen), velocity * elapsed[:, None], log_spread

    def update(
        self, belief: Belief, surprise: Tensor, log_spread: Tensor, hit: Tensor, confidence: Tensor, step: Tensor
    ) -> tuple[Belief, Tensor, Tensor]:
        """The belief after a hit or a miss, the (targets, 4) correction in box sizes, and the logit of existence."""
        surprise = surprise * hit[:, None]
        inputs = joined(
            UPDATE_FEATURES,
            surprise=(surprise / 0.03).asinh() / 2,
            scaled_surprise=(surprise * (-log_spread).exp()).abs().asinh() / 2,
            velocity=(belief.velocity[:, :2] / 0.3).asinh() / 2,
            hit=hit,
            confidence=confidence * hit,
            log_step=step.log() / 2 + 1,
            log_unseen=belief.unseen.log() / 2 + 1,
            unseen=belief.unseen,
            x_spread=log_spread[:, 0] / 2,
        )
        hidden = self.cell(inputs, belief.hidden)
        output = self.correction(hidden) * 2
        velocity = belief.velocity + (output[:, 4:8] - 2).sigmoid() * surprise / belief.unseen[:, None]
        return Belief(hidden, velocity, belief.unseen * ~hit), output[:, :4].sigmoid() * surprise, output[:, 8]


class FirstAssociationLstm(nn.Module):
    """The LSTM of format 1: each step reads one target's row of the distance matrix."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(nn.Linear(ROW_FEATURES.width, hidden), nn.ReLU())
        self.lstm = nn.LSTM(hidden, hidden, batch_first=True)
        self.choice = perceptron(2 * hidden, hidden, CANDIDATES + 1)

    def forward(self, rows: Tensor, present: Tensor) -> Tensor:
        """Log-probabilities, (scenes, targets, CANDIDATES + 1), of the nearest detections and, last, of a miss."""
        embedded = self.embed(rows)
        logits = self.choice(torch.cat([embedded, self.lstm(embedded)[0]], dim=-1))
        return (logits - 1e4 * nn.functional.pad(~present, (0, 1))).log_softmax(dim=-1)


class AssociationLstm(nn.Module):
    """The LSTM that assigns detections: each step reads one target's row of the distance matrix."""

    def __init__(self, hidden: int) -> None:
        super().__init__()
        self.embed = nn.Sequential(perceptron(CANDIDATE_FEATURES.width, 64, hidden), nn.ReLU())
        self.lstm = nn.LSTM(CANDIDATES * hidden, hidden // 2, batch_first=True)
        self.context, self.choice = nn.Linear(hidden // 2, hidden), perceptron(hidden, hidden, 1)

    def forward(self, rows: Tensor, present: Tensor) -> Tensor:
        """Log-probabilities, (scenes, targets, CANDIDATES + 1), of the nearest detections and, last, of a miss."""
        embedded = self.embed(rows) * present[..., None]
        logits = self.choice(embedded + self.context(self.lstm(embedded.flatten(2))[0])[:, :, None])[..., 0]
        return nn.functional.pad(logits - 1e4 * ~present, (0, 1)).log_softmax(dim=-1)


class Model(nn.Module):
    def __init__(self, hidden: int = 48, generation: int = 1) -> None:
        """Weights of format 1 state no generation. In the second, the LSTM reads more of each candidate."""
        super().__init__()
        self.shape, self.is_first = {"hidden": hidden, "generation": generation}, generation == 1
        self.motion = MotionRnn(hidden)
        self.association = FirstAssociationLstm(hidden) if self.is_first else AssociationLstm(hidden)
