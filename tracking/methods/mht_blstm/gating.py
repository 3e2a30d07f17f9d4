"""The geometric gate: each hypothesis's likeliest detections, described for the motion network."""

import numpy as np

from tracking.core.arrays import Floats, Ints, Records
from tracking.core.compiled import compiled
from tracking.geometry.boxes import overlap_of
from tracking.methods.mht_blstm.kinematics import (
    AGE,
    AGILE,
    CALM,
    DOUBT,
    DRIFT_X,
    DRIFT_Y,
    LOG_HEIGHT,
    LOG_WIDTH,
    OVERLAP,
    RATE,
    VALUE,
    VELOCITY_X,
    VELOCITY_Y,
    X,
    Y,
    embeddings_of,
)
from tracking.methods.mht_blstm.sightings import Sightings, box_of, room_to_border
from tracking.nn.features import Features, log_one, squash_one

MOTION_FEATURES = Features(
    """
    calm_offset:2 agile_offset:2 last_offset:2 calm_distance agile_distance last_distance calm_growth:2 last_growth:2
    calm_iou agile_iou last_iou calm_velocity:2 agile_velocity:2 lead_over_rival log_unseen log_misses log_hits
    log_step log_aspect confidence confident_overlap stronger_overlap novelty novelty_after_gap
    last_confidence last_confident_overlap last_stronger_overlap last_novelty is_new
""",
    added="""
    score_share last_score_share usual_score inside_stronger covered_from_front last_covered_from_front same_label
    border last_border expected_border rival_novelty follows_last own_move:2 drift_offset:2 drift_distance hider_iou
    hider_offset:2 hidden edge_shift:4 usual_growth:2 size_spread:2 fill size_in_scene:2 scene_move scene_turnover
    scene_score scene_swerve past_miss:6 past_shift:6 past_growth:6 past_turn:6 past_foot:3 past_drift:3 past_age:3
    past_overlap:3 past_doubt:3 chain_age chain_in_gap chain_score chain_overlap last_chain_age last_chain_overlap
""",
)
"""A detection against a hypothesis's filters, last box and snapshots. A pair is x, y or width, height."""
CANDIDATES = 3
UNKNOWN_SPEED_REACH = 6.0
NO_RIVAL = 10.0
APPEARANCE_BONUS = 2.0
SNAPSHOTS_READ = (0, 2, 5)


def candidates(states: Records, seen: Sightings, longest_gap: float, by_appearance: bool) -> tuple[Ints, Ints, Floats]:
    """The pairs within reach: (pairs,) hypotheses, (pairs,) detections and their (pairs, width) MOTION_FEATURES."""
    pairs, lead = np.empty((2, CANDIDATES * len(states)), dtype=np.int64), np.empty(CANDIDATES * len(states))
    embeddings = embeddings_of(seen)[: len(seen.each) * by_appearance]
    count = _choose(states, seen.each, embeddings, longest_gap, pairs, lead)
    table = np.empty(count, MOTION_FEATURES.record)
    _describe(states, seen.each, seen.scene, pairs, lead, seen.frame.elapsed / seen.frame.steps, table)
    return pairs[0, :count], pairs[1, :count], table.view(np.float32).reshape(count, MOTION_FEATURES.width)


@compiled
def _choose(states: Records, each: Records, embeddings: Floats, longest_gap: float, pairs: Ints, lead: Floats) -> int:
    count, costs, nearest = 0, np.empty(CANDIDATES), np.empty(CANDIDATES, dtype=np.int64)
    for row in range(len(states)):
        state = states[row]
        if state.unseen > longest_gap and state.misses > 1:
            continue
        last, filters = state.last, state.filters
        scale = np.sqrt(last.width * last.height)
        for rank in range(CANDIDATES):
            costs[rank], nearest[rank] = NO_RIVAL, -1
        for one in range(len(each)):
            seen = each[one]
            square = (seen.x - last.x) ** 2 + (seen.y - last.y) ** 2
            for kind in range(2):
                square = min(square, (seen.x - filters[kind, VALUE, 0]) ** 2 + (seen.y - filters[kind, VALUE, 1]) ** 2)
            cost, place = np.sqrt(square) / scale + 2 * abs(seen.log_height - last.log_height), one
            if len(embeddings) and state.misses > 1:
                alike = 0.0
                for axis in range(embeddings.shape[1]):
                    alike += state.embedding[axis] * embeddings[one, axis]
                cost -= APPEARANCE_BONUS * min(state.unseen, 1) * min(max(alike, 0), 1)
            for rank in range(CANDIDATES if cost < costs[-1] else 0):
                if cost < costs[rank]:
                    costs[rank], nearest[rank], cost, place = cost, place, costs[rank], nearest[rank]
        travel = np.hypot(filters[CALM, VALUE, 0] - last.x, filters[CALM, VALUE, 1] - last.y) / scale
        reach = 1.2 + 0.7 * state.unseen + travel + UNKNOWN_SPEED_REACH * (state.hits == 1)
        if state.misses == 1 and state.hits > 2:
            reach = min(reach, 0.5 + 3 * state.unseen + 3 * costs[0])
        for rank in range(CANDIDATES):
            if nearest[rank] >= 0 and costs[rank] < reach:
                pairs[0, count], pairs[1, count], lead[count] = row, nearest[rank], costs[int(rank == 0)] - costs[rank]
                count += 1
    return count


