"""The right answers for the pairs that a tracker has scored, from the truth."""

import numpy as np

from tracking.core.arrays import Bools, Ints
from tracking.core.compiled import compiled
from tracking.methods.mht_blstm.kinematics import ROOT_SECONDS
from tracking.methods.mht_blstm.networks import LINK, REAL, SAME_AS_ROOT
from tracking.training.labelling import IGNORED

VOTE_SECONDS = 0.3
"""A branch has changed its object only after so long on another."""


def branch_answers(
    log: dict[str, np.ndarray], identity: Ints, hidden: Ints, is_plain: Bools, step: float, is_first: bool
) -> tuple[Bools, Bools]:
    """The (pairs, answers) right answers, and where the truth knows them. The three arrays are (detections,).

    A box around two objects continues either. A right link skips no plain detection of its object, or else two trees
    could share one object between them.
    """
    serial, candidate, at = log["serial"], log["candidate"], log["at"]
    shown = np.append(identity, IGNORED)[serial], np.append(hidden, IGNORED)[serial]
    last, last_step, root = _objects_followed(log["before"], serial, *shown, VOTE_SECONDS / step, ROOT_SECONDS / step)
    own, second, last, root = identity[candidate], hidden[candidate], last[at], root[at]
    plain = np.sort(identity[is_plain] * len(identity) + np.flatnonzero(is_plain))
    since, until = (
        np.searchsorted(plain, last * len(identity) + row) for row in (serial[last_step[at]] + 1, candidate)
    )
    continues = ((own == last) | (second == last)) & (last >= 0) & (since >= until)
    if is_first:
        return continues[:, None], ((own != IGNORED) & (last != IGNORED))[:, None]
    answers, known = np.zeros((2, len(own), 3), dtype=bool)
    answers[:, LINK], known[:, LINK] = continues, (own >= 0) & (last != IGNORED)
    answers[:, REAL], known[:, REAL] = own >= 0, own != IGNORED
    answers[:, SAME_AS_ROOT] = ((own == root) | (second == root)) & (root >= 0)
    known[:, SAME_AS_ROOT] = (own >= 0) & (root != IGNORED)
    return answers, known


@compiled
def _objects_followed(
    before: Ints, serial: Ints, shown: Ints, hidden: Ints, votes: float, lag: float
) -> tuple[Ints, Ints, Ints]:
    """For each step: its branch's last true object, the step that showed it, and the object `lag` detections ago."""
    last, last_step, followed, root = shown.copy(), np.arange(len(shown)), shown.copy(), shown.copy()
    lead = np.ones(len(shown))
    for step in range(len(before)):
        parent = before[step]
        if parent < 0:
            continue
        last[step], last_step[step] = last[parent], last_step[parent]
        followed[step], lead[step] = followed[parent], lead[parent]
        if shown[step] >= 0:
            last_step[step] = step
            if last[step] < 0 or hidden[step] != last[step]:
                last[step] = shown[step]
            lead[step] = min(lead[step] + 1, max(votes, 1)) if last[step] == followed[step] else lead[step] - 1
            if lead[step] <= 0 or followed[step] < 0:
                followed[step], lead[step] = last[step], 1
        hits, back, root[step] = 0, step, followed[step]
        while before[back] >= 0 and hits < lag and followed[before[back]] >= 0:
            hits, back = hits + (serial[back] >= 0), before[back]
            root[step] = followed[back]
    return last, last_step, root
