"""A sweep's report in Chromium, and its summary."""

from pathlib import Path

import pytest

from tests.browser import open_browser
from tests.jobs.command_line import write_video
from tests.jobs.sweeps import SPEC, SPOILED, sweep, totals, write_perfect_results

pytestmark = pytest.mark.slow

VIDEO = "<img src=x onerror=alert(1)>"
ENTRY = "</script><b>&"
MORE = f'grid = {{ min_hits = [2, 40] }}\n[entries."{ENTRY}"]\nresults = {{ walk = "theirs" }}\n'
TWO_DATASETS = SPEC + '"<i>*one*" = "dataset/long"\n[entries.kalman]\n'


def test_the_report_tells_of_a_regression_a_failure_and_a_grid(dataset: Path, tmp_path: Path) -> None:
    write_video(dataset / VIDEO, frames=15, walkers=3)
    write_video(dataset / "fifth")
    theirs, page = write_perfect_results(dataset), tmp_path / "out/report.html"
    with open_browser(tmp_path) as browser:
        assert sweep(dataset, TWO_DATASETS + MORE).code == 0
        browser.open(page)
        assert browser.text("#headline").startswith("First night")

        ended = sweep(dataset, f'baseline = "{ENTRY}"\n{TWO_DATASETS}set = {{ min_hits = 25 }}\n{MORE}')
        assert ended.code == 3
        assert all(name in ended.out for name in (r"\<img src=x onerror=alert(1)\>", r"| \<i\>\*one\* |"))
        browser.open(page)
        assert browser.text("#headline") == "1 regression"
        assert all(part in browser.text("#news") for part in (f"baseline {ENTRY}", VIDEO, "95% interval"))
        spoiled = [row for row in totals(dataset) if (row["dataset"], row["entry"]) == ("walk", "kalman")][-1]
        assert [score.text for score in browser.find_all("#leaderboard b")] == ["100.00", f"{spoiled['HOTA']:.2f}"]
        assert {row.text.splitlines()[0] for row in browser.find_all("#changed td:first-child")} == {VIDEO, "0002"}
        assert "--since" in browser.find("#changed details code").get_attribute("textContent")
        assert browser.text("#grids code") == "--method kalman --set min_hits=2"
        assert len(browser.find_all("#grids circle.mean")) == 2
        assert len(browser.find_all("#speed circle")) == 3
        assert len(browser.find_all("#history circle.night")) == 4
        browser.find("#history button").click()
        assert len(browser.find_all("#history circle.night")) == 2
        browser.find("#leaderboard button").click()
        assert len(browser.find_all("#leaderboard tbody tr")) == 4
        browser.find_all("#tabs button")[1].click()
        assert all(part in browser.text("#leaderboard") for part in ("Leaderboard of <i>*one*", "Too few videos"))
        assert browser.find_all("img, i") == []

        for file in [*dataset.glob("*/det/det.txt"), *theirs.iterdir()]:
            file.write_text("1,1,9,9,9,9,1\n2,1,oops,9,9,9,1\n")
        assert sweep(dataset, SPOILED + MORE).code == 1
        browser.open(page)
        assert browser.text("#headline") == "4 trials failed, so no all-clear"
        assert "line 2" in browser.text("#news")
        assert browser.problems() == []