@compiled
def _describe(
    states: Records, each: Records, scenes: Records, pairs: Ints, lead: Floats, step: float, table: Records
) -> None:
    for pair in range(len(table)):
        state, seen, out = states[pairs[0, pair]], each[pairs[1, pair]], table[pair]
        scale = np.sqrt(state.last.width * state.last.height)
        out.lead_over_rival, out.log_step = squash_one(lead[pair], 0.2), log_one(step, 0.0) + 1
        _against_the_filters(state, seen, scale, out)
        _of_each_alone(state, seen, scenes[0], out)
        _among_others(state, seen, scale, step, out)
        _against_the_past(state, seen, scale, out)


@compiled
def _against(seen: Records, x: float, y: float, scale: float, unseen: float, offset: Floats) -> float:
    """Write the (2,) offset from an expected centre, and give the distance."""
    right, down, reach = (seen.x - x) / scale, (seen.y - y) / scale, 0.06 + 0.2 * unseen
    offset[0], offset[1] = squash_one(right, reach), squash_one(down, reach)
    return log_one(np.sqrt(right**2 + down**2), 0.02) + 1


@compiled
def _iou_with_filter(seen: Records, filters: Floats, kind: int) -> float:
    width, height = max(filters[kind, VALUE, 2], 1e-6), max(filters[kind, VALUE, 3], 1e-6)
    expected = filters[kind, VALUE, 0] - width / 2, filters[kind, VALUE, 1] - height / 2, width, height
    return overlap_of(expected, box_of(seen))[0]


@compiled
def _against_the_filters(state: Records, seen: Records, scale: float, out: Records) -> None:
    last, each, unseen = state.last, state.filters, state.unseen
    out.calm_distance = _against(seen, each[CALM, VALUE, 0], each[CALM, VALUE, 1], scale, unseen, out.calm_offset)
    out.agile_distance = _against(seen, each[AGILE, VALUE, 0], each[AGILE, VALUE, 1], scale, unseen, out.agile_offset)
    out.last_distance = _against(seen, last.x, last.y, scale, unseen, out.last_offset)
    out.calm_iou, out.agile_iou = _iou_with_filter(seen, each, CALM), _iou_with_filter(seen, each, AGILE)
    out.last_iou = overlap_of(box_of(last), box_of(seen))[0]
    for axis in range(2):
        log_size = seen.log_height if axis else seen.log_width
        out.calm_growth[axis] = squash_one(log_size - np.log(max(each[CALM, VALUE, 2 + axis], 1e-6)), 0.06)
        out.last_growth[axis] = squash_one(log_size - (last.log_height if axis else last.log_width), 0.06)
        out.usual_growth[axis] = squash_one(log_size - state.usual_size[axis], 0.06)
        out.size_spread[axis] = squash_one(np.sqrt(state.size_variance[axis]), 0.06)
        out.calm_velocity[axis] = squash_one(each[CALM, RATE, axis] / scale, 0.4)
        out.agile_velocity[axis] = squash_one(each[AGILE, RATE, axis] / scale, 0.4)
        shift = seen.y - last.y if axis else seen.x - last.x
        swell = (seen.height - last.height if axis else seen.width - last.width) / 2
        out.edge_shift[axis] = squash_one((shift - swell) / scale, 0.05)
        out.edge_shift[2 + axis] = squash_one((shift + swell) / scale, 0.05)


