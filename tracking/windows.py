"""Offline association of a long video in overlapping windows, with identities carried across them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tracking.arrays import Ints
from tracking.identities import NO_TRACK, Identities
from tracking.observations import Observations

MAX_WINDOW_DETECTIONS = 60_000
"""A crowd gets shorter windows, so that memory has a bound."""


def associate_in_windows(
    video: Observations, associate: Callable[[Observations], Identities], seconds: float, overlap: float
) -> Identities:
    """Each window decides its own stretch of the video, and sees `overlap` seconds more on both sides."""
    found = video.detections
    time = video.clock.seconds(found.frame)
    whole, next_track, start = Identities.none(len(found)), 0, 0
    while start < len(found):
        last = min(np.searchsorted(time, time[start] + seconds, side="right"), start + MAX_WINDOW_DETECTIONS) - 1
        stop = int(np.searchsorted(found.frame, found.frame[last], side="right"))
        low = max(np.searchsorted(time, time[start] - overlap), start - MAX_WINDOW_DETECTIONS // 2)
        high = min(np.searchsorted(time, time[last] + overlap, side="right"), stop + MAX_WINDOW_DETECTIONS // 2)
        if high == len(found):
            stop = len(found)
        part = associate(replace(video, detections=found[low:high]))
        names = _inherited_names(whole.track[low:start], part.track[: start - low], part.track.max() + 1)
        fresh = names == NO_TRACK
        names[fresh] = next_track + np.arange(fresh.sum())
        next_track += int(fresh.sum())
        own = slice(start - low, stop - low)
        whole.track[start:stop] = np.append(names, NO_TRACK)[part.track[own]]
        whole.link_confidence[start:stop] = part.link_confidence[own]
        start = stop
    return whole


def _inherited_names(earlier: Ints, later: Ints, count: int) -> Ints:
    """Both windows labelled the overlap. A track inherits from the one with which it shares the latest detection."""
    names = np.full(count, NO_TRACK)
    shared = np.flatnonzero((earlier != NO_TRACK) & (later != NO_TRACK))[::-1]
    _, latest = np.unique(later[shared], return_index=True)
    claims = shared[np.sort(latest)]
    _, winner = np.unique(earlier[claims], return_index=True)
    names[later[claims[winner]]] = earlier[claims[winner]]
    return names
