"""From a video's files, its saved perception, or a user's table, to what a method is given."""

from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa

from tracking.core import account
from tracking.core.arrays import Floats, Ints
from tracking.core.flow import Flow
from tracking.core.limits import check_crowding
from tracking.core.observations import CameraMotion, Clock, Detections, Observations
from tracking.errors import InputError
from tracking.formats.boxes import holds_fractions
from tracking.formats.extras import side_tables
from tracking.formats.gmc import read_camera_motion
from tracking.formats.options import ASSUMED_FPS, ReadOptions
from tracking.formats.placing import placed_detections
from tracking.formats.raw_table import RawTable
from tracking.formats.rows import KITTI_FPS, is_kitti, read_frames, rows_of_table
from tracking.formats.seqinfo import SequenceInfo, read_seqinfo
from tracking.formats.source import VideoSource
from tracking.formats.supplied import image_paths, read_supplied
from tracking.formats.text import warn
from tracking.formats.times import read_clock
from tracking.formats.vectors import read_vectors
from tracking.perception.needs import needs_pixels
from tracking.perception.options import PerceptionOptions
from tracking.perception.perceived import Perceived
from tracking.perception.video.chunks import Chunk
from tracking.pipeline.cross_checks import (
    Footage,
    check_boxes,
    check_length,
    check_seqinfo,
    in_first_size,
    lie_within,
    steady_frames,
)
from tracking.pipeline.selection import select
from tracking.storage import File

_MOST_REORDERED_FRAMES = 32
_MPEG_STREAMS = (".ts", ".mts", ".m2ts", ".m2t", ".mpg", ".mpeg", ".vob")
_MPEG_CLOCK_SECONDS = 2**33 / 90_000


def load_observations(
    source: VideoSource,
    reading: ReadOptions,
    options: PerceptionOptions | None = None,
    perceived: Perceived | None = None,
    device: str = "auto",
    keep_side_tables: Callable[[dict[str, pa.Table]], None] | None = None,
) -> Observations:
    """Load one video. With `perceived` nothing is decoded; without `options`, supplied detections are boxes only.

    `keep_side_tables` is handed what came with the detections, which no method needs.
    """
    source.check()
    if source.detections is None and source.pixels is None:
        raise InputError(f"no detections for video {source.name!r}; add det/det.txt or a video, or give --detections")
    if options is None and perceived is None and source.detections is not None:
        options = PerceptionOptions(appearance="none")
        reading = replace(reading, camera_motion="file") if reading.camera_motion == "auto" else reading
    options = options or PerceptionOptions()
    if source.detections is None and options.appearance == "given":
        raise InputError("--appearance given needs detections that carry vectors, and there are none", source.pixels)
    raw = None if source.detections is None else read_supplied(source, reading)
    if perceived is None and needs_pixels(source, reading, options):
        from tracking.perception.stage import perceive  # boxes alone need neither PyAV nor OpenCV

        perceived = perceive(source, reading, options, device)
    if perceived is not None and perceived.first_frame != 1:
        raise InputError(f"the saved perception lacks frames 1 to {perceived.first_frame - 1}", source.pixels)
    found = _gather(source, raw, reading, options, perceived)
    if keep_side_tables is not None:
        keep_side_tables(side_tables(source, raw, found.table, found.frame_size))
    # A long video's columns are large, and Arrow keeps freed memory from NumPy unless it is asked.
    del raw
    pa.default_memory_pool().release_unused()
    observations = found.observations()
    del found
    pa.default_memory_pool().release_unused()
    return observations


def observations_from_table(table: Any, reading: ReadOptions, options: PerceptionOptions | None = None) -> Observations:
    """Load one video's boxes or points from a pyarrow or pandas table."""
    raw = rows_of_table(table, reading.columns, reading.fps)
    return _gather(VideoSource("video"), raw, reading, options or PerceptionOptions(), None).observations()


@dataclass(frozen=True)
class _Gathered:
    """Observations whose detections are not yet in order."""

    table: pa.Table
    vectors: Floats | None
    clock: Clock
    camera: CameraMotion
    frame_size: tuple[int, int] | None
    flow: Flow | None

    def observations(self) -> Observations:
        found = Detections.from_table(self.table, self.vectors)
        return Observations(found, self.clock, self.camera, self.frame_size, self.flow)


def check_reading(source: VideoSource, reading: ReadOptions, options: PerceptionOptions, seen: Footage) -> Observations:
    """Load a video's supplied detections and check them against `seen`, without perceiving."""
    return _gather(source, read_supplied(source, reading), reading, options, None, seen).observations()


