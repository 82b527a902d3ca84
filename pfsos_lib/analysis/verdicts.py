"""What the closed test says of one trial, whether its p-values come from patients or a paper."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import pandas as pd

from ..closed_test.adjusted import adjusted_p_value
from ..closed_test.budget import Budget
from ..closed_test.decisions import (
    Decisions,
    bounds_in_force,
    decisions_of,
    is_consonant,
    passes,
)
from ..closed_test.graph import Graph
from ..closed_test.intersections import GLOBAL
from ..closed_test.levels import (
    Correlation,
    Levels,
    fallback_note,
    impossible_looks,
    levels_of_one,
)
from ..closed_test.procedure import AnyProcedure
from ..common.copies import copied_property
from ..common.labels import Flags, Floats, index_of_tests
from ..design.design import Design
from ..design.layout import Layout
from ..design.notes import design_notes
from ..design.rule import Rule, rule_of
from ..trials.schedule import Schedule
from .reasons import reasons


class Verdicts:
    """Levels and decisions, from the five things that a subclass supplies.

    Arrays are by (look, hypothesis), in the procedure's order. All but `_p` run over the whole
    schedule. The looks to come are projected, which changes nothing before them: a level depends
    only on its own look and the earlier ones.
    """

    schedule: Schedule
    procedure: AnyProcedure

    @property
    def design(self) -> Design:
        raise NotImplementedError

    @property
    def looks(self) -> tuple[str, ...]:
        raise NotImplementedError

    @property
    def _p(self) -> Floats:
        raise NotImplementedError

    @property
    def _events(self) -> Floats:
        raise NotImplementedError

    @property
    def _correlation(self) -> Correlation:
        raise NotImplementedError

    @property
    def interim_only(self) -> bool:
        """Whether a look is still to come."""
        return self.looks != self.schedule.names

    @property
    def spending_times(self) -> pd.Series:
        """By (endpoint, look), for the tests so far. A hypothesis's last look has 1."""
        tau, tested = self._layout.spending_times(self._events), self._layout.tested
        index = index_of_tests(self.looks, self._layout.hypotheses)
        times = pd.Series(tau[self._so_far].ravel(), index, name="spending_time")
        return times[tested[self._so_far].ravel()]

    @copied_property
    def levels(self) -> pd.Series:
        """Nominal levels by (hypothesis, endpoint, look); 0 means no test.

        "hypothesis" is an intersection: "global" for that of all hypotheses, and otherwise its
        members in the procedure's order, as in "OS in high & OS". "endpoint" is the member.
        """
        return self._layout.series(self._levels.nominal, self.looks).rename("level")

    @property
    def inflation(self) -> pd.Series:
        """Each level over the α that its test newly spends; NaN where there is no test."""
        spent = self._layout.series(self._levels.spent, self.looks)
        return (self.levels / spent.where(spent > 0)).rename("inflation")

    @property
    def consonant(self) -> bool:
        """Whether an intersection can be rejected only together with one of its hypotheses."""
        return is_consonant(self._levels.nominal[:, self._so_far], self._budget.members)

    @property
    def global_rejected(self) -> str | None:
        """The look at which the global null hypothesis is rejected, or None."""
        return self._first(self._decisions.fallen[GLOBAL])

    @property
    def rejected(self) -> dict[str, str | None]:
        """For each hypothesis, the look at which it is rejected, or None. See also `pending`."""
        by_hypothesis = zip(self._layout.hypotheses, self._decisions.rejected.T, strict=True)
        return {name: self._first(by_look) for name, by_look in by_hypothesis}

    @property
    def pending(self) -> tuple[str, ...]:
        """The hypotheses that a look still to come can reject."""
        at_best = np.zeros(self._layout.tested.shape)
        at_best[self._so_far] = self._p
        is_open = self._decided(at_best).rejected[-1] & ~self._decisions.rejected[-1]
        return tuple(name for h, name in enumerate(self._layout.hypotheses) if is_open[h])

    @copied_property
    def adjusted_p(self) -> pd.Series:
        """The smallest α at which each hypothesis is rejected, on the looks so far.

        All shares of α are scaled in proportion, and fixed levels are left as they are.
        """

        def budget_at(alphas: Floats) -> Budget:
            return self._budget_at(alphas).first(len(self.looks))

        correlation, names = self._correlation.first(self._p.size), self._layout.hypotheses
        case = self._p, correlation, budget_at, self.procedure.total_alpha
        found = [adjusted_p_value(h, *case) for h in range(len(names))]
        return pd.Series(found, names, name="adjusted p")

    @copied_property
    def steps(self) -> pd.DataFrame:
        """Each test of each intersection: its p-value, level, inflation and outcome."""
        layout, fallen = self._layout, self._decisions.fallen
        levels = self._levels.nominal[:, self._so_far]
        p = np.broadcast_to(self._p, levels.shape)
        # A hypothesis's test by itself is of interest until the whole closed test rejects it.
        settled = np.concatenate([fallen[: -len(layout.hypotheses)], self._decisions.rejected.T])
        settled_before = np.insert(settled[:, :-1], 0, False, axis=1)[..., None]
        outcomes = {
            "no test": levels == 0,
            "not needed": settled_before,
            "no information": np.isnan(p),
            "passes": passes(p, levels),
        }
        outcome = np.select(list(outcomes.values()), list(outcomes), "does not pass")
        columns = {"p": layout.series(p, self.looks), "level": self.levels}
        columns |= {"inflation": self.inflation, "outcome": layout.series(outcome, self.looks)}
        return pd.DataFrame(columns)

    @copied_property
    def deciding_tests(self) -> pd.DataFrame:
        """By hypothesis: the `look` and `p` on which its verdict rests, and the `bound` for that p.

        The bound is the largest of the test's levels that would make the hypothesis significant,
        given the other results, and 0 if none would. So p ≤ bound means significant.
        """
        rows, seen = {}, self._so_far
        for h, name in enumerate(self._layout.hypotheses):
            p, bounds = self._p[:, h], self._bounds_in_force(name)
            passed = passes(p[: len(bounds)], bounds)
            candidates = passed, self._rule.has_alpha[seen, h], self._layout.tested[seen, h]
            look = next((np.flatnonzero(x)[-1] for x in candidates if x.any()), len(p) - 1)
            rows[name] = self.looks[look], p[look], bounds[look]
        index = pd.Index(rows, name="endpoint")
        return pd.DataFrame(list(rows.values()), index, ["look", "p", "bound"])

    @property
    def reasons(self) -> dict[str, str]:
        """The decisions on "global" and on each hypothesis, in plain words."""
        return reasons(self)

    @property
    def _so_far(self) -> slice:
        return slice(len(self.looks))

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self.schedule, self.procedure)

    @cached_property
    def _rule(self) -> Rule:
        return rule_of(self.design, self._events)

    def _budget_at(self, alphas: Floats | None) -> Budget:
        return self._layout.budget(self._events, alphas)

    @cached_property
    def _budget(self) -> Budget:
        return self._budget_at(None)

    @cached_property
    def _levels(self) -> Levels:
        return levels_of_one(self._budget, self._correlation)

    @cached_property
    def _decisions(self) -> Decisions:
        return self._decided(self._p)

    def _decided(self, p: Floats) -> Decisions:
        return decisions_of(p, *self._up_to(len(p)))

    def _bounds_in_force(self, name: str) -> Floats:
        """By look, up to the one at which the hypothesis is rejected."""
        looks = self.looks.index(self.rejected[name] or self.looks[-1]) + 1
        h = self._layout.hypotheses.index(name)
        p = self._p[:looks]
        if isinstance(self.procedure, Graph) and self.rejected[name]:
            # Once one of its p-values is enough, any bound would do at its other looks. Show those
            # for the α that it really has, which the other hypotheses alone decide.
            of_others = np.where(np.arange(p.shape[1]) == h, np.nan, p)
            bounds = bounds_in_force(h, of_others, *self._up_to(looks))
            if passes(p[:, h], bounds).any():
                return bounds
        return bounds_in_force(h, p, *self._up_to(looks))

    def _up_to(self, looks: int) -> tuple[Floats, Flags, Flags]:
        """What a decision needs beside the p-values, for the first so many looks."""
        budget = self._budget
        return self._levels.nominal[:, :looks], budget.members, budget.may_reject[0, :looks]

    def _first(self, by_look: Flags) -> str | None:
        return self.looks[by_look.argmax()] if by_look.any() else None

    def _spending_notes(self) -> Iterator[str]:
        estimate, repair = self._correlation.first(self._p.size)
        for look in np.flatnonzero(impossible_looks(self._budget.first(len(self.looks)), estimate)):
            yield fallback_note(self.looks[look], is_repaired=repair is not None)
        yield from design_notes(self.design, self._events, len(self.looks), self._levels.nominal)
