"""Each detection's nearest ones in the next frame."""

from dataclasses import dataclass

import numpy as np

from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.core.compiled import compiled
from tracking.core.observations import Observations
from tracking.geometry.boxes import Box, box_at
from tracking.geometry.camera_path import CameraPath, boxes_around, centre_points
from tracking.geometry.nearest import PointIndex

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


@compiled
def distance_between(a: Box, b: Box) -> float:
    """`box_distance` of one pair, for compiled loops."""
    width, height = (a[2] + b[2]) / 2, (a[3] + b[3]) / 2
    left, top = (a[0] - b[0]) / width, (a[1] - b[1]) / height
    right, bottom = left + (a[2] - b[2]) / width, top + (a[3] - b[3]) / height
    return np.sqrt((left**2 + right**2) + (top**2 + bottom**2))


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
    bounds = run_bounds(frame)
    frames, place = frame[bounds[:-1]], np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    shot = np.searchsorted(video.camera.cuts, frames, side="right")
    apart = (np.diff(frames) > 1.5 * usual_step(frame)) | (np.diff(shot) > 0)
    tick = np.concatenate([[0], np.cumsum(1 + apart)])[place]
    width, height = np.median(box[:, 2:], axis=0)
    to_edges = np.array([[1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]]) / [width, height, width, height]
    index, camera = PointIndex(tick, box @ to_edges), camera_path_of(video)
    gain, shift = camera.at(frames)
    stabilised = centre_points(box) / gain[place] - shift[place]

    def towards(direction: int) -> Neighbours:
        target = np.clip(place + direction, 0, len(frames) - 1)
        growth = np.abs(gain[target] / gain[place])
        moved = boxes_around((stabilised + shift[target]) * gain[target], box[:, 2:] * growth[:, None])
        row = index.nearest(tick + direction, moved @ to_edges, count)[1]
        return Neighbours(row, _sort_by_distance(row, moved, np.ascontiguousarray(box)))

    return [towards(direction) for direction in directions]


@compiled
def _sort_by_distance(row: Ints, moved: Floats, box: Floats) -> Floats:
    """Sort each box's (boxes, count) neighbours in place, and give their distances."""
    distance = np.empty(row.shape)
    for one in range(len(row)):
        for rank in range(row.shape[1]):
            other = row[one, rank]
            own = FAR if other < 0 else min(distance_between(box_at(moved, one), box_at(box, other)), FAR - 1)
            while rank > 0 and own < distance[one, rank - 1]:
                distance[one, rank], row[one, rank] = distance[one, rank - 1], row[one, rank - 1]
                rank -= 1
            distance[one, rank], row[one, rank] = own, other
    return distance


def mutual_successors(before: Neighbours, after: Neighbours) -> Ints:
    """For each detection, the one in the next frame of which each is the other's nearest, or -1."""
    successor = after.row[:, 0]
    return np.where((successor >= 0) & (before.row[successor, 0] == np.arange(len(successor))), successor, -1)
