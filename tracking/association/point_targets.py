"""Targets known by position alone: how well a detection fits each, and whether each is real or clutter."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from tracking.association.online import Decision, Frame
from tracking.association.point_scales import PointScales
from tracking.association.track_manager import UNCONFIRMED_MISSES, TrackManager
from tracking.core.arrays import Bools, Floats, Ints
from tracking.geometry.picture import centres

SURVIVES = 0.98
"""The chance, at each step, that a target is still there."""
TAIL = 4.0
"""Degrees of freedom of the errors' Student's t distribution."""
SCENE_WEIGHT = 3.0
"""The scene's noise counts as this many of a target's own errors."""
ERROR_MEMORY = 0.93
ANY_SPEED = 0.004
"""Weight of a scale-free law for a target's first step, which lets a fast one be found among slow ones."""
MIN_NOISE_IN_STEPS, MIN_NOISE_IN_BOXES, MIN_STEP_IN_BOXES = 0.05, 0.04, 0.15
MAX_NOISE_IN_BOXES, MAX_STEP_IN_BOXES = 0.3, 4.0
"""Without these, boxes that are strewn at random would pass for wild movers."""
NEW_CLAIM, LOST_CLAIM = 0.7, 0.15
"""A new target, and a lost one, compete as if at least this likely to be real; otherwise none could prove itself."""
SURE_ERROR, LOST_ERROR, HOPELESS_ERROR = -4.0, 4.0, 7.0
"""A target is given out below the first, a confirmed one stops at the second, and any other dies at the last."""
FOLLOWED_ERROR = -3.5
"""Targets below this, which is near the least that a step leaves, tell how often a target is missed."""
STRAY_ERROR = 0.0
"""A detection that leaves its target more likely false than real counts towards the density of clutter."""
ALLOWED_MISSES = 3


@dataclass(frozen=True)
class Forecast:
    """Where each target is expected in this frame."""

    position: Floats  # (targets, 2)
    speed: Floats  # (targets,) distance in one step
    spread: Floats  # (targets,) variance of a detection around `position`, in variances of the detector's noise


@dataclass(frozen=True)
class Fit:
    """How well each detection fits each target, as (targets, detections) matrices."""

    ratio: Floats  # how much likelier the detection is from the target than as a stray
    odds: Floats  # of the link, against the target being missed and the detection a stray

    @property
    def gain(self) -> Floats:
        return np.log(self.odds + 1e-300)


def _link_shares(odds: Floats, target: Ints, detection: Ints) -> Floats:
    """The (links,) probabilities: each link's share of the (targets, detections) odds of all that exclude it."""
    own = odds[target, detection]
    return own / (odds.sum(axis=1)[target] + odds.sum(axis=0)[detection] - own + 1)


def sizes(box: Floats) -> Floats:
    """The (n,) units in which the motion of (n, 4) boxes is measured: a box's size, or 1 for a point."""
    return np.where(box[:, 2:].any(axis=1), np.sqrt(box[:, 2] * box[:, 3]), 1)


