"""Videos with ground truth, as training reads them."""

from dataclasses import dataclass, replace

import numpy as np

from tracking import schema
from tracking.errors import InputError
from tracking.formats.cvat.files import surroundings
from tracking.formats.discovery import find_videos
from tracking.formats.gmc import read_camera_motion
from tracking.formats.layouts import VIDEOS, Video
from tracking.formats.source import VideoSource
from tracking.formats.text import warn
from tracking.formats.truth import Truth, find_truth, read_truth, videos_around
from tracking.loading import ASSUMED_FPS, ReadOptions, load_observations
from tracking.observations import CameraMotion, Clock, Detections, Observations
from tracking.perception import PerceptionOptions
from tracking.training.labelled_frames import on_labelled_frames, renumbered
from tracking.training.labelling import IGNORED, TrueBoxes

SCENERY = ("car", "bicycle", "motorbike", "non_mot_vehicle", "occluder", "occluder_on_ground", "occluder_full", "crowd")
"""MOTChallenge lists these, and its detectors are not meant to find them."""


@dataclass(frozen=True)
class Example:
    """A video, or a clip of one, as one detector saw it."""

    video: Observations
    truth: TrueBoxes

    def seen_as(self, found: Detections) -> "Example":
        return Example(replace(self.video, detections=found), self.truth)


@dataclass(frozen=True)
class LabelledVideo:
    name: str
    dataset: str
    bare: Example
    """With no detections: the input of a simulated detector."""
    detected: tuple[Example, ...]


def load_labelled_videos(dataset: str, fps: float | None = None, appearance: str = "auto") -> list[LabelledVideo]:
    """Every video of the dataset that has true boxes, with every set of detections that lies beside them."""
    truths, files = find_truth(dataset), videos_around(dataset)
    sources: dict[str, list[VideoSource]] = {}
    names: list[str | None] = [*sorted({name for video in files.values() for name in video.detections})]
    for name in (names or [None]) if files else []:
        for source in find_videos(surroundings(dataset), name):
            if source.detections is not None and source.problem is None:
                sources.setdefault(source.name, []).append(source)
    videos = []
    for place in truths:
        truth = read_truth(place)
        if truth.kind == "points":
            raise InputError("holds points, and the methods learn from boxes", place.path)
        boxes = _true_boxes(truth)
        if not (boxes.identity >= 0).any():
            continue
        beside = files.get(place.name, Video(place.name))
        motion, rate = beside.camera_motion, fps or truth.fps or _rate_of_file(beside)
        if rate is None:
            warn(
                f"no frame rate is given, so {ASSUMED_FPS:g} frames a second are assumed; set it with --fps", place.path
            )
        camera = CameraMotion() if motion is None else read_camera_motion(motion.path)
        clock = Clock(rate or ASSUMED_FPS)
        nothing = Detections.from_table(schema.DETECTIONS.empty_table())
        bare = Example(on_labelled_frames(Observations(nothing, clock, camera, truth.frame_size), truth), boxes)
        options = ReadOptions(fps=clock.fps, frame_size=truth.frame_size, camera_motion="file")
        own = [source for source in sources.get(place.name, []) if source.detections != place.path]
        seen = [load_observations(source, options, PerceptionOptions(appearance=appearance)) for source in own]
        seen = [on_labelled_frames(video, truth) for video in seen]
        detected = tuple(replace(bare, video=video) for video in seen if len(video.detections))
        videos.append(LabelledVideo(place.name, dataset, bare, detected))
    if not videos:
        raise InputError("its ground truth holds no object to learn from", dataset)
    return videos


def _rate_of_file(video: Video) -> float | None:
    clip = next((file for file in video.pixel_files if file.suffix in VIDEOS), None)
    if clip is None:
        return None
    from tracking.perception.video_file import stated_rate

    return stated_rate(clip.path)


def _true_boxes(truth: Truth) -> TrueBoxes:
    table = truth.table
    names = np.array(table["label"].to_pylist(), dtype=str)
    box = np.column_stack([table[side].to_numpy() for side in "xywh"])
    counts = table["consider"].to_numpy() & (names != "DontCare")
    identity = np.where(counts, np.unique(table["track_id"].to_numpy(), return_inverse=True)[1], IGNORED)
    boxes = renumbered(table["frame"].to_numpy(), truth), box, identity, np.unique(names, return_inverse=True)[1]
    wanted = (box[:, 2:] > 0).all(axis=1) & (counts | ~np.isin(names, SCENERY))
    return TrueBoxes.ordered(*(column[wanted] for column in boxes))
