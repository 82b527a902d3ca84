"""The closed test on a simulation's statistics, some of its trials at a time."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy.special import ndtr

from ..closed_test.budget import Budget
from ..closed_test.close_calls import rejections
from ..closed_test.levels import Correlation, impossible_looks
from ..closed_test.outcomes import crosses_futility
from ..common.labels import Counts, Flags, Floats
from ..design.layout import Layout
from ..statistics.correlation import estimate_correlation, residual_correlation
from ..trials.arrays import setting_by_test
from .batch import Summary, product_matrices

# These bound the memory that deciding takes. A trial has a level for each test of each
# intersection: 12 with two hypotheses and two looks, and 30,690 with ten and three.
_TRIALS_AT_ONCE, _LEVELS_AT_ONCE = 20_000, 2**22


def p_values(summary: Summary, rows: slice = slice(None)) -> Floats:
    return summary.permutation_p[rows] if summary.permutation_p.size else ndtr(summary.z[rows])


def rejections_in(
    summary: Summary, layout: Layout, given_p: Floats, as_zero: Flags, shows_progress: bool
) -> Flags:
    """By (trial, look, hypothesis), with the p-values of the tests marked `as_zero` taken as 0."""
    from tqdm.auto import tqdm  # in a notebook this loads ipywidgets, which the core must not

    # A given hypothesis for which no p-value is assumed is never rejected, even at best.
    as_zero = as_zero & (np.isin(layout.hypotheses, layout.counted) | np.isfinite(given_p))
    trials, parts = len(summary.z), []
    with tqdm(
        total=trials, unit=" trials", delay=2, leave=False, disable=not shows_progress
    ) as bar:
        for rows, budget in _budgets(summary, layout):
            p = layout.placed(_by_test(summary, p_values(summary, rows)), given_p)
            correlation_of = partial(_correlation, summary, layout, rows.start)
            parts.append(rejections(np.where(as_zero, 0, p), correlation_of, budget))
            bar.update(len(p))
    return np.concatenate(parts)


def futility_crossed(summary: Summary, layout: Layout) -> Flags:
    """By (trial, look, hypothesis)."""
    bounds = setting_by_test(layout.schedule, "futility", layout.counted)
    if np.isnan(bounds).all():
        return np.zeros((1, *layout.tested.shape), dtype=bool)
    parts = []
    for rows in _chunks(summary, bounds.size):
        z, variance = (_by_test(summary, x[rows]) for x in (summary.z, summary.variance))
        parts.append(layout.placed(crosses_futility(z, variance, bounds), False))
    return np.concatenate(parts)


def impossible_estimates(summary: Summary, layout: Layout) -> Flags:
    """By trial: whether the correlations that its levels need are not a possible matrix."""
    parts = []
    for rows, budget in _budgets(summary, layout):
        cases = np.arange(len(budget.allowed))
        estimate = _correlation(summary, layout, rows.start, cases).estimate
        parts.append(impossible_looks(budget, estimate).any(axis=1))
    return np.concatenate(parts)


def estimates(summary: Summary) -> Iterator[Floats]:
    """The estimated correlation matrices of all that is counted."""
    for rows in _chunks(summary, summary.z.shape[1] ** 2):
        variance = _by_test(summary, summary.variance[rows])
        yield estimate_correlation(variance, product_matrices(summary, rows))


def _correlation(summary: Summary, layout: Layout, start: int, cases: Counts) -> Correlation:
    rows = start + cases
    products = product_matrices(summary, rows)
    estimate = estimate_correlation(_by_test(summary, summary.variance[rows]), products)
    is_needed = layout.settings.repairs_correlation
    return layout.correlation(estimate, residual_correlation(products) if is_needed else None)


def _budgets(summary: Summary, layout: Layout) -> Iterator[tuple[slice, Budget]]:
    for rows in _chunks(summary, len(layout.intersections.names) * layout.tested.size):
        yield rows, layout.budget(layout.placed(_by_test(summary, summary.events[rows])))


def _chunks(summary: Summary, values_each: int) -> Iterator[slice]:
    size = min(_TRIALS_AT_ONCE, _LEVELS_AT_ONCE // values_each)
    return (slice(start, start + size) for start in range(0, len(summary.z), size))


def _by_test(summary: Summary, values: np.ndarray) -> np.ndarray:
    """From one row a trial to the axes (trial, look, counted hypothesis)."""
    return np.asfortranarray(values.reshape(len(values), summary.cutoffs.shape[1], -1))
