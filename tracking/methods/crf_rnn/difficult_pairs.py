"""The CRF's edges: pairs of nodes whose labels depend on each other (Xiang et al., section 3.3)."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.geometry.camera_path import Points
from tracking.geometry.nearest import PointIndex
from tracking.methods.crf_rnn.ends import Ends
from tracking.methods.crf_rnn.gating import among_cheapest
from tracking.methods.crf_rnn.graph import LinkGraph
from tracking.methods.crf_rnn.mean_appearance import likeness
from tracking.methods.crf_rnn.scene import Scene
from tracking.nn.features import Features, named, squash, squash_xy

EDGE_FEATURES = Features("""
    same_tail same_head consecutive tail_x head_x change_x tail_y head_y change_y tail_lag head_lag tail_size:2
    head_size:2 tail_tail_similarity tail_head_similarity head_tail_similarity head_head_similarity
""")
MIN_UNARY = 0.03  # a node less likely than this has no say, and gets no edges
CLOSE_SECONDS = 0.7
CLOSE_SIZES = 1.2
MAX_NEIGHBOURS = 4


@dataclass(frozen=True)
class Edges:
    nodes: Ints  # (edges, 2)
    features: Floats  # (edges, 2, EDGE_FEATURES.width), as seen from each of the two nodes


def difficult_pairs(scene: Scene, graph: LinkGraph, unary: Floats) -> Edges:
    """Edges between likely nodes that share a tracklet or have close ends. `unary` is (nodes,) probabilities."""
    likely = np.flatnonzero(unary > MIN_UNARY)
    sides = ((graph.tails, graph.earlier), (graph.heads, graph.later))
    close = np.vstack([likely[_close_ends(scene, ends, which[likely])] for ends, which in sides])
    code = np.sort(close[:, 0] * len(graph) + close[:, 1])
    nodes = np.column_stack(np.divmod(code[run_bounds(code)[:-1]], max(len(graph), 1)))
    shares = (np.diff(graph.earlier[nodes]) == 0) | (np.diff(graph.later[nodes]) == 0)
    influence = unary[nodes[:, ::-1]] + shares
    nodes = nodes[among_cheapest(nodes.ravel(), -influence.ravel(), MAX_NEIGHBOURS).reshape(-1, 2).all(axis=1)]
    features = _edge_features(scene, graph, nodes.ravel(), nodes[:, ::-1].ravel())
    return Edges(nodes, features.reshape(len(nodes), 2, EDGE_FEATURES.width))


def _close_ends(scene: Scene, ends: Ends, tracklet: Ints) -> Ints:
    if len(tracklet) < 2:
        return np.zeros((0, 2), dtype=np.int64)
    row = ends.row[tracklet]
    box = scene.found.box[row]
    reach = CLOSE_SIZES * np.median(np.sqrt(box[:, 2] * box[:, 3]))
    place = np.column_stack([scene.seconds[row] / CLOSE_SECONDS, (box[:, :2] + box[:, 2:] / 2) / reach])
    together = np.zeros_like(row)
    _, near = PointIndex(together, place).nearest(together, place, 2 * MAX_NEIGHBOURS + 1, reach=1)
    one, column = np.nonzero((near >= 0) & (near != np.arange(len(row))[:, None]))
    other = near[one, column]
    return np.column_stack([np.minimum(one, other), np.maximum(one, other)])


def _edge_features(scene: Scene, graph: LinkGraph, one: Ints, other: Ints) -> Floats:
    tails, heads, earlier, later = graph.tails, graph.heads, graph.earlier, graph.later
    gain = scene.gain[tails.row[earlier[one]]]
    to_local = gain / np.abs(gain) / tails.scale[earlier[one]]
    offset_before, lag_before, ratio_before = _relative(scene, tails, earlier[one], earlier[other], 1)
    offset_after, lag_after, ratio_after = _relative(scene, heads, later[one], later[other], -1)
    offsets = np.column_stack([offset_before, offset_after, offset_after - offset_before]) * to_local[:, None]
    sides = {"tail": (tails.appearance.embedding[:, 1], earlier), "head": (heads.appearance.embedding[:, 1], later)}
    return EDGE_FEATURES.table(
        len(one),
        same_tail=earlier[one] == earlier[other],
        same_head=later[one] == later[other],
        consecutive=(earlier[one] == later[other]) | (later[one] == earlier[other]),
        **named("tail_x head_x change_x tail_y head_y change_y", squash_xy(offsets, 0.2)),
        tail_lag=squash(lag_before, 0.2),
        head_lag=squash(lag_after, 0.2),
        tail_size=squash(ratio_before, 0.1),
        head_size=squash(ratio_after, 0.1),
        **{
            f"{a}_{b}_similarity": likeness(scene, first[which[one]], second[whom[other]])
            for (a, (first, which)), (b, (second, whom)) in product(sides.items(), repeat=2)
        },
    )


def _relative(scene: Scene, ends: Ends, one: Ints, other: Ints, direction: int) -> tuple[Points, Floats, Floats]:
    """The other end's (n,) offset in pixels when both were seen, (n,) lag in seconds, and (n, 2) log size ratio."""
    lag = direction * (scene.seconds[ends.row[other]] - scene.seconds[ends.row[one]])
    own = ends.position[one, 1] - ends.velocity[one, 1] * np.maximum(-lag, 0)
    theirs = ends.position[other, 1] - ends.velocity[other, 1] * np.maximum(lag, 0)
    return theirs - own, lag, ends.log_size[other, 2] - ends.log_size[one, 2]
