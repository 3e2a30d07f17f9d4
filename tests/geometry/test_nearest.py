import numpy as np
import pytest

from tracking.geometry.nearest import PointIndex


@pytest.mark.parametrize("reach", [np.inf, 0.8])
def test_the_nearest_points_are_those_that_comparing_all_pairs_finds(reach):
    random = np.random.default_rng(0)
    group, points = random.integers(0, 30, 200), random.normal(size=(200, 3))
    query_group, queries = random.integers(-1, 32, 100), random.normal(size=(100, 3))
    distance, row = PointIndex(group, points).nearest(query_group, queries, 4, reach)
    every = np.linalg.norm(queries[:, None] - points, axis=2)
    every[(query_group[:, None] != group) | (every >= reach)] = np.inf
    np.testing.assert_allclose(distance, np.sort(every)[:, :4])
    assert (row == np.where(np.isfinite(distance), np.argsort(every)[:, :4], -1)).all()
    assert (row == -1).any() and (row >= 0).any()
