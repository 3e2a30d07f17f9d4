"""Video files through PyAV: cutting them into chunks, and decoding exactly one chunk's frames."""

import math
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache
from itertools import chain, dropwhile, islice
from typing import BinaryIO

import av
import numpy as np
from av.container import InputContainer
from numpy.typing import NDArray

from tracking.core.arrays import Ints, run_bounds
from tracking.errors import InputError
from tracking.formats.tiff_stacks import TIFFS
from tracking.perception.video.chunks import Chunk, Seek
from tracking.perception.video.container import Decoder, header_only, open_video
from tracking.perception.video.frame_index import read_frame_index
from tracking.perception.video.levels import SAMPLED_FRAMES, Levels, sampled_places
from tracking.perception.video.orientation import Orientation
from tracking.perception.video.pictures import Decoded
from tracking.storage import File, RemoteFile, keeping, look_up, open_file

_FARTHEST_KEYFRAME = 600  # in frames; a video with hardly any keyframes must still be shared between workers
_SEEKING_BY_BISECTION = ("mpegts", "mpeg")
_BARE_STREAMS = ("h264", "hevc", "mjpeg", "jpeg_pipe", "mpegvideo", "m4v")
_MARGINS_SECONDS = (0.25, 1)


def plan_video(path: str, chunk_seconds: float, *, on_keyframes: bool = False) -> list[Chunk]:
    """Cut a video every `chunk_seconds`.

    With `on_keyframes`, each cut moves back to its keyframe, so that no two chunks fetch and decode the same frames.
    """
    index = read_frame_index(path)
    if (ticks := index.ticks()) is None:
        return [Chunk(1, index.count)]
    bounds = run_bounds(np.floor((ticks - ticks[0]) * index.tick_seconds / chunk_seconds + 1e-9).astype(np.int64))
    keyframes = np.sort(index.keyframes)
    keyframe_of = keyframes[np.searchsorted(keyframes, ticks, side="right") - 1]
    if on_keyframes:
        bounds = _moved_back(bounds, np.searchsorted(ticks, keyframe_of))
    chunks = []
    for start, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True):
        seek = Seek(int(ticks[0]), int(keyframe_of[start]), int(ticks[start]), int(ticks[stop - 1]))
        chunks.append(Chunk(start + 1, stop, stop == len(ticks), seek))
    return chunks


def _moved_back(bounds: Ints, keyframe_place: Ints) -> Ints:
    starts = bounds[:-1]
    is_near = starts - keyframe_place[starts] <= _FARTHEST_KEYFRAME
    return np.union1d(np.where(is_near, keyframe_place[starts], starts), bounds[-1:])


def stated_rate(path: str) -> float | None:
    """Frames a second, from the header alone."""
    if File(path).suffix in TIFFS:
        return None
    with open_file(path) as file, open_video(file, path, **header_only(path)) as (container, stream):
        return _rate(container, stream) or None


def _rate(container: InputContainer, stream: av.VideoStream) -> float:
    """0 if none is stated. For a stream with no container FFmpeg makes up 25, so only the codec is believed."""
    if container.format.name in _BARE_STREAMS:
        return 0.0 if stream.codec_context.name == "mjpeg" else float(stream.codec_context.framerate or 0)
    return float(stream.average_rate or stream.codec_context.framerate or 0)


def stated_length(path: str) -> tuple[int, float] | None:
    """Frames and frames a second, from the header alone. Where it states no count, the duration gives an estimate."""
    if File(path).suffix in TIFFS:
        return None
    with open_file(path) as file, open_video(file, path, **header_only(path)) as (container, stream):
        rate = _rate(container, stream) or float(stream.guessed_rate or 0)
        seconds = float((stream.duration or 0) * (stream.time_base or 0)) or (container.duration or 0) / av.time_base
        # A fragmented MP4 counts only the frames before its first fragment.
        frames = max(stream.frames, len(stream.index_entries)) if stream.frames else round(seconds * rate)
        return (frames, rate) if frames > 0 and rate > 0 else None


def decode_video(path: str, chunk: Chunk, decoder: Decoder | None = None) -> Generator[Decoded]:
    """The chunk's frames, and then those that follow it. Those of a thermal or scientific camera come in 8 bits."""
    levels = None
    with closing(_stored_frames(path, chunk, decoder)) as frames:
        for decoded in frames:
            if (counts := _counts(stored := decoded.frame)) is None:
                yield decoded
                continue
            levels = levels or _levels(look_up(path) or File(path))
            image = levels.in_8_bits(counts)
            frame = av.VideoFrame.from_ndarray(np.dstack([image] * 3) if image.ndim == 2 else image, "rgb24")
            if stored.time_base:
                frame.pts, frame.duration, frame.time_base = stored.pts, stored.duration, stored.time_base
            yield replace(decoded, frame=frame)


def _counts(frame: av.VideoFrame) -> NDArray | None:
    """The values of a frame in deep grey or 16-bit colour. Colour in 10 or 12 bits is graded for display already."""
    components = frame.format.components
    is_grey = len(components) == 1
    if components[0].bits <= (8 if is_grey else 12):
        return None
    return frame.reformat(format="gray16le" if is_grey else "rgb48le", threads=1).to_ndarray()


