"""Training of the network that matches an online method's tracks to their candidates, on the method's own tracks."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from torch import Tensor, nn

from tracking.association.calibration import Calibration
from tracking.association.candidates import Candidates
from tracking.association.online import Frame, OnlineTracker, run_online
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.compiled import compiled
from tracking.core.identities import NO_TRACK
from tracking.training.examples import Example
from tracking.training.labelling import IGNORED, true_identities
from tracking.training.loop import Schedule, minimise
from tracking.training.trajectories import USABLE_CONFIDENCE

ROUNDS = ((60, 1000), (120, 1500), (320, 7000))
"""Clips and steps. The first round's tracks come from the fixed rules, and each later one's from the network so far."""
VOTE_SECONDS = 0.3
"""A track has changed its object only after so long on another. Until then, the right match leads it back."""
FRAMES_A_CLIP, BATCH_TRACKS = 150, 600

Watcher = Callable[[Frame, Ints, Candidates], None]
"""Is shown a frame, the (tracks,) serial numbers of the tracks' last detections, and their candidates."""


class Matches(NamedTuple):
    """One frame's tracks. Each field is (tracks, CANDIDATES, ...)."""

    features: Floats
    is_present: Bools
    is_right: Bools
    is_known: Bools


def train_matching(
    network: nn.Module,
    loss: Callable[[list[Matches]], Tensor],
    tracker: Callable[[bool, Watcher], OnlineTracker],
    clips: Iterator[Example],
    schedule: Schedule,
) -> None:
    """`tracker` makes a tracker that has a watcher, and matches by the network if it is told that this is trained."""
    frames: list[Matches] = []

    def batch_loss() -> Tensor:
        batch = [frames[index] for index in schedule.random.integers(len(frames), size=BATCH_TRACKS // 4)]
        return loss(batch[: np.searchsorted(np.cumsum([len(each.features) for each in batch]), BATCH_TRACKS) + 1])

    for number, (count, steps) in enumerate(ROUNDS):
        for _ in schedule.repeat(count, "tracking clips"):
            made = _matches_of(next(clips), tracker, number > 0 or schedule.fine_tuning)
            frames += [made[index] for index in schedule.random.permutation(len(made))[:FRAMES_A_CLIP]]
        if frames:
            minimise(network, batch_loss, schedule, steps, 4e-3, "matching")


def _matches_of(clip: Example, tracker: Callable[[bool, Watcher], OnlineTracker], is_trained: bool) -> list[Matches]:
    log, calibration = list[tuple[Ints, Ints, Floats]](), Calibration.of(clip.video)

    def watch(frame: Frame, last: Ints, candidates: Candidates) -> None:
        serial = np.append(frame.serial, -1)[candidates.detection]
        log.append((last.copy(), serial, candidates.features.astype(np.float16)))

    track = run_online(tracker(is_trained, watch), clip.video, calibration).track
    confidence = calibration.confidence(clip.video.detections.score)
    usable, identity = confidence >= USABLE_CONFIDENCE, np.full(len(track), IGNORED)
    identity[usable] = true_identities(clip.video.detections[usable], clip.truth, confidence[usable])
    votes = max(VOTE_SECONDS / clip.video.clock.step, 1.0)
    shown, frames = _objects_followed(np.argsort(track, kind="stable"), track, identity, votes), []
    for last, serial, features in log:
        own, theirs, is_present = shown[last], identity[serial], serial >= 0
        # Of two tracks on one object only one is right, or both would learn to claim it and live on side by side.
        claim = last + len(track) * (track[last] != NO_TRACK)
        is_owner = (own >= 0) & ~((own[:, None] == own) & (claim[:, None] < claim)).any(axis=1)
        if (is_known := is_present & (own[:, None] != IGNORED) & (theirs != IGNORED)).any():
            frames.append(Matches(features, is_present, (own[:, None] == theirs) & is_owner[:, None], is_known))
    return frames


@compiled
def _objects_followed(order: Ints, track: Ints, identity: Ints, votes: float) -> Ints:
    """The object that each detection's track follows by then. `order` sorts the detections by track."""
    followed, lead = identity.copy(), 1.0
    for place in range(1, len(order)):
        row, before = order[place], order[place - 1]
        if track[row] == NO_TRACK or track[row] != track[before] or followed[before] < 0:
            lead = 1.0
            continue
        if identity[row] >= 0:
            lead = min(lead + 1, votes) if identity[row] == followed[before] else lead - 1
        followed[row], lead = (followed[before], lead) if lead > 0 else (identity[row], 1.0)
    return followed
