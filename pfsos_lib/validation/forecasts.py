"""Forecasts, where closed forms give the answer, and against what then happens."""

from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr, ndtri
from scipy.stats import binom

from .. import Graph, IllnessDeath, Look, Scenario, Schedule, forecast, logrank
from .claims import CLOSED_FORM, SIMULATION, Claim, Run, Topic, rate_error, under

_DRAWS, _TRIALS = 2000, 100
_PROGRESSION, _BEFORE, _AFTER, _DROPOUT = 0.1, 0.02, 0.08, 0.01


def claims(run: Run) -> Iterator[Claim]:
    for check in _dates, _power, _coverage:
        yield from under(Topic.SIMULATION, check(run.seed + 80))


def _waiting_for(*deaths: int) -> Schedule:
    looks = [Look(str(count), os_events=count) for count in deaths]
    return Schedule(events={"OS": deaths[-1]}, looks=looks)


def _dates(seed: int) -> Iterator[Claim]:
    arm = IllnessDeath(_PROGRESSION, _BEFORE, _AFTER)
    scenario = Scenario(arm, arm, 300, 12, dropout=_DROPOUT)
    so_far = scenario.draw(seed).cut(14)
    alive = ~so_far.os_event & np.isclose(so_far.calendar_entry() + so_far.os_time, 14)
    ill, well = np.sum(alive & so_far.pfs_event), np.sum(alive & ~so_far.pfs_event)
    dead = so_far.os_event.sum()

    def reached(deaths: int, date: float) -> float:
        """The deaths to come are the sum of two binomial counts, one for each state."""
        first, second = _PROGRESSION + _BEFORE + _DROPOUT, _AFTER + _DROPOUT
        stays_well, stays_ill = (-np.expm1(-rate * (date - 14)) / rate for rate in (first, second))
        becomes_ill = _PROGRESSION * (stays_ill - stays_well) / (first - second)
        of_ill = binom(ill, _AFTER * stays_ill)
        of_well = binom(well, _BEFORE * stays_well + _AFTER * becomes_ill)
        counts = np.arange(ill + 1)
        return float(of_ill.pmf(counts) @ of_well.sf(deaths - dead - counts - 1))

    near, far = dead + alive.sum() // 2, dead + round(0.86 * alive.sum())
    schedule = _waiting_for(near, far)
    result = forecast(
        so_far, schedule, draws=_DRAWS, seed=seed, lost_after=0, blinded=False, scenario=scenario
    )
    fan = result.event_dates("OS", confidence=0.5)
    expected = [0.1, 0.5, 0.9, 0.25, 0.5, 0.75, 1 - reached(far, np.inf)]
    yield Claim(
        "With known hazards and dropout: the chance of a target by each date that is forecast for "
        "it, and the chance that a far target is never reached.",
        "two binomial counts",
        CLOSED_FORM,
        expected,
        [
            *(reached(near, date) for date in result.dates(confidence=0.8).iloc[0]),
            *(reached(fan.index[20], date) for date in fan.iloc[20]),
            result.never_reached.iloc[1],
        ],
        error=rate_error(expected, _DRAWS),
        covers="forecast.scenario forecast.lost_after forecast.blinded Forecast.never_reached "
        "Forecast.cutoffs Forecast.dates Forecast.dates.confidence Forecast.event_dates*",
    )


def _power(seed: int) -> Iterator[Claim]:
    ratio, deaths = 0.82, 500
    control, better = (IllnessDeath.from_medians(5 / x, 12 / x) for x in (1, ratio))
    scenario = Scenario(control, better, patients=900, accrual=12)
    so_far = scenario.draw(seed).cut(12)
    now = logrank(so_far.os_time, so_far.os_event, so_far.arm)
    to_come = (deaths - now.events) / 4
    bound = ndtri(0.025) * np.sqrt(now.variance + to_come)
    expected = ndtr((bound - now.score - np.log(ratio) * to_come) / np.sqrt(to_come))
    result = forecast(
        so_far, _waiting_for(deaths), draws=_DRAWS, seed=seed, blinded=False, scenario=scenario
    )
    yield Claim(
        "The conditional power of one test of OS.",
        "a score with independent, normal increments",
        CLOSED_FORM,
        expected,
        result.power(Graph({"OS": 0.025}, {}))["OS"],
        0.01,
        "a large-sample formula, with a variance of 1/4 for each death",
        rate_error(expected, _DRAWS),
        covers="Forecast.power Forecast.power.procedure",
    )


def _coverage(seed: int) -> Iterator[Claim]:
    control, better = (IllnessDeath.from_medians(6 / x, 16 / x, death_share=0.15) for x in (1, 0.7))
    scenario, held = Scenario(control, better, patients=600, accrual=18), []
    for number in range(seed * _TRIALS, (seed + 1) * _TRIALS):
        trial = scenario.draw(number)
        result = forecast(trial.cut(15), _waiting_for(300), patients=600, draws=200, seed=number)
        lower, _, upper = result.dates().iloc[0]
        held.append(lower <= trial.cutoff("OS", 300) <= upper)
    yield Claim(
        "A blinded 90% interval, made during enrolment, holds the date that then comes.",
        f"{_TRIALS} trials with constant hazards",
        SIMULATION,
        0.9,
        np.mean(held),
        0.05,
        "the blinded model is an approximation",
        rate_error(0.9, _TRIALS),
        covers="forecast forecast.patients",
    )
