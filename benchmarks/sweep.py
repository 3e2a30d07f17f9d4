"""A sweep on Ray: its wall time beside its tasks' time, and its scores beside those of single commands.

python -m benchmarks.sweep [--workers N] [--methods A,B] [--datasets A,B] [--skip-singles]

Run it on an idle machine. It exits 1 if the sweep is slower than its allowance, or if any score differs.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from cluster.session import ONE_THREAD
from tests.shared_data import data_folder
from tracking.methods import METHODS

ALLOWED_FACTOR = 1.2
REPOSITORY = Path(__file__).resolve().parents[1]
BOXES_ONLY = ("--appearance", "none", "--camera-motion", "file")
START_RAY = """
import sys, cluster
workers = int(sys.argv[1])
with cluster.open_executor(workers, "local") as executor:
    assert all(outcome.error is None for outcome in executor.run(cluster.Task(n, int) for n in range(workers)))
"""

Row = dict[str, Any]


def python(*arguments: object) -> tuple[str, float]:
    """Standard output, and the seconds from the process's start to its end."""
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    ended = subprocess.run(command, cwd=REPOSITORY, env=os.environ | ONE_THREAD, capture_output=True, text=True)
    if ended.returncode:
        sys.exit(f"{' '.join(command)} exited {ended.returncode}:\n{ended.stdout}{ended.stderr}")
    return ended.stdout, time.perf_counter() - start


def timed_sweep(methods: list[str], datasets: dict[str, Path], workers: int, scratch: Path) -> tuple[list[Row], float]:
    lines = [f"methods = {json.dumps(methods)}", 'appearance = "none"', 'camera_motion = "file"', "[datasets]"]
    lines += [f"{name} = {json.dumps(str(path))}" for name, path in datasets.items()]
    (spec := scratch / "spec.toml").write_text("\n".join(lines))
    _, wall = python("-m", "jobs", "sweep", spec, "--out", scratch / "out", "--workers", workers, "--address", "local")
    return pq.read_table(scratch / "out/history").to_pylist(), wall


def single_scores(dataset: Path, method: str, run: Path) -> dict[str | None, Row]:
    """By video, with the combined scores under None, as in the history."""
    python("-m", "jobs", "track", dataset, "--out", run, "--method", method, *BOXES_ONLY, "--workers", 0)
    scores = json.loads(python("-m", "jobs", "score", run, "--truth", dataset, "--json", "--workers", 0)[0])
    return {None: scores["combined"], **scores["videos"]}


def compare_with_singles(rows: list[Row], datasets: dict[str, Path], workers: int, scratch: Path) -> bool:
    swept = {(row["dataset"], row["method"], row["video"]): row for row in rows}
    totals = sorted((row for row in rows if row["video"] is None), key=lambda row: -row["task_seconds"])

    def singles(total: Row) -> dict[tuple[str, str, str | None], Row]:
        dataset, method = total["dataset"], total["method"]
        scores = single_scores(datasets[dataset], method, scratch / f"{dataset}-{method}")
        return {(dataset, method, video): own for video, own in scores.items()}

    with ThreadPoolExecutor(workers) as pool:
        single = {key: scores for found in pool.map(singles, totals) for key, scores in found.items()}
    differences = [f"{key}: on one side only" for key in single.keys() ^ swept.keys()]
    pairs = [(key, name) for key in single.keys() & swept.keys() for name in single[key]]
    differences += [
        f"{key} {name}: {swept[key][name]} in the sweep, {single[key][name]} alone"
        for key, name in pairs
        if swept[key][name] != single[key][name]
    ]
    print(*sorted(differences), f"{len(differences)} of {len(pairs):,} scores differ from track and score", sep="\n")
    return not differences


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--methods", default=",".join(METHODS))
    parser.add_argument("--datasets", default="mot17,dancetrack,mot15")
    parser.add_argument("--skip-singles", action="store_true", help="only time the sweep")
    call = parser.parse_args()
    if call.workers < 1:
        parser.error("--workers must be 1 or more, since this measures Ray")
    datasets = {name: data_folder() / "val" / name for name in call.datasets.split(",")}
    with tempfile.TemporaryDirectory() as scratch:
        rows, wall = timed_sweep(call.methods.split(","), datasets, call.workers, Path(scratch))
        _, start = python("-c", START_RAY, call.workers)
        tasks = [row["task_seconds"] for row in rows if row["video"] is not None]
        shared = sum(tasks) / call.workers
        allowed = ALLOWED_FACTOR * shared + start
        print(f"{len(tasks)} tasks took {sum(tasks):.1f} s in all, and the longest {max(tasks):.1f} s")
        print(f"starting and stopping Ray, with an empty task for each of {call.workers} workers: {start:.1f} s")
        print(f"the sweep took {wall:.1f} s of the {allowed:.1f} s allowed:", end=" ")
        print(f"{(wall - start) / shared:.2f} times the tasks' time for each worker, plus Ray's start", flush=True)
        is_equal = call.skip_singles or compare_with_singles(rows, datasets, call.workers, Path(scratch))
    sys.exit(0 if is_equal and wall <= allowed else 1)


if __name__ == "__main__":
    main()
