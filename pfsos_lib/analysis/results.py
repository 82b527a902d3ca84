"""What the analysis of a real trial finds."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.adjusted import adjusted_p_value
from ..closed_test.budget import Budget
from ..closed_test.decisions import Decisions, bounds_in_force, decide, passes
from ..closed_test.levels import Levels, fallback_note, falls_back, is_consonant, levels_of_one
from ..closed_test.outcomes import unpromising
from ..closed_test.procedure import Procedure, budget_of
from ..common import checks
from ..common.copies import copied_property
from ..common.files import check_writable, write_text
from ..common.labels import (
    ENDPOINTS,
    OS,
    P_VALUES,
    Flags,
    Floats,
    index_of_tests,
    matrix_by_test,
)
from ..common.readable import Readable
from ..design.design import Design
from ..design.notes import design_notes
from ..design.rule import Rule, rule_of
from ..statistics.correlation import estimate_correlation
from ..statistics.cut import Cut, residual_products
from ..statistics.excess import excess_notes
from ..trials.arrays import last_events, setting_by_test, spending_times, tested_at
from ..trials.schedule import Schedule
from ..trials.trial import Trial
from .intervals import repeated_intervals
from .notes import data_notes, other_p_value_notes, reading_cautions, under_running_notes
from .projection import Projection, projected_correlation, projected_events, projection_table
from .reasons import old_evidence_notes, reasons
from .record import analysis_record, closed_test_record

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Result(Readable):
    """What every analysis of real data has: tests, their correlation, and ways out."""

    trial: Trial
    _cuts: dict[str, Cut]

    @property
    def looks(self) -> tuple[str, ...]:
        """The names of the looks that have taken place."""
        return tuple(self._cuts)

    @property
    def p_value(self) -> str:
        """Which kind of p-values the tests have: "normal" or "permutation".

        The p-values themselves are `tests["p"]`.
        """
        return self._cuts[self.looks[0]].tests["PFS"].p_value

    @copied_property
    def tests(self) -> pd.DataFrame:
        """The log-rank tests by (endpoint, look). Where there is no information, z is NaN."""
        rows = []
        for cut in self._cuts.values():
            when: dict[str, Any] = {"cutoff": cut.cutoff}
            if cut.data.origin is not None and not np.isnan(cut.cutoff):
                when["date"] = pd.Timestamp(cut.data.date_text(cut.cutoff))
            for test in cut.tests.values():
                numbers = {x: getattr(test, x) for x in ("events", "score", "variance", "z", "p")}
                rows.append({**when, "patients": len(cut.data), **numbers})
        return pd.DataFrame(rows, index_of_tests(self.looks))

    @copied_property
    def correlation(self) -> pd.DataFrame:
        """The estimated correlation of the tests."""
        variance = self.tests["variance"].to_numpy().reshape(len(self.looks), -1)
        products = residual_products(list(self._cuts.values()))
        return matrix_by_test(estimate_correlation(variance, products), self.looks)

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything irregular about this analysis."""
        raise NotImplementedError

    def data(self, look: str) -> Trial:
        """The trial as it was cut for this look."""
        checks.one_of("look", look, self._cuts)
        return self._cuts[look].data

    def effects(self) -> pd.DataFrame:
        """Medians and hazard ratios with 95% intervals, not adjusted for the design."""
        return self._effects

    def to_dict(self) -> dict[str, Any]:
        """Settings, results and versions, ready for `json.dump`."""
        return analysis_record(self)

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write one self-contained HTML page, with figures and settings, and return its path."""
        from ..display.reports import analysis_page

        check_writable(path, overwrite)
        write_text(path, analysis_page(self), overwrite)
        return Path(path)

    @copied_property
    def _effects(self) -> pd.DataFrame:
        from .effects import effect_table

        return effect_table(self._cuts)

    def _excess_notes(self, events: Mapping[str, float]) -> Iterator[str]:
        if self.p_value == "normal":
            yield from excess_notes(events, float(self.data(self.looks[-1]).arm.mean()))


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """What `analyse` finds. Printed, it explains every test and decision.

    >>> import pfsos_lib as pf
    >>> analysis = pf.analyse(pf.load_gbcs(), pf.Schedule(250, 160), "EX/LAST")
    >>> print(round(analysis.inflation["global", "OS", "final"], 3), analysis.consonant)
    1.118 True
    >>> print(analysis.deciding_tests.round(4))
                 look       p  bound
    endpoint
    PFS       interim  0.0041  0.005
    OS          final  0.0766  0.025
    >>> print(analysis.adjusted_p.round(4).to_dict())
    {'PFS': 0.0206, 'OS': 0.0766}
    """

    schedule: Schedule
    procedure: Procedure
    _design: Design
    _snapshots: Mapping[str, Trial]
    _look_notes: tuple[str, ...]

    @property
    def snapshots(self) -> dict[str, Trial]:
        """By look, the data as it was then, where that was given."""
        return dict(self._snapshots)

    @cached_property
    def design(self) -> Design:
        """The design that was given, or one made of the arguments of `analyse`."""
        return replace(self._design, schedule=self.schedule, procedure=self.procedure)

    @property
    def interim_only(self) -> bool:
        """Whether a look is still to come."""
        return self.looks != self.schedule.names

    @property
    def interim_snapshot(self) -> Trial | None:
        """The snapshot of the first look, if there is one."""
        return self.snapshots.get(self.looks[0])

    @property
    def os_fraction(self) -> float:
        """Deaths at the first look over the number planned, at most 1."""
        return min(float(self._events[0, OS]) / self.schedule.totals["OS"], 1.0)

    @property
    def spending_times(self) -> pd.Series:
        """By (endpoint, look), for the tests so far. An endpoint's last look has 1."""
        tau, tested = (x[: len(self.looks)].ravel() for x in (self._tau, self._tested))
        return pd.Series(tau, self.tests.index, name="spending_time")[tested]

    @property
    def levels(self) -> pd.Series:
        """Nominal levels by (hypothesis, endpoint, look); 0 means no test."""
        return self._levels.to_series(self.looks, self._tested)

    @property
    def inflation(self) -> pd.Series:
        """Each level over the α that its test newly spends; NaN where there is no test."""
        spent = Levels(self._budget.in_global, self._budget.own).to_series(self.looks, self._tested)
        return (self.levels / spent.where(spent > 0)).rename("inflation")

    @property
    def consonant(self) -> bool:
        """Whether the global null can be rejected only together with an endpoint."""
        return bool(is_consonant(self._levels)[: len(self.looks)].all())

    @property
    def global_rejected(self) -> str | None:
        """The look at which the global null hypothesis is rejected, or None."""
        return self._first(self._decisions.global_null)

    @property
    def rejected(self) -> dict[str, str | None]:
        """For each endpoint, the look at which it is rejected, or None. See also `pending`."""
        return {x: self._first(self._decisions.rejected[:, e]) for e, x in enumerate(ENDPOINTS)}

    @property
    def pending(self) -> tuple[str, ...]:
        """The endpoints that a look still to come can reject."""
        at_best = np.zeros(self._tested.shape)
        at_best[: len(self.looks)] = self._by_test("p")
        possible = decide(at_best, self._levels, self._budget.may_reject).rejected[-1]
        return tuple(x for e, x in enumerate(ENDPOINTS) if possible[e] and not self.rejected[x])

    @copied_property
    def projections(self) -> pd.DataFrame:
        """For the tests to come of pending endpoints: roughly what each will need."""
        variance = self._by_test("variance")[-1]
        table = projection_table(
            self.schedule, self._events, variance, self._levels, self._decisions
        )
        return table[table.index.isin(self.pending, level="endpoint")]

    @property
    def projection(self) -> Projection | None:
        """While OS is pending: the level, z and hazard ratio projected for its last test."""
        rows = [row for row in self.projections.itertuples() if row.Index[0] == "OS"]
        return Projection(*rows[-1][2:]) if rows else None

    @copied_property
    def futility(self) -> pd.DataFrame:
        """By (endpoint, look), each `bound`, the `hazard_ratio` exp(U/V), and `crossed`."""
        bound = setting_by_test(self.schedule, "futility", ENDPOINTS)[: len(self.looks)]
        z, variance = self._by_test("z"), self._by_test("variance")
        columns = {
            "bound": bound,
            "hazard_ratio": np.exp(z / np.sqrt(variance)),
            "crossed": unpromising(z, variance, bound) & ~self._decisions.rejected,
        }
        table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, self.tests.index)
        return table.dropna(subset="bound")

    @copied_property
    def adjusted_p(self) -> pd.Series:
        """The smallest α at which the procedure rejects each endpoint, on the looks so far."""

        def budget_at(alphas: Floats) -> Budget:
            return budget_of(self.procedure, self._tested, self._tau, alphas).first(len(self.looks))

        case = self._by_test("p"), self.correlation.to_numpy(), budget_at, self.procedure.alpha
        found = [adjusted_p_value(e, *case) for e in range(len(ENDPOINTS))]
        return pd.Series(found, ENDPOINTS, name="adjusted p")

    @copied_property
    def steps(self) -> pd.DataFrame:
        """Each test of the closed procedure: its p-value, level, inflation and outcome."""
        settled = {"global": self.global_rejected, **self.rejected}
        rows, p_values = [], self.tests["p"].to_dict()
        for (hypothesis, endpoint, look), level in self.levels.items():
            p = p_values[endpoint, look]
            if level == 0:
                outcome = "no test"
            elif settled[hypothesis] in self.looks[: self.looks.index(look)]:
                outcome = "not needed"
            elif np.isnan(p):
                outcome = "no information"
            else:
                outcome = "passes" if passes(p, level) else "does not pass"
            rows.append((p, level, outcome))
        table = pd.DataFrame(rows, self.levels.index, ["p", "level", "outcome"])
        table.insert(2, "inflation", self.inflation)
        return table

    @copied_property
    def deciding_tests(self) -> pd.DataFrame:
        """By endpoint: the `look` and `p` on which its verdict rests, and the `bound` for that p.

        The bound is the larger of the test's two levels that would make the endpoint significant,
        given all other results, and 0 if neither would. So p ≤ bound means significant.
        """
        rows = {}
        for e, endpoint in enumerate(ENDPOINTS):
            p, bounds = self._by_test("p")[:, e], self._bounds_in_force(endpoint)
            passed = passes(p[: len(bounds)], bounds)
            candidates = passed, self._rule.has_alpha[: len(p), e], self._tested[: len(p), e]
            look = next((np.flatnonzero(x)[-1] for x in candidates if x.any()), len(p) - 1)
            rows[endpoint] = self.looks[look], p[look], bounds[look]
        index = pd.Index(rows, name="endpoint")
        return pd.DataFrame(list(rows.values()), index, ["look", "p", "bound"])

    @property
    def reasons(self) -> dict[str, str]:
        """The decisions on "global", "PFS" and "OS" in plain words; on "futility" if it arises."""
        return reasons(self)

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            *reading_cautions(self.trial, self.snapshots),
            *other_p_value_notes(self, self._with_other_p_values),
            *old_evidence_notes(self),
            *data_notes(self._cuts),
            *self._excess_notes(last_events(self.schedule, self._events)),
            *self._spending_notes(),
            *self._look_notes,
            *under_running_notes(self),
        )

    def repeated_intervals(self) -> pd.DataFrame:
        """By (endpoint, look): Cox's hazard ratio, in an interval that allows for the looks.

        Its `confidence` is 1 − 2·(the level of the endpoint's own test). All of one endpoint's
        intervals together miss its hazard ratio with a chance of at most twice the α of that test,
        in large trials with proportional hazards. A look that spends nothing gives 0 to infinity.
        """
        return repeated_intervals(self)

    def to_dict(self) -> dict[str, Any]:
        return closed_test_record(self)

    def plot(self, kind: str = "curves") -> "Picture":
        """Draw the Kaplan-Meier "curves", each z against its "bounds", the rejection "region",
        the weighting "graph" or the "flow" chart."""
        from ..display.figures.analysis import FIGURES

        checks.one_of("kind", kind, FIGURES)
        return FIGURES[kind](self)

    @cached_property
    def _with_other_p_values(self) -> "Analysis":
        (kind,) = set(P_VALUES) - {self.p_value}
        cuts = {
            name: cut._replace(tests={x: replace(cut.tests[x], p_value=kind) for x in cut.tests})
            for name, cut in self._cuts.items()
        }
        other = replace(self, _cuts=cuts)
        vars(other)["_levels"] = self._levels  # which are slow, and the same
        return other

    # The arrays below run over all of the schedule's looks. Those to come are projected, which
    # changes nothing before them: a level depends only on its own look and the earlier ones.

    @cached_property
    def _tested(self) -> Flags:
        return tested_at(self.schedule, ENDPOINTS)

    @cached_property
    def _events(self) -> Floats:
        return projected_events(self.schedule, self._by_test("events"), self._cuts[self.looks[-1]])

    @cached_property
    def _tau(self) -> Floats:
        return spending_times(self.schedule, ENDPOINTS, self._events, self.procedure.spending_time)

    @cached_property
    def _budget(self) -> Budget:
        return budget_of(self.procedure, self._tested, self._tau)

    @cached_property
    def _rule(self) -> Rule:
        return rule_of(self.design, self._events)

    @cached_property
    def _levels(self) -> Levels:
        matrix = projected_correlation(self.correlation.to_numpy(), self._events)
        return levels_of_one(self._budget, matrix)

    @cached_property
    def _decisions(self) -> Decisions:
        so_far = slice(len(self.looks))
        levels = Levels(*(x[so_far] for x in self._levels))
        return decide(self._by_test("p"), levels, self._budget.may_reject[so_far])

    def _bounds_in_force(self, endpoint: str) -> Floats:
        """By look, up to the one at which the endpoint is rejected."""
        so_far = slice(self.looks.index(self.rejected[endpoint] or self.looks[-1]) + 1)
        levels = Levels(*(x[so_far] for x in self._levels))
        bounds = bounds_in_force(self._by_test("p")[so_far], levels, self._rule.may_reject[so_far])
        return bounds[:, ENDPOINTS.index(endpoint)]

    def _by_test(self, column: str) -> Floats:
        return self.tests[column].to_numpy(float).reshape(-1, len(ENDPOINTS))

    def _first(self, by_look: Flags) -> str | None:
        return self.looks[by_look.argmax()] if by_look.any() else None

    def _spending_notes(self) -> Iterator[str]:
        count = len(self.looks)
        budget = self._budget.first(count).for_cases(1)
        for look in np.flatnonzero(falls_back(budget, self.correlation.to_numpy()[None])):
            yield fallback_note(self.looks[look])
        yield from design_notes(self.design, self._events, count)


@dataclass(frozen=True, eq=False, repr=False)
class SnapshotAnalysis(Result):
    """What `analyse_snapshot` finds: `tests` and `correlation`, at the one look "snapshot".

    >>> import pfsos_lib as pf
    >>> pf.analyse_snapshot(pf.load_gbcs()).tests["events"].tolist()
    [299, 171]
    """

    @property
    def notes(self) -> tuple[str, ...]:
        no_cut = "The trial has no entry times, so no event-driven cut exists."
        return (
            *reading_cautions(self.trial, {}),
            *([no_cut] if self.trial.entry is None else []),
            "These p-values are not adjusted for two endpoints or for earlier looks.",
            *data_notes(self._cuts),
            *self._excess_notes(dict(zip(ENDPOINTS, self.tests["events"], strict=True))),
        )

    def plot(self) -> "Picture":
        """Draw the Kaplan-Meier curves."""
        from ..display.figures.survival import curves_figure

        return curves_figure(self)
