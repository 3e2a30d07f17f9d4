"""The track trees, as arrays with a row for each leaf."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints, run_bounds
from tracking.core.identities import NO_TRACK
from tracking.methods.mht_blstm.independent_set import best_compatible
from tracking.methods.mht_blstm.pruning import survivors

MISS = ROOT = -1


@dataclass
class Forest:
    """The leaves of all track trees, ordered by tree. Each carries its branch through the open frames, oldest first."""

    tree: Ints  # rising
    track: Ints  # the tree's identity, once its root is final
    score: Floats
    branch: Ints  # (leaves, open frames) each detection's place in its frame, or MISS
    branch_confidence: Floats
    chosen: Bools  # in the best set

    @classmethod
    def empty(cls, depth: int) -> Self:
        none, branches = np.zeros(0, dtype=np.int64), np.zeros((0, depth), dtype=np.int64)
        return cls(none, none, np.zeros(0), branches, np.zeros((0, depth)), none > 0)

    def __len__(self) -> int:
        return len(self.tree)

    def __getitem__(self, rows: Ints) -> Self:
        return type(self)(*(values.take(rows, axis=0) for values in vars(self).values()))

    def grown(self, parent: Ints, taken: Ints, confidence: Floats, gain: Floats) -> Self:
        """The next forest. All arguments are (new leaves,): in order of parent, and then the ROOTs of new trees."""
        count, old = len(parent), parent[parent != ROOT]
        branch, branch_confidence = (
            np.full((count, self.branch.shape[1]), MISS),
            np.empty((count, self.branch.shape[1])),
        )
        branch[: len(old), :-1], branch[:, -1] = self.branch.take(old, axis=0)[:, 1:], taken
        branch_confidence[: len(old), :-1] = self.branch_confidence.take(old, axis=0)[:, 1:]
        branch_confidence[:, -1] = confidence
        tree, track, score = np.arange(len(self), len(self) + count), np.full(count, NO_TRACK), gain.copy()
        tree[: len(old)], track[: len(old)] = self.tree[old], self.track[old]
        score[: len(old)] += self.score[old]
        tree[1:], tree[:1] = np.cumsum(tree[1:] != tree[:-1]), 0
        return type(self)(tree, track, score, branch, branch_confidence, np.zeros(count, dtype=bool))

    def choose(self, max_group: int) -> bool:
        """Find the best set. Says whether it is known to be the best."""
        self.chosen, exact = best_compatible(self.tree, self.branch, self._weights(), max_group)
        return exact

    def survivors(self, max_branches: int, margin: float) -> Bools:
        is_named, bounds = self.track != NO_TRACK, run_bounds(self.tree)
        return survivors(bounds, self.branch, self._weights(), self.chosen, is_named, max_branches, margin)

    def _weights(self) -> Floats:
        """A tree with an identity must stay in the best set, so all its leaves get a lead."""
        lowest = np.minimum.reduceat(self.score, run_bounds(self.tree)[:-1])[self.tree]
        return np.where(self.track != NO_TRACK, self.score - lowest + 100 * self.branch.shape[1], self.score)

    def name_roots(self, frame: int, next_track: int) -> tuple[Ints, int]:
        """The chosen leaves with a detection in this open frame. A tree whose root is there gets the next identity."""
        final = np.flatnonzero(self.chosen & (self.branch[:, frame] != MISS))
        for leaf in final[self.track[final] == NO_TRACK]:
            self.track[self.tree == self.tree[leaf]] = next_track
            next_track += 1
        return final, next_track
