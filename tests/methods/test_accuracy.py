"""Fails when a change costs accuracy on the public data."""

import pytest

from benchmarks.accuracy import measure

FLOORS = [
    ("crf-rnn", "mot17", "det", 71.5),
    ("crf-rnn", "mot17", "frcnn", 55.0),
    ("crf-rnn", "mot17", "sdp", 63.0),
    ("crf-rnn", "dancetrack", "det", 63.0),
    ("mht-blstm", "mot17", "frcnn", 52.0),
    ("ran", "mot17", "det", 67.0),
    ("rnn-lstm", "mot17", "det", 60.0),
    ("kalman", "mot17", "det", 66.0),
]


@pytest.mark.parametrize(("method", "dataset", "detections", "floor"), FLOORS)
def test_hota_on_boxes_alone(data, method, dataset, detections, floor):
    assert measure(data / "val" / dataset, method, detections=detections)["HOTA"] >= floor
