"""From the α that may be spent to the nominal level of each test.

An intersection's levels come in two steps. Each member first gets its `group_sequential` levels.
With the correlation, the members' levels are then raised `together`. Both steps go look by look,
and solve the same equation for a factor on this look's levels:

    Pr(a test passes at this look, and none passed before) = the α that this look newly spends.

`tests_up_to` gathers the tests in that equation, `chance_now` is its left side, and `factor_for`
solves it. All work on many *rows* at once. A row is one intersection in one case of a budget.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common.labels import Counts, Flags, Floats
from .budget import Budget, left_to_spend, spending_range
from .factor import FINEST, FOR_MANY, Precision, chance_now, factor_for, tests_up_to

_SINGULAR = 1e-12  # an eigenvalue this close to 0 is 0
_VALUES_AT_ONCE = 2**21  # bounds the memory that the rows' matrices take


class Correlation(NamedTuple):
    """By (case, test, test). The tests are listed look by look.

    An `estimate` can be impossible: no statistics could have it as their correlation. The `repair`
    then takes its place. If that is None, the levels are not raised.
    """

    estimate: Floats
    repair: Floats | None = None

    def take(self, cases: Counts) -> "Correlation":
        return Correlation._make(x if x is None else x[cases] for x in self)

    def first(self, tests: int) -> "Correlation":
        return Correlation._make(x if x is None else x[:, :tests, :tests] for x in self)


class Levels(NamedTuple):
    """Both end in the axes (look, hypothesis)."""

    nominal: Floats  # the bound for a p-value; 0 means no test
    spent: Floats  # the α that the test newly spends


def group_sequential(
    allowed: Floats, fixed: Floats, correlation: Floats, precision: Precision
) -> Levels:
    """The ordinary levels of one hypothesis in each row, by (row, look)."""
    levels, spent = np.zeros_like(allowed), np.zeros_like(allowed)
    is_raised = np.ones((len(allowed), 1), dtype=bool)
    for look in range(allowed.shape[1]):
        # A level starts as the α that is left. It can be higher, because some of the trials that
        # cross it have crossed an earlier one, and those are paid for already.
        left = left_to_spend(allowed[:, look], spent.sum(axis=1))
        levels[:, look] = spent[:, look] = left
        if look > 0:
            tests = tests_up_to(levels[:, : look + 1, None], is_raised, correlation)
            levels[:, look] *= factor_for(tests, left, allowed[:, look], precision)

        # A fixed level holds unless it would spend more than is left, and what it adds is spent.
        if (holds := fixed[:, look] < levels[:, look]).any():
            levels[holds, look] = fixed[holds, look]
            tests = tests_up_to(levels[:, : look + 1, None], is_raised, correlation).take(holds)
            spent[holds, look] = np.maximum(chance_now(tests, precision), 0)
    return Levels(levels, spent)


def together(
    levels: Floats, spent: Floats, fixed: Floats, correlation: Correlation, precision: Precision
) -> Floats:
    """The members' levels, raised until each look spends what they newly spend together.

    The arrays are by (row, look, hypothesis). Earlier looks stay as they were, and so do fixed
    levels.
    """
    levels, spent_by_look = levels.copy(), spent.sum(axis=2)
    for look in range(levels.shape[1]):
        so_far, is_raised = levels[:, : look + 1], (levels[:, look] > 0) & np.isnan(fixed[look])
        tests = tests_up_to(so_far, is_raised, correlation.estimate)
        impossible = is_impossible(tests.correlation)
        if correlation.repair is None:
            tests.is_raised[impossible] = False
        elif impossible.any():
            repaired = tests_up_to(so_far, is_raised, correlation.repair)
            tests.correlation[impossible] = repaired.correlation[impossible]
        spent_in_all = spent_by_look[:, : look + 1].sum(axis=1)
        factor = factor_for(tests, spent_by_look[:, look], spent_in_all, precision)
        levels[:, look] *= np.where(is_raised, factor[:, None], 1)
    return levels


def is_impossible(correlation: Floats) -> Flags:
    """Whether each matrix has a negative eigenvalue, which no statistics' correlation can have."""
    return np.any(np.linalg.eigvalsh(correlation) < -_SINGULAR, axis=-1)


# That is the method. The rest applies it to every intersection, and solves equal rows only once.