@lru_cache(maxsize=16)
def _levels(file: File) -> Levels:
    """The levels of frames from all over the video, which are the same whichever chunk asks."""
    chunks, samples = plan_video(file.path, 1e-6), []
    step = 1 if chunks[0].seek else max(1, chunks[0].last_frame // SAMPLED_FRAMES)
    for chunk in (chunks[place] for place in sampled_places(len(chunks))):
        with closing(_stored_frames(file.path, chunk, None)) as frames:
            own = islice(frames, 0, chunk.last_frame - chunk.first_frame + 1, step)
            samples += [counts.copy() for decoded in own if (counts := _counts(decoded.frame)) is not None]
    return Levels.of(samples)


def _stored_frames(path: str, chunk: Chunk, decoder: Decoder | None) -> Generator[Decoded]:
    seek, number = chunk.seek, chunk.first_frame - 1
    origin = None if seek is None else seek.origin
    try:
        with closing(_frames_from(path, chunk, decoder)) as frames:
            for number, (frame, size, aspect) in enumerate(frames, chunk.first_frame):
                if seek and (number == chunk.last_frame) != (frame.pts == seek.last):
                    raise _damaged(path, f"frames are missing between {chunk.first_frame} and {chunk.last_frame}")
                origin = frame.pts if origin is None else origin
                if frame.pts is None or origin is None or frame.time_base is None:
                    seconds = math.nan
                else:
                    seconds = float((frame.pts - origin) * frame.time_base)
                yield Decoded(number, seconds, frame, size, Orientation.of(frame), aspect)
    except av.FFmpegError as error:
        raise _damaged(path, f"decoding failed after {number} frames ({error.strerror})") from None
    if number < (chunk.last_frame if seek else 1):
        raise _damaged(path, f"it ends after {number} frames")


def _damaged(path: str, cause: str) -> InputError:
    return InputError(f"the video is damaged: {cause}; copy it again, or encode it anew", path)


def _frames_from(
    path: str, chunk: Chunk, decoder: Decoder | None
) -> Generator[tuple[av.VideoFrame, tuple[int, int], float]]:
    """Frames from the chunk's first on. Where its keyframe does not lead there, decoding starts earlier."""
    seek = chunk.seek
    ways = (_from_keyframe, _from_earlier_keyframe, None) if seek and chunk.first_frame > 1 else (None,)
    for way in ways:
        with open_file(path) as file, open_video(file, path, decoder) as (container, stream):
            size = stream.width, stream.height
            packets = way(file, container, stream, seek.keyframe) if way and seek else container.demux(stream)
            if seek is not None:
                packets = _fetched_at_once(packets, file, stream, seek.last)
            frames: Iterator[av.VideoFrame] = (frame for packet in packets for frame in stream.decode(packet))
            if seek is not None:
                frames = dropwhile(lambda frame: frame.pts is None or frame.pts < seek.first, frames)
            first = next(frames, None)
            if first is not None and (seek is None or first.pts == seek.first):
                size = size if all(size) else (first.width, first.height)
                aspect = float(stream.sample_aspect_ratio or 1)
                yield from ((frame, size, aspect) for frame in chain([first], frames))
                return


def _fetched_at_once(
    packets: Iterator[av.Packet], file: BinaryIO, stream: av.VideoStream, last: int
) -> Iterator[av.Packet]:
    """The same packets. Once the first is found, a remote file is told where the index puts the last."""
    if (first := next(packets, None)) is None:
        return
    if isinstance(file, RemoteFile) and (place := stream.index_entries.search_timestamp(last, any_frame=True)) >= 0:
        entry = stream.index_entries[place]
        file.expect(entry.pos + entry.size)
    yield from chain([first], packets)


def _from_keyframe(
    file: BinaryIO, container: InputContainer, stream: av.VideoStream, keyframe: int
) -> Iterator[av.Packet]:
    """Packets from the keyframe on, if it can be reached."""
    if container.format.name not in _SEEKING_BY_BISECTION:
        # An index by decoding time may lead to the keyframe before, and then seeking forwards finds the right one.
        for backward in (True, False):
            packets = _sought(file, container, stream, keyframe, backward)
            if (packet := next(packets, None)) is not None and packet.is_keyframe and packet.pts == keyframe:
                return chain([packet], packets)
    for margin in _MARGINS_SECONDS:
        packets = _sought(file, container, stream, keyframe - _ticks(margin, stream))
        for packet in packets:
            if packet.is_keyframe and packet.pts == keyframe:
                return chain([packet], packets)
            if packet.dts is not None and packet.dts > keyframe:
                break
    return iter(())


def _from_earlier_keyframe(
    file: BinaryIO, container: InputContainer, stream: av.VideoStream, keyframe: int
) -> Iterator[av.Packet]:
    """Packets from a keyframe before this one. With intra refresh, a picture is whole only some way after its own."""
    packets = _sought(file, container, stream, keyframe - _ticks(_MARGINS_SECONDS[-1], stream))
    packet = next((packet for packet in packets if packet.is_keyframe), None)
    is_earlier = packet is not None and packet.pts is not None and packet.pts < keyframe
    return chain([packet], packets) if packet is not None and is_earlier else iter(())


def _sought(
    file: BinaryIO, container: InputContainer, stream: av.VideoStream, tick: int, backward: bool = True
) -> Iterator[av.Packet]:
    """Packets from wherever a seek lands; none if it fails."""
    # Matroska reads its index at the first seek.
    with suppress(av.FFmpegError), keeping(file):
        container.seek(tick, stream=stream, backward=backward)
        return container.demux(stream)
    return iter(())


def _ticks(seconds: float, stream: av.VideoStream) -> int:
    return round(seconds / (stream.time_base or 1))
