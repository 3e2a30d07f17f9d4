"""Small network parts that several methods use."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from tracking.arrays import Floats


def perceptron(*widths: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU()]
    return nn.Sequential(*layers[:-1])


def tensor_for(module: nn.Module, values: np.ndarray) -> Tensor:
    """On the module's device, with floats as float32."""
    kind = torch.float32 if values.dtype.kind == "f" else None
    return torch.as_tensor(np.ascontiguousarray(values), dtype=kind, device=next(module.parameters()).device)


def probabilities(logit: Tensor) -> Floats:
    return logit.detach().sigmoid().cpu().numpy().astype(np.float64)


class Classifier(nn.Module):
    """Yes or no for each row of features."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.layers = perceptron(features, width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(features)[:, 0]

    @torch.no_grad()
    def probability(self, features: Floats) -> Floats:
        return probabilities(self(tensor_for(self, features)))
