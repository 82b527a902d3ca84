"""Adjusted p-values: the smallest α at which a closed test rejects a hypothesis."""

from collections.abc import Callable

import numpy as np

from ..common.labels import Counts, Floats
from .budget import Budget
from .close_calls import STEPS, rejections
from .factor import Precision
from .levels import Correlation, finest_for, levels_of_rows
from .roots import solve

_HIGHEST = 1 - 1e-9
_GRID = 200


def adjusted_p_value(
    h: int, p: Floats, correlation: Correlation, budget_at: Callable[[Floats], Budget], alpha: float
) -> float:
    """Of hypothesis `h` in one trial, or 1 if no α rejects it. `p` is by (look, hypothesis).

    It is found on a grid that holds the design's `alpha`, and then between two of its points.
    """
    # No level exceeds α, so no α below the hypothesis's own p-values can reject it.
    lowest = np.clip(np.nanmin([*p[:, h], 1.0]), 1e-280, _HIGHEST)
    grid = np.union1d(np.geomspace(lowest, _HIGHEST, _GRID), [alpha])
    budget = budget_at(grid)
    in_time = budget.may_reject[0, :, h]
    # Only one decision matters here: that on this hypothesis, at its last chance.
    last_chance = np.zeros_like(budget.may_reject)
    last_chance[:, np.flatnonzero(in_time)[-1], h] = True
    rejected = rejections(
        np.tile(p, (len(grid), 1, 1)),
        lambda cases: correlation.take(np.zeros_like(cases)),
        budget._replace(may_reject=last_chance),
    )[:, -1, h]
    first = int(rejected.argmax())
    if first == 0:
        return float(grid[0]) if rejected[0] else 1.0
    low, high = np.nextafter(grid[[first - 1]], 1), grid[[first]]

    def strength(alphas: Floats, intersections: Counts, precision: Precision) -> Floats:
        """For each intersection, the factor by which all p-values could grow and it still fall."""
        budget = budget_at(alphas)
        allowed = budget.allowed[0, intersections] * in_time[:, None]
        levels = levels_of_rows(allowed, 0 * intersections, budget, correlation, precision).nominal
        return np.max(levels / np.clip(np.nan_to_num(p, nan=np.inf), 1e-300, None), axis=(1, 2))

    # The answer lies with the intersections that may still stand at the lower point.
    standing = np.flatnonzero(budget.members[:, h])
    for precision, margin in STEPS[:2]:
        precision = precision._replace(tolerance=1e-4)  # which a fixed level would magnify
        rough = strength(low, standing, precision)
        standing = standing[rough * (1 - margin) <= max(rough.min(), 1)]

    fine = finest_for(budget)
    quick = fine._replace(points=fine.search_points)

    def reach(error: Floats | float) -> Floats:
        def excess(alphas: Floats, _: Counts) -> Floats:
            least = np.min(strength(alphas, standing, quick) / error, keepdims=True)
            # It stays at 1 while a p-value equals its fixed level, and the answer is where that
            # begins. With a tiny p-value it leaps where a level leaves 0, which stalls a search.
            is_flat = (least == 1) & np.any(p == budget.fixed)
            return np.where(is_flat, 1, np.minimum(least, 2) - 1)

        return solve(excess, low, high, max(fine.tolerance, 1e-10))

    # As with a level, the quick integral's error is measured once and allowed for.
    found = reach(1.0)
    quickly, finely = (strength(found, standing, precision) for precision in (quick, fine))
    error = np.divide(quickly, finely, out=np.ones_like(finely), where=(quickly > 0) & (finely > 0))
    return float((found if np.all(error == 1) else reach(error))[0])
