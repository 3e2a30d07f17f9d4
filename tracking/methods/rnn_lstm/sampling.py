"""A generative model of trajectories, fitted to the training clips, and samples from it."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from tracking.association.likelihood import DEGREES_OF_FREEDOM, units_of
from tracking.core.arrays import Bools, Floats
from tracking.training.trajectories import Trajectory

LAG_SECONDS = 0.4
FALSE_SHARE, DEATH_RATE = 0.25, 0.15
"""Of new targets; and for each second."""


def fit_regime(trajectories: list[Trajectory]) -> Floats | None:
    """One clip's (14,) statistics: step in seconds, chance of a miss, and each coordinate's speed, turn and noise."""
    step = trajectories[0].step if trajectories else 1
    lag = max(round(LAG_SECONDS / step), 1)
    speeds, turns, jitters, gaps = [], [], [], []
    for each in (each for each in trajectories if len(each) > 2 * lag):
        state = each.state / np.median(units_of(each.state), axis=0)
        velocity = (state[lag:] - state[:-lag]) / (each.seconds[lag:] - each.seconds[:-lag])[:, None]
        speeds.append(velocity)
        turns.append(velocity[lag:] - velocity[:-lag])
        jitters.append(np.diff(state, 2, axis=0))
        gaps.append(np.diff(each.seconds) > 1.5 * step)
    if not speeds:
        return None
    speed, turn, jitter = (1.25 * np.abs(np.vstack(parts)).mean(axis=0) for parts in (speeds, turns, jitters))
    # A second difference has six times the variance of white noise, and misses the part that lingers.
    noise = np.clip(jitter / 2, 0.004, 0.15)
    own_turn = np.sqrt(np.maximum(turn**2 - 4 * (noise / (lag * step)) ** 2, (0.2 * turn) ** 2))
    return np.concatenate([[step, np.concatenate(gaps).mean()], speed, own_turn / np.sqrt(lag * step), noise])


@dataclass(frozen=True)
class SimulatedTargets:
    """Sampled trajectories and their detections, as (steps, targets) arrays."""

    step: Floats  # (targets,) seconds
    true: Floats  # (steps, targets, 4) in box sizes, as is `measured`
    measured: Floats
    hit: Bools
    confidence: Floats
    exists: Bools


def sample_trajectories(regimes: Floats, random: Generator, count: int, length: int) -> SimulatedTargets:
    regime = regimes[random.integers(len(regimes), size=count)]
    step, miss_chance, speed, turn, noise = regime[:, 0], regime[:, 1], regime[:, 2:6], regime[:, 6:10], regime[:, 10:]
    noise = noise * random.lognormal(0, 0.3, (count, 1))
    keep = np.exp(-step[:, None] * np.clip(turn**2 / (2 * speed**2 + 1e-6), 0, 5))
    velocity, true = speed * random.standard_normal((count, 4)), np.zeros((length, count, 4))
    lingering, error = np.zeros((count, 4)), np.zeros((length, count, 4))
    real, hit = random.random(count) > FALSE_SHARE, np.ones((length, count), dtype=bool)
    hidden_for = np.zeros(count)
    for time in range(1, length):
        velocity = keep * velocity + speed * np.sqrt(1 - keep**2) * random.standard_normal((count, 4))
        true[time] = true[time - 1] + velocity * step[:, None]
        lingering = 0.8 * lingering + 0.6 * random.standard_normal((count, 4))
        error[time] = lingering + random.standard_t(DEGREES_OF_FREEDOM, (count, 4)) * 0.6
        hides = random.random(count) < np.where(real, np.maximum(miss_chance, 0.3 * np.minimum(step, 0.2)), 0.4)
        hidden_for = np.maximum(hidden_for - step, hides * np.maximum(random.lognormal(-1.6, 1.3, count), step / 2))
        hit[time] = hidden_for <= 0
    lifetime = np.where(
        real, 3 + random.exponential(1 / DEATH_RATE / np.minimum(step, 0.2)), random.geometric(0.45, count)
    )
    alive = np.arange(length)[:, None] < lifetime
    doubt = np.where(real, 0.12, 0.3) * random.exponential(1, count) * random.exponential(1, (length, count))
    return SimulatedTargets(step, true, true + error * noise, hit & alive, np.clip(1 - doubt, 0.4, 1), alive & real)
