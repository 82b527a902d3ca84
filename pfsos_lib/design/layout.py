"""A design's list of tests, and what it spends on them.

Statistics come by (look, hypothesis) for all that a schedule counts. The closed test wants them
for the procedure's hypotheses, in its order, with the given ones among them. This joins the two.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..closed_test.budget import Budget, budget_of
from ..closed_test.graph import Graph
from ..closed_test.intersections import by_intersection, intersections_of
from ..closed_test.levels import Correlation
from ..closed_test.procedure import AnyProcedure, settings_of
from ..common import checks
from ..common.hypotheses import by_hypothesis, is_computed
from ..common.labels import RATES, Floats
from ..statistics.correlation import between_looks
from ..trials.arrays import counted, setting_by_test, spending_times, tested_at
from ..trials.schedule import Schedule

Given = Mapping[str, Mapping[str, float]]  # p-values, by hypothesis and then by look


class Layout:
    """One procedure on one schedule. Its arrays end in the axes (look, hypothesis)."""

    def __init__(self, schedule: Schedule, procedure: AnyProcedure) -> None:
        _check_names(schedule, procedure)
        self.schedule, self.procedure, self.settings = schedule, procedure, settings_of(procedure)
        self.hypotheses, self.counted = procedure.hypotheses, counted(schedule)
        self.given_hypotheses = [name for name in self.hypotheses if not is_computed(name)]
        self.intersections = intersections_of(self.settings)
        self.tested = tested_at(schedule, self.hypotheses)
        self.fixed = setting_by_test(schedule, "level", self.hypotheses)

    def placed(self, values: np.ndarray, fill: Any = np.nan) -> np.ndarray:
        """From the `counted` hypotheses to the procedure's. The given ones get the `fill`."""
        if self.counted == self.hypotheses:
            return values
        is_counted = np.isin(self.hypotheses, self.counted)
        return np.where(is_counted, values[..., self._columns()], fill)

    def spending_times(self, events: Floats) -> Floats:
        """τ at these events, which have been `placed`."""
        os_interim = self.settings.os_spending_time
        tau = spending_times(self.schedule, self.hypotheses, events, os_interim)
        if np.isnan(tau).any():
            look, h = np.argwhere(np.isnan(tau))[0, -2:]
            raise ValueError(
                f"{self.hypotheses[h]} is a given hypothesis that is tested more than once, so the "
                f"look {self.schedule.names[look]!r} must say what share of its information it "
                f'has, as in spending_time={{"{self.hypotheses[h]}": 0.6}}. If it is tested once, '
                "leave it out of the other looks' tests."
            )
        return tau

    def budget(self, events: Floats, alphas: Floats | None = None) -> Budget:
        """What may be spent at these events, which have been `placed`."""
        tau = self.spending_times(events)
        return budget_of(self.settings, self.tested, tau, self.fixed, alphas)

    def correlation(self, estimate: Floats, of_residuals: Floats | None) -> Correlation:
        """From matrices, or stacks of them, for the `counted` hypotheses at all looks.

        A given hypothesis's spending times serve as its information. Its correlation with the
        others is unknown, and is never used.
        """
        repair = of_residuals if self.settings.repairs_correlation else None
        return Correlation(self._matrix(estimate), None if repair is None else self._matrix(repair))

    def given_p(self, given: Given | None) -> Floats:
        """The user's p-values, and NaN for all other tests."""
        p = np.full(self.tested.shape, np.nan)
        example = '{"ORR": {"IA1": 0.0004}}'
        for name, by_look in by_hypothesis("given", given, example).items():
            if name not in self.given_hypotheses:
                why = "is computed from the patients" if is_computed(name) else "is unknown"
                known = checks.listing(self.given_hypotheses) or "none"
                raise ValueError(
                    f"given holds {name!r}, which {why}. The design's given hypotheses are {known}."
                )
            if not isinstance(by_look, Mapping):
                raise ValueError(
                    f"given must hold the p-values of {name} by look, as in given={example}, not "
                    f"{checks.show(by_look)}."
                )
            its_looks = [look.name for look in self.schedule.looks if name in look.tests]
            for look, value in by_look.items():
                checks.one_of(f"In given, a look that tests {name}", look, its_looks)
                place = self.schedule.names.index(look), self.hypotheses.index(name)
                called = f"The p-value of {name} at the {look} look"
                p[place] = checks.number(called, value, at_least=0, at_most=1)
        return p

    def series(self, values: np.ndarray, looks: Sequence[str]) -> pd.Series:
        """From (intersection, look, hypothesis) to a row for each test at these first looks."""
        return by_intersection(self.settings, values, looks, self.tested)

    @property
    def rate_names(self) -> tuple[str, ...]:
        """The first columns of `Outcomes.rates`, as tables call them."""
        return (*self.hypotheses, "any") if isinstance(self.procedure, Graph) else RATES

    @property
    def names_by_look(self) -> tuple[str, ...]:
        """The columns of `Outcomes.by_look`, as tables call them."""
        return (*self.rate_names[: len(self.hypotheses)], "futility")

    def _columns(self) -> list[int]:
        """Each hypothesis's place among the `counted`. A given one borrows the first."""
        return [self.counted.index(x) if x in self.counted else 0 for x in self.hypotheses]

    def _matrix(self, matrix: Floats) -> Floats:
        matrix = matrix.reshape(-1, *matrix.shape[-2:])
        if self.counted == self.hypotheses:
            return matrix
        looks, count = self.tested.shape
        tests = np.ravel(np.arange(looks)[:, None] * len(self.counted) + self._columns())
        is_counted = np.tile(np.isin(self.hypotheses, self.counted), looks)
        matrix = matrix[:, tests[:, None], tests] * np.outer(is_counted, is_counted)
        tau = self.spending_times(self.placed(np.zeros(len(self.counted))))
        for h in map(self.hypotheses.index, self.given_hypotheses):
            matrix[:, h::count, h::count] = between_looks(tau[:, h])
        return matrix


def _check_names(schedule: Schedule, procedure: AnyProcedure) -> None:
    called = "the graph" if isinstance(procedure, Graph) else "the named procedures"
    for name in schedule.hypotheses:
        if name not in procedure.hypotheses:
            raise ValueError(
                f"The schedule tests {name!r}, which is not a hypothesis of {called}. The "
                f"hypotheses are {checks.listing(procedure.hypotheses)}. Correct the name, or give "
                "a Graph that holds it."
            )
    for name in procedure.hypotheses:
        if name not in schedule.hypotheses:
            raise ValueError(
                f"{name!r} is a hypothesis of {called}, but no look tests it. Add it to the tests "
                "of at least one look."
            )
    for look in schedule.looks:
        for name in look.futility:
            if name not in procedure.hypotheses:
                raise ValueError(
                    f"The look {look.name!r} has a futility bound for {name!r}, which is not a "
                    f"hypothesis of {called}. Correct the name, or remove the bound."
                )
