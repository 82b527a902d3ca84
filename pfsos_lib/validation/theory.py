"""The paper's lemmas and theorems, and the control of the error, by fresh simulation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from .. import (
    PROCEDURES,
    IllnessDeath,
    Scenario,
    Schedule,
    Simulation,
    analyse,
    asymptotics,
    paper,
    simulate,
)
from ..common.labels import Floats
from .claims import CLOSED_FORM, COUNT, INDEPENDENT, ROUND_OFF, SIMULATION, Claim, rate_error

PAIRS = np.triu_indices(4, 1)
_PATIENTS = 1600
# What a limit leaves out of a variance or a correlation at this size (lesson 05), and what such
# an excess in the variance does to a tail of 0.025.
_FINITE = np.log(_PATIENTS) / _PATIENTS
_FINITE_TAIL = _FINITE * 1.96 * stats.norm.pdf(1.96) / 2
_WHY_FINITE = "terms of order log(n)/n"


def run(scenario: Scenario, schedule: Schedule, trials: int, seed: int) -> Simulation:
    return simulate(scenario, schedule, trials, seed, progress=False)


def claims(seed: int) -> Iterator[Claim]:
    null = run(*paper.error_study(1, _PATIENTS), 30_000, seed + 10)
    yield from _fast_path(seed)
    yield from _limits(null)
    yield from _rates_of_convergence(seed)
    yield from _error_control(null, seed)


def _fast_path(seed: int) -> Iterator[Claim]:
    simulation = run(*paper.error_study(2, 128), 5, seed + 11)
    analyses = [analyse(simulation.trial(row), simulation.schedule) for row in range(5)]
    yield Claim(
        "A simulated trial has the cutoffs, z's and correlations that `analyse` finds in "
        "its patients.",
        "the library's two code paths",
        INDEPENDENT,
        [
            [*x.tests["cutoff"].iloc[::2], *x.tests["z"], *x.correlation.to_numpy()[PAIRS]]
            for x in analyses
        ],
        np.hstack([simulation.cutoffs, simulation.z, simulation.correlation]),
        1e-9,
        ROUND_OFF,
    )


def _limits(null: Simulation) -> Iterator[Claim]:
    limit, root = asymptotics(null.scenario, null.schedule), np.sqrt(null.trials)
    z, matrix = null.z.to_numpy(), limit.correlation.to_numpy()
    yield Claim(
        "The cutoffs settle on the limiting dates: their means.",
        "paper, Lemma 1",
        SIMULATION,
        limit.tests["cutoff"].iloc[::2],
        null.cutoffs.mean(),
        paper.ACCRUAL / _PATIENTS,
        "the time between two events",
        null.cutoffs.sem(),
    )
    yield Claim(
        "If the PFS target is the smaller, the interim look comes first: trials where it does not.",
        "paper, Section 2",
        SIMULATION,
        0,
        null.irregular["OS target first"].sum(),
        0,
        COUNT,
    )
    source = "paper, Theorem 1"
    yield Claim("The four z's have mean 0.", source, SIMULATION, 0, z.mean(axis=0), error=1 / root)
    yield Claim(
        "The four z's have variance 1.",
        source,
        SIMULATION,
        1,
        z.var(axis=0),
        _FINITE,
        _WHY_FINITE,
        np.sqrt(2) / root,
    )
    yield Claim(
        "The four z's have the limit's correlations.",
        source,
        SIMULATION,
        matrix[PAIRS],
        np.corrcoef(z.T)[PAIRS],
        _FINITE,
        _WHY_FINITE,
        (1 - matrix[PAIRS] ** 2) / root,
    )
    tails = np.array([0.5, 0.05, 0.01])
    squared = np.sum(z * np.linalg.solve(matrix, z.T).T, axis=1)
    beyond = stats.chi2.isf(tails, 4)
    yield Claim(
        "The four z's are jointly normal: the shares outside three of the limit's ellipsoids.",
        source,
        SIMULATION,
        tails,
        np.mean(squared[:, None] > beyond, axis=0),
        _FINITE * beyond * stats.chi2.pdf(beyond, 4),
        _WHY_FINITE,
        rate_error(tails, null.trials),
    )
    yield Claim(
        "The estimated correlations centre on the limit's.",
        "paper, Theorem 2",
        SIMULATION,
        matrix[PAIRS],
        null.correlation.mean(),
        _FINITE,
        _WHY_FINITE,
        null.correlation.sem(),
    )


def _rates_of_convergence(seed: int) -> Iterator[Claim]:
    limit = asymptotics(*paper.error_study(1))
    interim, final = limit.tests["cutoff"].iloc[::2]
    errors = []
    for number, patients in enumerate((256, 4096), start=12):
        scenario, schedule = paper.error_study(1, patients)
        fixed = replace(schedule, interim_date=interim, final_date=final)
        random, dated = (run(scenario, x, 2000, seed + number) for x in (schedule, fixed))
        misses = [
            random.cutoffs["interim"] - interim,
            random.z["OS", "interim"] - dated.z["OS", "interim"],
            random.correlation["PFS interim · OS final"] - limit.correlation.iloc[0, 3],
        ]
        errors.append(np.square(misses))
    rows = [
        ("The cutoff's error", "paper, Lemma 1", -1 / 2),
        ("The gap between z at the random and at the fixed date", "paper, Lemma 2", -1 / 4),
        ("The estimated correlation's error", "paper, Theorem 2", -1 / 2),
    ]
    for (what, source, power), small, large in zip(rows, *errors, strict=True):
        slope = np.log(large.mean() / small.mean()) / (2 * np.log(16))
        error = np.hypot(_relative_error(small), _relative_error(large)) / (2 * np.log(16))
        yield Claim(
            f"{what} vanishes like this power of n, from 256 to 4,096 patients.",
            source,
            SIMULATION,
            power,
            slope,
            1 / np.sqrt(256) / np.log(16),
            "terms of relative order 1/√n",
            error,
        )


def _relative_error(values: Floats) -> float:
    return float(stats.sem(values) / values.mean())


def _error_control(null: Simulation, seed: int) -> Iterator[Claim]:
    def holds(text: str, source: str, simulation: Simulation, rate: str) -> Claim:
        return Claim(
            f"{text}: the error of all twelve procedures.",
            source,
            SIMULATION,
            0.025,
            simulation.rates(PROCEDURES)[rate],
            _FINITE_TAIL,
            _WHY_FINITE,
            rate_error(0.025, simulation.trials),
            relation="≤",
        )

    yield holds("Both nulls true", "paper, Figure 4", null, "either")
    frail = run(*paper.error_study(4, _PATIENTS, frailty=0.1), 10_000, seed + 14)
    yield holds("Both nulls true, with frailty", "paper, Figure 4", frail, "either")
    mixed = {
        "os": (IllnessDeath(0.40, 0.20, 0.20), IllnessDeath(0.15, 0.20, 0.20)),
        "pfs": (IllnessDeath(0.10, 0.40, 0.30), IllnessDeath(0.40, 0.10, 0.15)),
    }
    for number, (rate, (control, experimental)) in enumerate(mixed.items(), start=15):
        scenario = replace(null.scenario, control=control, experimental=experimental)
        simulation = run(scenario, null.schedule, 10_000, seed + number)
        yield holds(f"Only the {rate.upper()} null true", "the closure principle", simulation, rate)

    rates = asymptotics(null.scenario, null.schedule).rates(PROCEDURES)["either"]
    yield Claim(
        "EX/LAST and EX/FIRST use all of α in the limit.",
        "paper, Section 4.1",
        CLOSED_FORM,
        0.025,
        rates[["EX/LAST", "EX/FIRST"]],
        5e-5,
        "the quadrature's grid",
    )
    paired = null.differences("EX/LAST", "BON")
    yield Claim(
        "Bonferroni leaves error unspent: EX/LAST's error less BON's, against the limit.",
        "paper, Section 4.1",
        SIMULATION,
        rates["EX/LAST"] - rates["BON"],
        paired["difference", "either"],
        error=paired["standard_error", "either"],
    )
