"""When normal p-values are too small to be trusted, judged by the allocation and the events."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri, xlogy

from ..common.labels import EVENT_NAMES, Floats

_NOMINAL, _MATTERS = 0.025, 0.026
_FEWEST = 20  # with fewer events, z is so lumpy that the error can lie on either side


def rough_error(events: float, share: float) -> float:
    """About how often a log-rank test at a nominal 2.5% rejects a true null hypothesis.

    One term is the skew of z, which needs unequal arms, and the other its heavy tails. Their
    forms are those of an Edgeworth series. Their constants are empirical: with constant hazards,
    25 to 357 events and arms of 1:2 to 3:1, simulated rates were within 0.002.
    """
    information = events * share * (1 - share)
    return float(_NOMINAL * (1 + 1.9 * (2 * share - 1) / np.sqrt(information) + 1.2 / information))


def permutation_bounds(levels: Floats, events: Floats, patients: Floats, share: float) -> Floats:
    """About the z at which a permutation p-value equals each level; −∞ for a level of 0.

    This is the quantile of z under the null hypothesis, by a Cornish-Fisher series. With unequal
    arms z has a skewness, and also a mean, since each event changes the arms of those at risk.
    The last term is for its heavy tails, and its constant is empirical.
    """
    z = ndtri(np.where(levels > 0, levels, 0.5))
    events = np.maximum(events, 1)
    information = events * share * (1 - share)
    skewness = (1 - 2 * share) / np.sqrt(information)
    # The mean cumulative hazard at an event, were all patients followed equally long.
    fraction = events / np.maximum(patients, events)
    hazard = 1 + xlogy(1 - fraction, 1 - fraction) / fraction
    bounds = z + skewness * ((z**2 - 1) / 6 + hazard / 2) + 0.26 * z / information
    return np.where(levels > 0, bounds, -np.inf)


def excess_notes(events: Mapping[str, float], share: float) -> Iterator[str]:
    """From each endpoint's events at its last test, and the experimental share of the patients."""
    if not 0 < share < 1 or not any(events.values()):
        return
    count, endpoint = min((count, endpoint) for endpoint, count in events.items() if count)
    if (error := rough_error(count, share)) < _MATTERS and count >= _FEWEST:
        return
    fault = "cannot be trusted"
    if count >= _FEWEST:
        rate = f"about {error:.1%}" if error < 0.04 else "well over 2.5%"
        fault = (
            f"are anti-conservative: a test at a nominal 2.5% rejects in {rate} of trials with no "
            "effect"
        )
    yield (
        f"With {count:,.0f} {EVENT_NAMES[endpoint]} by the end, and {share:.0%} of the "
        f"patients in the experimental arm, normal p-values {fault}. Permutation p-values correct "
        'that; choose them in advance, with p_value="permutation".'
    )
