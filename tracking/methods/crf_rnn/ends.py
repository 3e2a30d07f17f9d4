"""The tail or the head of every tracklet, seen from that end inwards, so that one encoder reads both."""

from dataclasses import dataclass

import numpy as np

from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Floats, Ints
from tracking.geometry.camera_path import Points
from tracking.geometry.picture import centres
from tracking.methods.crf_rnn.mean_appearance import AppearanceSums, MeanAppearance
from tracking.methods.crf_rnn.recent import PATH_AGES_SECONDS, Recent
from tracking.methods.crf_rnn.scene import OCCLUSION, Scene
from tracking.nn.features import Features, Named, log_of, named, squash, squash_xy

END_FEATURES = Features(
    """
    velocity:6 fitted_offset:4 growth:6 misfit:3 size_spread:2 mean_confidence:3 mean_covered:2
    mean_covered_from_front:2 past_shift:14 past_width:7 past_height:7 past_reached:7 confidence covered
    covered_from_front max_iou occluder_offset:2 occluder_size:2 border_margins:4 border_is_known aspect length duration
    time_left mean_age:2 frame_step usual_distance
""",
    added="growth_rate:2 fill:2 place:2 size pixel_travel:2",
)
MEMORIES_SECONDS = np.array([0.08, 0.3, 1.2])
MEMORIES_STEPS = np.array([0.7, 1.5, 4.0])
"""Straight lines are fitted with a short, a middle and a long memory, none shorter than so many steps."""


@dataclass(frozen=True)
class Ends:
    """One end of every tracklet, with a straight line for each memory, in stabilised coordinates."""

    inwards: int  # the way of time from an end into its tracklet: -1 for tails, 1 for heads
    row: Ints  # (tracklets,) detections
    position: Points  # (tracklets, memories) pixels
    velocity: Points  # (tracklets, memories) pixels a second, outwards into the gap
    log_size: Floats  # (tracklets, memories, 2) of width and height in pixels
    growth_rate: Floats  # (tracklets, memories) of the log size in a second, outwards into the gap
    resting_box: Floats  # (tracklets, 4) the mean of the latest boxes, in pixels that are not stabilised
    scale: Floats  # (tracklets,) the unit of length: the side in pixels of a square with the box's area
    label_shares: Floats  # (tracklets, labels) unit vectors
    appearance: MeanAppearance
    features: Floats  # (tracklets, END_FEATURES.width)