def _gather(
    source: VideoSource,
    raw: RawTable | None,
    reading: ReadOptions,
    options: PerceptionOptions,
    perceived: Perceived | None,
    footage: Footage | None = None,
) -> _Gathered:
    path, listed = source.detections or source.pixels, read_seqinfo(source.seqinfo)
    described = next(iter(raw.videos.values() if raw is not None else ()), SequenceInfo())
    if perceived is not None:
        footage = Footage(perceived.last_frame, perceived.frame_size, perceived.seconds, perceived.sizes)
    footage = footage or Footage()
    frame_size = reading.frame_size or source.frame_size or listed.frame_size or described.frame_size
    if (size := footage.frame_size) is not None:
        if frame_size not in (None, size):
            warn(f"its frames are {size[0]}x{size[1]}, not the stated {frame_size[0]}x{frame_size[1]}", source.pixels)
        frame_size = size
    _warn_of_unused_options(source, raw, reading, options)

    stride = int(reading.stride if raw is None else reading.stride * (reading.vid_stride or 1))
    stated_fps, steady = reading.fps or source.fps, None
    if raw is not None:
        if frame_size is None and source.pixels is not None and holds_fractions(raw, reading.box_format):
            frame_size = _size_of_first_frame(source)
        given = placed_detections(raw, source, reading, frame_size)
        last = int(given["frame"].to_numpy().max(initial=0))
        if footage.frame_count is None:
            footage = _at_a_glance(source, given, last)
        table = given if holds_fractions(raw, reading.box_format) else in_first_size(given, footage, path)
        if (own := clock_of(footage.seconds, stride)) is not None:
            steady = steady_frames(last, footage, own.fps, path)
            stated_fps = stated_fps or (None if steady is None else own.fps)
        if steady is None:
            check_length(last, listed, footage, source, reading)
        # Points may be in metres.
        if (size := frame_size or footage.frame_size) is not None and table["w"].null_count == 0:
            check_boxes(table, size, path)
        # Boxes that had to be moved were cut out of the wrong pixels.
        vectors = _supplied_vectors(raw, options.appearance, perceived if steady is None and table is given else None)
        del given
    else:
        assert perceived is not None
        table = perceived.detections.drop_columns("detection_id")
        table, vectors = table.append_column("detection_id", pa.array(np.arange(len(table)))), perceived.vectors
        vectors = None if options.appearance == "none" else vectors  # a sweep shares what others have measured
    check_crowding(table["frame"].to_numpy(), path)
    table = select(
        table, reading, None if raw is None and options.detector_min_score is None else options.min_score, path
    )
    if vectors is not None:
        vectors = vectors[table["detection_id"].to_numpy()].astype(np.float32, copy=False)
        vectors = None if np.isnan(vectors[:, 0]).all() else vectors

    starts_again = not stated_fps and _start_again(footage.seconds, source.pixels)
    clock = None if stated_fps or starts_again else clock_of(footage.seconds, stride)
    if steady is None:
        check_seqinfo(listed, footage, None if clock is None else clock.fps, source.seqinfo)
    if clock is None and raw is not None and not (stated_fps or listed.fps):
        frames = read_frames(raw, reading.first_frame) * (reading.vid_stride or 1) if raw.has("time") else None
        clock = None if frames is None else read_clock(raw, frames, stride)
    if clock is None:
        fps = stated_fps or listed.fps or described.fps or (KITTI_FPS if raw is not None and is_kitti(raw) else None)
        if fps is None:
            fps = _rate_in_header(source)
        if fps is not None and starts_again:
            why = f"its timestamps start again, as where recordings are joined, so frames are timed at {fps:g} a second"
            account.doubt(why, source.pixels, advice="--fps states the rate")
        if fps is None:
            warn(f"no frame rate is given, so {ASSUMED_FPS:g} frames a second are assumed; set it with --fps", path)
        clock = Clock(float(fps or ASSUMED_FPS), stride)
    flow = None if perceived is None else perceived.flow()
    if flow is not None and len(flow.keyframes) == 0:
        warn(f"--detector-budget {options.detector_budget} leaves none of its {flow.last_frame} frames; raise it", path)
    return _Gathered(table, vectors, clock, _camera(source, reading, perceived, steady), frame_size, flow)


def _at_a_glance(source: VideoSource, table: pa.Table, last_detected: int) -> Footage:
    """What a listing or a header says, for boxes alone. More is read only if the detections do not fit that."""
    if source.pixels is None:
        return Footage()
    if source.is_folder:
        return Footage(len(image_paths(source)) or None)
    from tracking.perception.video.survey import frame_times, stated_size
    from tracking.perception.video.video_file import stated_length

    with suppress(InputError):
        count = (stated_length(source.pixels) or (None,))[0]
        known = (count, None) if count is None or last_detected <= count else frame_times(source)
        # The header's size is that before any rotation.
        size = stated_size(source.pixels)
        return Footage(known[0], size if lie_within(table, size) else _size_of_first_frame(source), known[1])
    return Footage()


