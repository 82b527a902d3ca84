"""The estimated correlation of the log-rank statistics.

Tests are listed look by look, with the same hypotheses in the same order at each look.
`products[..., s, t]` is the sum over the patients of their residual in test s times their residual
in test t. Leading axes hold many trials.
"""

import numpy as np

from ..common.labels import Floats


def estimate_correlation(variance: Floats, products: Floats) -> Floats:
    """The paper's estimate. `variance` ends in the axes (look, hypothesis).

    Between two hypotheses the covariance is the sum of products. Within one, it is the earlier
    variance. A statistic with no information counts as uncorrelated with the others.
    """
    *trials, _, hypotheses = variance.shape
    correlation = _scaled(products, variance.reshape(*trials, -1))
    # Information cannot be lost, so a variance that falls counts as unchanged.
    known = np.where(variance > 0, np.maximum.accumulate(variance, axis=-2), np.nan)
    for hypothesis in range(hypotheses):
        its_tests = slice(hypothesis, None, hypotheses)
        correlation[..., its_tests, its_tests] = between_looks(known[..., hypothesis])
    return correlation


def between_looks(information: Floats) -> Floats:
    """Of one hypothesis: √(earlier information / later information), and 0 where one has none."""
    information = np.where(information > 0, information, np.nan)
    ratio = information[..., :, None] / information[..., None, :]
    correlation = np.nan_to_num(np.sqrt(np.minimum(ratio, ratio.mT)))
    return np.maximum(correlation, np.eye(information.shape[-1]))


def residual_correlation(products: Floats) -> Floats:
    """The plain correlation of the residuals, Σ w·w′/√(Σ w²·Σ w′²).

    The estimate mixes two kinds of variance, so it need not be a possible correlation matrix.
    This always is, and it has the same limit under the null hypotheses.
    """
    return np.clip(_scaled(products, np.diagonal(products, axis1=-2, axis2=-1)), -1, 1)


def _scaled(covariance: Floats, variance: Floats) -> Floats:
    deviation = np.sqrt(np.where(variance > 0, variance, np.inf))
    correlation = covariance / (deviation[..., :, None] * deviation[..., None, :])
    tests = range(variance.shape[-1])
    correlation[..., tests, tests] = 1
    return correlation
