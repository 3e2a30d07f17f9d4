"""Array types, and the index arithmetic that keeps loops out of Python."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from tracking.errors import NotFiniteError

Floats = NDArray[np.floating]
Ints = NDArray[np.integer]
Bools = NDArray[np.bool_]
Records = Any
"""An array of records, or one of them. Compiled loops read the fields by name."""


def finite(values: Floats, what: str) -> Floats:
    """Return the values unchanged, or raise if one is NaN or infinite."""
    if not np.isfinite(values).all():
        count = f"{np.count_nonzero(~np.isfinite(values))} of {values.size} values"
        advice = "Check the weights and the size of the input's numbers; if both are sound, report this as a fault"
        raise NotFiniteError(f"{what} is not finite ({count}), so the result would be wrong. {advice}")
    return values


def expand_ranges(starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with starts[i] <= j < stops[i], as two (pairs,) arrays. `starts` and `stops` are (n,)."""
    counts = np.maximum(stops - starts, 0)
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + np.repeat(starts - (np.cumsum(counts) - counts), counts)


def run_bounds(values: Ints) -> Ints:
    """The (runs + 1,) positions where each run of equal values starts, followed by the length."""
    if len(values) == 0:
        return np.zeros(1, dtype=np.int64)
    return np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
