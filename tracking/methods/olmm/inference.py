"""Predict with the LSTM, associate by nearest neighbours, let targets survive, freeze or be born, and learn."""

import numpy as np
import torch

from tracking.association.online import Decision, Frame, run_online
from tracking.association.point_targets import Forecast, PointTargets
from tracking.core.arrays import Floats
from tracking.core.identities import Identities
from tracking.core.observations import Observations
from tracking.geometry.camera_path import Points, centre_points
from tracking.methods.olmm.histories import Histories
from tracking.methods.olmm.neighbours import nearest_neighbours
from tracking.methods.olmm.networks import MotionModel
from tracking.methods.olmm.settings import Settings


def associate(video: Observations, model: torch.device, settings: Settings) -> Identities:
    return run_online(Tracker(model, settings), video)


class Tracker:
    def __init__(self, model: torch.device, settings: Settings) -> None:
        """Start with an untrained network. There are no weights to load, so `model` only says where it runs."""
        self._settings, self._histories = settings, Histories()
        self._targets = PointTargets(settings.min_hits, settings.max_gap_seconds)
        self.motion = MotionModel(model, settings.learning_rate, settings.seed)

    def step(self, frame: Frame) -> list[Decision]:
        settings, targets, histories = self._settings, self._targets, self._histories
        are_boxes = bool(frame.box[:, 2:].any())
        if are_boxes:
            frame = frame.only(np.flatnonzero(frame.confidence >= settings.weak_confidence))
        points, strong = centre_points(frame.box), (frame.confidence >= settings.min_confidence) | (not are_boxes)
        histories.keep(targets.begin(frame))
        histories.advance(frame.steps, frame.affine)

        lines = histories.lines(targets.speed_prior(histories.last_step()))
        speed, frozen = np.abs(lines.velocity), targets.manager.misses > 0
        axes = lines.axes(np.sqrt(np.trace(targets.noise(speed), axis1=1, axis2=2) / 2))
        features, moving = lines.features(axes), targets.manager.hits > 1
        position = lines.position.copy()
        position[moving] += axes[moving] * (self.motion.predict(features[moving]) @ np.array([1, 1j]))
        forecast = Forecast(_pairs(position), speed, lines.spread)

        fit = targets.fit(frame, forecast)
        target, detection = nearest_neighbours(np.where(frozen[:, None] & ~strong, np.inf, -fit.gain))
        targets.record(frame, forecast, fit, target, detection)
        histories.extend(target, points[detection])

        genuine = targets.manager.confirmed[target]
        examples, outcomes = target[genuine], points[detection[genuine]]
        histories.adapt(examples, outcomes - position[examples])
        self.motion.learn(features[examples], _pairs((outcomes - lines.position[examples]) / axes[examples]))

        born = np.setdiff1d(np.flatnonzero(strong), detection)
        histories.add(points[born])
        return targets.end(frame, born)

    def flush(self) -> list[Decision]:
        return []


def _pairs(points: Points) -> Floats:
    return np.column_stack([points.real, points.imag])
