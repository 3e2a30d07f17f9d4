"""`trackfleet sweep` over several nights."""

import json
import shutil
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from jobs.sweep import work
from tests.browser import open_browser
from tests.jobs.clips import DETECTOR, Diary, write_clip
from tests.jobs.commands import Ended, track, trackfleet, write_video
from tests.s3_server import Bucket

SPEC = 'methods = ["kalman"]\nkeep_nights = 2\n[datasets]\nwalk = "dataset"\n'
SPOILED = SPEC + "[entries.kalman]\nset = { min_hits = 25 }\n"


def sweep(dataset: Path, spec: str | bytes = SPEC, *options: object) -> Ended:
    file = dataset.with_name("spec.toml")
    file.write_bytes(spec if isinstance(spec, bytes) else spec.encode())
    return trackfleet("sweep", file, "--out", dataset.with_name("out"), "--workers", 0, *options)


def totals(dataset: Path) -> list[dict]:
    return [row for row in pq.read_table(dataset.with_name("out") / "history").to_pylist() if row["video"] is None]


def test_scores_equal_those_of_track_and_score(dataset: Path, run: Path) -> None:
    assert sweep(dataset, SPOILED).code == track(dataset, run, "--set", "min_hits=25").code == 0
    (own_run,) = dataset.parent.glob("out/nights/*/runs/walk/default/kalman")
    for tracks in (run, own_run):
        single = json.loads(trackfleet("score", tracks, "--truth", dataset, "--json", "--workers", 0).out)
        assert single["combined"].items() <= totals(dataset)[0].items()
    assert trackfleet("review", own_run, "--out", run / "review", "--workers", 0).code == 0


def test_a_regression_stands_until_it_is_accepted(dataset: Path) -> None:
    assert [sweep(dataset).code for _ in range(2)] == [0, 0]
    spoiled = sweep(dataset, SPOILED)
    assert spoiled.code == 3
    assert all(part in spoiled.out for part in ("Mostly from 0002 (", "min_hits 3 → 25", "Too few videos"))
    assert [sweep(dataset, SPOILED, *options).code for options in ([], ["--accept"], [])] == [3, 0, 0]
    statuses = [row["status"] for row in totals(dataset)]
    assert statuses == ["new", "unchanged", "regression", "regression", "accepted", "unchanged"]
    assert len(list(dataset.parent.glob("out/nights/*"))) == 2


def test_a_failed_night_is_no_all_clear_and_no_reference(dataset: Path) -> None:
    sweep(dataset)
    detections = dataset / "0002/det/det.txt"
    sound = detections.read_text()
    detections.write_text(sound + "2,-1,1,oops,9,9,0.5\n")
    failed = sweep(dataset, SPOILED, "--accept")
    assert (failed.code, totals(dataset)[-1]["HOTA"]) == (1, None)
    assert "no all-clear" in failed.out
    detections.write_text(sound)
    assert sweep(dataset, SPOILED).code == 3


def test_other_videos_or_truth_are_no_regression(dataset: Path) -> None:
    sweep(dataset)
    shutil.rmtree(dataset / "0002")
    write_video(dataset / "added").write_text("")
    with (dataset / "long/gt/gt.txt").open("a") as truth:
        truth.writelines(f"{frame},9,900,9,40,100,1,1,1\n" for frame in range(1, 60))
    ended = sweep(dataset)
    assert ended.code == 0
    assert all(part in ended.out for part in ("night on: added", "leaves them out: 0002", "start afresh: long"))


@pytest.mark.parametrize(("spec", "is_reused"), [(SPEC, True), (SPOILED, False)])
def test_a_night_resumes(dataset: Path, monkeypatch: pytest.MonkeyPatch, spec: str, is_reused: bool) -> None:
    def interrupt(*_: object) -> None:
        raise KeyboardInterrupt

    with monkeypatch.context() as patched:
        patched.setattr(work, "_tell_warnings", interrupt)
        assert sweep(dataset).code == 130
    (record,) = dataset.parent.glob("out/nights/*/runs/*/*/*/videos/long.json")
    before = record.read_text()
    assert sweep(dataset, spec).code == 0
    assert (record.read_text() == before) == is_reused
    assert len(list(dataset.parent.glob("out/nights/*"))) == 1


