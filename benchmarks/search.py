"""Searches of 40 trials beside a grid of 243, over five settings of kalman, on train/mot17 with `frcnn` detections.

python -m benchmarks.search [--workers N]

The best of each is compared on the videos that chose it, which is all that a way of searching can answer for.
"""

import argparse
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas

from tests.shared_data import data_folder

AXES = {
    "min_confidence": (0.3, 0.6, 0.9),
    "weak_confidence": (0.1, 0.4, 0.7),
    "min_iou": (0.05, 0.25, 0.45),
    "max_gap_seconds": (0.2, 1.6, 3.0),
    "process_noise": (0.05, 0.5, 1.0),
}
SEEDS, CHOOSING = (0, 1, 2), "MOT17-0[259]"
HELD_OUT = '["MOT17-04", "MOT17-1*"]'


def sweep(folder: Path, name: str, videos: str, entries: str, workers: str) -> Path:
    dataset = f'path = "{data_folder()}/train/mot17/{videos}", detections = "frcnn"'
    options = 'appearance = "none"\ncamera_motion = "file"'
    (spec := folder / f"{name}.toml").write_text(f"{options}\n[datasets]\nmot17 = {{ {dataset} }}\n{entries}")
    command = [sys.executable, "-m", "jobs", "sweep", str(spec), "--out", str(folder / name), "--workers", workers]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return folder / name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workers", default="2")
    workers = parser.parse_args().workers
    grid = ", ".join(f"{name} = {list(values)}" for name, values in AXES.items())
    ranges = ", ".join(f"{name} = {{ low = {values[0]}, high = {values[-1]} }}" for name, values in AXES.items())
    searches = "".join(
        f'[entries.seed-{seed}]\nmethod = "kalman"\nseed = {seed}\nheld_out = {HELD_OUT}\nsearch = {{ {ranges} }}\n'
        for seed in SEEDS
    )
    with TemporaryDirectory() as name:
        found = pandas.read_parquet(sweep(Path(name), "search", "", searches, workers) / "searches.parquet")
        tried = pandas.read_parquet(
            sweep(Path(name), "grid", CHOOSING, f"[entries.kalman]\ngrid = {{ {grid} }}", workers) / "history"
        )
    totals = tried[tried.video.isna()].set_index("entry").HOTA
    print(f"| way | best HOTA |\n|---|---|\n| the defaults | {totals.pop('kalman'):.2f} |")
    print(f"| a grid of {len(totals)}, whose median is {totals.median():.2f} | {totals.max():.2f} |")
    best = found[found.point != "{}"].groupby("entry").score.max()
    print(f"| searches of 40 | {', '.join(f'{score:.2f}' for score in best)} |")


if __name__ == "__main__":
    main()
