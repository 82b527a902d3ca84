"""A scenario's large-sample limit: dates, correlations and power without random numbers."""

from copy import deepcopy
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..closed_test.outcomes import BY_LOOK
from ..closed_test.procedure import Procedure, Procedures, as_procedure, by_label
from ..common import checks
from ..common.labels import (
    DEFAULT_PROCEDURE,
    ENDPOINTS,
    OS,
    RATES,
    Floats,
    index_of_tests,
    matrix_by_test,
)
from ..common.readable import Readable
from ..models.effects import EFFECTS, effects_of
from ..models.scenario import Scenario, check_scenario
from ..statistics.excess import excess_notes
from ..trials.schedule import Schedule, check_schedule, last_events
from .boundaries import Boundaries, boundary_table, chance_of_crossing
from .calendar import calendar_of
from .moments import Moments, moments
from .power import Chances, chances_of
from .timing import LimitingLook, limiting_looks, swap_chance, timing_notes

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True, eq=False, repr=False)
class Limit(Readable):
    """What `asymptotics` finds.

    `tests` has each look's date, expected patients and events, the mean `z`, its standard
    deviation `sd` and the log-rank `variance`. `correlation` is the true correlation of the z,
    which sets the power; `estimated_correlation` is the limit of its estimate, which sets the
    levels. They differ only where the arms do.

    >>> import pfsos_lib as pf
    >>> limit = pf.asymptotics(*pf.paper.error_study(model=1, patients=1600))
    >>> print(round(limit.correlation.loc[("PFS", "interim"), ("OS", "final")], 2))
    0.59
    """

    scenario: Scenario
    schedule: Schedule
    tests: pd.DataFrame
    os_fraction: float
    notes: tuple[str, ...]
    _law: Moments
    _timing_notes: tuple[str, ...]
    _swap_chance: float  # of the last look being due before the one before it

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the z."""
        return matrix_by_test(self._law.covariance, self.schedule.names)

    @property
    def correlation(self) -> pd.DataFrame:
        deviation = self.tests["sd"].to_numpy()
        return (self.covariance / np.outer(deviation, deviation)).clip(-1, 1)

    @property
    def estimated_correlation(self) -> pd.DataFrame:
        return matrix_by_test(self._law.estimated_correlation, self.schedule.names)

    def effects(self) -> pd.DataFrame:
        """By (endpoint, look): the true medians, and the hazard ratio that Cox's model finds."""
        rows = [effects_of(self.scenario, e, date) for (e, _), date in self.tests["cutoff"].items()]
        return pd.DataFrame(rows, self.tests.index, EFFECTS)

    def boundaries(self, procedure: Procedure | str = DEFAULT_PROCEDURE) -> Boundaries:
        """The table of `pf.boundaries`, at the expected events and correlations.

        It adds each look's `date`, and the chance that the row's endpoint has crossed one of that
        hypothesis's bounds by then, with no effect (`crossed_null`) and in this scenario
        (`crossed_alternative`). No trial stops for futility in these.
        """
        share = self.scenario.arm_sizes[1] / self.scenario.patients
        matrix = self.estimated_correlation
        table = boundary_table(
            self.schedule, as_procedure(procedure), self._events, matrix.to_numpy(), share
        )
        table.insert(0, "date", [self.tests.loc[row[1:], "cutoff"] for row in table.index])
        table["crossed_null"] = chance_of_crossing(table, 0 * self.tests["z"], matrix)
        table["crossed_alternative"] = chance_of_crossing(table, self.tests["z"], self.covariance)
        return table

    def expected_events(self, endpoint: str, date: float) -> float:
        """The number of this endpoint's events that is expected by a calendar time."""
        checks.one_of("endpoint", endpoint, ENDPOINTS)
        return calendar_of(self.scenario).events(endpoint, checks.number("date", date, at_least=0))

    def rates(self, procedures: Procedures = None, *, follow_futility: bool = True) -> pd.DataFrame:
        """Rejection rates by procedure, as from `Simulation.rates`."""
        chosen = by_label(procedures)
        found = self._chances(list(chosen.values()), follow_futility)
        rates = np.clip([chance @ outcomes.rates() for chance, outcomes in found], 0, 1)
        return pd.DataFrame(rates, pd.Index(chosen, name="procedure"), RATES)

    def rates_by_look(
        self, procedure: Procedure | str, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """The chance of having rejected PFS, rejected OS, or crossed a futility bound."""
        ((chance, outcomes),) = self._chances([as_procedure(procedure)], follow_futility)
        rates = np.clip(np.tensordot(chance, outcomes.by_look(), 1), 0, 1)
        return pd.DataFrame(rates, pd.Index(self.schedule.names, name="look"), BY_LOOK)

    def effort(
        self, procedures: Procedures = None, *, follow_futility: bool = True
    ) -> pd.DataFrame:
        """Expected duration and patients, as from `Simulation.effort`."""
        chosen = by_label(procedures)
        found = self._chances(list(chosen.values()), follow_futility)
        by_look = self.tests[["cutoff", "patients"]].to_numpy()[:: len(ENDPOINTS)]
        expected = [chance @ by_look[outcomes.last_look()] for chance, outcomes in found]
        return pd.DataFrame(expected, pd.Index(chosen, name="procedure"), ["duration", "patients"])

    def plot(self) -> "Picture":
        """Expected events over calendar time, with the looks."""
        from ..display.figures.design import limit_figure

        return limit_figure(self)

    @property
    def _events(self) -> Floats:
        return self.tests["events"].to_numpy().reshape(-1, len(ENDPOINTS))

    def _chances(self, procedures: list[Procedure], follow_futility: bool) -> list[Chances]:
        follow_futility = checks.flag("follow_futility", follow_futility)
        return chances_of(self._law, self.schedule, self._events, procedures, follow_futility)


class BareLimit(NamedTuple):
    """A limit without its tables and notes, which is all that a search needs."""

    looks: list[LimitingLook]
    moments: Moments
    events: Floats  # by look and endpoint


def bare_limit(scenario: Scenario, schedule: Schedule) -> BareLimit:
    calendar = calendar_of(scenario)
    looks = limiting_looks(calendar, schedule)
    cutoffs = np.array([look.time for look in looks])
    events = np.array([[calendar.events(e, cutoff) for e in ENDPOINTS] for cutoff in cutoffs])
    return BareLimit(looks, moments(scenario, cutoffs, [look.driver for look in looks]), events)


def asymptotics(scenario: Scenario, schedule: Schedule) -> Limit:
    """The joint normal law that the statistics approach, by deterministic quadrature.

    >>> import pfsos_lib as pf
    >>> print(asymptotics(*pf.paper.power_study(model=1)).rates(["BON", "EX/LAST"]).round(2))
               pfs    os  either  both  early
    procedure
    BON        0.8  0.81     0.9  0.71    0.0
    EX/LAST    0.8  0.83     0.9  0.72    0.0
    """
    check_scenario(scenario)
    check_schedule(schedule)
    return with_tables(scenario, schedule, bare_limit(scenario, schedule))


def with_tables(scenario: Scenario, schedule: Schedule, bare: BareLimit) -> Limit:
    calendar = calendar_of(scenario)
    looks, law, events = deepcopy(bare)  # a search may keep the original
    cutoffs = np.array([look.time for look in looks])
    columns = {
        "cutoff": np.repeat(cutoffs, 2),
        "patients": np.repeat(scenario.patients * scenario.entry.entered_by(cutoffs), 2),
        "events": events.ravel(),
        "z": law.z,
        "p": ndtr(law.z),
        "sd": np.sqrt(np.diag(law.covariance)),
        "variance": law.variance,
    }
    tests = pd.DataFrame(columns, index=index_of_tests(schedule.names))
    timing = tuple(timing_notes(calendar, schedule, looks, law))
    counts = last_events(schedule, events)
    notes = (*timing, *excess_notes(counts, scenario.arm_sizes[1] / scenario.patients))
    fraction = min(float(events[0, OS]) / schedule.os_events, 1.0)
    return Limit(
        scenario,
        schedule,
        tests,
        fraction,
        notes,
        law,
        timing,
        swap_chance(calendar, looks[-1], law),
    )
