"""Adjusted p-values: the smallest α at which a procedure rejects an endpoint."""

from collections.abc import Callable

import numpy as np

from ..common.labels import Floats
from .budget import Budget
from .crossing import EXACT_UP_TO, FINEST
from .decisions import rejections
from .levels import SEARCH_POINTS, nominal_levels
from .roots import solve

_HIGHEST = 1 - 1e-9
_GRID = 200


def adjusted_p_value(
    endpoint: int,
    p: Floats,
    correlation: Floats,
    budget_at: Callable[[Floats], Budget],
    alpha: float,
) -> float:
    """Found on a grid that holds `alpha`, and then between two of its points; 1 if none rejects."""

    def cases(alphas: Floats) -> tuple[Floats, Budget]:
        return np.tile(correlation, (len(alphas), 1, 1)), budget_at(alphas).for_cases(len(alphas))

    def strength(alphas: Floats, points: int) -> Floats:
        """The factor by which all p-values could grow before the rejection is lost."""
        matrices, budget = cases(alphas)
        levels = np.array(nominal_levels(budget, matrices, points))
        in_time = budget.may_reject[:, :, endpoint, None]
        in_global, own = levels * in_time / np.clip(np.nan_to_num(p, nan=np.inf), 1e-300, None)
        return np.minimum(in_global.max(axis=(1, 2)), own[:, :, endpoint].max(axis=1))

    # No level exceeds α, so no α below the endpoint's own p-values can reject it.
    lowest = np.clip(np.nanmin([*p[:, endpoint], 1.0]), 1e-280, _HIGHEST)
    grid = np.union1d(np.geomspace(lowest, _HIGHEST, _GRID), [alpha])
    rejected = rejections(np.tile(p, (len(grid), 1, 1)), *cases(grid))[:, -1, endpoint]
    first = int(rejected.argmax())
    if first == 0:
        return float(grid[0]) if rejected[0] else 1.0

    def reach(goal: Floats | float) -> Floats:
        low, high = np.nextafter(grid[[first - 1]], 1), grid[[first]]
        return solve(lambda x, _: strength(x, SEARCH_POINTS) / goal - 1, low, high, 1e-10)

    found = reach(1.0)
    if np.count_nonzero(budget_at(found).in_global) > EXACT_UP_TO or len(p) > EXACT_UP_TO:
        # As with a level, the quick integral's error is measured once and allowed for.
        found = reach(strength(found, SEARCH_POINTS) / np.maximum(strength(found, FINEST), 1e-300))
    return float(found[0])
