"""A night's findings in plain words, which the summary and the report share."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime

from jobs.commands.sweep.assessments import Assessment, Status
from jobs.commands.sweep.comparison import Comparison
from jobs.commands.sweep.findings import Findings
from jobs.commands.sweep.grids import GridChoice
from jobs.commands.sweep.plan import Benchmark
from jobs.commands.sweep.search import FEWEST_HELD_OUT, SearchResult
from jobs.engine.report import counted, some_of
from tracking.metrics.uncertainty import FEWEST_VIDEOS, Estimate

MAX_VIDEOS_NAMED = 5


@dataclass(frozen=True)
class News:
    status: Status
    assessment: Assessment
    claim: str
    details: list[str]
    film: str | None = None  # the command that films the new mistakes of the video that does most harm


def when(night: datetime) -> str:
    return f"{night:%Y-%m-%d %H:%M} UTC"


def decimals(benchmark: Benchmark) -> int:
    """How many decimals to show. For OSPA that depends on the data's units, which may be metres or pixels."""
    if benchmark.metric.name != "OSPA":
        return 2
    return max(0, 3 - math.floor(math.log10(benchmark.dataset.cutoff or 1)))


def headline(findings: Findings) -> str:
    regressions, failed, new = findings.having(Status.REGRESSION), findings.failed_count, findings.having(Status.NEW)
    parts = [counted(len(regressions), "regression")] if regressions else []
    if failed:
        parts.append(f"{counted(failed, 'trial')} failed" + ("" if regressions else ", so no all-clear"))
    if accepted := findings.having(Status.ACCEPTED):
        parts.append(f"{counted(len(accepted), 'drop')} accepted")
    if parts:
        return "; ".join(parts)
    if uncompared := sum(assessment.beside is None or assessment.trial.entry.grid_of is not None for assessment in new):
        if len(new) == len(findings.assessments) and all(assessment.beside is None for assessment in new):
            return "Nothing to compare with yet" if findings.past.totals else "First night: nothing to compare with yet"
        return f"No regression; {counted(uncompared, 'trial')} with no earlier result"
    return "No regression"


def news(findings: Findings) -> list[News]:
    """List the night's news, worst first, with the entries themselves before the points of their grids."""
    told = [item for assessment in findings.assessments for item in _news_of(assessment, findings)]

    def rank(item: News) -> tuple[int, bool, float]:
        since = item.assessment.since
        return (
            list(Status).index(item.status),
            bool(item.assessment.trial.entry.grid_of),
            -abs(since.gain) if since else 0,
        )

    return sorted(told, key=rank)


def _news_of(assessment: Assessment, findings: Findings) -> Iterator[News]:
    since, failures = assessment.since, assessment.result.failures
    if since is not None and (assessment.has_dropped or assessment.status == Status.BETTER):
        status = Status.ACCEPTED if assessment.is_accepted else Status.REGRESSION
        changed = (
            "; ".join(assessment.changes) or "nothing that is recorded: code, settings, weights and inputs are alike"
        )
        if assessment.trial.results is not None and not assessment.changes:
            changed = "the files in its folder of results"
        claim, details = _told(since, f"since {when(since.night)}")
        film = findings.film(assessment, since.videos[0].video) if since.is_drop else None
        details.append(f"Changed: {changed}.")
        yield News(status if since.is_drop else Status.BETTER, assessment, claim, details, film)
    if assessment.beside is not None and assessment.is_behind:
        claim, details = _told(assessment.beside, f"beside the baseline {findings.plan.baseline}")
        film = findings.film(assessment, assessment.beside.videos[0].video, beside_baseline=True)
        yield News(Status.REGRESSION, assessment, claim, details, film)
    if failures:
        by_cause: dict[str, list[str]] = {}
        for video, cause in failures.items():
            by_cause.setdefault(cause, []).append(video)
        claim = f"failed on {len(failures):,} of {counted(len(assessment.trial.pairing.pairs), 'video')}"
        details = [f"{some_of(videos)}: {cause}" for cause, videos in by_cause.items()]
        yield News(Status.FAILED, assessment, claim, details[:MAX_VIDEOS_NAMED])


