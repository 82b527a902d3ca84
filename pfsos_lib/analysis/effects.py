"""Medians and hazard ratios, from lifelines. They are not adjusted for the design."""

import warnings
from contextlib import suppress

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.exceptions import ConvergenceError, ConvergenceWarning

from ..common.hypotheses import endpoint_of
from ..common.labels import Flags, Floats
from ..statistics.cut import Cut
from ..statistics.risk_sets import ranks
from ..trials.trial import ROUND_OFF, Trial, patients_of

_QUANTITIES = ("median, control", "median, experimental", "hazard ratio")
# lifelines' own step comes first. With a strong effect in a small arm, it overshoots.
_NEWTON_STEPS = (0.95, 0.3, 0.1, 0.01)
_FAILURES = (ConvergenceError, ConvergenceWarning)


def effect_table(cuts: dict[str, Cut]) -> pd.DataFrame:
    rows: dict[tuple[str, str, str], list[float]] = {}
    for look, cut in cuts.items():
        for name in cut.tests:
            patients, endpoint = patients_of(cut.data, name), endpoint_of(name)
            medians = [_median(patients, endpoint, arm) for arm in (0, 1)]
            found = [*medians, _hazard_ratio(patients, endpoint)]
            rows |= {(name, look, x): row for x, row in zip(_QUANTITIES, found, strict=True)}
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look", "quantity"])
    columns = pd.Index(["estimate", "lower", "upper"], name="not adjusted for the design")
    return pd.DataFrame(list(rows.values()), index, columns)


def tied_times(trial: Trial, endpoint: str) -> tuple[Floats, Flags]:
    """Times that differ by round-off alone are made equal, as the log-rank test takes them."""
    time, event = trial.endpoint(endpoint)
    rank = ranks(time, ROUND_OFF * float(trial.os_time.max(initial=0)))
    return pd.Series(time).groupby(rank).transform("min").to_numpy(), event


def kaplan_meier(trial: Trial, endpoint: str, arm: int) -> KaplanMeierFitter | None:
    time, event = tied_times(trial, endpoint)
    members = trial.arm == arm
    return KaplanMeierFitter().fit(time[members], event[members]) if members.any() else None


def _median(trial: Trial, endpoint: str, arm: int) -> list[float]:
    curve = kaplan_meier(trial, endpoint, arm)
    if curve is None:
        return [np.nan] * 3
    curves = curve.survival_function_.join(curve.confidence_interval_)
    return [_halfway(values) for _, values in curves.items()]


def _halfway(curve: pd.Series) -> float:
    """When a curve reaches one half. If it rests there and then falls, the middle, as in R."""
    reached, below = (curve.index[curve < 0.5 + x] for x in (ROUND_OFF, -ROUND_OFF))
    if reached.empty:
        return np.inf
    return float(reached[0] if below.empty else (reached[0] + below[0]) / 2)


def _hazard_ratio(trial: Trial, endpoint: str) -> list[float]:
    """NaN where the Cox model has no finite estimate, as with no events in one arm."""
    time, event = tied_times(trial, endpoint)
    frame = pd.DataFrame({"time": time, "event": event, "arm": trial.arm})
    strata = None if trial.stratum is None else "stratum"
    if trial.stratum is not None:
        frame["stratum"] = pd.factorize(trial.stratum)[0]
    if not _has_finite_estimate(frame):
        return [np.nan] * 3
    for step in _NEWTON_STEPS:
        # lifelines also warns of data that only looks separated, which has been ruled out.
        with warnings.catch_warnings(action="ignore"), suppress(*_FAILURES):
            warnings.filterwarnings("error", "Newton-Raphson", ConvergenceWarning)
            options = {"step_size": step}
            fit = CoxPHFitter().fit(frame, "time", "event", strata=strata, fit_options=options)
            return np.exp([fit.params_["arm"], *fit.confidence_intervals_.loc["arm"]]).tolist()
    warnings.warn(f"The Cox model of {endpoint} did not converge, so it is left out.", stacklevel=2)
    return [np.nan] * 3


def _has_finite_estimate(frame: pd.DataFrame) -> bool:
    """It has if each arm has an event while the other arm is at risk in the same stratum."""
    stratum = frame.get("stratum", np.zeros(len(frame)))

    def has_event_beside_other(arm: int) -> bool:
        other_until = frame["time"].where(frame["arm"] != arm).groupby(stratum).transform("max")
        return bool((frame["event"] & (frame["arm"] == arm) & (frame["time"] <= other_until)).any())

    return has_event_beside_other(0) and has_event_beside_other(1)
