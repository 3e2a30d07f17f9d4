"""Command-line options that several commands share, and the parsing of their values."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Annotated

import typer

from tracking.errors import InputError


class Device(StrEnum):
    AUTO = "auto"
    CPU = "cpu"
    CUDA = "cuda"
    MPS = "mps"


Columns = Annotated[
    str | None,
    typer.Option(
        metavar="OURS=THEIRS,…", help="What the table's columns hold: frame=t,x=3, or in order: frame,-,x,y,w,h."
    ),
]
Workers = Annotated[
    int | None,
    typer.Option(
        min=0, metavar="N", help="Tasks at once. Default: one for each core. 0 runs in this process, without Ray."
    ),
]
Address = Annotated[
    str | None,
    typer.Option(metavar="HOST:PORT", help="A Ray cluster to join. Default: RAY_ADDRESS, or else an embedded Ray."),
]
GpusPerTask = Annotated[
    float | None,
    typer.Option(min=0, metavar="G", help="The share of a GPU for each chunk that uses a network. Default: 1, if any."),
]
CpusPerTask = Annotated[
    int | None,
    typer.Option(
        min=1,
        metavar="N",
        help="Cores that decode for each chunk that uses a network. Default: by the cores per GPU, or 1 with no GPU.",
    ),
]
HardwareDecoding = Annotated[
    bool, typer.Option(help="Let a chunk's GPU decode its video, where that gives the same pictures.")
]
AssociateGpus = Annotated[
    float, typer.Option(min=0, metavar="G", help="The share of a GPU that each association task gets.")
]
WaitForNodes = Annotated[
    float,
    typer.Option(metavar="S", help="Seconds to wait for a node that can take the tasks, as an autoscaler needs."),
]
Videos = Annotated[
    list[str] | None,
    typer.Option("--video", metavar="NAME", help="Only this video, or those that match, as in 'cam1*'. Repeatable."),
]
LabelledFrames = Annotated[
    str | None,
    typer.Option(
        metavar="FRAMES",
        help="The frames that have truth: with-boxes, first-to-last, listed, all, or such as 1-91/10 or 1-50,75.",
    ),
]
VidStride = Annotated[
    int | None,
    typer.Option(
        min=1, metavar="N", help="The given detections' frames 1, 2, … are the video's N, 2N, …, as Ultralytics saves."
    ),
]
TimeLimit = Annotated[
    float,
    typer.Option(
        metavar="S",
        help="Seconds after which a short video is taken to hang, and fails. Longer ones get more. 0 is no limit.",
    ),
]


def parse_classes(text: str | None) -> tuple[str, ...] | None:
    """Parse --classes. The names are sorted, since their order is not a setting."""
    if text is None:
        return None
    names = {name.strip() for name in text.split(",")} - {""}
    if not names:
        raise InputError(f"--classes is a list of names, such as car,person, not {text!r}")
    return tuple(sorted(names))


def parse_overrides(pairs: Iterable[str]) -> dict[str, str]:
    overrides = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not (key.strip() and equals):
            raise InputError(f"--set takes KEY=VALUE, such as smooth=false, not {pair!r}")
        overrides[key.strip()] = value.strip()
    return overrides
