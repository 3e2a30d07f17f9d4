"""Each detection's nearest ones in the next frame."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.core.observations import Observations
from tracking.geometry.camera_path import CameraPath, boxes_around, centre_points

FAR = 20.0
"""The distance to a neighbour that is not there."""


@dataclass(frozen=True)
class Neighbours:
    """Each detection's nearest ones in an adjacent frame, nearest first."""

    row: Ints  # (detections, count); -1 where there are too few
    distance: Floats  # (detections, count) in box sizes; FAR where there are too few


def box_distance(a: Floats, b: Floats) -> Floats:
    """How far the edges of (..., 4) boxes move, in box sizes: near 1 - IoU if close, and telling without overlap."""
    size = (a[..., 2:] + b[..., 2:]) / 2
    near_edges = (a[..., :2] - b[..., :2]) / size
    far_edges = near_edges + (a[..., 2:] - b[..., 2:]) / size
    squares = near_edges**2 + far_edges**2
    return np.sqrt(squares[..., 0] + squares[..., 1])


def usual_step(frame: Ints) -> int:
    """Frames from one observed frame to the next: more than 1 with a stride, or where a detector skipped frames."""
    steps = np.diff(frame[run_bounds(frame)[:-1]])
    return int(np.quantile(steps, 0.25, method="lower")) if len(steps) else 1


def camera_path_of(video: Observations) -> CameraPath:
    found = video.detections
    return CameraPath.between(video.camera, found.frame[0], found.frame[-1], centre_points(found.box).mean())


def adjacent_neighbours(video: Observations, count: int, directions: tuple[int, ...] = (-1, 1)) -> list[Neighbours]:
    """Neighbours in the frame before, and in the frame after. None lie across a cut or an unusually long step."""
    frame, box = video.detections.frame, video.detections.box
    frames, place = np.unique(frame, return_inverse=True)
    shot = np.searchsorted(video.camera.cuts, frames, side="right")
    apart = (np.diff(frames) > 1.5 * usual_step(frame)) | (np.diff(shot) > 0)
    tick = np.concatenate([[0], np.cumsum(1 + apart)])[place]
    typical_size = np.median(box[:, 2:], axis=0)
    tick_spacing = 1e5

    def position(boxes: Floats, ticks: Ints) -> Floats:
        scaled = boxes / np.tile(typical_size, 2)
        return np.column_stack([ticks * tick_spacing, scaled[:, :2] + scaled[:, 2:] / 2, scaled[:, 2:] / 2])

    tree = KDTree(position(box, tick), balanced_tree=False)
    camera = camera_path_of(video)
    stabilised = camera.to_stabilised(centre_points(box), frame)

    def towards(direction: int) -> Neighbours:
        target = frames[np.clip(place + direction, 0, len(frames) - 1)]
        growth = np.abs(camera.at(target)[0] / camera.at(frame)[0])
        moved = boxes_around(camera.to_pixels(stabilised, target), box[:, 2:] * growth[:, None])
        _, row = tree.query(position(moved, tick + direction), list(range(1, count + 1)), 0, 2, tick_spacing / 2)
        row = np.where(row < len(box), row, -1)
        distance = np.where(row >= 0, np.minimum(box_distance(moved[:, None], box[row]), FAR - 1), FAR)
        nearest_first = np.argsort(distance, axis=1, kind="stable")
        return Neighbours(*(np.take_along_axis(values, nearest_first, axis=1) for values in (row, distance)))

    return [towards(direction) for direction in directions]


def mutual_successors(before: Neighbours, after: Neighbours) -> Ints:
    """For each detection, the one in the next frame of which each is the other's nearest, or -1."""
    successor = after.row[:, 0]
    return np.where((successor >= 0) & (before.row[successor, 0] == np.arange(len(successor))), successor, -1)
