"""The confident detections of one window, with all that the rounds need to know about each."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from tracking.association.appearance import Whitener, whitener_for
from tracking.association.calibration import usual_distance
from tracking.association.neighbours import Neighbours, adjacent_neighbours, camera_path_of, usual_step
from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.observations import Detections, Observations
from tracking.geometry.box_index import BoxIndex, best_of_each, overlaps_within
from tracking.geometry.camera_path import CameraPath, Points, centre_points
from tracking.geometry.nearest import PointIndex
from tracking.geometry.picture import border_margins, picture_bounds

OCCLUSION = "covered covered_from_front max_iou"


@dataclass(frozen=True)
class Scene:
    found: Detections  # n of them
    confidence: Floats  # (n,) probability of being real
    seconds: Floats  # (n,)
    shot: Ints  # (n,) the number of cuts so far
    step: float  # seconds between observed frames
    camera: CameraPath
    camera_is_measured: bool  # from pixels or a file
    camera_is_estimated: bool  # from the boxes
    gain: Points  # (n,) turns a stabilised offset into pixels of the detection's frame
    centre: Points  # (n,) stabilised pixels
    log_size: Floats  # (n, 2) of the stabilised width and height
    bounds: Floats  # (4,) the picture's left, top, right and bottom
    margins: Floats  # (n, 4) room to the picture's borders, in box widths and heights
    border_is_known: bool
    index: BoxIndex
    weak_index: BoxIndex  # of the detections that are too doubtful to be linked
    weak_confidence: Floats  # (weak detections,)
    places: PointIndex  # detections are near in it when they stand close together, at a like size, in one frame
    occluder: Ints  # (n,) the detection that covers most of this one, or -1
    occlusion: Floats  # (n, 3) share covered by the occluder, by a box whose foot is nearer, and the largest IoU
    before: Neighbours
    after: Neighbours
    usual_distance: float  # between adjacent frames, in box sizes
    whitener: Whitener | None
    descriptors: Floats  # (n, 4 + width) how clear the view is; then, times that, box shape and whitened embedding

    @cached_property
    def states(self) -> Floats:
        """(n, 12) for compiled loops: centre, log size, confidence, both covered shares, box and seconds."""
        columns = self.centre.real, self.centre.imag, self.log_size, self.confidence, self.occlusion[:, :2]
        return np.column_stack([*columns, self.found.box, self.seconds])

    @classmethod
    def of(cls, video: Observations, confidence: Floats, linked: Bools | None = None) -> Self:
        """The scene of the `linked` detections, or of all. Both arrays are (detections,)."""
        linked = np.ones(len(confidence), dtype=bool) if linked is None else linked
        weak, weak_confidence = video.detections[~linked], confidence[~linked]
        video, confidence = replace(video, detections=video.detections[linked]), confidence[linked]
        found, camera = video.detections, camera_path_of(video)
        gain = camera.at(found.frame)[0]
        before, after = adjacent_neighbours(video, 3)
        occluder, occlusion = _occlusion(found)
        step = usual_step(found.frame) / video.clock.fps
        log_size = np.log(found.box[:, 2:] / np.abs(gain)[:, None])
        bounds = picture_bounds(video)
        margins = border_margins(found.box, bounds)
        whitener = whitener_for(found.appearance, before, after, step)
        clearness = (0.02 + confidence * (1 - occlusion[:, 1]) * (1 - occlusion[:, 2])) ** 2
        clearness *= np.where(margins.min(axis=1) < 0.02, 0.3, 1)
        descriptors = [
            np.ones(len(found)),
            _stature(found.box, clearness),
            log_size[:, 0] - log_size[:, 1],
            log_size[:, 1],
        ]
        if whitener is not None and found.appearance is not None:
            descriptors.append(whitener.apply(found.appearance))
        return cls(
            found=found,
            confidence=confidence,
            seconds=video.clock.seconds(found.frame),
            shot=np.searchsorted(video.camera.cuts, found.frame, side="right"),
            step=step,
            camera=camera,
            camera_is_measured=len(video.camera.frame) > 0 and not video.camera.is_estimated,
            camera_is_estimated=video.camera.is_estimated,
            gain=gain,
            centre=camera.to_stabilised(centre_points(found.box), found.frame),
            log_size=log_size,
            bounds=bounds,
            margins=margins,
            border_is_known=video.frame_size is not None,
            index=BoxIndex(found.frame, found.box),
            weak_index=BoxIndex(weak.frame, weak.box),
            weak_confidence=weak_confidence,
            places=_places(found),
            occluder=occluder,
            occlusion=occlusion,
            before=before,
            after=after,
            usual_distance=usual_distance(confidence, after),
            whitener=whitener,
            descriptors=(np.column_stack(descriptors) * clearness[:, None]).astype(np.float32),
        )


def _places(found: Detections) -> PointIndex:
    box, side = found.box, np.sqrt(found.box[:, 2] * found.box[:, 3])
    feet = (box[:, :2] + box[:, 2:] * [0.5, 1]) / np.median(side)
    return PointIndex(found.frame, np.column_stack([feet, 3 * np.log(side)]))


def _stature(box: Floats, weight: Floats) -> Floats:
    """Log height of (n, 4) boxes without perspective: on level ground, height grows with the foot's y."""
    height, foot = box[:, 3], box[:, 1] + box[:, 3]
    terms = np.column_stack([np.ones(len(box)), (foot - foot.mean()) / height.mean()])
    weighted = terms.T * weight / height**2
    expected = terms @ np.linalg.solve(weighted @ terms + np.diag([0, 1e-3 * weighted[0].sum()]), weighted @ height)
    return np.log(height / np.clip(expected, height / 3, height * 3))


def _occlusion(found: Detections) -> tuple[Ints, Floats]:
    one, other, iou, inside, _ = overlaps_within(found.frame, found.box)
    foot = found.box[:, 1] + found.box[:, 3]
    covered, pair = best_of_each(one, inside, len(found))
    from_front, _ = best_of_each(one, inside * (foot[other] > foot[one]), len(found))
    iou, _ = best_of_each(one, iou, len(found))
    return np.append(other, -1)[pair], np.column_stack([covered, from_front, iou])
