"""Calibrated link confidences, from the finished tracks: with hindsight, and with all their neighbours in view."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import torch

from tracking.association.calibration import known_scores
from tracking.association.neighbours import camera_path_of, usual_step
from tracking.association.windows import windows_of
from tracking.core.arrays import Floats, Ints, expand_ranges, run_bounds
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Detections, Observations
from tracking.geometry.box_index import BoxIndex, best_of_each
from tracking.geometry.camera_path import centre_points
from tracking.nn.features import Features, Named, log_of, named, squash
from tracking.nn.layers import TrackConvolution, probabilities

LINK_FEATURES = Features("""
    is_first is_last gap next_gap link_doubt detection_doubt move other_is_first other_is_last other_gap other_next_gap
    other_link_doubt other_detection_doubt other_move stated log_stated shift:2 size_change:2 acceleration:2
    size_acceleration:2 relative_move iou log_iou covered crowding rival_iou log_rival_iou other_top_left:2
    other_bottom_right:2 other_size:2 other_velocity:2 same_other frame_step has_appearance unused_iou
    unused_iou_squared unused_total unused_confident unused_high_score hidden_iou hidden_iou_squared hidden_total
    hidden_in_gap hidden_recent score_doubt aspect_in_track height_in_track aspect_in_video height_in_video aspect
    length age
""")
HIDDEN_SECONDS = 1.0  # how long an object is taken to linger, unseen, before its track begins and after it ends
SUREST = 0.999999  # a confidence of 1 is left to reviewers
WINDOW_SECONDS, OVERLAP_SECONDS = 300.0, 12.0


@dataclass(frozen=True)
class Links:
    """The detections that are in a track, by track and time, each described with its link to the one before."""

    rows: Ints  # (links,) rows of the video's detections
    track: Ints  # (links,)
    features: Floats  # (links, LINK_FEATURES.width)

    @classmethod
    def of(cls, video: Observations, identities: Identities, confidence: Floats) -> Self:
        """Describe every link. `confidence` is the (detections,) probability of being real."""
        members = np.flatnonzero(identities.track != NO_TRACK)
        order = np.argsort(identities.track[members], kind="stable")
        track = identities.track[members][order]
        place = np.arange(len(order))
        continues = np.append(False, track[1:] == track[:-1])
        previous, following = np.empty_like(order), np.empty_like(order)
        previous[order], following[order] = order[place - continues], order[place + np.append(continues[1:], False)]
        tracked = replace(video, detections=video.detections[members])
        features = _features(tracked, previous, following, identities.link_confidence[members], confidence[members])
        unused = np.flatnonzero(identities.track == NO_TRACK)
        score = known_scores(video.detections.score)
        score = (score - score.min() + 1e-9) / (np.quantile(score, 0.95) - score.min() + 1e-9)
        weights = np.column_stack([confidence, score.clip(0, 1)])
        features |= _hidden_objects(tracked, previous, following, video.detections[unused], weights[unused])
        features |= _shape_features(tracked.detections.box, order, track)
        table = LINK_FEATURES.table(len(order), **features, score_doubt=log_of(1 - weights[members, 1], 0.05))
        return cls(members[order], track, table[order])


class LinkConfidenceModel(TrackConvolution):
    def __init__(self) -> None:
        super().__init__(LINK_FEATURES.width, width=24, depth=4, outputs=2)

    def logits(self, links: Links) -> torch.Tensor:
        """(links, 2) logits: that the link is right; and, to guide training, that the box fits only one true object."""
        # Nearly always both hold, so that is where training starts.
        return self.along(links.features, links.track) + 4

    @torch.inference_mode()
    def rescored(self, video: Observations, identities: Identities, confidence: Floats) -> Identities:
        """The same tracks, with the method's own link confidences replaced."""
        calibrated = np.full(len(confidence), np.nan)
        for seen, own in windows_of(video, WINDOW_SECONDS, OVERLAP_SECONDS):
            part = Identities(identities.track[seen], identities.link_confidence[seen])
            if (part.track != NO_TRACK).any():
                links = Links.of(replace(video, detections=video.detections[seen]), part, confidence[seen])
                rows = links.rows + seen.start
                inside = (rows >= own.start) & (rows < own.stop)
                calibrated[rows[inside]] = probabilities(self.logits(links)[:, 0])[inside].clip(max=SUREST)
        return Identities(identities.track, calibrated)


