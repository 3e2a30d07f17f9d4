"""Smoothing of points in a stream: a straight line through each track's positions so far."""

import numpy as np

from tracking.core.arrays import Floats
from tracking.core.compiled import compiled

KEPT_POINTS = 30
MEMORIES = (0.3, 1.0, 2.0, 3.5, 6.0, 10.0)
"""In frames: how far off a point's weight has fallen by e. The one that has lately predicted best is used."""
ERROR_MEMORY = 0.998
FEWEST_POINTS = 4
FORGOTTEN_FRAMES = 400


class RunningSmoother:
    def __init__(self) -> None:
        self._paths: dict[int, Floats] = {}  # (points, 3) frame, x, y
        self._errors = np.zeros(len(MEMORIES))

    def advance(self, frame: int, affine: Floats | None) -> None:
        self._paths = {track: path for track, path in self._paths.items() if path[-1, 0] > frame - FORGOTTEN_FRAMES}
        if affine is not None:
            for path in self._paths.values():
                path[:, 1:] = path[:, 1:] @ affine[:, :2].T + affine[:, 2]

    def add(self, track: int, frame: int, x: float, y: float) -> None:
        path = self._paths.get(track, np.zeros((0, 3)))
        if len(path) >= FEWEST_POINTS:
            misses = [_line_at(path, frame, memory) - complex(x, y) for memory in MEMORIES]
            self._errors = ERROR_MEMORY * self._errors + np.abs(misses)
        self._paths[track] = np.vstack([path[1 - KEPT_POINTS :], [frame, x, y]])

    def correction(self, track: int, frame: int) -> complex:
        """How far the track's line lies from its point of that frame, as x + iy."""
        path = self._paths[track]
        if len(own := path[path[:, 0] == frame]) == 0:
            return 0j
        memory = MEMORIES[self._errors.argmin()] if self._errors.any() else MEMORIES[len(MEMORIES) // 2]
        return _line_at(path, frame, memory) - complex(*own[0, 1:])


@compiled
def _line_at(path: Floats, frame: int, memory: float) -> complex:
    nearest = np.inf
    for row in range(len(path)):
        nearest = min(nearest, abs(path[row, 0] - frame))
    total = mean_time = squares = 0.0
    centre = moment = 0j
    for row in range(len(path)):
        time, offset = path[row, 0] - frame, complex(path[row, 1] - path[-1, 1], path[row, 2] - path[-1, 2])
        weight = np.exp((nearest - abs(time)) / memory)
        total, mean_time, squares = total + weight, mean_time + weight * time, squares + weight * time**2
        centre, moment = centre + weight * offset, moment + weight * time * offset
    mean_time, centre = mean_time / total, centre / total
    velocity = (moment / total - mean_time * centre) / (squares / total - mean_time**2 + 1e-9)
    return complex(path[-1, 1], path[-1, 2]) + centre - velocity * mean_time
