"""A frame's detections, with what the rest of the scene says about each, whatever hypothesis takes it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tracking.association.neighbours import distance_between
from tracking.association.online import Frame
from tracking.core.arrays import Floats, Records
from tracking.core.compiled import compiled
from tracking.geometry.boxes import Box, box_at, overlap_of
from tracking.geometry.picture import zoom

SIGHTING = np.dtype(
    [
        *((name, float) for name in ("x", "y", "width", "height", "log_width", "log_height")),  # x, y is the centre
        ("confidence", float),
        ("score_share", float),
        ("label", int),
        ("confident_overlap", float),
        ("stronger_overlap", float),
        ("inside_stronger", float),
        ("covered_from_front", float),
        ("border", float),  # room to the edge of all boxes so far, in box sizes
        # A box that was there a frame ago belongs to some object that is being followed, not to one that was lost.
        ("nearest", int),  # of the frame before, or -1
        ("novelty", float),  # the distance to that one, in box sizes
        ("second_novelty", float),
        ("move_x", float),  # pixels from that one, without the camera's motion
        ("move_y", float),
        # The chain of nearest boxes that leads up to it: its seconds, and its running score and overlap.
        *((name, float) for name in ("chain_seconds", "chain_score", "chain_overlap")),
    ]
)
SCENE = np.dtype(
    [
        *((name, float) for name in ("left", "top", "right", "bottom")),  # of all boxes so far
        *((name, float) for name in ("weight", "log_move", "turnover", "confidence", "log_width", "log_height")),
        ("swerve", float),
    ]
)
"""Running means over the last seconds, which tell walkers from dancers, and a steady detector from a fitful one."""
SCENE_SECONDS = 4.0
NOVEL = 3.0
CHAIN_DISTANCE, CHAIN_SECONDS = 0.7, 0.5
STILL = np.eye(2, 3)


@dataclass(frozen=True)
class Sightings:
    frame: Frame
    each: Records  # (detections,) SIGHTING
    scene: Records  # (1,) SCENE, which all frames of a shot share
    affine: Floats  # (2, 3)
    zoom: float

    @classmethod
    def of(cls, frame: Frame, previous: "Sightings | None") -> Self:
        each = np.zeros(len(frame.box), SIGHTING)
        each["confidence"], each["score_share"], each["label"] = frame.confidence, frame.score_share, frame.label
        scene = np.zeros(1, SCENE) if previous is None else previous.scene
        before = previous.each if previous is not None and frame.steps == 1 else each[:0]
        affine, growth = (STILL, 1.0) if frame.affine is None else (frame.affine.copy(), float(zoom(frame.affine)))
        box = frame.box.astype(float, order="C")
        _among_each_other(box, each)
        _since_the_frame_before(box, each, before, affine, growth)
        _along_chains(each, before, frame.elapsed)
        _in_the_scene(each, scene, frame.elapsed)
        return cls(frame, each, scene, affine, growth)


@compiled
def box_of(seen: Records) -> Box:
    """The left, top, width and height of a record with a centre and a size."""
    return seen.x - seen.width / 2, seen.y - seen.height / 2, seen.width, seen.height


@compiled
def moved(affine: Floats, x: float, y: float) -> tuple[float, float]:
    return affine[0, 0] * x + affine[0, 1] * y + affine[0, 2], affine[1, 0] * x + affine[1, 1] * y + affine[1, 2]


@compiled
def room_to_border(scene: Records, x: float, y: float, width: float, height: float) -> float:
    sideways, upright = min(x - scene.left, scene.right - x) / width, min(y - scene.top, scene.bottom - y) / height
    return min(max(min(sideways, upright) - 0.5, -2), 2)


@compiled
def _among_each_other(box: Floats, each: Records) -> None:
    for one in range(len(box)):
        seen, own = each[one], box_at(box, one)
        seen.x, seen.y, seen.width, seen.height = own[0] + own[2] / 2, own[1] + own[3] / 2, own[2], own[3]
        seen.log_width, seen.log_height = np.log(own[2]), np.log(own[3])
        for other in range(len(box)):
            iou, inside, _ = overlap_of(own, box_at(box, other))
            if iou == 0 or other == one:
                continue
            confidence = each[other].confidence
            seen.confident_overlap = max(seen.confident_overlap, iou * confidence)
            if confidence > seen.confidence:
                seen.stronger_overlap = max(seen.stronger_overlap, iou)
            if each[other].score_share > seen.score_share:
                seen.inside_stronger = max(seen.inside_stronger, inside)
            if box[other, 1] + box[other, 3] > own[1] + own[3]:
                seen.covered_from_front = max(seen.covered_from_front, inside * confidence)


@compiled
def _since_the_frame_before(box: Floats, each: Records, before: Records, affine: Floats, growth: float) -> None:
    for one in range(len(box)):
        each[one].nearest, each[one].novelty, each[one].second_novelty = -1, NOVEL, NOVEL
    for other in range(len(before)):
        earlier = before[other]
        (x, y), width, height = moved(affine, earlier.x, earlier.y), earlier.width * growth, earlier.height * growth
        for one in range(len(box)):
            seen = each[one]
            if abs(seen.x - x) > NOVEL * (seen.width + width):
                continue
            distance = distance_between(box_at(box, one), (x - width / 2, y - height / 2, width, height))
            distance += 0.5 * (1 - earlier.confidence)
            seen.second_novelty = min(seen.second_novelty, max(seen.novelty, distance))
            if distance < seen.novelty:
                seen.nearest, seen.novelty, seen.move_x, seen.move_y = other, distance, seen.x - x, seen.y - y


@compiled
def _along_chains(each: Records, before: Records, elapsed: float) -> None:
    for one in range(len(each)):
        seen = each[one]
        seen.chain_score, seen.chain_overlap = seen.score_share, seen.inside_stronger
        is_next = seen.novelty < CHAIN_DISTANCE
        for other in range(len(each) if is_next else 0):
            is_next &= each[other].nearest != seen.nearest or each[other].novelty >= seen.novelty
        if is_next:
            earlier = before[seen.nearest]
            seen.chain_seconds = earlier.chain_seconds + elapsed
            kept = 1 - elapsed / (min(seen.chain_seconds, CHAIN_SECONDS) + elapsed)
            seen.chain_score += kept * (earlier.chain_score - seen.chain_score)
            seen.chain_overlap += kept * (earlier.chain_overlap - seen.chain_overlap)


@compiled
def _in_the_scene(each: Records, scenes: Records, elapsed: float) -> None:
    scene = scenes[0]
    if len(each) and scene.right == scene.left:
        scene.left, scene.top, scene.right, scene.bottom = each[0].x, each[0].y, each[0].x, each[0].y
    scene.weight *= np.exp(-elapsed / SCENE_SECONDS)
    for one in range(len(each)):
        seen = each[one]
        left, top, width, height = box_of(seen)
        scene.left, scene.right = min(scene.left, left), max(scene.right, left + width)
        scene.top, scene.bottom = min(scene.top, top), max(scene.bottom, top + height)
        weight = seen.confidence**2 + 1e-3
        scene.weight += weight
        share = weight / scene.weight
        scene.log_move += share * (np.log(min(seen.novelty, 1) + 0.02) / 2 + 1 - scene.log_move)
        scene.turnover += share * ((seen.novelty > 0.7) - scene.turnover)
        scene.confidence += share * (seen.score_share - scene.confidence)
        scene.log_width += share * (seen.log_width - scene.log_width)
        scene.log_height += share * (seen.log_height - scene.log_height)
    for one in range(len(each)):
        seen = each[one]
        seen.border = room_to_border(scene, seen.x, seen.y, seen.width, seen.height)
