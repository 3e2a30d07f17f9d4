"""Simulated detectors: each call draws a new one, with its own misses, jitter, merged boxes and false alarms."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import expit

from tracking.core.arrays import Bools, Floats, Ints, expand_ranges
from tracking.core.observations import Clock, Detections
from tracking.geometry.box_index import best_of_each, overlaps_within
from tracking.training.augment import in_order
from tracking.training.examples import Example
from tracking.training.labelling import TrueBoxes


def log_uniform(random: Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def slow_noise(random: Generator, identity: Ints, columns: int, memory_steps: float) -> Floats:
    """Unit noise, (rows, columns), that drifts along each identity's rows."""
    keep = np.exp(-1 / memory_steps)
    white = random.standard_normal((len(identity), columns))
    noise = np.empty_like(white)
    start = keep * random.standard_normal((1, columns))
    noise[np.argsort(identity, kind="stable")] = lfilter([np.sqrt(1 - keep**2)], [1, -keep], white, 0, start)[0]
    return noise


def hidden_share(truth: TrueBoxes) -> tuple[Floats, Ints]:
    """The (n,) share of each box that is behind others, whose feet are nearer, and the row that hides most of it."""
    one, other, _, inside, _ = overlaps_within(truth.frame, truth.box)
    foot = truth.box[:, 1] + truth.box[:, 3]
    cover = inside * (foot[other] > foot[one])
    most, pair = best_of_each(one, cover, len(foot))
    total = np.bincount(one, cover, len(foot))
    return np.minimum(most + 0.4 * (total - most), 1), np.where(most > 0, np.append(other, -1)[pair], -1)


def simulate_detector(example: Example, random: Generator, clean: bool = False) -> Example:
    """Detect the truth with a random detector. A clean one sees all that is not wholly hidden, and jitters little."""
    truth = example.truth[example.truth.identity >= 0]
    step, count = example.video.clock.step, len(truth.frame)
    hidden, hider = hidden_share(truth)
    if clean:
        seen = (hidden <= random.choice([0.7, 1, 1])) & (random.random(count) >= random.choice([0, 0, 0.03, 0.15]))
        seen &= ~_behind_pillars(truth, random, random.choice([0, 0, 1]))
        seen &= _lapses(truth, random, step) < 2
        noise = random.standard_normal((count, 4)) * random.choice([0, log_uniform(random, 0.002, 0.04)])
        alike = (np.arange(count), truth.identity, truth.label)[random.integers(3)]
        score = 1 - random.choice([0, 0.3, 0.6]) * random.random(alike.max() + 1)[alike]
        frame, box, score, label = truth.frame[seen], _jittered(truth.box, noise)[seen], score[seen], truth.label[seen]
    else:
        mood = slow_noise(random, truth.identity, 1, log_uniform(random, 0.1, 1) / step)[:, 0]
        smallness = np.log(np.median(truth.box[:, 3]) / truth.box[:, 3]).clip(0)
        evidence: np.ndarray = random.uniform(2.5, 6) - random.uniform(2, 9) * hidden ** random.uniform(1.2, 3)
        evidence += random.uniform(0.4, 1.5) * mood + random.uniform(0.2, 0.9) * random.standard_normal(count)
        evidence -= random.uniform(0, 3) * smallness + 8 * _behind_pillars(truth, random, random.choice([0, 0, 1, 3]))
        evidence -= _lapses(truth, random, step)
        box = _misplaced(truth, hidden, hider, expit(-evidence), step, random)
        evidence[evidence < random.normal(-1.5, 1, count)] = -np.inf  # a hidden object gets no box at any threshold
        parts = [(truth.frame, box, evidence, truth.label), _false_alarms(truth, example.video.clock, random)]
        parts += [_ghosts(truth, hidden, hider, step, random) for _ in range(random.choice([0, 1, 2, 3]))]
        frame, box, evidence, label = (np.concatenate(column) for column in zip(*parts, strict=True))
        score = expit(evidence * random.uniform(0.6, 1.5))
        seen = evidence > random.uniform(-4.5, 0.5)
        frame, box, score, label = frame[seen], box[seen], score[seen], label[seen]
    classes = int(truth.label.max(initial=0)) + 1
    label = np.where(random.random(len(label)) < random.choice([0, 0.03, 0.4]), random.integers(0, classes + 1), label)
    found = in_order(Detections(frame, box, score, label, tuple(map(str, range(classes + 1))), np.arange(len(frame))))
    if not clean:
        found = found[_survive_suppression(found, random.uniform(0.4, 0.8))]
    return Example(replace(example.video, detections=found), truth)


def _lapses(truth: TrueBoxes, random: Generator, step: float) -> Floats:
    """The (n,) evidence that is lost where some objects are hard to see for seconds on end, as parked cars are."""
    hard = random.random(truth.identity.max() + 1) < random.choice([0, 0, 0.15, 0.4])
    spell = slow_noise(random, truth.identity, 1, max(log_uniform(random, 1, 20) / step, 3))[:, 0]
    return hard[truth.identity] * 9 * expit(2.5 * spell)


