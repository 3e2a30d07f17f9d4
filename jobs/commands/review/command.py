"""`trackfleet review`: its options."""

from typing import Annotated

import typer
from typer import Argument, Option

from jobs.commands.options import Address, Videos, Workers
from jobs.engine.execution import Execution

DEFAULT_LIMIT = 200


def review(
    run: Annotated[str, Argument(metavar="RUN", help="The --out of `trackfleet track`.")],
    out: Annotated[str, Option(metavar="DIR", help="Where queue.parquet and review.html go.")],
    limit: Annotated[
        int, Option(min=1, metavar="N", help="How many questions the page shows: the top ones over all videos.")
    ] = DEFAULT_LIMIT,
    weights: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="What judges the links: the folder of the run's own weights, or a shipped set for a run that used "
            "none. Default: the run's set.",
        ),
    ] = None,
    videos: Videos = None,
    workers: Workers = None,
    address: Address = None,
) -> None:
    """Rank the doubtful links of a run, and write a page on which to answer them."""
    # Imported here, so that --help answers at once.
    from jobs.commands.review.job import run_review

    raise typer.Exit(run_review(run, out, limit, videos or [], Execution(workers, address), weights))
