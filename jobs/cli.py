"""The `trackfleet` program: its commands, and how their errors end it."""

import sys

import typer

from cluster import ClusterError
from jobs.exit_codes import BAD_CALL
from tracking.errors import InputError

app = typer.Typer(
    help="Batch multi-object tracking on Ray: video datasets in, trajectory tables out.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def main() -> None:
    try:
        app(prog_name="trackfleet")
    except (InputError, ClusterError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_CALL)