def _jittered(box: Floats, edge_noise: Floats) -> Floats:
    corners = np.hstack([box[:, :2], box[:, :2] + box[:, 2:]]) + edge_noise.clip(-0.4, 0.4) * np.tile(box[:, 2:], 2)
    return np.hstack([corners[:, :2], corners[:, 2:] - corners[:, :2]])


def _misplaced(truth: TrueBoxes, hidden: Floats, hider: Ints, doubt: Floats, step: float, random: Generator) -> Floats:
    """The (n, 4) detected boxes. A half-hidden object's shrinks to what shows, or is drawn towards the box in front."""
    box, front = truth.box.copy(), truth.box[hider]
    drift = slow_noise(random, truth.identity, 6, log_uniform(random, 0.08, 0.6) / step)
    pull = (random.uniform(0, 0.5) * hidden**2 * (1 + drift[:, 4])).clip(0, 0.8) * (hider >= 0)
    alike = np.abs(np.log(front[:, 3] / box[:, 3])) < 0.4
    box += (pull * alike)[:, None] * (front - box)
    lost = (random.uniform(0, 0.4) * hidden * (1 + drift[:, 5])).clip(0, 0.5) * (hider >= 0) * box[:, 2]
    box[:, 0] += lost * (front[:, 0] + front[:, 2] / 2 < box[:, 0] + box[:, 2] / 2)
    box[:, 2] -= lost
    noise = drift[:, :4] + log_uniform(random, 0.25, 1.3) * random.standard_normal((len(box), 4))
    level = log_uniform(random, 0.01, 0.055) * (1 + hidden + 1.5 * doubt) + random.uniform(0.15, 0.4) * doubt**2
    return _jittered(box, noise * level[:, None] * [1, 0.45, 1, 0.55])


def _behind_pillars(truth: TrueBoxes, random: Generator, pillars: int) -> Bools:
    """Which true boxes lie behind random obstacles, which are not detected themselves."""
    behind = np.zeros(len(truth.frame), dtype=bool)
    middle = truth.box[:, :2] + truth.box[:, 2:] / 2
    for row in random.integers(len(behind), size=pillars):
        behind |= (np.abs(middle - middle[row]) < truth.box[row, 2:] * random.uniform(0.3, 1.5, 2)).all(axis=1)
    return behind


def _false_alarms(truth: TrueBoxes, clock: Clock, random: Generator) -> tuple[Ints, Floats, Floats, Ints]:
    """Passing boxes: half follow a real object, on a part of it or around it, and half sit on the background."""
    count = len(truth.frame)
    life = log_uniform(random, 0.08, 3) / clock.step
    alarms = int(count * log_uniform(random, 0.1, 1.5) / max(life, 1)) + 1
    start = random.integers(count, size=alarms)
    lives = np.minimum(1 + (life * random.lognormal(-0.7, 1.2, alarms)).astype(int), count - start)
    alarm, place = expand_ranges(start, start + lives)
    by_identity = np.argsort(truth.identity, kind="stable")
    row, origin, follows = by_identity[place], by_identity[start][alarm], (random.random(alarms) < 0.5)[alarm]
    box = np.where(follows[:, None], truth.box[row], truth.box[origin])
    box[:, :2] += random.normal(0, 2, (alarms, 2))[alarm] * box[:, 2:] * [1.5, 0.3] * ~follows[:, None]
    box = _jittered(box, random.normal(0, 0.25, (alarms, 4))[alarm] + random.normal(0, 0.05, (len(row), 4)))
    frame = np.where(follows, truth.frame[row], truth.frame[origin] + (place - start[alarm]) * clock.stride)
    evidence = random.normal(random.uniform(-3.5, -1.5), 1.2, alarms)[alarm] + random.normal(0, 0.6, len(row))
    within = frame <= truth.frame[-1]
    return frame[within], box[within], evidence[within], truth.label[origin][within]


def _ghosts(
    truth: TrueBoxes, hidden: Floats, hider: Ints, step: float, random: Generator
) -> tuple[Ints, Floats, Floats, Ints]:
    """Weak boxes that last as long as objects overlap: on parts of them, between them, or around both."""
    drift = slow_noise(random, truth.identity, 7, max(log_uniform(random, 0.3, 3) / step, 2))
    between = truth.box + (expit(drift[:, 4]) * (hidden > 0.1))[:, None] * (truth.box[hider] - truth.box)
    noise = random.uniform(0.15, 0.35) * drift[:, :4] + random.normal(0, 0.03, (len(hidden), 4))
    box = _jittered(between, noise * [1, 0.6, 1, 0.6])
    shown = drift[:, 5] + 0.3 * random.standard_normal(len(box)) > random.uniform(0.8, 2) - 2.5 * np.minimum(
        hidden, 0.7
    )
    evidence = random.uniform(-3, -1.2) + 0.8 * drift[:, 6] + random.normal(0, 0.5, len(box))
    return truth.frame[shown], box[shown], evidence[shown], truth.label[shown]


def _survive_suppression(found: Detections, max_iou: float) -> Bools:
    one, other, iou, *_ = overlaps_within(found.frame, found.box)
    beaten = (iou > max_iou) & (found.score[other] > found.score[one])
    return np.bincount(one[beaten], minlength=len(found)) == 0
