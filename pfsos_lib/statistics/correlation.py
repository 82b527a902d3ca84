"""The estimated correlation of the log-rank statistics."""

from collections.abc import Sequence

import numpy as np

from ..common.labels import TESTS, Floats


def estimate_correlation(variance: Floats, cross_products: Floats) -> Floats:
    """The correlation matrix, for one trial or for a stack of them.

    `cross_products[..., j, k]` is Σ W(PFS, look j)·W(OS, look k) over the patients, and is the
    covariance across endpoints. Within an endpoint the covariance is the earlier variance.
    A statistic with no information counts as uncorrelated with the others.
    """
    count = variance.shape[-1]
    correlation = np.zeros((*variance.shape, count)) + np.eye(count)
    for first in range(count):
        for second in range(first + 1, count):
            scale = np.sqrt(variance[..., first] * variance[..., second])
            scale = np.where(scale > 0, scale, np.inf)
            if TESTS[first][0] == TESTS[second][0]:
                value = np.minimum(variance[..., first] / scale, 1)
            else:
                pfs, os = (first, second) if TESTS[first][0] == "PFS" else (second, first)
                value = cross_products[..., pfs // 2, os // 2] / scale
            correlation[..., first, second] = correlation[..., second, first] = value
    return correlation


def cross_products(residuals: Sequence[Floats]) -> Floats:
    """Σ W(PFS, look j)·W(OS, look k), from residuals in the usual order, patient by patient."""
    return np.array(residuals[0::2]) @ np.array(residuals[1::2]).T
