"""What a method is given: one video's detections, clock and camera motion, as arrays."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pyarrow as pa

from tracking.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Detections:
    """Boxes or points, ordered by frame and then by their values, so that the input's row order has no effect."""

    frame: Ints
    box: Floats
    """Left, top, width, height. A point has no width and no height: both are 0."""
    score: Floats
    """On the detector's own scale; NaN where it gave none."""
    label: Ints
    """Positions in `label_names`."""
    label_names: tuple[str, ...]
    detection_id: Ints
    appearance: Floats | None = None

    @classmethod
    def from_table(cls, table: pa.Table, appearance: Floats | None = None) -> Self:
        """From a table with the DETECTIONS schema, and a vector for each of its rows."""
        frame, score, detection_id = (table[name].to_numpy() for name in ("frame", "score", "detection_id"))
        box = np.column_stack([table[side].fill_null(0).to_numpy() for side in "xywh"])
        encoded = table["label"].combine_chunks().dictionary_encode()
        names, rank = np.unique(np.array(encoded.dictionary.to_pylist(), dtype=str), return_inverse=True)
        label = rank[encoded.indices.to_numpy()]
        unordered = cls(frame, box, score, label, tuple(names.tolist()), detection_id, appearance)
        return unordered[unordered._order()]

    def _order(self) -> Ints:
        # Complex numbers sort by their real part first. That settles all but a few rows, far faster than seven keys.
        place = self.frame + 1j * self.box[:, 0]
        order = np.argsort(place, kind="stable")
        place = place[order]
        same = place[1:] == place[:-1]
        tied = np.flatnonzero(np.append(same, False) | np.append(False, same)) if len(order) else order
        rows = order[tied]
        order[tied] = rows[np.lexsort((self.label[rows], -self.score[rows], *self.box[rows].T[::-1], self.frame[rows]))]
        return order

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


@dataclass(frozen=True)
class Clock:
    """Turns frame numbers, from 1, into seconds."""

    fps: float
    stride: int = 1
    """Only frames 1, 1 + stride, … were looked at."""
    timestamps: Floats | None = None
    """Seconds of each frame, where the source has them."""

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
    """How the picture moves. A frame that is not listed did not move, so the default is a still camera."""

    frame: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """Rising, from 1."""
    affine: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))
    """For each listed frame, the map from the pixels of the frame before it to its own."""
    cuts: Ints = field(default_factory=lambda: np.zeros(0, dtype=np.int64))
    """The first frame of each new shot."""


@dataclass(frozen=True)
class Observations:
    """All that is known of one video without its ground truth."""

    detections: Detections
    clock: Clock
    camera: CameraMotion = field(default_factory=CameraMotion)
    frame_size: tuple[int, int] | None = None
    """Width and height in pixels."""
