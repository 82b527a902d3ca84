"""The study of the type I error in small and unequal trials, with both kinds of p-value."""

import warnings
from collections.abc import Iterator
from dataclasses import astuple, replace
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from .. import IllnessDeath, Look, Procedure, Scenario, Schedule, paper, simulate
from ..common import bundle

STORED = "data/results/level_study.csv"
TRIALS = 100_000
ALLOCATIONS = {"1:2": 1 / 3, "1:1": 1 / 2, "2:1": 2 / 3, "3:1": 3 / 4}
# By the number of looks: procedures that spend all of α, and so hide no excess.
PROCEDURES = {2: Procedure("EX/LAST"), 3: Procedure("EX/GS", pfs_weight=0.4, reopen=True)}

_MODEL_4 = paper.error_study(4, 64)[0].control
# The two arms, the frailty variance, and the rate that is counted.
TRUTHS = {
    "both nulls": (_MODEL_4, _MODEL_4, 0.0, "either"),
    "both nulls, frailty": (_MODEL_4, _MODEL_4, 0.1, "either"),
    "OS null alone": (IllnessDeath(0.2, 0.12, 0.12), IllnessDeath(0.04, 0.12, 0.12), 0.0, "os"),
    "PFS null alone": (_MODEL_4, IllnessDeath(0.28, 0.02, 0.1), 0.0, "pfs"),
}
# For the power: by patients, a hazard ratio for all three transitions that gives OS about 70%.
_EFFECTS = {128: 0.6, 600: 0.79}


class Cell(NamedTuple):
    """One setting. Its `truth` is one of `TRUTHS`, or "effect" for the power for OS."""

    patients: int
    arms: str
    looks: int
    truth: str

    def design(self) -> tuple[Scenario, Schedule, str]:
        """The paper's error study in model 4, with these changes; and the rate to count."""
        scenario, schedule = paper.error_study(4, self.patients)
        if self.truth == "effect":
            lowered = (_EFFECTS[self.patients] * x for x in astuple(_MODEL_4))
            control, experimental, frailty, rate = _MODEL_4, IllnessDeath(*lowered), 0.0, "os"
        else:
            control, experimental, frailty, rate = TRUTHS[self.truth]
        if self.looks == 3:
            pfs_events, deaths = round(1.4 * schedule.totals["PFS"]), schedule.totals["OS"]
            looks = [
                Look("IA1", pfs_events=schedule.totals["PFS"]),
                Look("IA2", pfs_events=pfs_events),
                Look("final", os_events=deaths, tests=["OS"]),
            ]
            schedule = Schedule(pfs_events, deaths, looks=looks)
        changes: dict[str, Any] = {"allocation": ALLOCATIONS[self.arms], "frailty": frailty}
        return (
            replace(scenario, control=control, experimental=experimental, **changes),
            schedule,
            rate,
        )

    def run(self, trials: int, seed: int, n_jobs: int | None = None) -> dict[str, float]:
        """The rate with each kind of p-value, on the same trials."""
        scenario, schedule, rate = self.design()
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # a missed target
            run = simulate(scenario, schedule, trials, seed, n_jobs, False, p_value="permutation")
        both = run.with_normal_p(), run
        return {x.p_value: x.rates(PROCEDURES[self.looks])[rate].item() for x in both}


def cells() -> Iterator[Cell]:
    """Large trials, which cost most and differ least, are run under both nulls only."""
    sizes = {64: list(TRUTHS), 128: [*TRUTHS, "effect"], 256: list(TRUTHS)}
    sizes |= {600: ["both nulls", "effect"], 1000: ["both nulls"]}
    for patients, truths in sizes.items():
        for truth, looks, arms in product(truths, PROCEDURES, ALLOCATIONS):
            if truth != "effect" or looks == 3:
                yield Cell(patients, arms, looks, truth)


def study_rows(trials: int = TRIALS, n_jobs: int | None = None) -> Iterator[dict[str, Any]]:
    """A cell's seed is its number."""
    for seed, cell in enumerate(cells(), start=1):
        yield cell._asdict() | {"trials": trials, "seed": seed} | cell.run(trials, seed, n_jobs)


def level_study() -> pd.DataFrame:
    """The stored study: by cell, the rejection rate with `normal` and `permutation` p-values.

    Returns
    -------
    pandas.DataFrame
        `arms` is experimental to control. The rate is the type I error, except where the `truth` is
        "effect": there it is the power for OS.

    Examples
    --------
    >>> study = level_study().set_index(["patients", "arms", "looks", "truth"])
    >>> row = study.loc[128, "2:1", 2, "both nulls"]
    >>> bool(row.normal > 0.03 > row.permutation)
    True
    """
    return pd.read_csv(bundle.path(STORED))
