"""`trackfleet train`: fit a method's weights to datasets with ground truth."""

import shlex
from typing import Annotated

import typer

from cluster import tell
from jobs.options import Device, parse_overrides
from jobs.storage import check_writable, write_whole
from tracking.errors import InputError
from tracking.methods import DEFAULT_METHOD, find_method


def train(
    inputs: Annotated[list[str], typer.Argument(metavar="INPUT...", help="Datasets with ground truth.")],
    out: Annotated[str, typer.Option(metavar="DIR", help="Folder for METHOD.safetensors.")],
    method: Annotated[str, typer.Option(help="The method to train.")] = DEFAULT_METHOD,
    seed: Annotated[int, typer.Option(min=0, help="The same seed and data give the same weights.")] = 0,
    effort: Annotated[float, typer.Option(help="Scales the length of training; 1 is the shipped recipe.")] = 1.0,
    fps: Annotated[float | None, typer.Option(help="Frame rate, where the data does not state it.")] = None,
    appearance: Annotated[str, typer.Option(help="auto, none, color, resnet or given, as for track.")] = "auto",
    overrides: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help="A training setting; may be repeated.")
    ] = None,
    device: Annotated[Device, typer.Option(help="Where the networks train.")] = Device.AUTO,
) -> None:
    """Train a method on every set of detections in the datasets, and on simulated detectors over their truth."""
    from jobs.track_job import require_lasting
    from tracking.training.examples import load_labelled_videos
    from tracking.training.trainer import Trainer
    from tracking.weights import weights_path

    require_lasting(out)
    if not 0 < effort < 1000:
        raise InputError(f"--effort is {effort}; it must be above 0 and below 1000")
    trainer = Trainer(find_method(method), parse_overrides(overrides or []), device.value)
    check_writable(out)
    tell("reading the datasets, and their pixels where they have any")
    videos = [video for dataset in inputs for video in load_labelled_videos(dataset, fps, appearance)]
    detected = sum(len(video.detected) for video in videos)
    tell(f"training {method} on {len(videos)} videos with {detected} sets of detections")
    path = weights_path(method, out)
    write_whole(path, trainer.train(videos, seed, effort))
    print(f"Weights: {path}\nNext: trackfleet track INPUT --out RUN --method {method} --weights {shlex.quote(out)}")
