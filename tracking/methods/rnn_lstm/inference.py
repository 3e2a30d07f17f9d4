"""Tracking by the RNN and the LSTM: predict, associate, update. Existence rules birth and death."""

import numpy as np
import torch
from torch import Tensor

from tracking.association.candidates import Candidates, likeliest
from tracking.association.likelihood import move_states, pair_log_densities, states_of, units_of
from tracking.association.matching import assign_confirmed_first, assign_in_stages
from tracking.association.online import Decision, Frame, run_online
from tracking.association.steady_lines import SteadyLines
from tracking.association.track_manager import TrackManager
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.identities import Identities
from tracking.core.observations import Observations
from tracking.methods.rnn_lstm.distances import matrix_rows
from tracking.methods.rnn_lstm.networks import Belief, Model
from tracking.methods.rnn_lstm.settings import Settings
from tracking.nn.layers import probabilities, tensor_for, to_array

MAX_DISTANCE = 2.0
"""For Hungarian matching. A distance is minus the log-likelihood under the RNN's prediction."""
CONTINUITY = 7.0
"""Added to that for a target that was seen in the last frame."""
NEW_TARGET_DISTANCE = 10.0


def associate(video: Observations, model: Model, settings: Settings) -> Identities:
    return run_online(Tracker(model, settings), video)


class Tracker:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings, self._manager = model, settings, TrackManager(is_learned=True)
        self._state: Floats = np.zeros((0, 4))
        self._existence: Floats = np.zeros(0)
        self._lines = SteadyLines()
        with torch.inference_mode():
            self._belief, _ = model.motion.newborn(*tensor_for(model, np.zeros((2, 0))))

    @torch.inference_mode()
    def step(self, frame: Frame) -> list[Decision]:
        settings, manager, rnn = self._settings, self._manager, self._model.motion
        exists = (self._existence >= settings.death_existence) | (manager.misses == 0)
        self._keep(manager.survivors(frame, settings.max_gap_seconds) & exists)
        frame = frame.only(np.flatnonzero(frame.confidence >= settings.weak_confidence))
        measured, step = states_of(frame.box), frame.elapsed / frame.steps

        move_states(self._state, frame.affine)
        self._lines.predict(frame)
        belief, move, log_spread = rnn.predict(self._belief, self._each(frame.elapsed, len(manager)))
        self._state += to_array(move) * units_of(self._state)
        target, detection = self._associate(frame, to_array(log_spread), self._settings.association)

        surprise, confidence = np.zeros_like(self._state), np.zeros(len(manager))
        unit = units_of(self._state)
        surprise[target] = (measured[detection] - self._state[target]) / unit[target]
        confidence[target] = frame.confidence[detection]
        hit = np.bincount(target, minlength=len(manager)) > 0
        surprises, hits, confidences = (tensor_for(rnn, part) for part in (surprise, hit, confidence))
        self._belief, correction, existence = rnn.update(
            belief, surprises, log_spread, hits, confidences, self._each(step, len(manager))
        )
        self._state += to_array(correction) * unit
        self._existence = probabilities(existence)
        unseen = frame.seconds - manager.last_seen[target]
        manager.record(frame, target, detection)
        self._lines.update(frame, target, measured[detection], manager.hits[target], unseen)

        is_free = np.bincount(detection, minlength=len(measured)) == 0
        born = np.flatnonzero(is_free & (frame.confidence >= settings.min_confidence))
        if len(born):
            newborn, existence = rnn.newborn(tensor_for(rnn, frame.confidence[born]), self._each(step, len(born)))
            self._belief = Belief(*map(torch.cat, zip(self._belief, newborn, strict=True)))
            self._state = np.vstack([self._state, measured[born]])
            self._existence = np.append(self._existence, probabilities(existence))
            self._lines.add(measured[born])
            manager.add(frame, born)
        return manager.release(self._existence >= settings.birth_existence)

    def flush(self) -> list[Decision]:
        return []

    def _associate(self, frame: Frame, log_spread: Floats, association: str) -> tuple[Ints, Ints]:
        manager, strong = self._manager, frame.confidence >= self._settings.min_confidence
        if association == "lstm" and not self._model.is_first:
            return assign_confirmed_first(
                self._chances(frame, log_spread) - self._settings.min_match, manager.confirmed, strong
            )
        distance = -pair_log_densities(self._state, log_spread, states_of(frame.box))
        if association == "lstm":
            established = [self._first_chances(distance, frame) - self._settings.min_match]
        else:
            recent = (manager.misses == 0)[:, None]
            established = [(MAX_DISTANCE + CONTINUITY * recent - distance) * strong, -distance * recent]
        # A target with one measurement has no speed yet, so it gets a wide reach but only the left-overs.
        new = (manager.hits == 1)[:, None]
        return assign_in_stages(*(gain * ~new for gain in established), (NEW_TARGET_DISTANCE - distance) * strong * new)

    def _chances(self, frame: Frame, log_spread: Floats) -> Floats:
        """The LSTM's (targets, detections) assignment probabilities. It takes the targets from left to right."""
        lstm, probability = self._model.association, np.zeros((len(self._state), len(frame.box) + 1))
        if len(self._state):
            order, found = self._left_to_right(frame, log_spread)
            rows, present = tensor_for(lstm, found.features[None]), tensor_for(lstm, found.detection[None] >= 0)
            probability[order[:, None], found.detection] = to_array(lstm(rows, present)[0, :, :-1].exp())
        return probability[:, :-1]

    def _left_to_right(self, frame: Frame, log_spread: Floats) -> tuple[Ints, Candidates]:
        order = np.argsort(self._state[:, 0], kind="stable")
        return order, Candidates._make(
            part[order] for part in likeliest(self._manager, frame, self._lines.state, self._state, log_spread)
        )

    def _first_chances(self, distance: Floats, frame: Frame) -> Floats:
        """The same for weights of format 1, whose LSTM knows nothing of new targets."""
        lstm, probability = self._model.association, np.zeros_like(distance)
        order = np.flatnonzero(self._manager.hits > 1)
        order = order[np.argsort(self._state[order, 0], kind="stable")]
        if len(order):
            nearest, rows, present = matrix_rows(distance[order], frame.confidence, self._manager.misses[order] > 0)
            chances = to_array(lstm(tensor_for(lstm, rows[None]), tensor_for(lstm, present[None]))[0, :, :-1].exp())
            # Each target keeps its own first choice alone, so the matching only settles who gets a shared one.
            row, column = np.nonzero(present & (chances == chances.max(axis=1, keepdims=True)))
            probability[order[row], nearest[row, column]] = chances[row, column]
        return probability

    def _keep(self, alive: Bools) -> None:
        if not alive.all():
            self._manager.keep(alive)
            self._lines.keep(alive)
            self._state, self._existence = self._state[alive], self._existence[alive]
            self._belief = Belief(*(part[tensor_for(self._model, alive)] for part in self._belief))

    def _each(self, value: float, count: int) -> Tensor:
        return self._belief.unseen.new_full((count,), value)
