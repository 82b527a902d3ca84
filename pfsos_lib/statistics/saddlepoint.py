"""The permutation p-value without random numbers, by Skovgaard's (1987) double saddlepoint.

A tilt t makes patients with high scores more likely to be experimental, or less so if it is
negative. We find the tilt under which the observed z would be typical. The further that is from
a fair shuffle, the smaller the p-value.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit, ndtr, rel_entr

from ..common.labels import Floats
from .risk_sets import RiskSets

NEAR_ZERO = 0.01  # the formula is 0/0 at z = 0, so it is taken at this distance
_STEEPEST = 1.5


class Tilted(NamedTuple):
    """The shuffles under one tilt."""

    tilt: Any
    z: Any  # that which is typical
    deviance: Any  # twice the Kullback-Leibler divergence from a fair shuffle
    information: Any  # the variance of U, given the arms' sizes
    log_narrowing: Any  # of the variance of the arms' sizes, over that without a tilt

    def p_value(self, observed: Any) -> Any:
        """For an `observed` z that is very close to the typical one."""
        w = np.sign(self.tilt) * np.sqrt(self.deviance)
        correction = np.log(self.tilt * np.sqrt(self.information) / w) + self.log_narrowing / 2
        return ndtr(w + correction / w + (observed - self.z))

    def is_accurate(self, lumpiness: Any) -> Any:
        """Past these limits, the formula is often over 5% away from the share of shuffles."""
        steepness = abs(self.tilt)
        return (steepness <= _STEEPEST) & (self.information >= 3) & (lumpiness * steepness <= 0.03)


def lumpiness(hazard: Floats, sizes: Any, share: Any, total: Callable[[Any], Any]) -> Any:
    """From 0 to 1, how much U clusters at steps of 1, as it does when few of many have events.

    This is the size of U's characteristic function at 2π, for each stratum.
    """
    angle = (2 * np.pi * hazard).astype(np.float32)
    aligned = np.hypot(total(np.cos(angle)), total(np.sin(angle)))
    return np.exp(share * (1 - share) * (aligned - sizes))


def away_from_zero(z: Any) -> Any:
    return np.copysign(np.maximum(np.abs(z), NEAR_ZERO), z)


def saddlepoint(data: RiskSets, z: float, variance: float) -> Tilted | None:
    """The tilt at which z is typical, or None if it is too steep for the formula."""
    target = float(away_from_zero(z))
    near, far = 0.0, np.clip(1.2 * target / np.sqrt(variance), -_STEEPEST, _STEEPEST)
    while abs(tilted(data, far).z) < abs(target):
        if abs(far) >= _STEEPEST:
            return None
        near, far = far, 1.5 * far
    return tilted(data, brentq(lambda t: tilted(data, t).z - target, near, far, rtol=1e-9))


def tilted(data: RiskSets, tilt: float) -> Tilted:
    a, n, total = data.scores, data.sizes, data.by_stratum
    share = data.experimental / n
    q = _chances(data, tilt * a)
    v, fair = q * (1 - q), share[data.stratum]

    # V is close to the spread of the scores, times p(1 − p) as the events see it.
    p = data.mean_at_risk(q)
    variance = n / (n - 1) * total(a**2) * total(data.event * p * (1 - p)) / total(data.event)

    spread = np.maximum(total(v), 1e-300)
    return Tilted(
        tilt,
        z=q @ a / np.sqrt(max(variance.sum(), 1e-300)),
        deviance=2 * np.sum(rel_entr(q, fair) + rel_entr(1 - q, 1 - fair)),
        information=np.sum(total(v * a**2) - total(v * a) ** 2 / spread),
        log_narrowing=np.log(spread / (n * share * (1 - share))).sum(),
    )


def _chances(data: RiskSets, pull: Floats) -> Floats:
    """Each patient's chance of the experimental arm, shifted so that the arms keep their sizes."""
    wanted = data.experimental
    shift = logit(wanted / data.sizes)
    for step in range(200):
        q = expit(shift[data.stratum] + pull)
        missing = wanted - data.by_stratum(q)
        if (abs(missing) < 1e-13 * data.sizes).all():
            break
        longest = 2 * 0.95**step  # Newton's steps can overshoot, and then go back and forth
        shift += np.clip(missing / (data.by_stratum(q * (1 - q)) + 1e-300), -longest, longest)
    return q
