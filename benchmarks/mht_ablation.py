"""The bilinear appearance LSTM of mht-blstm beside a plain one, over three seeds.

python -m benchmarks.mht_ablation --cache DIR

Each learns alone, from the same sequences, which the shipped motion network grew on train/. It is scored by its loss on
other such sequences, and by tracking the MOT17 val videos with pixels from the `frcnn` detections that the paper used.
"""

import argparse
import warnings
from collections import deque
from pathlib import Path

import numpy as np
import torch

from benchmarks.accuracy import TRAINING_SETS
from benchmarks.pixels import pixel_videos, scores_of
from tests.shared_data import data_folder
from tracking.methods import METHODS
from tracking.methods.mht_blstm.networks import Model
from tracking.methods.mht_blstm.proposals import Proposal
from tracking.methods.mht_blstm.training import Replay, by_appearance, train_appearance
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.labelled_videos import load_labelled_videos
from tracking.training.loop import Schedule
from tracking.weights import read_weights
from tracking.weights.models import build_model, dump_model

METHOD, SEEDS, STEPS = METHODS["mht-blstm"], (0, 1, 2), (500, 2000)
CLIPS, HELD_OUT_CLIPS, HELD_OUT_BATCHES = 100, 25, 50


def with_new_appearance(shipped: Model, bilinear: bool, seed: int) -> Model:
    torch.manual_seed(seed)
    model = Model(**shipped.shape | {"bilinear_appearance": bilinear})
    model.motion, model.judge = shipped.motion, shipped.judge
    return model


@torch.no_grad()
def held_out_loss(model: Model, replay: Replay, pool: deque[Proposal]) -> float:
    def logits(batch: list[Proposal]) -> list[torch.Tensor]:
        return [model.appearance.logit(by_appearance(model, batch))]

    replay.random = np.random.default_rng(0)
    return float(np.mean([replay.loss(pool, logits) for _ in range(HELD_OUT_BATCHES)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="keeps the perception for the next call")
    videos = [(video.seen, video.truth) for video in pixel_videos("val", "frcnn", parser.parse_args().cache)]
    warnings.simplefilter("ignore")
    torch.set_num_threads(1)
    shipped = build_model(METHOD, read_weights(METHOD.name, None), torch.device("cpu"))
    folders = (str(data_folder() / "train" / name) for name in TRAINING_SETS)
    replay = Replay(
        shipped, [video for each in folders for video in load_labelled_videos(each)], np.random.default_rng(0)
    )
    for number in range(HELD_OUT_CLIPS + CLIPS):
        if number == HELD_OUT_CLIPS:
            held_out, replay.embedded = replay.embedded, deque()
        replay.add_clip("motion", needs_embeddings=True)
    print("| appearance LSTM | steps | held-out loss | HOTA | IDF1 | IDF1 of each seed |\n|---|---|---|---|---|---|")
    for steps in STEPS:
        for bilinear in (True, False):
            rows = []
            for seed in SEEDS:
                model, replay.random = with_new_appearance(shipped, bilinear, seed), np.random.default_rng(seed)
                train_appearance(model, replay, Schedule(replay.random, progress=False), steps)
                config = TrackerConfig.with_weights(METHOD, dump_model(METHOD, model, {}, ""), {"cues": "appearance"})
                scores = scores_of(config, videos)
                rows.append([held_out_loss(model, replay, held_out), scores["HOTA"], scores["IDF1"]])
            means = "{:.3f} | {:.1f} | {:.1f}".format(*np.mean(rows, axis=0))
            each = ", ".join(f"{row[2]:.1f}" for row in rows)
            print(f"| {'bilinear' if bilinear else 'plain'} | {steps:,} | {means} | {each} |", flush=True)
    for cues in ("motion", "appearance", "both"):
        scores = scores_of(TrackerConfig.build(METHOD.name, {"cues": cues}), videos)
        print(f"shipped, cues={cues}: HOTA {scores['HOTA']:.1f}, IDF1 {scores['IDF1']:.1f}")


if __name__ == "__main__":
    main()
