"""Each track's likeliest detections under its prediction, described for a network that decides the match."""

from typing import NamedTuple

import numpy as np

from tracking.association.last_boxes import context_of
from tracking.association.likelihood import pair_log_densities, states_of, units_of
from tracking.association.online import Frame
from tracking.association.track_manager import TrackManager
from tracking.core.arrays import Floats, Ints, Records
from tracking.core.compiled import compiled
from tracking.geometry.boxes import box_at, overlap_of
from tracking.nn.features import Features, log_one, squash_one

CANDIDATES = 3
CANDIDATE_FEATURES = Features("""
    log_density appearance has_appearance error:4 scaled_error:4 log_spread:4 iou last_iou last_growth:2 last_foot
    travel row_lead column_lead rival_misses rival_is_confirmed rival_iou confidence score_share overlap same_label
    last_confidence last_overlap log_unseen log_misses log_hits is_new is_confirmed log_step aspect
    line_iou line_error:4 line_row_lead line_column_lead
""")
"""A lead is in log-likelihood: over the track's other detections, or over the other tracks that want this one."""
REACH = 8.0  # box sizes from the prediction
UNLIKELY = -60.0


class Candidates(NamedTuple):
    detection: Ints  # (tracks, CANDIDATES) the likeliest first; -1 where there are too few
    features: Floats  # (tracks, CANDIDATES, CANDIDATE_FEATURES.width); zeros where there are too few
    log_likelihood: Floats  # (tracks, CANDIDATES)


def likeliest(
    manager: TrackManager,
    frame: Frame,
    lines: Floats,
    predicted: Floats,
    log_spread: Floats,
    appearance: Floats | None = None,
) -> Candidates:
    """For (tracks, 4) steady lines, predictions and log spreads. `appearance` is (tracks, detections) log ratios."""
    measured, count = states_of(frame.box), len(predicted)
    motion = pair_log_densities(predicted, log_spread, measured)
    total = np.maximum(motion if appearance is None else motion + appearance, UNLIKELY)
    detection, table = np.full((count, CANDIDATES), -1), np.zeros((count, CANDIDATES), CANDIDATE_FEATURES.record)
    boxes = manager.last.boxes_in(frame), frame.box.astype(float, order="C")
    counts = np.array([manager.misses + frame.steps, manager.confirmed])
    _describe(
        total, predicted, units_of(predicted)[:, 0].copy(), log_spread, measured, *boxes, counts, detection, table
    )
    _beside_lines(lines, measured, boxes[1], frame.confidence, detection, table)
    track, rank = np.nonzero(detection >= 0)
    taken, last, now = detection[track, rank], manager.last.context[track], context_of(frame)
    log_likelihood = np.full(detection.shape, UNLIKELY)
    log_likelihood[track, rank] = total[track, taken]
    own = {
        "log_density": np.arcsinh(motion[track, taken] / 4) / 2,
        "appearance": 0 if appearance is None else appearance[track, taken] / 2,
        "has_appearance": appearance is not None,
        "confidence": frame.confidence[taken],
        "score_share": 2 * np.broadcast_to(frame.score_share, len(now))[taken] - 1,
        "overlap": now["overlap"][taken],
        "same_label": now["label"][taken] == last["label"],
        "last_confidence": last["confidence"],
        "last_overlap": last["overlap"],
        "log_unseen": np.log(np.clip(frame.seconds - manager.last_seen[track], 1e-3, 30)) / 2 + 1,
        "log_hits": np.log(np.minimum(manager.hits[track], 100)) / 2,
        "is_new": manager.hits[track] == 1,
        "log_step": np.log(min(frame.elapsed / frame.steps, 1)) / 2 + 1,
    }
    for name, values in own.items():
        table[name][track, rank] = values
    features = table.view(np.float32).reshape(count, CANDIDATES, CANDIDATE_FEATURES.width)
    return Candidates(detection, features, log_likelihood)


