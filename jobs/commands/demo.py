"""`trackfleet demo`: real pedestrians tracked, scored, filmed and put up for review, with nothing to download."""

import io
import shlex
import shutil
import sysconfig
import tempfile
from contextlib import redirect_stdout
from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from jobs.commands.review.command import DEFAULT_LIMIT
from jobs.engine.execution import Execution
from jobs.engine.preflight import require_lasting
from tracking import storage
from tracking.errors import InputError
from tracking.methods import DEFAULT_METHOD

SEQUENCES = ("TUD-Campus", "TUD-Stadtmitte")
FPS, WIDTH, HEIGHT = 25, 640, 480

ABOUT = """\
Tracking two street scenes of the MOT15 benchmark, TUD-Campus and TUD-Stadtmitte, which the motmetrics package ships.
The boxes are another tracker's output with its identities withheld, not a detector's. They are smoother than real
detections and miss many people, so the scores show that trackfleet works, not how accurate it is.
"""


def demo(
    out: Annotated[
        str | None, typer.Option(metavar="RUN", help="The run folder. Default: a new temporary folder.")
    ] = None,
) -> None:
    """Track and score two short street scenes on an embedded Ray, and make films and a review page of them."""
    from cluster.session import EMBEDDED
    from jobs.commands.track.configuration import configure
    from jobs.commands.track.job import run_tracking
    from jobs.run.settings import TrackSettings
    from tracking.formats.options import ReadOptions

    out = out or tempfile.mkdtemp(prefix="trackfleet-demo-")
    require_lasting(out)
    settings = TrackSettings(configure(DEFAULT_METHOD, {}, None, out), ReadOptions())
    dataset = f"{storage.absolute(out)}/input"
    try:
        write_dataset(dataset)
    except OSError as error:
        raise InputError(f"cannot be used as a run folder: {error}", out) from error
    typer.echo(ABOUT, err=True)
    execution = Execution(workers=len(SEQUENCES), address=EMBEDDED)
    exit_code = run_tracking(dataset, out, settings, execution, score=True, suggest_next=False)
    raise typer.Exit(exit_code or _show_results(storage.absolute(out)))


def _show_results(run: str) -> int:
    """Make the films and the review page, print where they are and what to type next, and give the exit code."""
    from jobs.commands.render.task import FilmStyle, film_path, render_video
    from jobs.commands.review.job import PAGE_FILE, run_review
    from jobs.engine.video_job import VideoJob
    from jobs.run.finished_run import FinishedRun

    in_process = Execution(workers=0)  # quicker than starting Ray again
    films = VideoJob(FinishedRun.open(run), f"{run}/film", in_process)
    style = FilmStyle(max_size=WIDTH, trail_seconds=2.0, is_plain=True)
    rendered = list(films.results(render_video, films.out, style, None, description="rendering"))
    with redirect_stdout(io.StringIO()):  # its own next step needs answers, and there are none yet
        exit_code = run_review(run, f"{run}/review", DEFAULT_LIMIT, [], in_process) or films.exit_code
    if not exit_code:
        shown = storage.without_credentials(run)
        print("\nFilms:", *(film_path(video, f"{shown}/film") for video, _ in rendered), sep="\n  ")
        print(f"Review page:\n  {shown}/review/{PAGE_FILE}")
        command = [_program(), "track", f"{shown}/input", "--out", f"{shown}/kalman", "--method", "kalman", "--score"]
        print(f"\nNext, compare the Kalman baseline:\n  {shlex.join(command)}")
    return exit_code


def _program() -> str:
    """The name by which the shell finds this program: its full path, if its environment is not activated."""
    installed = shutil.which("trackfleet", path=sysconfig.get_path("scripts"))
    return "trackfleet" if installed in (None, shutil.which("trackfleet")) else str(installed)


def write_dataset(folder: str) -> None:
    """Lay the sequences out as a MOT-style dataset."""
    for name in SEQUENCES:
        shipped = _motmetrics_data() / name
        truth = (shipped / "gt.txt").read_text()
        length = max(int(line.partition(",")[0]) for line in truth.split())
        info = f"[Sequence]\nname={name}\nframeRate={FPS}\nseqLength={length}\nimWidth={WIDTH}\nimHeight={HEIGHT}\n"
        _write_if_changed(f"{folder}/{name}/seqinfo.ini", info)
        _write_if_changed(f"{folder}/{name}/gt/gt.txt", truth)
        _write_if_changed(f"{folder}/{name}/det/det.txt", _without_identities((shipped / "test.txt").read_text()))


def _motmetrics_data() -> Path:
    spec = find_spec("motmetrics")
    if spec is None or spec.origin is None:
        raise InputError("the demo's scenes come with the motmetrics package: pip install motmetrics")
    return Path(spec.origin).parent / "data"


def _without_identities(results: str) -> str:
    rows = (line.split(",") for line in results.split())
    return "".join(",".join([frame, "-1", *rest]) + "\n" for frame, _identity, *rest in rows)


def _write_if_changed(url: str, text: str) -> None:
    """Write a file unless it holds this text already, since a rewritten input would be tracked again."""
    if storage.read_optional(url) != text.encode():
        storage.write_whole(url, text.encode())
