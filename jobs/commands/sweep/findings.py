"""All that a night has found, for the summary and the report to tell."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from jobs.commands.sweep.assessments import Assessment, Status
from jobs.commands.sweep.commands import film_command
from jobs.commands.sweep.comparison import comparable
from jobs.commands.sweep.grids import GridChoice, choose_from_grids
from jobs.commands.sweep.history import Past
from jobs.commands.sweep.night import Night
from jobs.commands.sweep.plan import Benchmark, Plan, benchmark_name
from jobs.commands.sweep.search import SearchResult
from jobs.engine.exit_codes import ALL_DONE, REGRESSION, SOME_FAILED
from jobs.engine.report import some_of
from tracking import storage


@dataclass(frozen=True)
class Findings:
    plan: Plan
    night: datetime
    code_version: str
    git_commit: str | None
    past: Past
    assessments: list[Assessment]
    searches: list[SearchResult]
    out: str

    def having(self, status: Status) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.status == status]

    def of(self, benchmark: Benchmark) -> list[Assessment]:
        return [assessment for assessment in self.assessments if assessment.trial.benchmark is benchmark]

    @property
    def failed(self) -> list[Assessment]:
        """The trials that failed on any video. One of them may also be a regression on the rest."""
        return [assessment for assessment in self.assessments if assessment.result.failures]

    @property
    def exit_code(self) -> int:
        return REGRESSION if self.having(Status.REGRESSION) else SOME_FAILED if self.failed_count else ALL_DONE

    @property
    def failed_count(self) -> int:
        return len(self.failed) + sum(len(search.failed) for search in self.searches)

    def film(self, assessment: Assessment, video: str, beside_baseline: bool = False) -> str | None:
        """The command that films a video's mistakes which its reference, or else the baseline, does not make."""
        trial, run = assessment.trial, assessment.result.run
        if run is None:
            return None
        if beside_baseline:
            baseline = next(one for one in self.of(trial.benchmark) if one.trial.entry.name == self.plan.baseline)
            return film_command(trial, run, video, baseline.result.run or baseline.trial.results)
        earlier = Night(self.out, self.past.references[trial.key][video].night).run_of(trial).url
        return film_command(trial, run, video, earlier if storage.exists(f"{earlier}/run.json") else None)

    @cached_property
    def filmed_nights(self) -> set[datetime]:
        """The nights that a drop is measured from. Their tracks show which mistakes are new."""
        dropped = [one.trial.key for one in self.assessments if one.has_dropped]
        return {video.night for key in dropped for video in self.past.references[key].values()}

    @cached_property
    def grids(self) -> list[GridChoice]:
        return choose_from_grids([assessment.result for assessment in self.assessments])

    @cached_property
    def notes(self) -> list[str]:
        """Notes on what limits tonight's comparisons. Each is given once, with the entries that it applies to."""
        notes = list(self.plan.notes)
        for benchmark in self.plan.benchmarks:
            assessments, entries = self.of(benchmark), dict[str, list[str]]()
            for assessment in assessments:
                for note in self._notes_on(assessment):
                    entries.setdefault(note, []).append(assessment.trial.entry.name)
            for note, names in entries.items():
                which = "" if len(names) == len(assessments) else f" ({some_of(names)})"
                notes.append(f"{benchmark.name}{which}: {note}")
            with_results = {assessment.trial.entry.name for assessment in assessments if assessment.result.videos}
            if self.plan.baseline is not None and self.plan.baseline not in with_results:
                notes.append(f"{benchmark.name}: the baseline {self.plan.baseline} has no result, so it judges nothing")
        if gone := self.past.last_videos.keys() - {trial.key for trial in self.plan.trials}:
            names = [f"{entry} on {benchmark_name(dataset, detections)}" for dataset, detections, entry in gone]
            notes.append(f"No longer in the spec, and so not judged: {some_of(names)}")
        return notes

    def _notes_on(self, assessment: Assessment) -> Iterator[str]:
        result, key, benchmark = assessment.result, assessment.trial.key, assessment.trial.benchmark
        reference = self.past.references.get(key, {})
        yield from result.caveats
        if reference and (added := result.videos.keys() - reference.keys()):
            yield f"new videos are in the scores, and compared from the next night on: {some_of(added)}"
        if removed := self.past.last_videos.get(key, set()) - result.videos.keys() - result.failures.keys():
            yield f"videos of the night before are gone, and the comparison leaves them out: {some_of(removed)}"
        if relabelled := (result.videos.keys() & reference.keys()) - {*comparable(result.videos, reference)}:
            yield f"the truth or the rules have changed, so these videos start afresh: {some_of(relabelled)}"
        if assessment.since is not None and not assessment.has_dropped:
            for label, difference in assessment.since.classes.items():
                if benchmark.metric.sign * difference < -benchmark.tolerance:
                    yield f"the total holds, but the class {label} is worse by {abs(difference):.2f}"
