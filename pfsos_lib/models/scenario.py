"""A trial's assumptions, and the drawing of patients from them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..common import checks
from ..common.labels import ENDPOINTS, Flags, Floats
from ..common.readable import Readable
from ..trials.trial import Trial
from .accrual import PiecewiseAccrual
from .effects import EFFECTS, effects_of
from .illness_death import MAX_FRAILTY, IllnessDeath, event_times

MAX_PATIENTS = 5_000_000


@dataclass(frozen=True)
class Scenario(Readable):
    """Everything needed to draw a trial.

    `accrual` is the duration of uniform entry, or a `PiecewiseAccrual`. `dropout` is a hazard,
    `allocation` the experimental share, and `frailty` the variance of a gamma variable of mean
    1 that multiplies a patient's three hazards.

    >>> control, better = IllnessDeath(0.10, 0.40, 0.30), IllnessDeath(0.06, 0.30, 0.30)
    >>> scenario = Scenario(control, better, patients=300, accrual=12, allocation=2 / 3)
    >>> int(scenario.draw(seed=1).arm.sum())
    200
    """

    control: IllnessDeath
    experimental: IllnessDeath
    patients: int
    accrual: float | PiecewiseAccrual
    dropout: float = 0.0
    allocation: float = 0.5
    frailty: float = 0.0

    def __post_init__(self) -> None:
        for arm in ("control", "experimental"):
            checks.instance(
                arm, getattr(self, arm), IllnessDeath, "use IllnessDeath(λ01, λ02, λ12)"
            )
        if not isinstance(self.accrual, PiecewiseAccrual):
            checks.store(self, accrual=checks.number("accrual", self.accrual, above=0))
        checks.store(
            self,
            patients=checks.whole("patients", self.patients, at_least=2, at_most=MAX_PATIENTS),
            dropout=checks.number("dropout", self.dropout, at_least=0),
            allocation=checks.number("allocation", self.allocation, above=0, below=1),
            frailty=checks.number("frailty", self.frailty, at_least=0, at_most=MAX_FRAILTY),
        )
        if 0 in self.arm_sizes:
            raise ValueError(
                f"allocation {self.allocation:g} of {self.patients} patients leaves an arm empty. "
                "Take more patients, or an allocation nearer 0.5."
            )

    @property
    def arm_sizes(self) -> tuple[int, int]:
        """The fixed numbers of control and experimental patients."""
        experimental = round(self.allocation * self.patients)
        return self.patients - experimental, experimental

    def effects(self) -> pd.DataFrame:
        """By endpoint, each arm's median and the hazard ratio that a Cox model would find.

        That ratio averages over all follow-up. `Limit.effects` gives it as of each look.
        """
        rows = [effects_of(self, endpoint) for endpoint in ENDPOINTS]
        return pd.DataFrame(rows, pd.Index(ENDPOINTS, name="endpoint"), EFFECTS)

    __str__ = Readable.__repr__  # while repr stays the call that would build it

    def draw(self, seed: int | np.random.Generator | None = None) -> Trial:
        """One trial, followed to its end. A seed gives the same patients at any frailty."""
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = checks.whole("seed", seed, at_least=0)
        return as_trial(draw_arms(self, np.random.default_rng(seed), trials=1), 0)

    @cached_property
    def entry(self) -> PiecewiseAccrual:
        """The accrual, as periods even where it is given as one duration."""
        if isinstance(self.accrual, PiecewiseAccrual):
            return self.accrual
        return PiecewiseAccrual((self.accrual,), (1.0,))


def check_scenario(scenario: Scenario) -> None:
    checks.instance("scenario", scenario, Scenario, "build one, or use paper.power_study()")


class Arm(NamedTuple):
    """One arm of many trials, as trials × patients in order of entry. Times can be infinite."""

    entry: Floats
    pfs_time: Floats
    pfs_event: Flags
    os_time: Floats
    os_event: Flags


def draw_arms(
    scenario: Scenario, random: np.random.Generator, trials: int, until: float = np.inf
) -> list[Arm]:
    """The control and the experimental arm of `trials` trials.

    Patients who enter after `until` may be left out. Those who are drawn do not depend on it,
    nor on the frailty, because each kind of draw has a stream of its own, used in entry order.
    """
    models = (scenario.control, scenario.experimental)
    arms = []
    for model, size in zip(models, scenario.arm_sizes, strict=True):
        # Scaled running sums of exponentials are uniform entry times, already sorted.
        sums = random.standard_exponential((trials, size + 1)).cumsum(axis=1)
        entry = scenario.entry._date_of(sums[:, :-1] / sums[:, -1:])
        size = max(int(np.searchsorted(entry.min(axis=0), until, side="right")), 1)

        for_hazards, for_frailty = random.spawn(2)
        exposure = for_hazards.standard_exponential((size, 4, trials)).transpose(1, 2, 0).copy()
        with np.errstate(divide="ignore", over="ignore"):
            if variance := scenario.frailty:
                exposure[:3] /= for_frailty.gamma(1 / variance, variance, (size, trials)).T
            dropout = exposure[3] / scenario.dropout
        pfs, os = event_times(model, exposure)
        observed = np.minimum(pfs, dropout), pfs < dropout, np.minimum(os, dropout), os < dropout
        arms.append(Arm(entry[:, :size], *observed))
    return arms


def end_of_follow_up(arms: list[Arm]) -> Floats:
    """For each trial, the last date on which anything happens."""
    dates = np.hstack([arm.entry + time for arm in arms for time in (0, arm.pfs_time, arm.os_time)])
    return dates.max(axis=1, where=np.isfinite(dates), initial=0)


def as_trial(arms: list[Arm], which: int) -> Trial:
    """One of the drawn trials, in order of entry."""
    columns = {name: np.hstack([getattr(arm, name)[which] for arm in arms]) for name in Arm._fields}
    columns["arm"] = np.repeat([0, 1], [arm.entry.shape[1] for arm in arms])
    longest = end_of_follow_up(arms)[which] - columns["entry"]
    for name in ("pfs_time", "os_time"):
        columns[name] = np.where(np.isinf(columns[name]), longest, columns[name])
    columns["os_time"] = np.maximum(columns["os_time"], columns["pfs_time"])
    order = np.argsort(columns["entry"])
    return Trial(**{name: column[order] for name, column in columns.items()})  # type: ignore[arg-type]
