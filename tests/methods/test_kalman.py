"""Boxes whose motion a constant velocity does not foresee."""

import numpy as np
import pytest

import tracking
from tests.scenes import assert_exact, detections, mover


def test_a_bouncing_ball_is_one_track_and_with_no_rival_a_sure_one():
    rows = [
        row | {"y": 600 - 300 * abs(np.sin(row["frame"] / 15))}
        for row in mover(0, range(1, 140), (10, 0), (8, 0), (12, 12))
    ]
    tracks = tracking.track(detections(rows), "kalman", fps=30)
    assert_exact(rows, tracks)
    confidence = tracks["link_confidence"].to_numpy()
    assert 0.9 < confidence[1:].min() <= confidence[1:].max() <= 1


@pytest.mark.parametrize("fps", [1, 2])
def test_thin_fish_that_weave_by_more_than_their_height(fps):
    rows = [
        row for n in range(5) for row in mover(n, range(1, 6 * fps + 1), (60 * n, 130 * n), (70 / fps, 0), (48, 14))
    ]
    rows = [row | {"y": row["y"] + 20 * np.sin(1.5 * row["frame"] / fps + row["truth"])} for row in rows]
    assert_exact(rows, tracking.track(detections(rows), "kalman", fps=fps))
