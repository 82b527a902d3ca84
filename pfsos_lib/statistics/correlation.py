"""The estimated correlation of the log-rank statistics."""

from collections.abc import Sequence

import numpy as np

from ..common.labels import Floats


def estimate_correlation(variance: Floats, cross_products: Floats) -> Floats:
    """The correlation matrix, for one trial or for a stack of them.

    `cross_products[..., j, k]` is Σ W(PFS, look j)·W(OS, look k) over the patients, and is the
    covariance across endpoints. Within an endpoint the covariance is the earlier variance.
    A statistic with no information counts as uncorrelated with the others.
    """
    count = variance.shape[-1]
    correlation = np.zeros((*variance.shape, count))
    deviation = np.sqrt(np.where(variance > 0, variance, np.inf))
    across = cross_products / (deviation[..., 0::2, None] * deviation[..., None, 1::2])
    correlation[..., 0::2, 1::2], correlation[..., 1::2, 0::2] = across, across.mT
    for endpoint in (slice(0, None, 2), slice(1, None, 2)):
        # Information cannot be lost, so a variance that falls counts as level.
        known = np.maximum.accumulate(variance[..., endpoint], axis=-1)
        known = np.where(variance[..., endpoint] > 0, known, np.nan)
        ratio = known[..., :, None] / known[..., None, :]
        correlation[..., endpoint, endpoint] = np.nan_to_num(np.sqrt(np.minimum(ratio, ratio.mT)))
    correlation[..., range(count), range(count)] = 1
    return correlation


def cross_products(residuals: Sequence[Floats]) -> Floats:
    """Σ W(PFS, look j)·W(OS, look k), from residuals in the usual order, patient by patient."""
    return np.array(residuals[0::2]) @ np.array(residuals[1::2]).T
