"""The closed test: from p-values and levels to what is rejected."""

from typing import NamedTuple

import numpy as np

from ..common.labels import Flags, Floats
from .budget import Budget
from .crossing import EXACT_UP_TO, FINEST
from .levels import Levels, level_bounds, nominal_levels

# Ever more points for the levels, each with a relative margin well beyond its error.
_REFINEMENTS = ((2**7, 2e-2), (2**10, 6e-3), (2**13, 6e-4), (FINEST, 0.0))


class Decisions(NamedTuple):
    """What has been rejected by each look, at it or before."""

    global_null: Flags  # by look
    own: Flags  # by look and endpoint: in the endpoint's own test
    rejected: Flags  # by look and endpoint: in the closed test


def passes(p: Floats, level: Floats) -> Flags:
    """A level of 0 is no test, and a statistic with no information (NaN) cannot reject."""
    return (level > 0) & (p <= level)


def ever(happens: Flags) -> Flags:
    """Whether it has happened by each look, for an array that ends in (look, endpoint)."""
    so_far = happens.copy(order="K")
    for look in range(1, happens.shape[-2]):
        so_far[..., look, :] |= so_far[..., look - 1, :]
    return so_far


def closure(passed_in_global: Flags, passed_own: Flags, may_reject: Flags) -> Decisions:
    """An endpoint is rejected once both the global null and its own null have been."""
    global_null = ever(passed_in_global[..., :1] | passed_in_global[..., 1:])
    own = ever(passed_own)
    return Decisions(global_null[..., 0], own, ever(global_null & own & may_reject))


def decide(p: Floats, levels: Levels, may_reject: Flags) -> Decisions:
    return closure(passes(p, levels.in_global), passes(p, levels.own), may_reject)


def bounds_in_force(p: Floats, levels: Levels, may_reject: Flags) -> Floats:
    """For each test of one trial: the largest of its levels at which its p-value would make its
    endpoint significant, with all other p-values as they are. It is 0 if neither level would."""
    bounds = np.zeros(p.shape)
    for look, e in np.ndindex(p.shape):
        for level in sorted([levels.in_global[look, e], levels.own[look, e]]):
            changed = p.copy()
            changed[look, e] = level
            if decide(changed, levels, may_reject).rejected[-1, e]:
                bounds[look, e] = level
    return bounds


def rejections(p: Floats, correlation: Floats, budget: Budget) -> Flags:
    """What `decide` rejects in a row of cases, solving for levels only as far as they matter.

    Higher levels never reject less. So a case is settled once it comes out alike at the least
    and at the most that its levels can be. The bounds tighten for the close calls that remain.
    """
    budget = budget.for_cases(len(p))
    least, most = (np.array(bounds) for bounds in level_bounds(budget))
    rejected, rows = np.empty(p.shape, dtype=bool), np.arange(len(p))
    exact = np.count_nonzero((budget.in_global + budget.own).any(axis=0)) <= EXACT_UP_TO
    for points, margin in _REFINEMENTS[-1:] if exact else _REFINEMENTS:
        surely, at_best = passes(p[rows], least), passes(p[rows], most)
        rejected[rows] = closure(surely[0], surely[1], budget.may_reject).rejected
        possible = closure(at_best[0], at_best[1], budget.may_reject).rejected
        close = (rejected[rows] != possible).any(axis=(1, 2))
        if not close.any():
            return rejected
        rows, budget, least, most = rows[close], budget.take(close), least[:, close], most[:, close]

        needed = _needed(at_best[:, close] & ~surely[:, close], budget)
        part = budget._replace(in_global=budget.in_global * needed[0], own=budget.own * needed[1])
        levels = np.array(nominal_levels(part, correlation[rows], points))
        least = np.where(needed, levels * (1 - margin), least)
        most = np.where(needed, levels * (1 + margin), most)
    rejected[rows] = decide(p[rows], Levels(*least), budget.may_reject).rejected
    return rejected


def _needed(in_doubt: Flags, budget: Budget) -> Flags:
    """The levels in doubt, and those that they depend on. The first axis is (global, own)."""
    needed = ever(in_doubt[..., ::-1, :])[..., ::-1, :]
    needed[0] |= needed[0, ..., ::-1] & budget.uses_correlation[:, None, None]
    return needed
