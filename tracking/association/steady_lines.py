"""A slow straight line along each online track. A box that strays onto a neighbour hardly moves it."""

import numpy as np

from tracking.association.likelihood import move_states
from tracking.association.online import Frame
from tracking.core.arrays import Floats, Ints

MEMORY_SECONDS, FEWEST_STEPS = 0.8, 3


class SteadyLines:
    def __init__(self) -> None:
        self.state: Floats = np.zeros((0, 4))  # centre x and y in pixels, log width and height
        self._velocity: Floats = np.zeros((0, 2))

    def keep(self, alive: np.ndarray) -> None:
        self.state, self._velocity = self.state[alive], self._velocity[alive]

    def add(self, measured: Floats) -> None:
        self.state = np.concatenate([self.state, measured])
        self._velocity = np.concatenate([self._velocity, np.zeros((len(measured), 2))])

    def predict(self, frame: Frame) -> None:
        self.state[:, :2] += self._velocity * frame.elapsed
        move_states(self.state, frame.affine)

    def update(self, frame: Frame, target: Ints, measured: Floats, hits: Ints, unseen: Floats) -> None:
        """Take in (links, 4) states, with the gains of a least-squares line. `hits` counts these too."""
        step = frame.elapsed / frame.steps
        count = np.minimum(hits, np.maximum(MEMORY_SECONDS / step, FEWEST_STEPS))[:, None]
        surprise, seconds = measured - self.state[target], unseen[:, None]
        self.state[target] += (
            np.maximum((4 * count - 2) / (count * (count + 1)), seconds / (seconds + MEMORY_SECONDS)) * surprise
        )
        self._velocity[target] += surprise[:, :2] / (seconds + step * (count * (count + 1) / 6 - 1))
