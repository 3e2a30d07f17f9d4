"""YOLO rows that hold more than a box. Nothing in a file says which kind they are, so their values must show it.

After the class comes a polygon, the four corners of a rotated box, or a box and its keypoints. A score and a track id
may follow.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from tracking.core import account
from tracking.core.arrays import Floats
from tracking.formats.boxes import LARGEST_FRACTION

_FEWEST_POLYGON_VALUES = 6
_CORNER_ERROR = 2e-3
_BOX_MARGIN = 1.3
_LARGEST_SPREAD = 0.9  # of keypoints, as a share of the spread that the same values have as a polygon
_VERTEX_SHARE = 0.8
_LEAST_FILL = 0.4  # of a box's width or height, by its keypoints
_MOST_OFF_CENTRE = 0.3


def split_shapes(
    rows: Sequence[list[float]],
    keypoint_shape: tuple[int, int] | None,
    may_be_poses: bool = True,
    path: str | None = None,
) -> tuple[list[list[float]], dict[str, pa.Array]]:
    """Each row as class, upright box and perhaps score and id; and the column of shapes, in fractions."""
    shaped = [row[1:] for row in rows if len(row) > _FEWEST_POLYGON_VALUES]
    lasts = np.array([values[-1] for values in shaped])
    has_ids = bool(((lasts > LARGEST_FRACTION) & (lasts % 1 == 0)).any() or (lasts == 1).all())
    if keypoint_shape is None and may_be_poses:
        keypoint_shape = _keypoint_shape(shaped, has_ids, path)
    boxes, shapes = [], []
    for label, *values in rows:
        if keypoint_shape is not None and len(values) >= (end := 4 + keypoint_shape[0] * keypoint_shape[1]):
            box, shape = values[:4] + values[end:], np.reshape(values[4:end], keypoint_shape).tolist()
        elif keypoint_shape is None and len(values) >= _FEWEST_POLYGON_VALUES:
            end = _coordinate_count(values, has_ids)
            points = np.reshape(values[:end], (-1, 2))
            low, high = points.min(axis=0), points.max(axis=0)
            box, shape = [*(low + high) / 2, *(high - low), *values[end:]], points.tolist()
        else:
            box, shape = values, None
        boxes.append([label, *box])
        shapes.append(shape)
    name = "keypoints" if keypoint_shape else "rotated_box" if _are_rotated_boxes(shapes) else "polygon"
    return boxes, {f"{name}_norm": pa.array(shapes, pa.list_(pa.list_(pa.float64())))}


def _coordinate_count(values: list[float], has_ids: bool) -> int:
    """How many values are pairs. An odd one after them is the score."""
    ends_in_id = has_ids and values[-1] >= 1 and values[-1] % 1 == 0
    return (len(values) - ends_in_id) // 2 * 2


def _are_rotated_boxes(shapes: Sequence[list[list[float]] | None]) -> bool:
    """In fractions of the image a rectangle is a parallelogram, whose diagonals share their middle."""
    given = [shape for shape in shapes if shape is not None]
    if any(len(shape) != 4 for shape in given):
        return False
    corners = np.array(given)
    error = np.abs(corners[:, ::2].sum(axis=1) - corners[:, 1::2].sum(axis=1)).max(axis=1)
    return bool(np.median(error) < _CORNER_ERROR)


def _keypoint_shape(rows: Sequence[list[float]], has_ids: bool, path: str | None) -> tuple[int, int] | None:
    """The number of keypoints and of values in each, or None if the rows are not poses."""
    width = min(map(len, rows))
    if any(len(row) > width + 1 for row in rows):
        return None
    values = np.array([row[:width] for row in rows])
    paired = min(_coordinate_count(row, has_ids) for row in rows)
    polygons = values[:, :paired].reshape(len(rows), -1, 2)
    if _are_rotated_boxes(polygons.tolist()):
        return None
    possible = None
    for size, count in ((3, (width - 4) // 3), (2, (paired - 4) // 2)):
        rest = values[:, 4 + count * size :]
        if count < 2 or (rest.shape[1] == 2 and (rest[:, 1] % 1).any()):
            continue
        boxes, keypoints = values[:, :4], values[:, 4 : 4 + count * size].reshape(-1, count, size)
        fill_boxes = _fill_boxes(boxes, keypoints)
        if _are_poses(boxes, keypoints, polygons):
            if not (fill_boxes or (size == 3 and _are_visibilities(boxes, keypoints[..., 2]))):
                _doubt_kind("poses", "polygons", (count, size), path)
            return count, size
        possible = (count, size) if fill_boxes else possible
    if possible is not None:
        _doubt_kind("polygons", "poses", possible, path)
    return None


def _doubt_kind(taken: str, other: str, shape: tuple[int, int], path: str | None) -> None:
    advice = f"in a data.yaml beside them, write `kpt_shape: {list(shape)}` for poses, or `task: segment` for polygons"
    account.doubt(f"the rows are read as {taken}, but could be {other}, whose boxes differ", path, advice=advice)


def _are_visibilities(boxes: Floats, values: Floats) -> bool:
    """Whether most (n, k) values could be neither an x nor a y in their (n, 4) boxes, as a polygon's would."""
    distances = np.abs(values[..., None] - boxes[:, None, :2])
    return bool((distances > boxes[:, None, 2:] * _BOX_MARGIN / 2).all(axis=2).mean() > 0.5)


def _fill_boxes(boxes: Floats, keypoints: Floats) -> bool:
    """Whether most (n, 4) boxes are about as large as their (n, k, 2 or 3) keypoints, and centred on them."""
    points = keypoints[..., :2]
    points = np.where(points.any(axis=2, keepdims=True), points, boxes[:, None, :2])
    low, high, sizes = points.min(axis=1), points.max(axis=1), boxes[:, 2:]
    are_centred = (np.abs((low + high) / 2 - boxes[:, :2]) <= _MOST_OFF_CENTRE * sizes).all(axis=1)
    are_as_large = (high - low >= _LEAST_FILL * sizes).any(axis=1) & (high - low <= _BOX_MARGIN * sizes).all(axis=1)
    return bool((are_centred & are_as_large).mean() >= 0.5)


def _are_poses(boxes: Floats, keypoints: Floats, polygons: Floats) -> bool:
    """Whether (n, 4) boxes hold their (n, k, 2 or 3) keypoints, which fit better than the (n, m, 2) polygons."""
    centres, points, (count, size) = boxes[:, None, :2], keypoints[..., :2], keypoints.shape[1:]
    given = np.asarray(points.any(axis=2))
    seen = given & (keypoints[..., 2] >= 0.5 if size == 3 else True)
    inside = np.asarray((np.abs(points - centres) <= boxes[:, None, 2:] * _BOX_MARGIN / 2).all(axis=2))
    if seen.any() and inside[seen].mean() < 0.9:
        return False
    spread = np.ptp(np.concatenate([centres, np.where(given[..., None], points, centres)], axis=1), axis=1).sum(axis=1)
    share = spread / np.maximum(np.ptp(polygons, axis=1).sum(axis=1), 1e-9)
    # Read as pairs, a polygon only loses its second vertex, which shrinks it less the more vertices it has.
    return bool(share.mean() < (_LARGEST_SPREAD if size == 3 else 1 - _VERTEX_SHARE / count))
