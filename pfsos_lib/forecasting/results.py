"""What a forecast says: dates, and for those who may see the arms, the power."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..analysis.analyse import checked_given
from ..closed_test.outcomes import outcomes_of
from ..closed_test.procedure import AnyProcedure
from ..common import checks
from ..common.files import check_writable, write_text
from ..common.labels import Counts, Floats
from ..common.readable import Readable
from ..design.compared import procedure_under
from ..design.design import Design
from ..design.layout import Given, Layout
from ..models.scenario import Scenario
from ..simulation.batch import Summary
from ..simulation.deciding import futility_crossed, rejections_in
from ..trials.schedule import Schedule
from ..trials.trial import Trial, event_count
from .standing import Standing

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_BOUNDS = ("lower", "median", "upper")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Forecast(Readable):
    """What `forecast` finds. Times are on the scale of the trial's `entry`.

    Attributes
    ----------
    trial : Trial
        The data so far, without the arms if the forecast is blinded.
    schedule : Schedule
        The looks.
    design : Design or None
        The design, if one was given.
    scenario : Scenario or None
        Where the hazards came from, if they were not fitted.
    patients : int
        How many will have entered in the end.
    seed : int
        With it, the same draws come again.
    past : mapping
        The cutoffs of the looks that are already past.
    notes : tuple of str
        What to check about the data and the settings.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> so_far = pf.load_gbcs().cut("1989-12-31")
    >>> result = pf.forecast(so_far, pf.Schedule(150, 160), seed=1)
    >>> list(result.past), list(result.dates().index)
    (['interim'], ['final'])
    """

    trial: Trial
    schedule: Schedule
    design: Design | None
    scenario: Scenario | None
    patients: int
    seed: int
    past: Mapping[str, float]
    notes: tuple[str, ...]
    _standing: Standing
    _cutoffs: Floats  # by (draw, look to come)
    _more_events: Counts
    _event_dates: Mapping[str, Floats]  # by hypothesis: those of so many more, with a row a draw
    _summary: Summary | None
    _given: Given

    @property
    def blinded(self) -> bool:
        return self.trial.blinded

    @property
    def today(self) -> float:
        """The end of the data."""
        return self._standing.today

    @property
    def lost_after(self) -> float:
        """The silence after which a living patient counts as lost."""
        return self._standing.lost_after

    @property
    def alive_today(self) -> bool:
        """Whether the patients who are followed are taken to have lived until today."""
        return self._standing.alive_today

    @property
    def progression_free_today(self) -> bool:
        """Whether, beyond that, PFS is taken to be known until today, and not to the last scan."""
        return self._standing.free_today

    @property
    def draws(self) -> int:
        return len(self._cutoffs)

    @property
    def standing(self) -> pd.Series:
        """How many patients are in each state today. Those who are followed are continued."""
        now, died = self._standing, self.trial.os_event
        states = {
            "followed, progression-free": now.scanned,
            "followed, progressed": now.followed & now.progressed,
            "followed, state unknown": now.followed & ~now.progressed & ~now.scanned,
            "lost": now.lost,
            "dead": died,
        }
        counts = {state: int(who.sum()) for state, who in states.items()}
        return pd.Series(counts | {"still to enter": self.patients - len(died)}, name="patients")

    @property
    def cutoffs(self) -> pd.DataFrame:
        """Each draw's cutoffs, with a column for each look to come. Infinite is never."""
        looks = pd.Index(self.schedule.names[len(self.past) :], name="look")
        return pd.DataFrame(self._on_calendar(self._cutoffs), columns=looks)

    @property
    def never_reached(self) -> pd.Series:
        """By look to come, the chance that it never takes place, because events run out."""
        return np.isinf(self.cutoffs).mean().rename("never reached")

    def dates(self, confidence: float = 0.9, *, as_dates: bool = False) -> pd.DataFrame:
        """When each look still to come will take place.

        Parameters
        ----------
        confidence : float, default 0.9
            The chance that the date lies between `lower` and `upper`.
        as_dates : bool, default False
            Whether to give dates and not numbers. That needs a trial with dates.

        Returns
        -------
        DataFrame
            By look: `lower`, `median` and `upper`. A value is infinite, or NaT, if so many draws
            never reach the target; `never_reached` has that chance.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> result = pf.forecast(pf.load_gbcs().cut("1989-12-31"), pf.Schedule(150, 160), seed=1)
        >>> result.dates(as_dates=True).loc["final", "median"].year
        1990
        """
        table = _interval(self.cutoffs, confidence)
        if not checks.flag("as_dates", as_dates):
            return table
        if self.trial.origin is None:
            raise ValueError("This trial's entry times are plain numbers. Leave out as_dates=.")
        # Whole seconds, because a far tail can lie beyond the years that nanoseconds can count.
        days = table.where(np.isfinite(table)).to_numpy().astype("timedelta64[D]")
        dates = (np.datetime64(self.trial.origin) + days).astype("datetime64[s]")
        return pd.DataFrame(dates, table.index, table.columns)

    def event_dates(self, hypothesis: str, confidence: float = 0.9) -> pd.DataFrame:
        """When the events of one hypothesis will reach each of a range of counts.

        Parameters
        ----------
        hypothesis : str
            Such as "OS" or "PFS in high".
        confidence : float, default 0.9
            As in `dates`.

        Returns
        -------
        DataFrame
            By number of events: `lower`, `median` and `upper`. This is the fan of the figure.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> result = pf.forecast(pf.load_gbcs().cut("1989-12-31"), pf.Schedule(150, 160), seed=1)
        >>> result.event_dates("OS")["median"].is_monotonic_increasing
        True
        """
        checks.one_of("hypothesis", hypothesis, self._event_dates)
        counts = pd.Index(event_count(self.trial, hypothesis) + self._more_events, name="events")
        dates = self._on_calendar(self._event_dates[hypothesis])
        return _interval(pd.DataFrame(dates, columns=counts), confidence)

    def power(
        self, procedure: AnyProcedure | str | None = None, *, follow_futility: bool = True
    ) -> pd.Series:
        """The chance that each hypothesis is rejected in the end, under the whole closed test.

        It is the predictive power, or with a `scenario` the conditional power. Both are for a
        monitoring committee. Neither may be used to change the targets, which the proof of error
        control takes as fixed.

        Parameters
        ----------
        procedure : Procedure, Graph or str, optional
            By default the design's, or else "EX/LAST".
        follow_futility : bool, default True
            Whether the trial stops at a futility bound of a look to come. One that was crossed
            at a past look has evidently not stopped it.

        Returns
        -------
        Series
            By hypothesis. One that is already rejected has the power 1.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> so_far = pf.load_gbcs().cut("1989-12-31")
        >>> result = pf.forecast(so_far, pf.Schedule(150, 160), draws=200, seed=1, blinded=False)
        >>> list(result.power().index)
        ['PFS', 'OS']
        """
        rejected = self._rejected(procedure, checks.flag("follow_futility", follow_futility))
        kind = "predictive" if self.scenario is None else "conditional"
        return rejected.iloc[-1].rename(f"{kind} power")

    def rejected_so_far(self, procedure: AnyProcedure | str | None = None) -> dict[str, str]:
        """The hypotheses that a past look has rejected, each with that look.

        Parameters
        ----------
        procedure : Procedure, Graph or str, optional
            As in `power`.

        Returns
        -------
        dict
        """
        past = self._rejected(procedure, follow_futility=False).iloc[: len(self.past)]
        return {str(name): str(x.idxmax()) for name, x in past.items() if x.any()}

    def _rejected(
        self, procedure: AnyProcedure | str | None, follow_futility: bool
    ) -> pd.DataFrame:
        """The fraction of the draws in which each hypothesis is rejected by each look."""
        if self._summary is None:
            raise ValueError(
                "A blinded forecast has no power and no decisions, because it does not compare the "
                "arms. If you may see them, forecast again with blinded=False."
            )
        layout = Layout(self.schedule, procedure_under(self.design, procedure))
        given = layout.given_p(checked_given(layout, self._given, len(self.past)))
        at_best = partial(rejections_in, self._summary, layout, given, shows_progress=False)
        is_to_come = np.arange(len(self.schedule.looks))[:, None] >= len(self.past)
        crossed = futility_crossed(self._summary, layout) & is_to_come
        outcomes = outcomes_of(at_best(np.array(False)), crossed, at_best, follow_futility)
        hypotheses = pd.Index(layout.hypotheses, name="hypothesis")
        return pd.DataFrame(outcomes.rejected.mean(axis=0), self.schedule.names, hypotheses)

    def plot(self) -> "Picture":
        """The events so far, the fan of those to come, and the targets."""
        from ..display.figures.forecast import forecast_figure

        return forecast_figure(self)

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write one self-contained HTML page.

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
        from ..display.reports import forecast_page

        check_writable(path, overwrite)
        write_text(path, forecast_page(self), overwrite)
        return Path(path)

    def _on_calendar(self, times: Floats) -> Floats:
        """In data with dates, an event during a day has that day's date."""
        return times.copy() if self.trial.origin is None else np.ceil(times.round(6))


def _interval(draws: pd.DataFrame, confidence: float) -> pd.DataFrame:
    tail = (1 - checks.number("confidence", confidence, above=0, below=1)) / 2
    # This method picks one of the draws, where others would average with an infinite one.
    bounds = np.quantile(draws, [tail, 0.5, 1 - tail], axis=0, method="inverted_cdf")
    return pd.DataFrame(bounds.T, draws.columns, _BOUNDS)
