"""Builds a night's HTML report. Its markup, styles and scripts lie beside this module."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, replace
from importlib.resources import files
from typing import Any

from cluster import redacted
from jobs.commands.sweep.assessments import Assessment, Status
from jobs.commands.sweep.commands import track_command, track_options
from jobs.commands.sweep.comparison import ROUNDING, Comparison, compare
from jobs.commands.sweep.findings import Findings
from jobs.commands.sweep.grids import GridChoice
from jobs.commands.sweep.plan import Benchmark
from jobs.commands.sweep.results import stacked
from jobs.commands.sweep.search import SearchResult
from jobs.commands.sweep.variants import Range
from jobs.commands.sweep.wording import decimals, grid_story, headline, news, search_story, when
from tracking.metrics.uncertainty import FEWEST_VIDEOS, estimate_score
from tracking.rendering.html import self_contained_page

MAX_CHANGED_VIDEOS = 12
_OTHER_SCORES = ("HOTA", "OSPA", "IDF1", "MOTA", "IDSW")


def report_page(findings: Findings) -> bytes:
    counts = Counter(assessment.status for assessment in findings.assessments)
    told = [
        {
            "status": item.status,
            "entry": item.assessment.trial.entry.name,
            "benchmark": item.assessment.trial.benchmark.name,
            "claim": item.claim,
            "details": item.details,
            "film": item.film,
        }
        for item in news(findings)
    ]
    data = {
        "name": findings.plan.name,
        "headline": headline(findings),
        "night": when(findings.night),
        "nights": [*map(when, reversed(findings.past.totals)), when(findings.night)],
        "code_version": findings.code_version,
        "git_commit": findings.git_commit,
        "baseline": findings.plan.baseline,
        "fewest_videos": FEWEST_VIDEOS,
        "counts": {status: counts[status] for status in Status if counts[status]},
        "news": told,
        "notes": findings.notes,
        "benchmarks": [_benchmark(findings, benchmark) for benchmark in findings.plan.benchmarks],
    }
    return self_contained_page(f"{findings.plan.name}: {headline(findings)}", files(__name__), _fit_to_show(data))


def _benchmark(findings: Findings, benchmark: Benchmark) -> dict[str, Any]:
    metric, assessments = benchmark.metric, findings.of(benchmark)
    whole = [assessment for assessment in assessments if assessment.result.combined]
    whole.sort(key=lambda assessment: -metric.sign * (assessment.result.combined or {})[metric.name])
    # A grid's best point is flattered by having been picked, so it is no yardstick.
    yardsticks = [assessment for assessment in whole if assessment.trial.entry.grid_of is None]
    yardsticks.sort(key=lambda assessment: assessment.trial.entry.name != findings.plan.baseline)
    yardstick = yardsticks[0] if yardsticks else None
    ranked = [*whole, *(assessment for assessment in assessments if not assessment.result.combined)]
    return {
        "name": benchmark.name,
        "metric": metric.name,
        "sign": metric.sign,
        "decimals": decimals(benchmark),
        "tolerance": benchmark.tolerance,
        "videos": len(benchmark.pairing.pairs),
        "rules": next((assessment.result.rules for assessment in ranked if assessment.result.rules), None),
        "yardstick": yardstick and yardstick.trial.entry.name,
        "trials": [_trial(findings, assessment, yardstick) for assessment in ranked],
        "changed": _changed_videos(findings, assessments),
        "grids": [_grid(choice) for choice in findings.grids if choice.winner.benchmark is benchmark],
        "searches": [_search(each) for each in findings.searches if each.own.trial.benchmark is benchmark],
    }


def _trial(findings: Findings, assessment: Assessment, yardstick: Assessment | None) -> dict[str, Any]:
    result, trial, metric = assessment.result, assessment.trial, assessment.trial.benchmark.metric
    score = gap = None
    if result.combined:
        score = estimate_score(metric, stacked(result.videos, result.videos))
        if score.low is not None and score.high is not None:  # widening knows nothing of a score's bounds
            low = score.low if metric.name == "MOTA" else max(score.low, 0)
            score = replace(score, low=low, high=score.high if metric.name == "OSPA" else min(score.high, 100))
        if yardstick is not None and yardstick is not assessment:
            gap = compare(trial.benchmark, result.videos, yardstick.result.videos)
    earlier = [totals.get(trial.key) for totals in reversed(findings.past.totals.values())]
    history = [row and {"score": row[metric.name], "status": row["status"]} for row in earlier]
    return {
        "entry": trial.entry.name,
        "grid_of": trial.entry.grid_of,
        "is_outside": trial.settings is None,
        "status": assessment.status,
        "score": score and asdict(score),
        "scores": {
            name: result.combined[name] for name in _OTHER_SCORES if result.combined and name in result.combined
        },
        "classes": {label: scores[metric.name] for label, scores in result.classes.items()},
        "speed": result.frames_per_second,
        "cost": result.cost,
        "lacks_cost": any(video.perception_seconds is None for video in result.videos.values()),
        "gap": _difference(gap),
        "since": _difference(assessment.since),
        "changes": assessment.changes,
        "history": [*history, {"score": score and score.value, "status": assessment.status}],
        "options": None if trial.settings is None else track_options(trial),
        "place": result.run or trial.described["results"],
        "weights": trial.described.get("weights_sha256"),
    }


def _difference(comparison: Comparison | None) -> dict[str, Any] | None:
    if comparison is None:
        return None
    facts = {"is_clear": comparison.difference.excludes_zero, "is_unchanged": comparison.is_unchanged}
    return {**asdict(comparison.difference), **facts, "night": when(comparison.night)}


def _changed_videos(findings: Findings, assessments: Sequence[Assessment]) -> list[dict[str, Any]]:
    """List the videos that changed most. Grid points, which would crowd the list, appear only if alone."""
    changes = [
        (assessment, video)
        for assessment in assessments
        for video in (assessment.since.videos if assessment.since else ())
        if abs(video.ours - video.theirs) > ROUNDING
    ]
    shown = [(one, video) for one, video in changes if one.trial.entry.grid_of is None] or changes
    shown.sort(key=lambda change: -abs(change[1].ours - change[1].theirs))
    rows = []
    for one, video in shown[:MAX_CHANGED_VIDEOS]:
        is_worse = one.trial.benchmark.metric.sign * (video.ours - video.theirs) < 0
        film = findings.film(one, video.video) if is_worse else None
        rows.append({"entry": one.trial.entry.name, "film": film, **asdict(video)})
    return rows


def _search(search: SearchResult) -> dict[str, Any]:
    own = search.own.trial
    assert own.entry.search is not None
    points = [
        {"name": one.trial.entry.name, "values": one.trial.entry.point, "score": score, "cost": one.cost}
        for one in search.points
        if (score := search.score(one, own.choosing)) is not None
    ]
    axes = own.entry.search.axes.items()
    return {
        "entry": own.entry.name,
        "story": search_story(search),
        "command": track_command(search.winner.trial),
        "own": search.score(search.own, own.choosing),
        "winner": search.winner.trial.entry.name,
        "points": points,
        "axes": [
            {"setting": key, **(asdict(axis) if isinstance(axis, Range) else {"choices": axis})} for key, axis in axes
        ],
    }


def _grid(choice: GridChoice) -> dict[str, Any]:
    effects = [
        {"setting": setting, "best": choice.winner.entry.point.get(setting), "values": list(scores.items())}
        for setting, scores in choice.effects.items()
    ]
    return {
        "entry": choice.entry,
        "points": choice.points,
        "story": grid_story(choice),
        "options": track_options(choice.winner),
        "effects": effects,
    }


def _fit_to_show(value: Any) -> Any:
    """Remove credentials and needless digits from the page's data."""
    if isinstance(value, dict):
        return {key: _fit_to_show(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_fit_to_show(item) for item in value]
    if isinstance(value, float):
        return float(f"{value:.7g}")
    return redacted(value) if isinstance(value, str) and "://" in value else value
