"""From detections to identities."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import torch

from tracking.association.matching import best_pairs
from tracking.association.neighbours import usual_step
from tracking.association.tracklets import Tracklets
from tracking.association.windows import associate_in_windows
from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.core.identities import Identities
from tracking.core.observations import Observations
from tracking.methods.crf_rnn.detection_confidence import detection_features
from tracking.methods.crf_rnn.difficult_pairs import Edges, difficult_pairs
from tracking.methods.crf_rnn.graph import LinkGraph, link_graph
from tracking.methods.crf_rnn.networks import Model, Nodes
from tracking.methods.crf_rnn.revision import reopened
from tracking.methods.crf_rnn.scene import Scene
from tracking.methods.crf_rnn.settings import Round, Settings
from tracking.methods.crf_rnn.short_tracklets import solid, with_short
from tracking.methods.crf_rnn.steps import candidate_steps
from tracking.methods.crf_rnn.track_confidence import track_features
from tracking.nn.layers import probabilities, tensor_for

SLOWEST_STEP_SECONDS, FEWEST_REGULAR_STEPS = 1.0, 4

LinkBelief = Callable[[Tracklets, LinkGraph], Floats]
"""Gives the (nodes,) probabilities of a round's links."""


def associate(video: Observations, model: Model, settings: Settings) -> Identities:
    def within(window: Observations) -> Identities:
        return model.judge.rescored(window, *raw_identities(window, model, settings))

    return associate_in_windows(at_usual_pace(video), within, settings.window_seconds, settings.overlap_seconds())


def at_usual_pace(video: Observations) -> Observations:
    """A time-lapse as if played at a frame a second, so that gaps and windows hold as many frames as they need."""
    frame = video.detections.frame
    step, steps = usual_step(frame), np.diff(frame[run_bounds(frame)[:-1]])
    faster = step / video.clock.fps / SLOWEST_STEP_SECONDS
    # A few stray detections, far apart in an ordinary video, are no time-lapse.
    is_regular = (steps == step).sum() >= max(len(steps) / 2, FEWEST_REGULAR_STEPS)
    if faster <= 1 or not (is_regular or video.clock.step > SLOWEST_STEP_SECONDS):
        return video
    times = video.clock.timestamps
    clock = replace(video.clock, fps=video.clock.fps * faster, timestamps=None if times is None else times / faster)
    return replace(video, clock=clock)


def raw_identities(video: Observations, model: Model, settings: Settings) -> tuple[Identities, Floats]:
    """Link safe tracklets over ever longer gaps (Xiang et al., section 3). Also gives (detections,) confidences."""
    confidence = model.detection.probability(detection_features(video))
    rows, scene = confident_scene(video, confidence, settings)
    if scene is None:
        return Identities.none(len(video.detections)), confidence

    def judged(tracks: Tracklets) -> Floats:
        identities = tracks.identities().spread(rows, len(confidence))
        return model.judge.rescored(video, identities, confidence).link_confidence[rows]

    tracks = linked(scene, model, settings, lambda _, graph: marginals(scene, graph, model, settings), judged)
    real = model.track.probability(track_features(scene, tracks)) >= settings.min_track_confidence
    return tracks.only(real).identities().spread(rows, len(video.detections)), confidence


def linked(
    scene: Scene, model: Model, settings: Settings, belief: LinkBelief, judged: Callable[[Tracklets], Floats]
) -> Tracklets:
    """Play all rounds. `judged` gives the (detections,) link confidences of finished tracks."""
    tracklets = reliable_tracklets(scene, model, settings)
    aside = tracklets.only(np.zeros(len(tracklets), dtype=bool))
    for this in settings.rounds():
        takes_part = solid(scene, tracklets, this.gap)
        tracklets, aside = tracklets.only(takes_part), aside.beside(tracklets.only(~takes_part))
        tracklets, graph = graph_of_round(scene, tracklets, this, judged(tracklets) if this.is_judged else None)
        tracklets = with_best_links(scene, tracklets, graph, belief(tracklets, graph), this.least_marginal)
    return with_short(scene, tracklets, aside) if settings.keep_short else tracklets


def confident_scene(video: Observations, confidence: Floats, settings: Settings) -> tuple[Ints, Scene | None]:
    confident = confidence >= settings.min_confidence
    return np.flatnonzero(confident), Scene.of(video, confidence, confident) if confident.any() else None


def reliable_tracklets(scene: Scene, model: Model, settings: Settings) -> Tracklets:
    """Tracklets by the two-threshold strategy: a link must be likely, and clearly better than its rivals."""
    steps = candidate_steps(scene)
    affinity = model.step.probability(steps.features)
    safe = (affinity >= settings.step_affinity) & (steps.lead >= settings.step_margin)
    return Tracklets.chained(len(scene.found), steps.before[safe], steps.after[safe], affinity[safe])


def graph_of_round(
    scene: Scene, tracklets: Tracklets, this: Round, trust: Floats | None = None
) -> tuple[Tracklets, LinkGraph]:
    """A revision first cuts the tracks, by the (detections,) link confidences in `trust` or else by their own."""
    tracklets, severed = reopened(scene, tracklets, trust) if this.revises else (tracklets, None)
    return tracklets, link_graph(scene, tracklets, this.gap, severed, this.gate_margin)


@torch.inference_mode()
def marginals(scene: Scene, graph: LinkGraph, model: Model, settings: Settings) -> Floats:
    """The (nodes,) probabilities that each pair of tracklets is linked."""
    if settings.pairwise:
        return inferred(scene, graph, model)[0]
    nodes = _nodes(graph, model)
    return probabilities(model.unary.by_itself(model.unary.compared(nodes), nodes))


@torch.inference_mode()
def inferred(scene: Scene, graph: LinkGraph, model: Model) -> tuple[Floats, Edges]:
    """The whole CRF's (nodes,) marginals, and its edges."""
    logit, state = unary_of(graph, model)
    edges = difficult_pairs(scene, graph, probabilities(logit))
    pairs = tensor_for(model, edges.nodes)
    tables = model.pairwise(state, pairs, tensor_for(model, edges.features))
    return probabilities(model.inference(logit, pairs, tables)), edges


def unary_of(graph: LinkGraph, model: Model) -> tuple[torch.Tensor, torch.Tensor]:
    return model.unary(_nodes(graph, model))


def _nodes(graph: LinkGraph, model: Model) -> Nodes:
    return Nodes(*(tensor_for(model, part) for part in node_arrays(graph)))


def node_arrays(graph: LinkGraph) -> tuple[Floats, Floats, Ints, Ints, Floats]:
    """The fields of `Nodes`, without the ends that are in no node."""
    (tails, earlier), (heads, later) = (np.unique(side, return_inverse=True) for side in (graph.earlier, graph.later))
    return graph.tails.features[tails], graph.heads.features[heads], earlier, later, graph.features


def with_best_links(scene: Scene, tracklets: Tracklets, graph: LinkGraph, marginal: Floats, least: float) -> Tracklets:
    """Join by a one-to-one assignment, since the (nodes,) marginals alone could give a tracklet two successors."""
    chosen = best_pairs(graph.earlier, graph.later, marginal - least)
    return tracklets.joined(scene.found.frame, graph.earlier[chosen], graph.later[chosen], marginal[chosen])
