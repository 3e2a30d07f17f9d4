from itertools import product

import numpy as np
import pytest
import torch

import tracking
from tests.scenes import assert_exact, detections, jittered, mover, pairings
from tracking.errors import InputWarning
from tracking.methods.mht_blstm import independent_set
from tracking.methods.mht_blstm.independent_set import best_compatible
from tracking.methods.mht_blstm.networks import GatingLstm


def random_hypotheses(random):
    tree = np.repeat(np.arange(5), random.integers(1, 4, 5))
    uses = random.integers(0, 4, (len(tree), 3)) + 10 * np.arange(3)
    return tree, np.where(random.random(uses.shape) < 0.3, -1, uses), random.integers(-2, 9, len(tree)) / 2


def compatible(tree, uses, chosen):
    used = uses[chosen][uses[chosen] >= 0]
    return len(set(used)) == len(used) and len(set(tree[chosen])) == len(chosen)


@pytest.mark.parametrize("leaves", [0, independent_set.SIMPLEX_LEAVES], ids=["by HiGHS alone", "as shipped"])
def test_the_independent_set_equals_brute_force(leaves, monkeypatch):
    monkeypatch.setattr(independent_set, "SIMPLEX_LEAVES", leaves)
    random = np.random.default_rng(0)
    for _ in range(40):
        tree, uses, weight = random_hypotheses(random)
        options = product(*([None, *np.flatnonzero(tree == each)] for each in set(tree)))
        sets = ([leaf for leaf in option if leaf is not None] for option in options)
        best = max(weight[chosen].sum() for chosen in sets if compatible(tree, uses, chosen))
        chosen, exact = best_compatible(tree, uses, weight, max_group=100)
        assert exact and compatible(tree, uses, np.flatnonzero(chosen))
        assert weight[chosen].sum() == pytest.approx(best)


def test_past_the_cap_the_choice_is_greedy_but_valid_and_repeatable():
    random = np.random.default_rng(1)
    answers = []
    for _ in range(30):
        tree, uses, weight = random_hypotheses(random)
        (chosen, exact), (again, _) = (best_compatible(tree, uses, weight, max_group=1) for _ in range(2))
        assert compatible(tree, uses, np.flatnonzero(chosen)) and (chosen == again).all() and chosen.any()
        answers.append(exact)
    assert not all(answers)


def test_a_crowd_past_the_cap_says_so():
    rows = jittered([row for n in range(12) for row in mover(n, range(1, 20), (100 + 20 * n, 100))], 3)
    with pytest.warns(InputWarning, match="greedily"):
        tracks = tracking.track(detections(rows), "mht-blstm", fps=30, max_group=2)
    assert not tracks.to_pandas().duplicated(["frame", "track_id"]).any()


def test_waiting_gets_a_crossing_right_that_deciding_at_once_gets_wrong():
    """Two walkers pass behind a pillar. The first to come out is seen, for a few frames, off its path."""
    before, after = range(1, 41), range(56, 100)
    east, west = (
        mover("east", [*before, *after], (206, 300), (2, 0)),
        mover("west", [*before, *after[4:]], (394, 300), (-2, 0)),
    )
    rows = [row | {"x": row["x"] - 4 * max(0, 61 - row["frame"]) * (row["frame"] > 40)} for row in east] + west
    hasty, patient = (tracking.track(detections(rows), "mht-blstm", fps=30, n_scan=n) for n in (1, 12))
    assert_exact(rows, patient)
    assert len(pairings(rows, hasty)) > 2


def test_an_identity_is_final_n_frames_later():
    stream = tracking.Stream("mht-blstm", fps=30, n_scan=7)
    given = [stream.update([[100 + frame, 100, 40, 100]])["frame"].to_pylist() for frame in range(1, 21)]
    assert given == [[]] * 7 + [[frame] for frame in range(1, 14)]
    assert stream.close()["frame"].to_pylist() == list(range(14, 21))


@pytest.mark.parametrize(
    ("fps", "settings", "frames"),
    [(30, {}, 30), (10, {}, 15), (1, {}, 3), (10, {"n_scan": 25}, 25), (30, {"max_wait_seconds": 0.2}, 6)],
)
def test_the_wait_is_at_most_a_second_and_a_half_unless_n_scan_is_set(fps, settings, frames):
    stream = tracking.Stream("mht-blstm", fps=fps, **settings)
    given = [stream.update([[100 + frame, 100, 40, 100]]).num_rows for frame in range(40)]
    assert given.index(1) == frames


@pytest.mark.parametrize("bilinear", [True, False])
def test_stepping_through_a_sequence_equals_reading_it_whole(bilinear):
    torch.manual_seed(0)
    network, sequences = GatingLstm(5, 4, 8, bilinear), torch.randn(3, 6, 5)
    state = torch.zeros(3, 16)
    for step in range(6):
        state = network.advance(state, sequences[:, step])
    torch.testing.assert_close(state[:, :8], network.memories(sequences)[:, -1])