def _features(video: Observations, previous: Ints, following: Ints, stated: Floats, confidence: Floats) -> Named:
    """Features of each link and of the `other` box, which overlaps it most. All arrays are (detections,).

    A track's first detection is its own `previous`, and its last its own `following`.
    """
    frame, box, row = video.detections.frame, video.detections.box, np.arange(len(previous))
    camera, step = camera_path_of(video), usual_step(frame)
    gain = camera.at(frame)[0]
    stabilised = camera.to_stabilised(centre_points(box), frame)
    shift = (stabilised - stabilised[previous]) * gain
    log_size = np.log(box[:, 2:] / np.abs(gain)[:, None])
    move = np.hstack([np.column_stack([shift.real, shift.imag]) / box[:, 2:], log_size - log_size[previous]])
    steps = (frame - frame[previous]) / step
    pace = move / np.maximum(steps, 1)[:, None]
    stated = np.where(previous == row, 1, np.nan_to_num(stated, nan=0.5))

    moved = box[previous]
    carried = camera.to_pixels(stabilised[previous], frame)
    moved[:, :2] = np.column_stack([carried.real, carried.imag]) - moved[:, 2:] / 2
    index = BoxIndex(frame, box)
    neighbour, overlap, covered, crowding = _strongest_other(index, frame, box, box)
    _, rival_overlap, _, _ = _strongest_other(index, frame, moved, box)
    near = (neighbour >= 0)[:, None]
    apart = (box[neighbour, :2] - box[:, :2]) / box[:, 2:]
    distance, acceleration = np.abs(move).sum(axis=1), squash(np.abs(pace - pace[previous]), 0.05)
    state: Named = {
        "is_first": previous == row,
        "is_last": following == row,
        "gap": log_of(np.maximum(steps, 1), 0),
        "next_gap": log_of(np.maximum(steps[following], 1), 0),
        "link_doubt": log_of(1 - stated, 1e-4) / 2 + 1,
        "detection_doubt": log_of(1 - confidence, 0.01) + 1,
        "move": log_of(distance, 0.03) + 0.5,
    }
    return dict(
        state | {f"other_{name}": values[neighbour] * near[:, 0] for name, values in state.items()},
        stated=stated,
        log_stated=log_of(stated, 0.01),
        shift=squash(move[:, :2], 0.08),
        size_change=squash(move[:, 2:], 0.08),
        acceleration=acceleration[:, :2],
        size_acceleration=acceleration[:, 2:],
        relative_move=log_of(distance / (np.median(distance) + 0.01), 0.3),
        iou=overlap,
        log_iou=log_of(1 - overlap, 0.05),
        covered=covered,
        crowding=crowding,
        rival_iou=rival_overlap,
        log_rival_iou=log_of(1 - rival_overlap, 0.05),
        other_top_left=squash(apart * near, 0.2),
        other_bottom_right=squash((apart + box[neighbour, 2:] / box[:, 2:] - 1) * near, 0.2),
        other_size=squash(np.abs(log_size[neighbour] - log_size) * near, 0.2),
        other_velocity=squash((pace[neighbour, :2] - pace[:, :2]) * near, 0.05),
        same_other=(neighbour >= 0) & (previous[neighbour] == neighbour[previous]),
        frame_step=log_of(step / video.clock.fps, 0) + 1,
        has_appearance=video.detections.appearance is not None,
    )