def _told(comparison: Comparison, against: str) -> tuple[str, list[str]]:
    benchmark, digits = comparison.benchmark, decimals(comparison.benchmark)
    scores = f"{comparison.theirs:.{digits}f} → {comparison.ours:.{digits}f}"
    claim = f"{benchmark.metric.name} {scores} ({comparison.difference.value:+.{digits}f}) {against}"
    details = [certainty(comparison.difference, digits)]
    if comparison.is_drop:
        culprits = comparison.culprits()
        named = [
            f"{one.video} ({one.theirs:.{digits}f} → {one.ours:.{digits}f})" for one in culprits[:MAX_VIDEOS_NAMED]
        ]
        more = f" and {len(culprits) - len(named):,} more" if len(culprits) > len(named) else ""
        details.append(f"Mostly from {', '.join(named)}{more}.")
    if comparison.classes:
        classes = ", ".join(f"{label} {change:+.{digits}f}" for label, change in comparison.classes.items())
        details.append(f"By class: {classes}.")
    return claim, details


def certainty(difference: Estimate, digits: int, fewest: int = FEWEST_VIDEOS) -> str:
    videos = counted(difference.videos, "video")
    if difference.low is None:
        return f"Too few videos to tell whether it holds on others: {videos}, and an interval needs {fewest}."
    interval = f"95% interval {difference.low:+.{digits}f} to {difference.high:+.{digits}f} over {videos}"
    if difference.excludes_zero:
        return f"Beyond noise: {interval}."
    return f"May be peculiar to these videos: {interval}."


def grid_story(choice: GridChoice) -> list[str]:
    benchmark = choice.winner.benchmark
    metric, digits = benchmark.metric.name, decimals(benchmark)
    flattered = f"{choice.flattered:.{digits}f}"
    lines = [f"{counted(choice.failed, 'point')} failed and took no part."] if choice.failed else []
    if choice.winner.entry.grid_of is None:
        lines.append(f"No point of the grid beats {choice.entry} as it is.")
    if choice.held_out is None:
        return [*lines, f"{metric} {flattered} on the one video, which picked it; none is left to test the pick on."]
    lines.append(
        f"Picking the best gives {metric} {choice.held_out:.{digits}f} on videos that did not pick it "
        f"({flattered} on those that did). The pick is the same in {choice.agreeing} of {choice.videos} folds."
    )
    if choice.gain is not None and (choice.gain.value or choice.winner.entry.grid_of):
        gain = f"{choice.gain.value:+.{digits}f}"
        lines.append(f"That is {gain} beside {choice.entry} as it is. {certainty(choice.gain, digits)}")
    return lines


def search_story(search: SearchResult) -> list[str]:
    own = search.own.trial
    metric, digits = own.benchmark.metric, decimals(own.benchmark)

    def scores(videos: list[str]) -> str:
        ours, theirs = (search.score(result, videos) for result in (search.winner, search.own))
        told = ["failed" if score is None else f"{score:.{digits}f}" for score in (ours, theirs)]
        return f"{metric.name} {told[0]} beside {told[1]} as it is"

    lines = [f"{counted(len(search.points), 'point')} tried on {counted(len(own.choosing), 'video')}."]
    if failed := search.failed:
        lines.append(f"{counted(len(failed), 'trial')} failed; the first: {next(iter(failed[0].failures.values()))}.")
    if search.winner is search.own:
        return [*lines, f"None beats {own.entry.name} as it is."]
    lines.append(f"There the winner has {scores(own.choosing)}, which flatters it.")
    lines.append(f"On the held-out {some_of(own.held_out)}, it has {scores(own.held_out)}.")
    if (gain := search.gain) is not None:
        verdict = "The gain is not shown to be real."
        if gain.excludes_zero:
            verdict = "The gain is real." if metric.sign * gain.value > 0 else "The winner is worse: keep the entry."
        lines.append(f"That is {gain.value:+.{digits}f}. {certainty(gain, digits, FEWEST_HELD_OUT)} {verdict}")
    return lines
