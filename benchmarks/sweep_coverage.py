"""How often a sweep's 95% interval holds the true difference in HOTA, in simulation.

python -m benchmarks.sweep_coverage [--repeats N]

The truth is the difference over a large population of videos, of which a dataset is a random few.
"""

import argparse
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from tracking.core.arrays import Floats
from tracking.metrics import Counts
from tracking.metrics.clear import ClearCounts
from tracking.metrics.hota import THRESHOLDS, HotaCounts
from tracking.metrics.tallies import METRICS, tally
from tracking.metrics.uncertainty import estimate_difference

HOTA = METRICS["HOTA"]
POPULATION = 4000
SIZES = (3, 4, 5, 7, 10, 20, 50)


@dataclass(frozen=True)
class World:
    size_spread: float
    """The standard deviation of the logarithm of a video's boxes."""
    collapsing: float = 0.0
    """The share of videos on which the second tracker loses much of its association."""


WORLDS = {
    "videos of like length": World(0.3),
    "lengths spread tenfold and more": World(1.0),
    "as above, and one video in ten collapses": World(1.0, 0.1),
}


def video_tally(boxes: int, recall: float, association: float) -> Floats:
    matches = boxes * recall * (1 - THRESHOLDS**6)
    hota = HotaCounts(boxes, round(boxes * recall), matches, association=matches * association)
    return tally(Counts(hota, ClearCounts(round(boxes * recall), misses=boxes - round(boxes * recall))))


def population(world: World, random: np.random.Generator) -> tuple[Floats, Floats]:
    """Two trackers' tallies. Videos differ far more than the trackers do on one video."""
    boxes = np.ceil(random.lognormal(8, world.size_spread, POPULATION)).astype(int).tolist()
    skill = random.normal((1.2, 0.4), 0.7, (POPULATION, 2))
    change = random.normal((0, -0.05), (0.05, 0.2), (POPULATION, 2))
    change[:, 1] -= 1.5 * (random.random(POPULATION) < world.collapsing)
    first, second = (np.array([*map(video_tally, boxes, *expit(logits).T)]) for logits in (skill, skill + change))
    return first, second


def coverage(world: World, sizes: tuple[int, ...], repeats: int) -> list[float]:
    """In percent, for datasets of each size."""
    random = np.random.default_rng(1)
    first, second = population(world, random)
    truth = HOTA.total(second) - HOTA.total(first)

    def covers(size: int) -> bool:
        chosen = random.choice(POPULATION, size)
        estimate = estimate_difference(HOTA, second[chosen], first[chosen], fewest=size)
        assert estimate.low is not None and estimate.high is not None
        return estimate.low <= truth <= estimate.high

    return [100 * sum(covers(size) for _ in range(repeats)) / repeats for size in sizes]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=1000)
    repeats = parser.parse_args().repeats
    print(f"| videos | {' | '.join(map(str, SIZES))} |\n|---|{'---|' * len(SIZES)}")
    for name, world in WORLDS.items():
        print(f"| {name} | {' | '.join(f'{share:.1f}' for share in coverage(world, SIZES, repeats))} |", flush=True)


if __name__ == "__main__":
    main()
