"""A scenario's large-sample limit: dates, correlations and power without random numbers."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtr

from ..closed_test.decisions import RATES
from ..closed_test.procedure import Procedures, by_label
from ..common.labels import (
    ENDPOINTS,
    OS_FINAL,
    OS_INTERIM,
    PFS_INTERIM,
    index_of_tests,
    matrix_by_test,
)
from ..common.readable import Readable
from ..models.scenario import Scenario, check_scenario
from ..trials.schedule import Schedule, check_schedule
from .calendar import calendar_of
from .moments import Moments, moments
from .power import rejection_rates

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

    @property
    def covariance(self) -> pd.DataFrame:
        """The 4×4 covariance of the z."""
        return matrix_by_test(self._law.covariance)

    @property
    def correlation(self) -> pd.DataFrame:
        deviation = self.tests["sd"].to_numpy()
        return matrix_by_test(np.clip(self._law.covariance / np.outer(deviation, deviation), -1, 1))

    @property
    def estimated_correlation(self) -> pd.DataFrame:
        return matrix_by_test(self._law.estimated_correlation)

    def rates(self, procedures: Procedures = None) -> pd.DataFrame:
        """Rejection rates by procedure, as from `Simulation.rates`."""
        chosen = by_label(procedures)
        rates = rejection_rates(self._law, self.os_fraction, list(chosen.values()))
        return pd.DataFrame(rates, index=pd.Index(chosen, name="procedure"), columns=RATES)

    def plot(self) -> "Picture":
        """Expected events over calendar time, with both looks."""
        from ..display.figures.design import limit_figure

        return limit_figure(self)


def asymptotics(scenario: Scenario, schedule: Schedule) -> Limit:
    """The joint normal law that the four statistics approach, by deterministic quadrature.

    >>> import pfsos_lib as pf
    >>> print(asymptotics(*pf.paper.power_study(model=1)).rates(["BON", "EX/LAST"]).round(2))
               pfs    os  either  both  early
    procedure
    BON        0.8  0.81     0.9  0.71    0.0
    EX/LAST    0.8  0.83     0.9  0.72    0.0
    """
    check_scenario(scenario)
    check_schedule(schedule)
    calendar = calendar_of(scenario)
    interim, final = calendar.dates(schedule)
    drivers = [
        PFS_INTERIM if schedule.interim_date is None else None,
        OS_FINAL if schedule.final_date is None else None,
    ]
    if os_first := final < interim:
        drivers[1] = drivers[0]
    cutoffs = np.array([interim, max(interim, final)])
    law = moments(scenario, cutoffs, drivers)
    events = [calendar.events(endpoint, cutoff) for cutoff in cutoffs for endpoint in ENDPOINTS]
    columns = {
        "cutoff": np.repeat(cutoffs, 2),
        "patients": np.repeat(scenario.patients * scenario._entry.entered_by(cutoffs), 2),
        "events": events,
        "z": law.z,
        "p": ndtr(law.z),
        "sd": np.sqrt(np.diag(law.covariance)),
        "variance": law.variance,
    }
    notes = _order_notes(final - interim, law) if not os_first else [_OS_FIRST]
    tests = pd.DataFrame(columns, index=index_of_tests())
    fraction = min(events[OS_INTERIM] / schedule.os_events, 1.0)
    return Limit(scenario, schedule, tests, fraction, tuple(notes), law)


_OS_FIRST = (
    "The final look is due before the interim one, so both take place on the later date, as in a "
    "simulation."
)


def _order_notes(gap: float, law: Moments) -> Iterable[str]:
    (first, both), (_, second) = law.cutoff_covariance
    spread = np.sqrt(max(first + second - 2 * both, 1e-300))
    if (chance := ndtr(-gap / spread)) >= 0.01:
        yield (
            f"The looks are close: in about {chance:.0%} of trials the final one would be due "
            "before the interim one."
        )
