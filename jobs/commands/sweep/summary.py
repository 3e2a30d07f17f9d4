"""Summarises a night in Markdown, for a chat message or a pull request."""

import re
from collections.abc import Iterator, Sequence

from jobs.commands.sweep.commands import track_command, track_options
from jobs.commands.sweep.findings import Findings
from jobs.commands.sweep.plan import Benchmark
from jobs.commands.sweep.results import TrialResult
from jobs.commands.sweep.wording import decimals, grid_story, headline, news, search_story, when
from jobs.engine.report import counted

MAX_LISTED = 10


def summary(findings: Findings) -> str:
    facts = [when(findings.night), counted(len(findings.assessments), "trial"), f"code {findings.code_version}"]
    blocks = [f"## {_text(findings.plan.name)}: {headline(findings)}", ", ".join(facts)]
    items = [
        f"- **{item.status.capitalize()}**: {_text(item.assessment.trial.name)}: {_text(item.claim)}"
        + "".join(f"\n  - {_text(detail)}" for detail in item.details)
        + (f"\n  - To film its new mistakes:\n\n        {item.film}" if item.film else "")
        for item in news(findings)
    ]
    blocks.append(_listed(items))
    for title in dict.fromkeys(map(_title, findings.plan.benchmarks)):
        benchmarks = [benchmark for benchmark in findings.plan.benchmarks if _title(benchmark) == title]
        blocks += [f"### {title}", "\n".join(_table(findings, benchmarks))]
    for choice in findings.grids:
        title = f"### The grid of {_text(choice.entry)} on {_text(choice.winner.benchmark.name)}"
        blocks += [title, _text(" ".join(grid_story(choice))), f"    {track_options(choice.winner)}"]
    for search in findings.searches:
        title = f"### The search of {_text(search.own.trial.name)}"
        blocks += [title, _text(" ".join(search_story(search))), f"    {track_command(search.winner.trial)}"]
    if findings.notes:
        blocks += ["### Notes", _listed([f"- {_text(note)}" for note in findings.notes])]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _listed(items: Sequence[str]) -> str:
    more = [f"- and {len(items) - MAX_LISTED:,} more, in the report"] if len(items) > MAX_LISTED else []
    return "\n".join([*items[:MAX_LISTED], *more])


def _columns(benchmark: Benchmark) -> tuple[str, str]:
    name = benchmark.metric.name
    return name, "MOTA" if name == "IDF1" else "IDF1"


def _title(benchmark: Benchmark) -> str:
    return " / ".join([*_columns(benchmark), "switches"])


def _table(findings: Findings, benchmarks: Sequence[Benchmark]) -> Iterator[str]:
    """Yield the lines of a table of scores. The points of grids are left to the report."""
    rows = {
        benchmark: {one.trial.entry.name: one.result for one in findings.of(benchmark) if not one.trial.entry.grid_of}
        for benchmark in benchmarks
    }
    entries = list(dict.fromkeys(name for results in rows.values() for name in results))
    yield _row(["dataset", *map(_code, entries)])
    yield "|---" * (1 + len(entries)) + "|"
    for benchmark, results in rows.items():
        name = _text(benchmark.dataset.name) + (f", {_code(benchmark.detections)}" if benchmark.detections else "")
        labels = sorted({label for result in results.values() for label in result.classes})
        for label in [None, *(labels if len(labels) > 1 else ())]:
            cells = [_cell(results.get(entry), label) for entry in entries]
            yield _row([name if label is None else f"{name}, {_text(label)}", *cells])


def _cell(result: TrialResult | None, label: str | None) -> str:
    if result is not None and result.failures:
        return "failed"
    if result is None or (scores := result.combined if label is None else result.classes.get(label)) is None:
        return "–"
    first, second = _columns(result.trial.benchmark)
    digits = decimals(result.trial.benchmark) if first == "OSPA" else 1
    return f"{scores[first]:.{digits}f} / {scores[second]:.1f} / {scores['IDSW']}"


def _row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def _code(name: str) -> str:
    return _text(name) if re.search(r"[`|]", name) else f"`{name}`"


def _text(text: str) -> str:
    """Escape text for Markdown. An underscore inside a word needs no escape."""
    return re.sub(r"[\\`*\[\]<>|&~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.splitlines()))
