"""A moving pinhole camera, and the boxes that it sees."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.core.arrays import Floats, Ints
from tracking.core.observations import CameraMotion
from tracking.geometry.camera_path import Points
from tracking.training.labelling import TrueBoxes
from tracking.training.world.stage import Actors, Stage

PICTURE = (1280, 720)
MIDDLE = complex(*PICTURE) / 2
SMALLEST_PIXELS = 9


@dataclass(frozen=True)
class Camera:
    """It looks along z when its yaw is 0. The arrays are (frames,)."""

    place: Points  # on the ground, in metres
    height: float
    yaw: Floats  # radians to the right
    pitch: Floats  # radians downwards
    focal: Floats  # pixels
    near: float  # the distances along the ground between which the action is
    far: float

    @classmethod
    def aimed(cls, stage: Stage, height: float, near: float, far: float, unrest: float, speed: float = 0) -> Self:
        """A camera on the ground between `near` and `far`. An `unrest` of 1 is a hand-held one, and 0 a fixed one."""
        steepest, flattest = np.arctan2(height, near), np.arctan2(height - 1.8, far)
        focal = np.clip(PICTURE[1] / (steepest - flattest) * stage.random.uniform(0.55, 1), 600, 3000)

        def turning(swing: float) -> Floats:
            motions = ((stage.between(0.3, 8), 0.12), (stage.between(3, 40), 0.7), (swing * stage.between(20, 400), 5))
            return unrest * sum(pixels * stage.sway(1, seconds)[0] for pixels, seconds in motions) / focal

        yaw, pitch = turning(1), flattest + stage.random.uniform(0.1, 0.45) * (steepest - flattest) + turning(0.1) / 2
        zoom = np.exp(unrest * stage.random.choice([0, 0, 0.15]) * stage.sway(1, 4)[0])
        course = 1j * np.exp(-1j * (yaw + stage.random.choice([0, 0, 0, stage.random.normal()])))
        return cls(stage.travelled(speed * course), height, yaw, pitch, focal * zoom, near, far)

    @property
    def half_angle(self) -> float:
        return float(np.arctan(MIDDLE.real / self.focal[0]))

    def spots(self, stage: Stage, count: int) -> tuple[Ints, Points]:
        """(count,) random frames, and a place on the ground that is in view in each."""
        random, frame = stage.random, stage.random.integers(stage.frames, size=count)
        ahead = self.near + (self.far - self.near) * random.random(count) ** random.uniform(0.7, 1.5)
        aside = np.hypot(ahead, self.height) * np.tan(self.half_angle) * random.uniform(-1, 1, count)
        return frame, self.place[frame] + (aside + 1j * ahead) * np.exp(-1j * self.yaw[frame])

    def _projected(self, ground: Points, up: Floats | float) -> tuple[Points, Floats]:
        """Pixels, and metres of depth, of (..., frames) places."""
        local, down = (ground - self.place) * np.exp(1j * self.yaw), self.height - up
        depth = local.imag * np.cos(self.pitch) + down * np.sin(self.pitch)
        below = down * np.cos(self.pitch) - local.imag * np.sin(self.pitch)
        return MIDDLE + (local.real + 1j * below) * self.focal / depth.clip(0.1), depth

    def filmed(self, actors: Actors, clipped: bool) -> TrueBoxes:
        """The boxes that are in view. `clipped` cuts them at the picture's edges."""
        up, ray = actors.lift + actors.height / 2, actors.ground - self.place
        centre, depth = self._projected(actors.ground, up)
        turned, slope = actors.heading - np.angle(ray), np.abs(np.arctan2(self.height - up, np.abs(ray)))
        sine, cosine = np.abs(np.sin(turned)), np.abs(np.cos(turned))
        across, along = (
            np.hypot(actors.length * one, actors.width * other) for one, other in ((sine, cosine), (cosine, sine))
        )
        size = (across + 1j * (actors.height * np.cos(slope) + along * np.sin(slope))) * self.focal / depth.clip(0.1)
        outside = np.maximum(np.abs((centre - MIDDLE).real) - MIDDLE.real - 0.25 * size.real, 0)
        outside += np.maximum(np.abs((centre - MIDDLE).imag) - MIDDLE.imag - 0.2 * size.imag, 0)
        in_range = (depth > 1.8) & (np.abs(ray) < 1.6 * self.far + self.height)
        actor, frame = np.nonzero((outside == 0) & in_range & (np.abs(size) > SMALLEST_PIXELS))
        ends = (centre[actor, frame] + sign * size[actor, frame] / 2 for sign in (-1, 1))
        low, high = (np.column_stack([end.real, end.imag]) for end in ends)
        if clipped:
            low, high = low.clip(0, PICTURE), high.clip(0, PICTURE)
        label = np.broadcast_to(actors.label, depth.shape)[actor, frame].astype(np.int64)
        return TrueBoxes.ordered(frame + 1, np.hstack([low, high - low]), actor, label)

    def measured(self, stage: Stage) -> CameraMotion:
        """The motion as the background shows it, with a little error. Nearer objects have parallax besides."""
        reach = np.minimum(self.height / np.tan(self.pitch.clip(0.01)), 1.5 * self.far)
        target = self.place + 1j * reach * np.exp(-1j * self.yaw)
        (before, depth), (after, next_depth) = self._projected(target, 0), self._projected(np.roll(target, 1), 0)
        zoom = self.focal[1:] / self.focal[:-1] * depth[:-1] / next_depth[1:]
        error = stage.between(0.02, 0.4) * stage.wander(1, 0.1)[0, 1:]
        shift = after[1:] - zoom * before[:-1] + error
        affine = np.zeros((len(zoom), 2, 3))
        affine[:, 0, 0], affine[:, 1, 1], affine[:, 0, 2], affine[:, 1, 2] = zoom, zoom, shift.real, shift.imag
        return CameraMotion(np.arange(2, stage.frames + 1), affine)
