"""The links that may be wrong and those that may be missing, as crf-rnn sees them, whichever method made the tracks."""

from dataclasses import dataclass, fields, replace

import numpy as np

from tracking.arrays import Floats, Ints, run_bounds
from tracking.identities import NO_TRACK, Identities
from tracking.methods.crf_rnn.chains import Tracklets
from tracking.methods.crf_rnn.graph import link_graph
from tracking.methods.crf_rnn.inference import marginals
from tracking.methods.crf_rnn.networks import Model
from tracking.methods.crf_rnn.revision import doubtful_links
from tracking.methods.crf_rnn.scene import Scene
from tracking.methods.crf_rnn.screening import screening_features
from tracking.methods.crf_rnn.settings import Settings
from tracking.methods.crf_rnn.steps import candidate_steps
from tracking.neighbours import FAR, adjacent_neighbours
from tracking.observations import Observations
from tracking.windows import windows_of

UNHEARD_OF = 0.3
"""Probability of a link that the method made without a confidence, and that is no candidate of the CRF's."""
CLEAR_VIEW_SECONDS = 0.5


@dataclass(frozen=True)
class Doubts:
    """Pairs of rows of the video's detections."""

    before: Ints
    after: Ints
    probability: Floats
    """That both show the same object."""


def doubts_of(video: Observations, identities: Identities, model: Model) -> Doubts:
    rows, settings = np.flatnonzero(identities.track != NO_TRACK), Settings()
    tracked = _as_boxes(replace(video, detections=video.detections[rows]))
    parts = [Doubts(rows[:0], rows[:0], np.zeros(0))]
    for seen, own in windows_of(tracked, settings.window_seconds, settings.overlap_seconds()):
        part, row = replace(tracked, detections=tracked.detections[seen]), rows[seen]
        found = _doubts(part, identities.track[row], identities.link_confidence[row], model, settings)
        inside = (found.after + seen.start >= own.start) & (found.after + seen.start < own.stop)
        parts.append(Doubts(row[found.before[inside]], row[found.after[inside]], found.probability[inside]))
    return Doubts(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Doubts)))


def _doubts(video: Observations, track: Ints, stated: Floats, model: Model, settings: Settings) -> Doubts:
    scene = Scene.of(video, model.detection.probability(screening_features(video)).clip(settings.min_confidence))
    tracks = Tracklets.of(np.unique(track, return_inverse=True)[1], stated)
    cuts = doubtful_links(scene, tracks, np.where(np.isnan(stated), _step_confidence(scene, tracks, model), stated))
    pieces = tracks.cut(cuts)
    graph = link_graph(scene, pieces, max(settings.gaps_seconds))
    probability = marginals(scene, graph, model, settings)

    later = pieces.owner[tracks.rows[cuts]]
    unlisted = later[~np.isin(later, graph.later[graph.later == graph.earlier + 1])]
    earlier, later = np.append(graph.earlier, unlisted - 1), np.append(graph.later, unlisted)
    probability = np.append(probability, np.nan_to_num(stated[pieces.first[unlisted]], nan=UNHEARD_OF))
    before, after = _clearest(scene, pieces, tail=True)[earlier], _clearest(scene, pieces, tail=False)[later]
    skips_a_piece = (track[before] == track[after]) & (later != earlier + 1)
    asked = ~skips_a_piece & (scene.found.frame[before] < scene.found.frame[after])
    return Doubts(before[asked], after[asked], probability[asked])


def _step_confidence(scene: Scene, tracks: Tracklets, model: Model) -> Floats:
    """For a method that states none: a link is doubtful unless it is a safe step."""
    steps, confidence = candidate_steps(scene), np.full(len(scene.found), 0.5)
    taken = tracks.owner[steps.before] == tracks.owner[steps.after]
    confidence[steps.after[taken]] = model.step.probability(steps.features[taken])
    return confidence


def _clearest(scene: Scene, pieces: Tracklets, tail: bool) -> Ints:
    """The detection near each end to ask about. The very last one is often half hidden, or between two objects."""
    row, owner = pieces.rows, pieces.owner[pieces.rows]
    age = np.abs(scene.seconds[row] - scene.seconds[pieces.last if tail else pieces.first][owner])
    merit = scene.confidence[row] * (1 - scene.occlusion[row, 2]) - 0.2 * age - (age > CLEAR_VIEW_SECONDS)
    order = np.lexsort((-merit, owner))
    return row[order[run_bounds(owner[order])[:-1]]]


def _as_boxes(video: Observations) -> Observations:
    """The networks measure in box sizes. A point gets a box as wide as ten of its usual steps."""
    found = video.detections
    if not found.are_points:
        return video
    extent = np.ptp(found.box[:, :2], axis=0).max() + 1e-9
    distance = adjacent_neighbours(_sized(video, extent), 1)[1].distance
    steps = distance[(distance > 0) & (distance < FAR)]
    return _sized(video, extent * (10 * np.median(steps) if len(steps) else 0.05))


def _sized(video: Observations, side: float) -> Observations:
    centre = video.detections.box[:, :2]
    box = np.hstack([centre - side / 2, np.full_like(centre, side)])
    return replace(video, detections=replace(video.detections, box=box))
