"""OSPA and speed on points.

python -m benchmarks.points radar|walkers [--seeds N]
"""

import argparse
import time
import warnings
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import numpy as np
import pyarrow as pa

import tracking
from benchmarks import points_scenes as scenes
from benchmarks.points_scenes import PointScene
from tests.shared_data import data_folder
from tracking.core.arrays import Floats

CLUTTER = (10, 30, 50)
RUNS: dict[str, Callable[[PointScene], pa.Table]] = {
    "`olmm`": partial(PointScene.track, method="olmm"),
    "`olmm`, `learning_rate=0`": partial(PointScene.track, method="olmm", learning_rate=0),
    "`kalman`": partial(PointScene.track, method="kalman"),
}


def streamed(scene: PointScene, method: str, **options: int) -> tuple[Floats, Floats]:
    """Rows of frame, x, y: all that a stream gives, and those that it gives on their own frame."""
    stream, given, last = tracking.Stream(method, fps=scene.fps, **options), [], int(scene.detections[:, 0].max())
    for frame in range(1, last + 2):
        rows = stream.update(scene.detections[scene.detections[:, 0] == frame, 1:]) if frame <= last else stream.close()
        given.append(np.column_stack([rows["frame"], rows["x"], rows["y"], np.full(len(rows), frame)]))
    rows = np.concatenate(given)
    return rows[:, :3], rows[rows[:, 0] == rows[:, 3], :3]


def radar(seeds: int) -> None:
    from benchmarks import points_stone_soup as peer

    scenes.radar(10, 0).track("olmm")  # Loads torch before anything is timed.
    scores, seconds, disagreement = defaultdict(lambda: defaultdict(list)), defaultdict(float), 0.0
    for clutter in CLUTTER:
        for seed in range(seeds):
            scene = scenes.radar(clutter, seed)
            found = {"detections": scene.score_points(scene.detections)}
            for name, run in {**RUNS, "GM-PHD": partial(peer.phd_points, clutter=clutter)}.items():
                start = time.process_time()
                result = run(scene)
                seconds[name] += time.process_time() - start
                found[name] = scene.score(result) if name in RUNS else scene.score_points(result)
            disagreement = max(disagreement, abs(found["GM-PHD"]["OSPA"] - peer.ospa(scene, result)))
            whole, prompt = streamed(scene, "olmm")
            found["`olmm` as a stream"] = scene.score_points(whole)
            found["the same, late rows left out"] = scene.score_points(prompt)
            found["a stream with `wait_frames=5`"] = scene.score_points(streamed(scene, "olmm", wait_frames=5)[0])
            for name, score in found.items():
                scores[name][clutter].append([score[part] for part in ("OSPA", "OSPALoc", "OSPACard")])

    print(f"| | {' | '.join(f'{clutter} clutter points' for clutter in CLUTTER)} | frames a CPU second |")
    print("|---" * (len(CLUTTER) + 2) + "|")
    for name, by_clutter in scores.items():
        cells = [
            "{1:.1f} ± {0:.1f} ({2:.1f} + {3:.1f})".format(np.std(runs, axis=0)[0], *np.mean(runs, axis=0))
            for runs in by_clutter.values()
        ]
        speed = f"{len(CLUTTER) * seeds * scenes.SCANS / seconds[name]:.0f}" if name in seconds else ""
        print(f"| {name} | {' | '.join(cells)} | {speed} |")
    print(f"\nOur OSPA and Stone Soup's differ by {disagreement:.0e} at most.")


def walkers(seeds: int) -> None:
    places = sorted((data_folder() / "val" / "points").iterdir())
    groups = {place.name: [scenes.walkers(place, 0)] for place in places}
    groups["crowd"] = [scenes.crowd(seed) for seed in range(seeds)]
    print(f"| | detections | {' | '.join(RUNS)} | `olmm` as a stream |\n" + "|---" * (len(RUNS) + 3) + "|")
    for name, group in groups.items():
        cells = [f"{np.mean([scene.score_points(scene.detections)['OSPA'] for scene in group]):.3f}"]
        for run in RUNS.values():
            scores = [scene.score(run(scene)) for scene in group]
            cells.append("{:.3f} / {:.1f}".format(*np.mean([[one["OSPA"], one["IDF1"]] for one in scores], axis=0)))
        cells.append(f"{np.mean([scene.score_points(streamed(scene, 'olmm')[0])['OSPA'] for scene in group]):.3f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    frames = groups["crowd"][0].truth[:, 2:].reshape(-1, 50, 1, 2)
    nearest = np.sort(np.linalg.norm(frames - frames.swapaxes(1, 2), axis=3), axis=2)[..., 1]
    print(f"\nIn the crowd, a walker has another within a metre {(nearest < 1).mean():.0%} of the time.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenes", choices=["radar", "walkers"])
    parser.add_argument("--seeds", type=int, default=3)
    call = parser.parse_args()
    warnings.filterwarnings("ignore", ".*most detections are in no track")
    (radar if call.scenes == "radar" else walkers)(call.seeds)


if __name__ == "__main__":
    main()
