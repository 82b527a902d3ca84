"""What a scenario implies, in the terms of a protocol: medians and hazard ratios."""

from collections.abc import Callable
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ..common.labels import Floats
from .grid import horizon, study_times
from .illness_death import IllnessDeath

if TYPE_CHECKING:
    from .scenario import Scenario

EFFECTS = ("median_control", "median_experimental", "hazard_ratio")
_CELLS = 600


def effects_of(scenario: "Scenario", endpoint: str, date: float | None = None) -> list[float]:
    """Both medians, and the average hazard ratio in the data as of a date, or in all of it."""
    arms = scenario.control, scenario.experimental
    curves = [survival_of(arm, endpoint, scenario.frailty) for arm in arms]
    medians = [_median(arm, endpoint, scenario.frailty) for arm in arms]
    return [*medians, _average_hazard_ratio(scenario, curves, date)]


@lru_cache(maxsize=16)  # every look asks for the same medians
def _median(model: IllnessDeath, endpoint: str, frailty: float) -> float:
    return median_of(survival_of(model, endpoint, frailty))


def survival_of(model: IllnessDeath, endpoint: str, frailty: float = 0) -> Callable[..., Floats]:
    curve = model.pfs_survival if endpoint == "PFS" else model.os_survival
    return lambda time: curve(time, frailty)


def median_of(survival: Callable[..., Floats]) -> float:
    """Infinite if the curve never falls to one half."""
    times = np.append(0, np.geomspace(1e-12, 1e12, 49))
    below = np.flatnonzero(survival(times) <= 0.5)
    if not len(below):
        return np.inf
    low, high = times[below[0] - 1 : below[0] + 1]
    return float(brentq(lambda time: survival(time) - 0.5, low, high, xtol=high * 1e-14))


def _average_hazard_ratio(
    scenario: "Scenario", curves: list[Callable[..., Floats]], date: float | None
) -> float:
    """The value on which a Cox model's estimate settles: where its expected score is 0."""
    edges = study_times(scenario, horizon(scenario) if date is None else date, _CELLS)
    middles = (edges[:-1] + edges[1:]) / 2
    followed = np.exp(-scenario.dropout * middles)
    if date is not None:
        followed = followed * scenario.entry.entered_by(date - middles)
    sizes = np.array(scenario.arm_sizes)[:, None]
    events = -np.diff([curve(edges) for curve in curves]) * sizes * followed
    if events.sum(axis=1).min() < 1e-12:
        return np.nan
    control, experimental = np.log(np.maximum([curve(middles) for curve in curves] * sizes, 1e-300))

    def score(log_ratio: float) -> float:
        return float(
            np.sum(events[1] - events.sum(axis=0) * expit(log_ratio + experimental - control))
        )

    return float(np.exp(brentq(score, -50, 50))) if score(-50) > 0 > score(50) else np.nan
