"""The motion model: one LSTM for all targets, which starts from nothing and learns as it runs (section IV-A)."""

import numpy as np
import torch
from torch import Tensor, nn

from tracking.association.point_scales import Recent
from tracking.core.arrays import Floats
from tracking.methods.olmm.histories import FEATURES, READ
from tracking.nn.layers import tensor_for, to_array

WIDTH = 20
KEPT_SAMPLES = 1024
BATCH = 64
MIN_SAMPLES = 64
"""Fewer would be learned by heart."""
WEIGHT_DECAY = 0.1


class MotionNetwork(nn.Module):
    """Predicts from a history's FEATURES the (targets, 2) next offset, along and across its straight line."""

    def __init__(self, random: np.random.Generator, device: torch.device) -> None:
        super().__init__()
        # Built without values, since torch would draw them from the process's own generator.
        self.lstm = nn.LSTM(FEATURES.width, WIDTH, batch_first=True, device="meta")
        self.head = nn.Linear(WIDTH, 2, device="meta")
        self.to_empty(device=device)
        with torch.no_grad():
            for weight in self.lstm.parameters():
                weight.copy_(torch.as_tensor(random.uniform(-1, 1, weight.shape) / WIDTH**0.5))
            for weight in self.head.parameters():
                weight.zero_()

    def forward(self, features: Tensor) -> Tensor:
        return self.head(self.lstm(features)[0][:, -1])


class MotionModel:
    def __init__(self, device: torch.device, learning_rate: float, seed: int) -> None:
        self._random = np.random.default_rng(seed)
        self.network = MotionNetwork(self._random, device)
        self._optimiser = torch.optim.AdamW(self.network.parameters(), learning_rate, weight_decay=WEIGHT_DECAY)
        self._histories, self._outcomes = Recent(KEPT_SAMPLES, READ, FEATURES.width), Recent(KEPT_SAMPLES, 2)

    @torch.no_grad()
    def predict(self, features: Floats) -> Floats:
        if len(features) == 0:
            return np.zeros((0, 2))
        return to_array(self.network(tensor_for(self.network, features)))

    @torch.enable_grad()
    def learn(self, features: Floats, outcomes: Floats) -> None:
        """Take one step on this frame's (n, READ, width) histories and (n, 2) outcomes, and on some recent ones."""
        self._histories.add(features)
        self._outcomes.add(outcomes)
        if len(features) == 0 or len(self._histories) < MIN_SAMPLES:
            return
        recalled = self._random.integers(len(self._histories), size=BATCH)
        histories = tensor_for(self.network, np.concatenate([features, self._histories.rows[recalled]]))
        wanted = tensor_for(self.network, np.concatenate([outcomes, self._outcomes.rows[recalled]]))
        self._optimiser.zero_grad()
        nn.functional.huber_loss(self.network(histories), wanted, delta=1.5).backward()
        self._optimiser.step()
