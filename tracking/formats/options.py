"""What the user says about how to read the input."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Integral, Real

from tracking.core.limits import LAST_FRAME
from tracking.core.settings import parse_frame_size
from tracking.errors import InputError, unknown_name
from tracking.formats.boxes import BOX_FORMATS
from tracking.formats.column_mapping import spell_columns

ASSUMED_FPS = 30.0
CAMERA_MOTIONS = ("auto", "file", "pixels", "none")


@dataclass(frozen=True)
class ReadOptions:
    """The user's options for reading the input. They win over what the files say."""

    fps: float | None = None
    frame_size: tuple[int, int] | None = None
    stride: int = 1  # keep frames 1, 1 + stride, …
    classes: tuple[str, ...] | None = None
    first_frame: int | None = None  # the file's number for the first frame: by default 1, and 0 for KITTI
    box_format: str | None = None
    camera_motion: str = "auto"
    columns: str | None = None  # what the table's columns hold, as --columns takes it
    vid_stride: int | None = None  # the file's frame n is the video's frame n * vid_stride

    def __post_init__(self) -> None:
        if self.fps is not None and not (isinstance(self.fps, Real) and 0 < float(self.fps) < math.inf):
            raise InputError(f"fps must be a number above 0, not {self.fps!r}")
        if not _is_count(self.stride):
            raise InputError(f"stride must be a whole number from 1, not {self.stride!r}")
        if self.vid_stride is not None and not _is_count(self.vid_stride):
            raise InputError(f"vid_stride must be a whole number from 1, not {self.vid_stride!r}")
        if self.stride > 1 and (self.vid_stride or 1) > 1:
            raise InputError("--vid-stride says that frames were skipped already; leave out --stride")
        first = self.first_frame
        if first is not None and not (isinstance(first, Integral) and abs(int(first)) < 2**62):
            raise InputError(f"first_frame must be a whole number, not {first!r}")
        if self.box_format is not None and self.box_format not in BOX_FORMATS:
            raise unknown_name("box format", str(self.box_format), BOX_FORMATS)
        if self.camera_motion not in CAMERA_MOTIONS:
            raise unknown_name("camera motion", str(self.camera_motion), CAMERA_MOTIONS)
        if (size := self.frame_size) is not None:
            size = parse_frame_size(size) if isinstance(size, str) else size
            if not (isinstance(size, tuple | list) and len(size) == 2 and all(map(_is_count, size))):
                raise InputError(f"frame_size must be a width and a height in whole pixels, not {size!r}")
            object.__setattr__(self, "frame_size", tuple(map(int, size)))
        if self.columns is not None:
            object.__setattr__(self, "columns", spell_columns(self.columns))
        if self.classes is not None:
            names = self.classes.split(",") if isinstance(self.classes, str) else self.classes
            classes = tuple(str(name).strip() for name in names) if isinstance(names, Iterable) else ()
            if not classes or not all(classes):
                raise InputError(f"classes must be one or more names, not {self.classes!r}")
            object.__setattr__(self, "classes", classes)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and 1 <= int(value) <= LAST_FRAME
