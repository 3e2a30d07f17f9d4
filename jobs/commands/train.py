"""`trackfleet train`: fit a method's weights to datasets with ground truth."""

import shlex
from collections.abc import Mapping, Set
from typing import TYPE_CHECKING, Annotated

import typer
from typer.core import TyperCommand

from cluster import tell
from jobs.commands.options import Device, LabelledFrames, parse_overrides
from jobs.engine.preflight import require_lasting
from tracking.errors import InputError
from tracking.methods import DEFAULT_METHOD, find_method
from tracking.storage import absolute, check_writable, real_place, write_whole
from tracking.weights.shipped import DEFAULT, PERMISSIVE_METHODS, names_a_set, shipped_path

if TYPE_CHECKING:
    from tracking.metrics import Scores
    from tracking.training.examples import LabelledVideo

SHIPPED = "shipped"
FINE_TUNING_EFFORT, FINE_TUNING_HOLD_OUT = 0.05, 0.25
REPORTED = ("HOTA", "IDF1", "MOTA", "IDSW")


class TrainCommand(TyperCommand):
    """A command whose --from may be given without a value, which Typer cannot express."""

    def parse_args(self, ctx: typer.Context, args: list[str]) -> list[str]:  # type: ignore[override]
        following = [*args[1:], "--"]
        bare = [this == "--from" and then.startswith("--") for this, then in zip(args, following, strict=False)]
        return super().parse_args(ctx, [f"--from={SHIPPED}" if b else a for a, b in zip(args, bare, strict=True)])


def train(
    out: Annotated[str, typer.Option(metavar="DIR", help="Folder for METHOD.safetensors.")],
    inputs: Annotated[
        list[str] | None,
        typer.Argument(metavar="INPUT...", help="Datasets with ground truth. With none, the simulator alone."),
    ] = None,
    method: Annotated[str, typer.Option(help="The method to train.")] = DEFAULT_METHOD,
    start: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="[WEIGHTS]",
            help=f"Fine-tune these: a folder, `permissive` or `0.1`. Alone, or `{SHIPPED}`: the default set.",
        ),
    ] = None,
    run: Annotated[
        str | None,
        typer.Option("--run", metavar="RUN", help="A run of these videos: learn from the detections that it saw."),
    ] = None,
    hold_out: Annotated[
        float | None,
        typer.Option(
            min=0,
            max=0.9,
            metavar="SHARE",
            help=f"Of the videos, to score on and not learn from. Default: {FINE_TUNING_HOLD_OUT} with --from, else 0.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and data give the same weights.")] = 0,
    effort: Annotated[
        float | None,
        typer.Option(help=f"Scales the length of training. Default: {FINE_TUNING_EFFORT} with --from, else 1."),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="SHARE", help="Of the usual learning rates. Default: 0.1 with --from, else 1."),
    ] = None,
    terms: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="The terms of use that the weights state. Default: by their origin."),
    ] = None,
    fps: Annotated[float | None, typer.Option(help="Frame rate, where the data does not state it.")] = None,
    first_frame: Annotated[
        int | None, typer.Option(metavar="N", help="The first frame's number in the truth and the detections by it.")
    ] = None,
    labelled_frames: LabelledFrames = None,
    appearance: Annotated[str, typer.Option(help="auto, none, color, resnet or given, as for track.")] = "auto",
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A training setting; may be repeated.")
    ] = None,
    device: Annotated[Device, typer.Option(help="Where the networks train.")] = Device.AUTO,
) -> None:
    """Train a method on the datasets' detections, on simulated detectors over their truth, and on simulated scenes."""
    from tracking.pipeline.config import TrackerConfig
    from tracking.pipeline.holding_out import held_out_scores, split
    from tracking.pipeline.trainer import Trainer
    from tracking.weights import path_in, read_weights, weights_path
    from tracking.weights.terms import terms_of

    require_lasting(out)
    if not inputs:
        _refuse_without_input(
            {"--run": run, "--hold-out": hold_out or None, "--fps": fps}
            | {"--first-frame": first_frame, "--labelled-frames": labelled_frames}
        )
    effort = (1 if start is None else FINE_TUNING_EFFORT) if effort is None else effort
    hold_out = (FINE_TUNING_HOLD_OUT if start is not None and inputs else 0) if hold_out is None else hold_out
    for flag, share in (("--effort", effort), ("--rate", rate)):
        if share is not None and not 0 < share < 1000:
            raise InputError(f"{flag} is {share}; it must be above 0 and below 1000")
    trainer = Trainer(find_method(method), parse_overrides(overrides or []), device.value)
    # Settled before anything is written, since --out may make a folder with a set's name.
    origin = None if start is None else weights_path(method, None if start == SHIPPED else start)
    is_shipped = start is None or start == SHIPPED or names_a_set(start)
    earlier = None if origin is None else read_weights(method, origin)
    if earlier is not None:
        trainer.start_from(earlier)
    if terms is not None:
        trainer.state_terms(terms)
    check_writable(out)
    videos, held = split(_read(inputs or [], run, fps, appearance, first_frame, labelled_frames), hold_out, seed)
    data = f"{len(videos)} videos with {sum(len(video.detected) for video in videos)} sets of detections"
    tell(f"training {method} on {data if inputs else 'the simulator alone'}")
    path, weights = path_in(out, method), trainer.train(videos, seed, effort, rate=rate)
    # Weights that replace those they started from must first prove no worse.
    replaces = origin is not None and not is_shipped and real_place(absolute(path)) == real_place(absolute(origin))
    if not (replaces and held):
        write_whole(path, weights)

    if held:
        print(f"Held out: {', '.join(video.name for video in held)}")
        if bare := [video.name for video in held if not video.detected]:
            print(f"Scored on simulated detections, for want of real ones: {', '.join(bare)}")
        rival, rival_set = (SHIPPED, _rival_set(method, weights)) if earlier is None else ("before", start)
        files = {rival: earlier or read_weights(method, shipped_path(method, rival_set or DEFAULT)), "after": weights}
        configs = {when: TrackerConfig.with_weights(find_method(method), each) for when, each in files.items()}
        scores = {when: held_out_scores(held, each, device.value) for when, each in configs.items()}
        _print_scores(scores)
        if scores["after"]["HOTA"] < scores[rival]["HOTA"]:
            named = SHIPPED if rival_set == DEFAULT else rival_set
            better = f"the {named} weights" if is_shipped else f"the weights in {start}"
            tell(f"warning: the new weights score lower than {better} on what was held out")
            print(f"Not written, so {path} is as it was" if replaces else f"Weights that scored lower: {path}")
            print(f"Next: keep {better}, or label more frames and train again")
            return
        if replaces:
            write_whole(path, weights)
    print(f"Weights: {path}\nTerms: {terms_of(weights)}")
    print(f"Next: trackfleet track INPUT --out RUN --method {method} --weights {shlex.quote(out)}")


