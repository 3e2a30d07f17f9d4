"""Stabilised coordinates, in which the camera is still. Points are complex, so a turn with a zoom is one product."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from tracking.core.arrays import Floats, Ints
from tracking.core.observations import CameraMotion
from tracking.geometry.picture import zoom

Points = NDArray[np.complexfloating]

# A camera that drives forward zooms without end; past this, float64 could no longer tell neighbours apart.
MAX_LOG_ZOOM = 18.0


def centre_points(box: Floats) -> Points:
    """The (n,) centres of (n, 4) boxes, as x + iy."""
    return (box[:, 0] + box[:, 2] / 2) + 1j * (box[:, 1] + box[:, 3] / 2)


def boxes_around(centre: Points, size: Floats) -> Floats:
    """The (n, 4) boxes with these (n,) centres and (n, 2) widths and heights."""
    return np.column_stack([centre.real - size[:, 0] / 2, centre.imag - size[:, 1] / 2, size])


@dataclass(frozen=True)
class CameraPath:
    """The map between (n,) points in pixels and in stabilised coordinates: pixels = (stabilised + shift) * gain."""

    frame: Ints  # (n,) the frames in which the camera moved
    gains: Points  # (n + 1,) turn and zoom, before the first move and after each
    shifts: Points  # (n + 1,) in stabilised pixels

    @classmethod
    def between(cls, camera: CameraMotion, first: int, last: int, pivot: complex) -> Self:
        """The path over these frames. Each affine map becomes the turn, zoom and shift that agrees at `pivot`."""
        within = (camera.frame > first) & (camera.frame <= last)
        affine = camera.affine[within]
        log_zoom = np.log(zoom(affine))
        log_zoom *= MAX_LOG_ZOOM / np.abs(np.cumsum(log_zoom)).max(initial=MAX_LOG_ZOOM)
        turn = np.arctan2(affine[:, 1, 0] - affine[:, 0, 1], affine[:, 0, 0] + affine[:, 1, 1])
        factor = np.exp(log_zoom + 1j * turn)
        moved = affine @ [pivot.real, pivot.imag, 1]
        offset = moved[:, 0] + 1j * moved[:, 1] - factor * pivot
        gains = np.cumprod(factor)
        return cls(camera.frame[within], np.append(1, gains), np.append(0, np.cumsum(offset / gains)))

    def at(self, frame: Ints) -> tuple[Points, Points]:
        place = np.searchsorted(self.frame, frame, side="right")
        return self.gains[place], self.shifts[place]

    def to_stabilised(self, pixels: Points, frame: Ints) -> Points:
        gain, shift = self.at(frame)
        return pixels / gain - shift

    def to_pixels(self, stabilised: Points, frame: Ints) -> Points:
        gain, shift = self.at(frame)
        return (stabilised + shift) * gain
