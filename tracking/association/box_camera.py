"""The camera's motion, estimated from the boxes alone: a pan or a jolt moves all of them alike."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.ndimage import gaussian_filter1d

from tracking.association.calibration import known_scores
from tracking.association.neighbours import adjacent_neighbours, usual_step
from tracking.core.arrays import Floats, Ints, run_bounds
from tracking.core.observations import CameraMotion, Observations
from tracking.geometry.camera_path import Points, centre_points

CANDIDATES, PROPOSERS = 3, 4
TOLERANCE = 0.25  # box sizes by which a box may differ from the common shift and still count half
STILL_BONUS = 1.2  # a few objects that move together are no pan
BANDS_STEPS = (2.0, 12.0)  # the smoothing that parts jolts from swings, and swings from steady pans
AGREEMENT_STEPS = 25.0
LEAST_AGREEMENT = 0.3


def with_camera_from_boxes(video: Observations) -> Observations:
    """The video with an estimate of the camera's shifts, unless its motion is known."""
    found = video.detections
    if len(video.camera.frame) or video.camera.is_still or len(found) == 0 or found.are_points:
        return video
    score = known_scores(found.score)
    found = found[score >= (score.min() + np.quantile(score, 0.95)) / 2]
    frames, place = np.unique(found.frame, return_inverse=True)
    row = adjacent_neighbours(replace(video, detections=found), CANDIDATES, directions=(-1,))[0].row
    centre, log_size = centre_points(found.box), np.log(found.box[:, 2:])
    side = np.exp(log_size.mean(axis=1))
    move = centre[:, None] - centre[row]
    alike = (row >= 0) / (1 + ((log_size[:, None] - log_size[row]) ** 2).sum(axis=2) / 0.2**2)
    voted = _voted_shifts(place, move, alike, side)

    def matched(shift: Points) -> tuple[Ints, Ints]:
        return np.arange(len(row)), _fit(move, shift[place], alike, side).argmax(axis=1)

    # In a regular formation, a shift by one place fits too. It leaves a box at the formation's end without a partner.
    partners = [
        np.bincount(place[np.setdiff1d(row[matched(each)], -1)], minlength=len(frames)) for each in (voted, 0 * voted)
    ]
    voted[1:] *= partners[0][:-1] >= partners[1][:-1]
    best = matched(voted)
    halves = [_common_shift(place, move[best], alike[best], side, voted, half) for half in (0, 1)]
    shift = _agreed(*halves)
    if not shift.any():
        return video
    return replace(video, camera=_spread_over_frames(frames, shift, video.camera))


def _fit(move: Points, shift: Points, alike: Floats, side: Floats) -> Floats:
    """How well each of the (boxes, candidates) moves is explained by the (boxes,) shifts, from 0 to 1."""
    miss = move - shift[:, None]
    return alike / (1 + (miss.real**2 + miss.imag**2) / (TOLERANCE * side[:, None]) ** 2)


def _voted_shifts(place: Ints, move: Points, alike: Floats, side: Floats) -> Points:
    """Each frame's shift by a vote. In a jolt, a box's nearest neighbour is often another object."""
    bounds = run_bounds(place)
    proposers = bounds[:-1, None] + (np.diff(bounds)[:, None] * (np.arange(PROPOSERS) + 0.5) / PROPOSERS).astype(int)
    proposals = np.column_stack([np.zeros(len(proposers)), (move * (alike > 0))[proposers].reshape(len(proposers), -1)])
    votes = np.array(
        [np.bincount(place, np.maximum.reduce(_fit(move, one[place], alike, side).T)) for one in proposals.T]
    )
    votes[0] = STILL_BONUS * votes[0] + 1  # a proposal gets its proposer's vote for nothing
    return proposals[np.arange(len(proposals)), votes.argmax(axis=0)]


def _common_shift(place: Ints, move: Points, alike: Floats, side: Floats, shift: Points, half: int) -> Points:
    """The (frames,) robust means of the (boxes,) moves of every second box, starting from the voted `shift`."""
    alike = alike * ((np.arange(len(place)) - run_bounds(place)[place]) % 2 == half)
    for _ in range(3):
        weight = _fit(move[:, None], shift[place], alike[:, None], side)[:, 0] ** 2
        total = np.bincount(place, weight * move.real) + 1j * np.bincount(place, weight * move.imag)
        shift = total / (np.bincount(place, weight) + 0.02)
    return shift


def _agreed(one: Points, other: Points) -> Points:
    """What two independent (frames,) estimates have in common: a Wiener filter for each band of frequencies."""
    both = np.array([[one.real, one.imag], [other.real, other.imag]])
    levels = [both, *(gaussian_filter1d(both, steps) for steps in BANDS_STEPS), np.zeros_like(both)]
    total = np.zeros((2, len(one)))
    for first, second in (finer - coarser for finer, coarser in pairwise(levels)):
        shared, power = (gaussian_filter1d(p, AGREEMENT_STEPS) for p in (first * second, (first**2 + second**2) / 2))
        gain = ((shared / (power + 1e-9) - LEAST_AGREEMENT) / (0.9 - LEAST_AGREEMENT)).clip(0, 1)
        total += gain * (first + second) / 2
    return total[0] + 1j * total[1]


def _spread_over_frames(frames: Ints, shift: Points, camera: CameraMotion) -> CameraMotion:
    """The (frames,) shifts into the observed frames, shared among the skipped frames before each."""
    step = min(usual_step(frames), 100)
    spans = np.minimum(np.diff(frames, prepend=frames[0]), step)
    owner = np.repeat(np.arange(len(frames)), spans)
    frame = frames[owner] - (np.cumsum(spans)[owner] - 1 - np.arange(len(owner)))
    affine = np.tile(np.eye(2, 3), (len(frame), 1, 1))
    affine[:, :, 2] = np.column_stack([shift.real, shift.imag])[owner] / spans[owner, None]
    return replace(camera, frame=frame, affine=affine, is_estimated=True)
