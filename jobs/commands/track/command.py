"""`trackfleet track`: its options, checked and sorted into what decides the tracks and how the job is carried out."""

from enum import StrEnum
from typing import Annotated

import typer
from typer import Option

from cluster import WAIT_FOR_NODES_SECONDS
from jobs.commands.options import (
    Address,
    AssociateGpus,
    Columns,
    CpusPerTask,
    Device,
    GpusPerTask,
    HardwareDecoding,
    VidStride,
    WaitForNodes,
    Workers,
    parse_classes,
    parse_overrides,
)
from jobs.engine.execution import CHUNK_SECONDS, SLOW_CHUNK_SECONDS, TIME_LIMIT_SECONDS, Execution
from tracking import storage
from tracking.core.settings import parse_frame_size
from tracking.errors import InputError
from tracking.methods import DEFAULT_METHOD, METHODS
from tracking.perception.options import (
    DEFAULT_DETECTOR,
    DEFAULT_IMAGE_SIZE,
    DEFAULT_MIN_SCORE,
    FAST_BUDGET,
    PerceptionOptions,
    savings,
)


class Appearance(StrEnum):
    AUTO = "auto"
    NONE = "none"
    COLOR = "color"
    RESNET = "resnet"
    GIVEN = "given"


class CameraMotion(StrEnum):
    AUTO = "auto"
    FILE = "file"
    PIXELS = "pixels"
    NONE = "none"


class LabelCoverage(StrEnum):
    AUTO = "auto"
    COMPLETE = "complete"
    PARTIAL = "partial"