@compiled
def _of_each_alone(state: Records, seen: Records, scene: Records, out: Records) -> None:
    last, calm = state.last, state.filters
    out.log_unseen, out.log_misses = log_one(state.unseen, 0.01) + 1, log_one(float(state.misses), 0.0)
    out.log_hits, out.is_new = log_one(float(min(state.hits, 30)), 0.0), state.hits == 1
    out.log_aspect, out.fill = min(max(last.log_width - last.log_height, -2), 2), state.fill
    out.confidence, out.last_confidence, out.same_label = seen.confidence, last.confidence, seen.label == last.label
    out.score_share, out.last_score_share = 2 * seen.score_share - 1, 2 * last.score_share - 1
    out.usual_score, out.scene_score = 2 * state.usual_score - 1, 2 * scene.confidence - 1
    out.border, out.last_border = min(4 * seen.border, 1), min(4 * last.border, 1)
    out.expected_border = room_to_border(scene, calm[CALM, VALUE, 0], calm[CALM, VALUE, 1], last.width, last.height)
    out.size_in_scene[0] = squash_one(seen.log_width - scene.log_width, 0.5)
    out.size_in_scene[1] = squash_one(seen.log_height - scene.log_height, 0.5)
    out.scene_move, out.scene_turnover = scene.log_move, log_one(scene.turnover, 0.01) + 1.5
    out.scene_swerve = log_one(scene.swerve, 0.02) + 1


@compiled
def _among_others(state: Records, seen: Records, scale: float, step: float, out: Records) -> None:
    """Rivals and occluders are detections, not hypotheses: else the best set of today would vouch for itself."""
    last, hider = state.last, state.hider
    out.confident_overlap, out.last_confident_overlap = seen.confident_overlap, last.confident_overlap
    out.stronger_overlap, out.last_stronger_overlap = seen.stronger_overlap, last.stronger_overlap
    out.covered_from_front, out.last_covered_from_front = seen.covered_from_front, last.covered_from_front
    out.novelty, out.last_novelty = log_one(seen.novelty, 0.05), log_one(last.novelty, 0.05)
    out.novelty_after_gap, out.inside_stronger = out.novelty * (state.misses > 1), seen.inside_stronger
    out.chain_age = log_one(min(seen.chain_seconds, 5) / step, 1.0)
    out.last_chain_age = log_one(min(last.chain_seconds, 5) / step, 1.0)
    out.chain_in_gap = min(seen.chain_seconds / state.unseen, 1.5)
    out.chain_score, out.chain_overlap = 2 * seen.chain_score - 1, seen.chain_overlap
    out.last_chain_overlap = last.chain_overlap
    follows_last = state.misses == 1 and seen.nearest == state.last_place
    out.follows_last = follows_last
    out.rival_novelty = log_one(seen.second_novelty if follows_last else seen.novelty, 0.05)
    out.own_move[0] = squash_one(seen.move_x / scale, 0.5 * step + 0.02)
    out.own_move[1] = squash_one(seen.move_y / scale, 0.5 * step + 0.02)
    x, y = last.x + state.drift[0], last.y + state.drift[1]
    out.drift_distance = _against(seen, x, y, scale, state.unseen, out.drift_offset)
    is_hidden = state.hidden > 0
    out.hidden = state.hidden / max(state.misses - 1, 1)
    out.hider_iou = overlap_of(box_of(hider), box_of(seen))[0] * is_hidden
    out.hider_offset[0] = squash_one((seen.x - hider.x) / scale * is_hidden, 0.2)
    out.hider_offset[1] = squash_one((seen.y - hider.y) / scale * is_hidden, 0.2)


@compiled
def _against_the_past(state: Records, seen: Records, scale: float, out: Records) -> None:
    past, each = state.snapshots, state.filters
    for read in range(len(SNAPSHOTS_READ)):
        place = SNAPSHOTS_READ[read]
        age, right, down = past[place, AGE], seen.x - past[place, X], seen.y - past[place, Y]
        reach = scale * (0.08 + 0.25 * age)
        for axis in range(2):
            shift, velocity = down if axis else right, past[place, VELOCITY_Y if axis else VELOCITY_X]
            growth = seen.log_height - past[place, LOG_HEIGHT] if axis else seen.log_width - past[place, LOG_WIDTH]
            now = (each[CALM, RATE, axis] + each[AGILE, RATE, axis]) / 2
            out.past_miss[2 * read + axis] = squash_one(shift - velocity * age, reach)
            out.past_shift[2 * read + axis] = squash_one(shift, reach)
            out.past_growth[2 * read + axis] = squash_one(growth, 0.08)
            out.past_turn[2 * read + axis] = squash_one((now - velocity) / scale, 0.3)
        out.past_foot[read] = squash_one((down + (seen.height - np.exp(past[place, LOG_HEIGHT])) / 2) / scale, 0.06)
        from_group = np.sqrt((right - past[place, DRIFT_X]) ** 2 + (down - past[place, DRIFT_Y]) ** 2)
        out.past_drift[read] = log_one(from_group / reach, 0.2)
        out.past_age[read], out.past_overlap[read] = log_one(age, 0.1), past[place, OVERLAP]
        out.past_doubt[read] = squash_one(past[place, DOUBT], 0.3)
