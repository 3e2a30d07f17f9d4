"""How likely a box is under a prediction with a spread. Boxes are states here: centre x and y, log width and height."""

import math

import numpy as np
from torch import Tensor

from tracking.core.arrays import Floats
from tracking.core.compiled import compiled
from tracking.geometry.picture import centres, zoom

DEGREES_OF_FREEDOM = 5.0
"""Of a Student's t: detectors make large errors far more often than a Gaussian allows."""
_CONSTANT = math.lgamma(DEGREES_OF_FREEDOM / 2 + 2) - math.lgamma(DEGREES_OF_FREEDOM / 2)
_CONSTANT -= 2 * math.log(DEGREES_OF_FREEDOM * math.pi)


def states_of(box: Floats) -> Floats:
    """The (n, 4) states of (n, 4) boxes of left, top, width and height in pixels."""
    return np.hstack([centres(box), np.log(box[:, 2:])])


def units_of(state: Floats) -> Floats:
    """The (..., 4) divisors that turn a difference of states into box sizes."""
    unit = np.ones_like(state)
    unit[..., :2] = np.exp(state[..., 2:].mean(axis=-1, keepdims=True))
    return unit


def move_states(state: Floats, affine: Floats | None) -> None:
    """Move (..., 4) states with the camera's (2, 3) affine, in place."""
    if affine is not None:
        state[..., :2] = state[..., :2] @ affine[:, :2].T + affine[:, 2]
        state[..., 2:] += np.log(zoom(affine))


def log_density(error: Tensor, log_spread: Tensor) -> Tensor:
    """The (...) Student's t log densities of (..., 4) errors in box sizes."""
    distance = (error * (-log_spread).exp()).square().sum(dim=-1)
    return _CONSTANT - log_spread.sum(dim=-1) - (DEGREES_OF_FREEDOM / 2 + 2) * (distance / DEGREES_OF_FREEDOM).log1p()


def pair_log_densities(predicted: Floats, log_spread: Floats, measured: Floats) -> Floats:
    """The (n, m) log densities of (m, 4) measured states under (n, 4) predicted states and log spreads."""
    precision, densities = np.exp(-log_spread) / units_of(predicted), np.empty((len(predicted), len(measured)))
    _squared_distances(predicted, precision, measured, densities)
    peak = _CONSTANT - log_spread.sum(axis=1, keepdims=True)
    return peak - (DEGREES_OF_FREEDOM / 2 + 2) * np.log1p(densities / DEGREES_OF_FREEDOM)


@compiled
def _squared_distances(predicted: Floats, precision: Floats, measured: Floats, squares: Floats) -> None:
    for row in range(len(predicted)):
        for column in range(len(measured)):
            squares[row, column] = 0
            for axis in range(4):
                squares[row, column] += ((measured[column, axis] - predicted[row, axis]) * precision[row, axis]) ** 2
