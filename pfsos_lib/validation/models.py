"""Hazards, accrual, drawn patients and fitted hazards, against their formulas."""

from collections.abc import Callable, Iterator
from dataclasses import astuple, replace

import numpy as np
from scipy import integrate, linalg, optimize

from .. import (
    IllnessDeath,
    Piecewise,
    PiecewiseAccrual,
    Scenario,
    Trial,
    Weibull,
    fit_hazards,
    paper,
    read_trial,
)
from ..common import bundle
from ..common.labels import Floats
from .claims import (
    CLOSED_FORM,
    COUNT,
    INDEPENDENT,
    PUBLISHED,
    READ_BACK,
    ROUND_OFF,
    Claim,
    Run,
    Topic,
    rate_error,
    under,
)

_TIMES = np.array([1.0, 4.0, 9.0])
_MODEL = IllnessDeath(Weibull(0.08, 1.4), 0.03, Piecewise((0.3, 0.1), (3,)))
_RAMP = PiecewiseAccrual((6, 2, 12), (1, 0, 2))
_QUADRATURE = "validation/models.py, with scipy quadrature"


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.MODELS, _formulas())
    yield from under(Topic.MODELS, _drawn(run.seed))
    yield from under(Topic.ESTIMATES, _fitted())


def _curves(frailty: float) -> Floats:
    """PFS and OS of `_MODEL` at `_TIMES`. A gamma frailty turns e^−Λ into (1 + θΛ)^(−1/θ)."""

    def escapes(hazard: float, more: int = 0) -> float:
        return float(
            (1 + frailty * hazard) ** (-1 / frailty - more) if frailty else np.exp(-hazard)
        )

    def leaving(t: float) -> float:
        return float(0.08 * t**1.4 + 0.03 * t)

    def dying(t: float) -> float:
        return 0.3 * min(t, 3) + 0.1 * max(t - 3, 0)

    def progressed(t: float) -> float:
        def at(s: float) -> float:
            return float(0.08 * 1.4 * s**0.4 * escapes(leaving(s) + dying(t) - dying(s), 1))

        return float(integrate.quad(at, 0, t, points=[min(t, 3)])[0])

    free = np.array([escapes(leaving(t)) for t in _TIMES])
    return np.array([free, free + [progressed(t) for t in _TIMES]])


def _formulas() -> Iterator[Claim]:
    yield Claim(
        "Cumulative hazards: Weibull's is rate·t^shape, and a piecewise one sums its pieces.",
        "by hand",
        CLOSED_FORM,
        [0.08 * _TIMES**1.4, [0.3, 0.9 + 0.1, 0.9 + 0.2 + 0.8]],
        [
            Weibull(0.08, 1.4).cumulative(_TIMES),
            Piecewise((0.3, 0.1, 0.2), (3, 5)).cumulative(_TIMES),
        ],
        1e-12,
        ROUND_OFF,
        covers="Weibull Weibull.cumulative Piecewise Piecewise.breaks Piecewise.cumulative",
    )
    yield Claim(
        "PFS and OS curves with such hazards, with and without frailty.",
        _QUADRATURE,
        INDEPENDENT,
        [_curves(x) for x in (0, 0.5)],
        [[_MODEL.pfs_survival(_TIMES, x), _MODEL.os_survival(_TIMES, x)] for x in (0, 0.5)],
        1e-4,
        "our grid of 300 cells",
        covers="IllnessDeath IllnessDeath.pfs_survival IllnessDeath.os_survival "
        "IllnessDeath.pfs_survival.frailty IllnessDeath.os_survival.frailty",
    )
    found = []
    for share in None, 0.2:
        progression, death, later = astuple(IllnessDeath.from_medians(5, 12, share))
        leaving = progression + death
        moved = progression * (np.exp(-12 * later) - np.exp(-12 * leaving)) / (leaving - later)
        found.append([np.exp(-5 * leaving), np.exp(-12 * leaving) + moved, death / leaving])
    yield Claim(
        "Hazards from medians of 5 and 12 put both curves at one half there, with the wanted "
        "share of deaths.",
        "lesson 01",
        CLOSED_FORM,
        [[0.5, 0.5, 5 / 12], [0.5, 0.5, 0.2]],
        found,
        1e-9,
        "the root finder",
        covers="IllnessDeath.from_medians IllnessDeath.from_medians.death_share",
    )
    yield Claim(
        "Accrual at rates 1, 0 and 2 for 6, 2 and 12 months: its length, shares and rates.",
        "by hand",
        CLOSED_FORM,
        [20, 20, 0.1, 0.2, 0.6, 1 / 30, 0, 2 / 30],
        [
            *(_RAMP.duration, _RAMP.last_entry),
            *_RAMP.entered_by(np.array([3, 7, 14])),
            *_RAMP.entering_at(np.array([3, 7, 14])),
        ],
        1e-12,
        ROUND_OFF,
        covers="PiecewiseAccrual PiecewiseAccrual.duration PiecewiseAccrual.last_entry "
        "PiecewiseAccrual.entered_by PiecewiseAccrual.entering_at",
    )
    scenario, schedule = paper.error_study(3, 640, 0.1)
    yield Claim(
        "The error study has the paper's hazards, frailty and targets: model 3 with 640 patients.",
        "paper, Table 1 and Section 4",
        PUBLISHED,
        [0.18, 0.15, 0.255, 0.1, 640 * 25 / 64, 640 * 38 / 64],
        [
            *astuple(scenario.experimental),
            scenario.frailty,
            schedule.totals["PFS"],
            schedule.totals["OS"],
        ],
        0,
        "an equality",
        covers="paper.error_study paper.error_study.*",
    )


