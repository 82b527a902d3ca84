"""The closed test of one real trial."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..closed_test.adjusted import adjusted_p_value
from ..closed_test.decisions import Decisions, consonance, decide, passes
from ..closed_test.levels import Budget, Levels, newly_spent, nominal_levels
from ..closed_test.procedure import DEFAULT_PROCEDURE, Procedure, as_procedure, budget_of
from ..common import checks
from ..common.labels import ENDPOINTS, OS_INTERIM, Floats, index_of_tests, matrix_by_test
from ..common.readable import Readable
from ..statistics.cut import Look, correlation_of, look_at, on_one_footing, snapshot_differences
from ..trials.schedule import Schedule, check_schedule, cutoff_of
from ..trials.trial import Trial
from . import explanation
from .projection import Projection, project, projected_correlation
from .record import analysis_record, closed_test_record

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Result(Readable):
    """What every analysis of real data has: tests, their correlation, and ways out."""

    trial: Trial
    _looks: dict[str, Look]

    @cached_property
    def tests(self) -> pd.DataFrame:
        """The log-rank tests by (endpoint, look). Where there is no information, z is NaN."""
        rows = []
        for look in self._looks.values():
            when: dict[str, Any] = {"cutoff": look.cutoff}
            if look.data.origin is not None and not np.isnan(look.cutoff):
                when["date"] = pd.Timestamp(look.data.date_text(look.cutoff))
            for test in look.tests:
                numbers = {x: getattr(test, x) for x in ("events", "score", "variance", "z", "p")}
                rows.append({**when, "patients": len(look.data), **numbers})
        labels = [(endpoint, look) for look in self._looks for endpoint in ENDPOINTS]
        return pd.DataFrame(rows, pd.MultiIndex.from_tuples(labels, names=index_of_tests().names))

    @cached_property
    def correlation(self) -> pd.DataFrame:
        """The estimated correlation of the tests."""
        matrix = matrix_by_test(correlation_of(list(self._looks.values())))
        return matrix.set_axis(self.tests.index).set_axis(self.tests.index, axis=1)

    @property
    def notes(self) -> tuple[str, ...]:
        """Everything irregular about this analysis."""
        raise NotImplementedError

    def data(self, look: str) -> Trial:
        """The trial as it was cut for this look."""
        checks.one_of("look", look, self._looks)
        return self._looks[look].data

    def effects(self) -> pd.DataFrame:
        """Medians and hazard ratios with 95% intervals, not adjusted for the design."""
        from .effects import effect_table

        return effect_table(self._looks)

    def to_dict(self) -> dict[str, Any]:
        """Settings, results and versions, ready for `json.dump`."""
        return analysis_record(self)

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write one self-contained HTML page, with figures, settings and versions."""
        from ..common.files import write_text
        from ..display.reports import analysis_page

        write_text(path, analysis_page(self), overwrite)


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """What `analyse` finds. Printed, it explains every test and decision.

    >>> import pfsos_lib as pf
    >>> analysis = pf.analyse(pf.load_gbcs(), pf.Schedule(250, 160), "EX/LAST")
    >>> print(round(analysis.inflation["global", "OS", "final"], 3), analysis.consonant)
    1.118 True
    >>> print(analysis.adjusted_p.round(4).to_dict())
    {'PFS': 0.0206, 'OS': 0.0766}
    """

    schedule: Schedule
    procedure: Procedure
    interim_snapshot: Trial | None
    _differences: tuple[str, ...]

    @property
    def interim_only(self) -> bool:
        return "final" not in self._looks

    @property
    def os_fraction(self) -> float:
        """Deaths at the interim over the number planned, at most 1."""
        return min(self._looks["interim"].tests[OS_INTERIM].events / self.schedule.os_events, 1.0)

    @property
    def levels(self) -> pd.Series:
        """Nominal levels by (hypothesis, endpoint, look); 0 means no test."""
        return self._so_far(self._levels)

    @property
    def inflation(self) -> pd.Series:
        """Each level over the α that its test newly spends; NaN where there is no test."""
        spent = self._so_far(newly_spent(self._budget))
        return (self.levels / spent.where(spent > 0)).rename("inflation")

    @property
    def consonant(self) -> bool:
        """Whether the global null can fall only together with an endpoint."""
        return all(consonance(self._levels)[: 2 if self.interim_only else 3])

    @property
    def rejected(self) -> dict[str, str | None]:
        """For each endpoint, the look at which it is rejected, or None. See also `pending`."""
        made = self._decisions
        os_look = "interim" if made.os_by_interim else "final" if made.os_by_final else None
        return {"PFS": "interim" if made.pfs else None, "OS": os_look}

    @property
    def pending(self) -> tuple[str, ...]:
        """The endpoints that a look still to come can reject."""
        return ("OS",) if self.projection else ()

    @cached_property
    def projection(self) -> Projection | None:
        """While OS is pending: the level, z and hazard ratio that it will roughly need."""
        if not self.interim_only:
            return None
        test = self._looks["interim"].tests[OS_INTERIM]
        own = bool(passes(self._p[OS_INTERIM], self._levels.os_interim))
        return project(test, self.schedule.os_events, self._levels, self._decisions, own)

    @cached_property
    def adjusted_p(self) -> pd.Series:
        """The smallest α at which the procedure rejects each endpoint, on the looks so far."""
        case = self._p, self._matrix, self.os_fraction, self.procedure
        return pd.Series({x: adjusted_p_value(x, *case) for x in ENDPOINTS}, name="adjusted p")

    @property
    def steps(self) -> pd.DataFrame:
        """Each test of the closed procedure: its p-value, level, inflation and outcome."""
        return explanation.steps(self)

    @property
    def reasons(self) -> dict[str, str]:
        """The decision on the global null, PFS and OS, each with its reason in plain words."""
        return explanation.reasons(self)

    @property
    def notes(self) -> tuple[str, ...]:
        return (*explanation.design_notes(self), *self._differences)

    def to_dict(self) -> dict[str, Any]:
        return closed_test_record(self)

    def plot(self, kind: str = "curves") -> "Picture":
        """Draw the Kaplan-Meier "curves", rejection "region", weighting "graph" or "flow" chart."""
        from ..display.figures.analysis import FIGURES

        checks.one_of("kind", kind, FIGURES)
        return FIGURES[kind](self)

    @cached_property
    def _p(self) -> Floats:
        p = self.tests["p"].to_numpy()
        return np.append(p, [np.nan, np.nan]) if self.interim_only else p

    @cached_property
    def _matrix(self) -> Floats:
        matrix = self.correlation.to_numpy()
        return (
            projected_correlation(matrix[0, 1], self.os_fraction) if self.interim_only else matrix
        )

    @cached_property
    def _budget(self) -> Budget:
        return budget_of(self.procedure, self.os_fraction)

    @cached_property
    def _levels(self) -> Levels:
        return nominal_levels(self._budget, self._matrix)

    @cached_property
    def _decisions(self) -> Decisions:
        return decide(self._p, self._levels)

    def _so_far(self, levels: Levels) -> pd.Series:
        series = levels.to_series()
        return series[series.index.isin(self._looks, level="look")]


