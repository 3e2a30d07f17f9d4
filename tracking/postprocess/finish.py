"""The last step of every method: fill gaps, smooth, and give each track one label."""

import numpy as np
import pyarrow as pa

from tracking.association.carried_boxes import Carried
from tracking.core import schema
from tracking.core.arrays import Ints, run_bounds
from tracking.core.flow import CARRIED
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Observations
from tracking.postprocess.settings import FinishSettings
from tracking.postprocess.smoothing import trajectory_boxes
from tracking.postprocess.trajectories import lay_out_trajectories

# A long video is finished in blocks, to bound memory. The overlap is far wider than the smoothing reaches.
BLOCK_DETECTIONS, BLOCK_OVERLAP = 100_000, 500


def finish(
    video: Observations, identities: Identities, settings: FinishSettings, name: str, still_seconds: float = 0
) -> pa.Table:
    """One video's TRACKS table, from the identities that a method gave its detections.

    Where an object stands still, gaps of up to `still_seconds` are filled too.
    """
    if video.flow is not None and settings.fill_seconds > 0:
        carried = Carried.for_tracks(video, video.flow, identities, settings.smooth)
        source = carried.source
        video, identities = carried.video, Identities(identities.track[source], identities.link_confidence[source])
    found = video.detections
    members, track = _members_by_track(identities.track)
    if len(members) == 0:
        return schema.TRACKS.empty_table()
    link_confidence = identities.link_confidence[members].astype(np.float32)
    detected = np.flatnonzero(found.detection_id[members] != CARRIED)
    link_confidence[detected[run_bounds(track[detected])[:-1]]] = np.nan

    member, frame, filled, box = _rows(video, members, track, settings, still_seconds)
    filled |= found.detection_id[members][member] == CARRIED
    label = _voted_labels(track, found.label[members], len(found.label_names))
    score, confidence = found.score[members][member].astype(np.float32), link_confidence[member]
    sizeless = np.full(len(frame), found.are_points)
    columns = [
        pa.repeat(name, len(frame)),
        frame,
        video.clock.seconds(frame),
        np.add(track[member], 1, dtype=np.int64),
        pa.array(found.label_names).take(label).take(track[member]),
        box[:, 0],
        box[:, 1],
        pa.array(box[:, 2], mask=sizeless),
        pa.array(box[:, 3], mask=sizeless),
        pa.array(score, mask=filled | np.isnan(score)),
        filled,
        pa.array(found.detection_id[members][member], mask=filled),
        pa.array(confidence, mask=filled | np.isnan(confidence)),
    ]
    return pa.table(columns, schema=schema.TRACKS)


def _rows(
    video: Observations, members: Ints, track: Ints, settings: FinishSettings, still_seconds: float
) -> list[np.ndarray]:
    """Each output row's member, frame, whether it is interpolated, and (4,) box; in order of frame and track."""
    blocks = []
    for start in range(0, len(members), BLOCK_DETECTIONS):
        low, stop = max(start - BLOCK_OVERLAP, 0), start + BLOCK_DETECTIONS
        block = slice(low, stop + BLOCK_OVERLAP)
        trajectories = lay_out_trajectories(video, members[block], track[block], settings.fill_seconds, still_seconds)
        detected_box = video.detections.box[members[block]]
        box = trajectory_boxes(video, trajectories, detected_box, settings.smooth).astype(np.float32)
        member = (trajectories.member + low).astype(np.int32)
        own = (member >= start) & (member < stop)
        blocks.append((member[own], trajectories.frame[own].astype(np.int32), ~trajectories.detected[own], box[own]))
    order = np.argsort(np.concatenate([frame for _, frame, _, _ in blocks]), kind="stable")
    return [np.concatenate(column)[order] for column in zip(*blocks, strict=True)]


def _members_by_track(track: Ints) -> tuple[Ints, Ints]:
    """The detections that are in a track, and their tracks, numbered by first appearance. 32 bits save memory."""
    members = np.flatnonzero(track != NO_TRACK).astype(np.int32)
    names, first = np.unique(track[members], return_index=True)
    number = np.argsort(np.argsort(first)).astype(np.int32)[np.searchsorted(names, track[members])]
    order = np.argsort(number, kind="stable")
    return members[order], number[order]


def _voted_labels(track: Ints, label: Ints, label_count: int) -> Ints:
    """The (tracks,) commonest label of each track; of equals, the first in the alphabet."""
    ballot, votes = np.unique(track.astype(np.int64) * label_count + label, return_counts=True)
    ballot = ballot[np.lexsort((-votes, ballot // label_count))]
    return ballot[run_bounds(ballot // label_count)[:-1]] % label_count
