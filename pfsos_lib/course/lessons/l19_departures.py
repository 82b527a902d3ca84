"""Lesson 19's three departures from our model. Its study, `make stress-study`, draws them too."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.random import Generator
from numpy.typing import ArrayLike

from ... import IllnessDeath, Scenario, Schedule, Trial
from ...common import bundle

STORED = "data/results/stress_study.csv"
SCHEDULE = Schedule(pfs_events=380, os_events=400)
CONTROL = 6, 15  # the medians of PFS and OS, in months
EXPERIMENTAL = {"no effect": CONTROL, "PFS only": (8.5, 15), "OS only": (6, 20), "both": (8.5, 20)}
_arm = IllnessDeath.from_medians
SCENARIOS = {
    truth: Scenario(_arm(*CONTROL), _arm(*medians), patients=600, accrual=18)
    for truth, medians in EXPERIMENTAL.items()
}


def at_scans(trial: Trial, control: float, experimental: float) -> Trial:
    """Each arm is scanned at its own interval. The trial must have no dropout."""
    interval = np.where(trial.arm == 1, experimental, control)
    next_scan = np.ceil(trial.pfs_time / interval) * interval
    return replace(trial, pfs_time=np.minimum(next_scan, trial.os_time))


def with_switching(trial: Trial, rng: Generator, fraction: float, stretch: float) -> Trial:
    """This `fraction` of control patients switch at progression, which stretches what remains."""
    switches = (trial.arm == 0) & (rng.random(len(trial)) < fraction)
    remaining = trial.os_time - trial.pfs_time
    return replace(trial, os_time=trial.pfs_time + np.where(switches, stretch, 1) * remaining)


def from_copula(rng: Generator, tau: ArrayLike, truth: str = "both") -> Trial:
    """Gumbel's copula, with the curves of the scenario. Kendall's `tau` may be one for each arm."""
    arm, everyone = np.arange(600) % 2, np.ones(600, dtype=bool)
    pfs_rate, os_rate = np.log(2) / np.array([CONTROL, EXPERIMENTAL[truth]])[arm].T
    theta = 1 / (1 - np.broadcast_to(tau, 2)[arm])
    progression_rate = (pfs_rate**theta - os_rate**theta) ** (1 / theta)
    shared = rng.gamma(np.where(rng.random(600) < 1 / theta, 2, 1))
    split = rng.random(600)
    progression = shared * split ** (1 / theta) / progression_rate
    death = shared * (1 - split) ** (1 / theta) / os_rate
    return Trial(
        arm=arm,
        entry=rng.uniform(0, 18, 600),
        pfs_time=np.minimum(progression, death),
        pfs_event=everyone,
        os_time=death,
        os_event=everyone,
    )


def stress_study() -> pd.DataFrame:
    """The stored study, by what is true and by departure. `tools/stress_study.py` defines it."""
    return pd.read_csv(bundle.path(STORED), index_col=["truth", "departure"])
