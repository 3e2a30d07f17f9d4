"""Time and peak memory of tracking and scoring 300,000 frames, beside 30,000, with ten objects in view.

python -m benchmarks.long_video [METHOD]
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

OBJECTS, STAY_FRAMES, LENGTHS = 10, 600, (30_000, 300_000)


def write_video(folder: Path, frames: int) -> None:
    """Walkers cross the picture, and each who leaves is followed by a new one. The detector misses 5% of them."""
    random = np.random.default_rng(0)
    frame, lane = np.repeat(np.arange(1, frames + 1), OBJECTS), np.tile(np.arange(OBJECTS), frames)
    visit, age = np.divmod(frame + 97 * lane, STAY_FRAMES)
    x, y = 3.0 * np.where(lane % 2, age, STAY_FRAMES - age), 60.0 * lane + 20 * np.sin(frame / 50 + lane)
    box, one = np.column_stack([x, y, np.full(len(x), 40.0), np.full(len(x), 100.0)]), np.ones_like(frame)
    seen = random.random(len(frame)) > 0.05
    found = [frame, -one, *(box + random.normal(0, 1, box.shape)).round(1).T, random.uniform(0.6, 1, len(x)).round(2)]
    files = {
        "det/det.txt": [column[seen] for column in found],
        "gt/gt.txt": [frame, 1 + visit * OBJECTS + lane, *box.round(1).T, one, one, one],
    }
    for name, columns in files.items():
        (folder / name).parent.mkdir(parents=True)
        table = pa.table(columns, [str(index) for index in range(len(columns))])
        pyarrow.csv.write_csv(table, folder / name, pyarrow.csv.WriteOptions(include_header=False))
    (folder / "seqinfo.ini").write_text(f"[Sequence]\nframeRate=30\nseqLength={frames}\nimWidth=1840\nimHeight=720\n")


def cost(*arguments: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes of one call of this Python."""
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {arguments}")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def main() -> None:
    method = sys.argv[1] if len(sys.argv) > 1 else "crf-rnn"
    costs: dict[str, list[tuple[float, float]]] = {"track": [], "score": []}
    for frames in LENGTHS:
        with tempfile.TemporaryDirectory() as scratch:
            video, run = Path(scratch, "video"), Path(scratch, "run")
            # In a process of its own, since a child's peak memory starts at its parent's.
            cost("-c", f"from benchmarks.long_video import *; write_video(Path({str(video)!r}), {frames})")
            costs["track"].append(cost("-m", "jobs", "track", video, "--out", run, "--method", method, "--workers", 0))
            costs["score"].append(cost("-m", "jobs", "score", run, "--truth", video, "--workers", 0))
    print("| command | CPU seconds, short | long | ratio | peak MB, long |\n|---|---|---|---|---|")
    for command, ((short, _), (long, peak)) in costs.items():
        print(f"| `{command}` | {short:.1f} | {long:.1f} | {long / short:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
