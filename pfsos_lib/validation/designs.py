"""Bounds and plans, against three published designs and data/reference/r/designs.R."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .. import (
    HwangShihDeCani,
    IllnessDeath,
    Look,
    PiecewiseAccrual,
    Procedure,
    Scenario,
    Schedule,
    asymptotics,
    boundaries,
    evaluate,
    obrien_fleming,
    plan,
    pocock,
)
from ..common import bundle
from .claims import CLOSED_FORM, INDEPENDENT, PUBLISHED, Claim, Run, Topic, under

# A median OS of 12 months and a hazard ratio of 0.8, as in designs.R.
_ARMS = IllnessDeath.from_medians(5, 12), IllnessDeath.from_medians(5 / 0.7, 12 / 0.8)
_SCENARIO = Scenario(*_ARMS, 1400, PiecewiseAccrual((6, 18), (1, 3)), dropout=0.002)
_TOO_FEW = replace(_SCENARIO, patients=1000)
_LOOKS = [Look(name, os_events=x) for name, x in (("IA1", 320), ("IA2", 560), ("final", 800))]
_THREE = Schedule(1000, 800, looks=_LOOKS)
_OS_ALONE = Procedure("BON/GS", pfs_weight=0)
# Schoenfeld's formula, on which rpact rests, leaves out terms of relative order (log ratio)²/4.
_SCHOENFELD = np.log(0.8) ** 2 / 4
_WHY_SCHOENFELD = "what Schoenfeld's formula leaves out"


def claims(_: Run) -> Iterator[Claim]:
    for part in _keynote, _wpgsd, _design_complex_survival, _rpact_bounds, _rpact_plans, _choice:
        yield from under(Topic.PLANNING, part())


def _keynote() -> Iterator[Claim]:
    looks = [
        Look("IA1", pfs_events=370),
        Look("IA2", pfs_events=468),
        Look("final", os_events=416, tests=["OS"]),
    ]
    table = boundaries(
        Schedule(468, 416, looks=looks),
        Procedure("REC/GS", pfs_weight=0.38, reopen=True),
        events={"PFS": [468 * 0.79, 468], "OS": [416 * 0.58, 416 * 0.8, 416]},
        allocation=2 / 3,
    )
    source = "KEYNOTE-189 (NCT02578680), protocol Tables 15 and 16"
    yield Claim(
        "A phase III protocol's ten bounds, from its information fractions.",
        source,
        PUBLISHED,
        [2.6946, 2.3895, 2.9715, 2.4926, 2.2155, 2.2676, 2.0222, 2.7215, 2.2831, 2.0300],
        -table["z"],
        2e-4,
        "two units of the last printed digit",
        covers="boundaries boundaries.events",
    )
    yield Claim(
        "Its hazard ratios at those bounds, at 2:1.",
        source,
        PUBLISHED,
        [0.7427, 0.7910, 0.6662, 0.7482, 0.7940],
        table.loc["global", "hazard_ratio"],
        6e-4,
        "one event, since its counts are rounded",
        covers="boundaries.allocation",
    )


def _wpgsd() -> Iterator[Claim]:
    events = {"PFS": [41, 82, 132], "OS": [43, 86, 137]}
    shared = [21, 42, 67]
    tests = [(endpoint, k) for k in range(3) for endpoint in events]
    matrix = [
        [
            (events[e] if e == f else shared)[min(j, k)] / np.sqrt(events[e][j] * events[f][k])
            for f, k in tests
        ]
        for e, j in tests
    ]
    schedule = Schedule(132, 137, looks=[Look(str(k), not_before=k) for k in (1, 2, 3)])
    procedures = (Procedure(name, pfs_weight=0.5) for name in ("REC/GS", "EX/GS"))
    own = [0.000058, 0.004437, 0.023599, 0.000063, 0.004647, 0.023536]
    yield Claim(
        "The levels of two hypotheses at three looks, without and with their correlation.",
        "merck.github.io/wpgsd/articles/dunnett_dose.html",
        PUBLISHED,
        [
            [0.000007, 0.001527, 0.012006, 0.000008, 0.001616, 0.011978, *own],
            [0.000007, 0.001578, 0.012984, 0.000008, 0.001670, 0.012954, *own],
        ],
        [boundaries(schedule, x, events=events, correlation=matrix)["level"] for x in procedures],
        2e-5,
        "their integration is random",
        covers="boundaries.correlation",
    )


def _design_complex_survival() -> Iterator[Claim]:
    source = "github.com/gosukehommaEX/DesignComplexSurvival at 813ed2a, the two-endpoint article"
    arms = IllnessDeath.from_medians(4, 12), IllnessDeath.from_medians(6, 16)
    scenario, procedure = Scenario(*arms, 450, 18), Procedure("REC/GS", pfs_weight=0.8)
    given = evaluate(scenario, Schedule(300, 220), procedure)
    yield Claim(
        "A design from medians: its length, and the power for PFS, OS, either and both.",
        source,
        PUBLISHED,
        [23.05363, 0.92670, 0.54794, 0.93291, 0.54172],
        [
            *(given.duration, given.pfs_power, given.os_power),
            *given.limit.rates(procedure).iloc[0][["either", "both"]],
        ],
        5e-4,
        "the two approximate the variance of z differently",
        covers="evaluate evaluate.procedure Plan.duration Plan.pfs_power Plan.os_power",
    )
    powers: dict[str, Any] = {"pfs_power": 0.92670, "os_power": 0.54794}
    plans = [
        plan(scenario, procedure, **powers, minimise="pfs_events"),
        plan(scenario, procedure, pfs_events=300, os_power=powers["os_power"]),
        plan(scenario, procedure, os_events=220, pfs_power=powers["pfs_power"]),
    ]
    yield Claim(
        "Asked for those powers, `plan` finds its 300 PFS events and 220 deaths, with either fixed "
        "or neither.",
        source,
        PUBLISHED,
        [[300, 220]] * 3,
        [[x.pfs_events, x.os_events] for x in plans],
        1,
        "one event is worth more than 0.0005 in power",
        covers="plan plan.procedure plan.pfs_power plan.os_power plan.pfs_events plan.os_events "
        "Plan.pfs_events Plan.os_events",
    )


def _rpact(
    text: str, quantity: str, ours: Any, allowed: float, reason: str, covers: str = ""
) -> Claim:
    """`allowed` is relative."""
    stored = pd.read_csv(bundle.path("data/reference/r_designs.csv"), index_col="quantity")
    theirs = stored.loc[quantity.split(), "value"].to_numpy()
    source, found = "R rpact, by `make reference`", np.ravel(ours)
    tolerance = allowed * abs(theirs)
    return Claim(
        text, source, INDEPENDENT, theirs, found, tolerance, reason, stored=True, covers=covers
    )


def _rpact_bounds() -> Iterator[Claim]:
    events = {"PFS": [400, 700, 1000]}
    yield _rpact(
        "Bounds at three looks, for the three families of spending functions.",
        "bounds",
        [
            boundaries(_THREE, replace(_OS_ALONE, spending=x), events=events).loc["OS", "z"]
            for x in (obrien_fleming, pocock, HwangShihDeCani(-4))
        ],
        1e-6,
        "rpact's grid",
    )
    yield _rpact(
        "Bounds with the interim at 100 of 200 deaths, and the final look at 220 or 180.",
        "overrun",
        [
            boundaries(Schedule(1, 200), _OS_ALONE, events={"OS": [100, x]}).loc["OS", "z"]
            for x in (220, 180)
        ],
        1e-6,
        "rpact's grid",
    )
    tables = (
        asymptotics(_SCENARIO, _THREE).boundaries(_OS_ALONE),
        evaluate(_SCENARIO, _THREE, _OS_ALONE).boundaries(),
    )
    yield _rpact(
        "A limit's table: the α spent, the chance of having crossed with no effect, and the dates.",
        "spent dates",
        tables[0].loc["OS", ["crossed_null", "date"]].T,
        1e-4,
        "our grid of 600 cells",
        covers="Limit.boundaries Limit.boundaries.procedure",
    )
    yield _rpact(
        "A plan's table: the chance of having crossed with a hazard ratio of 0.8.",
        "crossed",
        tables[1].loc["OS", "crossed_alternative"],
        2 * _SCHOENFELD,
        f"{_WHY_SCHOENFELD}, in a tail",
        covers="Plan.boundaries",
    )


def _rpact_plans() -> Iterator[Claim]:
    found = plan(_SCENARIO, _OS_ALONE, like=_THREE, os_power=0.9)
    shared = plan(_SCENARIO, "REC/GS", like=_THREE, os_power=0.9)
    yield _rpact(
        "The deaths that three looks need for 90% power at α, and under Bonferroni at 0.02.",
        "deaths",
        [found.os_events, shared.comparison.loc["BON/GS", "os_events"]],
        _SCHOENFELD,
        _WHY_SCHOENFELD,
        covers="plan.like Plan.comparison",
    )
    yield _rpact(
        "The fewest patients with whom that trial ends by month 36.",
        "patients",
        plan(_TOO_FEW, _OS_ALONE, like=_THREE, os_power=0.9, duration=36).patients,
        _SCHOENFELD,
        _WHY_SCHOENFELD,
        covers="plan.duration Plan.patients",
    )
    table = evaluate(_SCENARIO, _THREE, _OS_ALONE).sensitivity()
    yield _rpact(
        "Its power if the effect is smaller or larger, and its length if accrual is.",
        "by_effect by_accrual",
        [*table["os_power"].iloc[:4], *table["duration"].iloc[4:7]],
        _SCHOENFELD / 2,
        _WHY_SCHOENFELD,
        covers="Plan.sensitivity",
    )


def _choice() -> Iterator[Claim]:
    def schoenfeld(level: float, ratio: float) -> float:
        return float(4 * (ndtri(level) + ndtri(0.2)) ** 2 / np.log(ratio) ** 2)

    early, late = (plan(_SCENARIO, "REC", minimise=x) for x in ("pfs_events", "os_events"))
    expected = np.array([schoenfeld(0.005, 0.7), schoenfeld(0.025, 0.8)])
    yield Claim(
        "Under REC, the fewest PFS events are those for PFS's own share. The fewest deaths are "
        "those for all of α, since a late test of PFS nearly always passes it on.",
        "Schoenfeld (1983)",
        CLOSED_FORM,
        expected,
        [early.pfs_events, late.os_events],
        expected * np.log([0.7, 0.8]) ** 2 / 4,
        _WHY_SCHOENFELD,
        covers="plan.minimise",
    )
