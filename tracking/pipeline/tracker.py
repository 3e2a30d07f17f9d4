"""`tracking.track`: videos, or the detections that a program holds, tracked in this process."""

import math
import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from tracking.core.keywords import in_keywords, reworded
from tracking.core.observations import Observations
from tracking.core.plug_ins import as_name
from tracking.errors import InputError
from tracking.formats.column_mapping import Columns
from tracking.formats.discovery import find_videos
from tracking.formats.in_memory import Held, plain_table, video_table
from tracking.formats.labels import Labels, find_labels
from tracking.formats.options import ReadOptions
from tracking.formats.raw_table import RawTable
from tracking.formats.registry import laid_out
from tracking.formats.rows import rows_by_video
from tracking.formats.source import VideoSource
from tracking.formats.truth import truth_from_table
from tracking.methods import DEFAULT_METHOD
from tracking.perception.needs import needs_pixels
from tracking.perception.options import PerceptionOptions, savings
from tracking.pipeline.association import make_tracks
from tracking.pipeline.config import TrackerConfig
from tracking.pipeline.labelling import labelled_tracks
from tracking.pipeline.loading import load_observations, observations_from_table

Path = str | os.PathLike[str]


@in_keywords
def track(
    source: Any,
    method: str | Callable[..., Any] = DEFAULT_METHOD,
    *,
    detections: Any = None,
    detector: Path | Callable[..., Any] | None = None,
    image_size: int | None = None,
    batch_size: int = PerceptionOptions.batch_size,
    min_score: float | None = None,
    detector_min_score: float | str | None = None,
    tiles: bool = False,
    detector_budget: float | str | None = None,
    runtime: str | None = None,
    fast: bool = False,
    classes: str | Iterable[str] | None = None,
    appearance: str = "auto",
    camera_motion: str = "auto",
    fps: float | None = None,
    frame_size: tuple[int, int] | str | None = None,
    stride: int = 1,
    first_frame: int | None = None,
    vid_stride: int | None = None,
    box_format: str | None = None,
    columns: Columns | None = None,
    labels: Any = None,
    label_coverage: str = "auto",
    weights: Path | None = None,
    device: str = "auto",
    **settings: object,
) -> pa.Table:
    """Track the videos at a path, or detections that are held in memory, one video after another.

    The keywords are the command line's options; any other keyword is a setting, as with `--set`.
    """
    config = TrackerConfig.build(as_name(method), settings, as_name(weights))
    given: list[Any] = [fps, frame_size, stride, classes, first_frame, box_format, camera_motion, columns, vid_stride]
    reading, budget = ReadOptions(*given), savings(fast, detector_budget, runtime)
    perception = PerceptionOptions(
        as_name(detector), appearance, image_size, batch_size, min_score, *budget, tiles, detector_min_score
    )
    with ExitStack() as stack:
        if _is_path(source):
            if not (detections is None or _is_path(detections)):
                held = video_table(detections, "detections", reading.columns)
                detections, reading = _as_file(held.table, stack), held.settling(reading)
            videos = _Videos.at(os.fspath(source), as_name(detections), reading, perception, device)
        elif detections is not None:
            raise InputError("a table holds its own detections; leave out detections=, or give a video's path first")
        else:
            videos = _Videos.held(video_table(source, "source", reading.columns), reading, perception)
        labels_of, tables = _labels(labels, videos.names, label_coverage, first_frame), []
        for video, observations in videos.loaded:
            tracks = make_tracks(observations, config, video.name, device)
            if labels is not None:
                last_frame = _last_frame(video) if needs_pixels(video, reading, perception) else None
                tracks = labelled_tracks(tracks, labels_of(video.name), observations, video, last_frame)
            tables.append(tracks)
    return pa.concat_tables(tables)


@dataclass(frozen=True)
class _Videos:
    names: list[str]
    loaded: Iterator[tuple[VideoSource, Observations]]

    @classmethod
    def at(
        cls, path: str, detections: str | None, reading: ReadOptions, perception: PerceptionOptions, device: str
    ) -> "_Videos":
        videos = find_videos(path, detections, reading.columns)
        loaded = ((video, load_observations(video, reading, perception, device=device)) for video in videos)
        return cls([video.name for video in videos], loaded)

    @classmethod
    def held(cls, held: Held, reading: ReadOptions, perception: PerceptionOptions) -> "_Videos":
        tables, reading = _by_video(held.table, reading.columns), held.settling(reading)
        loaded = (
            (VideoSource(name), observations_from_table(own, reading, perception)) for name, own in tables.items()
        )
        return cls(list(tables), loaded)


def _is_path(given: Any) -> bool:
    return isinstance(given, str | os.PathLike)


def _by_video(table: pa.Table, columns: str | None = None) -> dict[str, pa.Table]:
    rows = rows_by_video(laid_out(RawTable.from_table(table), columns))
    return (
        {name: table.take(own) for name, own in rows.items()} if len(rows) > 1 else {next(iter(rows), "video"): table}
    )


def _as_file(table: pa.Table, stack: ExitStack) -> str:
    """Beside a video, detections are read as a file's are, by every stage. Messages do not name that file."""
    folder = os.path.realpath(stack.enter_context(TemporaryDirectory()))
    pq.write_table(table, path := f"{folder}/detections.parquet")
    stack.enter_context(reworded(lambda message: message.replace(path, "detections")))
    return path


def _labels(labels: Any, names: list[str], coverage: str, first_frame: int | None) -> Callable[[str], Labels | None]:
    if labels is None:
        return lambda _: None
    if _is_path(labels):
        found = find_labels(os.fspath(labels), names)
        return lambda name: Labels.read(found[name], coverage, first_frame) if name in found else None
    if (table := plain_table(labels, "labels")) is None:
        raise InputError(f"labels must be a path or a table, not {type(labels).__name__}")
    tables = _by_video(table)
    if len(tables) == len(names) == 1:
        tables = {names[0]: table}
    if not tables.keys() & names:
        raise InputError(f"labels needs a `video` column with the videos' names, such as {names[0]!r}")
    given = {
        name: Labels.of(truth_from_table(own, first_frame).table, coverage, "labels") for name, own in tables.items()
    }
    return given.get


def _last_frame(video: VideoSource) -> int:
    from tracking.perception.video.footage import plan_chunks  # boxes alone need neither PyAV nor OpenCV

    return plan_chunks(video, math.inf)[-1].last_frame
