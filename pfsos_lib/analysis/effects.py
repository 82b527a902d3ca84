"""Medians and hazard ratios, from lifelines. They are not adjusted for the design."""

import warnings

import numpy as np
import pandas as pd
from lifelines import CoxPHFitter, KaplanMeierFitter
from lifelines.exceptions import ConvergenceError, ConvergenceWarning
from lifelines.utils import median_survival_times

from ..common.labels import ENDPOINTS
from ..statistics.cut import Cut
from ..trials.trial import Trial

_QUANTITIES = ("median, control", "median, experimental", "hazard ratio")


def effect_table(cuts: dict[str, Cut]) -> pd.DataFrame:
    rows: dict[tuple[str, str, str], list[float]] = {}
    for name, cut in cuts.items():
        for endpoint in ENDPOINTS:
            medians = [_median(cut.data, endpoint, arm) for arm in (0, 1)]
            found = [*medians, _hazard_ratio(cut.data, endpoint)]
            rows |= {(endpoint, name, x): row for x, row in zip(_QUANTITIES, found, strict=True)}
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look", "quantity"])
    columns = pd.Index(["estimate", "lower", "upper"], name="not adjusted for the design")
    return pd.DataFrame(list(rows.values()), index, columns)


def kaplan_meier(trial: Trial, endpoint: str, arm: int) -> KaplanMeierFitter | None:
    time, event = trial.endpoint(endpoint)
    members = trial.arm == arm
    return KaplanMeierFitter().fit(time[members], event[members]) if members.any() else None


def _median(trial: Trial, endpoint: str, arm: int) -> list[float]:
    curve = kaplan_meier(trial, endpoint, arm)
    if curve is None:
        return [np.nan] * 3
    return [curve.median_survival_time_, *median_survival_times(curve.confidence_interval_).iloc[0]]


def _hazard_ratio(trial: Trial, endpoint: str) -> list[float]:
    """NaN where the Cox model has no finite estimate, as with no events in one arm."""
    time, event = trial.endpoint(endpoint)
    if len(set(trial.arm[event])) < 2:
        return [np.nan] * 3
    frame = pd.DataFrame({"time": time, "event": event, "arm": trial.arm})
    if trial.stratum is not None:
        frame["stratum"] = pd.factorize(trial.stratum)[0]
    with warnings.catch_warnings(action="error", category=ConvergenceWarning):
        try:
            strata = None if trial.stratum is None else "stratum"
            fit = CoxPHFitter().fit(frame, "time", "event", strata=strata)
        except (ConvergenceError, ConvergenceWarning):
            return [np.nan] * 3
    return np.exp([fit.params_["arm"], *fit.confidence_intervals_.loc["arm"]]).tolist()
