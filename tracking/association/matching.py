"""One-to-one assignment."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_array
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from tracking.core.arrays import Bools, Floats, Ints


def best_pairs(left: Ints, right: Ints, gain: Floats) -> Ints:
    """Indices of the (n,) candidates with the most total gain that use no left or right twice. Each gain is above 0."""
    useful = np.flatnonzero(gain > 0)
    alone = (np.bincount(left[useful])[left[useful]] == 1) & (np.bincount(right[useful])[right[useful]] == 1)
    contested = useful[~alone]
    if len(contested) == 0:
        return useful
    (lefts, row), (rights, column) = (np.unique(side[contested], return_inverse=True) for side in (left, right))
    # Each row gets a private column that stands for no match, since the solver matches every row.
    spare, ceiling = np.arange(len(lefts)), gain[contested].max() + 1
    cost = np.concatenate([ceiling - gain[contested], np.full(len(lefts), ceiling)])
    places = np.concatenate([row, spare]), np.concatenate([column, spare + len(rights)])
    # Whole-number costs: with floats, near ties can keep the solver going almost for ever.
    _, chosen_column = min_weight_full_bipartite_matching(csr_array((np.rint(cost * (1e4 / ceiling)) + 1, places)))
    return np.sort(np.concatenate([useful[alone], contested[chosen_column[row] == column]]))


def best_matching(left: Ints, right: Ints, gain: Floats, left_count: int) -> Ints:
    """Each left's right under `best_pairs`, or -1."""
    chosen = best_pairs(left, right, gain)
    partner = np.full(left_count, -1)
    partner[left[chosen]] = right[chosen]
    return partner


def assign(gain: Floats) -> tuple[Ints, Ints]:
    """Rows and columns of the best one-to-one choice from a full matrix. Pairs without gain stay out."""
    rows, columns = linear_sum_assignment(np.maximum(gain, 0), maximize=True)
    useful = gain[rows, columns] > 0
    return rows[useful], columns[useful]


def assign_in_stages(*gains: Floats) -> tuple[Ints, Ints]:
    """Assign by each matrix in turn, among the rows and columns that the earlier ones left."""
    partner, free = np.full(len(gains[0]), -1), np.ones(gains[0].shape[1], dtype=bool)
    for gain in gains:
        rows, columns = assign(gain * (partner < 0)[:, None] * free)
        partner[rows], free[columns] = columns, False
    rows = np.flatnonzero(partner >= 0)
    return rows, partner[rows]


def assign_confirmed_first(gain: Floats, confirmed: Bools, strong: Bools) -> tuple[Ints, Ints]:
    """A track that is not confirmed gets only a strong detection that is left over, or duplicates would grow tracks."""
    return assign_in_stages(gain * confirmed[:, None], gain * strong)
