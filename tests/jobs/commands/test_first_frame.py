"""A dataset that counts from frame 0, through every command that reads its truth."""

import json

import pytest

from tests.jobs.command_line import track, trackfleet, write_video
from tests.jobs.sweeps import sweep, totals

SPEC = 'methods = ["kalman"]\nfirst_frame = 0\n{more}\n[datasets]\nzero = "{path}"\n'


def count_from_zero(folder, truth_from=0):
    write_video(folder / "gate")
    for file, start in (("det/det.txt", 0), ("gt/gt.txt", truth_from)):
        rows = [line.split(",", 1) for line in (folder / "gate" / file).read_text().splitlines()]
        (folder / "gate" / file).write_text("".join(f"{int(n) - 1},{rest}\n" for n, rest in rows if int(n) > start))
    return folder


def located(run, truth, *options):
    ended = trackfleet("score", run, "--truth", truth, "--json", "--workers", 0, *options)
    return json.loads(ended.out)["combined"]["MOTP"]


@pytest.mark.slow
def test_the_truth_counts_like_the_detections(tmp_path, run):
    dataset = count_from_zero(tmp_path / "data")
    scored = track(dataset, run, "--first-frame", 0, "--score")
    assert scored.code == 0 and "100.0" in scored.out, scored.err
    assert trackfleet("render", run, "--truth", dataset, "--out", tmp_path / "films", "--workers", 0).code == 0
    options = ["--method", "ran", "--effort", 0.001, "--out", tmp_path / "w"]
    assert "--first-frame 0" in trackfleet("train", dataset, *options).err
    assert "with 1 sets of detections" in trackfleet("train", dataset, *options, "--first-frame", 0).err


def test_truth_with_an_empty_first_frame_is_not_shifted_in_silence(tmp_path, run):
    dataset = count_from_zero(tmp_path / "data", truth_from=1)
    assert "--truth-first-frame" in track(dataset, run, "--first-frame", 0, "--score").err
    assert located(run, dataset) < 90 < 99 < located(run, dataset, "--truth-first-frame", 0)


def test_a_sweep_notes_that_too(tmp_path):
    dataset = count_from_zero(tmp_path / "data", truth_from=1)
    unsure = sweep(dataset, SPEC.format(more="", path=dataset))
    assert "says otherwise" in unsure.out + unsure.err
    told = sweep(dataset, SPEC.format(more="truth_first_frame = 0", path=dataset))
    assert "says otherwise" not in told.out + told.err
    shifted, right = (night["MOTP"] for night in totals(dataset))
    assert shifted < 90 < 99 < right
