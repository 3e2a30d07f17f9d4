"""`trackfleet inspect`: its options. Those for reading mean what they do in `trackfleet track`."""

from typing import Annotated

import typer
from typer import Argument, Option

from jobs.commands.options import Address, Columns, Videos, VidStride, Workers, parse_classes
from tracking.core.settings import parse_frame_size


def inspect(
    source: Annotated[str, Argument(metavar="INPUT", help="Whatever `trackfleet track` takes.")],
    as_json: Annotated[bool, Option("--json", help="Print JSON, and nothing else.")] = False,
    draw: Annotated[
        str | None, Option(metavar="DIR", help="Draw the detections and the truth on a few frames of each video.")
    ] = None,
    draw_frames: Annotated[int, Option(min=1, metavar="N", help="The frames to draw of each video.")] = 3,
    videos: Videos = None,
    detections: Annotated[
        str | None, Option(metavar="NAME", help="Which detections: det/NAME.txt of each video, or a file or folder.")
    ] = None,
    min_score: Annotated[float | None, Option(metavar="S", help="Drop weaker boxes.")] = None,
    classes: Annotated[str | None, Option(metavar="A,B", help="Keep only these classes.")] = None,
    fps: Annotated[float | None, Option(metavar="F", help="Frames a second. Default: the source's own.")] = None,
    frame_size: Annotated[str | None, Option(metavar="WxH", help="In pixels. Default: the source's own.")] = None,
    stride: Annotated[int, Option(min=1, metavar="N", help="Use every Nth frame.")] = 1,
    first_frame: Annotated[
        int | None, Option(metavar="N", help="The number of the first frame in the input. Default: its format's.")
    ] = None,
    vid_stride: VidStride = None,
    box_format: Annotated[
        str | None, Option(metavar="FORMAT", help="xywh, xyxy or cxcywh; with a final n, fractions of the image.")
    ] = None,
    columns: Columns = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Show how INPUT is read, without tracking: what is used, what is set aside and why, and what disagrees."""
    from jobs.commands.inspect.job import run_inspection
    from tracking.formats.options import ReadOptions

    reading = ReadOptions(
        fps=fps,
        frame_size=parse_frame_size(frame_size),
        stride=stride,
        classes=parse_classes(classes),
        first_frame=first_frame,
        vid_stride=vid_stride,
        box_format=box_format,
        columns=columns,
    )
    exit_code = run_inspection(
        source,
        detections,
        reading,
        min_score,
        patterns=videos or [],
        as_json=as_json,
        draw=draw,
        draw_frames=draw_frames,
        workers=workers,
        address=address,
    )
    raise typer.Exit(exit_code)
