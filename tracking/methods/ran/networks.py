"""The recurrent autoregressive network (Fang et al., section 3.1), and what it reads of motion and of appearance."""

import torch
from torch import Tensor, nn

from tracking.association.appearance import WIDTH
from tracking.association.candidates import CANDIDATE_FEATURES
from tracking.association.named_tensors import joined
from tracking.methods.ran.settings import MIXINGS
from tracking.nn.features import Features
from tracking.nn.layers import Classifier, perceptron

SPAN = 10
TIMING_FEATURES = Features("log_unseen log_unseen_steps is_new")
MOTION_FEATURES = Features("velocity:2 velocity_change:2 growth:2 log_unseen log_unseen_steps is_new confidence")
APPEARANCE_FEATURES = Features("last_similarity mean_similarity memory_filled log_unseen confidence")
Timing = dict[str, Tensor]


class Autoregressor(nn.Module):
    """Predicts an observation as a softmax mixture of the last SPAN, with weights and spread from a GRU's state.

    The paper's two baselines, which have no such state, are trained alongside.
    """

    def __init__(self, inputs: int, hidden: int, groups: int, spreads: int) -> None:
        super().__init__()
        self.gru = nn.GRU(inputs, hidden, batch_first=True)
        self._weights = list(self.gru.parameters())
        self.recurrent = perceptron(hidden + TIMING_FEATURES.width, hidden, groups * SPAN + spreads)
        self.fixed_weights = nn.Parameter(torch.zeros(groups, SPAN))
        baselines = {name: perceptron(TIMING_FEATURES.width, 16, spreads) for name in MIXINGS[1:]}
        self.baseline_spreads = nn.ModuleDict(baselines)

    def advance(self, state: Tensor, inputs: Tensor) -> Tensor:
        return torch.gru_cell(inputs, state, *self._weights)

    def forward(
        self, state: Tensor, timing: Tensor, memory: Tensor, known: Tensor, mixing: str
    ) -> tuple[Tensor, Tensor]:
        """The (..., width) mixture and its log spreads, of a (..., SPAN, width) memory that `known` masks."""
        groups = len(self.fixed_weights)
        if mixing == "recurrent":
            output = self.recurrent(torch.cat([state, timing], dim=-1))
            logits, log_spread = output[..., : groups * SPAN].unflatten(-1, (-1, SPAN)), output[..., groups * SPAN :]
        else:
            logits, log_spread = self.fixed_weights * (mixing == "fixed"), self.baseline_spreads[mixing](timing)
        weights = (logits - 1e4 * ~known[..., None, :]).softmax(dim=-1)
        mixture = (weights.transpose(-1, -2)[..., None] * memory.unflatten(-1, (groups, -1))).sum(dim=-3).flatten(-2)
        return mixture, (log_spread - 2).clamp(-4.5, 2)


class Model(nn.Module):
    def __init__(self, hidden: int = 32, generation: int = 1) -> None:
        """Weights of format 1 state no generation, and have no network for the matching."""
        super().__init__()
        self.shape = {"hidden": hidden, "generation": generation}
        self.matching = None if generation == 1 else Classifier(CANDIDATE_FEATURES.width, 64)
        # Velocity and size get their own weights: one wants a long memory when the other wants a short one.
        self.motion = Autoregressor(MOTION_FEATURES.width, hidden, groups=2, spreads=4)
        self.appearance = Autoregressor(APPEARANCE_FEATURES.width, hidden // 2, groups=1, spreads=1)


def timing_inputs(unseen: Tensor, step: Tensor, first: Tensor) -> Timing:
    """The TIMING_FEATURES, from the seconds since a track was seen and between frames, and whether it has one hit."""
    return {"log_unseen": unseen.log() / 2 + 1, "log_unseen_steps": (unseen / step).log() / 2, "is_new": first.float()}


def motion_inputs(memory: Tensor, timing: Timing, confidence: Tensor, step: Tensor) -> Tensor:
    """The MOTION_FEATURES of a (..., SPAN, 4) memory of velocities, in box sizes a second, and log sizes."""
    newest = memory[..., 0, :]
    change = (newest - memory[..., 1, :]) * (1 - timing["is_new"][..., None])
    moves = {
        "velocity": (newest[..., :2] / 0.5).asinh() / 2,
        "velocity_change": (change[..., :2] * step[..., None] / 0.02).asinh() / 2,
        "growth": (change[..., 2:] / 0.02).asinh() / 2,
    }
    return joined(MOTION_FEATURES, **moves, **timing, confidence=confidence)


def appearance_inputs(memory: Tensor, known: Tensor, timing: Timing, confidence: Tensor) -> Tensor:
    """The APPEARANCE_FEATURES of a (..., SPAN, WIDTH) memory: similarities, since embeddings have no fixed axes."""
    similarity = (memory[..., 1:, :] * memory[..., :1, :]).sum(dim=-1) * known[..., 1:]
    others = known[..., 1:].sum(dim=-1)
    return joined(
        APPEARANCE_FEATURES,
        last_similarity=similarity[..., 0],
        mean_similarity=similarity.sum(dim=-1) / others.clamp(min=1),
        memory_filled=others / SPAN,
        log_unseen=timing["log_unseen"],
        confidence=confidence,
    )


def appearance_log_ratio(squared_error: Tensor, squared_length: Tensor, log_spread: Tensor) -> Tensor:
    """Gaussian log-likelihood under the prediction, less that under no knowledge of the object."""
    variance = (2 * log_spread).exp()
    return (WIDTH * (squared_length - (variance * WIDTH).log()) - squared_error / variance) / 2
