"""Made-up scenes whose right tracks are known."""

import numpy as np
import pyarrow as pa


def mover(identity, frames, start, velocity=(0, 0), size=(40, 100), score=0.9, label="object"):
    """Rows of an object whose top left corner is at `start` on frame 1, and moves by `velocity` each frame."""
    return [
        {
            "frame": frame,
            "x": float(start[0] + velocity[0] * (frame - 1)),
            "y": float(start[1] + velocity[1] * (frame - 1)),
            "w": float(size[0]),
            "h": float(size[1]),
            "score": score,
            "label": label,
            "truth": identity,
        }
        for frame in frames
    ]


def jittered(rows, pixels, seed=0):
    random = np.random.default_rng(seed)
    return [row | {side: row[side] + random.normal(0, pixels) for side in "xywh"} for row in rows]


def detections(rows):
    return pa.Table.from_pylist(rows).drop_columns("truth")


def pairings(rows, tracks):
    """Each (true identity, track id) that some detection has. A detection in no track has the id None."""
    found = dict(zip(tracks["detection_id"].to_pylist(), tracks["track_id"].to_pylist(), strict=True))
    return {(row["truth"], found.get(index)) for index, row in enumerate(rows)}


def assert_exact(rows, tracks):
    """Every detection is in a track, and tracks and objects correspond one to one."""
    pairs = pairings(rows, tracks)
    objects, ids = ({pair[side] for pair in pairs} for side in (0, 1))
    assert None not in ids and len(pairs) == len(objects) == len(ids), sorted(pairs, key=str)


def crossing_walkers():
    """Two walkers who pass each other, one hidden meanwhile, and a third far away."""
    frames = range(1, 121)
    hidden = [frame for frame in frames if abs(frame - 60) > 6]
    return jittered(
        mover("near", frames, (200, 310), (3, 0), (44, 110))
        + mover("far", hidden, (560, 300), (-3, 0))
        + mover("apart", frames, (900, 100), (0, 1)),
        pixels=0.7,
    )