def levels_of(
    budget: Budget, correlation: Correlation, precision: Precision | None = None
) -> Levels:
    """The levels of every intersection, by (case, intersection, look, hypothesis)."""
    cases, intersections, *tests = budget.allowed.shape
    case = np.repeat(np.arange(cases), intersections)
    allowed = budget.allowed.reshape(-1, *tests)
    found = levels_of_rows(allowed, case, budget, correlation, precision or finest_for(budget))
    return Levels._make(x.reshape(budget.allowed.shape) for x in found)


def levels_of_one(budget: Budget, correlation: Correlation) -> Levels:
    """The same for a single case, by (intersection, look, hypothesis)."""
    return Levels._make(x[0] for x in levels_of(budget, correlation))


def levels_of_rows(
    allowed: Floats, case: Counts, budget: Budget, correlation: Correlation, precision: Precision
) -> Levels:
    """`allowed` is by (row, look, hypothesis), and `case` says which case each row belongs to."""
    levels, spent = _each_by_itself(allowed, case, budget.fixed, correlation.estimate, precision)
    correlated = budget.correlated[case] & (levels > 0)
    rows = np.flatnonzero(correlated.any(axis=1).sum(axis=1) > 1)  # with two such members or more
    if len(rows):
        # The other tests take no part, and keep their levels.
        start, to_spend = (levels * correlated)[rows], (spent * correlated)[rows]
        distinct, kind = _distinct_rows(case[rows], start)
        raised = np.concatenate(
            [
                together(
                    start[x], to_spend[x], budget.fixed, correlation.take(case[rows[x]]), precision
                )
                for x in _in_blocks(distinct, correlation.estimate[0].size)
            ]
        )
        levels[rows] = np.where(correlated[rows], raised[kind], levels[rows])
    return Levels(levels, spent)


def impossible_looks(budget: Budget, estimate: Floats) -> Flags:
    """By (case, look): whether the estimate is impossible for the correlated tests up to there."""
    _, most = spending_range(budget)
    has_alpha = (most > 0) & budget.correlated[:, None]
    has_company = has_alpha.any(axis=2).sum(axis=2) > 1  # by (case, intersection)
    tested = np.any(has_alpha & has_company[..., None, None], axis=1)
    impossible = np.zeros(tested.shape[:2], dtype=bool)
    for look in np.flatnonzero(tested.any(axis=(0, 2))):
        tests = tests_up_to(tested[:, : look + 1] * 1.0, tested[:, look], estimate)
        impossible[:, look] = is_impossible(tests.correlation) & tested[:, look].any(axis=1)
    return impossible


def fallback_note(look: str, is_repaired: bool = False) -> str:
    said = (
        f"The correlations needed at the {look} look do not form a possible (positive "
        "semi-definite) matrix, so "
    )
    if is_repaired:
        return said + (
            "each intersection that this affects uses the plain correlation of the patients' "
            "residuals there. That is usual when a subgroup holds most of the patients."
        )
    return said + "that look falls back to the levels without the correlation between hypotheses."


def finest_for(budget: Budget) -> Precision:
    return FINEST if budget.members.shape[1] <= 2 else FOR_MANY


def _each_by_itself(
    allowed: Floats, case: Counts, fixed: Floats, estimate: Floats, precision: Precision
) -> Levels:
    """`group_sequential` for each member of each row. Members with the same α are solved once."""
    row, hypothesis = np.nonzero(allowed.any(axis=1))
    distinct, kind = _distinct_rows(case[row], hypothesis, allowed[row, :, hypothesis])
    r, h = row[distinct], hypothesis[distinct]
    looks, hypotheses = allowed.shape[1:]
    by_axis = estimate.reshape(-1, looks, hypotheses, looks, hypotheses)
    between_its_looks = by_axis[case[r], :, h, :, h]
    found = group_sequential(allowed[r, :, h], fixed.T[h], between_its_looks, precision)
    levels = Levels(np.zeros(allowed.shape), np.zeros(allowed.shape))
    for whole, part in zip(levels, found, strict=True):
        whole[row, :, hypothesis] = part[kind]
    return levels


def _distinct_rows(*columns: np.ndarray) -> tuple[Counts, Counts]:
    """One row of each kind, and for every row, which of those kinds it is."""
    table = np.column_stack([x.reshape(len(x), np.prod(x.shape[1:], dtype=int)) for x in columns])
    rows = np.ascontiguousarray(table).view(f"V{table.itemsize * table.shape[1]}")[:, 0]
    return np.unique(rows, return_index=True, return_inverse=True)[1:]


def _in_blocks(rows: Counts, values_each: int) -> Iterator[Counts]:
    size = max(_VALUES_AT_ONCE // values_each, 1)
    return (rows[start : start + size] for start in range(0, len(rows), size))