def test_points_get_worse_as_ospa_rises(dataset: Path) -> None:
    (folder := dataset.with_name("points") / "a").mkdir(parents=True)
    (folder / "gt.csv").write_text("frame,id,x,y\n" + "".join(f"{f},1,{f / 10},2\n" for f in range(1, 21)))
    (folder / "det.csv").write_text("frame,x,y\n" + "".join(f"{f},{f / 10},2\n" for f in range(1, 21)))
    place = '{ path = "points/a/det.csv", truth = "points/a/gt.csv", fps = 10 }'
    assert sweep(dataset, SPEC.replace('"dataset"', place)).code == 0
    ended = sweep(dataset, SPOILED.replace('"dataset"', place))
    assert ended.code == 3 and "OSPA 0.0" in ended.out


def test_perception_is_done_once_for_all_trials(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.setenv(Diary.VARIABLE, str(tmp_path / "diary"))
    clip = write_clip(tmp_path / "a.mp4", frames=12)
    (tmp_path / "truth.txt").write_text("1,1,10,20,20,40,1,1,1\n")
    place = f'{{ path = "a.mp4", truth = "truth.txt", detector = "{DETECTOR[1]}" }}'
    ended = sweep(clip, SPEC.replace('"dataset"', place) + "[entries.kalman.grid]\nmin_hits = [1, 2]")
    assert (ended.code, len(totals(clip)), Diary(tmp_path / "diary").frames()) == (0, 3, 12)


def test_everything_may_be_on_s3(dataset: Path, bucket: Bucket) -> None:
    dataset.with_name("spec.toml").write_text(SPEC.replace("= 2", "= 1"))
    command = ("sweep", f"{bucket.put(dataset.parent, 'in')}/spec.toml", "--out", f"{bucket.url}/out", "--workers", 0)
    assert [trackfleet(*command).code for _ in range(2)] == [0, 0]
    assert len(bucket.contents("out/history")) == 2
    assert sum(name.endswith("night.json") for name in bucket.contents("out/nights")) == 1


def test_all_mistakes_are_named_before_any_work(dataset: Path) -> None:
    spec = 'tolerence = 1\nbaseline = "kalmn"\n' + SPOILED.replace("min_hits", "min_hit").replace('"dataset"', '"no"')
    ended = sweep(dataset, spec)
    assert ended.code == 2 and not dataset.with_name("out").exists()
    assert all(part in ended.err for part in ("4 mistakes", "'tolerance'?", "'kalman'?", "'min_hits'?", "no such file"))


def test_a_spec_saved_in_other_ways_is_read_alike_or_refused(dataset: Path) -> None:
    plain, windows = sweep(dataset, SPEC, "--check"), SPEC.replace("\n", "\r\n").replace('"dataset"', r"'.\dataset'")
    assert plain.code == 0
    for encoding in ("utf-8-sig", "utf-16", "utf-16-be"):
        assert sweep(dataset, windows.encode(encoding), "--check") == plain
    for path, advice in (("“dataset”", "curly"), (r'"data\new"', "backslash"), (r'"C:\Users"', "backslash")):
        assert advice in sweep(dataset, SPEC.replace('"dataset"', path)).err


def test_the_report_shows_a_baseline_a_grid_and_outside_results(dataset: Path, tmp_path: Path) -> None:
    (tmp_path / "theirs").mkdir()
    for video in dataset.iterdir():
        shutil.copy(video / "gt/gt.txt", tmp_path / f"theirs/{video.name}.txt")
    more = 'grid = { min_hits = [2, 40] }\n[entries."<b>&"]\nresults = { walk = "theirs" }\n'
    assert sweep(dataset, SPOILED + more).code == 0
    ended = sweep(dataset, 'baseline = "<b>&"\n' + SPOILED + more)
    assert ended.code == 3 and "1 regression" in ended.out
    with open_browser(tmp_path) as browser:
        browser.open(tmp_path / "out/report.html")
        assert "beside the baseline <b>&" in browser.text("#news")
        assert browser.text("#grids code") == "--method kalman --set min_hits=2"
        assert len(browser.find_all("#history circle.night")) == 4
        browser.find("#leaderboard button").click()
        assert len(browser.find_all("#leaderboard tbody tr")) == 4
        assert browser.problems() == []
