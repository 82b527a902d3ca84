"""How long a trial's patients have been followed, and their event-free rates at a landmark."""

from collections.abc import Iterable

import numpy as np
from lifelines import KaplanMeierFitter

from ..trials.trial import Trial
from .effects import kaplan_meier

_STILL_AT_RISK = 0.1  # of each arm; with fewer, a Kaplan-Meier curve is too unsteady to quote


def median_follow_up(trial: Trial) -> float:
    """By the reverse Kaplan-Meier method, for OS. It is infinite if too few patients are alive."""
    return float(KaplanMeierFitter().fit(trial.os_time, ~trial.os_event).median_survival_time_)


def last_landmark(trial: Trial, endpoint: str, candidates: Iterable[float]) -> float | None:
    """The latest of these times at which both arms have enough patients at risk."""
    time, _ = trial.endpoint(endpoint)
    arms = [time[trial.arm == arm] for arm in (0, 1)]
    if not all(map(len, arms)):
        return None
    reached = (t for t in candidates if all(np.mean(x >= t) >= _STILL_AT_RISK for x in arms))
    return max(reached, default=None)


def event_free_rate(trial: Trial, endpoint: str, arm: int, landmark: float) -> float:
    curve = kaplan_meier(trial, endpoint, arm)
    return np.nan if curve is None else float(curve.predict(landmark))
