"""The tracker of boxes: predict, match by overlap, then by distance, then by a turn, and update."""

import numpy as np

from tracking.association.kalman_filter import Filters
from tracking.association.matching import assign
from tracking.association.online import Decision, Frame
from tracking.association.track_manager import UNCONFIRMED_MISSES, TrackManager
from tracking.core.arrays import Floats, Ints
from tracking.geometry.boxes import iou
from tracking.geometry.picture import centre_form, corner_form
from tracking.methods.kalman.settings import Settings

WEAK_MIN_IOU = 0.5
GATE = 13.3
"""The 99th percentile of chi-squared with four degrees of freedom."""
NEW_TARGET_STEP = np.array([2.0, 2.0, 0.02, 0.02])
"""How far an object of unknown speed may move and grow in one step, in box sizes."""
TURN_REACH = 2.2
"""In a target's own steps: one that bounces straight back is two of them from where it was expected."""
TURN_SIZE_CHANGE = 0.25


class BoxTracker:
    def __init__(self, settings: Settings) -> None:
        self._settings, self._filters, self._manager = settings, Filters(), TrackManager()

    def step(self, frame: Frame) -> list[Decision]:
        settings, filters, manager = self._settings, self._filters, self._manager
        if not (alive := manager.survivors(frame, settings.max_gap_seconds)).all():
            manager.keep(alive)
            filters.keep(alive)
        filters.freeze_size(manager.misses > 0)
        filters.predict(frame.elapsed, settings.process_noise * _unit(filters.value), frame.affine)

        measured = centre_form(frame.box)
        unit = _unit(measured)
        overlap = iou(corner_form(filters.value)[:, None], frame.box[None])
        target, detection = self._match(frame, measured, overlap)
        filters.update(target, measured[detection], settings.measurement_noise * unit[detection])
        manager.record(frame, target, detection)

        born = frame.confidence >= settings.min_confidence
        born[detection] = False
        if born.any():
            speed = NEW_TARGET_STEP * frame.steps / frame.elapsed
            filters.add(measured[born], settings.measurement_noise * unit[born], speed * unit[born])
            manager.add(frame, np.flatnonzero(born))
        return manager.release(manager.hits >= settings.min_hits)

    def _match(self, frame: Frame, measured: Floats, overlap: Floats) -> tuple[Ints, Ints]:
        settings, manager, predicted = self._settings, self._manager, self._filters.value
        strong, weak = frame.confidence >= settings.min_confidence, frame.confidence >= settings.weak_confidence
        partner = np.full(len(manager), -1)
        free = np.ones(len(measured), dtype=bool)

        def match(gain: Floats) -> None:
            target, detection = assign(gain * (partner < 0)[:, None] * free)
            partner[target], free[detection] = detection, False

        match((overlap - settings.min_iou) * strong * manager.confirmed[:, None])
        match((overlap - WEAK_MIN_IOU) * weak * (manager.misses == 0)[:, None])
        if (strong & free).any():
            # Small, fast objects do not overlap their own prediction until their speed is known.
            spread = self._filters.variance + 2 * (settings.measurement_noise * _unit(predicted)) ** 2
            distance = ((predicted[:, None] - measured) ** 2 / spread[:, None]).sum(axis=2)
            match((GATE - distance) * strong * (manager.misses <= UNCONFIRMED_MISSES)[:, None])
        if (strong & free).any() and (lost := (partner < 0) & (manager.misses == 0)).any():
            surprise = measured - predicted[:, None]
            same_size = (np.abs(surprise[..., 2:]) < TURN_SIZE_CHANGE * measured[:, 2:]).all(axis=2)
            reach = TURN_REACH * frame.elapsed * np.hypot(*self._filters.rate[:, :2].T)
            match((reach[:, None] - np.hypot(surprise[..., 0], surprise[..., 1])) * same_size * strong * lost[:, None])
            turn = surprise[np.arange(len(manager)), partner] * (lost & (partner >= 0))[:, None] * [1, 1, 0, 0]
            self._filters.doubt_rate(turn / frame.elapsed, frame.elapsed)
        target = np.flatnonzero(partner >= 0)
        return target, partner[target]


def _unit(state: Floats) -> Floats:
    return np.abs(state[:, [2, 3, 2, 3]]) + 1e-6
