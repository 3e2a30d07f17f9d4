"""A video's length, timestamps and sizes, from its index and a few of its frames."""

import math
from bisect import bisect_left
from contextlib import closing
from functools import cache
from itertools import pairwise

import numpy as np

from tracking.core.arrays import Floats
from tracking.errors import InputError
from tracking.formats.source import VideoSource
from tracking.perception.video.chunks import Chunk
from tracking.perception.video.container import header_only, open_video
from tracking.perception.video.footage import decode, plan_chunks
from tracking.perception.video.frame_index import read_frame_index
from tracking.perception.video.pictures import Decoded, Picture, PictureMaker
from tracking.storage import open_file

_SAMPLED_KEYFRAMES = 8
_EACH_FRAME = 1e-6  # seconds


def frame_times(source: VideoSource) -> tuple[int, Floats | None]:
    """The number of frames, and their (frames,) seconds if the video has timestamps."""
    (whole,) = plan_chunks(source, math.inf)
    if whole.seek is None:
        return whole.last_frame, None
    index = read_frame_index(str(source.pixels))
    ticks = index.ticks()
    return whole.last_frame, None if ticks is None else (ticks - ticks[0]) * index.tick_seconds


def stated_size(path: str) -> tuple[int, int]:
    """Width and height as stored, from the header alone."""
    with open_file(path) as file, open_video(file, path, **header_only(path)) as (_, stream):
        return stream.width, stream.height


def stored_sizes(source: VideoSource) -> tuple[tuple[int, int, int], ...]:
    """As `Perceived.sizes`. A size changes on a keyframe; a change that is undone between two samples is missed."""
    chunks = plan_chunks(source, _EACH_FRAME, on_keyframes=True)

    @cache
    def size(place: int) -> tuple[int, int]:
        frame = _decoded(source, chunks[place], chunks[place].first_frame).frame
        return frame.width, frame.height

    starts = [0]
    for start, stop in pairwise(np.unique(np.linspace(0, len(chunks) - 1, _SAMPLED_KEYFRAMES).astype(int)).tolist()):
        while (before := size(start)) != size(stop):
            start = bisect_left(range(stop), True, start, key=lambda place: size(place) != before)
            starts.append(start)
    return tuple((chunks[place].first_frame, *size(place)) for place in starts)


def pictures_at(source: VideoSource, frames: list[int]) -> list[Picture]:
    """The pictures of these frames, in RGB."""
    chunks, make = plan_chunks(source, _EACH_FRAME), PictureMaker(with_rgb=True)
    places = np.searchsorted([chunk.first_frame for chunk in chunks], frames, side="right") - 1
    return [make(_decoded(source, chunks[place], frame)) for place, frame in zip(places, frames, strict=True)]


def _decoded(source: VideoSource, chunk: Chunk, frame: int) -> Decoded:
    with closing(decode(source, chunk)) as frames:
        if (found := next((own for own in frames if own.number == frame), None)) is None:
            raise InputError(f"the video has no frame {frame}", source.pixels)
        return found
