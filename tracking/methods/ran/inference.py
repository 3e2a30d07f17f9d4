"""Bipartite matching on the likelihood that each track's networks give each detection (Fang et al., section 3.3)."""

from dataclasses import dataclass, fields

import numpy as np
import torch
from scipy.special import expit
from torch import Tensor

from tracking.association.appearance import WIDTH
from tracking.association.candidates import likeliest
from tracking.association.likelihood import move_states, pair_log_densities, states_of, units_of
from tracking.association.matching import assign_confirmed_first, assign_in_stages
from tracking.association.named_tensors import joined
from tracking.association.online import Decision, Frame, run_online
from tracking.association.steady_lines import SteadyLines
from tracking.association.track_manager import TrackManager
from tracking.core.arrays import Floats, Ints
from tracking.core.identities import Identities
from tracking.core.observations import Observations
from tracking.methods.ran import networks
from tracking.methods.ran.networks import SPAN, TIMING_FEATURES, Model
from tracking.methods.ran.settings import Settings
from tracking.nn.layers import tensor_for, to_array

WEAK_MARGIN = 9.0
NEW_TARGET_MARGIN = 2.0
"""A track of one detection has no speed yet, so it may take a left-over detection that is this much less likely."""
MAX_APPEARANCE_EVIDENCE = 4.0


def associate(video: Observations, model: Model, settings: Settings) -> Identities:
    return run_online(Tracker(model, settings), video)


@dataclass
class Memory:
    """One cue's GRU states and last observations, a row for each track."""

    state: Tensor  # (tracks, hidden)
    observations: Tensor  # (tracks, SPAN, width), newest first
    known: Tensor  # (tracks, SPAN)

    @classmethod
    def empty(cls, network: networks.Autoregressor, width: int) -> "Memory":
        zeros = network.fixed_weights.new_zeros
        return cls(zeros(0, network.gru.hidden_size), zeros(0, SPAN, width), zeros(0, SPAN, dtype=torch.bool))

    def resize(self, rows: Tensor | slice, added: int) -> None:
        for field in fields(self):
            kept = getattr(self, field.name)[rows]
            setattr(self, field.name, torch.cat([kept, kept.new_zeros(added, *kept.shape[1:])]))

    def push(self, rows: Tensor, observation: Tensor) -> tuple[Tensor, Tensor]:
        observations = torch.cat([observation[:, None], self.observations[rows, :-1]], dim=1)
        known = torch.cat([self.known.new_ones(len(rows), 1), self.known[rows, :-1]], dim=1)
        self.observations[rows], self.known[rows] = observations, known
        return observations, known


