"""From the error that may be spent to the nominal level of each test.

Every function takes a row of cases, so one call serves one trial, many trials or many procedures.
"""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS, Counts, Flags, Floats
from .budget import Budget
from .crossing import EXACT_UP_TO, FINEST, first_crossing
from .roots import solve

SEARCH_POINTS = 2**10  # a root is searched for with at most these, and then corrected
_SINGULAR = 1e-12  # an eigenvalue this close to 0 is 0


class Levels(NamedTuple):
    """Nominal levels, ending in the axes (look, endpoint). A level of 0 means no test."""

    in_global: Floats
    own: Floats

    def to_series(self, looks: Sequence[str], tested: Flags) -> pd.Series:
        """One case, by (hypothesis, endpoint, look), for the `looks` that have been named."""
        tests = [(k, e) for k, e in np.argwhere(tested) if k < len(looks)]
        rows = {("global", ENDPOINTS[e], looks[k]): self.in_global[k, e] for k, e in tests}
        for k, e in sorted(tests, key=lambda test: test[1]):
            rows[ENDPOINTS[e], ENDPOINTS[e], looks[k]] = self.own[k, e]
        index = pd.MultiIndex.from_tuples(rows, names=["hypothesis", "endpoint", "look"])
        return pd.Series(list(rows.values()), index, float, name="level")


def levels_of_one(budget: Budget, correlation: Floats, points: int = FINEST) -> Levels:
    """`nominal_levels` for a single case."""
    return Levels(*(x[0] for x in nominal_levels(budget.for_cases(1), correlation[None], points)))


def nominal_levels(budget: Budget, correlation: Floats, points: int = FINEST) -> Levels:
    """The levels that spend the budget, given the correlation of all the statistics."""
    plain = group_sequential(budget.in_global, correlation, points)
    inflate = budget.uses_correlation[:, None] & ~falls_back(budget, correlation)
    in_global = _look_by_look(plain, budget.in_global.sum(axis=2) * inflate, correlation, points)
    return Levels(in_global, group_sequential(budget.own, correlation, points))


def group_sequential(spent: Floats, correlation: Floats, points: int = FINEST) -> Floats:
    """The ordinary levels of each endpoint by itself, which use only its own correlations."""
    by_endpoint = [
        _look_by_look(spent[:, :, e, None], spent[:, :, e], correlation[:, e::2, e::2], points)
        for e in range(len(ENDPOINTS))
    ]
    return np.concatenate(by_endpoint, axis=2)


def level_bounds(budget: Budget) -> tuple[Levels, Levels]:
    """The least and the most that a level can be: the α newly spent, and all α spent so far."""
    in_global, own = budget.in_global.cumsum(axis=1), budget.own.cumsum(axis=1)
    both = in_global.sum(axis=2, keepdims=True)
    in_global = np.where(budget.uses_correlation[:, None, None], both, in_global)
    room = 1 + 1e-12  # lets a level that is solved to round-off stay inside
    most = Levels(in_global * (budget.in_global > 0) * room, own * (budget.own > 0) * room)
    return Levels(budget.in_global, budget.own), most


def falls_back(budget: Budget, correlation: Floats) -> Flags:
    """By case and look: whether the look must do without the PFS-OS correlation.

    An estimate need not be a possible correlation matrix. Only the part that belongs to the
    statistics tested up to that look matters.
    """
    tested = (budget.in_global > 0) & budget.uses_correlation[:, None, None]
    impossible = np.zeros(tested.shape[:2], dtype=bool)
    for look in np.flatnonzero(tested.any(axis=(0, 2))):
        so_far = tested[:, : look + 1].reshape(len(tested), -1)
        used = np.flatnonzero(so_far.any(axis=0))
        part = correlation[:, used[:, None], used] * so_far[:, used, None] * so_far[:, None, used]
        impossible[:, look] = np.linalg.eigvalsh(part)[:, 0] < -_SINGULAR
    return impossible & tested.any(axis=2)


def fallback_note(look: str) -> str:
    return (
        f"The correlations needed at the {look} look do not form a possible (positive "
        "semi-definite) matrix, so that look falls back to the levels without the PFS-OS "
        "correlation."
    )


def is_consonant(levels: Levels) -> Flags:
    """For each test of the global null: does passing it imply passing the endpoint's own?"""
    return levels.in_global <= levels.own * (1 + 1e-10)


def _look_by_look(start: Floats, spent: Floats, correlation: Floats, points: int) -> Floats:
    """Raise each look's levels by one factor, until the look adds what it may spend.

    `start` is cases × looks × tests at a look. Where `spent` is 0, the levels stay as they start.
    """
    cases, looks, width = start.shape
    levels = start.reshape(cases, looks * width).copy()
    for look in range(looks):
        rows = np.flatnonzero(spent[:, look] > 0)
        so_far = levels[rows, : (look + 1) * width]
        used = np.flatnonzero((so_far > 0).any(axis=0))
        if len(used) > 1:
            now = used >= look * width
            # No level can exceed all that has been spent.
            most = spent[rows, : look + 1].sum(axis=1) / so_far[:, used[now]].max(axis=1)
            part = correlation[np.ix_(rows, used, used)]
            factor = _factor(so_far[:, used], now, part, spent[rows, look], most, points)
            levels[np.ix_(rows, used[now])] *= factor[:, None]
    return levels.reshape(start.shape)


def _factor(
    levels: Floats, now: Flags, correlation: Floats, spent: Floats, most: Floats, points: int
) -> Floats:
    """The factor on the levels marked `now` at which Pr(the first crossing is now) is `spent`."""

    def chance(factor: Floats, rows: Counts, points: int) -> Floats:
        scaled = levels[rows] * np.where(now, factor[:, None], 1)
        terms = (
            first_crossing(scaled[:, :end], correlation[rows, :end, :end], points)
            for end in np.flatnonzero(now) + 1
        )
        return sum(terms, np.zeros(len(rows)))

    quickly = partial(chance, points=min(points, SEARCH_POINTS))
    tolerance = 1e-13 if points >= SEARCH_POINTS else 1e-3

    def reach(goal: Floats) -> Floats:
        least = np.ones_like(most)
        return solve(lambda x, rows: quickly(x, rows) / goal[rows] - 1, least, most, tolerance)

    factor = reach(spent)
    if points <= SEARCH_POINTS or len(now) <= EXACT_UP_TO:
        return factor
    # The quick integral's small error hardly changes with the factor, so it is measured once.
    rows = np.arange(len(levels))
    quick, fine = quickly(factor, rows), chance(factor, rows, points)
    return reach(spent * np.divide(quick, fine, out=np.ones_like(fine), where=quick * fine > 0))