@dataclass(frozen=True, eq=False, repr=False)
class SnapshotAnalysis(Result):
    """What `analyse_snapshot` finds: `tests` and `correlation`, at the one look "snapshot".

    >>> import pfsos_lib as pf
    >>> pf.analyse_snapshot(pf.load_gbcs()).tests["events"].tolist()
    [299, 171]
    """

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(explanation.snapshot_notes(self))

    def plot(self) -> "Picture":
        """Draw the Kaplan-Meier curves."""
        from ..display.figures.analysis import curves_figure

        return curves_figure(self)


def analyse(
    trial: Trial,
    schedule: Schedule,
    procedure: Procedure | str = DEFAULT_PROCEDURE,
    *,
    interim_only: bool = False,
    interim_snapshot: Trial | None = None,
) -> Analysis:
    """Cut the trial at both looks, and run the closed test of PFS and OS.

    With `interim_only`, the final look is still to come. With an `interim_snapshot`, the interim
    look is taken from that earlier copy of the data, so that it stands as it was. A trial with
    strata gets stratified tests.

    >>> import pfsos_lib as pf
    >>> trial, schedule = pf.load_gbcs(), pf.Schedule(pfs_events=250, os_events=160)
    >>> analyse(trial, schedule, "EX/GS/LAST").rejected
    {'PFS': 'interim', 'OS': None}
    >>> analyse(trial.cut("1990-07-01"), schedule, interim_only=True).pending
    ('OS',)
    """
    _check_trial("trial", trial)
    check_schedule(schedule)
    procedure = as_procedure(procedure)
    earlier, later = trial, trial
    if interim_snapshot is not None:
        _check_trial("interim_snapshot", interim_snapshot)
        if interim_only:
            raise ValueError("With interim_only, pass the interim data as trial, and no snapshot.")
        earlier, later = on_one_footing(interim_snapshot, trial)

    interim = look_at(earlier, cutoff_of(earlier, schedule, "interim"))
    if not len(interim.data):
        raise ValueError(
            f"No patient has entered by the interim cutoff, {earlier.date_text(interim.cutoff)}. "
            "Check interim_date."
        )
    looks = {"interim": interim}
    if not interim_only:
        cutoff = cutoff_of(later, schedule, "final")
        if cutoff < interim.cutoff - later._tolerance(cutoff):
            raise ValueError(
                f"The final look ({later.date_text(cutoff)}) would come before the interim look "
                f"({earlier.date_text(interim.cutoff)}). Raise os_events, lower pfs_events, or "
                "correct the dates."
            )
        looks["final"] = look_at(later, cutoff)
    differences = () if interim_snapshot is None else tuple(snapshot_differences(interim, later))
    return Analysis(trial, looks, schedule, procedure, interim_snapshot, differences)


def analyse_snapshot(trial: Trial) -> SnapshotAnalysis:
    """Both tests and their correlation on the data as it stands. It needs no entry times.

    >>> import pfsos_lib as pf
    >>> print(analyse_snapshot(pf.load_gbcs()).correlation.iloc[0, 1].round(2))
    0.67
    """
    _check_trial("trial", trial)
    return SnapshotAnalysis(trial, {"snapshot": look_at(trial, None)})


def _check_trial(name: str, trial: Trial) -> None:
    checks.instance(name, trial, Trial, "use read_trial on a file or DataFrame")
    if not len(trial):
        raise ValueError(f"{name} has no patients. Was it cut before the first entry?")
