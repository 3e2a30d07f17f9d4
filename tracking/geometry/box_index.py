"""Finding the boxes that touch, without comparing all pairs of a frame."""

from typing import NamedTuple

import numpy as np

from tracking.core.arrays import Floats, Ints
from tracking.core.compiled import compiled
from tracking.geometry.boxes import box_at, overlap_of
from tracking.geometry.nearest import first_not_below

USUAL_OVERLAPS = 4  # of a box; with more, the search is made twice


class Overlaps(NamedTuple):
    """Pairs of boxes that overlap, ordered by `one`. Each field is (pairs,)."""

    one: Ints
    other: Ints
    iou: Floats
    inside: Floats  # the share of `one` that lies in `other`
    holds: Floats  # the share of `other` that lies in `one`


class BoxIndex:
    """An index of (n, 4) boxes in (n,) frames, which must be ordered by frame and left edge, as `Detections` are."""

    def __init__(self, frame: Ints, box: Floats) -> None:
        self._frame, self._box = _plain(frame, box)
        self._reach = _reaches(self._frame, self._box)

    def touching(self, frame: Ints, box: Floats, but_itself: bool = False) -> Overlaps:
        """Pair each of these (n, 4) boxes with each indexed box that it overlaps in its frame."""
        room = USUAL_OVERLAPS * len(frame)
        while True:
            rows, shares = np.empty((2, room), dtype=np.int64), np.empty((3, room))
            count = _touching(self._frame, self._box, self._reach, *_plain(frame, box), but_itself, rows, shares)
            if count <= room:
                return Overlaps(*rows[:, :count], *shares[:, :count])
            room = count


def _plain(frame: Ints, box: Floats) -> tuple[Ints, Floats]:
    return np.ascontiguousarray(frame, dtype=np.int64), np.ascontiguousarray(box, dtype=float)


@compiled
def _reaches(frame: Ints, box: Floats) -> Floats:
    """The rightmost edge so far in each box's frame."""
    reach = np.empty(len(frame))
    for row in range(len(frame)):
        reach[row] = box[row, 0] + box[row, 2]
        if row > 0 and frame[row] == frame[row - 1]:
            reach[row] = max(reach[row], reach[row - 1])
    return reach


@compiled
def _touching(
    frame: Ints, box: Floats, reach: Floats, when: Ints, queries: Floats, but_itself: bool, rows: Ints, shares: Floats
) -> int:
    """Write as many pairs as there is room for, and count them all."""
    count = start = stop = 0
    for query in range(len(when)):
        if query == 0 or when[query] != when[query - 1]:
            start = first_not_below(frame, when[query], 0, len(frame))
            stop = first_not_below(frame, when[query] + 1, start, len(frame))
        own = box_at(queries, query)
        for row in range(first_not_below(reach, own[0], start, stop), stop):
            if box[row, 0] >= own[0] + own[2]:
                break
            iou, inside, holds = overlap_of(own, box_at(box, row))
            if iou > 0 and not (but_itself and row == query):
                if count < rows.shape[1]:
                    rows[0, count], rows[1, count] = query, row
                    shares[0, count], shares[1, count], shares[2, count] = iou, inside, holds
                count += 1
    return count


def overlaps_within(frame: Ints, box: Floats) -> Overlaps:
    """Every ordered pair of different boxes, of these (n, 4), that overlap in a frame."""
    return BoxIndex(frame, box).touching(frame, box, but_itself=True)


def best_of_each(owner: Ints, value: Floats, count: int) -> tuple[Floats, Ints]:
    """Each owner's largest of the (n,) values and its position, both (count,), or 0 and -1. Of equals, the last."""
    best, position = np.zeros(count), np.full(count, -1)
    _find_best(np.ascontiguousarray(owner, dtype=np.int64), np.ascontiguousarray(value, dtype=float), best, position)
    return best, position


@compiled
def _find_best(owner: Ints, value: Floats, best: Floats, position: Ints) -> None:
    for place in range(len(owner)):
        if position[owner[place]] < 0 or value[place] >= best[owner[place]]:
            best[owner[place]], position[owner[place]] = value[place], place
