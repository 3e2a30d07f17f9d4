"""How well each method's link confidence is calibrated on the val data, or the fit of the online methods' formula.

python -m benchmarks.online_confidence [--fit kalman|ran] [--split val]
"""

import argparse
import warnings
from itertools import islice, pairwise
from unittest.mock import patch

import numpy as np
from scipy.optimize import minimize
from scipy.special import expit, log_expit

from tests.shared_data import data_folder
from tracking.association.last_boxes import LINK_ODDS, LastBoxes
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.identities import NO_TRACK, Identities
from tracking.methods import METHODS
from tracking.pipeline.association import load_model
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.labelled_videos import load_labelled_videos
from tracking.training.clips import endless_clips
from tracking.training.examples import Example
from tracking.training.labelling import true_identities

DATASETS = ("mot17", "dancetrack", "bdd100k")
BINS = (0, 0.5, 0.8, 0.95, 0.99, 1.01)
FIT_CLIPS = 300


def identities_of(example: Example, method: str) -> Identities:
    config = TrackerConfig.build(method)
    return config.method.module("inference").associate(example.video, load_model(config, "cpu"), config.settings)


def judged_links(example: Example, identities: Identities) -> tuple[Ints, Bools]:
    """The detections that end a link between two true objects' boxes, and whether those are one object."""
    members = np.flatnonzero(identities.track != NO_TRACK)
    order = np.argsort(identities.track[members], kind="stable")
    rows, shown = members[order], true_identities(example.video.detections[members], example.truth)[order]
    known = (np.diff(identities.track[rows]) == 0) & (shown[1:] >= 0) & (shown[:-1] >= 0)
    return rows[1:][known], (shown[1:] == shown[:-1])[known]


def fit(method: str) -> None:
    """Logistic regression on the method's links. One without weights owes nothing to a dataset, and gets none here."""
    folders = [str(data_folder() / "train" / name) for name in DATASETS if METHODS[method].has_weights]
    videos, samples = [video for each in folders for video in load_labelled_videos(each, appearance="none")], []
    for clip in islice(endless_clips(videos, np.random.default_rng(0), 3000), FIT_CLIPS):
        table = np.zeros((len(clip.video.detections), len(LINK_ODDS)))

        def noted(signs: Floats, serial: Ints, table: Floats = table) -> Floats:
            table[serial] = signs
            return np.ones(len(serial))

        with patch.object(LastBoxes, "confidence", staticmethod(noted)):
            rows, right = judged_links(clip, identities_of(clip, method))
        samples.append((table[rows], right))
    signs, right = (np.concatenate(column) for column in zip(*samples, strict=True))

    def loss(weights: Floats) -> tuple[float, Floats]:
        odds = signs @ weights
        return -log_expit(np.where(right, odds, -odds)).sum(), (expit(odds) - right) @ signs

    weights = minimize(loss, np.zeros(len(LINK_ODDS)), jac=True, method="L-BFGS-B").x
    print(dict(zip(LINK_ODDS, weights.round(2).tolist(), strict=True)))


def reliability(split: str, methods: list[str]) -> None:
    folders = (str(data_folder() / split / name) for name in DATASETS)
    examples = [video.detected[0] for each in folders for video in load_labelled_videos(each, appearance="none")]
    spans = " | ".join(f"{low:g} to {min(high, 1):g}" for low, high in pairwise(BINS))
    print(f"| stated / right, % (links) | {spans} |\n{'|---' * len(BINS)}|")
    for method in methods:
        links = []
        for example in examples:
            identities = identities_of(example, method)
            rows, right = judged_links(example, identities)
            links.append((identities.link_confidence[rows], right))
        stated, right = (np.concatenate(column) for column in zip(*links, strict=True))
        masks = [np.digitize(stated, BINS) == index for index in range(1, len(BINS))]
        cells = [f"{100 * stated[own].mean():.1f} / {100 * right[own].mean():.1f} ({own.sum():,})" for own in masks]
        print(f"| `{method}` | {' | '.join(cells)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fit", choices=["kalman", "ran"], help="print the values of LINK_ODDS")
    parser.add_argument("--split", default="val")
    parser.add_argument("methods", nargs="*", default=list(METHODS))
    call = parser.parse_args()
    warnings.simplefilter("ignore")
    fit(call.fit) if call.fit else reliability(call.split, call.methods)


if __name__ == "__main__":
    main()
