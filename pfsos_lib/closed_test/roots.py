"""Solving many equations in one unknown at once.

scipy's `find_root` does this too, but its bookkeeping costs several times more than the nearly
linear functions that a level is found from.
"""

from collections.abc import Callable

import numpy as np

from ..common.labels import Counts, Floats

_MOST_STEPS = 100


def solve(
    excess: Callable[[Floats, Counts], Floats], low: Floats, high: Floats, tolerance: float
) -> Floats:
    """Where the rising `excess(x, rows)` is 0, or the bound that comes nearest to that.

    False position, with Anderson and Björck's (1973) rule against a bound that never moves.
    """
    root = np.array(low, dtype=float)
    rows = np.flatnonzero(high > low)
    if not len(rows):
        return root
    old, new = low[rows], high[rows]
    at_old, at_new = excess(old, rows), excess(new, rows)
    root[rows] = np.where((at_new <= 0) & (at_old < 0), new, old)
    going = (at_old < 0) & (at_new > 0)
    for _ in range(_MOST_STEPS):
        if not going.any():
            return root
        rows = rows[going]
        old, new, at_old, at_new = (x[going] for x in (old, new, at_old, at_new))
        root[rows] = guess = new - at_new * (new - old) / (at_new - at_old)
        at_guess = excess(guess, rows)
        crossed, gain = (at_guess > 0) != (at_new > 0), 1 - at_guess / at_new
        old = np.where(crossed, new, old)
        at_old = np.where(crossed, at_new, at_old * np.where(gain > 0.1, gain, 0.5))
        new, at_new = guess, at_guess
        going = (abs(at_new) > tolerance) & (abs(new - old) > tolerance * abs(new))
    return root
