"""What the analysis of a real trial finds."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.levels import Correlation
from ..closed_test.outcomes import crosses_futility
from ..closed_test.procedure import AnyProcedure
from ..common import checks
from ..common.copies import copied_property
from ..common.files import check_writable, write_text
from ..common.labels import P_VALUES, Floats, index_of_tests, matrix_by_test
from ..common.readable import Readable
from ..design.design import Design
from ..design.layout import Given
from ..statistics.correlation import estimate_correlation, residual_correlation
from ..statistics.cut import Cut, residual_products
from ..statistics.excess import excess_notes
from ..trials.arrays import last_events, setting_by_test
from ..trials.schedule import Schedule
from ..trials.trial import Trial, patients_of
from .intervals import repeated_intervals
from .notes import (
    data_notes,
    other_p_value_notes,
    population_notes,
    reading_cautions,
    under_running_notes,
)
from .projection import Projection, projected_correlation, projected_events, projection_table
from .reasons import futility_reason, old_evidence_notes, reasons
from .record import analysis_record, closed_test_record
from .verdicts import Verdicts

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
        return self._cuts[self.looks[0]].tests[self._counted[0]].p_value

    @copied_property
    def tests(self) -> pd.DataFrame:
        """The log-rank tests by (endpoint, look). Where there is no information, z is NaN."""
        rows = []
        for cut in self._cuts.values():
            when: dict[str, Any] = {"cutoff": cut.cutoff}
            if cut.data.origin is not None and not np.isnan(cut.cutoff):
                when["date"] = pd.Timestamp(cut.data.date_text(cut.cutoff))
            for name, test in cut.tests.items():
                patients = len(patients_of(cut.data, name))
                numbers = {x: getattr(test, x) for x in ("events", "score", "variance", "z", "p")}
                rows.append({**when, "patients": patients, **numbers})
        return pd.DataFrame(rows, index_of_tests(self.looks, self._counted))

    @copied_property
    def correlation(self) -> pd.DataFrame:
        """The estimated correlation of the tests."""
        matrix = estimate_correlation(self._by_test("variance"), self._products)
        return matrix_by_test(matrix, self.looks, self._counted)

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything irregular about this analysis."""
        raise NotImplementedError

    def data(self, look: str) -> Trial:
        """The trial as it was cut for this look.

        Parameters
        ----------
        look : str
            One of the `looks`.

        Returns
        -------
        Trial
        """
        checks.one_of("look", look, self._cuts)
        return self._cuts[look].data

    def effects(self) -> pd.DataFrame:
        """Medians and hazard ratios with 95% intervals, not adjusted for the design.

        Returns
        -------
        pandas.DataFrame
            By (endpoint, look, quantity): `estimate`, `lower` and `upper`. A hypothesis about a
            population has the estimates of its patients.
        """
        return self._effects

    def to_dict(self) -> dict[str, Any]:
        """Settings, results and versions, ready for `json.dump`."""
        return analysis_record(self)

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write one self-contained HTML page, whose first printed page is for a committee.

        Parameters
        ----------
        path : str or path
        overwrite : bool, default False
            Whether a file that exists may be replaced.

        Returns
        -------
        pathlib.Path
            Of the page.
        """
        from ..display.reports import analysis_page

        check_writable(path, overwrite)
        write_text(path, analysis_page(self), overwrite)
        return Path(path)

    @copied_property
    def _effects(self) -> pd.DataFrame:
        from .effects import effect_table

        return effect_table(self._cuts)

    @property
    def _counted(self) -> tuple[str, ...]:
        """The hypotheses that have a log-rank test at each look."""
        return tuple(self._cuts[self.looks[0]].tests)

    @cached_property
    def _products(self) -> Floats:
        return residual_products(list(self._cuts.values()))

    def _by_test(self, attribute: str) -> Floats:
        """By look and counted hypothesis."""
        by_look = (cut.tests.values() for cut in self._cuts.values())
        return np.array([[getattr(test, attribute) for test in tests] for tests in by_look], float)

    def _excess_notes(self, events: Mapping[str, float]) -> Iterator[str]:
        if self.p_value == "normal":
            arms = {name: patients_of(self.data(self.looks[-1]), name).arm for name in events}
            shares = {name: arm.sum() / max(len(arm), 1) for name, arm in arms.items()}
            yield from excess_notes(events, shares)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result, Verdicts):
    """What `analyse` finds. Printed, it explains every test and decision.

    Examples
    --------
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
    procedure: AnyProcedure
    _design: Design
    _snapshots: Mapping[str, Trial]
    _look_notes: tuple[str, ...]
    _given: Given

    @property
    def snapshots(self) -> dict[str, Trial]:
        """By look, the data as it was then, where that was given."""
        return dict(self._snapshots)

    @cached_property
    def design(self) -> Design:
        """The design that was given, or one made of the arguments of `analyse`."""
        return replace(self._design, schedule=self.schedule, procedure=self.procedure)

    @property
    def given(self) -> dict[str, dict[str, float]]:
        """The p-values that were supplied, by hypothesis and look."""
        return {name: dict(by_look) for name, by_look in self._given.items()}

    @property
    def interim_snapshot(self) -> Trial | None:
        """The snapshot of the first look, if there is one."""
        return self.snapshots.get(self.looks[0])

    @property
    def os_fraction(self) -> float:
        """Deaths at the first look over the number planned, at most 1; NaN if OS is not tested."""
        if "OS" not in self.schedule.totals:
            return np.nan
        deaths = self._cuts[self.looks[0]].tests["OS"].events
        return min(deaths / self.schedule.totals["OS"], 1.0)

    @copied_property
    def projections(self) -> pd.DataFrame:
        """For the tests to come of pending hypotheses: roughly what each will need."""
        variance = self._layout.placed(self._by_test("variance"))[-1]
        table = projection_table(
            self._layout, self._events, variance, self._levels.nominal, self._decisions.fallen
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
        names = self._layout.hypotheses
        bound = setting_by_test(self.schedule, "futility", names)[self._so_far]
        z, variance = (self._layout.placed(self._by_test(x)) for x in ("z", "variance"))
        columns = {
            "bound": bound,
            "hazard_ratio": np.exp(z / np.sqrt(variance)),
            "crossed": crosses_futility(z, variance, bound) & ~self._decisions.rejected,
        }
        index = index_of_tests(self.looks, names)
        table = pd.DataFrame({name: x.ravel() for name, x in columns.items()}, index)
        return table.dropna(subset="bound")

    @property
    def reasons(self) -> dict[str, str]:
        """The decisions on "global" and each hypothesis in words; on "futility" if it arises."""
        return reasons(self, self.projections) | futility_reason(self.futility)

    @property
    def notes(self) -> tuple[str, ...]:
        return (
            *reading_cautions(self.trial, self.snapshots),
            *other_p_value_notes(self, self._with_other_p_values),
            *old_evidence_notes(self),
            *population_notes(self._cuts),
            *data_notes(self._cuts),
            *self._excess_notes(last_events(self.schedule, self._counted_events)),
            *self._spending_notes(),
            *self._look_notes,
            *under_running_notes(self),
        )

    def repeated_intervals(self) -> pd.DataFrame:
        """Cox's hazard ratios, in intervals that allow for the looks.

        All of one hypothesis's intervals together miss its hazard ratio with a chance of at most
        twice the α of its elementary test, in large trials with proportional hazards. They do not
        allow for the other hypotheses. A look that spends nothing gives 0 to infinity.

        Returns
        -------
        pandas.DataFrame
            By (endpoint, look), for the log-rank tests so far: `estimate`, `lower`, `upper`, and
            `confidence`, which is 1 − 2·(the level in the hypothesis's elementary test).
        """
        return repeated_intervals(self)

    def to_dict(self) -> dict[str, Any]:
        return closed_test_record(self)

    def plot(self, kind: str = "curves") -> "Picture":
        """Draw the analysis.

        Parameters
        ----------
        kind : {"curves", "bounds", "graph", "region", "flow"}, default "curves"
            The Kaplan-Meier curves, each z against its bounds, or how α moved through the graph.
            A named procedure also has its rejection region and its flow chart.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..display.figures.analysis import analysis_figure

        return analysis_figure(self, kind)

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

    @cached_property
    def _p(self) -> Floats:
        computed = self._layout.placed(self._by_test("p"))
        return np.fmin(computed, self._layout.given_p(self._given)[self._so_far])

    @cached_property
    def _counted_events(self) -> Floats:
        """By look, for all that the schedule counts: those seen, and then those expected."""
        return projected_events(self.schedule, self._by_test("events"), self._cuts[self.looks[-1]])

    @cached_property
    def _events(self) -> Floats:
        return self._layout.placed(self._counted_events)

    @cached_property
    def _correlation(self) -> Correlation:
        so_far = self.correlation.to_numpy(), residual_correlation(self._products)
        return self._layout.correlation(
            *(projected_correlation(matrix, self._counted_events) for matrix in so_far)
        )


@dataclass(frozen=True, eq=False, repr=False)
class SnapshotAnalysis(Result):
    """What `analyse_snapshot` finds: `tests` and `correlation`, at the one look "snapshot".

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> pf.analyse_snapshot(pf.load_gbcs()).tests["events"].tolist()
    [299, 171]
    """

    @property
    def notes(self) -> tuple[str, ...]:
        no_cut = "The trial has no entry times, so no event-driven cut exists."
        several = "several hypotheses" if self.trial.populations else "two endpoints"
        return (
            *reading_cautions(self.trial, {}),
            *([no_cut] if self.trial.entry is None else []),
            f"These p-values are not adjusted for {several} or for earlier looks.",
            *population_notes(self._cuts),
            *data_notes(self._cuts),
            *self._excess_notes(dict(zip(self._counted, self.tests["events"], strict=True))),
        )

    def plot(self) -> "Picture":
        """Draw the Kaplan-Meier curves."""
        from ..display.figures.survival import curves_figure

        return curves_figure(self)
