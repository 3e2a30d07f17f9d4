"""Which frames of each track get a row."""

from dataclasses import dataclass

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.core.limits import MAX_FILLED_FRAMES
from tracking.core.observations import Observations
from tracking.geometry.boxes import iou
from tracking.geometry.picture import border_margins, picture_bounds

ALWAYS_FILLED_SECONDS = 0.35  # a gap this short is a detector's miss, even at the picture's edge
AT_BORDER = 0.1  # a box nearer to the edge than this share of its own size may be leaving the picture
STILL_IOU, STILL_SECONDS = (
    0.6,
    1.0,
)  # the overlap of a standing object's boxes, from so long before a gap to so long after


@dataclass(frozen=True)
class Trajectories:
    """The rows of all tracks with their gaps filled, ordered by track and frame. Each field is (rows,)."""

    frame: Ints
    member: Ints  # the row's detection among the tracks' members, or the one before it
    detected: Bools  # false where the row fills a gap
    stretch: Ints  # numbers the runs of rows with no frame missing


def lay_out_trajectories(
    video: Observations, members: Ints, track: Ints, fill_seconds: float, still_seconds: float = 0
) -> Trajectories:
    """Choose the gaps to fill. The (n,) `members` are rows of the detections, ordered by `track` and frame."""
    frame = video.detections.frame[members]
    frames_apart, seconds_apart = np.diff(frame), np.diff(video.clock.seconds(frame))
    shot = np.searchsorted(video.camera.cuts, frame, side="right")
    skipped_only = frames_apart <= video.clock.stride
    brief = skipped_only | (seconds_apart <= ALWAYS_FILLED_SECONDS)
    in_view = brief | ~_left_the_picture(video, members, frames_apart)
    fillable = (skipped_only | (seconds_apart <= fill_seconds)) & in_view & (fill_seconds > 0)
    if still_seconds > 0:
        # In a time-lapse, each frame counts as a second.
        fillable |= (seconds_apart <= still_seconds * max(video.clock.step, 1)) & _stood_still(video, members, track)
    fillable &= frames_apart <= MAX_FILLED_FRAMES
    joined = (np.diff(track) == 0) & (np.diff(shot) == 0) & ((frames_apart == 1) | fillable)
    member, every_frame = expand_ranges(frame, frame + np.append(np.where(joined, frames_apart, 1), 1))
    stretch = np.concatenate([[0], np.cumsum(~joined)])
    return Trajectories(every_frame, member, every_frame == frame[member], stretch[member])


def _stood_still(video: Observations, members: Ints, track: Ints) -> Bools:
    """Whether the object was at rest in one place on both sides of each of the (n - 1,) gaps."""
    box, lost = video.detections.box[members], np.flatnonzero(np.diff(video.detections.frame[members]) > 1)
    reach, still = max(round(STILL_SECONDS / video.clock.step), 1), np.zeros(len(members) - 1, dtype=bool)
    before = np.maximum(lost - reach, np.searchsorted(track, track[lost]))
    after = np.minimum(lost + 1 + reach, np.searchsorted(track, track[lost + 1], side="right") - 1)
    pairs = (before, lost), (lost, lost + 1), (lost + 1, after), (before, after)
    still[lost] = np.all([iou(box[one], box[other]) > STILL_IOU for one, other in pairs], axis=0)
    return still


def _left_the_picture(video: Observations, members: Ints, frames_apart: Ints) -> Bools:
    """Whether, in each of the (n - 1,) gaps, the object was at or crossing the edge both when lost and when found."""
    if video.detections.are_points:
        return np.zeros(len(frames_apart), dtype=bool)
    margins = border_margins(video.detections.box[members], picture_bounds(video))
    # A fast object is last seen up to a step away from the edge, so its last step is taken once more.
    consecutive = ((frames_apart > 0) & (frames_apart <= video.clock.stride))[:, None]
    change = np.pad(np.diff(margins, axis=0) * consecutive, ((1, 1), (0, 0)))
    leaving = _at_border(margins, margins + change[:-1], video.frame_size is not None)
    entering = _at_border(margins, margins - change[1:], video.frame_size is not None)
    return leaving[:-1] & entering[1:]


def _at_border(margins: Floats, next_margins: Floats, border_is_known: bool) -> Bools:
    near = np.minimum(margins, next_margins) < AT_BORDER
    # Without the frame's size, the edge is only where the detections end: an object may just be moving along it.
    return np.sum(near if border_is_known else near & (next_margins < margins - 1e-3), axis=1) > 0
