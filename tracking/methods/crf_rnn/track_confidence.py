"""Features that tell a real track from a chain of false alarms."""

import numpy as np

from tracking.association.calibration import known_scores
from tracking.association.neighbours import usual_step
from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Floats, Ints
from tracking.geometry.box_index import best_of_each
from tracking.methods.crf_rnn.scene import OCCLUSION, Scene
from tracking.methods.crf_rnn.short_tracklets import iou_with_gaps
from tracking.nn.features import Features, Named, log_of, named, squash

TRACK_FEATURES = Features(
    """
    length duration fill mean_doubt least_doubt covered covered_from_front max_iou link_confidence border_margin:2
    time_margin:2 frame_step scene_doubt
""",
    added="""
    score_rank:2 size aspect speed roughness weak_beyond:2 in_gap_of_another scene_short_share weak_share usual_distance
""",
)


def track_features(scene: Scene, tracks: Tracklets) -> Floats:
    """The (tracks, TRACK_FEATURES.width) input of the track classifier."""
    first, last = tracks.first, tracks.last
    duration = scene.seconds[last] - scene.seconds[first] + scene.step
    # A real track begins and ends where the picture or the video does.
    from_border = np.column_stack([scene.margins[row].min(axis=1) for row in (first, last)])
    from_limit = np.column_stack([scene.seconds[first] - scene.seconds[0], scene.seconds[-1] - scene.seconds[last]])
    return TRACK_FEATURES.table(
        len(tracks),
        length=log_of(np.minimum(tracks.length, 300), 0),
        duration=log_of(np.minimum(duration, 10), 0),
        fill=tracks.length * scene.step / duration,
        mean_doubt=log_of(1 - tracks.mean(scene.confidence), 0.01),
        least_doubt=log_of(1 - np.maximum.reduceat(scene.confidence[tracks.rows], tracks.bounds[:-1]), 0.01),
        **named(OCCLUSION, tracks.mean(scene.occlusion)),
        link_confidence=tracks.mean(np.nan_to_num(tracks.link_confidence, nan=1)),
        border_margin=np.sort(np.clip(from_border, -1, 1), axis=1),
        time_margin=np.sort(np.minimum(from_limit, 1), axis=1),
        frame_step=log_of(scene.step, 0) + 1,
        scene_doubt=log_of(1 - scene.confidence.mean(), 0.01),
        **_beside_the_others(scene, tracks),
        **_course(scene, tracks),
        weak_beyond=np.sort(np.column_stack([_weak_iou(scene, first, -1), _weak_iou(scene, last, 1)]), axis=1),
        in_gap_of_another=tracks.mean(iou_with_gaps(scene, tracks)),
        weak_share=log_of(len(scene.weak_confidence) / len(scene.found), 0.05),
        usual_distance=log_of(scene.usual_distance, 0) + 1,
    )


def _beside_the_others(scene: Scene, tracks: Tracklets) -> Named:
    """A glimpse that scores as high as the long tracks is an object, unless such glimpses abound."""
    score, shape = known_scores(scene.found.score), np.log(scene.found.box[:, 2:]) @ [[0.5, 1], [0.5, -1]]
    ordered, own = np.sort(score), tracks.mean(score)
    ranks = [np.searchsorted(ordered, own - 1e-6), np.searchsorted(ordered, own + 1e-6)]
    return {
        "score_rank": log_of(np.column_stack(ranks) / len(score), 0.03) + 0.7,
        **named("size aspect", squash(tracks.mean(shape) - np.median(shape, axis=0), 0.5)),
        "scene_short_share": log_of(tracks.length[tracks.length <= 5].sum() / len(score), 0.003) + 2,
    }


def _course(scene: Scene, tracks: Tracklets) -> Named:
    """The mean speed and change of velocity, in box sizes and steps: an object keeps its course, and noise does not."""
    row = tracks.rows
    follows = np.append(False, np.diff(tracks.owner[row]) == 0)
    steps = np.maximum(np.diff(scene.seconds[row], prepend=0) / scene.step, 1)
    velocity = np.diff(scene.centre[row], prepend=0) / np.exp(scene.log_size[row].mean(axis=1)) / steps * follows
    turn = np.abs(np.diff(velocity, prepend=0)) * (follows & np.roll(follows, 1))
    totals = np.add.reduceat(np.column_stack([np.abs(velocity), turn]), tracks.bounds[:-1])
    return named("speed roughness", squash(totals / np.maximum(tracks.length[:, None] - [1, 2], 1), 0.05))


def _weak_iou(scene: Scene, row: Ints, direction: int) -> Floats:
    """The overlap of these detections with a weak one in the adjacent frame: an object fades, and an error stops."""
    frame = scene.found.frame[row] + direction * usual_step(scene.found.frame)
    weak = scene.weak_index.touching(frame, scene.found.box[row])
    return best_of_each(weak.one, weak.iou, len(row))[0]
