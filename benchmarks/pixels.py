"""What the pixels add, on the MOT17 videos that have them: appearance, and camera motion beside the supplied gmc.txt.

python -m benchmarks.pixels --cache DIR [--split val] [--method M] [--appearance color|resnet] [--detections NAME]...
"""

import argparse
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from tests.shared_data import data_folder
from tracking.core.observations import CameraMotion, Observations
from tracking.formats.discovery import find_videos
from tracking.formats.gmc import read_camera_motion
from tracking.formats.options import ReadOptions
from tracking.formats.truth import Truth, find_truth, read_truth
from tracking.metrics import Counts, Scores, count_video, summarise
from tracking.perception.needs import perception_key
from tracking.perception.options import PerceptionOptions
from tracking.perception.perceived import Perceived
from tracking.perception.stage import perceive
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.loading import load_observations

DETECTIONS = ("det", "frcnn", "sdp")


@dataclass(frozen=True)
class PixelVideo:
    seen: Observations
    """With appearance vectors and the supplied camera motion."""
    measured_camera: CameraMotion
    truth: Truth

    @property
    def boxes_only(self) -> Observations:
        return replace(self.seen, detections=replace(self.seen.detections, appearance=None))


def pixel_videos(split: str, detections: str, cache: Path, appearance: str = "color") -> list[PixelVideo]:
    dataset, videos = str(data_folder() / split / "mot17"), []
    truths = {source.name: source for source in find_truth(dataset)}
    reading, options = ReadOptions(camera_motion="pixels"), PerceptionOptions(appearance=appearance)
    cache.mkdir(parents=True, exist_ok=True)
    for source in find_videos(dataset, detections):
        if source.pixels is None or source.camera_motion is None:
            continue
        saved = cache / f"{perception_key(source, reading, options)}.parquet"
        if not saved.exists():
            saved.write_bytes(perceive(source, reading, options).to_bytes())
        video = load_observations(source, reading, options, Perceived.from_bytes(saved.read_bytes()))
        supplied = replace(video, camera=read_camera_motion(source.camera_motion))
        videos.append(PixelVideo(supplied, video.camera, read_truth(truths[source.name])))
    return videos


def scores_of(config: TrackerConfig, videos: Iterable[tuple[Observations, Truth]]) -> Scores:
    total = Counts()
    for video, truth in videos:
        total = sum(count_video(make_tracks(video, config, "video"), truth.table, truth.kind).values(), total)
    return summarise(total)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="keeps the perception for the next call")
    parser.add_argument("--split", default="val")
    parser.add_argument("--method", default="crf-rnn")
    parser.add_argument("--weights")
    parser.add_argument("--appearance", default="color")
    parser.add_argument("--detections", action="append")
    call = parser.parse_args()
    config, rows = TrackerConfig.build(call.method, {}, call.weights), []
    variants = {
        "still camera": lambda video: replace(video.boxes_only, camera=CameraMotion(is_still=True)),
        "camera from the boxes": lambda video: replace(video.boxes_only, camera=CameraMotion()),
        "`gmc.txt`": lambda video: video.boxes_only,
        "measured camera": lambda video: replace(video.boxes_only, camera=video.measured_camera),
        f"`gmc.txt` and `{call.appearance}`": lambda video: video.seen,
        f"measured camera and `{call.appearance}`": lambda video: replace(video.seen, camera=video.measured_camera),
    }
    print(f"| detections | {' | '.join(variants)} |\n{'|---' * (len(variants) + 1)}|")
    for detections in call.detections or DETECTIONS:
        videos = pixel_videos(call.split, detections, call.cache, call.appearance)
        rows.append([scores_of(config, ((view(v), v.truth) for v in videos))["HOTA"] for view in variants.values()])
        print(f"| `{detections}` | {' | '.join(f'{hota:.2f}' for hota in rows[-1])} |", flush=True)
    print(f"| mean | {' | '.join(f'{hota:.2f}' for hota in np.mean(rows, axis=0))} |")


if __name__ == "__main__":
    main()
