"""Simulating and planning with a subgroup, in a design simple enough for closed forms."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from .. import Graph, IllnessDeath, Look, Scenario, Schedule, Subgroup, asymptotics, evaluate, plan
from .claims import CLOSED_FORM, INTERNAL, Claim, Run, Topic, under
from .theory import simulated

_TRIALS, _PATIENTS, _SHARE, _ACCRUAL, _DEATHS, _RATIO, _EARLY = 4000, 1200, 0.6, 12, 500, 0.8, 15
_DROPOUT = {"PFS": 0.02, "OS": 0.005}
# By arm, the medians of PFS and OS. Both endpoints are exponential.
_OUTSIDE, _INSIDE = ((4, 10), (4, 10)), ((6, 14), (9, 14 / _RATIO))
# OS in the subgroup has all of α if the response rate wins, and none if not.
_GRAPH = Graph({"ORR": 0.025, "OS in high": 0}, {"ORR": {"OS in high": 1}})
_WINS = {"ORR": {"early": 0.01}}
_LOOKS = [
    Look("early", date=_EARLY, events={"PFS": 1, "PFS in high": 1}, tests=["ORR"]),
    Look("final", events={"OS in high": _DEATHS}),
]
_SCHEDULE = Schedule(events={"OS in high": _DEATHS}, looks=_LOOKS)
_APPROXIMATE = 0.005, "Schoenfeld's formula and the limit, each a large-sample approximation"


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.SIMULATION, _claims(run.seed))


def _claims(seed: int) -> Iterator[Claim]:
    outside, inside = ([IllnessDeath.from_medians(*x) for x in y] for y in (_OUTSIDE, _INSIDE))
    subgroups = {"high": Subgroup(_SHARE, inside[0], inside[1])}
    scenario = Scenario(outside[0], outside[1], _PATIENTS, _ACCRUAL, _DROPOUT, subgroups=subgroups)
    run, limit = (
        simulated(scenario, _SCHEDULE, _TRIALS, seed + 70),
        asymptotics(scenario, _SCHEDULE),
    )

    in_high = _events(_SHARE, _INSIDE, "PFS")
    counts = [
        in_high + _events(1 - _SHARE, _OUTSIDE, "PFS"),
        in_high,
        _events(_SHARE, _INSIDE, "OS"),
    ]
    tests = [(name, "early") for name in ("PFS", "PFS in high", "OS in high")]
    yield Claim(
        "Events in a subgroup and in all patients, with dropout by endpoint: simulated, and in the "
        "limit.",
        "exponential times with uniform entry",
        CLOSED_FORM,
        counts * 2,
        [*run.events[tests].mean(), *limit.tests.loc[tests, "events"]],
        0.05,
        "the limit's quadrature",
        np.append(run.events[tests].sem(), np.zeros(len(tests))),
        covers="Subgroup Scenario.subgroups",
    )

    pairs = np.triu_indices(len(limit.tests), 1)
    yield Claim(
        "There, the limit's correlations are the means of the estimated ones.",
        f"{_TRIALS:,} simulated trials",
        INTERNAL,
        limit.estimated_correlation.to_numpy()[pairs],
        run.correlation.mean(),
        np.log(_DEATHS) / _DEATHS,
        "the estimate's bias, of the order log(d)/d with d deaths",
        run.correlation.sem(),
    )

    power = float(ndtr(ndtri(0.025) - np.log(_RATIO) * np.sqrt(_DEATHS / 4)))
    found = plan(scenario, _GRAPH, like=_SCHEDULE, power={"OS in high": 0.8}, given=_WINS)
    planned = ndtr(ndtri(0.025) - np.log(_RATIO) * np.sqrt(found.schedule.totals["OS in high"] / 4))
    yield Claim(
        "The power in the subgroup behind a response rate that is assumed to win, or that never "
        "does: in the limit, and planned.",
        "Schoenfeld's formula",
        CLOSED_FORM,
        [power, power, 0, power, 0.8],
        [
            *_powers(limit),
            evaluate(scenario, _SCHEDULE, _GRAPH, given=_WINS).power["OS in high"],
            planned,
        ],
        *_APPROXIMATE,
        covers="Limit.rates.given Limit.rates_by_look.given evaluate.given Plan.power "
        "plan.power plan.given",
    )


def _events(share: float, medians: tuple[tuple[float, float], ...], endpoint: str) -> float:
    """By the early look, among this share of the patients, half of whom are in each arm."""
    hazard = np.log(2) / np.array(medians)[:, ["PFS", "OS"].index(endpoint)]
    leaving = hazard + _DROPOUT[endpoint]
    still_there = np.exp(-leaving * (_EARLY - _ACCRUAL)) - np.exp(-leaving * _EARLY)
    seen = hazard / leaving * (1 - still_there / (leaving * _ACCRUAL))
    return float(share * _PATIENTS * seen.mean())


def _powers(result: Any) -> list[float]:
    tables = (
        result.rates(_GRAPH, given=_WINS),
        result.rates_by_look(_GRAPH, given=_WINS),
        result.rates(_GRAPH),
    )
    return [table["OS in high"].iloc[-1] for table in tables]
