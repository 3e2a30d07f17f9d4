"""People who walk, dance or play a ball game. Each scene takes about how many are in view at once."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.optimize import linear_sum_assignment
from scipy.special import expit

from tracking.core.arrays import Floats
from tracking.geometry.camera_path import Points
from tracking.training.world.camera import Camera
from tracking.training.world.stage import Actors, Stage

MOST_ACTORS = 250


def walkers(stage: Stage, crowd: int) -> tuple[Actors, Camera]:
    """A street or a square, seen from eye level or from above. People go alone or in groups, and some stand."""
    random = stage.random
    if random.random() < 0.6:
        speed, near = random.choice([0, 0, 0, 0.7, 1.2, 1.2, 4]), stage.between(2.5, 7)
        unrest = stage.between(0.1, 1) * (speed > 0 or random.random() < 0.2)
        camera = Camera.aimed(stage, random.uniform(1, 2.5), near, near + stage.between(8, 35), unrest, speed)
    else:
        speed, pole = 0, stage.between(3, 15)
        near = pole * random.uniform(1.2, 3)
        camera = Camera.aimed(stage, pole, near, near + stage.between(10, 35), 0.3 * (random.random() < 0.2))
    count = min(round(crowd * (1 + stage.seconds[-1] * (1 + speed) / camera.far * 1.2)), MOST_ACTORS)
    group = np.cumsum(random.random(count) > random.uniform(0.15, 0.5))
    street, spread = random.choice([np.pi / 2, 0, random.uniform(0, np.pi)]), random.choice([0.1, 0.3, 2])
    heading = street + np.pi * random.integers(2, size=(count + 1, 1)) + random.normal(0, spread, (count + 1, 1))
    turning = stage.between(0.1, 0.7) * random.lognormal(0, 0.6, (count + 1, 1))
    heading = heading + turning * stage.sway(count + 1, stage.between(3, 8))
    going = expit(5 * (stage.sway(count + 1, 10) + random.normal(random.uniform(0.5, 3), 1.5, (count + 1, 1))))
    pace = random.normal(1.25, 0.2, (count + 1, 1)) * going * (1 + 0.1 * stage.sway(count + 1, 2))
    path = stage.travelled(pace * np.exp(1j * heading))
    frame, spot = camera.spots(stage, count + 1)
    path += (spot - path[np.arange(count + 1), frame])[:, None]
    beside = (np.arange(count) - np.searchsorted(group, group))[:, None] * random.uniform(0.55, 0.9, (count, 1))
    abreast = 1j * np.exp(1j * (heading[group, :1] + random.normal(0, 0.4, (count, 1))))
    ground = path[group] + beside * abreast + 0.12 * stage.wander(count, 3) + 0.015 * stage.wander(count, 0.4)
    height = random.normal(1.72, 0.1, (count, 1)) * np.where(random.random((count, 1)) < 0.05, 0.7, 1)
    steps = np.cumsum(pace[group], axis=1) / stage.fps * random.normal(4.4, 0.3, (count, 1))
    stride = going[group] * (0.3 + random.uniform(0.05, 0.4) * np.sin(steps + random.uniform(0, 3, (count, 1))))
    build = height * np.exp(random.normal(0, 0.08, (count, 1)) + 0.05 * stage.sway(count, 1.5))
    length, height = build * (0.26 + 0.3 * np.abs(stride)), height * (1 + 0.01 * stage.sway(count, 0.7))
    return Actors(ground, heading[group], length, 0.37 * build, height), camera


def dancers(stage: Stage, crowd: int) -> tuple[Actors, Camera]:
    """A group that changes formation on a stage, and moves in step, with arms and legs that reshape the boxes."""
    random, near = stage.random, stage.between(3.5, 8)
    depth, unrest = 1 + np.sqrt(crowd) * random.uniform(0.5, 1.3), random.choice([0, 0, 0.1, 0.3])
    camera = Camera.aimed(stage, stage.between(0.9, 3), near - 0.5, near + depth, unrest)
    breadth = min((near + depth / 2) * np.tan(camera.half_angle) * random.uniform(0.7, 1), 1 + 0.5 * crowd)
    slots, place = list[Points](), np.zeros(crowd, dtype=complex)
    while sum(held.shape[1] for held in slots) < stage.frames:
        aside = (random.permutation(crowd) + random.uniform(0.2, 0.8, crowd)) / crowd * 2 - 1
        new = breadth * random.uniform(0.4, 1) * aside + 1j * (near + depth * random.random(crowd))
        haphazard = random.exponential(stage.between(1, 30), (crowd, crowd))
        new = new[linear_sum_assignment(np.abs(place[:, None] - new) ** 2 + haphazard)[1]]
        place = np.where(random.random(crowd) < random.choice([0.3, 1, 1]), new, place) if slots else new
        slots.append(np.repeat(place[:, None], max(round(stage.between(1.5, 7) * stage.fps), 1), axis=1))
    formation, in_step = np.hstack(slots)[:, : stage.frames], random.uniform(0.2, 0.9)
    hurry = stage.between(0.4, 0.9) * stage.fps
    ground = np.array([gaussian_filter1d(own, hurry * random.uniform(0.7, 1.3), mode="nearest") for own in formation])

    def together(seconds: float) -> Floats:
        return in_step**0.5 * stage.sway(1, seconds) + (1 - in_step) ** 0.5 * stage.sway(crowd, seconds)

    vigour = stage.between(0.7, 1.7) * np.exp(0.3 * stage.sway(1, 4))
    ground += vigour * (0.2 * together(1.5) + 0.07 * together(0.4) + 0.03 * together(0.15) + 0.15j * together(1.5))
    height, limbs = random.normal(1.7, 0.07, (crowd, 1)), together(stage.between(0.15, 0.45))
    width = height * (0.3 + 0.11 * np.exp((vigour * (0.6 * limbs + 0.4 * together(1.2))).clip(max=1.9)))
    raised, crouched = (expit(4 * (together(seconds) - 1.4)) for seconds in (0.35, 0.9))
    height = height * (1 + vigour.clip(max=1.4) * (0.025 * together(0.3) + 0.17 * raised - 0.33 * crouched))
    return Actors(ground, np.zeros(1), width, width, height, 0.03 * np.abs(together(0.25))), camera


def players(stage: Stage, crowd: int) -> tuple[Actors, Camera]:
    """Two teams that follow the play, each player near an opponent, under a camera that pans after them."""
    random, field = stage.random, stage.between(1.8, 6) * np.sqrt(crowd)
    distance = field * random.uniform(2, 3.5)
    camera = Camera.aimed(stage, distance * random.uniform(0.2, 0.5), distance - field, distance + field, 0.1)
    play: Points = field * (stage.between(0.3, 1.3) * stage.sway(1, stage.between(4, 10)) + 0.2j * stage.sway(1, 6))
    marked = np.arange(crowd) // 2
    post = field * 0.35 * (random.normal(size=(crowd, 2)) @ [1.3, 1j])[:, None] + 0.2 * field * stage.wander(crowd, 6)
    darting = stage.between(0.4, 1.3) * stage.wander(crowd, 2) + 0.15 * stage.wander(crowd, 0.7)
    ground = 1j * distance + play * random.uniform(0.6, 1.1, (crowd, 1)) + post[marked] + darting
    follow = gaussian_filter1d(play[0].real, stage.between(0.3, 1.5) * stage.fps, mode="nearest") / distance
    height = random.normal(1.85, 0.08, (crowd, 1)) * (1 + 0.05 * stage.sway(crowd, 0.5))
    width = height * 0.42 * np.exp(0.14 * stage.sway(crowd, 0.2) + 0.14 * stage.sway(crowd, 1))
    jump = 0.6 * expit(5 * (stage.sway(crowd, 0.5) - 2.2))
    camera = replace(camera, yaw=camera.yaw + follow, focal=camera.focal * random.uniform(0.8, 1.4))
    return Actors(ground, np.zeros(1), width, width, height, jump), camera
