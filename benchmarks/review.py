"""How well link confidences point at the wrong links, and what a reviewer's answers are worth.

python -m benchmarks.review [--split val] [--weights DIR] [--plots docs/images]
"""

import argparse
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pyarrow as pa

from tests.shared_data import data_folder
from tracking.association.matching import assign
from tracking.core.observations import Observations
from tracking.formats.discovery import find_videos
from tracking.formats.options import ReadOptions
from tracking.formats.truth import Truth, find_truth, read_truth
from tracking.geometry.boxes import iou
from tracking.metrics import Counts, count_video, summarise
from tracking.perception.options import PerceptionOptions
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.loading import load_observations
from tracking.review.corrections import Answer, corrected_tracks, identities_in
from tracking.review.queue import review_queue

DATASETS, METHODS = ("mot17", "dancetrack"), ("crf-rnn", "mht-blstm")
ANSWERS_A_MINUTE = (0, 5, 10, 20, 40, 80)
SHUFFLES = 3
BINS = np.array([0, 1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1])


@dataclass
class Tracked:
    video: Observations
    truth: Truth
    tracks: pa.Table
    shown: dict[int, int]
    """The true identity of each tracked detection that has one, by detection_id."""


def track_all(dataset: Path, config: TrackerConfig) -> list[Tracked]:
    truths, results = {source.name: source for source in find_truth(str(dataset))}, []
    for source in find_videos(str(dataset)):
        video = load_observations(source, ReadOptions(camera_motion="file"), PerceptionOptions(appearance="none"))
        truth, tracks = read_truth(truths[source.name]), make_tracks(video, config, source.name)
        results.append(Tracked(video, truth, tracks, true_identities(video, tracks, truth)))
    return results


def true_identities(video: Observations, tracks: pa.Table, truth: Truth) -> dict[int, int]:
    """Each frame on its own: the tracked detections are matched one to one to the truth, from an IoU of 0.5."""
    found = video.detections[identities_in(video.detections, tracks).track >= 0]
    true = truth.table.filter(truth.table["consider"])
    frame, identity = true["frame"].to_numpy(), true["track_id"].to_numpy()
    box, shown = np.column_stack([true[side] for side in "xywh"]), {}
    for number in np.unique(found.frame):
        own, there = found[found.frame == number], frame == number
        overlap = iou(own.box[:, None], box[there][None])
        rows, columns = assign(overlap * (overlap >= 0.5))
        shown |= zip(own.detection_id[rows].tolist(), identity[there][columns].tolist(), strict=True)
    return shown


def scored_links(videos: list[Tracked]) -> tuple[np.ndarray, np.ndarray]:
    """The confidence of each link between two detections on true objects, and whether those objects differ."""
    links = []
    for each in videos:
        previous: dict[int, int | None] = {}
        for row in each.tracks.filter(each.tracks["detection_id"].is_valid()).to_pylist():
            before, now = previous.get(row["track_id"]), each.shown.get(row["detection_id"])
            previous[row["track_id"]] = now
            if before is not None and now is not None:
                links.append((row["link_confidence"], before != now))
    confidence, wrong = zip(*links, strict=True)
    return np.array(confidence), np.array(wrong)


def hota_after(videos: list[Tracked], questions: list[tuple[int, dict]], config: TrackerConfig) -> float:
    """A question about a box on no true object is skipped, and still counts as asked."""
    total = Counts()
    for index, each in enumerate(videos):
        pairs = [(q["before_detection"], q["after_detection"]) for video, q in questions if video == index]
        answers = [Answer(a, b, each.shown[a] == each.shown[b]) for a, b in pairs if each.shown.keys() >= {a, b}]
        tracks = corrected_tracks(each.video, each.tracks, answers, config)
        total = sum(count_video(tracks, each.truth.table, each.truth.kind).values(), total)
    return summarise(total)["HOTA"]


def answer_curves(videos: list[Tracked], config: TrackerConfig) -> dict[str, list[float]]:
    queues = [review_queue(each.video, each.tracks, config).to_pylist() for each in videos]
    ranked = sorted(
        ((i, q) for i, queue in enumerate(queues) for q in queue), key=lambda x: -x[1]["expected_wrong_rows"]
    )
    minutes = sum(each.video.detections.frame[-1] / each.video.clock.fps for each in videos) / 60
    shuffled = [[ranked[i] for i in np.random.default_rng(seed).permutation(len(ranked))] for seed in range(SHUFFLES)]
    unlikely = [rank for rank, (_, q) in enumerate(ranked, 1) if q["kind"] == "join" and q["probability"] < 0.1]
    print(f"{minutes:.1f} minutes, {len(ranked)} questions; ranks of kept links that are under 10% likely: {unlikely}")
    return {
        name: [np.mean([hota_after(videos, o[: round(n * minutes)], config) for o in orders]) for n in ANSWERS_A_MINUTE]
        for name, orders in (("ranked", [ranked]), ("random", shuffled))
    }


def plot_reliability(axes: plt.Axes, confidence: np.ndarray, wrong: np.ndarray, label: str) -> None:
    group = np.digitize(1 - confidence, BINS)
    filled = [group == each for each in np.unique(group) if (group == each).sum() >= 20 and wrong[group == each].any()]
    axes.loglog([1 - confidence[f].mean() for f in filled], [wrong[f].mean() for f in filled], "o-", label=label)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--split", default="val")
    parser.add_argument("--weights")
    parser.add_argument("--plots", type=Path)
    call = parser.parse_args()
    warnings.simplefilter("ignore")
    figure, (reliability, *gains) = plt.subplots(1, 3, figsize=(12, 3.8), layout="constrained")
    reliability.plot([1e-4, 1], [1e-4, 1], color="0.8")
    for dataset, gain in zip(DATASETS, gains, strict=True):
        for method in METHODS:
            config = TrackerConfig.build(method, weights=call.weights)
            videos = track_all(data_folder() / call.split / dataset, config)
            confidence, wrong = scored_links(videos)
            caught = wrong[np.argsort(confidence)[: len(wrong) // 20]].sum() / wrong.sum()
            counts = f"{len(wrong)} links, {wrong.sum()} wrong, {(1 - confidence).sum():.0f} expected"
            print(f"{dataset}, {method}: {counts}; {caught:.1%} of the wrong in the least confident 5%")
            plot_reliability(reliability, confidence, wrong, f"{method}, {dataset}")
            if method == METHODS[0]:
                for order, curve in answer_curves(videos, config).items():
                    print(f"  HOTA after {ANSWERS_A_MINUTE} answers a minute, {order}: {np.round(curve, 1)}")
                    gain.plot(ANSWERS_A_MINUTE, curve, "o-", label=f"in {order} order")
        gain.set(title=f"{METHODS[0]} on {dataset}", xlabel="answers for each minute of video", ylabel="HOTA")
    reliability.set(title="Reliability", xlabel="1 - link_confidence", ylabel="share of links that are wrong")
    for axes in figure.axes:
        axes.legend(frameon=False, fontsize="small")
    if call.plots:
        figure.savefig(call.plots / "review.png", dpi=100)


if __name__ == "__main__":
    main()
