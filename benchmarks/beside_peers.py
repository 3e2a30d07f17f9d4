"""Our two best methods beside the best tracker of the `trackers` package, on the same val detections.

python -m benchmarks.beside_peers --cache DIR [--weights DIR]
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from benchmarks.accuracy import Videos, boxes_only, cell, scored
from benchmarks.peers import PEERS, peer_identities
from benchmarks.pixels import DETECTIONS, pixel_videos
from tracking.core.observations import Observations
from tracking.formats.truth import Truth
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.postprocess.finish import finish
from tracking.postprocess.settings import FinishSettings
from tracking.training.labelled_frames import on_labelled_frames, renumbered

METHODS = ("crf-rnn", "mht-blstm")
FINISHES = (FinishSettings(fill_seconds=2 / 3, smooth=False), FinishSettings())


def slowed(video: Observations, truth: Truth, fps: float) -> tuple[Observations, Truth]:
    """As if filmed at about that rate: the other frames are neither tracked nor scored."""
    frame = truth.table["frame"].to_numpy()
    truth = replace(truth, labelled=range(1, frame.max() + 1, round(video.clock.fps / fps)))
    table = truth.table.set_column(0, "frame", pa.array(renumbered(frame, truth), truth.table["frame"].type))
    return on_labelled_frames(video, truth), replace(truth, table=table.filter(truth.covers(frame)))


def rows(cache: Path) -> Iterator[tuple[str, Videos, str | None]]:
    """Each row's name, its videos, and the one class to score, if any."""
    yield "kitti, cars", boxes_only("kitti"), "car"
    yield "kitti, pedestrians", boxes_only("kitti"), "pedestrian"
    yield from ((name, boxes_only(name, "det"), None) for name in ("bdd100k", "gmot40", "mot15"))
    yield "mot17, `dpm`", boxes_only("mot17", "dpm"), None
    mot17 = boxes_only("mot17", "det")
    yield "mot17, `det`", mot17, None
    for fps in (10, 5):
        yield f"mot17, `det`, {fps} frames a second", [slowed(*video, fps) for video in mot17], None
    for name in DETECTIONS:
        videos = pixel_videos("val", name, cache)
        yield f"with pixels, `{name}`", [(replace(v.seen, camera=v.measured_camera), v.truth) for v in videos], None


def best_peers(videos: Videos, only: str | None) -> Iterator[str]:
    answers = {name: [(video, peer_identities(kind, video)) for video, _ in videos] for name, kind in PEERS.items()}
    for settings in FINISHES:
        scores = {
            name: scored((finish(video, identities, settings, "video") for video, identities in each), videos, only)
            for name, each in answers.items()
        }
        best = max(scores, key=lambda name: scores[name]["HOTA"])
        yield f"{cell(scores[best])}, {best}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="keeps the perception for the next call")
    parser.add_argument("--weights")
    call = parser.parse_args()
    warnings.simplefilter("ignore")
    configs = [TrackerConfig.build(method, weights=call.weights) for method in METHODS]
    print(f"| val data | `{'` | `'.join(METHODS)}` | best peer | best peer with our finish |\n|---|---|---|---|---|")
    for name, videos, only in rows(call.cache):
        ours = [scored((make_tracks(v, config, "video") for v, _ in videos), videos, only) for config in configs]
        print(f"| {' | '.join([name, *map(cell, ours), *best_peers(videos, only)])} |", flush=True)


if __name__ == "__main__":
    main()