class PointTargets:
    def __init__(self, min_hits: int, max_gap_seconds: float) -> None:
        self.scales, self.manager = PointScales(), TrackManager()
        self._min_hits, self._max_gap_seconds = min_hits, max_gap_seconds
        self.genuinity_error: Floats = np.zeros(0)
        """The log odds that a target is clutter, or gone."""
        self._size: Floats = np.zeros(0)
        self._scatter: Floats = np.zeros((0, 2, 2))
        """The sum of a target's own squared errors, since noise may differ with place and direction."""
        self._scatter_weight: Floats = np.zeros(0)
        self._step = self._noise = 0.0

    def begin(self, frame: Frame) -> Bools:
        """Take note of the frame and drop the targets that have died. Returns which ones live on."""
        manager, scales, points = self.manager, self.scales, centres(frame.box)
        scales.observe(points, sizes(frame.box), frame.steps)
        if len(points):
            are_boxes, resolution = frame.box[:, 2:].any(), 1e-9 * np.abs(points).max() + 1e-30
            self._noise = max(scales.noise, MIN_NOISE_IN_BOXES if are_boxes else resolution)
            self._step = max(scales.step, self._noise, MIN_STEP_IN_BOXES * are_boxes)
            if are_boxes:
                self._noise, self._step = min(self._noise, MAX_NOISE_IN_BOXES), min(self._step, MAX_STEP_IN_BOXES)

        missed = manager.misses + frame.steps - 1
        error = self.genuinity_error - (frame.steps - 1) * np.log(1 - scales.detection_rate)
        error = np.logaddexp(error, np.log(1 - SURVIVES)) - np.log(SURVIVES)
        self.genuinity_error = np.where(manager.confirmed & (missed > 0), np.minimum(error, LOST_ERROR), error)
        allowed = np.where(manager.confirmed, ALLOWED_MISSES, UNCONFIRMED_MISSES)
        alive = manager.survivors(frame, self._max_gap_seconds) | ((missed <= allowed) & (not frame.after_cut))
        alive &= self.genuinity_error < HOPELESS_ERROR
        manager.keep(alive)
        self.genuinity_error, self._size = self.genuinity_error[alive], self._size[alive]
        self._scatter, self._scatter_weight = self._scatter[alive], self._scatter_weight[alive]
        return alive

    def speed_prior(self, first_step: Floats) -> Floats:
        """The deviation of a target's speed, in units of noise: the scene's, unless its first step was longer."""
        step = np.maximum(self._step * self._size, first_step / 2)
        return step / np.maximum(self._noise * self._size, MIN_NOISE_IN_STEPS * step)

    def noise(self, speed: Floats) -> Floats:
        """The (targets, 2, 2) covariances of the detector's noise."""
        usual = np.maximum(self._noise * self._size, MIN_NOISE_IN_STEPS * speed)
        prior = SCENE_WEIGHT * usual[:, None, None] ** 2 * np.eye(2)
        return (prior + self._scatter) / (SCENE_WEIGHT + self._scatter_weight)[:, None, None]

    def fit(self, frame: Frame, forecast: Forecast) -> Fit:
        points, new = centres(frame.box), self.manager.hits == 1
        if len(points) == 0 or len(new) == 0:
            return Fit(*np.zeros((2, len(new), len(points))))
        speed = np.where(new, self._step * self._size, forecast.speed)
        xx, xy, _, yy = (self.noise(speed) * forecast.spread[:, None, None]).reshape(-1, 4).T[..., None]
        dx, dy = (points[:, axis] - forecast.position[:, axis, None] for axis in (0, 1))
        determinant = np.maximum(xx * yy - xy**2, 1e-12 * xx * yy)
        distance = (yy * dx**2 - 2 * xy * dx * dy + xx * dy**2) / determinant
        density = (1 + distance / TAIL) ** (-1 - TAIL / 2) / (2 * np.pi * np.sqrt(determinant))
        density[new] += ANY_SPEED / (dx[new] ** 2 + dy[new] ** 2 + xx[new])
        ratio = density / self.scales.stray_density(points, self._step * sizes(frame.box))
        least = np.where(self.manager.confirmed, LOST_CLAIM, NEW_CLAIM)
        seen = self.scales.detection_rate * np.maximum(expit(-self.genuinity_error), least)
        return Fit(ratio, ratio * (seen / (1 - seen))[:, None])

    def record(self, frame: Frame, forecast: Forecast, fit: Fit, target: Ints, detection: Ints) -> None:
        manager, rate = self.manager, self.scales.detection_rate
        was_followed = (self.genuinity_error < FOLLOWED_ERROR) & (manager.misses == 0)
        self.scales.learn_sightings(np.bincount(target, minlength=len(manager))[was_followed].astype(float))
        evidence = np.full(len(manager), 1 - rate)
        evidence[target] += rate * fit.ratio[target, detection]
        self.genuinity_error -= np.log(evidence)
        self._size[target] = sizes(frame.box[detection])

        error = (centres(frame.box[detection]) - forecast.position[target]) / np.sqrt(forecast.spread[target, None])
        moving = manager.hits[target] > 1
        known, error = target[moving], error[moving]
        self._scatter[known] = ERROR_MEMORY * self._scatter[known] + error[:, :, None] * error[:, None]
        self._scatter_weight[known] = ERROR_MEMORY * self._scatter_weight[known] + 1
        sure = self.genuinity_error[known] < SURE_ERROR
        size = self._size[known[sure]]
        self.scales.learn_motion(forecast.speed[known[sure]] / size, np.hypot(*error[sure].T) / size)
        self.scales.learn_strays(centres(frame.box[detection[self.genuinity_error[target] > STRAY_ERROR]]))
        manager.record(frame, target, detection, _link_shares(fit.odds, target, detection))

    def end(self, frame: Frame, born: Ints) -> list[Decision]:
        """Start a target at each of these detections, and give out what is held for those that are surely real."""
        manager, count = self.manager, len(born)
        manager.add(frame, born)
        self.genuinity_error = np.append(self.genuinity_error, np.full(count, -logit(self.scales.real_share)))
        self._size = np.append(self._size, sizes(frame.box[born]))
        self._scatter = np.concatenate([self._scatter, np.zeros((count, 2, 2))])
        self._scatter_weight = np.append(self._scatter_weight, np.zeros(count))
        sure = (self.genuinity_error < SURE_ERROR) & (manager.hits >= self._min_hits)
        self.scales.learn_strays(centres(frame.box[born]))
        self.scales.learn_births(count, int((sure & ~manager.confirmed).sum()))
        return manager.release(sure, withheld=~sure)
