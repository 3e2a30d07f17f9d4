"""With other default weights and other defaults of settings, the release's runs go on as they began."""

import json
import shutil
from dataclasses import dataclass

import pytest

from tests.jobs.command_line import trackfleet
from tests.release.comparing import assert_same_table, read_table
from tests.release.frozen import FIXTURES, NO_RAY, SPEC, TRACK_CLIPS
from tests.shipped_sets import ship_small_sets
from tracking.core.settings import setting
from tracking.methods import find_method
from tracking.methods.crf_rnn import settings
from tracking.weights import read_weights
from tracking.weights.shipped import digest


@dataclass(frozen=True)
class LaterSettings(settings.Settings):
    pairwise: bool = setting(False, "A changed default.", format_1=True)
    novelty: float = setting(2.0, "A new setting.", format_1=0.0, added=True)


@pytest.fixture(autouse=True)
def later_release(tmp_path, monkeypatch):
    ship_small_sets(tmp_path / "package", monkeypatch)
    for part in ("link_scoring", "training"):  # imported first, or they would keep the class for later tests
        find_method("crf-rnn").module(part)
    monkeypatch.setattr(settings, "Settings", LaterSettings)


@pytest.fixture
def run(tmp_path):
    return shutil.copytree(FIXTURES / "run", tmp_path / "run")


def test_a_run_resumes_with_the_weights_that_it_began_with(run):
    (run / "tracks/gate.parquet").unlink()
    ended = trackfleet(*TRACK_CLIPS, "--out", run)
    assert (ended.code, ended.err.count("begun with the 0.1 weights")) == (0, 1), ended.err
    assert_same_table(read_table(run / "tracks/gate.parquet"), FIXTURES / "run/tracks/gate.parquet")
    was, now = (json.loads((folder / "videos/gate.json").read_text()) for folder in (FIXTURES / "run", run))
    assert now["key"] == was["key"]
    assert "weights_sha256" in trackfleet(*TRACK_CLIPS, "--out", run, "--weights", "default").err


def test_status_knows_its_weights_by_their_hash(run):
    assert "0.1; terms: non-commercial" in trackfleet("status", run).out


def test_a_run_without_weights_is_reviewed_as_the_release_did(tmp_path):
    run = shutil.copytree(FIXTURES / "review/reviewed", tmp_path / "reviewed")
    assert trackfleet("review", run, "--out", tmp_path, *NO_RAY).code == 0
    assert_same_table(read_table(tmp_path / "queue.parquet"), FIXTURES / "review/queue.parquet")


def test_a_night_names_the_change_of_weights(tmp_path):
    shutil.copytree(FIXTURES / "sweep", tmp_path / "sweep")
    (spec := tmp_path / "spec.toml").write_text(SPEC)
    was, now = (digest(read_weights("crf-rnn", name))[:8] for name in ("0.1", None))
    assert trackfleet("sweep", spec, "--out", tmp_path / "sweep", *NO_RAY).code in (0, 3)
    assert json.dumps(f"weights {was} → {now}") in (tmp_path / "sweep/report.html").read_text()
