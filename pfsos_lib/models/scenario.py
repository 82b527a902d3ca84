"""A trial's assumptions."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from ..common import checks
from ..common.frozen import Frozen
from ..common.labels import ENDPOINTS
from ..common.readable import Readable
from ..trials.trial import Trial, check_population_name
from .accrual import PiecewiseAccrual
from .cohorts import Cohort, Subgroup, all_cohorts, arm_sizes_in, check_arms, hypotheses_in
from .drawing import as_trial, draw_cohorts
from .effects import EFFECTS, effects_of
from .illness_death import MAX_FRAILTY, IllnessDeath

MAX_PATIENTS = 5_000_000
Arms: TypeAlias = tuple[IllnessDeath, IllnessDeath]  # control and experimental


@dataclass(frozen=True)
class Scenario(Readable):
    """Everything needed to draw a trial.

    Parameters
    ----------
    control, experimental : IllnessDeath
        The hazards of the patients who are in no subgroup.
    patients : int
        In both arms together.
    accrual : float or PiecewiseAccrual
        A number is the duration of uniform entry.
    dropout : float or mapping, default 0
        The hazard of leaving follow-up, or one for each endpoint, as in
        ``{"PFS": 0.02, "OS": 0.001}``. That of OS ends all follow-up. That of PFS is at least as
        large, and its excess ends the follow-up of PFS only. If "OS" is left out it is 0, and if
        "PFS" is left out it is that of OS.
    allocation : float, default 0.5
        The experimental arm's share of the patients.
    frailty : float, default 0
        The variance of a gamma variable of mean 1 that multiplies a patient's three hazards.
    subgroups : mapping, optional
        By name, each `Subgroup`. They are nested, so no two may have the same share, and they are
        kept in order from the largest to the smallest.

    Examples
    --------
    >>> control, better = IllnessDeath(0.10, 0.40, 0.30), IllnessDeath(0.06, 0.30, 0.30)
    >>> scenario = Scenario(control, better, patients=300, accrual=12, allocation=2 / 3)
    >>> int(scenario.draw(seed=1).arm.sum())
    200
    >>> only_in_high = Scenario(control, control, 700, 18, dropout={"PFS": 0.02, "OS": 0.001},
    ...                         subgroups={"high": Subgroup(0.5, control, better)})
    >>> only_in_high.effects()["hazard_ratio"].round(2).to_dict()
    {'PFS': 0.84, 'OS': 0.89, 'PFS in high': 0.72, 'OS in high': 0.8}
    """

    control: IllnessDeath
    experimental: IllnessDeath
    patients: int
    accrual: float | PiecewiseAccrual
    dropout: float | Mapping[str, float] = 0.0
    allocation: float = 0.5
    frailty: float = 0.0
    subgroups: Mapping[str, Subgroup] = field(default_factory=Frozen)

    def __post_init__(self) -> None:
        check_arms(self)
        if not isinstance(self.accrual, PiecewiseAccrual):
            checks.store(self, accrual=checks.number("accrual", self.accrual, above=0))
        checks.store(
            self,
            patients=checks.whole("patients", self.patients, at_least=2, at_most=MAX_PATIENTS),
            dropout=_checked_dropout(self.dropout),
            allocation=checks.number("allocation", self.allocation, above=0, below=1),
            frailty=checks.number("frailty", self.frailty, at_least=0, at_most=MAX_FRAILTY),
            subgroups=_checked_subgroups(self.subgroups),
        )
        if 0 in self.arm_sizes:
            raise ValueError(
                f"allocation {self.allocation:g} of {self.patients} patients leaves an arm empty. "
                "Take more patients, or an allocation nearer 0.5."
            )
        for name, subgroup in self.subgroups.items():
            if 0 in arm_sizes_in(self, name):
                raise ValueError(
                    f"With a share of {subgroup.share:g} of {self.patients} patients, an arm of "
                    f"the subgroup {name!r} is empty. Take more patients, or a larger share."
                )

    @property
    def arm_sizes(self) -> tuple[int, int]:
        """The fixed numbers of control and experimental patients."""
        experimental = round(self.allocation * self.patients)
        return self.patients - experimental, experimental

    def effects(self) -> pd.DataFrame:
        """Each arm's median, and the hazard ratio that a Cox model would find.

        That ratio averages over all follow-up. `Limit.effects` gives it as of each look. A
        population that holds a subgroup is a mixture, whose hazards need not be proportional.

        Returns
        -------
        DataFrame
            `median_control`, `median_experimental` and `hazard_ratio`, with rows for PFS and OS
            in all patients and then in each subgroup. A median that is never reached is infinite.

        Examples
        --------
        >>> arms = IllnessDeath.from_medians(6, 12), IllnessDeath.from_medians(8, 15)
        >>> print(Scenario(*arms, patients=400, accrual=12).effects().round(2).loc["OS"].tolist())
        [12.0, 15.0, 0.8]
        """
        names = hypotheses_in(self)
        rows = [effects_of(self, name) for name in names]
        return pd.DataFrame(rows, pd.Index(names, name="endpoint"), EFFECTS)

    __str__ = Readable.__repr__  # while repr stays the call that would build it

    def draw(self, seed: int | np.random.Generator | None = None) -> Trial:
        """One trial, followed to its end.

        Parameters
        ----------
        seed : int or numpy.random.Generator, optional
            A seed gives the same patients at any frailty.

        Returns
        -------
        Trial
            In order of entry. Its `populations` are the subgroups.

        Examples
        --------
        >>> arm = IllnessDeath.from_medians(6, 12)
        >>> len(Scenario(arm, arm, patients=400, accrual=12).draw(seed=1))
        400
        """
        if not (seed is None or isinstance(seed, np.random.Generator)):
            seed = checks.whole("seed", seed, at_least=0)
        return as_trial(draw_cohorts(self, np.random.default_rng(seed), trials=1), 0)

    @cached_property
    def entry(self) -> PiecewiseAccrual:
        """The accrual, as periods even where it is given as one duration."""
        if isinstance(self.accrual, PiecewiseAccrual):
            return self.accrual
        return PiecewiseAccrual((self.accrual,), (1.0,))

    @cached_property
    def _cohorts(self) -> tuple[Cohort, ...]:
        return tuple(all_cohorts(self))

    @property
    def _dropout(self) -> dict[str, float]:
        return dropout_by_endpoint(self.dropout)


def check_scenario(scenario: Scenario) -> None:
    checks.instance("scenario", scenario, Scenario, "build one, or use paper.power_study()")


def dropout_by_endpoint(dropout: float | Mapping[str, float]) -> dict[str, float]:
    """Both hazards, however they were given."""
    if not isinstance(dropout, Mapping):
        return dict.fromkeys(ENDPOINTS, dropout)
    of_os = dropout.get("OS", 0.0)
    return {"PFS": dropout.get("PFS", of_os), "OS": of_os}


def with_arms(scenario: Scenario, change: Callable[[IllnessDeath, IllnessDeath], Arms]) -> Scenario:
    """The scenario with this change to its own two arms, and to those of every subgroup."""
    subgroups = {
        name: Subgroup(x.share, *change(x.control, x.experimental))
        for name, x in scenario.subgroups.items()
    }
    control, experimental = change(scenario.control, scenario.experimental)
    return replace(scenario, control=control, experimental=experimental, subgroups=subgroups)


def without_effect(scenario: Scenario) -> Scenario:
    """The global null: every patient has the hazards that they would have under control."""
    return with_arms(scenario, lambda control, _: (control, control))


def _checked_dropout(given: Any) -> float | Frozen:
    if not isinstance(given, Mapping):
        return checks.number("dropout", given, at_least=0)
    checks.by_endpoint("dropout", given, '{"PFS": 0.02, "OS": 0.001}')
    checked = Frozen({e: checks.number(f"dropout of {e}", given[e], at_least=0) for e in given})
    hazards = dropout_by_endpoint(checked)
    if hazards["PFS"] < hazards["OS"]:
        raise ValueError(
            f"The dropout of PFS ({hazards['PFS']:g}) is below that of OS ({hazards['OS']:g}), but "
            "a patient who is lost for OS is lost for PFS too. Are they swapped?"
        )
    return checked


def _checked_subgroups(given: Any) -> Frozen:
    given = {} if given is None else given
    example = "Subgroup(share, control, experimental)"
    checks.instance("subgroups", given, Mapping, f'use {{"high": {example}}}')
    for name, subgroup in given.items():
        check_population_name(name)
        checks.instance(f"The subgroup {name!r}", subgroup, Subgroup, f"use {example}")
    names = sorted(given, key=lambda name: -given[name].share)
    for outer, inner in pairwise(names):
        if given[outer].share == given[inner].share:
            raise ValueError(
                f"The subgroups {outer!r} and {inner!r} both have the share "
                f"{given[inner].share:g}. Subgroups are nested, so these would be the same "
                "patients. Keep one, or give the inner one a smaller share."
            )
    return Frozen({name: given[name] for name in names})
