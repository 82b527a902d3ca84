"""The paper's tables and numerical statements."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import PROCEDURES, Simulation, asymptotics, paper, plan
from ..common.labels import RATES
from ..paper.reproduction import FULL_SIZE, table_3_procedures
from .claims import (
    CLOSED_FORM,
    COUNT,
    INDEPENDENT,
    PUBLISHED,
    ROUND_OFF,
    SIMULATION,
    Claim,
    rate_error,
)
from .theory import run

_RESULTS = "paper, Section 4.1"
_PLANNING = "paper, Section 5.4"
_LIMIT = 0.005, "the limit's error at this size"


def claims(seed: int) -> Iterator[Claim]:
    live = run(*paper.power_study(1), 30_000, seed + 20)
    yield from _settings(seed)
    yield from _table_3(live)
    yield from _gains()
    yield from _planning()
    yield from _stored(live, seed)


def _settings(seed: int) -> Iterator[Claim]:
    scenario, schedule = paper.power_study(1)
    swapped = replace(scenario, control=scenario.experimental, experimental=scenario.control)
    powers = [
        asymptotics(*paper.power_study(m)).rates("BON").iloc[0][["pfs", "os"]] for m in paper.MODELS
    ]
    as_printed = asymptotics(swapped, schedule).rates("BON")["os"].item()
    yield Claim(
        "With its rows swapped back, Table 1's targets give BON 80% power on each endpoint.",
        "paper, Table 1",
        PUBLISHED,
        0.8,
        powers,
        0.02,
        "the targets were found by simulation",
        misprint=f"the arms the other way round, which gives an OS power of {as_printed:.4f}",
    )
    rates = np.array([0.025, 0.8])
    half = 1.96 * rate_error(rates, FULL_SIZE)
    yield Claim(
        "The 95% Monte Carlo intervals are [0.024, 0.026] and [0.7975, 0.8025].",
        "paper, Section 4",
        CLOSED_FORM,
        [0.024, 0.7975, 0.026, 0.8025],
        np.append(rates - half, rates + half),
        5e-5,
        "rounding",
        misprint="[0.240, 0.260]",
    )
    yield Claim(
        "25 patients an arm enter in each time unit, and a tenth drop out in 12.",
        "paper, Section 4",
        CLOSED_FORM,
        [25, 0.1],
        [scenario.arm_sizes[1] / paper.ACCRUAL, -np.expm1(-12 * scenario.dropout)],
        1e-12,
        ROUND_OFF,
    )
    crowd = replace(scenario, patients=100_000, dropout=0)
    plain, frail = (replace(crowd, frailty=x).draw(seed + 21) for x in (0, 0.1))
    factor = plain.pfs_time / frail.pfs_time
    yield Claim(
        "Frailty rescales the same patients' times by a factor of mean 1 and variance 0.1.",
        "paper, Section 4",
        SIMULATION,
        [1, 0.1],
        [factor.mean(), factor.var()],
        error=np.array([factor.std(), np.std((factor - 1) ** 2)]) / np.sqrt(len(factor)),
    )


def _table_3(live: Simulation) -> Iterator[Claim]:
    printed, source = paper.table_3(), "paper, Table 3"
    yield Claim(
        "Table 3's 45 rates, with the spending time fixed at 0.4, in a short run.",
        source,
        PUBLISHED,
        printed,
        live.rates(table_3_procedures()),
        error=rate_error(printed, live.trials, FULL_SIZE),
    )
    yield Claim(
        "The same 45 rates in our full-size run.",
        source,
        PUBLISHED,
        printed,
        paper.stored_results("table_3")[list(RATES)],
        0.006,
        "under 3 SE of a difference",
        stored=True,
    )
    yield Claim(
        "With the observed τ, which the text describes, BON/GS stops early in 39% of trials.",
        "the authors' later results",
        PUBLISHED,
        0.39,
        live.rates("BON/GS")["early"],
        0.005,
        "rounding",
        rate_error(0.39, live.trials),
        misprint=f"{printed.loc['BON/GS', 'early']}, which belongs to τ = 0.4",
    )
    twins = live.rates(["BON", "BON/GS"])["either"], live.rates(["REC", "REC/GS"])["either"]
    yield Claim(
        "Recycling leaves the power for either endpoint as it is.",
        _RESULTS,
        SIMULATION,
        *twins,
        0,
        COUNT,
    )
    yield Claim(
        "The limit gives the simulated rates of all twelve procedures.",
        "lesson 10",
        SIMULATION,
        limit := asymptotics(live.scenario, live.schedule).rates(PROCEDURES),
        live.rates(PROCEDURES),
        *_LIMIT,
        rate_error(limit, live.trials),
    )


def _gains() -> Iterator[Claim]:
    """In the limit, and with the spending time that the paper used."""

    def gains(model: int, w: float) -> pd.DataFrame:
        rates = asymptotics(*paper.power_study(model, w)).rates(table_3_procedures())
        gain = rates - rates.loc["BON"]
        return gain.assign(relative=gain["either"] / rates.loc["BON", "either"])

    by_effect = {(model, w): gains(model, w) for model in paper.MODELS for w in paper.EFFECTS}
    gain = by_effect[1, 1.0]
    statements = [
        ("Bonferroni costs about 2.4 points of OS power", 0.024, gain.loc["OS", "os"]),
        (
            "Inflation adds about 0.5 points to the power for either endpoint",
            0.005,
            gain.loc["EX/GS/LAST", "either"],
        ),
        (
            "The power for both endpoints rises by about 1.5 points",
            0.015,
            gain.loc["EX/LAST", "both"],
        ),
    ]
    for text, printed, found in statements:
        error = np.sqrt(printed / FULL_SIZE)
        yield Claim(f"{text}.", _RESULTS, PUBLISHED, printed, found, 5e-4, "rounding", error)
    for name, share in ("REC", 0.6), ("EX/LAST", 0.75):
        yield Claim(
            f"{name} recovers more than {share:.0%} of that loss in OS power.",
            _RESULTS,
            PUBLISHED,
            share,
            gain.loc[name, "os"] / gain.loc["OS", "os"],
            0,
            "an inequality",
            relation="≥",
        )
    total = sum(by_effect.values())["os"]  # type: ignore[index]
    yield Claim(
        "Over all models and effects, EX/LAST recovers about two thirds of it.",
        "paper, abstract",
        PUBLISHED,
        2 / 3,
        total["EX/LAST"] / total["OS"],
        1 / 12,
        "nearer to 2/3 than to 1/2 or 5/6",
    )
    relative = [by_effect[1, w].loc["EX/LAST", "relative"] for w in paper.EFFECTS]
    yield Claim(
        "The relative gain for either endpoint shrinks as the effect grows: each step's change.",
        "paper, Figure 5",
        PUBLISHED,
        0,
        np.diff(relative),
        0,
        "an inequality",
        relation="≤",
    )


def _planning() -> Iterator[Claim]:
    settings = [paper.power_study(model) for model in paper.MODELS]
    exhaustive, bonferroni = (
        np.array([plan(x, name, pfs_events=y.pfs_events).os_events for x, y in settings])
        for name in ("EX/LAST", "BON")
    )
    needed = np.array([581, 732, 682, 891])
    yield Claim(
        "For 80% OS power EX/LAST needs about 581, 732, 682 and 891 deaths.",
        "a second computation of the limit",
        INDEPENDENT,
        needed,
        exhaustive,
        needed / 100,
        "1%, as those are approximate",
        misprint="594, 718, 703 and 919, which carry simulation noise",
    )
    yield Claim(
        "EX/LAST needs about 5% fewer deaths than BON in each model.",
        _PLANNING,
        PUBLISHED,
        0.05,
        1 - exhaustive / bonferroni,
        0.01,
        "the paper gives one digit",
    )


def _stored(live: Simulation, seed: int) -> Iterator[Claim]:
    results = paper.stored_results("error")
    error = results.pivot_table("either", ["patients", "model", "frailty"], "procedure")
    noise = rate_error(0.025, FULL_SIZE)
    source = "paper, Figures 4 and S1"
    yield Claim(
        "From 640 patients on, no procedure noticeably exceeds 2.5% in any model.",
        source,
        SIMULATION,
        0.025,
        error.loc[640:].max(axis=1),
        6e-4,
        "terms of order log(n)/n",
        noise,
        "≤",
        stored=True,
    )
    small = error.loc[[128, 256], ["EX/LAST", "OS"]].mean()
    yield Claim(
        "With equal arms and under 500 patients, EX/LAST and the plain OS test are slightly "
        "anti-conservative.",
        "paper, Sections 4.1 and 6",
        SIMULATION,
        0.025 + 4 * noise / np.sqrt(8),
        small,
        0,
        "the bound is 0.025 plus 4 SE of this mean",
        relation="≥",
        stored=True,
    )
    by_frailty = error["EX/LAST"].unstack()
    yield Claim(
        "Frailty makes no difference to EX/LAST's error.",
        source,
        SIMULATION,
        by_frailty[0.0],
        by_frailty[0.1],
        error=np.sqrt(2) * noise,
        stored=True,
    )

    source = "our stored results"
    cell = paper.stored_results("power").query("model == 1 and w == 1")[list(RATES)]
    yield Claim(
        "Spot check: a live run agrees with the stored power study, in model 1.",
        source,
        SIMULATION,
        cell,
        live.rates(PROCEDURES),
        error=rate_error(cell, live.trials, FULL_SIZE),
    )
    rerun = run(*paper.error_study(3, 128, 0.1), FULL_SIZE, seed + 22)
    yield Claim(
        "Spot check: a live run agrees with the stored error study, at 128 patients with frailty.",
        source,
        SIMULATION,
        error.loc[(128, 3, 0.1), list(PROCEDURES)],
        rerun.rates(PROCEDURES)["either"],
        error=np.sqrt(2) * noise,
    )
