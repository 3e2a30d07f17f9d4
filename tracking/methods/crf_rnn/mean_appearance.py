"""The mean appearance and box shape of parts of tracklets."""

from dataclasses import dataclass

import numpy as np

from tracking.association.appearance import unit_rows
from tracking.association.tracklets import Tracklets
from tracking.core.arrays import Floats, Ints
from tracking.core.compiled import compiled
from tracking.methods.crf_rnn.scene import Scene
from tracking.nn.features import Named, log_of, named, squash

SPANS_SECONDS = (0.3, 1.5, 8.0)


@dataclass(frozen=True)
class MeanAppearance:
    """Means over parts of tracklets, for each span of time. Clear views count most."""

    embedding: Floats  # (parts, spans, width) unit vectors; the width is 0 in a video without appearance
    coherence: Floats  # (parts, spans) length of the mean embedding
    box_shape: Floats  # (parts, spans, 3) logs of stature, aspect and height
    evidence: Floats  # (parts, spans) the sum of the weights


class AppearanceSums:
    """Mean appearance of any part of a tracklet in constant time, from cumulative sums of `Scene.descriptors`."""

    def __init__(self, scene: Scene, tracklets: Tracklets) -> None:
        self._scene = scene
        self._totals = np.zeros((len(tracklets.rows) + 1, scene.descriptors.shape[1]))
        _accumulate(scene.descriptors, tracklets.rows, self._totals)

    def means(self, edge: Ints, limit: Ints, spans: tuple[float, ...] = SPANS_SECONDS) -> MeanAppearance:
        """Means over `spans` seconds from each edge towards its limit. Both are (parts,) places in `rows`."""
        lengths = np.maximum(np.rint(np.array(spans) / self._scene.step), 1).astype(np.int64)
        direction = np.sign(limit - edge)[:, None]
        far = edge[:, None] + np.clip((limit - edge)[:, None], -lengths, lengths)
        sums = ((self._totals[far] - self._totals[edge][:, None]) * direction[:, :, None]).astype(np.float32)
        weight, shape, embedding = sums[:, :, 0], sums[:, :, 1:4], sums[:, :, 4:]
        unit = unit_rows(embedding)
        return MeanAppearance(unit, np.vecdot(unit, embedding) / weight, shape / weight[:, :, None], weight)


@compiled
def _accumulate(values: Floats, rows: Ints, totals: Floats) -> None:
    for place in range(len(rows)):
        for column in range(values.shape[1]):
            totals[place + 1, column] = totals[place, column] + values[rows[place], column]


def likeness(scene: Scene, a: Floats, b: Floats) -> Floats:
    return np.zeros(a.shape[:-1]) if scene.whitener is None else scene.whitener.likeness(a, b)


def appearance_features(scene: Scene, one: MeanAppearance, which: Ints, other: MeanAppearance, whom: Ints) -> Named:
    """Features of how alike the (pairs,) parts `which` of one and `whom` of the other are."""
    has_appearance, a, b = scene.whitener is not None, one.embedding[which], other.embedding[whom]
    unlike = squash(np.abs(one.box_shape[which, 1:] - other.box_shape[whom, 1:]), 0.04)
    return dict(
        has_appearance=has_appearance,
        separation=0 if scene.whitener is None else log_of(max(scene.whitener.separation, 0), 0.5),
        similarity=(2 * likeness(scene, a, b) - 1) * has_appearance,
        cross_similarity=(2 * likeness(scene, a[:, [0, -1]], b[:, [-1, 0]]) - 1) * has_appearance,
        coherence=np.minimum(one.coherence[which, 1:], other.coherence[whom, 1:]),
        **(named("stature aspect height", unlike[:, 0], "middle_") if unlike.shape[1] > 1 else {}),
        **named("stature aspect height", unlike[:, -1], "long_"),
        visibility=log_of(np.minimum(one.evidence[which], other.evidence[whom]) * scene.step, 0.01) + 1,
    )
