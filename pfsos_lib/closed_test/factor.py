"""Raising one look's levels by a common factor, until the look spends what it may."""

from typing import NamedTuple

import numpy as np

from ..common.labels import Counts, Flags, Floats
from .crossing import EXACT_UP_TO, first_crossing
from .roots import solve


class Precision(NamedTuple):
    """A factor is searched for with a quick integral, which a finer one then corrects."""

    points: int
    search_points: int
    tolerance: float
    closest_first: bool = True  # as in `first_crossing`


# Two hypotheses need no reordering, which would change the last digits of released levels.
FINEST = Precision(2**16, 2**10, 1e-13, closest_first=False)
FOR_PLANNING = Precision(2**10, 2**10, 1e-13, closest_first=False)
FOR_PLANNING_MANY = Precision(2**9, 2**5, 1e-4)  # moves a power by less than 0.0001
FOR_MANY = Precision(2**14, 2**9, 1e-8)  # more hypotheses have many more intersections
_MOST_CORRECTIONS = 4


class Tests(NamedTuple):
    """One intersection's tests up to a look, in each of many rows.

    Those with a level above 0 stand first, look by look. The rest of a row is filled with 0.
    """

    levels: Floats  # by (row, test)
    is_now: Flags  # by (row, test): it belongs to the latest look
    is_raised: Flags  # by (row, test): its level is multiplied by the factor
    correlation: Floats  # by (row, test, test)

    def take(self, rows: Counts | Flags) -> "Tests":
        return Tests._make(x[rows] for x in self)


def tests_up_to(levels: Floats, is_raised: Flags, correlation: Floats) -> Tests:
    """From `levels` by (row, look, hypothesis), and `is_raised` by (row, hypothesis)."""
    rows, looks, hypotheses = levels.shape
    levels = levels.reshape(rows, looks * hypotheses)
    earlier = np.zeros((rows, (looks - 1) * hypotheses), dtype=bool)
    is_raised = np.concatenate([earlier, is_raised], axis=1)
    # With the raised tests last, a large fixed level's error cannot swamp a small level beside it.
    order = np.argsort(np.where(levels > 0, is_raised, 2), axis=1, kind="stable")
    count = np.count_nonzero(levels, axis=1).max(initial=0)
    row, test = np.arange(rows)[:, None], order[:, :count]
    is_tested = levels[row, test] > 0
    is_now = is_tested & (test // hypotheses == looks - 1)
    matrix = correlation[row[..., None], test[:, :, None], test[:, None, :]]
    matrix *= is_tested[:, :, None] & is_tested[:, None, :]
    return Tests(levels[row, test], is_now, is_now & is_raised[row, test], matrix)


def chance_now(tests: Tests, precision: Precision) -> Floats:
    """The chance that the first crossing comes at the latest look, if no treatment works."""
    chance = np.zeros(len(tests.levels))
    for test in np.flatnonzero(tests.is_now.any(axis=0)):
        rows, end = tests.is_now[:, test], test + 1
        levels, correlation = tests.levels[rows, :end], tests.correlation[rows, :end, :end]
        chance[rows] += first_crossing(
            levels, correlation, precision.points, precision.closest_first
        )
    return chance


def factor_for(
    tests: Tests, spent_now: Floats, spent_in_all: Floats, precision: Precision
) -> Floats:
    """The factor, never under 1, at which `chance_now` is `spent_now`."""
    count = np.count_nonzero(tests.levels, axis=1)
    highest = np.max(tests.levels * tests.is_raised, axis=1, initial=0)
    # No level can exceed all that has been spent, and a test that is alone is at its level already.
    can_rise = (highest > 0) & (spent_now > 0) & (count > 1)
    most = np.divide(spent_in_all, highest, out=np.ones_like(highest), where=can_rise)
    # Beside a large fixed level, a small one would otherwise be within the tolerance at any factor.
    raised_in_all = np.sum(tests.levels * tests.is_raised, axis=1)
    magnified = np.clip(spent_now / np.maximum(raised_in_all, 1e-300), 1, 1e6)
    quickly = precision._replace(points=precision.search_points)

    def chance(factor: Floats, rows: Counts, precision: Precision) -> Floats:
        some = tests.take(rows)
        raised = some.levels * np.where(some.is_raised, factor[:, None], 1)
        return chance_now(some._replace(levels=raised), precision)

    def reach(goal: Floats, rows: Counts) -> Floats:
        def excess(factor: Floats, unsolved: Counts) -> Floats:
            missed = chance(factor, rows[unsolved], quickly) / goal[unsolved] - 1
            return missed * magnified[rows[unsolved]]

        return solve(excess, np.ones(len(rows)), most[rows], precision.tolerance)

    factor = reach(spent_now, np.arange(len(most)))
    rows = np.flatnonzero(can_rise & (count > EXACT_UP_TO))
    for _ in range(_MOST_CORRECTIONS):
        if precision.points == precision.search_points or not len(rows):
            break
        # The quick integral's error hardly changes with the factor, so it is measured again only
        # where allowing for it has moved the factor far.
        before = factor[rows]
        quick, fine = chance(before, rows, quickly), chance(before, rows, precision)
        error = np.divide(quick, fine, out=np.ones_like(fine), where=quick * fine > 0)
        factor[rows] = reach(spent_now[rows] * error, rows)
        rows = rows[abs(factor[rows] / before - 1) > max(1e-3, 1000 * precision.tolerance)]
    return factor
