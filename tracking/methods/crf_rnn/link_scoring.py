"""crf-rnn's `LinkScorer`: scores links that may be wrong or missing, whichever method made the tracks."""

from dataclasses import replace

import numpy as np

from tracking.association.box_camera import with_camera_from_boxes
from tracking.association.link_scoring import ScoredLinks
from tracking.association.neighbours import FAR, adjacent_neighbours
from tracking.association.tracklets import Tracklets
from tracking.association.windows import windows_of
from tracking.core.arrays import Bools, Floats, Ints, run_bounds
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Observations
from tracking.methods.crf_rnn.detection_confidence import detection_features
from tracking.methods.crf_rnn.graph import link_graph
from tracking.methods.crf_rnn.inference import at_usual_pace, marginals
from tracking.methods.crf_rnn.networks import Model
from tracking.methods.crf_rnn.revision import reopened
from tracking.methods.crf_rnn.scene import Scene
from tracking.methods.crf_rnn.settings import Settings
from tracking.methods.crf_rnn.steps import candidate_steps

UNHEARD_OF = 0.3
"""Probability of a link that the method made without a confidence, and that is no candidate of the CRF's."""
CLEAR_VIEW_SECONDS = 1.5


def score_links(video: Observations, identities: Identities, apart: Ints | None = None, *, model: Model) -> ScoredLinks:
    settings, tracked = model.usual_settings(), identities.track != NO_TRACK
    video = _as_boxes(with_camera_from_boxes(video) if settings.camera_from_boxes else video, tracked)
    video = at_usual_pace(video)
    apart = np.zeros((0, 2), dtype=np.int64) if apart is None else apart
    parts: list[list[np.ndarray]] = [[*[apart[:0, 0]] * 4, np.zeros(0)]]
    for seen, own in windows_of(video, settings.window_seconds, settings.overlap_seconds()):
        row = seen.start + np.flatnonzero(tracked[seen])
        if len(row) == 0:
            continue
        scene = _scene(replace(video, detections=video.detections[seen]), tracked[seen], model)
        known = np.searchsorted(row, apart[np.isin(apart, row).all(axis=1)])
        found = _scored_links(scene, Identities(identities.track[row], identities.link_confidence[row]), known, model)
        inside = (row[found.head] >= own.start) & (row[found.head] < own.stop)
        parts.append([*(row[each[inside]] for each in found[:4]), found.probability[inside]])
    return ScoredLinks(*map(np.concatenate, zip(*parts, strict=True)))


def _scene(video: Observations, tracked: Bools, model: Model) -> Scene:
    """The scene as if the confident detections were the very ones in the (detections,) mask `tracked`."""
    confidence, least = model.detection.probability(detection_features(video)), Settings.min_confidence
    return Scene.of(video, np.where(tracked, confidence.clip(min=least), confidence.clip(max=least)), tracked)


def _scored_links(scene: Scene, identities: Identities, apart: Ints, model: Model) -> ScoredLinks:
    settings, stated = model.usual_settings(), identities.link_confidence
    tracks = Tracklets.of(np.unique(identities.track, return_inverse=True)[1], stated)
    if np.isnan(stated).all():
        tracks = replace(tracks, link_confidence=_step_confidence(scene, tracks, model))
    pieces, severed = reopened(scene, replace(tracks, link_confidence=np.nan_to_num(tracks.link_confidence, nan=0.5)))
    # A link that a reviewer has ruled out must not hide its rivals.
    margin = np.inf if len(apart) else settings.gate_margin
    graph, track = link_graph(scene, pieces, settings.revision().gap, severed, margin), tracks.owner[pieces.first]
    ruled_out = np.isin(graph.earlier * len(pieces) + graph.later, pieces.owner[apart] @ [len(pieces), 1])
    graph = graph.only(~ruled_out)
    probability = marginals(scene, graph, model, settings)

    cut_off = np.flatnonzero(severed)
    unlisted = cut_off[~np.isin(cut_off, graph.later[graph.later == graph.earlier + 1])]
    earlier, later = np.append(graph.earlier, unlisted - 1), np.append(graph.later, unlisted)
    probability = np.append(probability, np.nan_to_num(stated[pieces.first[unlisted]], nan=UNHEARD_OF))
    before, after = _clearest(scene, pieces, tail=True)[earlier], _clearest(scene, pieces, tail=False)[later]
    skips_a_piece = (track[earlier] == track[later]) & (later != earlier + 1)
    asked = ~skips_a_piece & (scene.found.frame[before] < scene.found.frame[after])
    columns = (pieces.last[earlier], pieces.first[later], before, after, probability)
    return ScoredLinks(*(column[asked] for column in columns))


def _step_confidence(scene: Scene, tracks: Tracklets, model: Model) -> Floats:
    """(detections,) link confidences for a method that states none: doubtful, unless the link is a safe step."""
    steps, confidence = candidate_steps(scene), np.full(len(scene.found), 0.5)
    taken = tracks.owner[steps.before] == tracks.owner[steps.after]
    confidence[steps.after[taken]] = model.step.probability(steps.features[taken])
    return confidence


def _clearest(scene: Scene, pieces: Tracklets, tail: bool) -> Ints:
    """The (pieces,) detections to ask about. The very last one is often half hidden, or between two objects."""
    row, owner = pieces.rows, pieces.owner[pieces.rows]
    age = np.abs(scene.seconds[row] - scene.seconds[pieces.last if tail else pieces.first][owner])
    merit = scene.confidence[row] * (1 - scene.occlusion[row, 2]) - 0.2 * age - (age > CLEAR_VIEW_SECONDS)
    order = np.lexsort((-merit, owner))
    return row[order[run_bounds(owner[order])[:-1]]]


def _as_boxes(video: Observations, tracked: Bools) -> Observations:
    """Give each point a box as wide as ten usual steps, since the networks measure in box sizes."""
    found = video.detections[tracked]
    if not found.are_points:
        return video
    extent = np.ptp(found.box[:, :2], axis=0).max() + 1e-9
    distance = adjacent_neighbours(_sized(replace(video, detections=found), extent), 1)[1].distance
    steps = distance[(distance > 0) & (distance < FAR)]
    return _sized(video, extent * (10 * np.median(steps) if len(steps) else 0.05))


def _sized(video: Observations, side: float) -> Observations:
    centre = video.detections.box[:, :2]
    box = np.hstack([centre - side / 2, np.full_like(centre, side)])
    return replace(video, detections=replace(video.detections, box=box))
