"""Tracking by multiple hypotheses: grow the trees, choose the best set, and make the oldest frame final."""

import warnings
from collections import deque
from dataclasses import replace

import numpy as np
import torch
from scipy.special import log_expit

from tracking.association.calibration import Calibration
from tracking.association.online import Decision, Frame, run_online
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Observations
from tracking.errors import InputWarning
from tracking.methods.mht_blstm import kinematics
from tracking.methods.mht_blstm.forest import MISS, ROOT, Forest
from tracking.methods.mht_blstm.gating import candidates
from tracking.methods.mht_blstm.memories import Memories
from tracking.methods.mht_blstm.networks import LINK, MAX_ZERO_STEPS, REAL, Model
from tracking.methods.mht_blstm.scores import affordable, gains
from tracking.methods.mht_blstm.settings import Settings
from tracking.methods.mht_blstm.sightings import Sightings

ROOT_MISSES = 3
"""A tree that has no identity yet is given up after this many misses in a row, unless it is in the best set."""
SLOWEST_STEP_SECONDS = 1.0
"""A time-lapse is tracked as if it were played at this pace."""


def associate(video: Observations, model: Model, settings: Settings) -> Identities:
    return model.judge.rescored(video, *raw_identities(video, model, settings))


def raw_identities(video: Observations, model: Model, settings: Settings) -> tuple[Identities, Floats]:
    """The identities before the link-confidence model has scored them, and each detection's confidence."""
    calibration = Calibration.of(video)
    return run_online(Tracker(model, settings), video, calibration), calibration.confidence(video.detections.score)


