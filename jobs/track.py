"""`trackfleet track`: its options, checked and sorted into what decides the tracks and how the job is carried out."""

from enum import StrEnum
from typing import Annotated

import typer
from typer import Option

from jobs import storage
from jobs.options import Address, Device, Workers, parse_classes, parse_frame_size, parse_overrides
from tracking.methods import DEFAULT_METHOD, METHODS


class Appearance(StrEnum):
    NONE = "none"


class CameraMotion(StrEnum):
    AUTO = "auto"
    FILE = "file"
    NONE = "none"


def track(
    source: Annotated[
        str,
        typer.Argument(metavar="INPUT", help="A detections file, a MOT-style or KITTI dataset, a folder or a glob."),
    ],
    out: Annotated[str, Option(metavar="RUN", help="The run folder. The same command again resumes it.")],
    method: Annotated[str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}.")] = DEFAULT_METHOD,
    detections: Annotated[
        str | None, Option(metavar="NAME", help="Which detections: det/NAME.txt of each video, or a file or folder.")
    ] = None,
    classes: Annotated[str | None, Option(metavar="A,B", help="Track only these classes.")] = None,
    appearance: Annotated[Appearance, Option(help="Appearance vectors; none is boxes alone.")] = Appearance.NONE,
    camera_motion: Annotated[
        CameraMotion, Option(help="auto and file use a video's gmc.txt if it has one; none is a still camera.")
    ] = CameraMotion.AUTO,
    fps: Annotated[float | None, Option(metavar="F", help="Frames a second. Default: the source's own.")] = None,
    frame_size: Annotated[str | None, Option(metavar="WxH", help="In pixels. Default: the source's own.")] = None,
    stride: Annotated[int, Option(min=1, metavar="N", help="Use every Nth frame.")] = 1,
    first_frame: Annotated[
        int | None, Option(metavar="N", help="The number of the first frame in the input. Default: its format's.")
    ] = None,
    box_format: Annotated[
        str | None, Option(metavar="FORMAT", help="xywh, xyxy or cxcywh; with a final n, fractions of the image.")
    ] = None,
    weights: Annotated[
        str | None, Option(metavar="DIR", help="Weights from `trackfleet train`. Default: the shipped ones.")
    ] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the method. May be repeated.")
    ] = None,
    score: Annotated[bool, Option("--score", help="Then score the run against the ground truth in INPUT.")] = False,
    workers: Workers = None,
    device: Annotated[Device, Option(help="Where the method's networks run.")] = Device.AUTO,
    associate_gpus: Annotated[
        float, Option(min=0, metavar="G", help="The share of a GPU that each association task gets.")
    ] = 0.0,
    address: Address = None,
) -> None:
    """Track every video of INPUT, and write a Parquet table for each to RUN/tracks."""
    # Imported here, so that --help answers at once.
    from jobs.track_job import Execution, run_tracking
    from jobs.track_task import TrackSettings
    from tracking.loading import ReadOptions
    from tracking.recipe import Recipe

    reading = ReadOptions(
        fps=fps,
        frame_size=parse_frame_size(frame_size),
        stride=stride,
        classes=parse_classes(classes),
        first_frame=first_frame,
        box_format=box_format,
        camera_motion=camera_motion.value,
    )
    recipe = Recipe.build(method, parse_overrides(overrides or []), weights and storage.absolute(weights))
    settings = TrackSettings(recipe, reading, detections, appearance.value)
    execution = Execution(workers, address, device.value, associate_gpus)
    raise typer.Exit(run_tracking(source, out, settings, execution, score))
