"""How a job scales: two workers against one, many videos against few, and the same command again.

python -m benchmarks.fleet workers [--copies N] [--method M]
python -m benchmarks.fleet videos [--few N] [--many N] [--method M]

Each job is the real command, in a process of its own, on a Ray cluster of two one-core nodes on loopback. The cluster's
start is left out; the job's own start, and that of its workers, is counted. Times are on the clock, so the machine
must be quiet.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tests.ray_cluster import REPOSITORY, RayCluster, environment_without_ray, ray_cluster
from tests.shared_data import data_folder

BOXES_ONLY = ("--appearance", "none", "--camera-motion", "file")
SMALL_FRAMES, SMALL_OBJECTS = 50, 4


@dataclass(frozen=True)
class Measured:
    seconds: float
    driver_megabytes: float


def run_job(cluster: RayCluster, videos: Path, run: Path, *options: str) -> Measured:
    command = [sys.executable, "-m", "jobs", "track", str(videos), "--out", str(run), *BOXES_ONLY, *options]
    environment = {**environment_without_ray(), **cluster.client_variables, "RAY_ADDRESS": cluster.address}
    with tempfile.TemporaryFile("w+") as log:
        start = time.perf_counter()
        driver = subprocess.Popen(command, cwd=REPOSITORY, env=environment, stdout=log, stderr=log)
        _, exit_status, usage = os.wait4(driver.pid, 0)
        seconds = time.perf_counter() - start
        if exit_status != 0:
            log.seek(0)
            sys.exit(log.read())
    return Measured(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))


def compare_workers(cluster: RayCluster, folder: Path, source: Path, copies: int, method: str) -> None:
    videos = folder / "videos"
    videos.mkdir()
    for copy in range(copies):
        (videos / str(copy)).symlink_to(source.resolve())
    one, two = (run_job(cluster, videos, folder / n, "--method", method, "--workers", n).seconds for n in "12")
    print(f"{method} on {len(list((folder / '1/tracks').iterdir()))} videos")
    print(f"one worker  {one:7.1f} s\ntwo workers {two:7.1f} s\nspeed-up    {one / two:7.2f}")


def write_small_videos(folder: Path, count: int) -> Path:
    """People who walk in straight lines, with noisy boxes."""
    random, frames = np.random.default_rng(0), np.arange(1, SMALL_FRAMES + 1)
    folder.mkdir()
    for number in range(count):
        start, step = random.uniform(100, 900, (SMALL_OBJECTS, 1, 2)), random.normal(0, 2, (SMALL_OBJECTS, 1, 2))
        corners = start + step * frames[:, None] + random.normal(0, 1, (SMALL_OBJECTS, SMALL_FRAMES, 2))
        rows = (f"{f},-1,{x:.1f},{y:.1f},40,100,0.9\n" for path in corners for f, (x, y) in enumerate(path.tolist(), 1))
        (folder / f"{number:06}.txt").write_text("".join(rows))
    return folder


def compare_counts(cluster: RayCluster, folder: Path, few: int, many: int, method: str) -> None:
    options = ("--method", method, "--fps", "25")
    small, large = (write_small_videos(folder / str(count), count) for count in (few, many))
    jobs = {
        f"{few:,} videos": run_job(cluster, small, folder / "few", *options),
        f"{many:,} videos": (first := run_job(cluster, large, folder / "many", *options)),
        "the same again": (again := run_job(cluster, large, folder / "many", *options)),
    }
    print(f"{method} on videos of {SMALL_FRAMES} frames and {SMALL_OBJECTS} objects")
    for name, job in jobs.items():
        print(f"{name:<15}{job.seconds:7.1f} s, driver's peak {job.driver_megabytes:5.0f} MB")
    print(f"{many / few:g} times the videos take {first.seconds / jobs[f'{few:,} videos'].seconds:.1f} times as long")
    print(f"the same again takes 1/{first.seconds / again.seconds:.0f} of the first run")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("what", choices=["workers", "videos"])
    parser.add_argument("--method", default="crf-rnn")
    parser.add_argument("--source", type=Path, default=data_folder() / "val" / "mot17", help="workers: a dataset")
    parser.add_argument("--copies", type=int, default=60, help="workers: how often the dataset is tracked")
    parser.add_argument("--few", type=int, default=1000)
    parser.add_argument("--many", type=int, default=10_000)
    asked = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, ray_cluster(cpus=1) as cluster, cluster.node(cpus=1):
        if asked.what == "workers":
            compare_workers(cluster, Path(folder), asked.source, asked.copies, asked.method)
        else:
            compare_counts(cluster, Path(folder), asked.few, asked.many, asked.method)


if __name__ == "__main__":
    main()
