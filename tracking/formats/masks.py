"""Masks in COCO's run-length encoding: {"size": [height, width], "counts": …}, column by column, zeros first."""

from typing import Any

import numpy as np

from tracking.core.arrays import Floats, Ints
from tracking.core.limits import check_image_size


def run_lengths(mask: dict[str, Any]) -> Ints:
    """The mask's (runs,) lengths. Raises ValueError if they do not fill its size."""
    height, width = map(int, mask["size"])
    counts = mask["counts"]
    runs = np.array(_unpacked(counts) if isinstance(counts, str) else counts, dtype=np.int64)
    if runs.ndim != 1 or min(height, width) < 1 or (runs < 0).any() or runs.sum() != height * width:
        raise ValueError("the counts do not fill the mask's size")
    return runs


def _unpacked(text: str) -> list[int]:
    """Each number is signed, in groups of five bits. From the fourth on, it is a change from the last but one."""
    runs: list[int] = []
    value = shift = 0
    for code in (ord(character) - ord("0") for character in text):
        value, shift = value | (code & 31) << shift, shift + 5
        if not code & 32:
            value -= 1 << shift if code & 16 else 0
            runs.append(value + (runs[-2] if len(runs) > 2 else 0))
            value = shift = 0
    return runs


def mask_area(mask: dict[str, Any]) -> int:
    return int(run_lengths(mask)[1::2].sum())


def mask_corners(mask: dict[str, Any]) -> Floats:
    """The (2, 2) top left and bottom right of the upright box around a mask, or (0, 2) if it is empty."""
    parts = part_corners(mask)
    return np.array([parts[:, 0].min(axis=0), parts[:, 1].max(axis=0)]) if len(parts) else np.zeros((0, 2))


def part_corners(mask: dict[str, Any]) -> Floats:
    """The (parts, 2, 2) corners of the boxes around those parts of a mask that have empty columns between them."""
    height, ends = int(mask["size"][0]), np.cumsum(run_lengths(mask))
    first, last = ends[:-1:2], ends[1::2] - 1
    first, last = first[last >= first], last[last >= first]
    if len(first) == 0:
        return np.zeros((0, 2, 2))
    left, right = first // height, last // height + 1
    wraps = right - left > 1
    near = np.column_stack([left, np.where(wraps, 0, first % height)])
    far = np.column_stack([right, np.where(wraps, height, last % height + 1)])
    starts = np.flatnonzero(np.r_[True, left[1:] > right[:-1]])
    return np.stack([np.minimum.reduceat(near, starts), np.maximum.reduceat(far, starts)], axis=1).astype(float)


def mask_outline(mask: dict[str, Any]) -> Floats | None:
    """The (vertices, 2) outline of a mask's largest part, or None if that is no polygon."""
    import cv2  # boxes alone need no OpenCV

    (height, width), runs = map(int, mask["size"]), run_lengths(mask)
    check_image_size(width, height, "a mask")
    pixels = np.repeat((np.arange(len(runs)) % 2).astype(np.uint8), runs).reshape(width, height)
    contours, _ = cv2.findContours(pixels, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    largest = max(contours, key=cv2.contourArea, default=None)
    return None if largest is None or len(largest) < 3 else largest[:, 0, ::-1].astype(float)
