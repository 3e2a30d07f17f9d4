"""Made-up flat scenes of things that are not people: still or fast, tiny or wide, lasting or glimpsed."""

import numpy as np
from numpy.random import Generator

from tracking.core import schema
from tracking.core.arrays import Floats
from tracking.core.observations import Clock, Detections, Observations
from tracking.training.detector import log_uniform, slow_noise
from tracking.training.examples import Example
from tracking.training.labelling import TrueBoxes

PICTURE = np.array([1280, 720])
FRAME_RATES = (1, 2, 5, 10, 15, 25, 30, 30, 60, 120)


def random_scene(random: Generator, most_boxes: int) -> Example:
    fps = float(random.choice(FRAME_RATES))
    kinds = random.choice([1, 1, 2, 2, 3])
    counts = [round(log_uniform(random, 1, 16 / kinds)) for _ in range(kinds)]
    frames = int(min(most_boxes / sum(counts), log_uniform(random, 15, 700)))
    trajectories = [(label, box) for label, count in enumerate(counts) for box in _herd(random, count, frames, fps)]
    whole_video, glimpsed = random.random() < 0.6, random.choice([0, 0, 0.3, 0.7])
    parts = []
    for identity, (label, box) in enumerate(trajectories):
        middle, frame = box[:, :2] + box[:, 2:] / 2, np.arange(1, frames + 1)
        present = ((middle > 0) & (middle < PICTURE)).all(axis=1)
        if not whole_video and identity > 0:
            present &= (frame > random.uniform(-1, 0.5) * frames) & (frame < random.uniform(0.5, 2) * frames)
        if identity > 0 and random.random() < glimpsed and present.any():
            first = random.choice(frame[present])
            present &= (frame >= first) & (frame < first + round(log_uniform(random, 2, 8)))
        parts.append((frame[present], box[present], np.full(present.sum(), identity), np.full(present.sum(), label)))
    truth = TrueBoxes.ordered(*(np.concatenate(column) for column in zip(*parts, strict=True)))
    nothing = Detections.from_table(schema.DETECTIONS.empty_table())
    return Example(Observations(nothing, Clock(fps), frame_size=(int(PICTURE[0]), int(PICTURE[1]))), truth)


def _herd(random: Generator, count: int, frames: int, fps: float) -> list[Floats]:
    """The (frames, 4) boxes, in pixels, of each of several objects of one kind."""
    side, aspect = log_uniform(random, 5, 140), log_uniform(random, 0.3, 4)
    pixels_a_frame = min(log_uniform(random, 0.01, 5) * side, 70) * (random.random() > 0.1)
    wander = random.choice([0, 0, 0.3, 1]) * min(pixels_a_frame, 1.2 * side)
    size_spread, still_share = random.choice([0, 0.1, 0.3]), random.choice([0, 0, 0.4])
    in_lanes, bounces, falls = random.random(3) < (0.4, 0.5, 0.15)
    lane_heading = random.choice([0, 0, np.pi / 2, random.uniform(0, np.pi)])
    time, herd = np.arange(frames)[:, None], []
    for _ in range(count):
        heading = lane_heading + np.pi * random.integers(2) if in_lanes else random.uniform(0, 2 * np.pi)
        velocity = pixels_a_frame * random.uniform(0.5, 1.2) * np.array([np.cos(heading), np.sin(heading)])
        swerves = wander * slow_noise(random, np.zeros(frames, dtype=int), 2, max(fps * random.uniform(0.5, 3), 5))
        gravity = falls * time * [0, pixels_a_frame / 40] * np.sign(np.cos(time / 40))
        travel = np.cumsum((velocity + swerves + gravity.clip(-pixels_a_frame, pixels_a_frame)), axis=0)
        travel *= random.random() >= still_share
        middle = travel - travel[random.integers(frames)] + random.uniform(0.05, 0.95, 2) * PICTURE
        size = side * np.sqrt([aspect, 1 / aspect]) * np.exp(size_spread * (random.normal() + random.normal(0, 0.3, 2)))
        if bounces:
            room = np.maximum(PICTURE - size, 50)
            middle = size / 2 + np.abs((middle - size / 2 + room) % (2 * room) - room)
        sizes = size * np.exp(size_spread * random.normal() * time / frames)
        herd.append(np.hstack([middle - sizes / 2, sizes]))
    return herd
