"""The driver of `trackfleet sweep`: one night, from the spec to the report."""

from datetime import datetime
from functools import partial

from cluster import redacted, tell
from jobs.commands.sweep.assessments import Status, assess
from jobs.commands.sweep.code_version import code_version, git_commit
from jobs.commands.sweep.commands import track_options
from jobs.commands.sweep.findings import Findings
from jobs.commands.sweep.history import finished_nights, read_past, write_night
from jobs.commands.sweep.night import Night, NightTaken
from jobs.commands.sweep.page import report_page
from jobs.commands.sweep.plan import Plan, make_plan
from jobs.commands.sweep.search import run_searches
from jobs.commands.sweep.searches_file import write_searches
from jobs.commands.sweep.summary import summary
from jobs.commands.sweep.work import NightWork
from jobs.engine.execution import Execution
from jobs.engine.exit_codes import ALL_DONE, INTERRUPTED
from jobs.engine.preflight import require_lasting
from jobs.engine.report import counted, some_of
from jobs.engine.warning_digest import digested_warnings
from tracking import storage
from tracking.perception.needs import uses_network


def check_sweep(spec: str, out: str) -> int:
    plan = make_plan(spec, out)
    for benchmark in plan.benchmarks:
        videos = counted(len(benchmark.pairing.pairs), "video")
        print(redacted(f"{benchmark.name}: {videos}, {benchmark.metric.name} within {benchmark.tolerance:g}"))
        for trial in (trial for trial in plan.trials if trial.benchmark is benchmark):
            role = " (baseline)" if trial.entry.name == plan.baseline else ""
            print(redacted(f"  {trial.entry.name}{role}: {trial.results or track_options(trial)}"))
            if search := trial.entry.search:
                held_out = f"held out: {some_of(trial.held_out)}"
                print(f"    and a search of {', '.join(search.axes)} in {counted(search.trials, 'trial')}; {held_out}")
    print(*plan.notes, f"The spec is sound: {_size(plan)}.", sep="\n")
    return ALL_DONE


def run_sweep(spec: str, out: str, execution: Execution, accept: bool) -> int:
    require_lasting(out)
    with digested_warnings():
        plan, out = make_plan(spec, out), storage.absolute(out)
    _check_execution(plan, out, execution)
    finished, version, commit = finished_nights(out), code_version(), git_commit()
    references = read_past(out, finished, plan.trials).references
    night = Night.open(out, finished, version)
    tell(f"{plan.name}: {_size(plan)}")
    try:
        with execution.executor() as executor:
            while True:
                try:
                    run = partial(NightWork(night, execution, version, references).run, executor=executor)
                    searches = run_searches(results := run(plan.trials), run)
                    if night.began not in (history := finished_nights(out)):
                        night.check_held()
                        break
                except NightTaken:
                    pass
                tell("note: another sweep has resumed this night, so this one starts a night of its own")
                night = Night.begin(out, finished_nights(out), version)
    except KeyboardInterrupt:
        tell("interrupted: the same command again resumes the night")
        return INTERRUPTED
    # Read again, since another sweep may have finished a night meanwhile.
    past = read_past(out, [began for began in history if began < night.began], plan.trials)
    assessments = assess(results, past.references, plan.baseline, accept)
    findings = Findings(plan, night.began, version, commit, past, assessments, searches, out)
    _publish(findings, night)
    # Last, since it finishes the night: a call that dies before it has told its findings is resumed.
    write_night(out, night.began, assessments, {"code_version": version, "git_commit": commit})

    def is_spared(began: datetime) -> bool:
        may_be_running = began not in history and (not finished or began > finished[-1])
        return may_be_running or began in findings.filmed_nights

    night.clear_older(plan.keep_nights, is_spared)
    return findings.exit_code


def _size(plan: Plan) -> str:
    tasks = sum(len(trial.pairing.pairs) for trial in plan.trials)
    searched = sum(trial.entry.search.trials for trial in plan.trials if trial.entry.search)
    more = f", and {counted(searched, 'trial')} of searches" if searched else ""
    return f"{counted(len(plan.trials), 'trial')}, {counted(tasks, 'task')}{more}"


def _check_execution(plan: Plan, out: str, execution: Execution) -> None:
    kinds = {(trial.benchmark, trial.settings.perception) for trial in plan.trials if trial.settings}
    perceived = [(video, options) for benchmark, options in kinds for video in benchmark.videos.values()]
    execution.check_device(any(uses_network(video, options) for video, options in perceived))
    if execution.cache is not None:
        require_lasting(execution.cache, "--cache")
        storage.check_writable(storage.absolute(execution.cache))
    storage.check_writable(out)


def _publish(findings: Findings, night: Night) -> None:
    text, page = redacted(summary(findings)), report_page(findings)
    print(text, end="", flush=True)
    for folder in (night.out, night.url):
        storage.write_whole(f"{folder}/summary.md", text.encode())
        storage.write_whole(f"{folder}/report.html", page)
        if findings.searches:
            write_searches(f"{folder}/searches.parquet", findings.searches)
    tell(f"wrote {night.out}/report.html and summary.md")
    if any(assessment.has_dropped and not assessment.is_accepted for assessment in findings.having(Status.REGRESSION)):
        tell("A drop is reported each night until it is mended, or until a night is run with --accept.")
