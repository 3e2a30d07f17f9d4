"""The last step of every method: fill gaps, smooth, and give each track one label."""

import numpy as np
import pyarrow as pa

from tracking import schema
from tracking.arrays import Ints, run_bounds
from tracking.finish.paths import lay_out_paths
from tracking.finish.settings import FinishSettings
from tracking.finish.smoothing import path_boxes
from tracking.identities import NO_TRACK, Identities
from tracking.observations import Observations


def finish(video: Observations, identities: Identities, settings: FinishSettings, name: str) -> pa.Table:
    found = video.detections
    members = np.flatnonzero(identities.track != NO_TRACK)
    if len(members) == 0:
        return schema.TRACKS.empty_table()
    track = _numbered_by_first_appearance(identities.track[members])
    order = np.argsort(track, kind="stable")
    members, track = members[order], track[order]
    link_confidence = identities.link_confidence[members].astype(np.float32)
    link_confidence[run_bounds(track)[:-1]] = np.nan

    paths = lay_out_paths(video, members, track, settings.fill_seconds)
    box = path_boxes(video, paths, found.box[members], settings.smooth).astype(np.float32)

    rows = np.lexsort((track[paths.member], paths.frame))
    member, frame, filled = paths.member[rows], paths.frame[rows], ~paths.detected[rows]
    label = _voted_labels(track, found.label[members], len(found.label_names))[track[member]]
    score, confidence = found.score[members][member].astype(np.float32), link_confidence[member]
    sizeless = np.full(len(rows), found.are_points)
    columns = [
        pa.repeat(name, len(rows)),
        frame.astype(np.int32),
        video.clock.seconds(frame),
        track[member] + 1,
        pa.array(found.label_names).take(label),
        box[rows, 0],
        box[rows, 1],
        pa.array(box[rows, 2], mask=sizeless),
        pa.array(box[rows, 3], mask=sizeless),
        pa.array(score, mask=filled | np.isnan(score)),
        filled,
        pa.array(found.detection_id[members][member], mask=filled),
        pa.array(confidence, mask=filled | np.isnan(confidence)),
    ]
    return pa.table(columns, schema=schema.TRACKS)


def _numbered_by_first_appearance(track: Ints) -> Ints:
    _, first, dense = np.unique(track, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[dense]


def _voted_labels(track: Ints, label: Ints, label_count: int) -> Ints:
    """Each track's commonest label; of equals, the first in the alphabet."""
    ballot, votes = np.unique(track * label_count + label, return_counts=True)
    ballot = ballot[np.lexsort((-votes, ballot // label_count))]
    return ballot[run_bounds(ballot // label_count)[:-1]] % label_count
