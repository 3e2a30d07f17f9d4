"""The CRF's nodes: linkable pairs of tracklets, and the evidence on each."""

from dataclasses import dataclass

import numpy as np

from tracking.association.neighbours import box_distance
from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Bools, Floats, Ints
from tracking.geometry.box_index import best_of_each
from tracking.geometry.boxes import iou
from tracking.geometry.camera_path import Points, boxes_around
from tracking.methods.crf_rnn.ends import Ends, describe_ends
from tracking.methods.crf_rnn.gating import linkable_pairs
from tracking.methods.crf_rnn.group_motion import GroupMotion
from tracking.methods.crf_rnn.mean_appearance import AppearanceSums, appearance_features
from tracking.methods.crf_rnn.scene import Scene
from tracking.nn.features import Features, Named, log_of, squash, squash_xy

GAP_PROBES = np.array([0.25, 0.5, 0.75])
NODE_FEATURES = Features(
    """
    max_gap gap_seconds gap_steps overlap_in_time same_label pixel_shift:2 stabilised_shift:2 size_change:2 iou
    forward_miss:6 backward_miss:6 forward_distance:3 backward_distance:3 mean_distance:3 velocity_change:3
    fitted_size_change:6 foot_shift:2 top_shift:2 gap_velocity:2 same_occluder occlude_each_other shift_from_occluder:2
    gap_covered:3 gap_iou:3 gap_weak_iou:3 gap_weak_score:3 weak_share tail_group_x tail_peers_x tail_swerve_x
    tail_group_y tail_peers_y tail_swerve_y tail_group_miss tail_peers_miss tail_swerve_miss tail_group_weight
    tail_peers_weight head_group_x head_peers_x head_swerve_x head_group_y head_peers_y head_swerve_y head_group_miss
    head_peers_miss head_swerve_miss head_group_weight head_peers_weight has_appearance separation similarity:3
    cross_similarity:2 coherence:2 middle_stature middle_aspect middle_height long_stature long_aspect long_height
    visibility:3 scene_speed scene_swerve is_revision tail_cut head_cut was_linked
""",
    added="""
    perspective_miss:4 perspective_size_miss:4 resting_iou resting_distance camera_is_measured camera_is_estimated
    camera_shift scene_length scene_fill
""",
)


@dataclass(frozen=True)
class LinkGraph:
    tails: Ends
    heads: Ends
    earlier: Ints  # (nodes,) tracklets
    later: Ints  # (nodes,) tracklets
    features: Floats  # (nodes, NODE_FEATURES.width)

    def __len__(self) -> int:
        return len(self.earlier)

    def only(self, kept: Bools) -> "LinkGraph":
        return LinkGraph(self.tails, self.heads, self.earlier[kept], self.later[kept], self.features[kept])


