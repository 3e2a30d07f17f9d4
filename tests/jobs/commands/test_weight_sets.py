"""Choosing a shipped set, the terms that weights and runs state, and which weights judge a run's links."""

import json
from dataclasses import dataclass

import pytest

from jobs.commands.sweep.spec import read_spec
from jobs.commands.sweep.spec_file import read_spec_file
from jobs.run.finished_run import FinishedRun
from tests.jobs.command_line import trackfleet, write_video
from tests.shipped_sets import SMALL, ship_small_sets, write_small
from tracking.core.settings import setting
from tracking.errors import InputError
from tracking.methods.ran import settings as ran_settings
from tracking.methods.ran import training as ran_training
from tracking.pipeline.config import TrackerConfig
from tracking.review import corrections
from tracking.weights import format_of, metadata, read_weights
from tracking.weights.terms import terms_of

NO_RAY = ("--workers", 0)


@pytest.fixture(autouse=True)
def package(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_video(tmp_path / "gate", frames=12)
    return ship_small_sets(tmp_path / "package", monkeypatch)


def succeed(*arguments):
    ended = trackfleet(*arguments)
    assert ended.code == 0, ended.err
    return ended


def track(*options, out="run"):
    return succeed("track", "gate", "--out", out, *NO_RAY, *options)


def test_a_name_chooses_a_set_unless_a_folder_of_weights_has_it(package, tmp_path):
    (tmp_path / "permissive").mkdir()  # such as a run
    assert read_weights("crf-rnn", "permissive") == (package / "permissive/crf-rnn.safetensors").read_bytes()
    write_small(tmp_path / "permissive", "crf-rnn", "mine")
    assert terms_of(read_weights("crf-rnn", "permissive")) == "mine"


def test_a_method_outside_the_permissive_set_is_told_which_are_in_it():
    with pytest.raises(InputError, match="are for crf-rnn and mht-blstm, not ran"):
        TrackerConfig.build("ran", weights="permissive")


def test_a_sweep_takes_a_set_or_the_folder_beside_its_spec(tmp_path):
    def terms():
        return terms_of(read_spec(read_spec_file(str(spec))).entries[0].config.weights)

    spec = tmp_path / "specs/spec.toml"
    spec.parent.mkdir()
    spec.write_text('[datasets]\ngate = "../gate"\n[entries.crf-rnn]\nweights = "permissive"\n')
    write_small(tmp_path / "permissive", "crf-rnn", "in the current folder")
    assert terms() == "Apache-2.0"
    write_small(spec.parent / "permissive", "crf-rnn", "beside the spec")
    assert terms() == "beside the spec"


def test_a_run_records_its_set_and_terms_and_resumes_with_them(tmp_path):
    track("--weights", "permissive")
    manifest = json.loads((tmp_path / "run/run.json").read_text())
    assert (manifest["weights"]["set"], manifest["weights"]["terms"]) == ("permissive", "Apache-2.0")
    assert "Apache" not in json.dumps(manifest["settings"])
    assert "permissive; terms: Apache-2.0" in succeed("status", "run").out
    assert "begun with the permissive weights" in track().err


@pytest.mark.parametrize(("weights", "default"), [("0.1", 0), ("default", 2)])
def test_an_added_setting_is_recorded_only_away_from_its_default(monkeypatch, weights, default):
    @dataclass(frozen=True)
    class Later(ran_settings.Settings):
        novelty: int = setting(2, "A new setting.", format_1=0, added=True)

    monkeypatch.setattr(ran_settings, "Settings", Later)
    track("--method", "ran", "--weights", weights)
    run = FinishedRun.open("run")
    assert "novelty" not in run.manifest["settings"]["settings"]
    assert run.settings.config.settings.novelty == default
    assert (
        TrackerConfig.build("ran", {"novelty": 2 - default}, weights).describe()["settings"]["novelty"] == 2 - default
    )


@pytest.fixture
def judges(monkeypatch):
    """The weights with which links were judged."""
    used, load = [], corrections.load_model
    monkeypatch.setattr(corrections, "load_model", lambda config, on: used.append(config.weights) or load(config, on))
    return used


def cut_a_link(path):
    ends = [
        {"detection_id": 2 * (frame - 1), "frame": frame, "box": [10 + 3 * frame, 150, 40, 100]} for frame in (6, 7)
    ]
    decision = {"video": "gate", "before": ends[0], "after": ends[1], "answer": "different"}
    path.write_text(json.dumps({"format": "trackfleet-decisions", "format_version": 1, "decisions": [decision]}))
    return path


@pytest.mark.parametrize(
    ("method", "tracked_with", "given", "expected"),
    [
        ("crf-rnn", "0.1", None, "0.1"),
        ("mht-blstm", "permissive", None, "permissive"),
        ("crf-rnn", "free", None, "permissive"),
        ("crf-rnn", "restricted", None, "default"),
        ("crf-rnn", "free", "free", "free"),
        ("kalman", None, None, "default"),
        ("kalman", None, "permissive", "permissive"),
    ],
)
def test_links_are_judged_with_the_runs_own_set(tmp_path, judges, method, tracked_with, given, expected):
    write_small(tmp_path / "free", "crf-rnn", "those of the training data")
    write_small(tmp_path / "restricted", "crf-rnn", "non-commercial, as the default set")
    track("--method", method, *(["--weights", tracked_with] if tracked_with else []))
    options = [*NO_RAY, *(["--weights", given] if given else [])]
    succeed("review", "run", "--out", "review", *options)
    succeed("track", "--from-run", "run", "--decisions", cut_a_link(tmp_path / "cut.json"), "--out", "new", *options)
    succeed("review", "new", "--out", "review", *(options if given == "free" else NO_RAY))
    assert judges == [read_weights("crf-rnn", expected)] * 3


def test_weights_that_are_not_the_runs_are_refused():
    track("--weights", "permissive")
    for other in (SMALL, "default"):
        ended = trackfleet("review", "run", "--out", "review", "--weights", other, *NO_RAY)
        assert (ended.code, "tracked with other weights" in ended.err) == (2, True)


@pytest.fixture
def schedules(monkeypatch):
    """The videos and the share of the learning rates that ran is given, in place of its training."""
    given = []
    monkeypatch.setattr(ran_training, "train", lambda _, videos, __, plan: given.append((len(videos), plan.rate)))
    return given


@pytest.mark.parametrize(
    ("options", "terms", "version", "schedule"),
    [
        ((), "Apache-2.0", 2, (0, 1)),
        (("gate",), "those of the training data", 2, (1, 1)),
        (("gate", "--terms", "non-commercial"), "non-commercial", 2, (1, 1)),
        (("--from", "free", "--rate", 0.5), "Apache-2.0", 2, (0, 0.5)),
        (("gate", "--from", "free", "--hold-out", 0), "those of the training data", 2, (1, 0.1)),
        (("gate", "--from", "--hold-out", 0), "non-commercial", 2, (1, 0.1)),
        (("--from", "0.1"), "non-commercial", 1, (0, 0.1)),
    ],
)
def test_training_passes_on_terms_and_format(tmp_path, schedules, options, terms, version, schedule):
    write_small(tmp_path / "free", "ran", "Apache-2.0")
    assert f"Terms: {terms}\n" in succeed("train", *options, "--method", "ran", "--out", "new").out
    weights = read_weights("ran", "new")
    assert (metadata(weights)["terms"], format_of(weights), schedules) == (terms, version, [schedule])
    assert str(tmp_path) not in json.dumps(metadata(weights))


def test_an_out_with_the_name_of_a_set_leaves_the_set_alone(tmp_path, schedules):
    before = read_weights("ran", None)
    succeed("train", "--method", "ran", "--out", "default")
    assert read_weights("ran", None) == before != (tmp_path / "default/ran.safetensors").read_bytes()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--hold-out", 0.5), "--hold-out needs INPUT"),
        (("--rate", 0), "--rate is 0"),
        (("--terms", " "), "one line of text"),
        (("--from", "0.1", "--terms", "MIT"), "are non-commercial"),
    ],
)
def test_bad_training_options_are_refused(options, cause):
    ended = trackfleet("train", "--method", "ran", "--out", "new", *options)
    assert (ended.code, cause in ended.err) == (2, True), ended.err
