"""The paper's lemmas and theorems, by fresh simulation."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import stats

from .. import Scenario, Schedule, Simulation, asymptotics, paper, simulate
from ..common.labels import Floats
from .claims import COUNT, INTERNAL, SIMULATION, Claim, Run, Topic, rate_error, under

PAIRS = np.triu_indices(4, 1)
_PATIENTS = 1600
# What a limit leaves out of a variance or a correlation at this size.
_FINITE = np.log(_PATIENTS) / _PATIENTS
WHY_FINITE = "terms of order log(n)/n"


def simulated(scenario: Scenario, schedule: Schedule, trials: int, seed: int) -> Simulation:
    return simulate(scenario, schedule, trials, seed, progress=False)


def claims(run: Run) -> Iterator[Claim]:
    yield from under(Topic.SIMULATION, _limits(run.seed))
    yield from under(Topic.SIMULATION, _rates_of_convergence(run.seed))


def _limits(seed: int) -> Iterator[Claim]:
    null = simulated(*paper.error_study(1, _PATIENTS), 30_000, seed + 10)
    limit, root = asymptotics(null.scenario, null.schedule), np.sqrt(null.trials)
    z, matrix = null.z.to_numpy(), limit.correlation.to_numpy()
    yield Claim(
        "The cutoffs settle on the limiting dates: their means.",
        "paper, Lemma 1",
        INTERNAL,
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
        WHY_FINITE,
        np.sqrt(2) / root,
    )
    yield Claim(
        "The four z's have the limit's correlations.",
        source,
        INTERNAL,
        matrix[PAIRS],
        np.corrcoef(z.T)[PAIRS],
        _FINITE,
        WHY_FINITE,
        (1 - matrix[PAIRS] ** 2) / root,
    )
    tails = np.array([0.5, 0.05, 0.01])
    squared = np.sum(z * np.linalg.solve(matrix, z.T).T, axis=1)
    beyond = stats.chi2.isf(tails, 4)
    yield Claim(
        "The four z's are jointly normal: the shares outside three of the limit's ellipsoids.",
        source,
        INTERNAL,
        tails,
        np.mean(squared[:, None] > beyond, axis=0),
        _FINITE * beyond * stats.chi2.pdf(beyond, 4),
        WHY_FINITE,
        rate_error(tails, null.trials),
    )
    yield Claim(
        "The estimated correlations centre on the limit's.",
        "paper, Theorem 2",
        INTERNAL,
        matrix[PAIRS],
        null.correlation.mean(),
        _FINITE,
        WHY_FINITE,
        null.correlation.sem(),
    )
    rates = limit.rates(["EX/LAST", "BON"])["either"]
    paired = null.differences("EX/LAST", "BON")
    yield Claim(
        "Bonferroni leaves error unspent: EX/LAST's error less BON's, against the limit.",
        "paper, Section 4.1",
        INTERNAL,
        rates["EX/LAST"] - rates["BON"],
        paired["difference", "either"],
        error=paired["standard_error", "either"],
    )


def _rates_of_convergence(seed: int) -> Iterator[Claim]:
    limit = asymptotics(*paper.error_study(1))
    interim, final = limit.tests["cutoff"].iloc[::2]
    errors = []
    for number, patients in enumerate((256, 4096), start=12):
        scenario, schedule = paper.error_study(1, patients)
        fixed = replace(schedule, interim_date=interim, final_date=final)
        random, dated = (simulated(scenario, x, 2000, seed + number) for x in (schedule, fixed))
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
