"""Our scoring beside TrackEval's, from files to HOTA, CLEAR and identity scores, on one core in one run.

python -m benchmarks.scoring_speed [RESULTS TRUTH]
"""

import argparse
import time
from collections.abc import Callable
from pathlib import Path

import pyarrow as pa

import tracking
from tests.metrics import official
from tests.shared_data import data_folder
from tracking.metrics import Scores

REPEATS = 5


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("results", nargs="?", type=Path, default=data_folder() / "results" / "mot17-val-deepocsort")
    parser.add_argument("truth", nargs="?", type=Path, default=data_folder() / "val" / "mot17")
    paths = parser.parse_args()
    pa.set_cpu_count(1)
    videos = dict.fromkeys(path.stem for path in paths.results.glob("*.txt"))

    def ours() -> Scores:
        return tracking.score(paths.results, paths.truth, rules="mot17")["combined"]

    def theirs() -> official.Raw:
        by_video = official.evaluate(official.mot_dataset(paths.results, paths.truth, "mot17", videos))["pedestrian"]
        return official.combined(list(by_video.values()))

    official.assert_equal(ours(), theirs())
    rounds = [(cpu_seconds(ours), cpu_seconds(theirs)) for _ in range(REPEATS)]
    our_time, their_time = map(min, zip(*rounds, strict=True))
    print(f"{len(videos)} videos, equal scores; CPU seconds, best of {REPEATS}")
    print(f"trackfleet {our_time:6.3f}\nTrackEval  {their_time:6.3f}\nratio      {their_time / our_time:6.1f}")


if __name__ == "__main__":
    main()
