"""Fails when a change costs accuracy on the public data."""

import numpy as np
import pytest

from benchmarks.accuracy import measure
from benchmarks.online_confidence import identities_of, judged_links
from tracking.methods import METHODS
from tracking.pipeline.labelled_videos import load_labelled_videos

pytestmark = pytest.mark.slow

# Each is half a point under its figure in docs/benchmarks/accuracy.md.
FLOORS = [
    ("crf-rnn", "mot17", "det", 71.5),
    ("crf-rnn", "mot17", "frcnn", 58.1),
    ("crf-rnn", "mot17", "sdp", 64.6),
    ("crf-rnn", "dancetrack", "det", 75.1),
    ("crf-rnn", "mot15", "det", 50.3),
    ("crf-rnn", "bdd100k", "det", 61.5),
    ("crf-rnn", "gmot40", "det", 70.5),
    ("mht-blstm", "mot17", "frcnn", 55.2),
    ("mht-blstm", "bdd100k", "det", 57.5),
    ("ran", "mot17", "det", 69.5),
    ("rnn-lstm", "mot17", "det", 69.8),
    ("olmm", "mot17", "det", 65.0),
    ("kalman", "mot17", "det", 69.6),
]


@pytest.mark.parametrize(("method", "dataset", "detections", "floor"), FLOORS)
def test_hota_on_boxes_alone(data, method, dataset, detections, floor):
    hota = measure(data / "val" / dataset, method, detections=detections)["HOTA"]
    assert hota >= floor
    assert hota <= floor + 1, "the method has improved: raise its floor, and its figure in the docs"


@pytest.mark.parametrize(
    ("weights", "dataset", "hota"),
    [
        ("permissive", "mot17", 71.1),
        ("permissive", "dancetrack", 67.7),
        ("0.1", "mot17", 72.3),
        ("0.1", "dancetrack", 70.3),
    ],
)
def test_the_other_sets_of_weights(data, weights, dataset, hota):
    measured = measure(data / "val" / dataset, "crf-rnn", detections="det", weights=weights)["HOTA"]
    assert measured == pytest.approx(hota, abs=0.5)


def test_the_mht_blstm_of_release_0_1_keeps_its_accuracy(data):
    assert measure(data / "val" / "mot17", "mht-blstm", weights="0.1")["HOTA"] >= 70.9


@pytest.mark.parametrize("method", METHODS)
def test_link_confidence_tells_how_often_links_are_right(data, method):
    links = []
    for video in load_labelled_videos(str(data / "val" / "bdd100k"), appearance="none"):
        identities = identities_of(video.detected[0], method)
        rows, right = judged_links(video.detected[0], identities)
        links.append((identities.link_confidence[rows], right))
    stated, right = (np.concatenate(column) for column in zip(*links, strict=True))
    doubtful = stated < 0.95
    assert right[~doubtful].mean() > 0.98 > right[doubtful].mean()
    assert stated[doubtful].mean() == pytest.approx(right[doubtful].mean(), abs=0.15)
