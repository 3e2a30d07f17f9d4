import pytest
import safetensors.numpy

from tests.jobs.commands import trackfleet, write_dataset
from tracking.methods import METHODS
from tracking.weights import metadata, read_weights

LEARNED = [name for name, method in METHODS.items() if method.has_weights]


def train(dataset, out, method, *options):
    ended = trackfleet("train", dataset, "--method", method, "--out", out, "--effort", 0.001, *options)
    assert ended.code == 0, ended.err
    return {name: value.tobytes() for name, value in safetensors.numpy.load(read_weights(method, str(out))).items()}


@pytest.mark.parametrize("method", LEARNED)
def test_training_is_seeded_and_its_weights_track(tmp_path, method):
    dataset = write_dataset(tmp_path / "data")
    first, again, other = (train(dataset, tmp_path / f"w{n}", method, "--seed", n // 2) for n in range(3))
    assert first == again != other
    options = ["--method", method, "--weights", tmp_path / "w0", "--workers", 0]
    assert trackfleet("track", dataset, "--out", tmp_path / "run", *options).code == 0


def test_bad_calls_end_before_any_training(tmp_path):
    dataset = write_dataset(tmp_path / "data")
    (tmp_path / "empty").mkdir()
    (tmp_path / "file").touch()
    for arguments, cause in [
        ((dataset, "--out", tmp_path / "w", "--method", "kalman"), "kalman has no weights"),
        ((tmp_path / "empty", "--out", tmp_path / "w"), "empty"),
        ((dataset, "--out", tmp_path / "file" / "w"), "cannot be written"),
        ((dataset, "--out", tmp_path / "w", "--set", "widht=8"), "Did you mean 'width'"),
    ]:
        ended = trackfleet("train", *arguments)
        assert (ended.code, cause in ended.err) == (2, True), ended.err


def test_unusable_weights_are_named(tmp_path):
    dataset, shipped = write_dataset(tmp_path / "data"), read_weights("crf-rnn", None)
    newer = safetensors.numpy.save(safetensors.numpy.load(shipped), metadata(shipped) | {"format_version": "99"})
    for content, cause in [(shipped[:-9], "not a whole"), (b"text", "not a whole"), (newer, "upgrade trackfleet")]:
        (tmp_path / "crf-rnn.safetensors").write_bytes(content)
        ended = trackfleet("track", dataset, "--out", tmp_path / "run", "--weights", tmp_path, "--workers", 0)
        assert ended.code == 2
        assert cause in ended.err and "crf-rnn.safetensors" in ended.err
