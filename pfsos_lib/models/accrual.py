"""When patients enter the trial."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..common import checks
from ..common.labels import Floats


@dataclass(frozen=True)
class PiecewiseAccrual:
    """Periods of recruitment, each at a constant rate.

    Parameters
    ----------
    durations : sequence of float
        The length of each period, from the calendar time 0.
    rates : sequence of float
        Their relative rates. The scenario's number of patients sets the absolute rate.

    Examples
    --------
    >>> ramp = PiecewiseAccrual(durations=[6, 18], rates=[1, 3])
    >>> ramp.duration, float(ramp.entered_by(6))
    (24.0, 0.1)
    """

    durations: tuple[float, ...]
    rates: tuple[float, ...]

    def __post_init__(self) -> None:
        durations = checks.several("durations", self.durations, above=0)
        rates = checks.several("rates", self.rates, at_least=0)
        if len(durations) != len(rates) or not any(rates):
            raise ValueError(
                f"Give one rate for each duration, at least one of them positive; got "
                f"durations {durations} and rates {rates}."
            )
        checks.store(self, durations=durations, rates=rates)

    @property
    def duration(self) -> float:
        """The length of all periods together."""
        return sum(self.durations)

    @property
    def last_entry(self) -> float:
        """The end of the last period in which patients enter."""
        return sum(self.durations[: np.flatnonzero(self.rates)[-1] + 1])

    def entered_by(self, date: Floats | float) -> Floats:
        """The share of patients who have entered by this calendar time.

        Parameters
        ----------
        date : float or ndarray
            Counted from the start of recruitment.

        Returns
        -------
        ndarray
            From 0 to 1.

        Examples
        --------
        >>> print(PiecewiseAccrual([6, 18], [1, 3]).entered_by(15).round(2))
        0.55
        """
        return np.asarray(np.interp(date, *self._corners))

    def entering_at(self, date: Floats) -> Floats:
        """The share of patients who enter per unit of time, at this calendar time.

        Parameters
        ----------
        date : ndarray
            Counted from the start of recruitment.

        Returns
        -------
        ndarray
            It is 0 outside the periods.

        Examples
        --------
        >>> print(PiecewiseAccrual([6, 18], [1, 3]).entering_at(np.array([15, 30])).round(2))
        [0.05 0.  ]
        """
        dates, shares = self._corners
        return np.array([0, *np.diff(shares) / self.durations, 0])[np.searchsorted(dates, date)]

    def stretched(self, shortest: float) -> "PiecewiseAccrual":
        """The same shares of the patients, with no period shorter than this.

        Parameters
        ----------
        shortest : float
            The duration to which shorter periods are lengthened.

        Returns
        -------
        PiecewiseAccrual
            With lower rates in the periods that were lengthened.

        Examples
        --------
        >>> PiecewiseAccrual([1, 18], [4, 3]).stretched(2)
        PiecewiseAccrual(durations=(2.0, 18.0), rates=(2.0, 3.0))
        """
        durations = np.maximum(self.durations, shortest)
        return PiecewiseAccrual(
            tuple(durations), tuple(np.multiply(self.rates, self.durations) / durations)
        )

    def _date_of(self, share: Floats) -> Floats:
        if len(self.rates) == 1:
            return share * self.duration
        dates, shares = self._corners
        return np.interp(share, shares, dates)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats]:
        entered = np.cumsum([0.0, *np.multiply(self.durations, self.rates)])
        return np.cumsum([0.0, *self.durations]), entered / entered[-1]
