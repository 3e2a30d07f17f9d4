"""The ablation of crf-rnn's paper, over three seeds, boxes only.

python -m benchmarks.crf_ablation --cache DIR [--effort 0.25] [--only-train SEED]

The CRF is trained from nothing, between the shipped classifiers, which are the same in every row. As in the paper, the
potentials are first trained apart. Two copies then go on for equally long: one apart, and one through the inference.
Each row's thresholds are chosen on train/, with the first seed.
"""

import argparse
import warnings
from functools import cache
from pathlib import Path

import numpy as np
import safetensors.numpy
import torch

from benchmarks.accuracy import ROWS, TRAINING_SETS, boxes_only, scored
from tests.shared_data import data_folder
from tracking.methods import METHODS
from tracking.methods.crf_rnn.training import Plan, train_potentials
from tracking.nn.devices import one_thread
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.labelled_videos import load_labelled_videos
from tracking.training.examples import LabelledVideo
from tracking.training.loop import Schedule
from tracking.weights import metadata, read_weights
from tracking.weights.models import build_model, dump_model
from tracking.weights.terms import NON_COMMERCIAL

METHOD, SEEDS, CPU = METHODS["crf-rnn"], (0, 1, 2), torch.device("cpu")
SECOND_STAGE_SHARE, SECOND_STAGE_RATE = 0.7, 0.5
THRESHOLDS = [{"early_link": e, "late_link": late} for e, late in ((0.9, 0.3), (0.7, 0.3), (0.9, 0.15), (0.9, 0.45))]
CHOSEN_ON = (("mot17", "sdp"), ("dancetrack", "det"), ("mot15", "det"), ("bdd100k", "det"))


@cache
def training_videos() -> list[LabelledVideo]:
    folders = (data_folder() / "train" / name for name in TRAINING_SETS)
    return [video for folder in folders for video in load_labelled_videos(str(folder), appearance="none")]


def trained(file: Path, seed: int, effort: float, end_to_end: bool, start: bytes | None = None) -> bytes:
    if not file.exists():
        torch.manual_seed(seed)
        plan, model = Plan(end_to_end=end_to_end), build_model(METHOD, start or read_weights(METHOD.name, None), CPU)
        if start is None:
            new = plan.new_model()
            model.unary, model.pairwise, model.inference = new.unary, new.pairwise, new.inference
            schedule = Schedule(np.random.default_rng(seed), effort, False)
        else:
            random = np.random.default_rng(seed + len(SEEDS))
            schedule = Schedule(random, effort * SECOND_STAGE_SHARE, False, fine_tuning=True, rate=SECOND_STAGE_RATE)
        with one_thread():
            train_potentials(model.train(), training_videos(), plan, schedule)
        file.write_bytes(dump_model(METHOD, model, {"seed": seed, "effort": effort}, NON_COMMERCIAL))
    return file.read_bytes()


def without_edges(weights: bytes) -> bytes:
    tensors = safetensors.numpy.load(weights)
    return safetensors.numpy.save(tensors | {"inference.w_d": np.zeros((), np.float32)}, metadata(weights))


def rows_of(cache: Path, seed: int, effort: float) -> dict[str, tuple[bytes, dict[str, object]]]:
    """Each row's weights and settings."""
    first = trained(cache / f"first-{seed}.safetensors", seed, effort, False)
    apart = trained(cache / f"apart-{seed}.safetensors", seed, effort, False, first)
    return {
        "unary": (apart, {"pairwise": False}),
        "unary and rivals": (without_edges(apart), {}),
        "unary and pairwise": (apart, {}),
        "end to end": (trained(cache / f"end-to-end-{seed}.safetensors", seed, effort, True, first), {}),
    }


def hota(weights: bytes, settings: dict[str, object], split: str, sets: tuple[tuple[str, str], ...]) -> list[float]:
    config, each = TrackerConfig.with_weights(METHOD, weights, settings), (boxes_only(*names, split) for names in sets)
    return [scored((make_tracks(video, config, "video") for video, _ in videos), videos)["HOTA"] for videos in each]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path, required=True, help="keeps the weights for the next call")
    parser.add_argument("--effort", type=float, default=0.25)
    parser.add_argument("--only-train", type=int, metavar="SEED", help="so that seeds can train side by side")
    call = parser.parse_args()
    warnings.simplefilter("ignore")
    call.cache.mkdir(parents=True, exist_ok=True)
    if call.only_train is not None:
        rows_of(call.cache, call.only_train, call.effort)
        return
    seeds = [rows_of(call.cache, seed, call.effort) for seed in SEEDS]
    names = " | ".join(f"{dataset}, `{detections}`" for dataset, detections in ROWS)
    print(f"| HOTA | thresholds | {names} | mean | of each seed |\n{'|---' * (len(ROWS) + 4)}|")
    for row, (weights, settings) in seeds[0].items():
        best = max(THRESHOLDS, key=lambda each: np.mean(hota(weights, settings | each, "train", CHOSEN_ON)))
        table = np.array([hota(rows[row][0], settings | best, "val", ROWS) for rows in seeds])
        cells = [", ".join(map(str, best.values())), *(f"{value:.1f}" for value in table.mean(axis=0))]
        cells += [f"{table.mean():.2f}", ", ".join(f"{value:.1f}" for value in table.mean(axis=1))]
        print(f"| {row} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
