"""From a video's files, or a user's table, to what a method is given."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

from tracking.errors import InputError, unknown_name
from tracking.formats.boxes import BOX_FORMATS
from tracking.formats.detections import keep_classes, read_detections
from tracking.formats.gmc import read_camera_motion
from tracking.formats.rows import KITTI_FPS, LAST_FRAME, is_kitti, one_video, read_rows
from tracking.formats.seqinfo import SequenceInfo, read_seqinfo
from tracking.formats.sheet import Sheet
from tracking.formats.source import VideoSource
from tracking.formats.text import warn
from tracking.observations import CameraMotion, Clock, Detections, Observations

ASSUMED_FPS = 30.0
CAMERA_MOTIONS = ("auto", "file", "pixels", "none")


@dataclass(frozen=True)
class ReadOptions:
    """What the user says about the input. It wins over what the files say."""

    fps: float | None = None
    frame_size: tuple[int, int] | None = None
    stride: int = 1
    """Keep frames 1, 1 + stride, …"""
    classes: tuple[str, ...] | None = None
    first_frame: int | None = None
    """The number that the file gives to the video's first frame: by default 1, and 0 for KITTI."""
    box_format: str | None = None
    camera_motion: str = "auto"

    def __post_init__(self) -> None:
        if self.fps is not None and not (isinstance(self.fps, Real) and 0 < float(self.fps) < math.inf):
            raise InputError(f"fps must be a number above 0, not {self.fps!r}")
        if not _is_count(self.stride):
            raise InputError(f"stride must be a whole number from 1, not {self.stride!r}")
        first = self.first_frame
        if first is not None and not (isinstance(first, Integral) and abs(int(first)) < 2**62):
            raise InputError(f"first_frame must be a whole number, not {first!r}")
        if self.box_format is not None and self.box_format not in BOX_FORMATS:
            raise unknown_name("box format", str(self.box_format), BOX_FORMATS)
        if self.camera_motion not in CAMERA_MOTIONS:
            raise unknown_name("camera motion", str(self.camera_motion), CAMERA_MOTIONS)
        if (size := self.frame_size) is not None:
            if not (isinstance(size, tuple | list) and len(size) == 2 and all(map(_is_count, size))):
                raise InputError(f"frame_size must be a width and a height in whole pixels, not {size!r}")
            object.__setattr__(self, "frame_size", tuple(map(int, size)))
        if self.classes is not None:
            names = self.classes.split(",") if isinstance(self.classes, str) else self.classes
            classes = tuple(str(name).strip() for name in names)
            if not classes or not all(classes):
                raise InputError(f"classes must be one or more names, not {self.classes!r}")
            object.__setattr__(self, "classes", classes)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and 1 <= int(value) <= LAST_FRAME


def load_observations(source: VideoSource, options: ReadOptions) -> Observations:
    source.check()
    if source.detections is None:
        raise InputError(f"no detections for video {source.name!r}; add det/det.txt, or give --detections")
    if options.camera_motion == "pixels":
        raise InputError("camera motion cannot be measured from pixels here; use --camera-motion file or none")
    sheet = read_rows(source.detections, source.rows)
    listed = read_seqinfo(source.seqinfo)
    info = SequenceInfo(source.fps or listed.fps, listed.frame_count, source.frame_size or listed.frame_size)
    if source.camera_motion is None or options.camera_motion == "none":
        return _observe(sheet, options, info, CameraMotion())
    return _observe(sheet, options, info, read_camera_motion(source.camera_motion))


def observations_from_table(table: Any, options: ReadOptions) -> Observations:
    """From a pyarrow or pandas table of one video's boxes or points."""
    return _observe(one_video(Sheet.from_table(table)), options, SequenceInfo(), CameraMotion())


def _observe(sheet: Sheet, options: ReadOptions, info: SequenceInfo, camera: CameraMotion) -> Observations:
    frame_size = options.frame_size or info.frame_size
    table = read_detections(sheet, options.first_frame, options.box_format, frame_size)
    frames = table["frame"].to_numpy()
    if info.frame_count is not None and (last := frames.max(initial=0)) > info.frame_count:
        warn(f"detections run to frame {last}, past seqLength {info.frame_count}; check --first-frame", sheet.path)
    if options.stride > 1:
        table = table.filter((frames - 1) % options.stride == 0)
    if options.classes is not None:
        table = keep_classes(table, options.classes, sheet.path)

    fps = options.fps or info.fps or (KITTI_FPS if is_kitti(sheet) else None)
    if fps is None:
        warn(f"no frame rate is given, so {ASSUMED_FPS:g} frames a second are assumed; set it with --fps", sheet.path)
    clock = Clock(float(fps or ASSUMED_FPS), int(options.stride))
    return Observations(Detections.from_table(table), clock, camera, frame_size)
