"""The distance matrix as the LSTM of format 1 reads it: rows of one width, for any number of detections."""

import numpy as np

from tracking.association.candidates import CANDIDATES
from tracking.core.arrays import Bools, Floats, Ints
from tracking.methods.rnn_lstm.networks import ROW_FEATURES

FAR = 25.0


def matrix_rows(distance: Floats, confidence: Floats, missing: Bools) -> tuple[Ints, Floats, Bools]:
    """Each target's (targets, CANDIDATES) nearest detections, its ROW_FEATURES, and which places are filled.

    A detection's features say how near it is to this target, and to the nearest earlier and later one.
    """
    padded = np.pad(np.minimum(distance, FAR), ((0, 0), (0, CANDIDATES)), constant_values=FAR)
    nearest = np.argsort(padded, axis=1, kind="stable")[:, :CANDIDATES]
    edge = np.full((1, padded.shape[1]), FAR)
    earlier = np.minimum.accumulate(np.vstack([edge, padded[:-1]]))
    later = np.minimum.accumulate(np.vstack([edge, padded[:0:-1]]))[::-1]
    own, earlier, later = (np.take_along_axis(part, nearest, axis=1) for part in (padded, earlier, later))
    rows = ROW_FEATURES.table(
        len(distance),
        distance=own / 8,
        earlier_distance=earlier / 8,
        later_distance=later / 8,
        lead=np.arcsinh(np.minimum(earlier, later) - own),
        confidence=np.append(confidence, np.zeros(CANDIDATES))[nearest],
        missing=np.repeat(missing[:, None], CANDIDATES, axis=1),
    )
    return nearest, rows, (nearest < distance.shape[1]) & (own < FAR)
