"""From a trial to the statistics at each of its cutoffs."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS, Floats
from ..trials.trial import ROUND_OFF, Trial
from .correlation import cross_products, estimate_correlation
from .logrank import LogRank, pooled_test


class Cut(NamedTuple):
    """The data at one cutoff, and its PFS and OS tests."""

    cutoff: float
    data: Trial
    tests: tuple[LogRank, ...]


def cut_at(trial: Trial, cutoff: float | None, p_value: str = "normal") -> Cut:
    """Both tests at this cutoff, or on the data as it stands."""
    data = trial if cutoff is None else trial.cut(cutoff)
    tolerance = ROUND_OFF * float(data.os_time.max(initial=0))
    if cutoff is not None:
        tolerance = max(tolerance, trial.tolerance(cutoff))
    tests = (
        pooled_test(*data.endpoint(e), data.arm, data.stratum, tolerance, p_value)
        for e in ENDPOINTS
    )
    return Cut(np.nan if cutoff is None else cutoff, data, tuple(tests))


def correlation_of(looks: Sequence[Cut]) -> Floats:
    """The estimated correlation. A patient absent from a look has residual 0 there."""
    places, everyone = pd.factorize(np.concatenate([look.data.id for look in looks]))
    ends = np.cumsum([len(look.data) for look in looks])
    residuals = [
        np.bincount(place, test.residuals, len(everyone)).astype(float)
        for look, place in zip(looks, np.split(places, ends[:-1]), strict=True)
        for test in look.tests
    ]
    variance = np.array([test.variance for look in looks for test in look.tests])
    return estimate_correlation(variance, cross_products(residuals))