def _drawn(seed: int) -> Iterator[Claim]:
    scenario = Scenario(IllnessDeath(0.1, 0.1, 0.1), _MODEL, 240_000, _RAMP, 0, 3 / 4, 0.5)
    trial = scenario.draw(seed + 40)
    yield Claim(
        "At 3:1, three quarters of the drawn patients are in the experimental arm.",
        "by hand",
        CLOSED_FORM,
        [60_000, 180_000] * 2,
        [*np.bincount(trial.arm), *scenario.arm_sizes],
        0,
        COUNT,
        covers="Scenario.allocation Scenario.arm_sizes",
    )
    curves, new = _curves(0.5), trial.arm == 1
    yield Claim(
        "Their PFS and OS follow the curves above.",
        _QUADRATURE,
        INDEPENDENT,
        curves,
        [np.mean(x[new, None] > _TIMES, axis=0) for x in (trial.pfs_time, trial.os_time)],
        error=rate_error(curves, 180_000),
        covers="Scenario Scenario.draw Scenario.frailty",
    )
    leaving = replace(scenario, dropout=0.05, frailty=0).draw(seed + 41)
    shares = [0.1, 0.2, 0.6, 0.05 / 0.25, 0.05 / 0.15]
    old = leaving.arm == 0
    yield Claim(
        "They enter at the accrual's rates, and dropout competes with each endpoint's events.",
        "by hand",
        CLOSED_FORM,
        shares,
        [
            *np.mean(leaving.calendar_entry()[old, None] <= [3, 7, 14], axis=0),
            *(1 - event[old].mean() for event in (leaving.pfs_event, leaving.os_event)),
        ],
        error=rate_error(shares, 60_000),
        covers="Scenario.dropout",
    )


def _fitted() -> Iterator[Claim]:
    whole = read_trial(bundle.path("data/reference/early.csv")).cut(25)
    lost = np.arange(len(whole)) % 4 == 0  # to follow-up for progression, but not for death
    trial = replace(
        whole, pfs_time=whole.pfs_time * np.where(lost, 0.5, 1), pfs_event=whole.pfs_event & ~lost
    )
    fits = [fit_hazards(x) for x in (whole, trial)]
    seeded = fits[1].scenario()
    arms = [fits[0].control, fits[0].experimental, seeded.control, seeded.experimental]
    yield Claim(
        "Each arm's fitted log hazards maximise the likelihood, also where PFS is censored early.",
        "validation/models.py, with scipy's matrix exponential",
        INDEPENDENT,
        [_most_likely(_deviance(x, arm)) for x in (whole, trial) for arm in (0, 1)],
        np.log([astuple(arm) for arm in arms]),
        1e-4,
        "the optimisers",
        covers="fit_hazards HazardFit.control HazardFit.experimental",
    )
    yield Claim(
        "A scenario from that fit has the trial's patients, accrual and allocation.",
        "the file",
        READ_BACK,
        np.array([len(trial), np.ptp(trial.calendar_entry()), np.mean(trial.arm)]),
        [seeded.patients, seeded.entry.duration, seeded.allocation],
        1e-12,
        ROUND_OFF,
        covers="HazardFit.scenario",
    )


def _deviance(trial: Trial, arm: int) -> Callable[[Floats], float]:
    columns = trial.pfs_time, trial.pfs_event, trial.os_time, trial.os_event
    free, event, alive, died = (x[trial.arm == arm] for x in columns)
    died_first = event & died & (alive == free)

    def deviance(log_hazards: Floats) -> float:
        progression, death, later = np.exp(log_hazards)
        rates = np.array([[-progression - death, progression], [0, -later]])
        # From the state in which PFS follow-up ends, to either living state at the last contact.
        moves = linalg.expm((alive - free)[:, None, None] * rates)[range(len(free)), 1 * event]
        ending = np.where(died, moves @ [death, later], moves.sum(axis=1))
        chance = np.where(died_first, death, np.where(event, progression, 1) * ending)
        return -float(np.mean(np.log(chance) - (progression + death) * free))

    return deviance


def _most_likely(deviance: Callable[[Floats], float]) -> Floats:
    return np.asarray(optimize.minimize(deviance, np.full(3, -2.0), jac="3-point", tol=1e-8).x)
