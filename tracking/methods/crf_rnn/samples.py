"""Training samples: graphs that the rounds really made, labelled from the truth."""

from dataclasses import dataclass

import numpy as np

from tracking.association.matching import best_pairs
from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints, expand_ranges, run_bounds
from tracking.methods.crf_rnn.difficult_pairs import Edges
from tracking.methods.crf_rnn.graph import LinkGraph
from tracking.methods.crf_rnn.inference import node_arrays
from tracking.methods.crf_rnn.scene import Scene
from tracking.training.labelling import FALSE_ALARM, IGNORED

VOTE_MEMORY_SECONDS = 1.0
"""An end shows the object of its last second or so, not the one that its last box strayed onto."""
FALSE_ALARM_VOTE = 0.3
SPLINTER_DETECTIONS, SPLINTER_SHARE = 8, 0.3


@dataclass(frozen=True)
class Sample:
    """One or more graphs: the arrays of `Nodes` and `Edges`, and their labels. Floats are float16, to hold many."""

    tail_features: Floats
    head_features: Floats
    earlier: Ints
    later: Ints
    features: Floats
    edges: Ints
    edge_features: Floats
    linked: Bools  # (nodes,)
    weight: Floats  # (nodes,)

    @classmethod
    def of(cls, graph: LinkGraph, edges: Edges, linked: Bools, weight: Floats) -> "Sample":
        arrays = (*node_arrays(graph), edges.nodes, edges.features, linked, weight)
        return cls(*(part.astype(np.float16) if part.dtype.kind == "f" else part for part in arrays))  # type: ignore[arg-type]

    @classmethod
    def merged(cls, samples: list["Sample"]) -> "Sample":
        def stacked(field: str) -> np.ndarray:
            parts = [getattr(sample, field) for sample in samples]
            if indexed := {"earlier": "tail_features", "later": "head_features", "edges": "features"}.get(field):
                offsets = np.cumsum([0] + [len(getattr(sample, indexed)) for sample in samples])
                parts = [part + offset for part, offset in zip(parts, offsets, strict=False)]
            return np.concatenate(parts)

        return cls(*map(stacked, vars(samples[0])))

    def __len__(self) -> int:
        return len(self.linked)


def true_links(scene: Scene, tracklets: Tracklets, graph: LinkGraph, identity: Ints) -> tuple[Bools, Floats]:
    """The (nodes,) labels and loss weights, from the (detections,) true identities. A true link skips no tracklet."""
    leaving = _end_identities(scene, tracklets, identity, tail=True)[graph.earlier]
    arriving = _end_identities(scene, tracklets, identity, tail=False)[graph.later]
    same = (leaving == arriving) & (leaving >= 0)
    steps = np.abs(scene.seconds[graph.heads.row[graph.later]] - scene.seconds[graph.tails.row[graph.earlier]])
    linked = np.zeros(len(graph), dtype=bool)
    linked[best_pairs(graph.earlier, graph.later, same / np.sqrt(1 + np.abs(steps / scene.step - 1)))] = True
    at_stake = np.minimum(tracklets.length[graph.earlier], tracklets.length[graph.later]) * scene.step
    weight = np.sqrt(0.15 + np.minimum(at_stake, 4))
    # Skipping one of the object's own tracklets is a lesser fault than joining two objects.
    return linked, weight * np.where(same & ~linked, 0.5, 1) * ((leaving != IGNORED) | (arriving != IGNORED))


def _end_identities(scene: Scene, tracklets: Tracklets, identity: Ints, tail: bool) -> Ints:
    memory = max(VOTE_MEMORY_SECONDS, 2 * scene.step)
    most = np.minimum(tracklets.length, int(3 * memory / scene.step) + 1)
    owner, depth = expand_ranges(np.zeros_like(most), most)
    row = tracklets.rows[tracklets.bounds[1:][owner] - 1 - depth if tail else tracklets.bounds[owner] + depth]
    age = np.abs(scene.seconds[row] - scene.seconds[tracklets.last if tail else tracklets.first][owner])
    shown, choices = identity[row], identity.max() - IGNORED + 1
    ballot, cast_for = np.unique(owner * choices + shown - IGNORED, return_inverse=True)
    votes = np.bincount(cast_for, np.exp(-age / memory) * np.where(shown == FALSE_ALARM, FALSE_ALARM_VOTE, 1))
    ballot = ballot[np.lexsort((-votes, ballot // choices))]
    return ballot[run_bounds(ballot // choices)[:-1]] % choices + IGNORED


def worth_keeping(tracks: Tracklets, identity: Ints) -> Bools:
    """Which tracks are real, and no splinter: a few boxes of an object that other tracks follow only add a switch."""
    is_real = identity >= 0
    share = tracks.mean(is_real / np.bincount(identity - IGNORED)[identity - IGNORED]) * tracks.length
    is_splinter = (tracks.length < SPLINTER_DETECTIONS) & (share < SPLINTER_SHARE)
    return (tracks.mean(is_real) > tracks.mean(identity != IGNORED) / 2) & ~is_splinter
