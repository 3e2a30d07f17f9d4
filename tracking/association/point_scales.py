"""Estimates of a scene's speed, noise and clutter, so that no setting for points has a unit of length."""

import numpy as np
from scipy.spatial import KDTree

from tracking.core.arrays import Floats

REMEMBERED = 600
DENSITY_NEIGHBOURS = 25
TRUSTED_SAMPLES = 6
FIRST_NOISE_IN_STEPS = 0.2
MIN_RADIUS_IN_STEPS = 3.0
BIRTH_MEMORY = 0.995
FIRST_DETECTION_RATE, PRIOR_SIGHTINGS, DETECTION_RATE_RANGE = 0.95, 30, (0.85, 0.97)
REAL_SHARE_RANGE = (0.003, 0.5)
"""However long only clutter has come, a real target must still have a chance."""


class Recent:
    """A ring buffer of the latest rows."""

    def __init__(self, capacity: int, *shape: int) -> None:
        self._rows = np.zeros((capacity, *shape))
        self._count = 0

    def __len__(self) -> int:
        return min(self._count, len(self._rows))

    @property
    def rows(self) -> Floats:
        return self._rows[: len(self)]

    def add(self, rows: Floats) -> None:
        rows = rows[-len(self._rows) :]
        self._rows[(self._count + np.arange(len(rows))) % len(self._rows)] = rows
        self._count += len(rows)


class PointScales:
    """A scene's scales along one axis: how far a target moves in a `step`, and the `noise` of its detections."""

    def __init__(self) -> None:
        self.step = self.noise = 0.0
        self._steps, self._errors, self._gaps = Recent(REMEMBERED), Recent(REMEMBERED), Recent(REMEMBERED)
        self._strays = Recent(REMEMBERED, 3)
        self._previous: Floats = np.zeros((0, 2))
        self._clock = 0
        self._born = self._confirmed = 0.0
        self._sightings = Recent(REMEMBERED)

    @property
    def detection_rate(self) -> float:
        """The chance that a target is seen at a step."""
        seen = self._sightings.rows.sum() + PRIOR_SIGHTINGS * FIRST_DETECTION_RATE
        return float(np.clip(seen / (len(self._sightings) + PRIOR_SIGHTINGS), *DETECTION_RATE_RANGE))

    @property
    def real_share(self) -> float:
        """The share of new targets that prove real."""
        return float(np.clip((self._confirmed + 1) / (self._born + 10), *REAL_SHARE_RANGE))

    def observe(self, points: Floats, size: Floats, steps: int) -> None:
        """Update the scales with (n, 2) points. Until there are tracks, distances between frames' points stand in."""
        self._clock += steps
        if len(self._errors) >= TRUSTED_SAMPLES:
            self.step = float(np.sqrt(np.mean(self._steps.rows**2) / 2))
            self.noise = float(np.median(self._errors.rows) / np.sqrt(2 * np.log(2)))
        elif len(points):
            if len(self._previous):
                self._gaps.add(KDTree(self._previous).query(points)[0] / size)
                self.step = float(np.quantile(self._gaps.rows, 0.25))
                self.noise = FIRST_NOISE_IN_STEPS * self.step
            self._previous = points

    def learn_motion(self, steps: Floats, errors: Floats) -> None:
        self._steps.add(steps)
        self._errors.add(errors)

    def learn_sightings(self, were_seen: Floats) -> None:
        self._sightings.add(were_seen)

    def learn_strays(self, points: Floats) -> None:
        self._strays.add(np.column_stack([points, np.full(len(points), self._clock)]))

    def learn_births(self, born: int, confirmed: int) -> None:
        self._born = BIRTH_MEMORY * self._born + born
        self._confirmed = BIRTH_MEMORY * self._confirmed + confirmed

    def stray_density(self, points: Floats, step: Floats) -> Floats:
        """The (n,) clutter around (n, 2) points: detections of no likely target, for each step and unit of area."""
        strays = self._strays.rows
        count = min(DENSITY_NEIGHBOURS, len(strays))
        radius = KDTree(strays[:, :2]).query(points, [count])[0][:, 0]
        # A few strays mark out no area: they may be one object's own first detections.
        least = MIN_RADIUS_IN_STEPS * step * DENSITY_NEIGHBOURS / count
        return count / (np.pi * np.maximum(radius, least) ** 2 * max(self._clock - strays[:, 2].min(), 1))
