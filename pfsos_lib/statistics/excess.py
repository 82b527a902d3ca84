"""When normal p-values are too small to be trusted, judged by the allocation and the events."""

from collections.abc import Iterator, Mapping

import numpy as np
from scipy.special import ndtri, xlogy

from ..common.hypotheses import events_of, population_of
from ..common.labels import Floats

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


def excess_notes(events: Mapping[str, float], share: float | Mapping[str, float]) -> Iterator[str]:
    """One note, on the hypothesis with the fewest events among those that are in doubt.

    `events` has each hypothesis's at its last test. `share` is the experimental share of the
    patients, or that of each hypothesis's own population.
    """
    shares = share if isinstance(share, Mapping) else dict.fromkeys(events, share)
    in_doubt = [
        (count, name)
        for name, count in events.items()
        if count > 0 and 0 < shares[name] < 1
        if count < _FEWEST or rough_error(count, shares[name]) >= _MATTERS
    ]
    if not in_doubt:
        return
    count, name = min(in_doubt)
    error = rough_error(count, shares[name])
    fault = "cannot be trusted"
    if count >= _FEWEST:
        rate = f"about {error:.1%}" if error < 0.04 else "well over 2.5%"
        fault = (
            f"are anti-conservative: a test at a nominal 2.5% rejects in {rate} of trials with no "
            "effect"
        )
    whom = "that population" if population_of(name) else "the patients"
    counted = f"{count:,.0f} {events_of(name)}"
    if round(count) == 1:
        counted = counted.replace("deaths", "death", 1).replace("events", "event", 1)
    yield (
        f"With {counted} by the end, and {shares[name]:.0%} of {whom} in the "
        f"experimental arm, normal p-values {fault}. Permutation p-values correct that; choose "
        'them in advance, with p_value="permutation".'
    )
