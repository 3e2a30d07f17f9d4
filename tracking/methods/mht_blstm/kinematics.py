"""Where each hypothesis has been and is expected: the state behind the geometric gate and the motion features."""

import numpy as np

from tracking.association.appearance import WIDTH
from tracking.core.arrays import Floats, Ints, Records
from tracking.core.compiled import compiled
from tracking.geometry.boxes import overlap_of
from tracking.methods.mht_blstm.sightings import SIGHTING, Sightings, box_of, moved

CALM, AGILE = 0, 1
PROCESS_NOISES = (0.1, 1.5)
"""A calm filter for walkers and an agile one for dancers; the network learns which to believe."""
VALUE, RATE, VARIANCE, COVARIANCE, RATE_VARIANCE = range(5)
MEASUREMENT_NOISE = 0.05
NEW_TARGET_STEP = (1.0, 1.0, 0.02, 0.02)
SNAPSHOTS, SNAPSHOT_SECONDS = 6, 0.25
"""Past states, one for each so many seconds of being seen. A later detection may show that a link since was wrong."""
ROOT_SECONDS = SNAPSHOTS * SNAPSHOT_SECONDS
"""Of being seen: how far back a branch's root lies, once N-scan pruning has made the rest final."""
AGE, X, Y, VELOCITY_X, VELOCITY_Y, LOG_WIDTH, LOG_HEIGHT, OVERLAP, DRIFT_X, DRIFT_Y, DOUBT = range(11)
USUAL_SECONDS = 2.5

STATE = np.dtype(
    [
        ("filters", float, (2, 5, 4)),  # of centre x, y, width and height, in pixels
        ("last", SIGHTING),  # carried along with the camera
        ("last_place", int),  # among the detections of its frame
        ("hider", SIGHTING),  # while unseen: the box that covered it, followed from frame to frame
        ("hidden", float),  # the sum, over the gap's frames, of how well that box was followed
        ("drift", float, 2),  # how far the neighbours have moved since the last detection
        ("snapshots", float, (SNAPSHOTS, 11)),  # the newest first; DOUBT sums the doubt of the links since
        ("since_snapshot", float),
        ("usual_size", float, 2),  # running means over the clear views: of the log size, and its variance
        ("size_variance", float, 2),
        ("clear_views", float),
        ("usual_score", float),
        ("fill", float),  # the running share of frames with a detection
        ("embedding", np.float32, WIDTH),  # a running mean, for choosing candidates
        ("unseen", float),  # seconds
        ("hits", int),
        ("misses", int),
    ]
)


def predict(states: Records, seen: Sightings) -> None:
    """Bring the (leaves,) states up to this frame, in place."""
    _predict(states, seen.each, seen.scene, seen.affine, seen.zoom, seen.frame.elapsed, seen.frame.steps)


def descendants(states: Records, seen: Sightings, parent: Ints, taken: Ints, confidence: Floats) -> Records:
    """New leaves' states, from their (leaves,) parents, detections and link confidences. -1 is a root, or a miss."""
    grown, step, doubt = np.zeros(len(parent), STATE), seen.frame.elapsed / seen.frame.steps, -np.log(confidence + 1e-4)
    _descend(states, seen.each, embeddings_of(seen), parent, taken, doubt, step, grown)
    return grown


def embeddings_of(seen: Sightings) -> Floats:
    known = seen.frame.embeddings
    return np.zeros((0, WIDTH), np.float32) if known is None else np.ascontiguousarray(known, dtype=np.float32)


