"""One video's observations to its tracks: the body of every association task."""

import warnings
from contextlib import AbstractContextManager, nullcontext

import numpy as np
import pyarrow as pa

from tracking.association.carried_boxes import Carried
from tracking.association.duplicates import without_class_duplicates
from tracking.core import schema
from tracking.core.identities import NO_TRACK, Identities
from tracking.core.observations import Detections, Observations
from tracking.errors import InputError, InputWarning, NotFiniteError
from tracking.methods import METHODS, Method
from tracking.pipeline.config import TrackerConfig


def make_tracks(observations: Observations, config: TrackerConfig, video: str, device: str = "auto") -> pa.Table:
    if len(observations.detections) == 0:
        return schema.TRACKS.empty_table()
    check_takes(config.method, observations.detections, video)
    observations = config.with_camera(without_class_duplicates(observations))
    # Arrow would keep what reading took, and NumPy could not use it.
    pa.default_memory_pool().release_unused()
    model = load_model(config, device)
    carried = None if observations.flow is None else Carried.for_association(observations, observations.flow)
    seen = observations if carried is None else carried.video
    if config.method.is_outside:
        seen, identities = config.method.module("inference").tracked(seen, config.method.name, config.settings)
        return config.finished(seen, identities, video)
    try:
        with threads_for(model):
            identities = config.method.module("inference").associate(seen, model, config.settings)
    except NotFiniteError as error:
        raise NotFiniteError(error.cause, video) from error
    if carried is not None:
        identities = carried.identities_of_detections(identities, len(observations.detections))
    del carried, seen
    _warn_if_mostly_unused(observations, identities, video)
    return config.finished(observations, identities, video)


def check_takes(method: Method, detections: Detections, place: str) -> None:
    if detections.are_points and not method.takes_points:
        others = " or ".join(name for name, other in METHODS.items() if other.takes_points)
        raise InputError(f"{method.name} needs boxes, and these are points; use the method {others}", place)


def load_model(config: TrackerConfig, device: str) -> object:
    if config.method.learns_online:
        from tracking.nn.devices import pick_method_device  # imports torch

        return pick_method_device(device)
    if config.weights is None:
        return None
    from tracking.weights.models import warm_model  # imports torch, which a method without weights never needs

    return warm_model(config.method, config.weights, device)


def threads_for(model: object) -> AbstractContextManager[None]:
    if model is None:
        return nullcontext()
    from tracking.nn.devices import one_thread  # imports torch

    return one_thread()


def _warn_if_mostly_unused(observations: Observations, identities: Identities, video: str) -> None:
    score, unused = np.nan_to_num(observations.detections.score), identities.track == NO_TRACK
    # Detectors often list a long tail of low scores, and leaving that out is no news.
    counted = score >= (score.min() + np.quantile(score, 0.95)) / 2
    if 2 * unused[counted].sum() > counted.sum():
        advice = "check the frame rate, the box format and the scores"
        if observations.detections.are_points:
            advice = "unless they are clutter, check the frame rate"
        message = f"{video}: most detections are in no track ({unused.sum()} of {len(unused)}); {advice}"
        warnings.warn(message, InputWarning, stacklevel=2)
