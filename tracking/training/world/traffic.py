"""Vehicles that drive, queue and park, seen from a pole, a drone or a car."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from tracking.training.world.camera import Camera
from tracking.training.world.people import MOST_ACTORS
from tracking.training.world.stage import Actors, Stage

LANE_METRES = 3.4
VEHICLES = np.array([[4.4, 1.8, 1.5], [9, 2.5, 3.2], [0.5, 0.6, 1.7]])  # length, width, height: car, lorry, person


def traffic(stage: Stage, crowd: int) -> tuple[Actors, Camera]:
    """A straight road with parked cars at its sides. The vehicles of a lane stop and go together."""
    random, half = stage.random, int(stage.random.integers(1, 4))
    lanes = np.arange(-half - 1, half + 2)
    going = expit(2.5 * (stage.sway(2, stage.between(6, 25)) + random.uniform(-0.5, 3)))
    forwards = (lanes >= 0) | (random.random() < 0.25)
    pace = stage.between(4, 22) * going[forwards.astype(int)] * (1 + 0.12 * stage.sway(len(lanes), 8))
    pace *= np.where(forwards, 1, -1)[:, None] * (np.abs(lanes) <= half)[:, None]
    flow = stage.travelled(pace).real
    if on_board := random.random() < 0.45:
        camera = Camera.aimed(stage, 1.4, 4, stage.between(35, 70), stage.between(0.05, 0.4))
        bend = random.choice([0, 0.8]) * expit((stage.seconds - random.uniform(0, 2) * stage.seconds[-1]) / 0.8)
        place = 1j * flow[half + 1] + 0.3 * stage.sway(1, 5)[0]
        camera = replace(camera, place=place, yaw=camera.yaw + bend, focal=camera.focal.clip(max=1100))
        road, origin = 1j, 0j
    else:
        height = stage.between(5, 60)
        near, unrest = height * random.uniform(0.3, 2), random.choice([0, 0, 0.05, 0.4])
        camera = Camera.aimed(stage, height, near, near + stage.between(30, 100), unrest, 10 * unrest * random.random())
        road = np.exp(1j * random.choice([random.normal(np.pi / 2, 0.3), random.uniform(0, np.pi)]))
        origin = 1j * (0.6 * camera.near + 0.4 * camera.far)

    # Each lane is filled along all of it that passes the camera.
    passing = ((camera.place - origin) / road).real - flow
    low, high = passing.min(axis=1) - camera.far * (not on_board), passing.max(axis=1) + camera.far
    spacing = max(camera.far * len(lanes) / crowd * (1 if on_board else 1.5), (high - low).sum() / MOST_ACTORS, 7)
    lane = np.repeat(np.arange(len(lanes)), np.ceil((high - low) / spacing).astype(int))
    count = len(lane)
    start = (
        low[lane] + spacing * (np.arange(count) - np.searchsorted(lane, lane)) + (spacing - 6) * random.random(count)
    )
    parked = (np.abs(lanes[lane]) > half)[:, None]
    kind = np.where(parked[:, 0] & (random.random(count) < 0.2), 2, random.random(count) < 0.08)
    drift = ~parked * going[forwards[lane].astype(int)] * (1.5 * stage.sway(count, 8) + 0.3j * stage.sway(count, 5))
    changes = ~parked * random.choice([-1, 0, 0, 0, 0, 0, 1], (count, 1)) * expit(4 * stage.sway(count, 15))
    aside = (lanes[lane, None] + changes) * LANE_METRES + parked * random.normal(0, 0.4, (count, 1))
    strolling = (kind == 2)[:, None] * random.normal(0, 1, (count, 1)) * stage.seconds
    ground = origin + road * (start[:, None] + flow[lane] + strolling + drift - 1j * aside)
    size = VEHICLES[kind] * np.exp(random.normal(0, 0.08, (count, 3)))
    heading = np.full((count, 1), np.angle(road))
    return Actors(ground, heading, size[:, :1], size[:, 1:2], size[:, 2:], label=kind[:, None]), camera
