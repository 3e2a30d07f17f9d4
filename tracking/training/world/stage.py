"""The time and the random numbers of one simulated scene, and what its parts share."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d

from tracking.core.arrays import Floats
from tracking.geometry.camera_path import Points
from tracking.training.detector import log_uniform


@dataclass(frozen=True)
class Stage:
    random: Generator
    fps: float
    frames: int

    @property
    def seconds(self) -> Floats:
        return np.arange(self.frames) / self.fps

    def between(self, low: float, high: float) -> float:
        """A value of which each order of magnitude is as likely."""
        return log_uniform(self.random, low, high)

    def sway(self, count: int, seconds: float) -> Floats:
        """(count, frames) smooth noise of unit variance, which forgets in about so many seconds."""
        spacing = max(seconds * self.fps / 2, 1)
        knots = self.random.standard_normal((count, int(self.frames / spacing) + 12))
        knots = gaussian_filter1d(knots, 1.0, mode="wrap") * 1.88
        place = np.arange(self.frames) / spacing + 1
        left, share = place.astype(int), place % 1
        # A cubic B-spline, so that velocities have no corners.
        weights = [(1 - share) ** 3, 3 * share**3 - 6 * share**2 + 4, 1 + 3 * (share + share**2 - share**3), share**3]
        return sum((knots[:, left + shift - 1] * weight / 6 for shift, weight in enumerate(weights)), np.zeros(1))

    def wander(self, count: int, seconds: float) -> Points:
        return self.sway(count, seconds) + 1j * self.sway(count, seconds)

    def travelled(self, velocity: Points) -> Points:
        """Velocities in metres a second, (..., frames), to the way gone since the first frame."""
        return np.cumsum(velocity, axis=-1) / self.fps


@dataclass(frozen=True)
class Actors:
    """n objects as upright blocks, in metres. The arrays broadcast to (n, frames). The ground is x + iz."""

    ground: Points
    heading: Floats  # radians
    length: Floats  # along the heading
    width: Floats
    height: Floats
    lift: Floats | float = 0.0  # above the ground
    label: Floats | int = 0