def link_graph(
    scene: Scene, tracklets: Tracklets, gap: float, severed: Bools | None = None, margin: float = np.inf
) -> LinkGraph:
    """The nodes for gaps up to `gap` seconds. In a revision, `severed` marks tracklets cut from the one before."""
    sums = AppearanceSums(scene, tracklets)
    tails, heads = (describe_ends(scene, tracklets, sums, tail) for tail in (True, False))
    earlier, later = linkable_pairs(scene, tracklets, tails, heads, gap, margin)
    tail_row, head_row = tails.row[earlier], heads.row[later]
    apart = scene.seconds[head_row] - scene.seconds[tail_row]
    scale = np.sqrt(tails.scale[earlier] * heads.scale[later])
    to_local = scene.gain[tail_row] / np.abs(scene.gain[tail_row]) / scale
    box, group_motion = scene.found.box, GroupMotion(scene, tracklets, severed)
    in_picture = (box[head_row, :2] - box[tail_row, :2] + (box[head_row, 2:] - box[tail_row, 2:]) / 2) @ [1, 1j]
    stabilised = scene.centre[head_row] - scene.centre[tail_row]
    was_cut = np.zeros(len(tracklets), dtype=bool) if severed is None else severed
    features = NODE_FEATURES.table(
        len(earlier),
        max_gap=log_of(gap, 0.05),
        gap_seconds=log_of(np.abs(apart), 0.02),
        gap_steps=squash(apart / scene.step - 1, 1),
        overlap_in_time=apart <= 0,
        same_label=(tails.label_shares[earlier] * heads.label_shares[later]).sum(axis=1),
        pixel_shift=squash_xy(in_picture / (scale * np.abs(scene.gain[tail_row])), 0.2),
        stabilised_shift=squash_xy(stabilised * to_local, 0.1),
        size_change=squash(scene.log_size[head_row] - scene.log_size[tail_row], 0.1),
        iou=iou(box[tail_row], box[head_row]),
        **_motion(tails, heads, earlier, later, apart, to_local),
        **_occluders(scene, tracklets, tail_row, head_row, to_local),
        **boxes_in_gap(scene, tail_row, head_row),
        **group_motion.compared(tails, earlier, head_row, to_local),
        **group_motion.compared(heads, later, tail_row, to_local),
        **appearance_features(scene, tails.appearance, earlier, heads.appearance, later),
        **_scene_motion(tails, tracklets),
        **_scene_steadiness(scene, tracklets),
        is_revision=severed is not None,
        tail_cut=np.append(was_cut[1:], False)[earlier],
        head_cut=was_cut[later],
        was_linked=was_cut[later] & (later == earlier + 1),
        **_in_perspective(tails, heads, earlier, later, apart, scale),
        resting_iou=iou(tails.resting_box[earlier], heads.resting_box[later]),
        resting_distance=log_of(box_distance(tails.resting_box[earlier], heads.resting_box[later]), 0.03),
        camera_is_measured=scene.camera_is_measured,
        camera_is_estimated=scene.camera_is_estimated,
        camera_shift=squash(np.abs(in_picture / scene.gain[tail_row] - stabilised) / scale, 0.3),
    )
    return LinkGraph(tails, heads, earlier, later, features)


def _motion(tails: Ends, heads: Ends, earlier: Ints, later: Ints, apart: Floats, to_local: Points) -> Named:
    """How far each end's lines miss the other end. `apart` is (nodes,) seconds; `to_local` turns pixels into sizes."""
    local, elapsed = to_local[:, None], apart[:, None]
    offset = (heads.position[later] - tails.position[earlier]) * local
    leaving, arriving = tails.velocity[earlier] * local, -heads.velocity[later] * local
    forwards, backwards = offset - leaving * elapsed, offset - arriving * elapsed
    reach = 0.08 + 0.25 * np.abs(elapsed)
    resized = heads.log_size[later] - tails.log_size[earlier]
    heights = [np.exp(ends.log_size[which, 1:, 1]) for ends, which in ((tails, earlier), (heads, later))]
    taller = (heights[1] - heights[0]) * np.abs(local) / 2
    return {
        "forward_miss": squash_xy(forwards / reach, 1),
        "backward_miss": squash_xy(backwards / reach, 1),
        "forward_distance": log_of(np.abs(forwards) / reach, 0.2),
        "backward_distance": log_of(np.abs(backwards) / reach, 0.2),
        "mean_distance": log_of(np.abs((forwards + backwards) / 2) / reach, 0.2),
        "velocity_change": squash(np.abs(arriving - leaving), 0.3),
        "fitted_size_change": squash(resized.reshape(len(apart), 6), 0.08),
        "foot_shift": squash(offset.imag[:, 1:] + taller, 0.08),
        "top_shift": squash(offset.imag[:, 1:] - taller, 0.08),
        "gap_velocity": squash_xy(offset[:, 1] / (np.abs(apart) + 0.1), 0.4),
    }


def _in_perspective(tails: Ends, heads: Ends, earlier: Ints, later: Ints, apart: Floats, scale: Floats) -> Named:
    """The misses of an object at constant velocity in space: as it nears the camera, it grows and speeds up."""
    misses, size_misses = [], []
    for own, which, other, whom in ((tails, earlier, heads, later), (heads, later, tails, earlier)):
        nearing = (1 - own.growth_rate[which, 1:] * apart[:, None]).clip(0.3, 4)
        expected = own.position[which, 1:] + own.velocity[which, 1:] * apart[:, None] / nearing
        misses.append(np.abs(other.position[whom, :1] - expected) / (scale * (0.08 + 0.25 * np.abs(apart)))[:, None])
        size_misses.append((other.log_size[whom, :1] - own.log_size[which, :1]) @ [0.3, 0.7] + np.log(nearing))
    return {
        "perspective_miss": log_of(np.hstack(misses), 0.2),
        "perspective_size_miss": squash(np.abs(np.hstack(size_misses)), 0.08),
    }


