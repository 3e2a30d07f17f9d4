"""The best set of hypotheses that share no tree and no detection: a maximum-weight independent set."""

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.compiled import compiled

SIMPLEX_LEAVES = 400
"""Up to here, a dense simplex is done before HiGHS has started."""
MAX_SEARCH_NODES = 200
"""A limit on the solver's work that, unlike one on its time, gives the same answer on any machine."""
TOLERANCE = 1e-7


def best_compatible(tree: Ints, uses: Ints, weight: Floats, max_group: int) -> tuple[Bools, bool]:
    """Which hypotheses are chosen, as an (n,) mask, and whether that is known to be the best choice.

    `tree` is (n,) small numbers. `uses` is (n, frames): a detection's place in its frame, or -1 for a miss. Trees that
    want one detection form a group, and each group is solved by itself. Its linear relaxation is nearly always whole.
    """
    claims = np.column_stack([tree, uses])
    group, chosen, exact = _groups(claims, weight), np.zeros(len(tree), dtype=bool), True
    order = np.argsort(group, kind="stable")
    is_open = _solve_small(claims, weight, group, order, min(SIMPLEX_LEAVES, max_group), chosen)
    for number in np.flatnonzero(is_open):
        leaves = np.flatnonzero(group == number)
        answer = _by_highs(claims[leaves], weight[leaves]) if len(leaves) <= max_group else None
        exact &= answer is not None
        chosen[leaves] = _greedy(claims[leaves], weight[leaves]) if answer is None else answer
    return chosen, exact


@compiled
def table_for(claims: Ints, value: int) -> Ints:
    """A (columns, most + 2) table with a cell for each thing that can be claimed. A miss, -1, has the last one."""
    most = 0
    for row in range(claims.shape[0]):
        for column in range(claims.shape[1]):
            most = max(most, claims[row, column])
    table = np.empty((claims.shape[1], most + 2), dtype=np.int64)
    for column in range(table.shape[0]):
        for thing in range(table.shape[1]):
            table[column, thing] = value
    return table


@compiled
def _root(parent: Ints, item: int) -> int:
    while parent[item] != item:
        parent[item] = parent[parent[item]]
        item = parent[item]
    return item


@compiled
def _groups(claims: Ints, weight: Floats) -> Ints:
    """Each leaf's group, named by one of its leaves; -1 for a leaf that is of no use."""
    parent, first = np.empty(len(weight), dtype=np.int64), table_for(claims, -1)
    for leaf in range(len(weight)):
        parent[leaf] = leaf if weight[leaf] > 0 else -1
        for column in range(claims.shape[1] if weight[leaf] > 0 else 0):
            thing = claims[leaf, column]
            if first[column, thing] < 0:
                first[column, thing] = leaf
            elif thing >= 0:
                parent[_root(parent, leaf)] = _root(parent, first[column, thing])
    for leaf in range(len(weight)):
        if parent[leaf] >= 0:
            parent[leaf] = _root(parent, leaf)
    return parent


@compiled
def _solve_small(claims: Ints, weight: Floats, group: Ints, order: Ints, most: int, chosen: Bools) -> Bools:
    """Fill in `chosen` for the groups of one tree or of few leaves. Gives a mask of the groups that are left."""
    is_open, start = np.zeros(len(group), dtype=np.bool_), 0
    users, rows = table_for(claims, 0), table_for(claims, -1)
    while start < len(order):
        stop, best, is_one_tree = start, order[start], True
        while stop < len(order) and group[order[stop]] == group[best]:
            is_one_tree &= claims[order[stop], 0] == claims[best, 0]
            best = order[stop] if weight[order[stop]] > weight[best] else best
            stop += 1
        leaves, start = order[start:stop], stop
        if group[best] >= 0 and is_one_tree:
            chosen[best] = True
        elif group[best] >= 0:
            is_solved = len(leaves) <= most and _simplex(_tableau(claims, weight, leaves, users, rows), leaves, chosen)
            is_open[group[best]] = not is_solved
    return is_open


