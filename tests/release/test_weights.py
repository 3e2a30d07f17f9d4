"""Every method gives the release's tracks, with its shipped weights and with small ones that the release trained."""

import numpy as np
import pyarrow as pa
import pytest
from safetensors.numpy import load_file

from tests.release.comparing import assert_same_table, read_table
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


def corrected(method):
    """The online methods' link confidence was null or a guess in the release."""
    return () if method in ("crf-rnn", "mht-blstm") else ("link_confidence",)


def released(method):
    return "0.1" if method in LEARNED else None


@pytest.mark.parametrize("case", ["boxes", "embeddings"])
@pytest.mark.parametrize("method", METHODS)
def test_defaults_give_the_same_tracks(method, case):
    tracks = track_scene(method, case == "embeddings", released(method))
    assert_same_table(tracks, tracks_file(method, case), but=corrected(method))


def numbered_as_in(file, tracks):
    ours, theirs = (table.sort_by("detection_id")["track_id"].to_pylist() for table in (tracks, read_table(file)))
    number = dict(zip(ours, theirs, strict=True))
    assert sorted(number) == sorted(number.values())
    renumbered = pa.array([number[track] for track in tracks["track_id"].to_pylist()], tracks["track_id"].type)
    tracks = tracks.set_column(tracks.column_names.index("track_id"), "track_id", renumbered)
    return tracks.sort_by([("frame", "ascending"), ("track_id", "ascending")])


@pytest.mark.parametrize("method", STREAMING)
def test_a_stream_gives_the_same_tracks(method):
    tracks, file = pa.concat_tables(stream_scene(method, released(method))), tracks_file(method, "stream")
    if method == "mht-blstm":  # it may number the tracks that begin in one frame in another order
        tracks = numbered_as_in(file, tracks)
    assert_same_table(tracks, file, but=corrected(method))


@pytest.mark.parametrize("case", ["boxes", "embeddings"])
@pytest.mark.parametrize("method", LEARNED)
def test_trained_weights_give_the_same_tracks(method, case):
    tracks = track_scene(method, case == "embeddings", WEIGHTS)
    assert_same_table(tracks, tracks_file(method, f"small-{case}"), but=corrected(method))


@pytest.mark.parametrize("method", LEARNED)
def test_trained_weights_are_fine_tuned(method, tmp_path):
    options = ("--method", method, "--from", WEIGHTS, "--effort", 1e-6, "--hold-out", 0)
    trackfleet("train", "bucket://street/south", "--out", tmp_path, *options)
    before, after = (load_file(folder / f"{method}.safetensors") for folder in (WEIGHTS, tmp_path))
    changes = np.concatenate([np.abs(after[name] - before[name]).ravel() for name in before])
    assert changes.max() > 0
    assert np.median(changes) < 0.01  # weights drawn afresh would lie further off
    assert len(track_scene(method, embeddings=True, weights=tmp_path)) > 0