def describe_ends(scene: Scene, tracklets: Tracklets, sums: AppearanceSums, tail: bool) -> Ends:
    memories = np.maximum(MEMORIES_SECONDS, MEMORIES_STEPS * scene.step)
    recent = Recent.of(scene, tracklets, tail, memories)
    row, means = recent.row, recent.means
    x, y, _, _, confidence, covered, from_front, mean_age, age_2, age_x, age_y, offset_2, *_ = np.moveaxis(means, 2, 0)

    middle, age_spread = x + 1j * y, age_2 - mean_age**2
    velocity = -(age_x + 1j * age_y - mean_age * middle) / (age_spread + 1e-3 * scene.step**2)
    position = middle + velocity * mean_age
    misfit = np.sqrt(np.maximum(offset_2 - np.abs(middle) ** 2 - np.abs(velocity) ** 2 * age_spread, 0))
    mean_growth = means[:, :, 2:4]
    growth_rate = -(means[:, :, 12] - mean_age * (mean_growth @ [0.3, 0.7])) / (age_spread + 0.01 + scene.step**2 / 4)
    size_spread = np.sqrt(np.maximum(means[:, -1, -2:] - mean_growth[:, -1] ** 2, 0))
    log_size = scene.log_size[row, None] + mean_growth
    scale = np.exp(log_size[:, 1].mean(axis=1))
    to_local = (scene.gain[row] / np.abs(scene.gain[row]) / scale)[:, None]

    occluder = scene.occluder[row]
    has_occluder = (occluder >= 0)[:, None]
    time_left = scene.seconds[-1] - scene.seconds[row] if tail else scene.seconds[row] - scene.seconds[0]
    duration = scene.seconds[tracklets.last] - scene.seconds[tracklets.first]
    features = END_FEATURES.table(
        len(row),
        velocity=squash_xy(velocity * to_local, 0.4),
        fitted_offset=squash_xy(position[:, 1:] * to_local, 0.05),
        growth=squash(mean_growth.reshape(len(row), -1), 0.08),
        misfit=squash(misfit / scale[:, None], 0.03),
        size_spread=squash(size_spread, 0.08),
        mean_confidence=confidence,
        mean_covered=covered[:, 1:],
        mean_covered_from_front=from_front[:, 1:],
        **_past_boxes(recent, to_local),
        confidence=scene.confidence[row],
        **named(OCCLUSION, scene.occlusion[row]),
        occluder_offset=squash_xy((scene.centre[occluder] - scene.centre[row])[:, None] * to_local * has_occluder, 0.3),
        occluder_size=squash((scene.log_size[occluder] - scene.log_size[row]) * has_occluder, 0.3),
        border_margins=squash(np.clip(scene.margins[row], -1, 4), 0.2),
        border_is_known=scene.border_is_known,
        aspect=np.clip(log_size[:, -1, 0] - log_size[:, -1, 1], -2, 2),
        length=log_of(np.minimum(tracklets.length, 200), 0),
        duration=log_of(np.minimum(duration, 10), 0.05),
        time_left=log_of(np.minimum(time_left, 3), 0.05),
        mean_age=log_of(mean_age[:, 1:], 0.02) + 1,
        frame_step=log_of(scene.step, 0) + 1,
        usual_distance=log_of(scene.usual_distance, 0) + 1,
        growth_rate=squash(growth_rate[:, 1:], 0.1),
        **_in_the_picture(scene, tracklets, recent),
    )
    shares = recent.votes / np.linalg.norm(recent.votes, axis=1, keepdims=True)
    starts, stops = tracklets.bounds[:-1], tracklets.bounds[1:]
    appearance = sums.means(stops, starts) if tail else sums.means(starts, stops)
    position += scene.centre[row, None]
    lines = position, velocity, log_size, growth_rate, means[:, -1, 13:17]
    return Ends(-1 if tail else 1, row, *lines, scale, shares, appearance, features)


def _in_the_picture(scene: Scene, tracklets: Tracklets, recent: Recent) -> Named:
    """Where each end is, how far its box has come, and how steadily it was seen: lately, and in the whole tracklet."""
    row, box, (low, high) = recent.row, scene.found.box, scene.bounds.reshape(2, 2)
    origins = np.column_stack([recent.oldest, tracklets.first + tracklets.last - row])
    counts = np.column_stack([recent.count, tracklets.length])
    spans = np.abs(scene.seconds[origins] - scene.seconds[row, None]) + scene.step
    side = np.sqrt(box[row, 2] * box[row, 3])
    travel = np.linalg.norm(centres(box[origins]) - centres(box[row, None]), axis=2) / side[:, None]
    return {
        "fill": (counts * scene.step / spans).clip(max=1) - 1,
        "place": ((centres(box[row]) - low) / (high - low) * 2 - 1).clip(-2, 2),
        "size": log_of(side / np.sqrt((high - low).prod()), 0.003) + 1.3,
        "pixel_travel": log_of(travel / spans, 0.01) + 1,
    }


def _past_boxes(recent: Recent, to_local: Points) -> Named:
    """The box at fixed times before the end. The (tracklets, 1) `to_local` turns pixels into box sizes."""
    x, y, width, height = np.moveaxis(recent.past, 2, 0)
    return {
        "past_shift": squash_xy((x + 1j * y) * to_local / (PATH_AGES_SECONDS + 0.2), 0.3),
        "past_width": squash(width, 0.15),
        "past_height": squash(height, 0.15),
        "past_reached": np.minimum(recent.span[:, None] / PATH_AGES_SECONDS, 1),
    }