class Tracker:
    def __init__(self, model: Model, settings: Settings) -> None:
        self._model, self._settings = model, settings
        self._next_track, self._has_warned = 0, False
        self._seen: Sightings | None = None

    def step(self, frame: Frame) -> list[Decision]:
        """One frame of multiple hypothesis tracking (Kim et al., section 3)."""
        decisions = self.flush() if frame.after_cut else []
        pace = min(frame.elapsed / frame.steps, SLOWEST_STEP_SECONDS)
        if self._seen is None:
            self._begin(pace)
        skipped = min(frame.steps - 1, self._depth)
        for _ in range(skipped):
            decisions += self._advance(replace(frame.only(np.zeros(0, dtype=int)), elapsed=pace, steps=1, affine=None))
        rest = frame.only(np.flatnonzero(frame.confidence >= self._settings.weak_confidence))
        steps = frame.steps - skipped
        return decisions + self._advance(replace(rest, elapsed=pace * steps, steps=steps))

    def flush(self) -> list[Decision]:
        open_frames = range(1, self._depth) if self._seen is not None else []
        self._seen = None
        return [decision for frame in open_frames for decision in self._decide(self._forest, frame)]

    def _begin(self, pace: float) -> None:
        self._depth = self._settings.frames_waited(pace) + 1
        self._forest, self._states = Forest.empty(self._depth), np.zeros(0, kinematics.STATE)
        self._memories = Memories(self._model, self._settings.cues)
        self._serials = deque([np.zeros(0, dtype=int)] * self._depth, maxlen=self._depth)
        self._birth_cost = affordable(self._settings.birth_cost, self._depth, self._model.is_first)

    @torch.inference_mode()
    def _advance(self, frame: Frame) -> list[Decision]:
        settings = self._settings
        seen = self._seen = Sightings.of(frame, self._seen)
        self._serials.append(frame.serial)
        kinematics.predict(self._states, seen)
        by_appearance = settings.cues != "motion" and not self._model.is_first
        row, detection, motion = candidates(self._states, seen, settings.max_gap_seconds, by_appearance)
        log_chance = log_expit(self._logits(frame, row, detection, motion))
        chance = np.exp(log_chance[:, LINK] if self._model.is_first else log_chance[:, LINK] + log_chance[:, REAL])
        pair = np.flatnonzero(chance > settings.gate)
        missing, born = self._alternatives(frame, row[pair], detection[pair], chance[pair])

        # The new leaves: those that take a detection, those that miss, and the roots of new trees.
        parent = np.concatenate([row[pair], missing])
        order = np.argsort(parent, kind="stable")
        parent = np.concatenate([parent[order], np.full(len(born), ROOT)])
        pair = np.concatenate([np.concatenate([pair, np.full(len(missing), -1)])[order], np.full(len(born), -1)])
        linked = np.flatnonzero(pair >= 0)
        taken = np.full(len(parent), MISS)
        taken[linked], taken[len(order) :] = detection[pair[linked]], born
        forest = self._grown(frame, parent, taken, linked, log_chance[pair[linked]])

        if not (forest.choose(settings.max_group) or self._has_warned):
            self._has_warned = True
            message = "a crowd made too many conflicts to solve exactly, so some were settled greedily; see max_group"
            warnings.warn(message, InputWarning, stacklevel=2)
        decisions = self._decide(forest, 0)
        kept = self._living(forest, parent, forest.survivors(settings.max_branches, settings.margin))
        self._forest = forest[kept]
        self._descend(seen, parent[kept], taken[kept], pair[kept], motion)
        return decisions

    def _logits(self, frame: Frame, row: Ints, detection: Ints, motion: Floats) -> Floats:
        return self._memories.logits(row, motion, None if frame.embeddings is None else frame.embeddings[detection])

    def _alternatives(self, frame: Frame, row: Ints, detection: Ints, chance: Floats) -> tuple[Ints, Ints]:
        """The leaves that get a missed-detection branch, and the detections that start a tree."""
        forest, settings, tree = self._forest, self._settings, self._forest.tree[row]
        sure = chance > settings.sure_link
        is_born = frame.confidence >= settings.min_confidence
        is_born[detection[(chance > settings.explaining_link) & forest.chosen[row]]] = False
        # Some tree's claim is enough to tell whether all claims on a detection come from one tree.
        claimant, is_disputed = np.zeros(len(frame.box), dtype=np.int64), is_born.copy()
        claimant[detection] = tree
        is_disputed[detection[claimant[detection] != tree]] = True
        may_miss = forest.chosen | (forest.track != NO_TRACK) | (self._states["misses"] <= ROOT_MISSES)
        may_miss[row[sure & ~is_disputed[detection]]] = False
        return np.flatnonzero(may_miss), np.flatnonzero(is_born)

    def _grown(self, frame: Frame, parent: Ints, taken: Ints, linked: Ints, log_chance: Floats) -> Forest:
        """Score the new leaves. `linked` are those that add a detection to a parent, with the networks' answers."""
        gain, confidence = -self._birth_cost * (parent == ROOT), np.full(len(parent), np.nan)
        reward, gain[linked] = gains(frame, taken[linked], log_chance, self._depth)
        confidence[linked] = np.exp(log_chance[:, LINK])
        gain += np.append(reward, 0)[taken]
        return self._forest.grown(parent, taken, confidence, gain)

    def _living(self, forest: Forest, parent: Ints, kept: Bools) -> Ints:
        """The `kept` leaves, but for the trees that have no open detection and have waited long enough for one."""
        is_waiting = np.append(self._states["unseen"] <= self._settings.max_gap_seconds, False)[parent]
        is_active = is_waiting | (forest.branch[:, 1:].max(axis=1, initial=MISS) != MISS)
        return np.flatnonzero(kept & (np.bincount(forest.tree, kept & is_active) > 0)[forest.tree])

    def _decide(self, forest: Forest, frame: int) -> list[Decision]:
        final, self._next_track = forest.name_roots(frame, self._next_track)
        serial = self._serials[frame][forest.branch[final, frame]]
        columns = serial, forest.track[final], forest.branch_confidence[final, frame]
        return list(map(Decision._make, zip(*(column.tolist() for column in columns), strict=True)))

    def _descend(self, seen: Sightings, parent: Ints, taken: Ints, pair: Ints, motion: Floats) -> Bools:
        """Bring the surviving leaves' states up to this frame. Gives those whose motion LSTM took a step."""
        self._states = kinematics.descendants(self._states, seen, parent, taken, self._forest.branch_confidence[:, -1])
        stepping = (parent != ROOT) & (self._states["misses"] <= MAX_ZERO_STEPS)
        embeddings = None if seen.frame.embeddings is None else _or_zeros(seen.frame.embeddings, taken)
        self._memories.descend(parent, stepping, _or_zeros(motion, pair[stepping]), embeddings)
        return stepping


def _or_zeros(table: Floats, rows: Ints) -> Floats:
    """These rows of a table, with zeros for -1."""
    return np.concatenate([table, np.zeros((1, table.shape[1]), table.dtype)]).take(rows, axis=0)
