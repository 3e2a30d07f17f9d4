"""Summaries of the detections near one end of each tracklet, in one compiled pass."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Floats, Ints
from tracking.core.compiled import compiled
from tracking.methods.crf_rnn.scene import Scene

PATH_AGES_SECONDS = np.array([0.05, 0.12, 0.25, 0.45, 0.75, 1.2, 2.0])
HORIZON_MEMORIES = 2.5
MOMENTS = 19


@dataclass(frozen=True)
class Recent:
    """Offsets, in stabilised pixels, and growths, as logs of ratios, are from the end's own box. Ages are seconds."""

    row: Ints  # (tracklets,) the end's own detection
    oldest: Ints  # (tracklets,) the farthest detection that is read
    count: Ints  # (tracklets,) of the detections that are read
    span: Floats  # (tracklets,) the age of the oldest
    means: Floats  # (tracklets, memories, MOMENTS) older detections fading; see `_summarise`
    past: Floats  # (tracklets, ages, 4) offset and growth at each of PATH_AGES_SECONDS, or else of the oldest
    votes: Floats  # (tracklets, labels)

    @classmethod
    def of(cls, scene: Scene, tracklets: Tracklets, tail: bool, memories: Floats) -> Self:
        """`memories` are the rising times, in seconds, over which a detection's weight falls by e."""
        count = np.minimum(tracklets.length, int(HORIZON_MEMORIES * memories[-1] / scene.step) + 1)
        edge, inwards = (tracklets.bounds[1:] - 1, -1) if tail else (tracklets.bounds[:-1], 1)
        means, past = np.zeros((len(edge), len(memories), MOMENTS)), np.empty((len(edge), len(PATH_AGES_SECONDS), 4))
        votes, label = np.zeros((len(edge), len(scene.found.label_names))), scene.found.label
        _summarise(scene.states, label, tracklets.rows, edge, inwards, count, memories, means, past, votes)
        row, oldest = tracklets.rows[edge], tracklets.rows[edge + inwards * (count - 1)]
        return cls(row, oldest, count, np.abs(scene.seconds[oldest] - scene.seconds[row]), means, past, votes)


@compiled
def _summarise(
    states: Floats,
    label: Ints,
    rows: Ints,
    edge: Ints,
    inwards: int,
    count: Ints,
    memories: Floats,
    means: Floats,
    past: Floats,
    votes: Floats,
) -> None:
    values, before, total = np.empty(MOMENTS), np.zeros(4), np.empty(len(memories))
    for end in range(len(edge)):
        own, reached, age_before = rows[edge[end]], 0, 0.0
        total[:] = 0
        for depth in range(count[end]):
            row = rows[edge[end] + inwards * depth]
            votes[end, label[row]] += 1
            age = abs(states[row, 11] - states[own, 11])
            for axis in range(4):
                values[axis], values[13 + axis] = states[row, axis] - states[own, axis], states[row, 7 + axis]
            x, y, wider, taller = values[0], values[1], values[2], values[3]
            values[4], values[5], values[6] = states[row, 4], states[row, 5], states[row, 6]
            values[7], values[8], values[9], values[10], values[11] = age, age**2, age * x, age * y, x**2 + y**2
            values[12], values[17], values[18] = age * (0.3 * wider + 0.7 * taller), wider**2, taller**2
            for memory in range(len(memories)):
                weight = np.exp(np.float32(-age / memories[memory]))
                total[memory] += weight
                for moment in range(MOMENTS):
                    means[end, memory, moment] += weight * values[moment]
            while reached < len(PATH_AGES_SECONDS) and (PATH_AGES_SECONDS[reached] <= age or depth == count[end] - 1):
                beyond = max(age - PATH_AGES_SECONDS[reached], 0) / max(age - age_before, 1e-12)
                for axis in range(4):
                    past[end, reached, axis] = values[axis] + beyond * (before[axis] - values[axis])
                reached += 1
            age_before = age
            for axis in range(4):
                before[axis] = values[axis]
        for memory in range(len(memories)):
            for moment in range(MOMENTS):
                means[end, memory, moment] /= total[memory]
