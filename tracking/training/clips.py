"""An endless supply of training clips."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from tracking.geometry.box_index import overlaps_within
from tracking.training.appearance import simulate_appearance
from tracking.training.augment import random_clip, random_scores, random_view, reshuffled
from tracking.training.detector import simulate_detector
from tracking.training.examples import Example, LabelledVideo
from tracking.training.rare_scenes import rare_scene
from tracking.training.scenes import random_scene
from tracking.training.world.filming import filmed_scene

FLAT_SHARE = 0.13
WORLD_SHARE = 0.12
"""Of the other clips, where there are labelled videos too."""
REAL_DETECTOR_SHARE = 0.75
"""Of the clips of a video that has detections."""
MIN_DETECTIONS = 10
REAL_EMBEDDINGS_KEPT, EMBEDDINGS_SIMULATED = 0.7, 0.3
"""Of the clips that have appearance vectors, and of those that have none."""


def endless_clips(
    videos: Sequence[LabelledVideo], random: Generator, most_boxes: int, rare_share: float = 0
) -> Iterator[Example]:
    """Random augmented clips; with no videos, of the simulator alone."""
    weight = np.array([_weight(video) for video in videos])
    while True:
        simulated = not videos or random.random() < WORLD_SHARE
        video = None if simulated else videos[random.choice(len(videos), p=weight / weight.sum())]
        if rare_share and random.random() < rare_share:
            flat = random.random() < 0.5
            clip = rare_scene(
                random_scene(random, most_boxes // 3) if flat else _bare(video, random, most_boxes // 3), random
            )
        elif random.random() < FLAT_SHARE:
            clip = simulate_detector(random_scene(random, most_boxes // 3), random, clean=random.random() < 0.65)
        elif video is not None and video.detected and random.random() < REAL_DETECTOR_SHARE:
            clip = random_clip(video.detected[random.integers(len(video.detected))], random, most_boxes)
        else:
            clip = simulate_detector(_bare(video, random, most_boxes), random, clean=random.random() < 0.08)
        found = random_scores(clip.video.detections, random)
        if len(found) >= MIN_DETECTIONS:
            yield random_view(_with_embeddings(clip.seen_as(found), random), random)


def _weight(video: LabelledVideo) -> float:
    """A video comes more often if it has real detections, and many objects that overlap, where links are hard."""
    truth = video.bare.truth[video.bare.truth.identity >= 0]
    overlaps = overlaps_within(truth.frame, truth.box)
    crowded = len(np.unique(overlaps.one[overlaps.iou > 0.3]))
    return float(np.sqrt(crowded + 0.1 * len(truth.frame))) * (1 if video.detected else 0.3)


def _with_embeddings(clip: Example, random: Generator) -> Example:
    found = clip.video.detections
    if found.appearance is not None:
        return clip if random.random() < REAL_EMBEDDINGS_KEPT else clip.seen_as(replace(found, appearance=None))
    return simulate_appearance(clip, random) if random.random() < EMBEDDINGS_SIMULATED else clip


def _bare(video: LabelledVideo | None, random: Generator, most_boxes: int) -> Example:
    """A clip's truth, of the video or else of the simulated world."""
    if video is None:
        return filmed_scene(random, most_boxes)
    return random_clip(reshuffled(video.bare, random) if random.random() < 0.3 else video.bare, random, most_boxes)