def _refuse_without_input(options: Mapping[str, object]) -> None:
    if given := [flag for flag, value in options.items() if value is not None]:
        raise InputError(f"{given[0]} needs INPUT, the labelled videos; with none, training uses the simulator alone")


def _read(
    inputs: list[str],
    run: str | None,
    fps: float | None,
    appearance: str,
    first_frame: int | None,
    labelled_frames: str | None,
) -> "list[LabelledVideo]":
    from jobs.run.finished_run import FinishedRun
    from tracking.pipeline.labelled_videos import load_labelled_videos

    if inputs:
        tell("reading the datasets, and their pixels where they have any")
    tracked = {} if run is None else {video.name: video.observations for video in FinishedRun.open(run).videos}
    reading = (fps, appearance, first_frame, tracked, labelled_frames)
    videos = [video for each in inputs for video in load_labelled_videos(each, *reading)]
    if run is not None:
        _check_names(run, tracked.keys(), {video.name for video in videos})
    return videos


def _rival_set(method: str, weights: bytes) -> str:
    """The shipped set that new weights are compared with: one that their user is free to run."""
    from tracking.weights.terms import companion_set

    return companion_set(weights) if method in PERMISSIVE_METHODS else DEFAULT


def _check_names(run: str, tracked: Set[str], labelled: Set[str]) -> None:
    from jobs.engine.report import some_of

    if not tracked & labelled:
        raise InputError(f"its videos are {some_of(tracked)}, but the truth is of {some_of(labelled)}", run)
    if others := labelled - tracked:
        tell(f"warning: the run has no tracks of {some_of(others)}, so it gives them no detections")


def _print_scores(rows: "dict[str, Scores]") -> None:
    print(" " * 7 + "".join(f"{name:>8}" for name in REPORTED))
    for when, scores in rows.items():
        print(f"{when:7}" + "".join(f"{scores[name]:8.{0 if name == 'IDSW' else 1}f}" for name in REPORTED))
