"""A random scene of the simulated world, as a video with ground truth and no detections."""

from numpy.random import Generator

from tracking.core import schema
from tracking.core.observations import CameraMotion, Clock, Detections, Observations
from tracking.training.detector import log_uniform
from tracking.training.examples import Example
from tracking.training.world.animals import animals
from tracking.training.world.camera import PICTURE
from tracking.training.world.people import dancers, players, walkers
from tracking.training.world.stage import Stage
from tracking.training.world.traffic import traffic

USUAL_RATES, LOW_RATES = (5, 7, 10, 15, 15, 20, 20, 25, 30, 30, 30, 60), (1, 2, 5, 5, 5, 10, 10, 15, 25, 30)
SCENES = (  # each with its share, the fewest and the most in view, and its frame rates
    (walkers, 0.33, 5, 40, USUAL_RATES),
    (dancers, 0.28, 3, 18, USUAL_RATES[2:-1]),
    (players, 0.07, 6, 22, USUAL_RATES[2:-1]),
    (traffic, 0.18, 5, 30, LOW_RATES),
    (animals, 0.14, 4, 50, USUAL_RATES),
)
MOST_FRAMES, FEWEST_BOXES, MEASURED_SHARE = 900, 50, 0.6


def filmed_scene(random: Generator, most_boxes: int) -> Example:
    while True:
        scene, _, fewest, most, rates = SCENES[random.choice(len(SCENES), p=[share for _, share, *_ in SCENES])]
        crowd = round(log_uniform(random, fewest, most))
        stage = Stage(random, float(random.choice(rates)), min(max(most_boxes // crowd, 20), MOST_FRAMES))
        actors, camera = scene(stage, crowd)
        truth = camera.filmed(actors, clipped=random.random() < 0.6)
        if len(truth.frame) >= FEWEST_BOXES:
            break
    truth = truth[truth.frame <= truth.frame[min(most_boxes, len(truth.frame) - 1)]]
    motion = camera.measured(stage) if random.random() < MEASURED_SHARE else CameraMotion()
    nothing = Detections.from_table(schema.DETECTIONS.empty_table())
    return Example(Observations(nothing, Clock(stage.fps), motion, PICTURE), truth)
