"""The cost of each detection in a simulated crowd of 200, beside that in a crowd of 20, on one core.

python -m benchmarks.crowd [METHOD]...
"""

import sys
from functools import partial

import numpy as np
import pyarrow as pa

import tracking
from benchmarks.association_speed import cpu_seconds, peak_megabytes, use_one_core
from tracking.methods import METHODS

FPS, FRAMES, PICTURE = 25, 250, np.array([1920, 1080])


def crowd(people: int, seed: int = 0) -> tuple[pa.Table, pa.Table]:
    """Detections and truth of people who wander about one picture, with jitter, 8% misses and 3% false alarms."""
    random = np.random.default_rng(seed)
    heading = random.uniform(0, 2 * np.pi, people) + np.cumsum(random.normal(0, 0.03, (FRAMES, people)), axis=0)
    steps = random.uniform(0.3, 2, (people, 1)) * np.stack([np.cos(heading), np.sin(heading)], axis=2)
    place = np.abs(
        (random.uniform(0, PICTURE, (people, 2)) + np.cumsum(steps, axis=0) + PICTURE) % (2 * PICTURE) - PICTURE
    )
    size = random.lognormal(0, 0.1, (people, 1)) * [36, 90] + np.zeros((FRAMES, 1, 1))
    box = np.concatenate([place, size], axis=2).reshape(-1, 4)
    frame, identity = np.repeat(np.arange(1, FRAMES + 1), people), np.tile(np.arange(1, people + 1), FRAMES)
    seen, false = random.random(len(box)) > 0.08, random.random(len(box)) < 0.03
    found = np.vstack([box[seen], box[false] + random.normal(0, [80, 80, 3, 6], (false.sum(), 4))])
    found += random.normal(0, 1.5, found.shape)
    score = np.append(random.uniform(0.6, 1, seen.sum()), random.uniform(0.1, 0.6, false.sum()))
    detections = {
        "frame": np.append(frame[seen], frame[false]),
        **dict(zip("xywh", found.T, strict=True)),
        "score": score,
    }
    return pa.table(detections), pa.table({"frame": frame, "id": identity, **dict(zip("xywh", box.T, strict=True))})


def main() -> None:
    use_one_core()
    (few, _), (many, truth) = crowd(20), crowd(200)
    print("| method | frames a second at 200 | cost of a detection, 200 to 20 | HOTA at 200 |\n|---|---|---|---|")
    for method in sys.argv[1:] or METHODS:
        track = partial(tracking.track, method=method, fps=FPS)
        hota = tracking.score(track(many), truth)["combined"]["HOTA"]
        sparse, dense = (cpu_seconds(partial(track, table)) for table in (few, many))
        print(f"| {method} | {FRAMES / dense:.0f} | {dense / len(many) / (sparse / len(few)):.2f} | {hota:.1f} |")
    print(f"Peak memory of this process: {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    main()
