"""From the error that may be spent to the nominal level of each test.

Every function takes arrays, so one call serves one trial, many trials or many procedures.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize.elementwise import find_root

from ..common.labels import OS_FINAL, OS_INTERIM, PFS_INTERIM, Flags, Floats
from .normal import any_of_three, either

_SINGULAR = 1e-12  # a determinant this close to 0 is 0


class Budget(NamedTuple):
    """What a procedure may spend, before any correlation is used."""

    alpha: Floats
    pfs: Floats  # a: PFS's share of α
    os_start: Floats  # g0: spent on OS at the interim, while the global null stands
    os_recycled: Floats  # g1: the same, once it has fallen
    recycles: Flags
    uses_correlation: Flags


class Levels(NamedTuple):
    """The six nominal levels of the closed test. A level of 0 means no test."""

    global_pfs: Floats
    global_os_interim: Floats
    global_os_final: Floats
    pfs: Floats
    os_interim: Floats
    os_final: Floats

    def to_series(self) -> pd.Series:
        index = pd.MultiIndex.from_tuples(LEVEL_LABELS, names=["hypothesis", "endpoint", "look"])
        return pd.Series([float(level) for level in self], index=index, name="level")


LEVEL_LABELS = (
    ("global", "PFS", "interim"),
    ("global", "OS", "interim"),
    ("global", "OS", "final"),
    ("PFS", "PFS", "interim"),
    ("OS", "OS", "interim"),
    ("OS", "OS", "final"),
)


def nominal_levels(budget: Budget, correlation: Floats) -> Levels:
    """The levels that spend the budget, given the 4×4 correlation."""
    alpha, a, g0, g1, _, uses_correlation = budget
    r_p1_o1, r_p1_o2, r_o1_o2 = _three_correlations(correlation)
    bad_at_interim, bad_at_final = falls_back(budget, correlation)

    # The global null at the interim: both levels grow by the factor ξ that spends a + g0.
    inflate = uses_correlation & ~bad_at_interim & (a > 0) & (g0 > 0)
    most = np.where(inflate, (a + g0) / np.maximum(np.maximum(a, g0), 1e-300), 1)
    xi = _solve(lambda xi, a, g0, r: either(xi * a, xi * g0, r), a + g0, 1, most, a, g0, r_p1_o1)

    # The global null at the final look: with the correlation, all three tests together spend α.
    # Without it, the two OS tests spend OS's share.
    joint = uses_correlation & ~bad_at_final
    c = _final_level(
        np.where(joint, alpha, alpha - a),
        np.where(joint, a + g0, g0),
        np.where(joint, xi * a, 0),
        np.where(joint, xi * g0, g0),
        np.where(joint, r_p1_o1, 0),
        np.where(joint, r_p1_o2, 0),
        r_o1_o2,
    )

    # OS alone: a group-sequential test at level α.
    c1 = _final_level(alpha, g1, 0, g1, 0, 0, r_o1_o2)
    return _with_own_tests(budget, xi * a, xi * g0, c, c1)


def level_bounds(budget: Budget) -> tuple[Levels, Levels]:
    """The least and the most that each level can be, whatever the correlation."""
    alpha, a, g0, g1, _, uses_correlation = budget
    spent = newly_spent(budget)
    # A hair's breadth lets a level solved to round-off stay inside its bounds.
    interim = [np.where(uses_correlation & (own > 0), a + g0, own) * (1 + 1e-12) for own in (a, g0)]
    c = np.where(uses_correlation, alpha, alpha - a) * (spent.global_os_final > 0)
    return spent, _with_own_tests(budget, interim[0], interim[1], c, alpha * (g1 < alpha))


def newly_spent(budget: Budget) -> Levels:
    """The α that each test adds. A level divided by it is the paper's inflation factor."""
    alpha, a, g0, g1, _, _ = budget
    return _with_own_tests(budget, a, g0, _left(alpha - a, g0), _left(alpha, g1))


def falls_back(budget: Budget, correlation: Floats) -> tuple[Flags, Flags]:
    """Whether each look must do without the PFS-OS correlation.

    An estimate need not be a possible correlation matrix. Only the part that belongs to the
    statistics tested up to that look matters.
    """
    pfs, os_interim = budget.pfs > 0, budget.os_start > 0
    os_final = _left(budget.alpha - budget.pfs, budget.os_start) > 0
    x, y, z = _three_correlations(correlation)
    x, y, z = x * (pfs & os_interim), y * pfs, z * os_interim
    at_interim = abs(x) > 1 + _SINGULAR
    determinant = 1 + 2 * x * y * z - x**2 - y**2 - z**2
    at_final = os_final & (at_interim | (abs(y) > 1 + _SINGULAR) | (determinant < -_SINGULAR))
    return budget.uses_correlation & at_interim, budget.uses_correlation & at_final


def fallback_note(look: str) -> str:
    return (
        f"The correlations needed at the {look} look do not form a possible (positive "
        "semi-definite) matrix, so that look falls back to the levels without the PFS-OS "
        "correlation."
    )


def _three_correlations(correlation: Floats) -> tuple[Floats, Floats, Floats]:
    """PFS at the final look is never tested, so three of the six correlations matter."""
    return (
        correlation[..., PFS_INTERIM, OS_INTERIM],
        correlation[..., PFS_INTERIM, OS_FINAL],
        correlation[..., OS_INTERIM, OS_FINAL],
    )


def _with_own_tests(budget: Budget, pfs: Floats, os: Floats, c: Floats, c1: Floats) -> Levels:
    """Without recycling, each endpoint keeps just the level it has in the global test."""
    recycled = (budget.alpha, budget.os_recycled, c1)
    own = (np.where(budget.recycles, *pair) for pair in zip(recycled, (pfs, os, c), strict=True))
    return Levels(pfs, os, c, *own)


def _left(total: Floats, spent: Floats) -> Floats:
    return np.where(spent < total * (1 - 1e-14), total - spent, 0)


def _final_level(total: Floats, spent: Floats, *interim: Floats | float) -> Floats:
    """The c at which Pr(P1 ≤ its level, or O1 ≤ its level, or O2 ≤ c) equals `total`."""

    def error(c: Floats, pfs: Floats, os: Floats, *correlations: Floats) -> Floats:
        return any_of_three(pfs, os, c, *correlations)

    left = _left(total, spent)
    return _solve(error, total, left, np.where(left > 0, total, 0), *interim)


def _solve(rising: Callable[..., Floats], *target_bounds_and_arguments: Floats | float) -> Floats:
    """Where `rising(x, *arguments)` meets the target, or the bound that comes nearest to it."""
    target, low, high, *arguments = np.broadcast_arrays(*target_bounds_and_arguments)
    root = np.array(low, dtype=float)
    open_ = high > low
    if open_.any():
        found = find_root(
            lambda x, target, *arguments: rising(x, *arguments) / target - 1,
            (root[open_], high[open_]),
            args=tuple(np.asarray(x[open_], dtype=float) for x in (target, *arguments)),
            tolerances={"xrtol": 1e-13, "fatol": 1e-13},
        )
        nearest_bound = np.where(found.f_bracket[1] <= 0, high[open_], root[open_])
        root[open_] = np.where(found.success, found.x, nearest_bound)
    return root
