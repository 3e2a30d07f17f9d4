"""Many alike that move together: herds on the ground, flocks and shoals above it, and insects from overhead."""

import numpy as np
from scipy.special import expit

from tracking.training.world.camera import Camera
from tracking.training.world.people import MOST_ACTORS
from tracking.training.world.stage import Actors, Stage


def animals(stage: Stage, crowd: int) -> tuple[Actors, Camera]:
    """Each animal is about a metre long, so that speeds are in body lengths a second."""
    random, room = stage.random, stage.between(1.2, 5) * np.sqrt(crowd) + 2
    overhead, aloft = random.random(2) < (0.35, 0.35)
    height, near = (1.5 * room, 0.1 * room) if overhead else (room * stage.between(0.1, 0.7), room * 0.7)
    camera = Camera.aimed(stage, height, near, near + room, random.choice([0, 0, 0.2, 1]))
    common, own = stage.between(0.05, 4) * (random.random() < 0.7), stage.between(0.05, 1.5)
    if in_bursts := random.random() < 0.25:
        own = stage.between(1, 12)
    count = min(round(crowd * (1 + stage.seconds[-1] * (common + own / 2) / room)), MOST_ACTORS)
    course = np.exp(1j * (random.uniform(0, 7) + stage.between(0.1, 1.5) * stage.sway(1, 5)))
    restless = expit(4 * (stage.sway(count, 1 if in_bursts else 4) + random.normal(-0.5 if in_bursts else 0.5)))
    velocity = common * course * (1 + 0.3 * stage.sway(1, 3) + random.normal(0, 0.1, (count, 1)))
    velocity = velocity + own * restless * stage.wander(count, stage.between(0.4, 4))
    path = stage.travelled(velocity)
    frame, spot = camera.spots(stage, count)
    ground = path + (spot - path[np.arange(count), frame])[:, None]
    heading = np.angle(velocity + 0.2 * stage.wander(count, 6))
    build = np.exp(random.normal(0, random.choice([0.03, 0.1, 0.2]), (count, 1)))
    flapping = np.exp(stage.between(0.02, 0.25) * stage.sway(count, stage.between(0.1, 1)))
    width, tall = build * random.uniform(0.3, 1), build * stage.between(0.3, 1.5) * flapping
    rising = stage.travelled(own * 0.3 * stage.sway(count, 3) + common * 0.2 * stage.sway(1, 4)).real
    lift = (aloft and not overhead) * (random.uniform(0, 0.5 * room, (count, 1)) + rising)
    return Actors(ground, heading, build * np.exp(0.05 * stage.sway(count, 1)), width, tall, lift), camera
