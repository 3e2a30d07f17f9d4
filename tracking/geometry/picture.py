"""The picture's edges, box notations, and camera motion. A box is left, top, width and height in pixels."""

import numpy as np

from tracking.core.arrays import Floats, Ints
from tracking.core.observations import CameraMotion, Observations


def picture_bounds(video: Observations) -> Floats:
    """The picture's (4,) left, top, right and bottom: the frame's, or else the extent of all detections."""
    if video.frame_size is not None:
        return np.array([0, 0, *video.frame_size], dtype=float)
    box = video.detections.box
    return np.concatenate([box[:, :2].min(axis=0), (box[:, :2] + box[:, 2:]).max(axis=0)])


def border_margins(box: Floats, bounds: Floats) -> Floats:
    """The (n, 4) room left of, above, right of and below (n, 4) boxes, in their own widths and heights."""
    (x, y, width, height), (left, top, right, bottom) = box.T, bounds
    return np.array(
        [(x - left) / width, (y - top) / height, (right - x - width) / width, (bottom - y - height) / height]
    ).T


def centres(box: Floats) -> Floats:
    """The (..., 2) centres of (..., 4) boxes."""
    return box[..., :2] + box[..., 2:] / 2


def affines_into(camera: CameraMotion, frame: Ints) -> Floats:
    """The (n, 2, 3) maps into each of the (n,) frames from the one before it."""
    place = np.searchsorted(camera.frame, frame)
    listed = np.append(camera.frame, -1)[place] == frame
    return np.concatenate([camera.affine, np.eye(2, 3)[None]])[np.where(listed, place, -1)]


def zoom(affine: Floats) -> Floats:
    """The (...) scale factors of (..., 2, 3) affine maps, limited to between 0.5 and 2."""
    determinant = affine[..., 0, 0] * affine[..., 1, 1] - affine[..., 0, 1] * affine[..., 1, 0]
    return np.sqrt(np.clip(determinant, 0.25, 4))


def centre_form(box: Floats) -> Floats:
    """Convert (..., 4) boxes to centre x, centre y, width and height. `corner_form` is the inverse."""
    return np.concatenate([centres(box), box[..., 2:]], axis=-1)


def corner_form(centred: Floats) -> Floats:
    size = np.maximum(centred[..., 2:], 1e-6)
    return np.concatenate([centred[..., :2] - size / 2, size], axis=-1)


def move_with_camera(centred: Floats, affine: Floats) -> None:
    """Move (..., 4) boxes in centre form by one (2, 3) affine map, in place."""
    centred[..., :2] = centred[..., :2] @ affine[:, :2].T + affine[:, 2]
    centred[..., 2:] *= zoom(affine)
