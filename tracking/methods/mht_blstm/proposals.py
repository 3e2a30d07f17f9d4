"""Training sequences (Kim et al., section 5), taken from the branches that the tracker itself grows.

So the networks also see histories that have gone wrong, and learn to tell them from the detections that follow.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from tracking.association.calibration import Calibration
from tracking.association.online import Frame, run_online
from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.methods.mht_blstm.answers import branch_answers
from tracking.methods.mht_blstm.inference import SLOWEST_STEP_SECONDS, Tracker
from tracking.methods.mht_blstm.networks import Model
from tracking.methods.mht_blstm.settings import Settings
from tracking.methods.mht_blstm.sightings import Sightings
from tracking.training.examples import Example
from tracking.training.labelling import FALSE_ALARM, IGNORED, hidden_identities, match_to_truth

STEPS, SCORED_STEPS = 64, 20
"""A sequence's length, and how many of its last steps bring their candidates. The others fill the memory."""
EASY_INTEREST = 0.02


@dataclass(frozen=True)
class Proposal:
    """A training sequence: what the two LSTMs read, and the detections that passed the geometric gate on the way."""

    motion: Floats  # (steps, MOTION_FEATURES.width)
    embeddings: Floats | None  # (hits, WIDTH)
    motion_read: Ints  # (candidates,) how many steps the LSTM has read when each is scored
    embeddings_read: Ints
    candidate_motion: Floats
    candidate_embeddings: Floats | None
    answers: Bools  # (candidates, answers)
    known: Bools  # (candidates, answers) where the truth says


class _Recorder(Tracker):
    """Notes every step that a motion LSTM takes, and every pair that is scored. A root counts as a step."""

    def __init__(self, model: Model, settings: Settings, identity: Ints, teacher: Generator | None) -> None:
        super().__init__(model, settings)
        self._identity, self._teacher = identity, teacher
        self._step = self._shown = np.zeros(0, dtype=int)  # of each leaf: its last step, and its last true object
        self._steps = self._pairs = 0
        self.log: dict[str, list[np.ndarray]] = defaultdict(list)

    def _logits(self, frame: Frame, row: Ints, detection: Ints, motion: Floats) -> Floats:
        if self._teacher is None:
            logits = super()._logits(frame, row, detection, motion)
        else:
            own = self._identity[frame.serial[detection]]
            right = np.column_stack([own == self._shown[row], own >= 0, own == self._shown[row]])
            logits = np.where(right, 4, -5) + self._teacher.normal(0, 1, right.shape)
        self._note(
            at=self._step[row], candidate=frame.serial[detection], motion=motion.astype(np.float16), logits=logits
        )
        return logits

    def _descend(self, seen: Sightings, parent: Ints, taken: Ints, pair: Ints, motion: Floats) -> Bools:
        stepping = super()._descend(seen, parent, taken, pair, motion)
        new, serial = np.flatnonzero(stepping | (parent < 0)), np.append(seen.frame.serial, -1)[taken]
        self._step, shown = np.append(self._step, -1)[parent], self._identity[serial]
        self._shown = np.where((serial >= 0) & (shown >= 0), shown, np.append(self._shown, FALSE_ALARM)[parent])
        self._note(before=self._step[new], serial=serial[new], pair=np.where(pair >= 0, pair + self._pairs, -1)[new])
        self._step[new] = self._steps + np.arange(len(new))
        self._steps, self._pairs = self._steps + len(new), self._pairs + len(motion)
        return stepping

    def _note(self, **columns: np.ndarray) -> None:
        for name, values in columns.items():
            self.log[name].append(values)


def proposals_of(
    clip: Example, model: Model, settings: Settings, random: Generator, count: int, by_truth: bool = False
) -> list[Proposal]:
    """Track a clip, and draw sequences from its trees. `by_truth` lets the truth score, in place of the networks."""
    video, calibration = clip.video, Calibration.of(clip.video)
    confidence = calibration.confidence(video.detections.score)
    usable = confidence >= settings.weak_confidence
    matched = match_to_truth(video.detections[usable], clip.truth, confidence[usable])
    identity, hidden = np.full(len(usable), IGNORED), np.full(len(usable), FALSE_ALARM)
    identity[usable] = np.append(clip.truth.identity, FALSE_ALARM)[matched]
    hidden[usable] = hidden_identities(video.detections[usable], clip.truth, matched)
    recorder = _Recorder(model, settings, identity, random if by_truth else None)
    run_online(recorder, video, calibration)
    log = {name: np.concatenate(parts) for name, parts in recorder.log.items()}
    if len(log["at"]) == 0:
        return []
    is_plain, step = (confidence >= settings.min_confidence) & (hidden < 0), min(video.clock.step, SLOWEST_STEP_SECONDS)
    answers, known = branch_answers(log, identity, hidden, is_plain, step, model.is_first)
    # Steps where the networks were in doubt are drawn more often. That goes by no label, so it leaves them calibrated.
    chance = expit(log["logits"])
    interest = np.sqrt(np.bincount(log["at"], (chance * (1 - chance)).sum(axis=1) + EASY_INTEREST, len(log["before"])))
    ends = random.choice(len(interest), min(count, len(interest) // SCORED_STEPS + 1), p=interest / interest.sum())
    return _sequences(log, ends, answers, known, calibration.embeddings(video.detections.appearance))


def _sequences(
    log: dict[str, np.ndarray], ends: Ints, answers: Bools, known: Bools, embeddings: Floats | None
) -> list[Proposal]:
    paths, before = np.empty((len(ends), STEPS), dtype=int), np.append(log["before"], -1)
    for place in reversed(range(STEPS)):
        paths[:, place], ends = ends, before[ends]
    by_step = np.argsort(log["at"], kind="stable")
    bounds = np.searchsorted(log["at"][by_step], np.arange(len(before)))
    motion = np.vstack([log["motion"], np.zeros_like(log["motion"][:1])])
    vectors, proposals = None if embeddings is None else embeddings.astype(np.float16), []
    for path in (path[path >= 0] for path in paths):
        scored = path[-SCORED_STEPS:]
        read, position = expand_ranges(bounds[scored], bounds[scored + 1])
        read, pairs, serial = read + len(path) - len(scored), by_step[position], log["serial"][path]
        hits = np.cumsum(serial >= 0, dtype=int)[read]
        own, theirs = (
            None if vectors is None else vectors[at] for at in (serial[serial >= 0], log["candidate"][pairs])
        )
        labels = answers[pairs], known[pairs]
        proposals.append(Proposal(motion[log["pair"][path[1:]]], own, read, hits, motion[pairs], theirs, *labels))
    return proposals
