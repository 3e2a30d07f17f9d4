"""Opening a video file with PyAV."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import BinaryIO

import av
from av.codec.hwaccel import HWAccel
from av.container import InputContainer
from av.stream import Discard, Disposition

from tracking.core.limits import check_image_size
from tracking.errors import InputError
from tracking.storage import keeping

_UNREADABLE = "not a video that can be read, or cut off before its index"
_BUFFER_BYTES = 4096  # FFmpeg fills its buffer after every seek, so a remote file would fetch all of a larger one


@dataclass(frozen=True)
class Decoder:
    threads: int = 1  # chunks are what fills the cores, unless they wait for a GPU
    hardware: str | None = None  # FFmpeg's name for a kind of device


def header_only(path: str) -> dict[str, str]:
    """Options that spare FFmpeg the decoding of a first frame, where the header has the size, rate and length."""
    return {"skip_frame": "all"} if path.lower().endswith((".mp4", ".mov")) else {}


@contextmanager
def open_video(
    file: BinaryIO, path: str, decoder: Decoder | None = None, /, **options: str
) -> Iterator[tuple[InputContainer, av.VideoStream]]:
    """The container and its video stream. `path` is for messages, and `options` are FFmpeg's."""
    # A playlist under a video's name must not make FFmpeg fetch anything.
    options = {"protocol_whitelist": "none", **options}
    decoder = decoder or Decoder()
    hardware = HWAccel(decoder.hardware, allow_software_fallback=False) if decoder.hardware else None
    try:
        with keeping(file):
            container = av.open(
                file, "r", options=options, metadata_errors="ignore", buffer_size=_BUFFER_BYTES, hwaccel=hardware
            )
    except (av.FFmpegError, OSError) as error:
        if not isinstance(error, av.FFmpegError) and file.seek(0, 2) > 0:
            raise
        raise InputError(f"{_UNREADABLE}: 0 frames read", path) from None
    with container:
        streams = [stream for stream in container.streams.video if Disposition.attached_pic not in stream.disposition]
        if not streams or streams[0].codec_context is None:
            raise InputError("holds no video stream that can be decoded: 0 frames read", path)
        video = streams[0]
        check_image_size(video.width, video.height, path)
        video.codec_context.thread_count = decoder.threads
        if decoder != Decoder():
            video.codec_context.thread_type = "FRAME"
            # Damage is an error, since the way in which it is concealed depends on the decoder.
            video.codec_context.options = {**video.codec_context.options, "err_detect": "explode"}
        if is_mp4(container):
            # Sound may be stored far from its pictures, and reading it would jump back and forth.
            for stream in container.streams:
                if stream.index != video.index:
                    stream.discard = Discard.all
        yield container, video


def is_mp4(container: InputContainer) -> bool:
    """Whether it is MP4, MOV or another of their family."""
    return "mp4" in container.format.name.split(",")
