"""The paper's tables and numerical statements."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import PROCEDURES, Simulation, asymptotics, paper, plan
from ..common.labels import RATES
from ..paper.reproduction import FULL_SIZE, table_3_procedures
from .claims import COUNT, INTERNAL, PUBLISHED, SIMULATION, Claim, Run, Topic, rate_error, under
from .theory import simulated

_RESULTS = "paper, Section 4.1"
_PLANNING = "paper, Section 5.4"
_LIMIT = 0.005, "the limit's error at this size"


def claims(run: Run) -> Iterator[Claim]:
    for part in _settings(run.seed), _model_1(run), _gains(), _planning():
        yield from under(Topic.PAPER, part)


def _model_1(run: Run) -> Iterator[Claim]:
    live = simulated(*paper.power_study(1), FULL_SIZE if run.thorough else 30_000, run.seed + 20)
    yield from _table_3(live)
    cell = paper.stored_results("power").query("model == 1 and w == 1")[list(RATES)]
    yield Claim(
        "Spot check: a live run agrees with the stored power study, in model 1.",
        "`pfsos reproduce`",
        INTERNAL,
        cell,
        live.rates(PROCEDURES),
        error=rate_error(cell, live.trials, FULL_SIZE),
    )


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
        covers="paper.power_study",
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
        "Table 3's 45 rates, with the spending time fixed at 0.4, in a live run.",
        source,
        PUBLISHED,
        printed,
        live.rates(table_3_procedures()),
        error=rate_error(printed, live.trials, FULL_SIZE),
        covers="paper.table_3",
    )
    yield Claim(
        "The same 45 rates in our full-size run.",
        source,
        PUBLISHED,
        printed,
        paper.stored_results("table_3")[list(RATES)],
        error=rate_error(printed, FULL_SIZE, FULL_SIZE),
        stored=True,
        covers="paper.stored_results",
    )
    yield Claim(
        "With the observed τ, which the text describes, BON/GS stops early in 39% of trials.",
        "the authors' later results, github.com/moedancer/MultSurvTrialDesign at e890f72",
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
        INTERNAL,
        *twins,
        0,
        COUNT,
    )
    yield Claim(
        "The limit gives the simulated rates of all twelve procedures.",
        "lesson 10",
        INTERNAL,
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
        covers="paper.power_study.w",
    )
    relative = [by_effect[1, w].loc["EX/LAST", "relative"] for w in paper.EFFECTS]
    yield Claim(
        "The relative gain for either endpoint shrinks as the effect grows: each step's change.",
        "paper, Figure 5",
        PUBLISHED,
        -1e-4,
        np.diff(relative),
        0,
        "an inequality",
        relation="≤",
    )


def _planning() -> Iterator[Claim]:
    settings = [paper.power_study(model) for model in paper.MODELS]
    exhaustive, recycling, bonferroni = (
        np.array([plan(x, name, pfs_events=y.pfs_events).os_events for x, y in settings])
        for name in ("EX/LAST", "REC", "BON")
    )
    printed = np.array([594, 718, 703, 919])
    yield Claim(
        "For 80% OS power, EX/LAST needs about as many deaths as the paper says.",
        _PLANNING,
        PUBLISHED,
        printed,
        exhaustive,
        0.04 * printed,
        "4%: the paper's figures carry simulation noise",
        covers="paper.power_study.model",
    )
    yield Claim(
        "EX/LAST needs about 5% fewer events than BON in each model.",
        _PLANNING,
        PUBLISHED,
        0.05,
        1 - exhaustive / bonferroni,
        0.01,
        "the paper gives one digit",
    )
    yield Claim(
        "Against recycling alone, it needs 0.5% to 1.4% fewer: the least and the most.",
        "this project's README",
        INTERNAL,
        [0.005, 0.014],
        np.sort(1 - exhaustive / recycling)[[0, -1]],
        0.002,
        "one event",
    )
