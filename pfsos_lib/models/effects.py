"""What a scenario implies, in the terms of a protocol: medians and hazard ratios."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from ..common.hypotheses import endpoint_of
from ..common.labels import Floats
from .cohorts import Cohort, cohorts_of
from .grid import horizon, study_times
from .illness_death import IllnessDeath

if TYPE_CHECKING:
    from .scenario import Scenario

EFFECTS = ("median_control", "median_experimental", "hazard_ratio")
_CELLS = 600
Mixture: TypeAlias = tuple[tuple[float, IllnessDeath], ...]  # each model with its share


def effects_of(scenario: "Scenario", hypothesis: str, date: float | None = None) -> list[float]:
    """Both medians, and the average hazard ratio in the data as of a date, or in all of it."""
    cohorts, endpoint = cohorts_of(scenario, hypothesis), endpoint_of(hypothesis)
    arms = [[cohort for cohort in cohorts if cohort.arm == arm] for arm in (0, 1)]
    medians = [_median(_mixture(arm), endpoint, scenario.frailty) for arm in arms]
    return [*medians, _average_hazard_ratio(scenario, arms, endpoint, date)]


def _mixture(cohorts: Sequence[Cohort]) -> Mixture:
    patients = sum(cohort.size for cohort in cohorts)
    return tuple((cohort.size / patients, cohort.model) for cohort in cohorts)


def _mixed_survival(mixture: Mixture, endpoint: str, frailty: float, time: Floats) -> Floats:
    curves = [share * survival_of(model, endpoint, frailty)(time) for share, model in mixture]
    return np.asarray(sum(curves))


@lru_cache(maxsize=64)  # every look asks for the same medians
def _median(mixture: Mixture, endpoint: str, frailty: float) -> float:
    return median_of(partial(_mixed_survival, mixture, endpoint, frailty))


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
    scenario: "Scenario", arms: list[list[Cohort]], endpoint: str, date: float | None
) -> float:
    """The value on which a Cox model's estimate settles: where its expected score is 0."""
    edges = study_times(scenario, horizon(scenario) if date is None else date, _CELLS)
    middles = (edges[:-1] + edges[1:]) / 2
    followed = np.exp(-scenario._dropout[endpoint] * middles)
    if date is not None:
        followed = followed * scenario.entry.entered_by(date - middles)
    curves = [partial(_mixed_survival, _mixture(arm), endpoint, scenario.frailty) for arm in arms]
    sizes = np.array([[sum(cohort.size for cohort in arm)] for arm in arms])
    events = -np.diff([curve(edges) for curve in curves]) * sizes * followed
    if events.sum(axis=1).min() < 1e-12:
        return np.nan
    control, experimental = np.log(np.maximum([curve(middles) for curve in curves] * sizes, 1e-300))

    def score(log_ratio: float) -> float:
        return float(
            np.sum(events[1] - events.sum(axis=0) * expit(log_ratio + experimental - control))
        )

    return float(np.exp(brentq(score, -50, 50))) if score(-50) > 0 > score(50) else np.nan
