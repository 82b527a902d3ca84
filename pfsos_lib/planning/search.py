"""The search for the smallest trial that has the wanted power.

`Targets` turn a few whole numbers into a schedule, and say which of them are sensible. A `Search`
tries sensible ones in the limit. There are two kinds: `one_factor.py` scales all targets together,
and `two_totals.py` finds those of PFS and OS apart. `size.py` picks one, and finds the patients.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..closed_test.procedure import AnyProcedure
from ..common.labels import Flags, Floats
from ..design.design import Design
from ..design.layout import Given, Layout
from ..design.rule import rule_of
from ..models.scenario import Scenario
from ..trials.schedule import Schedule
from .limit import bare_limit
from .power import chances_of, with_levels
from .targets import Targets, Totals

# Plans for different procedures try many of the same targets.
shared_limit = lru_cache(maxsize=512)(bare_limit)


@dataclass(frozen=True)
class Goal:
    """What a plan is asked for. `powers` and `fixed` totals are by hypothesis, or None."""

    like: Schedule
    powers: tuple[float | None, ...]
    fixed: tuple[int | None, ...]
    minimise: str | None  # which of two totals comes first; None scales all by one factor
    duration: float | None
    given: Given | None = None


class Search(ABC):
    """Searches the targets of one scenario. `totals` is None until some are found."""

    targets: Targets

    def __init__(self, scenario: Scenario, procedure: AnyProcedure, goal: Goal) -> None:
        self.scenario, self.procedure, self.goal = scenario, procedure, goal
        self.totals: Totals | None = None
        self.tried: dict[Totals, tuple[Floats, Floats]] = {}  # their powers, and their mean z

    def run(self, near: Totals | None = None) -> Self:
        """`near` is a good guess, if there is one."""
        self.totals = self._find(near)
        return self

    @property
    def succeeded(self) -> bool:
        latest = self.goal.duration or np.inf
        return self.totals is not None and self.targets.duration(self.totals) <= latest

    def margin(self, totals: Totals, only: int | None = None) -> float:
        """By how much the weakest power exceeds its goal, on the normal scale."""
        powers = np.clip(self._powers(totals), 1e-12, 1 - 1e-12)
        goals = enumerate(self.goal.powers)
        return min(
            (ndtri(powers[h]) - ndtri(x) for h, x in goals if x and only in (None, h)), default=0
        )

    def lacking_benefit(self) -> Flags:
        """By hypothesis: whether it favours the experimental arm in no design that was tried."""
        if not self.tried:
            return np.zeros(len(self.goal.powers), dtype=bool)
        best_z = np.fmin.reduce(np.concatenate([z for _, z in self.tried.values()]))
        return np.asarray(best_z > -1e-6)

    def hopeless(self) -> list[str]:
        """The hypotheses that need power, but lack benefit or wait for the α of those that do."""
        can_win = can_win_without(Design(self.goal.like, self.procedure), self.lacking_benefit())
        wanted = zip(self.procedure.hypotheses, self.goal.powers, can_win, strict=True)
        return [name for name, power, can in wanted if power and self.tried and not can]

    @abstractmethod
    def _find(self, near: Totals | None) -> Totals | None:
        """The smallest sensible totals that meet the goal, or None."""

    def _z(self, totals: Totals) -> Floats:
        """The mean z by look and hypothesis, and NaN for a given one."""
        schedule = self.targets.schedule(totals)
        _, moments, events = shared_limit(self.scenario, schedule)
        return Layout(schedule, self.procedure).placed(moments.z.reshape(events.shape))

    def _powers(self, totals: Totals) -> Floats:
        count = len(self.goal.powers)
        if np.isinf(self.targets.duration(totals)):
            return np.zeros(count)
        if totals not in self.tried:
            schedule = self.targets.schedule(totals)
            _, moments, events = shared_limit(self.scenario, schedule)
            (levelled,) = with_levels([Layout(schedule, self.procedure)], moments, events)
            powers = chances_of(levelled, moments, self.goal.given).rates()[:count]
            self.tried[totals] = powers, self._z(totals)
        return self.tried[totals][0]


def can_win_without(design: Design, never_passes: Flags) -> Flags:
    """By hypothesis: whether it can be significant if these tests or hypotheses never pass."""
    rule = rule_of(design)
    return rule._replace(alpha_in=rule.alpha_in & ~never_passes).can_win