def _hidden_objects(video: Observations, previous: Ints, following: Ints, unused: Detections, weights: Floats) -> Named:
    """Signs that a box also shows a hidden object: unused detections, with (unused, 2) weights, and tracks' gaps."""
    frame, box = video.detections.frame, video.detections.box

    def overlaps(prefix: str, names: str, frames: Ints, boxes: Floats, worth: Floats) -> Named:
        row, other, iou, *_ = BoxIndex(frames, boxes).touching(frame, box)
        most, *weighted = (best_of_each(row, iou * weight, len(box))[0] for weight in (1, *worth[other].T))
        columns = [most, most**2, log_of(np.bincount(row, iou**2, len(box)), 0.1), *weighted]
        return named(f"iou iou_squared total {names}", np.column_stack(columns), prefix)

    hidden = overlaps("hidden_", "in_gap recent", *_unseen_boxes(video, previous, following))
    return hidden | overlaps("unused_", "confident high_score", unused.frame, unused.box, weights)


def _unseen_boxes(video: Observations, previous: Ints, following: Ints) -> tuple[Ints, Floats, Floats]:
    """Boxes through tracks' gaps and past their ends: (n,) frames, (n, 4) pixels, (n, 2) weights (in a gap, recent)."""
    frame, box, row = video.detections.frame, video.detections.box, np.arange(len(previous))
    frames, place = np.unique(frame, return_inverse=True)
    linger = max(round(HIDDEN_SECONDS * video.clock.fps / usual_step(frame)), 1)
    stop = np.minimum(np.where(following == row, place + 1 + linger, place[following]), place + 1 + 4 * linger)
    lost, later = expand_ranges(place + 1, np.minimum(stop, len(frames)))
    new, earlier = expand_ranges(np.maximum(place - linger * (previous == row), 0), place)
    share = (later - place[lost]) / np.maximum(place[following[lost]] - place[lost], 1)
    boxes = np.vstack([box[lost] + share[:, None] * (box[following[lost]] - box[lost]), box[new]])
    when, in_gap = frames[np.append(later, earlier)], np.append(following[lost] != lost, np.zeros(len(new)))
    fresh = np.exp(-np.append(later - place[lost], place[new] - earlier) / linger)
    order = np.lexsort((boxes[:, 0], when))
    return when[order], boxes[order], np.column_stack([in_gap, fresh])[order]


def _shape_features(box: Floats, order: Ints, track: Ints) -> Named:
    """How usual each of (n, 4) boxes is: one around two objects is wide. `order` sorts them as `track` is sorted."""
    log_size, bounds = np.log(box[:, 2:]), run_bounds(track)
    shape = np.column_stack([log_size[:, 0] - log_size[:, 1], log_size[:, 1]])
    length, place = np.diff(bounds), np.argsort(order)
    owner = np.repeat(np.arange(len(length)), length)[place]
    usual = np.add.reduceat(shape[order], bounds[:-1]) / length[:, None]
    return dict(
        **named("aspect_in_track height_in_track", squash(shape - usual[owner], 0.1)),
        **named("aspect_in_video height_in_video", squash(shape - np.median(shape, axis=0), 0.2)),
        aspect=shape[:, 0].clip(-2, 2),
        length=log_of(length[owner].clip(0, 200), 0) - 1,
        age=log_of(np.minimum(place - bounds[owner], 30), 1) - 1,
    )


def _strongest_other(index: BoxIndex, frame: Ints, query: Floats, box: Floats) -> tuple[Ints, Floats, Floats, Floats]:
    """The other row that each of (n, 4) query boxes overlaps most; that IoU, the most cover, and the sum of IoUs."""
    one, other, iou, inside, _ = index.touching(frame, query, but_itself=True)
    overlap, pair = best_of_each(one, iou, len(box))
    covered = best_of_each(one, inside, len(box))[0]
    crowding = np.minimum(np.bincount(one, iou, len(box)), 3)
    return np.append(other, -1)[pair], overlap.clip(0, 1), covered, crowding
