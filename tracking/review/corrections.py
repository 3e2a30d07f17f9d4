"""A reviewer's answers, turned into cuts and joins."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from tracking.arrays import Ints
from tracking.errors import InputError, InputWarning
from tracking.finish import finish
from tracking.identities import NO_TRACK, Identities
from tracking.observations import Detections, Observations
from tracking.recipe import Recipe

SWAPPED_BACK = 0.8
"""Confidence of the link that mends the other half of a swap, which the reviewer did not see."""


@dataclass(frozen=True)
class Answer:
    """Whether two detections of one video, named by `detection_id`, show the same object."""

    before: int
    after: int
    same: bool


def corrected_tracks(video: Observations, tracks: pa.Table, answers: Sequence[Answer], recipe: Recipe) -> pa.Table:
    if not answers or tracks.num_rows == 0:
        return tracks
    name = tracks["video"][0].as_py()
    identities = corrected_identities(video.detections, identities_in(video.detections, tracks), answers, name)
    return finish(video, identities, recipe.finish, name)


def rows_of(found: Detections, detection_id: Ints, name: str) -> Ints:
    order = np.argsort(found.detection_id)
    row = np.append(order, -1)[np.searchsorted(found.detection_id[order], detection_id)]
    unknown = np.append(found.detection_id, -1)[row] != detection_id
    if (unknown := unknown | (row < 0)).any():
        raise InputError(f"has no detection {detection_id[unknown][0]}; was this made from another input?", name)
    return row


def identities_in(found: Detections, tracks: pa.Table) -> Identities:
    """What the method answered, read back from its finished table."""
    detected = tracks.filter(tracks["detection_id"].is_valid())
    if detected.num_rows == 0:
        return Identities.none(len(found))
    rows = rows_of(found, detected["detection_id"].to_numpy(), tracks["video"][0].as_py())
    return Identities(detected["track_id"].to_numpy(), detected["link_confidence"].to_numpy()).spread(rows, len(found))


def corrected_identities(found: Detections, identities: Identities, answers: Sequence[Answer], name: str) -> Identities:
    """Joins come first, since they rewire tracks; a cut is then made only where a pair is still together."""
    latest: dict[tuple[int, int], bool] = {}
    for answer in answers:
        before, after = sorted(rows_of(found, np.array([answer.before, answer.after]), name).tolist())
        latest.pop((before, after), None)
        latest[before, after] = answer.same
    editor = _Editor(found.frame, identities)
    for (before, after), same in latest.items():
        if same:
            editor.join(before, after)
    for (before, after), same in latest.items():
        if not same:
            editor.part(before, after)
    unmet = [pair for pair, same in latest.items() if editor.together(*pair) != same]
    if unmet:
        pairs = ", ".join(f"{found.detection_id[a]} and {found.detection_id[b]}" for a, b in unmet[:5])
        message = f"{name}: {len(unmet)} answers contradict others and do not hold, on the detections {pairs}"
        warnings.warn(message, InputWarning, stacklevel=2)
    return editor.identities()


class _Editor:
    """Tracks as rising arrays of rows. A link that the reviewer made has confidence 1."""

    def __init__(self, frame: Ints, identities: Identities) -> None:
        self._frame = frame
        self._track, self._confidence = identities.track.copy(), identities.link_confidence.copy()
        self._next_track = int(self._track.max(initial=0)) + 1
        self._vouched: dict[int, int] = {}
        """The earlier detection of each pair that was called the same, by the later."""

    def identities(self) -> Identities:
        return Identities(self._track, self._confidence)

    def together(self, before: int, after: int) -> bool:
        return bool(self._track[before] == self._track[after] != NO_TRACK)

    def join(self, before: int, after: int) -> None:
        """The past of one goes on as the future of the other. What is left of the two tracks is swapped likewise."""
        frame = self._frame
        if not self.together(before, after):
            if frame[before] == frame[after]:
                return
            one, other = self._members(before), self._members(after)
            # Detections between the two stay with their track, unless both tracks were there at once.
            other_begins = frame[other[0]]
            last = before if other_begins <= frame[before] else one[frame[one] < other_begins][-1]
            first = after if frame[one[-1]] >= frame[after] else other[frame[other] > frame[one[-1]]][0]
            if frame[last] >= frame[first]:
                last, first = before, after
            self._rename(np.concatenate([one[one <= last], other[other >= first]]))
            self._confidence[first] = 1
            self._join_leftovers(other[other < first], one[one > last])
        members = self._members(before)
        self._confidence[members[(members > before) & (members <= after)]] = 1
        self._vouched[after] = before

    def _join_leftovers(self, past: Ints, future: Ints) -> None:
        """Two tracks that cross have two ways through: if one took the other's, the other took the one's."""
        if len(past) == 0 or len(future) == 0:
            return
        # While two boxes overlap, either may stand for either object, so a few frames too many are no contradiction.
        clear = future[self._frame[future] > self._frame[past[-1]]]
        kept = self._vouched.keys() | self._vouched.values()
        dropped = future[: len(future) - len(clear)]
        if len(clear) > len(dropped) and kept.isdisjoint(dropped.tolist()):
            self._track[dropped], self._track[clear] = NO_TRACK, self._track[past[0]]
            self._confidence[clear[0]] = SWAPPED_BACK

    def part(self, before: int, after: int) -> None:
        """Cut at the weakest link between the two."""
        if self.together(before, after):
            members = self._members(before)
            between = members[(members > before) & (members <= after)]
            weakest = between[np.argmin(np.nan_to_num(self._confidence[between], nan=0.5))]
            self._rename(members[members >= weakest])

    def _members(self, row: int) -> Ints:
        track = self._track[row]
        return np.array([row]) if track == NO_TRACK else np.flatnonzero(self._track == track)

    def _rename(self, rows: Ints) -> None:
        self._track[rows] = self._next_track
        self._next_track += 1
