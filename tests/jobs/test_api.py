"""`jobs.track`."""

import pytest

import jobs
import tracking
from tests import own_trackers
from tests.jobs.command_line import read_tracks, track
from tests.ray_cluster import shared_cluster

KEYS = [(name, "ascending") for name in ("video", "frame", "track_id")]


def test_it_does_what_the_command_does_and_either_resumes_the_other(dataset, run):
    (dataset / "long/det/det.txt").write_text("1,-1,9,9,9,9,1\n2,-1,oops,9,9,9,1\n")
    done = jobs.track(dataset, run, "kalman", workers=0, fps=25, frame_size="1280x960", min_hits=2)
    assert done.videos == ["0002", "é [x] 50%"] and list(done.failures) == ["long"]
    assert "line 2" in done.failures["long"]
    assert done.tracks().sort_by(KEYS).equals(read_tracks(run)) and len(done.tracks("0002")) == 20
    with pytest.warns(tracking.InputWarning):
        assert done.scores["combined"] == tracking.score(run, dataset)["combined"]
    assert "2 already done" in track(dataset, run, "--fps", 25, "--frame-size", "1280x960", "--set", "min_hits=2").out


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"worker": 2}, "unknown setting 'worker'"),
        ({"time_limit": -1}, "^time_limit= is a number"),
        ({"detections": [[1, 2]]}, "must be a path or a URL"),
        ({"device": "abacus"}, "unknown device"),
    ],
)
def test_a_bad_call_raises_before_any_work(dataset, run, keywords, complaint):
    with pytest.raises(tracking.InputError, match=complaint):
        jobs.track(dataset, run, "kalman", **keywords)
    assert not run.exists()


def test_another_callable_of_the_same_name_is_tracked_anew(dataset, run):
    def tracks(lane):
        done = jobs.track(dataset / "0002", run, lambda rows: rows["frame"] // lane, workers=0, score=False)
        return len(done.tracks()["track_id"].unique())

    assert [tracks(100), tracks(10)] == [1, 3]


@pytest.mark.slow
def test_it_uses_a_ray_that_is_started_and_leaves_it_running(dataset, run):
    import ray

    with shared_cluster().executor() as executor:
        executor.gpus()
        done = jobs.track(dataset, run, own_trackers.Lanes)
        assert ray.is_initialized() and ray.get(ray.put(3)) == 3
    assert not done.failures and done.scores["combined"]["HOTA"] == pytest.approx(100)
