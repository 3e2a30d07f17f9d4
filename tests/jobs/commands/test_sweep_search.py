"""Sweeps that search, that run users' trackers, and that share a folder."""

import json
import shlex
from unittest.mock import patch

import pyarrow.parquet as pq
import pytest

from jobs.commands.sweep import work
from tests.browser import open_browser
from tests.jobs.clips import DETECTOR, Diary, write_clip
from tests.jobs.command_line import trackfleet, write_video
from tests.jobs.sweeps import SPEC, SPOILED, sweep, totals
from tracking.pipeline import association

SEARCH = (
    SPEC + "[entries.kalman]\ntrials = 10\nsearch = { min_hits = { low = 1, high = 12 }, smooth = [true, false] }\n"
)
LANES = "[entries.own]\nmethod = 'tests.own_trackers:Lanes'\n"


@pytest.fixture
def haunted(tmp_path):
    """Six videos with a ghost of five frames, which asking for more detections removes."""
    for number in range(6):
        with write_video(tmp_path / f"dataset/{number}", frames=20 + number, walkers=1).open("a") as file:
            file.writelines(f"{frame},-1,900,600,40,100,0.9,-1,-1,-1\n" for frame in range(1, 6))
    return tmp_path / "dataset"


def trials(dataset):
    return (
        pq.read_table(dataset.with_name("out") / "searches.parquet")
        .drop_columns(["seconds_per_1000_frames"])
        .to_pylist()
    )


def printed(ended, start):
    return shlex.split(next(line for line in ended.out.splitlines() if line.strip().startswith(start)))[1:]


def test_a_search_finds_a_real_gain_and_prints_its_command(haunted, monkeypatch):
    ended = sweep(haunted, SEARCH)
    assert ended.code == 0 and "95% interval" in ended.out and "The gain is real." in ended.out
    own, *points = trials(haunted)
    (winner,) = (row for row in points if row["is_winner"])
    assert json.loads(winner["point"])["min_hits"] in map(str, range(6, 13))
    assert winner["held_out_score"] == pytest.approx(100) and own["held_out_score"] < 95
    loser = next(row for row in points if not row["is_winner"])
    assert len(list(haunted.parent.glob(f"{loser['run'].removeprefix(f'{haunted.parent}/')}/tracks/*"))) == 3
    monkeypatch.chdir(haunted.parent)
    assert trackfleet(*printed(ended, "trackfleet track"), "--workers", 0).code == 0
    assert pq.read_table("run/tracks").equals(pq.read_table(f"{winner['run']}/tracks"))


def test_the_held_out_videos_have_no_say(haunted):
    for number in (3, 4, 5):
        write_video(haunted / str(number), frames=4, walkers=1)
    ended = sweep(haunted, SEARCH + "held_out = ['3', '4', '5']")
    (winner,) = (row for row in trials(haunted) if row["is_winner"])
    assert (round(winner["score"]), winner["held_out_score"]) == (100, 0) and "The winner is worse" in ended.out


def test_a_killed_search_resumes_with_the_same_trials(haunted):
    make_tracks, calls = association.make_tracks, []

    def counted(*arguments):
        calls.append(None)
        if len(calls) == limit:
            raise KeyboardInterrupt
        return make_tracks(*arguments)

    with patch.object(association, "make_tracks", counted):
        limit = None
        sweep(haunted, SEARCH)
        whole, count, limit = trials(haunted), len(calls), len(calls) + 22
        assert [sweep(haunted, SEARCH).code for _ in range(2)] == [130, 0]
    assert len(calls) == 2 * count + 1
    assert [row | {"run": None} for row in trials(haunted)] == [row | {"run": None} for row in whole]


def test_thresholds_and_appearance_share_one_pass_of_the_detector(tmp_path, monkeypatch):
    monkeypatch.setenv(Diary.VARIABLE, str(tmp_path / "diary"))
    clip = write_clip(tmp_path / "a.mp4", frames=12)
    (tmp_path / "truth.txt").write_text("1,1,10,20,20,40,1,1,1\n")
    place = f'{{ path = "a.mp4", truth = "truth.txt", detector = "{DETECTOR[1]}" }}'
    grid = "[entries.kalman.grid]\nmin_score = [0.5, 0.95]\nappearance = ['none', 'color']"
    assert sweep(clip, SPEC.replace('"dataset"', place) + grid).code == 0
    assert Diary(tmp_path / "diary").frames() == 12
    assert [row["HOTA"] > 0 for row in totals(clip)] == [True, True, True, False, False]


def test_a_grid_varies_weights_and_stride(dataset):
    spec = SPEC.replace("kalman", "ran") + "[entries.ran.grid]\nweights = ['default', '0.1']\nstride = [2]"
    assert sweep(dataset, spec).code == 0
    own, new, old = totals(dataset)
    assert own["weights_sha256"] == new["weights_sha256"] != old["weights_sha256"]
    assert [json.loads(row["settings"])["stride"] for row in (own, new, old)] == [1, 2, 2]


