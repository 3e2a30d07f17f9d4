"""Group motion: a group, a dance and the camera's parallax move an object and its neighbours alike."""

import numpy as np

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.compiled import compiled
from tracking.geometry.camera_path import Points
from tracking.geometry.nearest import first_not_below
from tracking.methods.crf_rnn.ends import Ends
from tracking.methods.crf_rnn.scene import Scene
from tracking.nn.features import Named, log_of, named, squash_xy

GROUP_SIZE = 4
PACE_SECONDS = 0.5


class GroupMotion:
    def __init__(self, scene: Scene, tracklets: Tracklets, severed: Bools | None) -> None:
        """Index the tracks by time. A revision's pieces count as the tracks that they were cut from."""
        begins = np.ones(len(tracklets), dtype=bool) if severed is None else ~severed
        self._scene, self._track = scene, np.append(np.cumsum(begins) - 1, -1)[tracklets.owner]
        self._bounds = np.append(tracklets.bounds[:-1][begins], tracklets.bounds[-1])
        self._seconds, self._path = scene.seconds[tracklets.rows], scene.centre[tracklets.rows]

    def compared(self, ends: Ends, which: Ints, far_row: Ints, to_local: Points) -> Named:
        """How each node's move from one of these ends differs from its neighbours'. All arrays are (nodes,).

        `group` is all neighbours, `peers` those at a like velocity, and `swerve` compares changes of course.
        """
        scene, row = self._scene, ends.row
        distance, near = scene.places.nearest(scene.found.frame[row], scene.places.points[row], GROUP_SIZE + 1, 20)
        distance, track = distance[:, 1:], np.where(near[:, 1:] >= 0, self._track[near[:, 1:]], -1)
        clock, velocity = scene.seconds, ends.velocity[:, 1:].mean(axis=1)
        here, pace = np.zeros((2, *track.shape), dtype=complex)
        paths = self._bounds, self._seconds, self._path, track
        _paces(*paths, clock[row], ends.inwards * max(PACE_SECONDS, scene.step), here, pace)
        nearness = (track >= 0) / (1 + distance**2)
        likeness = 1 / (1 + (np.abs(pace - velocity[:, None]) / ends.scale[:, None] / 0.2) ** 2)
        elapsed = np.abs(clock[far_row] - clock[row[which]])
        moves, support = np.zeros((len(which), 3), dtype=complex), np.zeros((len(which), 2))
        neighbours = here, pace, nearness, likeness
        _mean_moves(*paths, *neighbours, which, clock[far_row], elapsed, 1.5 * scene.step, moves, support)
        misses = (scene.centre[far_row] - ends.position[which, 1])[:, None] - moves
        misses[:, 2] -= velocity[which] * elapsed
        misses *= (to_local / (0.08 + 0.25 * elapsed))[:, None]
        end = "tail_" if ends.inwards < 0 else "head_"
        features = named("group_x peers_x swerve_x group_y peers_y swerve_y", squash_xy(misses, 1), end)
        features |= named("group_miss peers_miss swerve_miss", log_of(np.abs(misses), 0.2), end)
        return features | named("group_weight peers_weight", log_of(support, 0.01) + 1, end)


@compiled
def _at(bounds: Ints, clock: Floats, path: Points, track: int, seconds: float) -> tuple[complex, float]:
    """The track's stabilised centre in pixels at the time nearest to the given one, and that time."""
    first, last = bounds[track], bounds[track + 1] - 1
    when = min(max(seconds, clock[first]), clock[last])
    after = first_not_below(clock, when, first, last)
    if clock[after] == when:
        return path[after], when
    share = (clock[after] - when) / (clock[after] - clock[after - 1])
    return path[after] + share * (path[after - 1] - path[after]), when


@compiled
def _paces(
    bounds: Ints, clock: Floats, path: Points, track: Ints, now: Floats, back: float, here: Points, pace: Points
) -> None:
    """Fill in where each end's (ends, neighbours) tracks are, and their velocity over the `back` seconds."""
    for end in range(track.shape[0]):
        for other in range(track.shape[1]):
            if track[end, other] >= 0:
                here[end, other] = _at(bounds, clock, path, track[end, other], now[end])[0]
                there, reached = _at(bounds, clock, path, track[end, other], now[end] + back)
                pace[end, other] = (here[end, other] - there) * (1 / (abs(reached - now[end]) + 1e-3))


@compiled
def _mean_moves(
    bounds: Ints,
    clock: Floats,
    path: Points,
    track: Ints,
    here: Points,
    pace: Points,
    nearness: Floats,
    likeness: Floats,
    which: Ints,
    then: Floats,
    elapsed: Floats,
    slack: float,
    moves: Points,
    support: Floats,
) -> None:
    """Fill in the (nodes, 3) moves of the group and of the peers, the group's swerve, and the (nodes, 2) weights."""
    for node in range(len(which)):
        end = which[node]
        for other in range(track.shape[1]):
            if track[end, other] < 0:
                continue
            arrived, reached = _at(bounds, clock, path, track[end, other], then[node])
            if abs(reached - then[node]) < slack:
                moved, weight = arrived - here[end, other], nearness[end, other]
                moves[node, 0] += weight * moved
                moves[node, 1] += weight * likeness[end, other] * moved
                moves[node, 2] += weight * (moved - pace[end, other] * elapsed[node])
                support[node, 0] += weight
                support[node, 1] += weight * likeness[end, other]
        for kind in range(3):
            moves[node, kind] *= 1 / (support[node, kind % 2] + 1e-3)