def _scene_steadiness(scene: Scene, tracklets: Tracklets) -> Named:
    """How long this video's tracklets are, and how full. Where a detector often loses objects, a gap says little."""
    duration = scene.seconds[tracklets.last] - scene.seconds[tracklets.first] + scene.step
    return {
        "scene_length": log_of(np.minimum(duration, 10).mean(), 0.05),
        "scene_fill": log_of(max(1 - tracklets.length.sum() * scene.step / duration.sum(), 0), 0.01) + 1.5,
    }


def _scene_motion(tails: Ends, tracklets: Tracklets) -> Named:
    """How fast this video's objects move, and how much they change course: walkers are foreseeable, dancers not."""
    weight = np.minimum(tracklets.length - 1, 30) ** 2 + 1e-6
    rates = {"scene_speed": tails.velocity[:, 1], "scene_swerve": tails.velocity[:, 1] - tails.velocity[:, 2]}
    return {name: np.average(squash(np.abs(rate) / tails.scale, 0.1), weights=weight) for name, rate in rates.items()}


def _occluders(scene: Scene, tracklets: Tracklets, tail_row: Ints, head_row: Ints, to_local: Points) -> Named:
    """Compare the occluders of both ends: an object tends to come out from behind the one that hid it."""
    hider, revealer = scene.occluder[tail_row], scene.occluder[head_row]
    owner = np.append(tracklets.owner, -1)
    same = (owner[hider] == owner[revealer]) & (owner[hider] >= 0)
    carried = (scene.centre[head_row] - scene.centre[revealer]) - (scene.centre[tail_row] - scene.centre[hider])
    each_other = (owner[hider] == owner[head_row]) | (owner[revealer] == owner[tail_row])
    shift = squash_xy(carried * to_local * same, 0.2)
    return {"same_occluder": same, "occlude_each_other": each_other, "shift_from_occluder": shift}


def boxes_in_gap(scene: Scene, tail_row: Ints, head_row: Ints) -> Named:
    """(nodes, probes) overlaps on the way through the gap. Others explain the miss; weak boxes may be the object."""
    frame = scene.found.frame
    probe_row = (tail_row[:, None] + GAP_PROBES * (head_row - tail_row)[:, None]).astype(np.int64)
    span = frame[head_row] - frame[tail_row]
    inside = (frame[probe_row] > frame[tail_row, None]) & (frame[probe_row] < frame[head_row, None])
    node, probe = np.nonzero(inside)
    when, tail, head = frame[probe_row[node, probe]], tail_row[node], head_row[node]
    share = (when - frame[tail]) / span[node]
    centre = scene.camera.to_pixels(scene.centre[tail] + share * (scene.centre[head] - scene.centre[tail]), when)
    size = np.exp(scene.log_size[tail] + share[:, None] * (scene.log_size[head] - scene.log_size[tail]))
    box = boxes_around(centre, size * np.abs(scene.camera.at(when)[0])[:, None])
    solid, weak = scene.index.touching(when, box), scene.weak_index.touching(when, box)
    glimpse = weak.iou**2 * np.sqrt(2 * scene.weak_confidence[weak.other])
    measures = [(solid.one, solid.inside), (solid.one, solid.iou), (weak.one, weak.iou), (weak.one, glimpse)]
    seen = np.full((len(tail_row), len(measures), len(GAP_PROBES)), -0.5)
    seen[node, :, probe] = np.column_stack([best_of_each(*measure, len(box))[0] for measure in measures])
    features = dict(zip(("gap_covered", "gap_iou", "gap_weak_iou", "gap_weak_score"), seen.swapaxes(0, 1), strict=True))
    return features | {"weak_share": log_of(len(scene.weak_confidence) / len(frame), 0.05)}
