"""Each target's latest detections, and the straight line through them that the LSTM corrects."""

from dataclasses import dataclass

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints
from tracking.geometry.camera_path import Points
from tracking.nn.features import Features

LENGTH, READ = 20, 10
"""The detections that the line is fitted to, and the last of them that the LSTM reads."""
FEATURES = Features("residual_along residual_across log_speed log_gap certainty known")
FIRST_MEMORY, MEMORY_RANGE, MEMORY_RATE = 6.0, (2.0, 12.0), 0.01
"""In detections: how far back one's weight in the line has fallen by e."""
DRIFT = 0.15
"""How far a frozen target's trajectory may bend away in one step, in units of noise."""


@dataclass(frozen=True)
class Lines:
    """A straight line through each target's history. Positions are complex numbers, so that a turn is one product."""

    position: Points
    velocity: Points  # (targets,) distance in one step
    spread: Floats  # (targets,) variance of a detection around `position`, in variances of the noise
    residual: Points  # (targets, LENGTH), as are `lag` and `known`
    lag: Floats
    known: Bools

    def axes(self, noise: Floats) -> Points:
        """The unit of the network's view: along the target's heading, and as long as its likely error."""
        return np.exp(1j * np.angle(self.velocity)) * noise * np.sqrt(self.spread)

    def features(self, axes: Points) -> Floats:
        """The (targets, READ, width) FEATURES, the same wherever a history lies or points, and in any unit."""
        residual = 2 * self.residual / axes[:, None]
        columns = {
            "residual_along": np.arcsinh(residual.real),
            "residual_across": np.arcsinh(residual.imag),
            "log_speed": np.log1p(np.abs(self.velocity / axes))[:, None],
            "log_gap": np.log(np.maximum(-np.diff(self.lag, append=0), 1)),
            "certainty": 1 / self.spread[:, None],
            "known": self.known,
        }
        return np.stack([columns[name] * self.known for name in FEATURES.widths], axis=-1)[:, -READ:]


class Histories:
    """Each target's last LENGTH detections, oldest first. A short history is padded at the front."""

    def __init__(self) -> None:
        self._position: Points = np.zeros((0, LENGTH), dtype=complex)
        self._lag: Floats = np.zeros((0, LENGTH))  # steps since each detection; 0 for padding
        self._known: Bools = np.zeros((0, LENGTH), dtype=bool)
        self._surprise: Points = np.zeros(0, dtype=complex)
        self._memory = FIRST_MEMORY

    def keep(self, alive: Bools) -> None:
        self._position, self._lag, self._known = self._position[alive], self._lag[alive], self._known[alive]
        self._surprise = self._surprise[alive]

    def advance(self, steps: int, affine: Floats | None) -> None:
        self._lag += steps * self._known
        if affine is not None:
            along_x, along_y, shift = affine[0] + 1j * affine[1]
            self._position = along_x * self._position.real + along_y * self._position.imag + shift

    def add(self, position: Points) -> None:
        known = np.tile(np.arange(LENGTH) == LENGTH - 1, (len(position), 1))
        self._position = np.concatenate([self._position, np.repeat(position[:, None], LENGTH, axis=1)])
        self._lag, self._known = np.concatenate([self._lag, 0.0 * known]), np.concatenate([self._known, known])
        self._surprise = np.append(self._surprise, np.zeros(len(position)))

    def adapt(self, target: Ints, surprise: Points) -> None:
        """Tune the memory by these errors. One too long errs the same way twice, and one too short errs back."""
        agreement = np.sign((surprise * self._surprise[target].conj()).real).sum() / np.sqrt(max(len(target), 1))
        self._memory = float(np.clip(self._memory * np.exp(-MEMORY_RATE * agreement), *MEMORY_RANGE))
        self._surprise[target] = surprise

    def extend(self, target: Ints, position: Points) -> None:
        for history, latest in ((self._position, position), (self._lag, 0), (self._known, True)):
            history[target, :-1] = history[target, 1:]
            history[target, -1] = latest

    def last_step(self) -> Floats:
        apart = np.maximum(self._lag[:, -2] - self._lag[:, -1], 1)
        return np.abs(self._position[:, -1] - self._position[:, -2]) / apart

    def lines(self, speed_prior: Floats) -> Lines:
        """Fit lines by weighted least squares, with speeds drawn towards 0 as far as their prior deviation asks."""
        weight = self._known * np.exp(-np.arange(LENGTH)[::-1] / self._memory)
        total = weight.sum(axis=1)
        mean_lag, centre = ((weight * values).sum(axis=1) / total for values in (self._lag, self._position))
        time, offset = mean_lag[:, None] - self._lag, self._position - centre[:, None]
        precision = (weight * time**2).sum(axis=1) + speed_prior**-2.0
        velocity = (weight * time * offset).sum(axis=1) / precision
        spread = 1 + 1 / total + mean_lag**2 / precision + DRIFT**2 * (self._lag[:, -1] - 1) ** 3
        residual = offset - velocity[:, None] * time
        return Lines(centre + velocity * mean_lag, velocity, spread, residual, self._lag.copy(), self._known.copy())
