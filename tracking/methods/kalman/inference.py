"""Predict, match by overlap and then by distance, update."""

import numpy as np

from tracking.arrays import Floats, Ints
from tracking.filters import Filters
from tracking.geometry import iou
from tracking.identities import Identities
from tracking.lifecycle import Roster
from tracking.matching import assign
from tracking.methods.kalman.settings import Settings
from tracking.observations import Observations
from tracking.online import Decision, Frame, run_online
from tracking.picture import centre_form, corner_form

WEAK_MIN_IOU = 0.5
GATE = 13.3
"""The 99th percentile of chi-squared with four degrees of freedom."""
NEW_TARGET_STEP = np.array([2.0, 2.0, 0.02, 0.02])
"""How far an object of unknown speed may move and grow in one step, in box sizes."""
UNCONFIRMED_MISSES = 1


def associate(video: Observations, model: None, settings: Settings) -> Identities:
    return run_online(Tracker(model, settings), video)


class Tracker:
    def __init__(self, model: None, settings: Settings) -> None:
        self._settings, self._filters, self._roster = settings, Filters(), Roster()

    def step(self, frame: Frame) -> list[Decision]:
        settings, filters, roster = self._settings, self._filters, self._roster
        self._retire(frame)
        filters.freeze_size(roster.misses > 0)
        filters.predict(frame.elapsed, settings.process_noise * _unit(filters.value), frame.affine)

        measured = centre_form(frame.box)
        unit = _unit(measured)
        target, detection = self._match(frame, measured)
        filters.update(target, measured[detection], settings.measurement_noise * unit[detection])
        roster.record(frame, target, detection, np.full(len(target), np.nan))

        born = frame.confidence >= settings.min_confidence
        born[detection] = False
        if born.any():
            speed = NEW_TARGET_STEP * frame.steps / frame.elapsed
            filters.add(measured[born], settings.measurement_noise * unit[born], speed * unit[born])
            roster.add(frame, np.flatnonzero(born))
        return roster.release(roster.hits >= settings.min_hits)

    def flush(self) -> list[Decision]:
        return []

    def _retire(self, frame: Frame) -> None:
        roster = self._roster
        missed = roster.misses + frame.steps - 1
        recent = (frame.seconds - roster.last_seen <= self._settings.max_gap_seconds) | (missed == 0)
        alive = recent & (roster.confirmed | (missed <= UNCONFIRMED_MISSES)) & (not frame.after_cut)
        if not alive.all():
            roster.keep(alive)
            self._filters.keep(alive)

    def _match(self, frame: Frame, measured: Floats) -> tuple[Ints, Ints]:
        settings, roster, predicted = self._settings, self._roster, self._filters.value
        overlap = iou(corner_form(predicted)[:, None], frame.box[None])
        strong, weak = frame.confidence >= settings.min_confidence, frame.confidence >= settings.weak_confidence
        partner = np.full(len(roster), -1)
        free = np.ones(len(measured), dtype=bool)

        def match(gain: Floats) -> None:
            target, detection = assign(gain * (partner < 0)[:, None] * free)
            partner[target], free[detection] = detection, False

        match((overlap - settings.min_iou) * strong * roster.confirmed[:, None])
        match((overlap - WEAK_MIN_IOU) * weak * (roster.misses == 0)[:, None])
        if (strong & free).any():
            # Small, fast objects do not overlap their own prediction until their speed is known.
            spread = self._filters.variance + 2 * (settings.measurement_noise * _unit(predicted)) ** 2
            distance = ((predicted[:, None] - measured) ** 2 / spread[:, None]).sum(axis=2)
            match((GATE - distance) * strong * (roster.misses <= UNCONFIRMED_MISSES)[:, None])
        target = np.flatnonzero(partner >= 0)
        return target, partner[target]


def _unit(state: Floats) -> Floats:
    return np.abs(state[:, [2, 3, 2, 3]]) + 1e-6
