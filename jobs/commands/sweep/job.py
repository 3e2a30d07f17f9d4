"""The driver of `trackfleet sweep`: one night, from the spec to the report."""

from cluster import redacted, tell
from jobs.commands.sweep.assessments import Status, assess
from jobs.commands.sweep.code_version import code_version, git_commit
from jobs.commands.sweep.findings import Findings
from jobs.commands.sweep.grids import track_options
from jobs.commands.sweep.history import finished_nights, read_past, write_night
from jobs.commands.sweep.night import Night
from jobs.commands.sweep.page import report_page
from jobs.commands.sweep.plan import Plan, make_plan
from jobs.commands.sweep.summary import summary
from jobs.commands.sweep.work import NightWork
from jobs.engine.execution import Execution
from jobs.engine.exit_codes import ALL_DONE, INTERRUPTED
from jobs.engine.preflight import require_lasting
from jobs.engine.report import counted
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
    print(*plan.notes, f"The spec is sound: {_size(plan)}.", sep="\n")
    return ALL_DONE


def run_sweep(spec: str, out: str, execution: Execution, accept: bool) -> int:
    require_lasting(out)
    with digested_warnings():
        plan, out = make_plan(spec, out), storage.absolute(out)
    _check_execution(plan, out, execution)
    finished, version, commit = finished_nights(out), code_version(), git_commit()
    past = read_past(out, finished, plan.trials)
    night = Night.open(out, finished, version)
    tell(f"{plan.name}: {_size(plan)}")
    try:
        with execution.executor() as executor:
            results = NightWork(night, execution, version, past.references).run(plan.trials, executor)
    except KeyboardInterrupt:
        tell("interrupted: the same command again resumes the night")
        return INTERRUPTED
    assessments = assess(results, past.references, plan.baseline, accept)
    findings = Findings(plan, night.began, version, commit, past, assessments)
    _publish(findings, night)
    # Last, since it finishes the night: a call that dies before it has told its findings is resumed.
    write_night(out, night.began, assessments, {"code_version": version, "git_commit": commit})
    night.clear_older(plan.keep_nights)
    return findings.exit_code


def _size(plan: Plan) -> str:
    tasks = sum(len(trial.pairing.pairs) for trial in plan.trials)
    return f"{counted(len(plan.trials), 'trial')}, {counted(tasks, 'task')}"


def _check_execution(plan: Plan, out: str, execution: Execution) -> None:
    perceived = [(video, one.dataset.perception) for one in plan.benchmarks for video in one.videos.values()]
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
    tell(f"wrote {night.out}/report.html and summary.md")
    if any(assessment.has_dropped and not assessment.is_accepted for assessment in findings.having(Status.REGRESSION)):
        tell("A drop is reported each night until it is mended, or until a night is run with --accept.")
