"""Small network parts that several methods use."""

from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn

from tracking.core.arrays import Floats, Ints, finite, run_bounds

CACHED_ROWS = 2048


def perceptron(*widths: int) -> nn.Sequential:
    layers: list[nn.Module] = []
    for inputs, outputs in pairwise(widths):
        layers += [nn.Linear(inputs, outputs), nn.ReLU(inplace=True)]
    return nn.Sequential(*layers[:-1])


def tensor_for(module: nn.Module, values: np.ndarray) -> Tensor:
    """A network's input, on its device, with floats as float32. Every input passes here, and must be finite."""
    return tensor_on(next(module.parameters()).device, values)


def tensor_on(device: torch.device, values: np.ndarray) -> Tensor:
    if values.dtype.kind == "f":
        values = finite(np.asarray(values, dtype=np.float32), "a network's input")
    return torch.as_tensor(values if values.flags.forc else np.ascontiguousarray(values), device=device)


def to_array(output: Tensor) -> Floats:
    """A network's output as float64. Every output passes here, and must be finite."""
    return finite(output.detach().cpu().numpy().astype(np.float64), "a network's output")


def probabilities(logit: Tensor) -> Floats:
    # The sigmoid would turn an infinite logit into a plausible 0 or 1.
    return to_array(logit.detach().sigmoid() + 0 * logit.detach())


class Classifier(nn.Module):
    """A binary classifier: (rows, features) to (rows,) logits. Further columns are not read."""

    def __init__(self, features: int, width: int) -> None:
        super().__init__()
        self.features, self.layers = features, perceptron(features, width, width, 1)

    def forward(self, features: Tensor) -> Tensor:
        return self.layers(features[:, : self.features])[:, 0]

    @torch.inference_mode()
    def probability(self, features: Floats) -> Floats:
        return probabilities(self(tensor_for(self, features)))


class TrackConvolution(nn.Module):
    """A dilated convolution over rows that are ordered by track and time. It never sees into another track."""

    def __init__(self, features: int, width: int, depth: int, outputs: int) -> None:
        super().__init__()
        self.embed = perceptron(features, 2 * width, width)
        self.layers = nn.ModuleList(nn.Linear(width, 3 * width) for _ in range(depth))
        self.answer = perceptron(width, width, outputs)

    def forward(self, features: Tensor, first: Tensor, last: Tensor) -> Tensor:
        """(rows, features) to (rows, outputs). `first` and `last` are the (rows,) limits of each row's track."""
        state, row = self.embed(features), torch.arange(len(features), device=features.device)
        for level, layer in enumerate(self.layers):
            earlier, own, later = layer(state).chunk(3, dim=1)
            before, after = torch.maximum(row - 2**level, first), torch.minimum(row + 2**level, last)
            state = state + earlier.index_select(0, before).add_(own).add_(later.index_select(0, after)).relu_()
        return self.answer(state)

    def along(self, features: Floats, track: Ints) -> Tensor:
        bounds = run_bounds(track)
        first, last = np.repeat(bounds[:-1], np.diff(bounds)), np.repeat(bounds[1:] - 1, np.diff(bounds))
        # Whole tracks at a time, and few enough to stay in the processor's cache.
        parts = [
            self(*(tensor_for(self, part) for part in (features[a:b], first[a:b] - a, last[a:b] - a)))
            for a, b in pairwise(run_bounds(first // CACHED_ROWS))
        ]
        return torch.cat(parts)
