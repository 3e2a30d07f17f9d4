"""`trackfleet score`: a task for each video gives counts, which are summed into scores."""

import json
from collections.abc import Callable, Collection, Mapping
from itertools import zip_longest
from typing import Annotated, Any

import typer
from typer import Argument, Option

from cluster import Executor, Task, open_executor, tell
from jobs.commands.options import Address, Columns, LabelledFrames, Videos, Workers
from jobs.engine.exit_codes import ALL_DONE, SOME_FAILED
from jobs.engine.preflight import require_lasting
from jobs.engine.warning_digest import WarningDigest, digested_warnings
from tracking.core.settings import parse_frame_size
from tracking.errors import InputError


def score(
    tracks: Annotated[str, Argument(metavar="TRACKS", help="A run, or any tracker's result files, or a zip of them.")],
    truth: Annotated[str, Option(metavar="INPUT", help="The dataset, folder or file with the ground truth.")],
    rules: Annotated[
        str | None,
        Option(metavar="mot15|mot17|mot20|kitti|visdrone|plain|points", help="By default the truth's format decides."),
    ] = None,
    cutoff: Annotated[
        float | None, Option(metavar="DISTANCE", help="For points: how near a match is, in their units. By default 1.")
    ] = None,
    class_map: Annotated[
        list[str] | None, Option(metavar="A=B", help="Score the tracks' class A as the truth's B. Repeatable.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print unrounded scores as JSON, and nothing else.")] = False,
    events: Annotated[
        bool, Option("--events", help="Also write each switch, miss and false alarm to events.parquet.")
    ] = False,
    out: Annotated[
        str | None, Option(metavar="DIR", help="Where scores.parquet goes. By default the run, if TRACKS is one.")
    ] = None,
    first_frame: Annotated[
        int | None, Option(metavar="N", help="The first frame's number, for whichever side has a file starting on it.")
    ] = None,
    tracks_first_frame: Annotated[
        int | None, Option(metavar="N", help="The first frame's number in the tracks, wherever they start.")
    ] = None,
    truth_first_frame: Annotated[
        int | None, Option(metavar="N", help="The first frame's number in the truth, wherever it starts.")
    ] = None,
    box_format: Annotated[
        str | None, Option(metavar="FORMAT", help="The tracks' boxes: xywh, xyxy or cxcywh; with a final n, fractions.")
    ] = None,
    frame_size: Annotated[str | None, Option(metavar="WxH", help="For fractions. Default: the truth's.")] = None,
    columns: Columns = None,
    labelled_frames: LabelledFrames = None,
    video: Videos = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Score tracks against ground truth: HOTA, or OSPA for points, CLEAR and identity."""
    if out is not None:
        require_lasting(out)
    renames = parse_class_map(class_map or [])
    with open_executor(workers, address) as executor:
        exit_code = score_run(
            tracks,
            truth,
            executor,
            rules=rules,
            cutoff=cutoff,
            class_map=renames,
            as_json=as_json,
            events=events,
            out=out,
            first_frame=first_frame,
            tracks_first_frame=tracks_first_frame,
            truth_first_frame=truth_first_frame,
            box_format=box_format,
            frame_size=parse_frame_size(frame_size),
            labelled_frames=labelled_frames,
            columns=columns,
            only=video or (),
        )
    raise typer.Exit(exit_code)


def score_run(
    tracks: str,
    truth: str,
    executor: Executor,
    *,
    rules: str | None = None,
    cutoff: float | None = None,
    class_map: Mapping[str, str] | None = None,
    as_json: bool = False,
    events: bool = False,
    out: str | None = None,
    first_frame: int | None = None,
    tracks_first_frame: int | None = None,
    truth_first_frame: int | None = None,
    detections_first_frame: int | None = None,
    box_format: str | None = None,
    frame_size: tuple[int, int] | None = None,
    labelled_frames: str | None = None,
    columns: str | None = None,
    only: Collection[str] = (),
    keep: Callable[[Any], None] | None = None,
) -> int:
    """Score every video that has truth, print and write the scores, and give the exit code. `keep` gets the report."""
    from jobs.commands.score.output import as_text, output_folder, write_tables
    from jobs.commands.score.task import score_with_warnings
    from tracking.metrics.pairing import pair_videos
    from tracking.metrics.rules import check_rules
    from tracking.pipeline.scoring import report_on
    from tracking.storage import absolute

    check_rules(rules, cutoff)
    with digested_warnings():
        pairing = pair_videos(absolute(tracks), absolute(truth), frame_size, only, columns).on_frames(labelled_frames)
        pairing = pairing.counting_from(first_frame, tracks_first_frame, truth_first_frame)
        pairing = pairing.counting_like_detections(detections_first_frame, "`trackfleet score --truth-first-frame`")
    pairing = pairing.with_boxes_as(box_format, frame_size)
    folder = output_folder(tracks, out)
    if events and folder is None:
        raise InputError("this is no run, so --events needs --out DIR to write to", tracks)

    videos, failures, digest = [], {}, WarningDigest()
    tasks = [
        Task(pair.name, score_with_warnings, (pair, rules, class_map, events, cutoff), is_small=True)
        for pair in pairing.pairs
    ]
    for outcome in executor.run(tasks, description="scoring"):
        if outcome.error is not None:
            failures[outcome.key] = outcome.error
            continue
        video, warnings = outcome.value
        videos.append(video)
        digest.add(outcome.key, warnings, with_name=False)
    digest.flush()
    if not videos:
        errors = WarningDigest("error: ")
        for name, cause in sorted(failures.items()):
            errors.add(name, [cause])
        errors.flush()
        return SOME_FAILED

    report = report_on(pairing, videos, failures)
    if keep is not None:
        keep(report)
    print(json.dumps(report.as_dict(), indent=2) if as_json else as_text(report), flush=True)
    # The first caveats are of the videos that are left out, one each.
    for name, caveat in zip_longest(report.left_out, report.caveats()):
        digest.add(name, [caveat], with_name=False)
    digest.flush()
    if folder is not None:
        tell(f"wrote {' and '.join(write_tables(report, folder))}")
    return SOME_FAILED if failures else ALL_DONE


def parse_class_map(pairs: list[str]) -> dict[str, str]:
    renames = {}
    for pair in pairs:
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not ours or not theirs:
            raise InputError(f"--class-map takes A=B, the tracks' class and then the truth's, not {pair!r}")
        renames[ours] = theirs
    return renames
