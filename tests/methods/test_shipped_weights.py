"""The files that the package ships are what their sets' names promise."""

import json

import pytest

from tests.release.frozen import LEARNED, track_scene
from tracking.weights import metadata, read_weights, shipped
from tracking.weights.terms import terms_of

RELEASED = {
    "crf-rnn": "fb88813c321c8d3c78de793015fe84ae22a8c35808291213c6ae09da47c96022",
    "mht-blstm": "93d87614000e452f28098096cc2c720f3bcb95de28ccaa319b65358e1d1d555d",
    "ran": "9023daa64b172da9a90d056665524a087c67d2e40d3f6f8eb08a5544f79a94ac",
    "rnn-lstm": "bd48ed830a29475539a7de7cd8d5a37eef9faa0426a6f9d6606ae3f5042b69c6",
}


@pytest.mark.parametrize("method", LEARNED)
def test_the_set_of_the_release_has_its_very_files(method):
    assert shipped.digest(read_weights(method, "0.1")) == RELEASED[method]


@pytest.mark.parametrize("name", ["default", "0.1"])
@pytest.mark.parametrize("method", LEARNED)
def test_weights_from_the_benchmarks_are_non_commercial(method, name):
    assert terms_of(read_weights(method, name)) == "non-commercial"


@pytest.mark.parametrize("method", shipped.PERMISSIVE_METHODS)
def test_permissive_weights_know_only_the_simulator(method):
    about = metadata(read_weights(method, "permissive"))
    assert (about["terms"], json.loads(about["training"])["videos"]) == ("Apache-2.0", [])
    assert len(track_scene(method, embeddings=False, weights="permissive")) > 0


def test_all_sets_together_are_under_20_megabytes():
    assert sum(file.stat().st_size for file in shipped.ROOT.rglob("*.safetensors")) < 20e6