@compiled
def _describe(
    total: Floats,
    predicted: Floats,
    unit: Floats,
    log_spread: Floats,
    measured: Floats,
    last: Floats,
    box: Floats,
    counts: Ints,
    detection: Ints,
    table: Records,
) -> None:
    for track in range(len(predicted)):
        for one in range(len(measured)):
            right, down = measured[one, 0] - predicted[track, 0], measured[one, 1] - predicted[track, 1]
            waiting, is_placed = one, False
            for rank in range(CANDIDATES if right**2 + down**2 < (REACH * unit[track]) ** 2 else 0):
                if is_placed or detection[track, rank] < 0 or total[track, one] > total[track, detection[track, rank]]:
                    detection[track, rank], waiting, is_placed = waiting, detection[track, rank], True
        for rank in range(CANDIDATES):
            one, other, out = detection[track, rank], detection[track, int(rank == 0)], table[track, rank]
            if one < 0:
                break
            for axis in range(4):
                error = (measured[one, axis] - predicted[track, axis]) / (unit[track] if axis < 2 else 1)
                out.error[axis], out.log_spread[axis] = squash_one(error, 0.08), log_spread[track, axis] / 2 + 1
                out.scaled_error[axis] = squash_one(abs(error), np.exp(log_spread[track, axis]))
            old, new = box_at(last, track), box_at(box, one)
            out.iou, out.last_iou = _iou_with(predicted, track, box, one), overlap_of(old, new)[0]
            out.last_growth[0] = squash_one(np.log(new[2] / old[2]), 0.08)
            out.last_growth[1] = squash_one(np.log(new[3] / old[3]), 0.08)
            out.last_foot = squash_one((new[1] + new[3] - old[1] - old[3]) / unit[track], 0.08)
            travel = np.hypot(predicted[track, 0] - old[0] - old[2] / 2, predicted[track, 1] - old[1] - old[3] / 2)
            out.travel = log_one(travel / unit[track], 0.05) + 1
            out.aspect = min(max(predicted[track, 2] - predicted[track, 3], -2), 2)
            out.log_misses, out.is_confirmed = log_one(float(counts[0, track]), 0.0), counts[1, track]
            out.row_lead = squash_one(total[track, one] - (total[track, other] if other >= 0 else UNLIKELY), 2.0)
            rival, best = -1, UNLIKELY
            for each in range(len(predicted)):
                if each != track and total[each, one] > best:
                    rival, best = each, total[each, one]
            out.column_lead = squash_one(total[track, one] - best, 2.0)
            if rival >= 0:
                out.rival_misses, out.rival_is_confirmed = log_one(float(counts[0, rival]), 0.0), counts[1, rival]
                out.rival_iou = _iou_with(predicted, rival, box, one)


@compiled
def _beside_lines(
    lines: Floats, measured: Floats, box: Floats, confidence: Floats, detection: Ints, table: Records
) -> None:
    overlap = np.empty((len(lines), len(box)))
    for track in range(len(lines)):
        width, height = np.exp(lines[track, 2]), np.exp(lines[track, 3])
        expected = lines[track, 0] - width / 2, lines[track, 1] - height / 2, width, height
        for one in range(len(box)):
            overlap[track, one] = overlap_of(expected, box_at(box, one))[0]
    for track in range(len(lines)):
        unit = np.exp((lines[track, 2] + lines[track, 3]) / 2)
        for rank in range(CANDIDATES):
            one, out, in_row, in_column = detection[track, rank], table[track, rank], 0.0, 0.0
            if one < 0:
                break
            for axis in range(4):
                out.line_error[axis] = squash_one(
                    (measured[one, axis] - lines[track, axis]) / (unit if axis < 2 else 1), 0.08
                )
            for other in range(len(box)):
                in_row = max(in_row, overlap[track, other] * confidence[other] * (other != one))
            for other in range(len(lines)):
                in_column = max(in_column, overlap[other, one] * (other != track))
            out.line_iou = overlap[track, one]
            out.line_row_lead, out.line_column_lead = 2 * (out.line_iou - in_row), 2 * (out.line_iou - in_column)


@compiled
def _iou_with(predicted: Floats, track: int, box: Floats, one: int) -> float:
    width, height = np.exp(predicted[track, 2]), np.exp(predicted[track, 3])
    expected = predicted[track, 0] - width / 2, predicted[track, 1] - height / 2, width, height
    return overlap_of(expected, box_at(box, one))[0]
