"""The log-rank test, with each patient's share of it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.special import ndtr

from ..common import checks
from ..common.labels import P_VALUES, Counts, Flags, Floats
from ..common.readable import Readable
from ..trials.trial import ROUND_OFF
from .permutation import permutation_p_value
from .risk_sets import members, ranks, risk_sets


@dataclass(frozen=True, eq=False, repr=False)
class LogRank(Readable):
    """A log-rank test: `score` U, `variance` V and `residuals`, which sum to U.

    The p-value is `p`. `p_value` is only the name of its kind: "normal" or "permutation".

    Examples
    --------
    >>> logrank([1, 2], [1, 1], arm=[0, 1])
    Log-rank test of 2 events: z = -1.000, one-sided p = 0.15866 (score -0.500, variance 0.250).
    The p-value is the attribute .p; .p_value only names its kind.
    """

    score: float
    variance: float
    _residuals: Floats
    events: int
    p_value: str = "normal"
    _patients: tuple[Any, ...] = ()  # what `pooled_test` was given

    @property
    def residuals(self) -> Floats:
        """Each patient's share of the score, as a copy."""
        return self._residuals.copy()

    @property
    def z(self) -> float:
        """U/√V. Negative values favour the experimental arm."""
        return float(standardise(self.score, self.variance))

    @property
    def p(self) -> float:
        """The one-sided p-value: Φ(z), or the chance of this z or less if the arms are shuffled."""
        return self._permutation_p if self.p_value == "permutation" else float(ndtr(self.z))

    @cached_property
    def _permutation_p(self) -> float:
        if self.variance == 0:
            return np.nan
        return permutation_p_value(risk_sets(*self._patients), self.z, self.variance)


def logrank(
    time: ArrayLike,
    event: ArrayLike,
    arm: ArrayLike,
    strata: ArrayLike | None = None,
    *,
    p_value: str = "normal",
) -> LogRank:
    """The one-sided log-rank test, optionally stratified.

    At each event time, with Y at risk, a fraction p of them experimental, and d events of which
    d1 are experimental, U gains d1 − d·p and V gains d·p(1 − p)(Y − d)/(Y − 1). The residuals
    are Cox score residuals at β = 0 with Breslow's ties.

    Parameters
    ----------
    time : array_like
        Each patient's time to the event or to censoring.
    event : array_like
        1 for an event, and 0 for censoring.
    arm : array_like
        1 for experimental, and 0 for control.
    strata : array_like, optional
        Each patient's stratum. U and V are then summed over the strata.
    p_value : {"normal", "permutation"}, default "normal"
        The normal p-value is Φ(z). It is too small when the experimental arm is the larger, and in
        small trials with equal arms. With a control arm twice as large, it is too large. The
        permutation one is the chance of this z or less, if the arms are shuffled within strata.

    Returns
    -------
    LogRank
        Its `p` is the p-value itself.

    Examples
    --------
    >>> test = logrank(time=[0, 2, 1, 3], event=[1, 1, 1, 1], arm=[0, 0, 1, 1])
    >>> round(test.z, 6), round(float(test.residuals.sum() - test.score), 12) == 0
    (-0.784465, True)
    >>> round(logrank([1, 2, 3, 4], [1, 1, 1, 1], [0, 0, 1, 1], p_value="permutation").p, 4)
    0.1667
    """
    checks.one_of("p_value", p_value, P_VALUES)
    checks.same_order({"time": time, "event": event, "arm": arm, "strata": strata})
    time = checks.times("time", time).copy()  # a p-value may be asked for later
    event, arm = _flags("event", event), _flags("arm", arm).astype(int)
    strata = None if strata is None else np.array(strata)
    shapes = [x.shape for x in (time, event, arm, strata) if x is not None]
    if len(set(shapes)) > 1 or time.ndim != 1:
        raise ValueError(f"time, event, arm and strata need one value a patient, not {shapes}.")
    if strata is not None and pd.isna(strata).any():
        rows = checks.listing(np.flatnonzero(pd.isna(strata)))
        raise ValueError(f"strata is missing at positions {rows}. Give every patient a stratum.")
    test = pooled_test(time, event, arm, strata, ROUND_OFF * float(time.max(initial=0)), p_value)
    if test.variance == 0:
        raise ValueError(f"The log-rank test has no information: {why_no_information(event, arm)}.")
    return test


def pooled_test(
    time: Floats,
    event: Flags,
    arm: Counts,
    strata: NDArray[Any] | None,
    tolerance: float,
    p_value: str = "normal",
) -> LogRank:
    """The test on checked data, summed over strata. Its variance can be 0."""
    score, variance, residuals = 0.0, 0.0, np.zeros(len(time))
    for who in members(strata):
        u, v, residuals[who] = _one_stratum(ranks(time[who], tolerance), event[who], arm[who])
        score, variance = score + u, variance + v
    patients = time, event, arm, strata, tolerance
    return LogRank(score, variance, residuals, int(event.sum()), p_value, patients)


def standardise(score: ArrayLike, variance: ArrayLike) -> Floats:
    """z = U/√V, or NaN where there is no information."""
    return np.asarray(score) / np.sqrt(np.where(np.asarray(variance) > 0, variance, np.nan))


def why_no_information(event: Flags, arm: Counts) -> str:
    if not event.any():
        return "there are no events"
    if arm.min() == arm.max():
        return "all patients are in one arm"
    return "at each event time, either only one arm is at risk or everyone at risk has the event"


def _one_stratum(rank: Counts, event: Flags, arm: Counts) -> tuple[float, float, Floats]:
    """U, V and the residuals. `rank` is 0 at the earliest time, 1 at the next, and so on."""
    # One element for each distinct time, in order. Sums from the end count those still at risk,
    # and `share` is the experimental fraction p of them.
    at_risk = np.bincount(rank)[::-1].cumsum()[::-1]
    share = np.bincount(rank, arm)[::-1].cumsum()[::-1] / at_risk
    events = np.bincount(rank, event)
    ties = np.where(at_risk > 1, (at_risk - events) / np.maximum(at_risk - 1, 1), 1)
    score = np.sum(np.bincount(rank, event * arm) - events * share)
    variance = np.sum(events * share * (1 - share) * ties)

    # One element for each patient: the event's own term, less what was expected while at risk,
    # event·(arm − p) − Σ (arm − p)·hazard over the times up to the patient's own.
    hazard = events / at_risk
    compensator = arm * np.cumsum(hazard)[rank] - np.cumsum(share * hazard)[rank]
    residuals = event * (arm - share[rank]) - compensator
    return float(score), float(variance), residuals


def _flags(name: str, values: ArrayLike) -> Flags:
    array = np.asarray(values)
    found = pd.unique(array.ravel()).tolist()
    if any(pd.isna(value) or value not in (0, 1) for value in found):
        raise ValueError(f"{name} must be 0 or 1, but holds {checks.listing(found)}. Recode it.")
    return array.astype(bool)
