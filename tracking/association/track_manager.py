"""Birth, confirmation and death of an online tracker's targets."""

import numpy as np

from tracking.association.last_boxes import LastBoxes
from tracking.association.online import Decision, Frame
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.identities import NO_TRACK

UNCONFIRMED_MISSES = 1


class TrackManager:
    """The identity, hits and misses of each live target. Its detections are held back until it is confirmed."""

    def __init__(self, is_learned: bool = False) -> None:
        self.track: Ints = np.zeros(0, dtype=np.int64)
        self.hits: Ints = np.zeros(0, dtype=np.int64)
        self.misses: Ints = np.zeros(0, dtype=np.int64)  # steps since the last hit
        self.last_seen: Floats = np.zeros(0)  # seconds
        self.last = LastBoxes(is_learned)
        self._held: list[list[tuple[int, float]]] = []
        self._next_track = 0

    def __len__(self) -> int:
        return len(self.track)

    @property
    def confirmed(self) -> Bools:
        return self.track != NO_TRACK

    def survivors(self, frame: Frame, max_gap_seconds: float) -> Bools:
        """The targets that may still be matched in this frame."""
        missed = self.misses + frame.steps - 1
        recent = (frame.seconds - self.last_seen <= max_gap_seconds) | (missed == 0)
        return recent & (self.confirmed | (missed <= UNCONFIRMED_MISSES)) & (not frame.after_cut)

    def keep(self, alive: Bools) -> None:
        self.track, self.hits = self.track[alive], self.hits[alive]
        self.misses, self.last_seen = self.misses[alive], self.last_seen[alive]
        self.last.keep(alive)
        self._held = [held for held, kept in zip(self._held, alive.tolist(), strict=True) if kept]

    def record(self, frame: Frame, target: Ints, detection: Ints, of_points: Floats | None = None) -> None:
        """Take note of the links. Those of boxes are given a confidence here; `of_points` is that of points."""
        if of_points is None or frame.box[:, 2:].any():
            link_confidence = self.last.link(frame, target, detection, self.misses, self.hits)
        else:
            link_confidence = of_points
        self.misses += frame.steps
        self.misses[target], self.last_seen[target] = 0, frame.seconds
        self.hits[target] += 1
        hits = zip(frame.serial[detection].tolist(), link_confidence.tolist(), strict=True)
        for index, hit in zip(target.tolist(), hits, strict=True):
            self._held[index].append(hit)

    def add(self, frame: Frame, detection: Ints) -> None:
        count = len(detection)
        self.last.add(frame, detection)
        self.track = np.concatenate([self.track, np.full(count, NO_TRACK)])
        self.hits = np.concatenate([self.hits, np.ones(count, dtype=np.int64)])
        self.misses = np.concatenate([self.misses, np.zeros(count, dtype=np.int64)])
        self.last_seen = np.concatenate([self.last_seen, np.full(count, frame.seconds)])
        self._held += [[(serial, np.nan)] for serial in frame.serial[detection].tolist()]

    def release(self, worthy: Bools, withheld: Bools | None = None) -> list[Decision]:
        """Confirm the worthy targets, and give out what is held for every confirmed one that is not `withheld`."""
        new = np.flatnonzero(worthy & ~self.confirmed)
        self.track[new] = self._next_track + np.arange(len(new))
        self._next_track += len(new)
        decisions = []
        given = self.track if withheld is None else np.where(withheld, NO_TRACK, self.track)
        for track, held in zip(given.tolist(), self._held, strict=True):
            if track != NO_TRACK and held:
                decisions += [Decision(serial, track, confidence) for serial, confidence in held]
                held.clear()
        return decisions
