"""Box overlap. A box is left, top, width and height along the last axis, in pixels. Other axes broadcast."""

import numpy as np

from tracking.core.arrays import Floats
from tracking.core.compiled import compiled

Box = tuple[float, float, float, float]
"""One box in a compiled loop."""
_NO_AREA = float(np.finfo(float).eps)


def iou(a: Floats, b: Floats) -> Floats:
    """Intersection over union; 0 where either box has no area."""
    return union_share(*areas(a, b))


def share_inside(a: Floats, b: Floats) -> Floats:
    """The share of `a`'s area that lies inside `b`."""
    return own_share(*areas(a, b)[:2])


def areas(a: Floats, b: Floats) -> tuple[Floats, Floats, Floats]:
    """The areas of the intersection, of `a` and of `b`: all from corners, so that a box's IoU with itself is 1."""
    left_a, top_a, left_b, top_b = a[..., 0], a[..., 1], b[..., 0], b[..., 1]
    right_a, bottom_a = left_a + a[..., 2], top_a + a[..., 3]
    right_b, bottom_b = left_b + b[..., 2], top_b + b[..., 3]
    width = np.maximum(np.minimum(right_a, right_b) - np.maximum(left_a, left_b), 0)
    height = np.maximum(np.minimum(bottom_a, bottom_b) - np.maximum(top_a, top_b), 0)
    return width * height, (right_a - left_a) * (bottom_a - top_a), (right_b - left_b) * (bottom_b - top_b)


def union_share(shared: Floats, area_a: Floats, area_b: Floats) -> Floats:
    return shared / np.where(np.minimum(area_a, area_b) > _NO_AREA, area_a + area_b - shared, np.inf)


def own_share(shared: Floats, area: Floats) -> Floats:
    return shared / np.where(area > _NO_AREA, area, np.inf)


@compiled
def box_at(boxes: Floats, row: int) -> Box:
    return boxes[row, 0], boxes[row, 1], boxes[row, 2], boxes[row, 3]


@compiled
def overlap_of(a: Box, b: Box) -> tuple[float, float, float]:
    """For one pair in a compiled loop: the IoU, the share of `a` that lies in `b`, and that of `b` in `a`."""
    right_a, bottom_a, right_b, bottom_b = a[0] + a[2], a[1] + a[3], b[0] + b[2], b[1] + b[3]
    width, height = min(right_a, right_b) - max(a[0], b[0]), min(bottom_a, bottom_b) - max(a[1], b[1])
    area_a, area_b = (right_a - a[0]) * (bottom_a - a[1]), (right_b - b[0]) * (bottom_b - b[1])
    if width <= 0 or height <= 0 or min(area_a, area_b) <= _NO_AREA:
        return 0.0, 0.0, 0.0
    shared = width * height
    return shared / (area_a + area_b - shared), shared / area_a, shared / area_b
