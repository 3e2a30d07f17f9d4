"""Camera motion from the pixels against the supplied gmc.txt, on the MOT17 videos that have both.

python -m benchmarks.perception_camera [--split val] [--detections NAME]... [--method M]...
"""

import argparse
from collections import defaultdict
from dataclasses import replace

from tests.shared_data import data_folder
from tracking.association import make_tracks
from tracking.formats.discovery import find_videos
from tracking.formats.gmc import read_camera_motion
from tracking.formats.truth import find_truth, read_truth
from tracking.loading import ReadOptions, load_observations
from tracking.metrics import Counts, count_video, summarise
from tracking.observations import CameraMotion
from tracking.recipe import Recipe


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val")
    parser.add_argument("--detections", action="append")
    parser.add_argument("--method", action="append")
    call = parser.parse_args()
    dataset = str(data_folder() / call.split / "mot17")
    truths = {source.name: source for source in find_truth(dataset)}
    print("| detections | method | HOTA, still camera | `gmc.txt` | pixels | cuts found |\n|---|---|---|---|---|---|")
    for detections in call.detections or ("det", "frcnn", "sdp"):
        totals: dict[str, list[Counts]] = defaultdict(lambda: [Counts(), Counts(), Counts()])
        cuts = 0
        for source in find_videos(dataset, detections):
            if source.pixels is None or source.camera_motion is None:
                continue
            video, truth = (
                load_observations(source, ReadOptions(camera_motion="pixels")),
                read_truth(truths[source.name]),
            )
            cuts += len(video.camera.cuts)
            for method in call.method or ("crf-rnn", "kalman"):
                for i, camera in enumerate((CameraMotion(), read_camera_motion(source.camera_motion), video.camera)):
                    tracks = make_tracks(replace(video, camera=camera), Recipe.build(method, {}, None), source.name)
                    totals[method][i] = sum(count_video(tracks, truth.table, truth.kind).values(), totals[method][i])
        for method, counts in totals.items():
            scores = " | ".join(f"{summarise(total)['HOTA']:.2f}" for total in counts)
            print(f"| `{detections}` | `{method}` | {scores} | {cuts} |", flush=True)


if __name__ == "__main__":
    main()
