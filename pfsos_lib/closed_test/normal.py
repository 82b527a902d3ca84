"""Probabilities of two and three correlated standard normal variables.

scipy's own routine is random in three dimensions and takes one matrix at a time. These are
deterministic, take stacks of matrices, and allow singular ones.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import ndtr, owens_t

from ..common.labels import Floats

_FAR = 38.0  # Φ(−38) underflows, so this stands in for infinity

# Gauss-Legendre on [0, 1], crowded towards 1, where a singular matrix makes the integrand steep.
_x, _w = leggauss(48)
_PATH = 1 - ((_x + 1) / 2) ** 4
_WEIGHTS = 2 * _w * ((_x + 1) / 2) ** 3


def bivariate(h: Floats, k: Floats, r: Floats) -> Floats:
    """Pr(X ≤ h, Y ≤ k) at correlation r, by Owen's (1956) T function."""
    h, k = (np.where(x == 0, 1e-100, np.clip(x, -_FAR, _FAR)) for x in (h, k))
    spread = np.sqrt(np.maximum((1 - r) * (1 + r), 1e-100))
    value = (
        (ndtr(h) + ndtr(k) - (h * k < 0)) / 2
        - owens_t(h, (k - r * h) / (h * spread))
        - owens_t(k, (h - r * k) / (k * spread))
    )
    value = np.where(r <= -1, ndtr(h) - ndtr(-k), value)
    return np.clip(value, 0, ndtr(np.minimum(h, k)))


def trivariate(h1: Floats, h2: Floats, h3: Floats, r12: Floats, r13: Floats, r23: Floats) -> Floats:
    """Pr(X1 ≤ h1, X2 ≤ h2, X3 ≤ h3), by Plackett's (1954) identity.

    Start with X1 independent of the other two, and integrate the change in the probability as
    r12 and r13 grow from 0 to their values.
    """
    h1, h2, h3 = (np.clip(h, -_FAR, _FAR) for h in (h1, h2, h3))
    # The strongest correlation is best left to the exact bivariate term.
    h1, h2, r13, r23 = np.where(
        abs(r13) > abs(r23), _stack(h2, h1, r23, r13), _stack(h1, h2, r13, r23)
    )
    h1, h3, r12, r23 = np.where(
        abs(r12) > abs(r23), _stack(h3, h1, r23, r12), _stack(h1, h3, r12, r23)
    )
    change = _change(h1, h2, h3, r12, r13, r23) + _change(h1, h3, h2, r13, r12, r23)
    return np.maximum(ndtr(h1) * bivariate(h2, h3, r23) + change, 0)


def _stack(*arrays: Floats) -> Floats:
    return np.array(np.broadcast_arrays(*arrays))


def _change(*arguments: Floats) -> Floats:
    """∫ r12·φ(h1, h2)·Pr(X3 ≤ h3 | X1 = h1, X2 = h2) along the path."""
    h1, h2, h3, final_r12, final_r13, r23 = (np.asarray(x)[..., None] for x in arguments)
    r12, r13 = _PATH * final_r12, _PATH * final_r13
    free = np.maximum((1 - r12) * (1 + r12), 1e-30)
    rest = h2 - r12 * h1
    density = np.exp(-(h1**2 + rest**2 / free) / 2) / (2 * np.pi * np.sqrt(free))
    slope = (r23 - r12 * r13) / free
    variance = np.maximum((1 - r13) * (1 + r13) - slope**2 * free, 1e-14)
    below = ndtr((h3 - r13 * h1 - slope * rest) / np.sqrt(variance))
    return (final_r12 * density * below) @ _WEIGHTS
