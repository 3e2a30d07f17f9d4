"""Nearest neighbours within groups, such as the detections of one frame."""

import numpy as np

from tracking.core.arrays import Floats, Ints
from tracking.core.compiled import compiled


class PointIndex:
    """An index of (n, axes) points in (n,) groups. It is fastest if the first axis spreads a group's points most."""

    def __init__(self, group: Ints, points: Floats) -> None:
        steps = np.diff(group)
        in_order = ((steps > 0) | ((steps == 0) & (np.diff(points[:, 0]) >= 0))).all()
        self.points = points
        self._row = np.arange(len(group)) if in_order else np.lexsort((points[:, 0], group))
        self._group, self._points = group[self._row].astype(np.int64), points.take(self._row, axis=0)

    def nearest(self, group: Ints, points: Floats, count: int, reach: float = np.inf) -> tuple[Floats, Ints]:
        """The (queries, count) distances and rows, nearest first. Where too few are in reach, they are inf and -1."""
        queries = group.astype(np.int64), np.ascontiguousarray(points)
        return _nearest(self._group, self._points, self._row, *queries, count, float(reach))


@compiled
def _nearest(
    group: Ints, points: Floats, row: Ints, query_group: Ints, queries: Floats, count: int, reach: float
) -> tuple[Floats, Ints]:
    distance, found = np.empty((len(queries), count)), np.empty((len(queries), count), dtype=np.int64)
    start = stop = 0
    for query in range(len(queries)):
        if query == 0 or query_group[query] != query_group[query - 1]:
            start = first_not_below(group, query_group[query], 0, len(group))
            stop = first_not_below(group, query_group[query] + 1, start, len(group))
        for rank in range(count):
            distance[query, rank], found[query, rank] = reach**2, -1
        # Walk outwards along the first axis, until that axis alone is too far.
        right = first_not_below(points[:, 0], queries[query, 0], start, stop)
        left = right - 1
        while True:
            to_left = queries[query, 0] - points[left, 0] if left >= start else np.inf
            to_right = points[right, 0] - queries[query, 0] if right < stop else np.inf
            if not min(to_left, to_right) ** 2 < distance[query, count - 1]:
                break
            if to_left < to_right:
                place, left = left, left - 1
            else:
                place, right = right, right + 1
            square, rank = 0.0, count
            for axis in range(points.shape[1]):
                square += (points[place, axis] - queries[query, axis]) ** 2
            while rank > 0 and square < distance[query, rank - 1]:
                rank -= 1
                if rank + 1 < count:
                    distance[query, rank + 1], found[query, rank + 1] = distance[query, rank], found[query, rank]
            if rank < count:
                distance[query, rank], found[query, rank] = square, row[place]
        for rank in range(count):
            distance[query, rank] = np.sqrt(distance[query, rank]) if found[query, rank] >= 0 else np.inf
    return distance, found


@compiled
def first_not_below(rising: np.ndarray, value: float, start: int, stop: int) -> int:
    """A binary search of rising[start:stop]."""
    while start < stop:
        middle = (start + stop) // 2
        if rising[middle] < value:
            start = middle + 1
        else:
            stop = middle
    return start