@pytest.mark.parametrize(
    ("entry", "complaint"),
    [
        ("search = { min_iou = { low = 0.5, high = 0.1 } }", "a low and a higher high"),
        ("search = { min_iou = { low = 0.1, high = 3 } }", "from 0 to 1"),
        ("search = { smooth = { low = 0, high = 1 } }", "has no range"),
        ("search = { min_io = [1] }", "Did you mean 'min_iou'"),
        ("search = { min_iou = [1] }\nheld_out = ['nope']", "some videos to choose on and others held out"),
        ("search = { detector_budget = [0.5] }", "come with their detections"),
        ("trials = 3", "is for a search"),
        ("grid = { weights = ['permissive'] }", "kalman has no weights"),
    ],
)
def test_a_mistake_in_a_search_is_found_before_any_work(dataset, entry, complaint):
    ended = sweep(dataset, f"{SPEC}[entries.kalman]\n{entry}", "--check")
    assert ended.code == 2 and complaint in ended.err


def test_check_finds_a_mistyped_class_map(dataset):
    ended = sweep(dataset, 'class_map = { objet = "pedestrian" }\n' + SPEC, "--check")
    assert ended.code == 2 and "class_map" in ended.err and "Did you mean 'object'" in ended.err
    assert "class of the truth" in sweep(dataset, 'class_map = { object = "walker" }\n' + SPEC, "--check").err
    assert sweep(dataset, 'class_map = { object = "pedestrian" }\n' + SPEC, "--check").code == 0


def test_a_tracker_that_raises_or_hangs_fails_only_its_own_trials(dataset):
    sweep(dataset)  # so that no honest task spends its time limit on loading
    spec = SPEC.replace('"dataset"', '"dataset/0002"') + LANES + "grid = { mood = ['cross', 'hanging', 'leaving'] }"
    ended = sweep(dataset, spec, "--time-limit", 2)
    assert ended.code == 1 and "KeyError" in ended.out and "time limit" in ended.out
    assert [row["HOTA"] and round(row["HOTA"]) for row in totals(dataset)[1:]] == [100, 100, None, None, None]


def test_a_tracker_beside_the_spec_is_found_and_its_runs_open_without_it(dataset):
    dataset.with_name("beside_the_spec.py").write_text("def lanes(rows):\n    return rows['y'] // 50\n")
    assert sweep(dataset, SPEC.replace('"kalman"', '"beside_the_spec:lanes"')).code == 0
    (run,) = dataset.parent.glob("out/nights/*/runs/*/*/*")
    with patch("tracking.core.plug_ins.import_module", side_effect=AssertionError):
        assert trackfleet("review", run, "--out", run / "review", "--workers", 0).code == 0


def test_a_second_sweep_in_the_folder_spoils_nothing(dataset):
    """The second takes over the night in the middle of the first's work, with other settings under the same name."""
    sweep(dataset)
    take, second = work.NightWork._take, []

    def interfered(self, outcome):
        if not second:
            second.append(None)
            second.append(sweep(dataset, SPOILED))
        take(self, outcome)

    with patch.object(work.NightWork, "_take", interfered):
        first = sweep(dataset)
    assert (first.code, second[1].code) == (0, 3) and "a night of its own" in first.err
    nights = [(json.loads(row["settings"])["min_hits"], row["status"]) for row in totals(dataset)]
    assert nights == [(3, "new"), (25, "regression"), (3, "unchanged")]


def test_a_worse_video_leads_to_a_film_of_its_new_mistakes(tmp_path, monkeypatch):
    """Frames 1 to 10 are missed on both nights, and 100 to 110 on the second alone."""
    dataset, spec = tmp_path / "dataset", SPEC.replace("= 2", "= 1") + "[entries.kalman]\nset = { fill_seconds = 0 }"
    file = write_video(dataset / "a", frames=200, walkers=1)
    lines = file.read_text().splitlines(keepends=True)
    for kept in (lines[10:], lines[10:99] + lines[110:]):
        file.write_text("".join(kept))
        ended = sweep(dataset, spec)
    monkeypatch.chdir(tmp_path)
    filmed = trackfleet(*printed(ended, "trackfleet render"), "--workers", 0, "--max-size", 128)
    assert filmed.code == 0 and f"{11 + 2 * 25} frames" in filmed.out


@pytest.mark.slow
def test_the_report_shows_a_search_and_a_long_name_hides_no_status(haunted, tmp_path):
    name = "a-very-long-name" * 12
    spec = f"baseline = '{name}'\n{SEARCH}[entries.{name}]\nmethod = 'kalman'\n"
    assert [sweep(haunted, spec + more).code for more in ("", "set = { min_hits = 25 }")] == [0, 3]
    with open_browser(tmp_path, (1280, 900)) as browser:
        browser.open(tmp_path / "out/report.html")
        assert len(browser.find_all(".search circle.trial")) == 3 * (len(trials(haunted)) - 1)
        assert browser.text(".search code").startswith("trackfleet track")
        assert browser.run(
            "return [...document.querySelectorAll('section')].every(s => s.scrollWidth <= s.clientWidth)"
        )
        assert f"beside {name}" in browser.text("#leaderboard thead")
        browser.find("#changed .film summary").click()
        assert "--since" in browser.text("#changed .film code") and browser.problems() == []
