"""Revision: cut finished tracks where they may be wrong, so that the CRF can score those links anew."""

import numpy as np
from scipy.ndimage import minimum_filter1d

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.core.identities import VOUCHED
from tracking.geometry.box_index import best_of_each
from tracking.methods.crf_rnn.scene import Scene

DOUBTFUL = 0.97
SPACING_SECONDS = 0.7  # between cuts, so that the pieces are long enough to show where they are heading
SLACK_SECONDS = 0.15


def reopened(scene: Scene, tracks: Tracklets, trust: Floats | None = None) -> tuple[Tracklets, Bools]:
    """Cut the doubtful links. Gives the pieces, and a (pieces,) mask of those cut from the one before.

    `trust` holds (detections,) link confidences to go by, in place of the tracks' own.
    """
    pieces = tracks.cut(_doubtful_links(scene, tracks, tracks.link_confidence if trust is None else trust))
    return pieces, np.append(False, np.diff(tracks.owner[pieces.first]) == 0)


def _doubtful_links(scene: Scene, tracks: Tracklets, confidence: Floats) -> Ints:
    """Places in `tracks.rows` before which to cut."""
    trust = confidence[tracks.rows].astype(float)
    trust[tracks.bounds[:-1]] = trust[trust == VOUCHED] = np.inf
    own = _weakest_nearby(scene, tracks, trust, trust < DOUBTFUL)
    # A swap takes two: the track that stood in front must be cut as well, or its parts could not change places.
    lost_at, found_at = tracks.rows[np.append(own - 1, own)], tracks.rows[np.append(own, own - 1)]
    ends = np.append(tracks.first, tracks.last)
    partners = _weakest_of_occluders(scene, tracks, trust, np.append(lost_at, ends), np.append(found_at, ends))
    wanted = np.zeros(len(trust), dtype=bool)
    wanted[own] = wanted[partners] = True
    return _weakest_nearby(scene, tracks, trust, wanted)


def _track_clock(scene: Scene, tracks: Tracklets, row: Ints, seconds: Floats) -> Floats:
    """Tracks laid end to end in time, so that one binary search serves them all."""
    return tracks.owner[row] * (scene.seconds[-1] - scene.seconds[0] + 10) + seconds


def _weakest_nearby(scene: Scene, tracks: Tracklets, trust: Floats, wanted: Bools) -> Ints:
    rank = np.where(wanted, trust + np.arange(len(trust)) * 1e-12, np.inf)
    # Padding between the tracks keeps one track's cuts from suppressing the next one's.
    reach = int(np.clip(round(SPACING_SECONDS / scene.step), 1, tracks.length.max()))
    place = np.arange(len(rank)) + reach * tracks.owner[tracks.rows]
    padded = np.full(place[-1] + 1, np.inf)
    padded[place] = rank
    return np.flatnonzero(wanted & np.isfinite(rank) & (rank == minimum_filter1d(padded, 2 * reach + 1)[place]))


def _weakest_of_occluders(scene: Scene, tracks: Tracklets, trust: Floats, row: Ints, until: Ints) -> Ints:
    occluder = scene.occluder[row]
    covered = (occluder >= 0) & (tracks.owner[occluder] >= 0) & (scene.occlusion[row, 2] > 0.25)
    occluder, times = occluder[covered], np.sort(scene.seconds[[row[covered], until[covered]]], axis=0)
    clock = _track_clock(scene, tracks, tracks.rows, scene.seconds[tracks.rows])
    slack = max(SLACK_SECONDS, 1.5 * scene.step)
    first, stop = (
        np.searchsorted(clock, _track_clock(scene, tracks, occluder, limit))
        for limit in (times[0] - slack, times[1] + slack)
    )
    query, place = expand_ranges(first, stop)
    best, position = best_of_each(query, 2 - trust[place], len(occluder))
    return place[position[(position >= 0) & np.isfinite(best)]]
