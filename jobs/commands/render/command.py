"""`trackfleet render`: a task for each video draws its tracks into an MP4 file."""

import math
from typing import Annotated

import typer
from typer import Argument, Option

from jobs.commands.options import Address, TimeLimit, Videos, Workers
from jobs.commands.score.command import parse_class_map
from jobs.engine.execution import TIME_LIMIT_SECONDS, Execution
from tracking import storage
from tracking.errors import InputError


def render(
    run: Annotated[str, Argument(metavar="RUN", help="The --out of `trackfleet track`.")],
    out: Annotated[str, Option(metavar="DIR", help="Where VIDEO.mp4 goes.")],
    videos: Videos = None,
    max_size: Annotated[
        int, Option(min=64, max=4096, metavar="PIXELS", help="Larger pictures are reduced to this longer side.")
    ] = 1920,
    trail: Annotated[float, Option(metavar="S", help="Seconds of its path behind each object. 0 draws none.")] = 2.0,
    plain: Annotated[bool, Option("--plain", help="Draw on a plain background even where there are pixels.")] = False,
    truth: Annotated[
        str | None, Option(metavar="INPUT", help="Mark misses, false boxes and switches against this ground truth.")
    ] = None,
    since: Annotated[
        str | None,
        Option(metavar="TRACKS", help="With --truth: film only the mistakes that this run, or these results, lack."),
    ] = None,
    rules: Annotated[str | None, Option(metavar="NAME", help="With --truth: as for `trackfleet score`.")] = None,
    cutoff: Annotated[float | None, Option(metavar="DISTANCE", help="With --truth: as for `trackfleet score`.")] = None,
    class_map: Annotated[
        list[str] | None, Option(metavar="A=B", help="With --truth: as for `trackfleet score`.")
    ] = None,
    first_frame: Annotated[int | None, Option(metavar="N", help="With --truth: the number of its first frame.")] = None,
    workers: Workers = None,
    address: Address = None,
    time_limit: TimeLimit = TIME_LIMIT_SECONDS,
) -> None:
    """Draw the tracks of RUN over its videos, as MP4 files that play in a browser."""
    # Imported here, so that --help answers at once.
    from jobs.commands.render.task import FilmStyle, Scoring, pair_with_truth, refuse_to_replace_input, render_video
    from jobs.engine.report import counted, some_of
    from jobs.engine.video_job import VideoJob
    from jobs.run.finished_run import FinishedRun
    from tracking.metrics.rules import check_rules

    if not 0 <= trail < math.inf:
        raise InputError(f"--trail is a number of seconds, 0 or more, not {trail:g}")
    if truth is None and (rules or class_map or cutoff is not None or first_frame is not None):
        raise InputError("--rules, --cutoff, --class-map and --first-frame are about the truth, so they need --truth")
    if truth is None and since is not None:
        raise InputError("--since compares mistakes, so it needs --truth")
    check_rules(rules, cutoff)
    execution, renames = Execution(workers, address, time_limit=time_limit), parse_class_map(class_map or [])
    finished = FinishedRun.open(run, videos or ())
    refuse_to_replace_input(finished.videos, storage.absolute(out))
    pairs = {} if truth is None else pair_with_truth(finished, truth, first_frame)
    earlier = {} if truth is None or since is None else pair_with_truth(finished, truth, first_frame, since)

    job = VideoJob(finished, out, execution)
    results = job.results(
        render_video,
        job.out,
        FilmStyle(max_size, trail, plain),
        description="rendering",
        own_argument=lambda video: (
            None if truth is None else Scoring(pairs.get(video.name), rules, renames, cutoff, earlier.get(video.name))
        ),
    )
    frames = [count for _, count in results]
    total = counted(len(frames) + len(job.failures), "video")
    print(f"Rendered {len(frames):,} of {total}: {counted(sum(frames), 'frame')} in {storage.without_credentials(out)}")
    if job.failures:
        print(f"Failed: {some_of(job.failures)}")
    raise typer.Exit(job.exit_code)
