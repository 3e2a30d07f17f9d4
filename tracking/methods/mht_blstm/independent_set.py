"""The best set of hypotheses that share no tree and no detection: a maximum-weight independent set."""

from math import prod
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

from tracking.arrays import Bools, Floats, Ints, run_bounds

PLAIN_COMBINATIONS = 3000
"""A group with no more ways to pick its leaves is looked through in less time than the solver takes to start."""
MAX_SEARCH_NODES = 200
"""A limit on the solver's work that, unlike one on its time, gives the same answer on any machine."""


class Leaf(NamedTuple):
    place: int
    weight: float
    uses: frozenset[int]


Tree = list[Leaf]
"""Heaviest first."""


def best_compatible(tree: Ints, uses: Ints, weight: Floats, max_group: int) -> tuple[Bools, bool]:
    """Which hypotheses are chosen, and whether that is known to be the best choice.

    `uses` has a row of detections for each hypothesis, with -1 for a miss. Every tree begins with its favourite. Trees
    whose choices clash become a group, which is solved together, until no clash is left. Each group then has its own
    optimum and none hinders another, so the whole is optimal.
    """
    useful = np.flatnonzero(weight > 0)
    useful = useful[np.lexsort((-weight[useful], tree[useful]))]
    bounds, uses, weight = run_bounds(tree[useful]), uses[useful], weight[useful]
    owner = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
    chosen = np.zeros(len(useful), dtype=bool)
    chosen[bounds[:-1]] = True
    groups, trees, exact = DisjointSet(), dict[int, Tree](), True
    while clashes := _clashes(owner[chosen], uses[chosen]):
        for index in {index for pair in clashes for index in pair} - trees.keys():
            groups.add(index)
            places = range(bounds[index], bounds[index + 1])
            trees[index] = [Leaf(at, float(weight[at]), frozenset(uses[at].tolist()) - {-1}) for at in places]
        for pair in clashes:
            groups.merge(*pair)
        changed = [sorted(groups.subset(root)) for root in sorted({groups[one] for one, _ in clashes})]
        leaves, solved = _solve([[trees[index] for index in group] for group in changed], max_group)
        exact &= solved
        for index in (index for group in changed for index in group):
            chosen[bounds[index] : bounds[index + 1]] = False
        chosen[[leaf.place for leaf in leaves]] = True
    answer = np.zeros(len(tree), dtype=bool)
    answer[useful[chosen]] = True
    return answer, exact


def _clashes(owner: Ints, uses: Ints) -> set[tuple[int, int]]:
    order = np.argsort(uses, axis=None)
    detection, user = uses.ravel()[order], owner[order // uses.shape[1]]
    shared = np.flatnonzero((detection[1:] == detection[:-1]) & (detection[1:] >= 0))
    return set(zip(user[shared].tolist(), user[shared + 1].tolist(), strict=True))


def _solve(groups: list[list[Tree]], max_group: int) -> tuple[list[Leaf], bool]:
    leaves: list[Leaf] = []
    batches: list[list[Tree]] = []
    exact = True
    for group in groups:
        size = sum(map(len, group))
        if size > max_group:
            leaves, exact = leaves + _greedy(group), False
        elif prod(len(tree) + 1 for tree in group) <= PLAIN_COMBINATIONS:
            leaves += _looked_through(group, frozenset(), 0)[1]
        elif batches and sum(map(len, batches[-1])) + size <= max_group:
            batches[-1] += group
        else:
            batches.append(group)
    for batch in batches:
        answer = _by_highs(batch)
        exact &= answer is not None
        leaves += _greedy(batch) if answer is None else answer
    return leaves, exact


def _looked_through(trees: list[Tree], taken: frozenset[int], to_beat: float) -> tuple[float, list[Leaf]]:
    """The best weight and its leaves, if that beats the given one."""
    best: tuple[float, list[Leaf]] = (0.0, [])
    if not trees:
        return best
    ceiling = sum(tree[0].weight for tree in trees[1:])
    for leaf in [*trees[0], None]:
        weight, uses = (0.0, taken) if leaf is None else (leaf.weight, taken | leaf.uses)
        if weight + ceiling <= max(to_beat, best[0]):
            break
        if leaf is None or taken.isdisjoint(leaf.uses):
            rest, others = _looked_through(trees[1:], uses, max(to_beat, best[0]) - weight)
            if weight + rest > best[0]:
                best = weight + rest, others if leaf is None else [leaf, *others]
    return best


def _by_highs(trees: list[Tree]) -> list[Leaf] | None:
    leaves = [leaf for tree in trees for leaf in tree]
    # A tree is one more thing that only one leaf may use.
    claims = [[-1 - index, *sorted(leaf.uses)] for index, tree in enumerate(trees) for leaf in tree]
    _, thing = np.unique(np.concatenate(claims), return_inverse=True)
    incidence = csr_array((np.ones(len(thing)), thing, np.cumsum([0, *map(len, claims)]))).T
    costs, at_most_one = [-leaf.weight for leaf in leaves], LinearConstraint(incidence, ub=1)
    # The relaxation is nearly always whole already, and far cheaper than the search.
    for integral in (0, 1):
        options = {"presolve": bool(integral), "mip_rel_gap": 0, "node_limit": MAX_SEARCH_NODES}
        result = milp(costs, integrality=integral, bounds=Bounds(0, 1), constraints=at_most_one, options=options)
        if result.success and np.abs(result.x - np.rint(result.x)).max() < 1e-5:
            return [leaf for leaf, share in zip(leaves, result.x, strict=True) if share > 0.5]
    return None


def _greedy(trees: list[Tree]) -> list[Leaf]:
    taken: set[int] = set()
    chosen: dict[int, Leaf] = {}
    ranked = sorted((-leaf.weight, leaf.place, index, leaf) for index, tree in enumerate(trees) for leaf in tree)
    for _, _, index, leaf in ranked:
        if index not in chosen and taken.isdisjoint(leaf.uses):
            taken |= leaf.uses
            chosen[index] = leaf
    return list(chosen.values())