class Tracker:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings, self._manager = model, settings, TrackManager(is_learned=True)
        self._last, self._lines = np.zeros((0, 4)), SteadyLines()
        self._motion, self._appearance = Memory.empty(model.motion, 4), Memory.empty(model.appearance, WIDTH)

    @torch.inference_mode()
    def step(self, frame: Frame) -> list[Decision]:
        settings, manager = self._settings, self._manager
        alive = manager.survivors(frame, settings.max_gap_seconds)
        if not alive.all():
            manager.keep(alive)
            self._resize(np.flatnonzero(alive), np.zeros((0, 4)))
        move_states(self._last, frame.affine)
        self._lines.predict(frame)
        frame = frame.only(np.flatnonzero(frame.confidence >= settings.weak_confidence))
        measured, strong = states_of(frame.box), frame.confidence >= settings.min_confidence

        target, detection = self._matched(frame, *self._predicted(frame))
        unseen = frame.seconds - manager.last_seen[target]
        velocity = ((measured[detection] - self._last[target]) / units_of(self._last[target]))[:, :2] / unseen[:, None]
        self._last[target] = measured[detection]
        manager.record(frame, target, detection)
        self._lines.update(frame, target, measured[detection], manager.hits[target], unseen)

        strong[detection] = False
        born, count = np.flatnonzero(strong), len(manager)
        if len(born):
            manager.add(frame, born)
            self._resize(np.arange(count), measured[born])
        self._observe(
            frame,
            np.append(target, np.arange(count, len(manager))),
            np.append(detection, born),
            np.vstack([velocity, np.zeros((len(born), 2))]),
            np.append(unseen, np.full(len(born), frame.elapsed / frame.steps)),
        )
        return manager.release(manager.hits >= settings.min_hits)

    def flush(self) -> list[Decision]:
        return []

    def _matched(
        self, frame: Frame, predicted: Floats, log_spread: Floats, appearance: Floats | None
    ) -> tuple[Ints, Ints]:
        """Match on the likelihoods, which a small network turns into probabilities by what else is known."""
        settings, manager, network = self._settings, self._manager, self._model.matching
        if network is None:
            return self._by_cascade(frame, predicted, log_spread, appearance)
        found = likeliest(manager, frame, self._lines.state, predicted, log_spread, appearance)
        bonus = settings.continuity * (manager.misses == 0)[:, None]
        track, rank = np.nonzero((found.detection >= 0) & (found.log_likelihood + bonus > settings.min_log_likelihood))
        logit = to_array(network(tensor_for(network, found.features[track, rank])))
        gain = np.zeros((len(manager), len(frame.box)))
        gain[track, found.detection[track, rank]] = expit(logit + bonus[track, 0]) - settings.min_match
        return assign_confirmed_first(gain, manager.confirmed, frame.confidence >= settings.min_confidence)

    def _by_cascade(
        self, frame: Frame, predicted: Floats, log_spread: Floats, appearance: Floats | None
    ) -> tuple[Ints, Ints]:
        """Fixed rules, for weights of format 1: confirmed tracks first, then weak detections, then new tracks."""
        settings, manager, strong = self._settings, self._manager, frame.confidence >= self._settings.min_confidence
        gain = pair_log_densities(predicted, log_spread, states_of(frame.box)) + (
            0 if appearance is None else appearance
        )
        gain += settings.continuity * (manager.misses == 0)[:, None] - settings.min_log_likelihood
        return assign_in_stages(
            gain * strong * manager.confirmed[:, None],
            (gain - WEAK_MARGIN) * (manager.misses == 0)[:, None] * manager.confirmed[:, None],
            (gain + NEW_TARGET_MARGIN * (manager.hits == 1)[:, None]) * strong,
        )

    def _predicted(self, frame: Frame) -> tuple[Floats, Floats, Floats | None]:
        """The (tracks, 4) states and log spreads, and any (tracks, detections) log-likelihoods of appearance."""
        model, mixing, motion, past = self._model, self._settings.mixing, self._motion, self._appearance
        unseen = frame.seconds - self._manager.last_seen
        timing = joined(TIMING_FEATURES, **self._timing(frame, unseen, self._manager.hits))
        predictions = model.motion(motion.state, timing, motion.observations, motion.known, mixing)
        mixture, log_spread = map(to_array, predictions)
        # The memory holds each size as it was seen; the camera's zoom since then is in the last box.
        mixture[:, 2:] -= to_array(motion.observations[:, 0, 2:])
        mixture[:, :2] *= unseen[:, None]
        predicted = self._last + mixture * units_of(self._last)
        if frame.embeddings is None:
            return predicted, log_spread, None
        vectors = tensor_for(model, frame.embeddings)
        expected, spread = model.appearance(past.state, timing, past.observations, past.known, mixing)
        length = vectors.square().sum(dim=1)
        ratio = networks.appearance_log_ratio(torch.cdist(expected, vectors).square(), length, spread)
        evidence = to_array(self._settings.appearance_weight * ratio * past.known[:, :1] * (length > 0))
        return predicted, log_spread, evidence.clip(-MAX_APPEARANCE_EVIDENCE, MAX_APPEARANCE_EVIDENCE)

    def _observe(self, frame: Frame, target: Ints, detection: Ints, velocity: Floats, unseen: Floats) -> None:
        model, motion, past = self._model, self._motion, self._appearance
        rows, confidence = tensor_for(model, target), tensor_for(model, frame.confidence[detection])
        timing = self._timing(frame, unseen, self._manager.hits[target])
        observations, _ = motion.push(rows, tensor_for(model, np.hstack([velocity, self._last[target, 2:]])))
        step = confidence.new_tensor(frame.elapsed / frame.steps)
        inputs = networks.motion_inputs(observations, timing, confidence, step)
        motion.state[rows] = model.motion.advance(motion.state[rows], inputs)
        if frame.embeddings is not None:
            vectors = tensor_for(model, frame.embeddings[detection])
            has = vectors.any(dim=1)
            timing = {name: column[has] for name, column in timing.items()}
            inputs = networks.appearance_inputs(*past.push(rows[has], vectors[has]), timing, confidence[has])
            past.state[rows[has]] = model.appearance.advance(past.state[rows[has]], inputs)

    def _timing(self, frame: Frame, unseen: Floats, hits: Ints) -> networks.Timing:
        seconds = tensor_for(self._model, np.maximum(unseen, 1e-6))
        step = seconds.new_tensor(frame.elapsed / frame.steps)
        return networks.timing_inputs(seconds, step, tensor_for(self._model, hits == 1))

    def _resize(self, kept: Ints, born: Floats) -> None:
        self._last = np.vstack([self._last[kept], born])
        self._lines.keep(kept)
        self._lines.add(born)
        for memory in (self._motion, self._appearance):
            memory.resize(tensor_for(self._model, kept), len(born))