@compiled
def _tableau(claims: Ints, weight: Floats, leaves: Ints, users: Ints, rows: Ints) -> Floats:
    """A row for each set of leaves that claim one thing, and the weights last. The last column holds the limits.

    Most detections have the same users as the one before on their branch. `users` hashes the sets to find those.
    """
    for leaf in leaves:
        mixed = (leaf + 1) * 0x1E3779B97F4A7C15
        mixed = (mixed ^ (mixed >> 29)) * 0x3F58476D1CE4E5B9
        for column in range(claims.shape[1]):
            users[column, claims[leaf, column]] += mixed ^ (mixed >> 32)
    count = 0
    for leaf in leaves:
        before = of_tree = 0
        for column in range(claims.shape[1]):
            thing = claims[leaf, column]
            if thing < 0:
                continue
            own = users[column, thing]
            if rows[column, thing] < 0 and own != before and own != of_tree:
                rows[column, thing] = count
                count += 1
            before, of_tree = own, own if column == 0 else of_tree
    tableau = np.zeros((count + 1, len(leaves) + 1))
    for place in range(len(leaves)):
        tableau[count, place] = weight[leaves[place]]
        for column in range(claims.shape[1]):
            row = rows[column, claims[leaves[place], column]]
            if row >= 0:
                tableau[row, place], tableau[row, len(leaves)] = 1, 1
    return tableau


@compiled
def _simplex(tableau: Floats, leaves: Ints, chosen: Bools) -> bool:
    """Solve the relaxation. Whether its optimum was reached and is whole; if so, it is written to `chosen`."""
    limits, count = tableau.shape[0] - 1, len(leaves)
    variable = np.empty(limits + count, dtype=np.int64)  # of each row, then of each column: a leaf, or -1 for slack
    for place in range(limits + count):
        variable[place] = leaves[place - limits] if place >= limits else -1
    for _ in range(4 * (limits + count)):
        entering, leaving, least = 0, -1, np.inf
        for column in range(count):
            entering = column if tableau[limits, column] > tableau[limits, entering] else entering
        if tableau[limits, entering] < TOLERANCE:
            for row in range(limits):
                if variable[row] >= 0 and 1e-5 < tableau[row, count] < 1 - 1e-5:
                    return False
            for row in range(limits):
                if variable[row] >= 0:
                    chosen[variable[row]] = tableau[row, count] > 0.5
            return True
        for row in range(limits):
            if tableau[row, entering] > TOLERANCE and tableau[row, count] / tableau[row, entering] < least:
                leaving, least = row, tableau[row, count] / tableau[row, entering]
        if leaving < 0:
            return False
        pivot, tableau[leaving, entering] = tableau[leaving, entering], 1
        for column in range(count + 1):
            tableau[leaving, column] /= pivot
        for row in range(limits + 1):
            if row != leaving and tableau[row, entering] != 0:
                factor, tableau[row, entering] = tableau[row, entering], 0
                for column in range(count + 1):
                    tableau[row, column] -= factor * tableau[leaving, column]
        variable[leaving], variable[limits + entering] = variable[limits + entering], variable[leaving]
    return False


def _by_highs(claims: Ints, weight: Floats) -> Bools | None:
    leaf, column = np.nonzero(claims >= 0)
    _, thing = np.unique(claims[leaf, column] * claims.shape[1] + column, return_inverse=True)
    at_most_one = LinearConstraint(csr_array((np.ones(len(leaf)), (thing, leaf))), ub=1)
    options = {"mip_rel_gap": 0, "node_limit": MAX_SEARCH_NODES}
    result = milp(-weight, integrality=1, bounds=Bounds(0, 1), constraints=at_most_one, options=options)
    return result.x > 0.5 if result.success else None


def _greedy(claims: Ints, weight: Floats) -> Bools:
    taken, chosen, columns = table_for(claims, 0), np.zeros(len(weight), dtype=bool), np.arange(claims.shape[1])
    for leaf in np.argsort(-weight, kind="stable"):
        if not taken[columns, claims[leaf]].any():
            chosen[leaf], taken[columns, claims[leaf]] = True, claims[leaf] >= 0
    return chosen
