"""What a method is given: one video's detections, clock and camera motion, as arrays."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.flow import Flow


@dataclass(frozen=True)
class Detections:
    """Boxes or points, ordered by frame and then by their values, so that the input's row order has no effect."""

    frame: Ints  # (n,) from 1
    box: Floats  # (n, 4) left, top, width and height in pixels. A point's width and height are 0.
    score: Floats  # (n,) on the detector's own scale; NaN where it gave none
    label: Ints  # (n,) positions in `label_names`
    label_names: tuple[str, ...]
    detection_id: Ints  # (n,) the row in the input
    appearance: Floats | None = None  # (n, width) embeddings

    @classmethod
    def from_table(cls, table: pa.Table, appearance: Floats | None = None) -> Self:
        """Build from a table with the DETECTIONS schema, and (rows, width) embeddings."""
        frame, score, detection_id = (table[name].to_numpy() for name in ("frame", "score", "detection_id"))
        sides = [table[side].fill_null(0).to_numpy() for side in "xywh"]
        encoded = table["label"].combine_chunks().dictionary_encode()
        names, rank = np.unique(np.array(encoded.dictionary.to_pylist(), dtype=str), return_inverse=True)
        label = rank[encoded.indices.to_numpy()]
        order = _order(frame, sides, score, label)
        box = np.empty((len(order), 4), np.result_type(*sides))
        for i, side in enumerate(sides):
            box[:, i] = side[order]
        vectors = None if appearance is None else appearance[order]
        return cls(frame[order], box, score[order], label[order], tuple(names.tolist()), detection_id[order], vectors)

    def __len__(self) -> int:
        return len(self.frame)

    def __getitem__(self, rows: Ints | Bools | slice) -> Self:
        return replace(
            self,
            frame=self.frame[rows],
            box=self.box[rows],
            score=self.score[rows],
            label=self.label[rows],
            detection_id=self.detection_id[rows],
            appearance=None if self.appearance is None else self.appearance[rows],
        )

    @property
    def are_points(self) -> bool:
        return len(self) > 0 and not self.box[:, 2:].any()


def _order(frame: Ints, sides: list[Floats], score: Floats, label: Ints) -> Ints:
    """The (n,) order of `Detections`. One sort of frame, left edge and row, packed together, settles nearly all."""
    if len(frame) == 0:
        return np.zeros(0, dtype=np.int64)
    row_bits, left = len(frame).bit_length(), sides[0]
    left_bits = min(max(62 - row_bits - int(np.ptp(frame)).bit_length(), 0), 40)
    key = (frame - frame.min()).astype(np.int64, copy=False)
    key <<= left_bits
    if 1e-9 < (span := float(np.ptp(left))) < np.inf:
        key += ((left - left.min()) * (2**left_bits / 2 / span)).astype(np.int64)
    key <<= row_bits
    key += np.arange(len(key))
    key.sort()
    order = key & (2**row_bits - 1)
    key >>= row_bits
    same = key[1:] == key[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))
    rows = order[tied]
    order[tied] = rows[np.lexsort((label[rows], -score[rows], *(side[rows] for side in sides[::-1]), frame[rows]))]
    return order


@dataclass(frozen=True)
class Clock:
    """Turns frame numbers, from 1, into seconds."""

    fps: float
    stride: int = 1  # only frames 1, 1 + stride, … were examined
    timestamps: Floats | None = None  # (frames,) seconds of each frame, where the source has them

    def seconds(self, frame: Ints) -> Floats:
        if self.timestamps is None or len(self.timestamps) == 0:
            return (frame - 1) / self.fps
        known = np.minimum(frame, len(self.timestamps))
        return self.timestamps[known - 1] + (frame - known) / self.fps

    @property
    def step(self) -> float:
        """Seconds from one observed frame to the next."""
        return self.stride / self.fps


@dataclass(frozen=True)
class CameraMotion:
    """The camera's motion in n frames. A frame that is not listed did not move, so the default is a still camera."""

    frame: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # (n,) rising, from 1
    affine: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))  # (n, 2, 3) from the previous frame's pixels
    cuts: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))  # each new shot's first frame
    is_still: bool = False  # the user says so, where it would otherwise be unknown
    is_estimated: bool = False  # from the boxes, which may merely move together


@dataclass(frozen=True)
class Observations:
    """All that is known of one video without its ground truth."""

    detections: Detections
    clock: Clock
    camera: CameraMotion = field(default_factory=CameraMotion)
    frame_size: tuple[int, int] | None = None  # width and height in pixels
    flow: Flow | None = None  # where the detector saw only keyframes