def track(
    context: typer.Context,
    out: Annotated[str, Option(metavar="RUN", help="The run folder. The same command again resumes it.")],
    source: Annotated[
        str | None,
        typer.Argument(metavar="INPUT", help="A video, images, detections, a dataset, or a folder or glob of them."),
    ] = None,
    method: Annotated[
        str, Option(metavar="NAME", help=f"One of {', '.join(METHODS)}; or your own package.module:name.")
    ] = DEFAULT_METHOD,
    detections: Annotated[
        str | None, Option(metavar="NAME", help="Which detections: det/NAME.txt of each video, or a file or folder.")
    ] = None,
    detector: Annotated[
        str | None,
        Option(
            metavar="MODEL",
            help="For videos without detections: a Hugging Face checkpoint, by name or folder; an .onnx or .pt file, "
            f"by path or URL; or your own package.module:function. Default: {DEFAULT_DETECTOR}.",
        ),
    ] = None,
    image_size: Annotated[
        int | None,
        Option(
            metavar="PIXELS",
            help=f"The shorter side that a model sees. Default: {DEFAULT_IMAGE_SIZE}, or a file's own.",
        ),
    ] = None,
    min_score: Annotated[
        float | None,
        Option(metavar="S", help=f"Drop weaker boxes. Default: {DEFAULT_MIN_SCORE} for a model; otherwise none."),
    ] = None,
    detector_min_score: Annotated[
        str | None,
        Option(
            metavar="S",
            help="Save the detector's boxes from this lower score, or from its `default`, so that runs with several "
            "values of --min-score share one --cache.",
        ),
    ] = None,
    tiles: Annotated[
        bool, Option("--tiles", help="Also detect in overlapping tiles, for small objects in large frames.")
    ] = False,
    detector_budget: Annotated[
        str | None,
        Option(
            metavar="SHARE",
            help="Run the detector on at most this share of each video's frames, such as 0.1, and follow its boxes "
            "through the rest. auto spends what each stretch needs. Default: every frame.",
        ),
    ] = None,
    runtime: Annotated[
        str | None,
        Option(metavar="NAME", help="What runs a checkpoint on a CPU: torch, the default, or tuned, which is quicker."),
    ] = None,
    fast: Annotated[bool, Option("--fast", help=f"Short for --detector-budget {FAST_BUDGET} --runtime tuned.")] = False,
    classes: Annotated[str | None, Option(metavar="A,B", help="Track only these classes.")] = None,
    appearance: Annotated[
        Appearance, Option(help="auto uses vectors given with the detections, or else the pixels; none is boxes alone.")
    ] = Appearance.AUTO,
    camera_motion: Annotated[
        CameraMotion, Option(help="auto uses a video's gmc.txt (file), or else its pixels; none is a still camera.")
    ] = CameraMotion.AUTO,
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
    weights: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="A shipped set: `default`, `permissive` (for commercial use) or `0.1`. Or a folder from "
            "`trackfleet train`. Default: the set that the run was begun with, or else `default`.",
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting of the method. May be repeated.")
    ] = None,
    labels: Annotated[
        str | None,
        Option(
            metavar="PATH",
            help="Boxes that you know to be right, in any format of ground truth. The tracks go through them.",
        ),
    ] = None,
    label_coverage: Annotated[
        LabelCoverage,
        Option(
            help="complete: a labelled frame has every object, so other tracks in it are dropped. "
            "auto: complete if labels share frames."
        ),
    ] = LabelCoverage.AUTO,
    from_run: Annotated[
        str | None,
        Option(metavar="OLD", help="In place of INPUT: a run to correct with --decisions. It stays as it is."),
    ] = None,
    decisions: Annotated[
        list[str] | None,
        Option(metavar="FILE", help="Answers saved by the page of `trackfleet review`. May be repeated."),
    ] = None,
    score: Annotated[bool, Option("--score", help="Then score the run against the ground truth in INPUT.")] = False,
    cutoff: Annotated[
        float | None, Option(metavar="DISTANCE", help="For --score on points: how near a match is. By default 1.")
    ] = None,
    workers: Workers = None,
    device: Annotated[Device, Option(help="Where the networks of perception and of the method run.")] = Device.AUTO,
    gpus_per_task: GpusPerTask = None,
    cpus_per_task: CpusPerTask = None,
    hardware_decoding: HardwareDecoding = True,
    associate_gpus: AssociateGpus = 0.0,
    batch_size: Annotated[
        int, Option(min=1, metavar="N", help="Frames that the detector sees at once.")
    ] = PerceptionOptions.batch_size,
    chunk_seconds: Annotated[
        float | None,
        Option(
            metavar="S",
            help=f"Seconds of video in each perception task. Default: {CHUNK_SECONDS:g}, "
            f"or {SLOW_CHUNK_SECONDS:g} for a network that holds no GPU.",
        ),
    ] = None,
    cache: Annotated[
        str | None, Option(metavar="DIR", help="Where perception is saved; runs may share it. Default: RUN/perception.")
    ] = None,
    time_limit: Annotated[
        float,
        Option(
            metavar="S",
            help="Seconds after which a small task is taken to hang, and its video fails. Larger tasks get more in "
            "proportion. 0 is no limit.",
        ),
    ] = TIME_LIMIT_SECONDS,
    address: Address = None,
    wait_for_nodes: WaitForNodes = WAIT_FOR_NODES_SECONDS,
) -> None:
    """Track every video of INPUT, and write a Parquet table for each to RUN/tracks."""
    if from_run is None and decisions:
        raise InputError("--decisions needs --from-run, the run that was reviewed")
    if from_run is not None and not decisions:
        raise InputError("--from-run needs --decisions, the file that the page of `trackfleet review` saves")
    if from_run is None and not source:
        raise InputError("give INPUT, the videos to track; or --from-run and --decisions, to correct a run")
    if cutoff is not None and not score:
        raise InputError("--cutoff is for scoring; add --score")

    # Imported here, so that --help answers at once.
    from jobs.commands.track.configuration import configure
    from jobs.commands.track.job import run_tracking
    from jobs.run.finished_run import FinishedRun
    from jobs.run.settings import TrackSettings
    from tracking.formats.options import ReadOptions
    from tracking.metrics.rules import check_rules
    from tracking.pipeline.config import TrackerConfig

    check_rules(None, cutoff)
    given = _given_options(context)
    old = None if from_run is None else FinishedRun.open(from_run)
    if old is not None and "method" not in given:
        method = old.settings.config.method.name
    reading = ReadOptions(
        fps=fps,
        frame_size=parse_frame_size(frame_size),
        stride=stride,
        classes=parse_classes(classes),
        first_frame=first_frame,
        vid_stride=vid_stride,
        box_format=box_format,
        camera_motion=camera_motion.value,
        columns=columns,
    )
    changes = parse_overrides(overrides or [])
    # A correction tracks nothing anew: its configuration is only compared with the run's.
    config = configure(method, changes, weights, out) if old is None else TrackerConfig.build(method, changes)
    budget = savings(fast, detector_budget, runtime)
    perception = PerceptionOptions(
        detector, appearance.value, image_size, batch_size, min_score, *budget, tiles, detector_min_score
    )
    settings = TrackSettings(
        config, reading, detections, perception, labels and storage.absolute(labels), label_coverage.value
    )
    execution = Execution(
        workers,
        address,
        device.value,
        associate_gpus,
        gpus_per_task,
        chunk_seconds,
        cache or None,
        time_limit,
        wait_for_nodes,
        cpus_per_task,
        hardware_decoding,
    )
    if old is None:
        assert source is not None
        raise typer.Exit(run_tracking(source, out, settings, execution, score, cutoff=cutoff))

    from jobs.commands.track.correct_job import run_correction
    from jobs.commands.track.same_settings import refuse_other_settings

    refuse_other_settings(old, settings, given, changes, {"INPUT": source, "--cache": cache})
    raise typer.Exit(run_correction(old, decisions or [], out, execution, score, cutoff, weights))


def _given_options(context: typer.Context) -> set[str]:
    """The names of the options on the command line, even those given with their default value."""
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in sources.items() if source is not None and source.name == "COMMANDLINE"}
