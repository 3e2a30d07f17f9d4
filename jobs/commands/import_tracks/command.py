"""`trackfleet import`: its options."""

from typing import Annotated

import typer
from typer import Argument, Option

from jobs.commands.options import Address, Columns, Workers
from jobs.engine.execution import Execution
from tracking.core.settings import parse_frame_size


def import_tracks(
    tracks: Annotated[str, Argument(metavar="TRACKS", help="Any tracker's results, or any ground truth.")],
    out: Annotated[str, Option(metavar="RUN", help="The run folder to write, or to resume.")],
    videos: Annotated[
        str | None, Option(metavar="INPUT", help="The videos or image folders that the tracks are of, paired by name.")
    ] = None,
    fps: Annotated[float | None, Option(help="Frame rate. Default: that of the video, or of seqinfo.ini.")] = None,
    frame_size: Annotated[str | None, Option(metavar="WxH", help="In pixels. Default: that of the video.")] = None,
    first_frame: Annotated[
        int | None, Option(metavar="N", help="The first frame's number in TRACKS. Default: 1, and 0 for KITTI.")
    ] = None,
    box_format: Annotated[
        str | None, Option(metavar="FORMAT", help="The boxes: xywh, xyxy or cxcywh; with a final n, fractions.")
    ] = None,
    columns: Columns = None,
    keep_ignored: Annotated[
        bool, Option("--keep-ignored", help="Also take the true boxes that are marked as not to be counted.")
    ] = False,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Make a run of any tracker's results or any truth, to review, render, score or export it."""
    # Imported here, so that --help answers at once.
    from jobs.commands.import_tracks.job import run_import
    from jobs.commands.import_tracks.task import ImportSettings
    from tracking.formats.options import ReadOptions
    from tracking.storage import absolute

    reading = ReadOptions(
        fps, parse_frame_size(frame_size), first_frame=first_frame, box_format=box_format, columns=columns
    )
    settings = ImportSettings(absolute(tracks), reading, keep_ignored)
    raise typer.Exit(run_import(settings, videos and absolute(videos), out, Execution(workers, address)))
