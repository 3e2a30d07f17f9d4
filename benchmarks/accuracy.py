"""Accuracy on the val data, boxes only.

python -m benchmarks.accuracy [--method M] [--weights DIR] [--set KEY=VALUE]...
"""

import argparse
from collections.abc import Collection, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa

import tracking
from tests.shared_data import data_folder
from tracking.core.observations import Observations
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.formats.truth import Truth, find_truth, read_truth
from tracking.metrics import Counts, Scores, count_video, summarise
from tracking.perception.options import PerceptionOptions
from tracking.pipeline.loading import load_observations

ROWS = (
    *(("mot17", detections) for detections in ("det", "frcnn", "sdp")),
    *((dataset, "det") for dataset in ("dancetrack", "mot15", "bdd100k", "gmot40")),
)
TRAINING_SETS = ("mot17", "mot15", "dancetrack", "sportsmot", "kitti", "bdd100k", "uavdt", "animaltrack", "bee24")
BOXES_ONLY = {"appearance": "none", "camera_motion": "file"}

Videos = list[tuple[Observations, Truth]]


@cache
def boxes_only(dataset: str, detections: str | None = None, split: str = "val") -> Videos:
    folder = str(data_folder() / split / dataset)
    truths = {source.name: read_truth(source) for source in find_truth(folder)}
    options = ReadOptions(camera_motion="file"), PerceptionOptions(appearance="none")
    return [(load_observations(source, *options), truths[source.name]) for source in find_videos(folder, detections)]


def scored(tracks: Iterable[pa.Table], videos: Videos, only: str | None = None) -> Scores:
    """The combined scores of each video's tracks, over all classes or `only` one."""
    total = Counts()
    for table, (_, truth) in zip(tracks, videos, strict=True):
        by_class = count_video(table, truth.table, truth.kind)
        total = sum((counts for name, counts in by_class.items() if only in (None, name)), total)
    return summarise(total)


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