@compiled
def _predict(
    states: Records, each: Records, scenes: Records, affine: Floats, zoom: float, elapsed: float, steps: int
) -> None:
    log_zoom, swerve, followed = np.log(zoom), 0.0, 0
    for row in range(len(states)):
        state = states[row]
        last, snapshots = state.last, state.snapshots
        _move_box(last, affine, zoom, log_zoom)
        _move_box(state.hider, affine, zoom, log_zoom)
        _predict_filters(state, affine, zoom, elapsed)
        drift_x, drift_y = _neighbours_move(state, each)
        for axis in range(2):
            state.drift[axis] += drift_y if axis else drift_x
            state.usual_size[axis] += log_zoom
        for place in range(SNAPSHOTS):
            snapshots[place, X], snapshots[place, Y] = moved(affine, snapshots[place, X], snapshots[place, Y])
            snapshots[place, AGE] += elapsed
            snapshots[place, LOG_WIDTH] += log_zoom
            snapshots[place, LOG_HEIGHT] += log_zoom
            snapshots[place, DRIFT_X] += drift_x
            snapshots[place, DRIFT_Y] += drift_y
        if state.misses == 0 and state.hits > 5:
            change = abs(state.filters[AGILE, RATE, 0] - state.filters[CALM, RATE, 0])
            swerve, followed = swerve + min(change / np.sqrt(last.width * last.height), 1), followed + 1
        state.unseen += elapsed
        state.misses += steps
    if followed:
        scenes[0].swerve += min(elapsed / USUAL_SECONDS, 0.5) * (swerve / followed - scenes[0].swerve)


@compiled
def _move_box(box: Records, affine: Floats, zoom: float, log_zoom: float) -> None:
    box.x, box.y = moved(affine, box.x, box.y)
    box.width, box.height = box.width * zoom, box.height * zoom
    box.log_width, box.log_height = box.log_width + log_zoom, box.log_height + log_zoom


@compiled
def _predict_filters(state: Records, affine: Floats, zoom: float, elapsed: float) -> None:
    each = state.filters
    for kind in range(2):
        for axis in range(4):
            if axis >= 2 and state.misses > 0:
                each[kind, RATE, axis] = 0  # an object that slips behind another seems to shrink, which must not go on
            power = (PROCESS_NOISES[kind] * (state.last.height if axis % 2 else state.last.width)) ** 2 * elapsed
            covariance, rate_variance = each[kind, COVARIANCE, axis], each[kind, RATE_VARIANCE, axis]
            each[kind, VALUE, axis] += each[kind, RATE, axis] * elapsed
            each[kind, VARIANCE, axis] += elapsed * (2 * covariance + elapsed * (rate_variance + power / 3))
            each[kind, COVARIANCE, axis] += elapsed * (rate_variance + power / 2)
            each[kind, RATE_VARIANCE, axis] += power
        each[kind, VALUE, 0], each[kind, VALUE, 1] = moved(affine, each[kind, VALUE, 0], each[kind, VALUE, 1])
        each[kind, VALUE, 2], each[kind, VALUE, 3] = each[kind, VALUE, 2] * zoom, each[kind, VALUE, 3] * zoom
        x, y = moved(affine, each[kind, RATE, 0], each[kind, RATE, 1])
        each[kind, RATE, 0], each[kind, RATE, 1] = x - affine[0, 2], y - affine[1, 2]


@compiled
def _neighbours_move(state: Records, each: Records) -> tuple[float, float]:
    """The mean move of the boxes nearby: a group, and a camera whose motion is not given, move them all alike."""
    x, y, area = state.last.x + state.drift[0], state.last.y + state.drift[1], state.last.width * state.last.height
    move_x, move_y, total = 0.0, 0.0, 1e-3
    for one in range(len(each)):
        seen = each[one]
        if seen.nearest >= 0 and not (state.misses == 0 and seen.nearest == state.last_place):
            unlike = ((seen.x - x) ** 2 + (seen.y - y) ** 2) / area + 9 * (seen.log_height - state.last.log_height) ** 2
            weight = seen.confidence * (seen.second_novelty - seen.novelty) / (seen.second_novelty * (2 + unlike) + 0.1)
            move_x, move_y, total = move_x + weight * seen.move_x, move_y + weight * seen.move_y, total + weight
    return move_x / total, move_y / total


