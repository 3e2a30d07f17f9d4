"""Every method gives the release's tracks, with its shipped weights and with small ones that the release trained."""

import numpy as np
import pyarrow as pa
import pytest
from safetensors.numpy import load_file

from tests.release.comparing import assert_same_table
from tests.release.frozen import (
    FIXTURES,
    LEARNED,
    METHODS,
    STREAMING,
    stream_scene,
    track_scene,
    trackfleet,
    tracks_file,
)

WEIGHTS = FIXTURES / "weights"


def released(method):
    return "0.1" if method in LEARNED else None


@pytest.mark.parametrize("case", ["boxes", "embeddings"])
@pytest.mark.parametrize("method", METHODS)
def test_defaults_give_the_same_tracks(method, case):
    assert_same_table(track_scene(method, case == "embeddings", released(method)), tracks_file(method, case))


@pytest.mark.parametrize("method", STREAMING)
def test_a_stream_gives_the_same_tracks(method):
    assert_same_table(pa.concat_tables(stream_scene(method, released(method))), tracks_file(method, "stream"))


@pytest.mark.parametrize("case", ["boxes", "embeddings"])
@pytest.mark.parametrize("method", LEARNED)
def test_trained_weights_give_the_same_tracks(method, case):
    assert_same_table(track_scene(method, case == "embeddings", WEIGHTS), tracks_file(method, f"small-{case}"))


@pytest.mark.parametrize("method", LEARNED)
def test_trained_weights_are_fine_tuned(method, tmp_path):
    options = ("--method", method, "--from", WEIGHTS, "--effort", 1e-6, "--hold-out", 0)
    trackfleet("train", "bucket://street/south", "--out", tmp_path, *options)
    before, after = (load_file(folder / f"{method}.safetensors") for folder in (WEIGHTS, tmp_path))
    changes = np.concatenate([np.abs(after[name] - before[name]).ravel() for name in before])
    assert changes.max() > 0
    assert np.median(changes) < 0.01  # weights drawn afresh would lie further off
    assert len(track_scene(method, embeddings=True, weights=tmp_path)) > 0
