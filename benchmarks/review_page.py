"""What the review page costs a browser with a queue from 1,000 videos, beside one from 10.

python -m benchmarks.review_page
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow.parquet as pq

from tests.browser import Browser, open_browser

CASES = ((10, 200), (1000, 200), (1000, 2000))
"""Videos, and --limit."""
WALKERS, FRAMES, GAP_FRAMES = 10, 75, 12
ANSWERS, REPEATS = 30, 7
UNTIL_PAINTED = "requestAnimationFrame(() => setTimeout(arguments[0]))"


def write_videos(folder: Path, count: int) -> None:
    """Each walker goes undetected once, for longer than the tracker waits."""
    random = np.random.default_rng(0)
    folder.mkdir()
    for video in range(count):
        rows = [
            f"{frame},-1,{3 * frame + random.normal():.1f},{120 * walker + random.normal():.1f},40,100,0.9\n"
            for walker, lost in enumerate(random.integers(15, FRAMES - 30, WALKERS))
            for frame in range(1, FRAMES + 1)
            if not lost <= frame < lost + GAP_FRAMES
        ]
        (folder / f"video{video:04}.txt").write_text("".join(rows))


def trackfleet(*arguments: object) -> None:
    command = [sys.executable, "-m", "jobs", *map(str, arguments), "--workers", "0"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def make_page(scratch: Path, videos: int, limit: int) -> Path:
    dataset, run, review = scratch / f"videos{videos}", scratch / f"run{videos}", scratch / f"review{videos}-{limit}"
    if not run.exists():
        write_videos(dataset, videos)
        trackfleet("track", dataset, "--out", run, "--method", "kalman", "--fps", 25, "--set", "max_gap_seconds=0.2")
    trackfleet("review", run, "--out", review, "--limit", limit)
    return review / "review.html"


def busy_milliseconds(browser: Browser) -> float:
    """CPU time of the page's thread, once all is painted."""
    browser.driver.execute_async_script(UNTIL_PAINTED)
    metrics = browser.driver.execute_cdp_cmd("Performance.getMetrics", {})["metrics"]
    return 1000 * next(metric["value"] for metric in metrics if metric["name"] == "ThreadTime")


def cost(browser: Browser, page: Path) -> tuple[float, float]:
    """Of loading the page, and of one answer."""
    browser.open(page)
    browser.run("localStorage.clear()")
    browser.driver.execute_cdp_cmd("Performance.enable", {})
    browser.reload()
    loaded = busy_milliseconds(browser)  # the count starts anew with each document
    for _ in range(ANSWERS):
        browser.press("s")
        answered = busy_milliseconds(browser)
    assert browser.text("#tally").startswith(f"{ANSWERS} of")
    return loaded, (answered - loaded) / ANSWERS


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        pages = [make_page(Path(scratch), *case) for case in CASES]
        with open_browser(Path(scratch)) as browser:
            costs = np.median([[cost(browser, page) for page in pages] for _ in range(REPEATS)], axis=0)
        print("| videos | questions | on the page | MB | CPU ms to open | ratio | CPU ms for an answer | ratio |")
        print("|---" * 8 + "|")
        for (videos, limit), page, own in zip(CASES, pages, costs, strict=True):
            questions = pq.read_metadata(page.with_name("queue.parquet")).num_rows
            sizes = f"{videos:,} | {questions:,} | {min(questions, limit):,} | {page.stat().st_size / 1e6:.1f}"
            times = " | ".join(f"{ms:.0f} | {ms / small:.1f}" for ms, small in zip(own, costs[0], strict=True))
            print(f"| {sizes} | {times} |")


if __name__ == "__main__":
    main()
