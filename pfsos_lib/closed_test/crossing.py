"""The chance that a test is the first to cross its bound, when no treatment has any effect."""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from ..common.labels import Floats
from .normal import bivariate, trivariate

EXACT_UP_TO = 3  # tests; more than these are integrated numerically
_SINGULAR = 1e-12  # a variance this close to 0 is 0
_VALUES_IN_CACHE = 2**15


def first_crossing(
    levels: Floats, correlation: Floats, points: int = 2**16, closest_first: bool = False
) -> Floats:
    """Pr(the last p-value is at or below its level, and none of the others is), row by row.

    With `closest_first`, the integral starts with the tests that correlate most with the last one.
    That makes it several times more accurate where some of them are almost the same statistic.
    """
    if levels.shape[1] > EXACT_UP_TO:
        levels = _once_each(levels, correlation)
        if closest_first:
            levels, correlation = _closest_first(levels, correlation)
        step = max(_VALUES_IN_CACHE // points, 1)
        parts = (slice(start, start + step) for start in range(0, len(levels), step))
        return np.concatenate([_by_genz(levels[x], correlation[x], points) for x in parts])
    # Inclusion and exclusion.
    *others, last = ndtri(levels.T)
    chance = levels[:, -1].copy()
    for place, other in enumerate(others):
        chance -= bivariate(other, last, correlation[:, place, -1])
    if len(others) == 2 and (all_tested := (levels > 0).all(axis=1)).any():
        pairs = correlation[:, 0, 1], correlation[:, 0, 2], correlation[:, 1, 2]
        chance += trivariate(others[0], others[1], last, *pairs) * all_tested
    return chance


def _once_each(levels: Floats, correlation: Floats) -> Floats:
    """Merged looks test one statistic twice. At two levels, that puts a jump in the integrand."""
    is_same = correlation[:, :-1, :-1] > 1 - _SINGULAR
    highest = np.max(levels[:, None, :-1] * is_same, axis=2)
    return np.column_stack([highest, levels[:, -1]])


def _closest_first(levels: Floats, correlation: Floats) -> tuple[Floats, Floats]:
    """The same question, in an order that `_by_genz` takes up from the end."""
    closeness = np.column_stack([correlation[:, -1, :-1], np.full(len(levels), np.inf)])
    row, test = np.arange(len(levels))[:, None], np.argsort(closeness, axis=1, kind="stable")
    return levels[row, test], correlation[row[..., None], test[:, :, None], test[:, None, :]]


@cache
def sobol(points: int, dimensions: int) -> Floats:
    """A fixed, evenly spread set in the unit cube, as dimensions × points."""
    from scipy.stats import qmc  # slow to import, and two looks never need it

    return (
        np.ascontiguousarray(qmc.Sobol(dimensions, scramble=False).random(points).T) + 0.5 / points
    )


def _by_genz(levels: Floats, correlation: Floats, points: int) -> Floats:
    """Genz's (1992) method: draw each z where it must lie, given those drawn before it.

    The crossing test comes first, from its own tail, so the relative error stays small however
    small its level is. The others follow, from the last to the first.
    """
    levels, correlation = levels[:, ::-1], correlation[:, ::-1, ::-1]
    count = levels.shape[1]
    # An earlier test of the very same statistic has had the far end of that tail already.
    taken = np.max(levels[:, 1:] * (correlation[:, 0, 1:] > 1 - _SINGULAR), axis=1, keepdims=True)
    bounds, root, uniform = ndtri(levels), _cholesky(correlation), sobol(points, count - 1)
    weight = np.maximum(levels[:, :1] - taken, 0)
    drawn = np.empty((len(levels), count - 1, points))
    drawn[:, 0] = ndtri(np.maximum(taken + weight * uniform[0], 1e-300))
    for i in range(1, count):
        mean = (root[:, i, None, :i] @ drawn[:, :i])[:, 0]
        stays = ndtr((mean - bounds[:, i, None]) / np.maximum(root[:, i, i, None], 1e-100))
        weight = weight * stays
        if i < count - 1:
            drawn[:, i] = -ndtri(np.maximum(stays * uniform[i], 1e-300))
    return weight.mean(axis=1)


def _cholesky(correlation: Floats) -> Floats:
    """Like NumPy's, but a statistic that the earlier ones determine gets a column of zeros."""
    root, rest = np.zeros_like(correlation), correlation.copy()
    for i in range(correlation.shape[1]):
        variance = rest[:, i, i, None]
        root[:, i:, i] = rest[:, i:, i] / np.sqrt(np.where(variance > _SINGULAR, variance, np.inf))
        rest -= root[:, :, i, None] * root[:, None, :, i]
    return root