@compiled
def _descend(
    states: Records,
    each: Records,
    embeddings: Floats,
    parent: Ints,
    taken: Ints,
    doubt: Floats,
    step: float,
    grown: Records,
) -> None:
    for row in range(len(parent)):
        if parent[row] >= 0:
            grown[row] = states[parent[row]]
        state = grown[row]
        state.fill += min(step, 0.3) * ((taken[row] >= 0) - state.fill)
        if taken[row] < 0:
            _follow_hider(state, each)
            continue
        seen = each[taken[row]]
        _update_filters(state, seen, step)
        state["last"] = state["hider"] = seen
        state.last_place, state.hits, state.misses, state.unseen, state.hidden = taken[row], state.hits + 1, 0, 0, 0
        state.drift[0] = state.drift[1] = 0
        share = _update_usual(state, seen, step)
        for axis in range(WIDTH if len(embeddings) else 0):
            state.embedding[axis] += share * (embeddings[taken[row], axis] - state.embedding[axis])
        for place in range(SNAPSHOTS if parent[row] >= 0 else 0):
            state.snapshots[place, DOUBT] += max(doubt[row], 0)
        _take_snapshot(state, step)


@compiled
def _update_filters(state: Records, seen: Records, step: float) -> None:
    each, measured = state.filters, (seen.x, seen.y, seen.width, seen.height)
    for kind in range(2):
        for axis in range(4):
            unit = measured[2 + axis % 2]
            noise = (MEASUREMENT_NOISE * unit) ** 2
            if state.hits == 0:
                each[kind, VALUE, axis], each[kind, VARIANCE, axis] = measured[axis], noise
                each[kind, RATE_VARIANCE, axis] = (NEW_TARGET_STEP[axis] * unit / step) ** 2
                continue
            total, surprise = each[kind, VARIANCE, axis] + noise, measured[axis] - each[kind, VALUE, axis]
            value_gain, rate_gain = each[kind, VARIANCE, axis] / total, each[kind, COVARIANCE, axis] / total
            each[kind, VALUE, axis] += value_gain * surprise
            each[kind, RATE, axis] += rate_gain * surprise
            each[kind, RATE_VARIANCE, axis] -= rate_gain * each[kind, COVARIANCE, axis]
            each[kind, VARIANCE, axis] *= 1 - value_gain
            each[kind, COVARIANCE, axis] *= 1 - value_gain


@compiled
def _update_usual(state: Records, seen: Records, step: float) -> float:
    """Gives this view's share in the running means."""
    clearness = (0.05 + seen.confidence * (1 - seen.covered_from_front) * (1 - seen.confident_overlap)) ** 2
    state.clear_views = state.clear_views * np.exp(-step * clearness / USUAL_SECONDS) + clearness
    share = clearness / state.clear_views
    for axis in range(2):
        change = (seen.log_height if axis else seen.log_width) - state.usual_size[axis]
        state.usual_size[axis] += share * change
        state.size_variance[axis] = (1 - share) * (state.size_variance[axis] + share * change**2)
    state.usual_score += max(1 / state.hits, min(step, 0.3)) * (seen.score_share - state.usual_score)
    return share


@compiled
def _take_snapshot(state: Records, step: float) -> None:
    state.since_snapshot += step
    # A track's first velocities are noise, so it has no past until it has three boxes.
    is_young = (state.hits <= 3 and state.hits * step < SNAPSHOT_SECONDS) or state.hits == 1
    if not is_young and state.since_snapshot < SNAPSHOT_SECONDS - step / 2:
        return
    snapshots, each, last = state.snapshots, state.filters, state.last
    velocity_x, velocity_y = each[CALM, RATE, 0] + each[AGILE, RATE, 0], each[CALM, RATE, 1] + each[AGILE, RATE, 1]
    x, y, overlap = each[AGILE, VALUE, 0], each[AGILE, VALUE, 1], last.confident_overlap
    now = 0.0, x, y, velocity_x / 2, velocity_y / 2, last.log_width, last.log_height, overlap, 0.0, 0.0, 0.0
    for place in range(SNAPSHOTS - 1, -1, -1):
        for part in range(len(now)):
            snapshots[place, part] = now[part] if is_young or place == 0 else snapshots[place - 1, part]
    state.since_snapshot = 0


@compiled
def _follow_hider(state: Records, each: Records) -> None:
    """An object tends to come out from behind the one that hid it."""
    best, most = -1, 0.1
    for one in range(len(each)):
        iou, inside, _ = overlap_of(box_of(state.hider), box_of(each[one]))
        fit = (iou + inside) / 2 * each[one].confidence
        if fit > most:
            best, most = one, fit
    if best >= 0:
        state["hider"] = each[best]
        state.hidden += most
