"""Limits far above real use. Input past one is a mistake, which is refused before it can fill a worker's memory."""

import numpy as np

from tracking.core.arrays import Ints
from tracking.errors import InputError

LAST_FRAME = 2**31 - 1
MAX_DETECTIONS_IN_A_FRAME = 5_000
MAX_IMAGE_SIDE = 16_384
MAX_LINE_BYTES = 1_000_000
MAX_UNZIPPED_BYTES = 1_000_000_000
MAX_PARQUET_EXPANSION = 100  # times its size, once it unpacks to more than MAX_UNZIPPED_BYTES
MAX_INTERPOLATED_BOXES = 20_000_000
MAX_FILLED_FRAMES = 10_000  # a longer gap stays open, whatever the frame rate and the stride


def check_crowding(frame: Ints, path: str | None) -> None:
    ordered, most = np.sort(frame, kind="stable"), MAX_DETECTIONS_IN_A_FRAME
    if len(crowded := ordered[most:][ordered[most:] == ordered[:-most]]):
        cause = f"frame {crowded[0]} has {(frame == crowded[0]).sum():,} detections, and the limit is {most:,}"
        raise InputError(f"{cause}; check the frame column, or drop the weakest detections", path)


def check_image_size(width: int, height: int, path: str) -> None:
    if max(width, height) > MAX_IMAGE_SIDE:
        raise InputError(f"the picture is {width}x{height}, and the limit is {MAX_IMAGE_SIDE:,} pixels a side", path)


def check_line_lengths(text: bytes, path: str) -> None:
    start = 0
    while len(text) - start > MAX_LINE_BYTES:
        end = text.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)
        if end < 0:
            cause = f"this line is longer than the limit of {MAX_LINE_BYTES:,} bytes; a table has a line for each row"
            raise InputError(cause, path, text.count(b"\n", 0, start) + 1)
        start = end + 1
