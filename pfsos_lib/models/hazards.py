"""Transition hazards, all on time since entry."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ..common import checks
from ..common.labels import Floats


@dataclass(frozen=True)
class Piecewise:
    """A hazard that is constant between `breaks`.

    Parameters
    ----------
    rates : sequence of float
        The first starts at time 0, and the last holds for ever.
    breaks : sequence of float, optional
        The rising times since entry at which the rate changes; one fewer than `rates`.

    Examples
    --------
    >>> delayed_effect = Piecewise(rates=[0.10, 0.06], breaks=[3])
    >>> print(delayed_effect.cumulative([3, 8]).round(2))
    [0.3 0.6]
    """

    rates: tuple[float, ...]
    breaks: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        rates = checks.several("rates", self.rates, at_least=0)
        breaks = checks.several("breaks", self.breaks, above=0)
        if len(rates) != len(breaks) + 1 or (np.diff(breaks) <= 0).any():
            raise ValueError(
                f"breaks must rise, and number one fewer than rates; got rates {rates} and "
                f"breaks {breaks}. The first rate starts at time 0 and needs no break."
            )
        checks.store(self, rates=rates, breaks=breaks)

    def cumulative(self, time: ArrayLike) -> Floats:
        """The cumulative hazard Λ(time).

        Parameters
        ----------
        time : array_like
            Since entry.

        Returns
        -------
        ndarray
            The hazard summed from entry to each time.

        Examples
        --------
        >>> print(Piecewise(rates=[0.5, 0.25], breaks=[2]).cumulative(4))
        1.5
        """
        if not self.breaks:
            return self.rates[0] * np.asarray(time, dtype=float)
        starts, reached = self._pieces()
        piece = np.searchsorted(self.breaks, time)
        return reached[piece] + np.take(self.rates, piece) * (np.asarray(time) - starts[piece])

    def _wait(self, start: Floats | float, exposure: Floats) -> Floats:
        """The time at which the hazard summed from `start` reaches `exposure`."""
        if not self.breaks:
            return start + exposure / self.rates[0]
        starts, reached = self._pieces()
        total = self.cumulative(start) + exposure
        piece = np.searchsorted(reached[1:], total)
        return starts[piece] + (total - reached[piece]) / np.take(self.rates, piece)

    def _pieces(self) -> tuple[Floats, Floats]:
        starts = np.array([0.0, *self.breaks])
        return starts, np.append(0.0, np.cumsum(np.diff(starts) * self.rates[:-1]))


@dataclass(frozen=True)
class Weibull:
    """The hazard rate·shape·t^(shape − 1), with simIDM's parameters.

    Parameters
    ----------
    rate : float
        The cumulative hazard at time 1.
    shape : float
        From 0.1 to 10. Above 1 the hazard rises, and below 1 it falls.

    Examples
    --------
    >>> print(Weibull(rate=0.1, shape=2).cumulative(3).round(2))
    0.9
    """

    rate: float
    shape: float

    def __post_init__(self) -> None:
        checks.store(
            self,
            rate=checks.number("rate", self.rate, above=0),
            shape=checks.number("shape", self.shape, at_least=0.1, at_most=10),
        )

    def cumulative(self, time: ArrayLike) -> Floats:
        """The cumulative hazard Λ(time) = rate·time^shape.

        Parameters
        ----------
        time : array_like
            Since entry.

        Returns
        -------
        ndarray
            The hazard summed from entry to each time.

        Examples
        --------
        >>> print(Weibull(rate=0.5, shape=2).cumulative([1, 2]))
        [0.5 2. ]
        """
        return self.rate * np.asarray(time, dtype=float) ** self.shape

    def _wait(self, start: Floats | float, exposure: Floats) -> Floats:
        return ((self.cumulative(start) + exposure) / self.rate) ** (1 / self.shape)


Hazard: TypeAlias = Piecewise | Weibull
