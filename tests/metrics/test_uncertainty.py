import numpy as np
import pytest

from benchmarks.sweep_coverage import HOTA, WORLDS, coverage, video_tally
from tracking.metrics import Counts, summarise
from tracking.metrics.clear import ClearCounts
from tracking.metrics.hota import HotaCounts
from tracking.metrics.identity import IdentityCounts
from tracking.metrics.ospa import OspaCounts
from tracking.metrics.tallies import METRICS, tally
from tracking.metrics.uncertainty import FEWEST_VIDEOS, pick_without_each


@pytest.mark.parametrize("name", METRICS)
def test_a_tally_scores_as_its_counts_do(name: str) -> None:
    hota = HotaCounts(100, 90, np.linspace(85, 0, 19), association=np.linspace(60, 0, 19))
    ospa = OspaCounts(10, 2.0, 1.0, 10.0) if name == "OSPA" else OspaCounts()
    counts = Counts(hota, ClearCounts(80, 10, 20, 3), IdentityCounts(70, 20, 30), ospa)
    assert METRICS[name].of(tally(counts)) == pytest.approx(summarise(counts)[name])


def test_the_interval_covers_the_truth_about_as_often_as_it_says() -> None:
    assert 92 < coverage(WORLDS["videos of like length"], (FEWEST_VIDEOS,), repeats=500)[0] < 98


def test_a_video_has_no_say_in_its_own_pick() -> None:
    steady, lucky = ([video_tally(100, 0.9, share) for share in own] for own in ((0.5, 0.5, 0.5), (0.9, 0.45, 0.45)))
    assert pick_without_each(HOTA, np.array([steady, lucky])).tolist() == [0, 1, 1]
