"""Accuracy on the val data, boxes only.

python -m benchmarks.accuracy [--method M] [--weights DIR] [--set KEY=VALUE]...
"""

import argparse
from collections.abc import Collection
from pathlib import Path
from typing import Any

import pyarrow as pa

import tracking
from tests.shared_data import data_folder
from tracking.formats.discovery import find_videos
from tracking.formats.truth import find_truth, read_truth
from tracking.metrics import Counts, Scores, count_video, summarise

ROWS = (("mot17", "det"), ("mot17", "frcnn"), ("mot17", "sdp"), ("dancetrack", "det"), ("mot15", "det"))
BOXES_ONLY = {"appearance": "none", "camera_motion": "file"}


def measure(dataset: Path, method: str, only: Collection[str] | None = None, **options: Any) -> Scores:
    """The combined scores of `tracking.track` on a MOT-style dataset's videos."""
    truths = {source.name: source for source in find_truth(str(dataset))}
    total = Counts()
    for video in find_videos(str(dataset)):
        if only is None or video.name in only:
            tracks: pa.Table = tracking.track(dataset / video.name, method, **BOXES_ONLY | options)
            truth = read_truth(truths[video.name])
            total = sum(count_video(tracks, truth.table, truth.kind).values(), total)
    return summarise(total)


def cell(scores: Scores) -> str:
    return f"{scores['HOTA']:.1f} / {scores['IDF1']:.1f} / {scores['IDSW']}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--method", default="crf-rnn")
    parser.add_argument("--weights")
    parser.add_argument("--set", action="append", default=[])
    call = parser.parse_args()
    options = dict(pair.split("=") for pair in call.set) | {"weights": call.weights}
    print("| detections | HOTA / IDF1 / switches |\n|---|---|")
    for dataset, detections in ROWS:
        scores = measure(data_folder() / "val" / dataset, call.method, detections=detections, **options)
        print(f"| {dataset}, `{detections}` | {cell(scores)} |", flush=True)


if __name__ == "__main__":
    main()
