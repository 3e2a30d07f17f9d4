"""What waiting gains mht-blstm, and how accurate it is as a stream. On the val data, boxes only.

python -m benchmarks.mht_delay [--plot FILE.png]
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pyarrow as pa

import tracking
from benchmarks.accuracy import boxes_only, cell, scored
from tracking.core.observations import Observations
from tracking.geometry.picture import affines_into
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig

DATASETS, SCANS = ("mot17", "dancetrack"), (1, 4, 12, 30)


def streamed(video: Observations) -> pa.Table:
    found, stream, rows = video.detections, tracking.Stream(fps=video.clock.fps), []
    frames = np.arange(1, found.frame[-1] + 1)
    for frame, affine in zip(frames, affines_into(video.camera, frames), strict=True):
        own = found[found.frame == frame]
        table = dict(zip("xywh", own.box.T, strict=True), score=own.score, label=np.take(own.label_names, own.label))
        rows.append(stream.update(table, camera_motion=affine))
    return pa.concat_tables([*rows, stream.close()])


def plot(hota: dict[str, list[float]], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(8, 2.8), layout="constrained")
    for axis, (dataset, scores) in zip(figure.subplots(1, len(hota)), hota.items(), strict=True):
        axis.plot(SCANS, scores, "o-")
        axis.set(xlabel="delay in frames (n_scan)", ylabel="HOTA", title=f"{dataset} val", xticks=SCANS)
        axis.grid(alpha=0.3)
    figure.savefig(file, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path)
    call, hota = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    print(f"| `n_scan` | {' | '.join(map(str, SCANS))} |\n{'|---' * (len(SCANS) + 1)}|")
    for dataset in DATASETS:
        videos, configs = boxes_only(dataset, "det"), [TrackerConfig.build("mht-blstm", {"n_scan": n}) for n in SCANS]
        scores = [scored((make_tracks(video, config, "video") for video, _ in videos), videos) for config in configs]
        hota[dataset] = [each["HOTA"] for each in scores]
        print(f"| {dataset} | {' | '.join(map(cell, scores))} |", flush=True)
    if call.plot:
        plot(hota, call.plot)
    print("\n| | as a stream |\n|---|---|")
    for dataset in (*DATASETS, "bdd100k", "gmot40"):
        videos = boxes_only(dataset, "det")
        print(f"| {dataset} | {cell(scored((streamed(video) for video, _ in videos), videos))} |", flush=True)


if __name__ == "__main__":
    main()
