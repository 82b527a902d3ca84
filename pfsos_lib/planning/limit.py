"""A scenario's large-sample limit: dates, correlations and power without random numbers."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..closed_test.procedure import KINDS, AnyProcedure, Procedures
from ..common import checks
from ..common.copies import copied_property
from ..common.hypotheses import population_of
from ..common.labels import Floats, index_of_tests, matrix_by_test
from ..common.readable import Readable
from ..design.compared import procedure_under, procedures_under
from ..design.design import Design, scenario_and_schedule
from ..design.layout import Given, Layout
from ..design.notes import design_notes
from ..models.cohorts import arm_sizes_in, hypotheses_in
from ..models.effects import EFFECTS, effects_of
from ..models.scenario import Scenario
from ..statistics.excess import excess_notes
from ..trials.arrays import counted, last_events
from ..trials.schedule import Schedule
from .bounds import Boundaries, boundary_table, chance_of_crossing
from .calendar import calendar_of
from .moments import Moments, moments_of
from .power import Chances, Levelled, chances_of, with_levels
from .timing import LimitingLook, limiting_looks, timing_notes

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


class BareLimit(NamedTuple):
    """A limit without its tables and notes, which is all that a search needs."""

    looks: list[LimitingLook]
    moments: Moments
    events: Floats  # by look and counted hypothesis


@dataclass(frozen=True, eq=False, repr=False)
class Limit(Readable):
    """What `asymptotics` finds.

    `correlation` is the true correlation of the z, which sets the power; `estimated_correlation` is
    the limit of its estimate, which sets the levels. They differ only where the arms do.

    Every method takes any procedures. If the limit is that of a `design`, its procedure is the
    default, and a name such as "BON" takes the design's α, weight and spending. Each table is a
    fresh copy, so editing it changes nothing here.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> limit = pf.asymptotics(*pf.paper.error_study(model=1, patients=1600))
    >>> print(round(limit.correlation.loc[("PFS", "interim"), ("OS", "final")], 2))
    0.59
    """

    scenario: Scenario
    schedule: Schedule
    design: Design | None
    _bare: BareLimit

    @copied_property
    def tests(self) -> pd.DataFrame:
        """By (hypothesis, look): the date, the expected patients and events, and the statistic.

        `z` is its mean, `sd` its standard deviation, and `variance` that of the log-rank score.
        `patients` are those of the hypothesis's population.
        """
        looks, moments, events = self._bare
        names = counted(self.schedule)
        cutoffs = np.array([look.time for look in looks])
        sizes = [sum(arm_sizes_in(self.scenario, population_of(name))) for name in names]
        columns = {
            "cutoff": np.repeat(cutoffs, len(names)),
            "patients": np.outer(self.scenario.entry.entered_by(cutoffs), sizes).ravel(),
            "events": events.ravel(),
            "z": moments.z,
            "p": ndtr(moments.z),
            "sd": np.sqrt(np.diag(moments.covariance)),
            "variance": moments.variance,
        }
        return pd.DataFrame(columns, index=index_of_tests(self.schedule.names, names))

    @property
    def os_fraction(self) -> float:
        """The deaths at the first look, as a fraction of the planned total; NaN without one."""
        if "OS" not in self.schedule.totals:
            return np.nan
        deaths = self._bare.events[0, counted(self.schedule).index("OS")]
        return min(float(deaths) / self.schedule.totals["OS"], 1.0)

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """Where a real trial may stray from the limit, and what is unusual about the design."""
        return tuple(self._notes_under(self.design))

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the z."""
        return self._matrix(self._bare.moments.covariance)

    @property
    def correlation(self) -> pd.DataFrame:
        deviation = self.tests["sd"].to_numpy()
        return (self.covariance / np.outer(deviation, deviation)).clip(-1, 1)

    @property
    def estimated_correlation(self) -> pd.DataFrame:
        return self._matrix(self._bare.moments.estimated_correlation)

    def effects(self) -> pd.DataFrame:
        """By (hypothesis, look): the true medians, and the hazard ratio that Cox's model finds."""
        rows = [effects_of(self.scenario, e, date) for (e, _), date in self.tests["cutoff"].items()]
        return pd.DataFrame(rows, self.tests.index, EFFECTS)

    def boundaries(self, procedure: AnyProcedure | str | None = None) -> Boundaries:
        """The table of `pf.boundaries`, at the expected events and correlations.

        Parameters
        ----------
        procedure : Procedure, Graph or str, optional

        Returns
        -------
        Boundaries
            It adds each look's `date`, and the chance that the row's endpoint has crossed one of
            that hypothesis's bounds by then, with no effect (`crossed_null`) and in this scenario
            (`crossed_alternative`). No trial stops for futility in these.
        """
        design = Design(self.schedule, procedure_under(self.design, procedure))
        layout, (looks, moments, events) = Layout(self.schedule, design.procedure), self._bare
        correlation = layout.correlation(
            moments.estimated_correlation, moments.residual_correlation
        )
        table = boundary_table(design, layout.placed(events), correlation, self._share)
        dates = dict(zip(self.schedule.names, (look.time for look in looks), strict=True))
        table.insert(0, "date", [dates[look] for _, _, look in table.index])
        of_null = matrix_by_test(correlation.estimate[0], self.schedule.names, layout.hypotheses)
        table["crossed_null"] = chance_of_crossing(table, pd.Series(0.0, of_null.index), of_null)
        table["crossed_alternative"] = chance_of_crossing(table, self.tests["z"], self.covariance)
        return table

    def expected_events(self, endpoint: str, date: float) -> float:
        """The events that are expected by a calendar time, of "PFS", "OS" or, say, "OS in high"."""
        checks.one_of("endpoint", endpoint, hypotheses_in(self.scenario))
        return calendar_of(self.scenario).events(endpoint, checks.number("date", date, at_least=0))

    def rates(
        self,
        procedures: Procedures = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """The chance of rejecting each hypothesis.

        Parameters
        ----------
        procedures : Procedure, Graph or str, or a list of them, optional
            Graphs and named procedures cannot share a table.
        follow_futility : bool, default True
            Whether a trial stops at a futility bound.
        given : mapping, optional
            The p-values to assume for a graph's given hypotheses, as in ``{"ORR": {"IA1": 0}}``.
            Without any, such a hypothesis is never rejected.

        Returns
        -------
        pandas.DataFrame
            One row for each procedure, with the columns of `Simulation.rates`.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> in_turn = pf.Graph({"PFS": 0.025, "OS": 0}, {"PFS": {"OS": 1}})
        >>> list(pf.asymptotics(*pf.paper.power_study(model=1)).rates(in_turn))
        ['PFS', 'OS', 'any']
        """
        chosen = procedures_under(self.design, procedures)
        rows = [
            dict(zip(layout.rate_names, chances.rates(), strict=False))
            for layout, chances in self._chances(chosen.values(), follow_futility, given)
        ]
        return pd.DataFrame(rows, pd.Index(chosen, name="procedure"))

    def rates_by_look(
        self,
        procedure: AnyProcedure | str | None = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """The chance of having rejected each hypothesis, or crossed a futility bound, by each look.

        The arguments are those of `rates`, for one procedure.
        """
        chosen = procedure_under(self.design, procedure)
        ((layout, (chance, outcomes)),) = self._chances([chosen], follow_futility, given)
        rates = np.clip([chance @ x for x in outcomes.by_look().swapaxes(0, 1)], 0, 1)
        return pd.DataFrame(rates, pd.Index(self.schedule.names, name="look"), layout.names_by_look)

    def effort(
        self,
        procedures: Procedures = None,
        *,
        follow_futility: bool = True,
        given: Given | None = None,
    ) -> pd.DataFrame:
        """Expected duration and patients, if a trial stops once it has nothing more to win.

        The arguments are those of `rates`.
        """
        chosen = procedures_under(self.design, procedures)
        found = self._chances(chosen.values(), follow_futility, given, for_effort=True)
        dates = np.array([look.time for look in self._bare.looks])
        patients = self.scenario.patients * self.scenario.entry.entered_by(dates)
        by_look = np.column_stack([dates, patients])
        expected = [chance @ by_look[outcomes.last_look()] for _, (chance, outcomes) in found]
        return pd.DataFrame(expected, pd.Index(chosen, name="procedure"), ["duration", "patients"])

    def plot(self) -> "Picture":
        """Expected events over calendar time, with the looks."""
        from ..display.figures.design import limit_figure

        return limit_figure(self)

    def _matrix(self, values: Floats) -> pd.DataFrame:
        return matrix_by_test(values.copy(), self.schedule.names, counted(self.schedule))

    @property
    def _share(self) -> float:
        return self.scenario.arm_sizes[1] / self.scenario.patients

    def _chances(
        self,
        procedures: Iterable[AnyProcedure],
        follow_futility: bool,
        given: Given | None,
        **options: Any,
    ) -> Iterator[tuple[Layout, Chances]]:
        options["follow_futility"] = checks.flag("follow_futility", follow_futility)
        for each in self._with_levels(list(procedures)):
            yield each.layout, chances_of(each, self._bare.moments, given, **options)

    def _with_levels(self, procedures: list[AnyProcedure]) -> list[Levelled]:
        """The latest are kept, since a large graph's levels take seconds, and every table asks."""
        known = [x.layout.procedure for x in self._solved]
        if all(x in known for x in procedures):
            return [self._solved[known.index(x)] for x in procedures]
        layouts = [Layout(self.schedule, x) for x in procedures]
        found = list(with_levels(layouts, self._bare.moments, self._bare.events))
        self._solved.extend(found)
        return found

    @cached_property
    def _solved(self) -> deque[Levelled]:
        return deque(maxlen=len(KINDS))

    def _notes_under(self, design: Design | None) -> Iterator[str]:
        looks, moments, events = self._bare
        if design is not None:
            yield from design_notes(design, Layout(self.schedule, design.procedure).placed(events))
        yield from timing_notes(calendar_of(self.scenario), self.schedule, looks, moments)
        if design is None or design.p_value == "normal":
            yield from excess_notes(last_events(self.schedule, events), self._share)


def bare_limit(scenario: Scenario, schedule: Schedule) -> BareLimit:
    calendar = calendar_of(scenario)
    looks = limiting_looks(calendar, schedule)
    cutoffs = np.array([look.time for look in looks])
    names, drivers = counted(schedule), [look.driver for look in looks]
    events = np.array([[calendar.events(name, cutoff) for name in names] for cutoff in cutoffs])
    return BareLimit(looks, moments_of(scenario, names, cutoffs, drivers), events)


def asymptotics(scenario: Scenario | Design, schedule: Schedule | Design | None = None) -> Limit:
    """The joint normal distribution that the statistics approach, by deterministic quadrature.

    Parameters
    ----------
    scenario : Scenario or Design
        A whole design stands for both arguments.
    schedule : Schedule or Design, optional

    Returns
    -------
    Limit
        Its `rates` give the power of any procedure or graph.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> print(asymptotics(*pf.paper.power_study(model=1)).rates(["BON", "EX/LAST"]).round(2))
               pfs    os  either  both  early
    procedure
    BON        0.8  0.81     0.9  0.71    0.0
    EX/LAST    0.8  0.83     0.9  0.72    0.0
    """
    scenario, schedule, design = scenario_and_schedule(scenario, schedule)
    return Limit(scenario, schedule, design, bare_limit(scenario, schedule))
