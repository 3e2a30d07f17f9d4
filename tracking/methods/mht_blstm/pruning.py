"""Which leaves live on.

A leaf is of use only together with leaves of other trees: a swap takes two. So it is judged by its regret, which is how
much worse the best set gets when it is forced in, and the trees that it displaces make do. Those partners live with it.
"""

import numpy as np

from tracking.core.arrays import Bools, Floats, Ints
from tracking.core.compiled import compiled
from tracking.methods.mht_blstm.independent_set import table_for

MAX_PARTNERS = 3
CONVERGED_FRAMES = 2


def survivors(
    bounds: Ints, uses: Ints, weight: Floats, chosen: Bools, is_named: Bools, max_branches: int, margin: float
) -> Bools:
    """A (leaves,) mask. Tree i has the leaves bounds[i]:bounds[i + 1], and `is_named` if it has an identity."""
    tree, leader = np.empty(len(weight), dtype=np.int64), np.full(len(bounds) - 1, -1)
    regret, partners = np.full(len(weight), np.inf), np.full((len(weight), MAX_PARTNERS), -1)
    agrees = _agreeing(bounds, uses, chosen, is_named, tree, leader)
    _regrets(bounds, tree, leader, uses, weight, agrees, is_named, regret, partners)
    order = np.argsort(regret, kind="stable")
    return _keep(order, regret, partners, tree, uses, is_named, max_branches, float(margin))


@compiled
def _agreeing(bounds: Ints, uses: Ints, chosen: Bools, is_named: Bools, tree: Ints, leader: Ints) -> Bools:
    """N-scan pruning: the leaves that agree with the best set on the oldest frame. Fills in `tree` and `leader`."""
    agrees = np.zeros(len(chosen), dtype=np.bool_)
    for own in range(len(leader)):
        for leaf in range(bounds[own], bounds[own + 1]):
            tree[leaf], leader[own] = own, leaf if chosen[leaf] else leader[own]
        if leader[own] >= 0 or not is_named[bounds[own]]:
            for leaf in range(bounds[own], bounds[own + 1]):
                agrees[leaf] = uses[leaf, 0] == (uses[leader[own], 0] if leader[own] >= 0 else -1)
    return agrees


@compiled
def _place(user: Ints, uses: Ints, leaf: int, value: int) -> None:
    for frame in range(uses.shape[1] if leaf >= 0 else 0):
        if uses[leaf, frame] >= 0:
            user[frame, uses[leaf, frame]] = value


@compiled
def _regrets(
    bounds: Ints,
    tree: Ints,
    leader: Ints,
    uses: Ints,
    weight: Floats,
    agrees: Bools,
    is_named: Bools,
    regret: Floats,
    partners: Ints,
) -> None:
    user, ousted = table_for(uses, -1), np.empty(uses.shape[1] + 1, dtype=np.int64)
    for leaf in leader:
        _place(user, uses, leaf, leaf)
    for leaf in range(len(weight)):
        if leaf == leader[tree[leaf]]:
            regret[leaf] = -np.inf
        if leaf == leader[tree[leaf]] or not agrees[leaf]:
            continue
        count, loss = 0, -weight[leaf]
        for frame in range(-1, uses.shape[1]):
            other = leader[tree[leaf]] if frame < 0 else user[frame, uses[leaf, frame]]
            if other >= 0:
                _place(user, uses, other, -1)
                ousted[count], count, loss = other, count + 1, loss + weight[other]
        _place(user, uses, leaf, leaf)
        found = 0
        for other in ousted[:count]:
            if tree[other] != tree[leaf] and found < MAX_PARTNERS:
                leaves = bounds[tree[other]], bounds[tree[other] + 1]
                partner, gain = _next_best(leaves, leaf, user, uses, weight, agrees, is_named)
                if partner >= 0:
                    _place(user, uses, partner, leaf)
                    partners[leaf, found], found, loss = partner, found + 1, loss - gain
        regret[leaf] = loss
        _place(user, uses, leaf, -1)
        for place in range(found):
            _place(user, uses, partners[leaf, place], -1)
        if found:  # a partner may have displaced a tree with no identity
            for other in leader:
                _place(user, uses, other if other >= 0 and not is_named[other] else -1, other)
        for other in ousted[:count]:
            _place(user, uses, other, other)


@compiled
def _next_best(
    leaves: tuple[int, int], forced: int, user: Ints, uses: Ints, weight: Floats, agrees: Bools, is_named: Bools
) -> tuple[int, float]:
    """A displaced tree's best leaf and what it gains. It may take the place of a tree that has no identity yet."""
    best, most = -1, 0.0
    for leaf in range(leaves[0], leaves[1]):
        gain, displaced = weight[leaf] if agrees[leaf] else 0.0, -1
        for frame in range(uses.shape[1] - 1, -1, -1):
            if gain <= most:
                break
            other = user[frame, uses[leaf, frame]]
            if other >= 0 and other != displaced:
                gain, displaced = 0.0 if other == forced or is_named[other] else gain - weight[other], other
        if gain > most:
            best, most = leaf, gain
    return best, most


@compiled
def _keep(
    order: Ints, regret: Floats, partners: Ints, tree: Ints, uses: Ints, is_named: Bools, most: int, margin: float
) -> Bools:
    """Take leaves by rising regret, but none that ends like a better one of its tree: that one will stay ahead.

    The trees with no identity count as one, since it does not matter which of them follows an object.
    """
    kept, count = np.zeros(len(order), dtype=np.bool_), np.zeros(len(order), dtype=np.int64)
    newest, earlier = table_for(uses[:, -1:], -1), np.empty(len(order), dtype=np.int64)
    for leaf in order:
        if regret[leaf] >= margin:
            break
        other = newest[0, uses[leaf, -1]] if uses[leaf, -1] >= 0 else -1
        while other >= 0:
            is_alike = tree[other] == tree[leaf] or not (is_named[other] or is_named[leaf])
            for frame in range(max(uses.shape[1] - CONVERGED_FRAMES, 0), uses.shape[1]):
                is_alike &= uses[other, frame] == uses[leaf, frame]
            if is_alike:
                break
            other = earlier[other]
        if other >= 0 or count[tree[leaf]] >= most:
            continue
        earlier[leaf], newest[0, uses[leaf, -1]] = newest[0, uses[leaf, -1]], leaf
        for place in range(-1, MAX_PARTNERS):
            each = leaf if place < 0 else partners[leaf, place]
            if each >= 0 and not kept[each]:
                kept[each] = True
                count[tree[each]] += 1
    return kept