def _rate_in_header(source: VideoSource) -> float | None:
    if source.pixels is None or source.is_folder:
        return None
    from tracking.perception.video.video_file import stated_rate

    # Boxes alone were asked for, so a damaged video must not stop them.
    with suppress(InputError):
        return stated_rate(source.pixels)
    return None


def _size_of_first_frame(source: VideoSource) -> tuple[int, int] | None:
    """Width and height as displayed. The imports are here so that boxes alone need neither PyAV nor OpenCV."""
    from tracking.perception.video.footage import decode
    from tracking.perception.video.pictures import PictureMaker

    with closing(decode(source, Chunk(1, 1, False))) as frames:
        return next((PictureMaker(with_rgb=False)(frame).size for frame in frames), None)


def _warn_of_unused_options(
    source: VideoSource, raw: RawTable | None, reading: ReadOptions, options: PerceptionOptions
) -> None:
    if raw is None:
        if reading.vid_stride is not None:
            warn("--vid-stride is for detections that are given; for the detector, use --stride", source.pixels)
        return
    if options.detector is not None or options.image_size is not None or options.savings():
        warn("these detections are used, so the detector does not run; give the video alone to run it", raw.path)
    if source.pixels is None and options.appearance in ("color", "resnet"):
        warn(f"there are no pixels for --appearance {options.appearance}, so boxes alone are tracked", raw.path)
    if source.pixels is None and reading.camera_motion == "pixels":
        warn("there are no pixels for --camera-motion pixels, so the camera is taken to be still", raw.path)


def _supplied_vectors(raw: RawTable, appearance: str, perceived: Perceived | None) -> Floats | None:
    """The (rows, width) embeddings of a detection file's rows, given in it or perceived."""
    if appearance in ("auto", "given") and (given := read_vectors(raw, guess=appearance == "given")) is not None:
        return given
    if appearance == "given" and len(raw):
        advice = "add a column of lists called 'appearance' to a Parquet file, or use a DeepSORT-style .npy file"
        raise InputError(f"--appearance given, but the detections carry no vectors; {advice}", raw.path)
    if appearance == "none" or perceived is None or perceived.vectors is None:
        return None
    vectors = np.full((len(raw), perceived.vectors.shape[1]), np.nan, np.float16)
    vectors[perceived.detections["detection_id"].to_numpy()] = perceived.vectors
    return vectors


def _start_again(seconds: Floats | None, path: str | None) -> bool:
    """Whether the clock jumps back to a time that it has shown, or further than reordered frames could take it."""
    if seconds is None or path is None:
        return False
    steps = np.diff(seconds)
    # FFmpeg takes a long jump back in an MPEG stream for an overflow of its clock, and adds a whole turn.
    if File(path).suffix in _MPEG_STREAMS and (steps > _MPEG_CLOCK_SECONDS / 2).any():
        return True
    if not (steps < 0).any():
        return False
    return len(np.unique(seconds)) < len(seconds) or steps.min() < -_MOST_REORDERED_FRAMES * np.median(np.abs(steps))


def clock_of(seconds: Floats | None, stride: int) -> Clock | None:
    """A clock from timestamps, unless they are missing or repeat. AVI gives those of B-frames out of order."""
    if seconds is None:
        return None
    seconds = np.sort(seconds)
    steps = np.diff(seconds)
    if len(steps) == 0 or not (steps > 0).all():
        return None
    # The mean undoes the rounding of a coarse clock; pauses stay out of it.
    middle = np.quantile(steps, 0.5, method="lower")
    usual = steps[np.abs(steps - middle) < middle / 4].mean()
    return Clock(round(1 / float(usual), 6), int(stride), seconds - seconds[0])


def _camera(
    source: VideoSource, reading: ReadOptions, perceived: Perceived | None, steady: Ints | None
) -> CameraMotion:
    if source.camera_motion is not None and reading.camera_motion in ("auto", "file"):
        return read_camera_motion(source.camera_motion)
    if perceived is not None and reading.camera_motion in ("auto", "pixels"):
        camera = perceived.camera_motion()
        if steady is not None:
            camera = replace(camera, frame=steady[camera.frame - 1], cuts=steady[camera.cuts - 1])
        return camera
    return CameraMotion(is_still=reading.camera_motion == "none")
