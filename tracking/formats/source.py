"""Where the files of one video are."""

from dataclasses import dataclass

from tracking.errors import InputError


@dataclass(frozen=True)
class VideoSource:
    """Paths are absolute or URLs, and mean the same on any worker."""

    name: str
    detections: str | None = None
    pixels: str | None = None
    """A video file or a folder of images."""
    camera_motion: str | None = None
    seqinfo: str | None = None
    truth: str | None = None
    size: int = 0
    """Bytes of input."""
    stamp: str = ""
    """Changes when the input does. Ground truth is no part of it."""
    rows: str | None = None
    """The value of the `video` column that picks this video from a table of several."""
    fps: float | None = None
    frame_size: tuple[int, int] | None = None
    problem: str | None = None
    """Why this video cannot be loaded, if that was plain while finding it."""
    pixel_stamp: str = ""
    """Changes when the pixels do."""
    is_folder: bool = False
    """Whether `pixels` is a folder."""
    images: tuple[str, ...] = ()
    """The frames, where a glob picked them from their folder."""
    label_files: tuple[str, ...] = ()
    """The names of this video's YOLO files, where `detections` is their folder."""
    class_names: str | None = None
    """The file that names their classes."""

    def check(self) -> None:
        if self.problem is not None:
            raise InputError(self.problem)
