"""The illness-death model: progression-free (0), progressed (1), dead (2)."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

from ..common import checks
from ..common.labels import Floats
from .hazards import Hazard, Piecewise, Weibull

MAX_FRAILTY = 5
_WEIBULL_CELLS = 300


@dataclass(frozen=True)
class IllnessDeath:
    """One arm's three hazards, all on time since entry. A number is a constant hazard.

    Parameters
    ----------
    progression : float, Piecewise or Weibull
        From progression-free to progressed, λ01.
    death_without_progression : float, Piecewise or Weibull
        From progression-free to dead, λ02.
    death_after_progression : float, Piecewise or Weibull
        From progressed to dead, λ12.

    Examples
    --------
    >>> model = IllnessDeath(0.10, 0.40, 0.30)
    >>> print(model.pfs_survival(2).round(3), model.os_survival(2).round(3))
    0.368 0.458
    """

    progression: float | Hazard
    death_without_progression: float | Hazard
    death_after_progression: float | Hazard

    def __post_init__(self) -> None:
        for field in fields(self):
            hazard = getattr(self, field.name)
            if not isinstance(hazard, Hazard):
                checks.store(self, **{field.name: checks.number(field.name, hazard, at_least=0)})
        if not any(isinstance(h, Weibull) or any(h.rates) for h in self._hazards[:2]):
            raise ValueError(
                "progression and death_without_progression are both 0, so no patient would "
                "ever have an event. Make one of them positive."
            )

    @classmethod
    def from_medians(
        cls, pfs: float, os: float, death_share: float | None = None
    ) -> "IllnessDeath":
        """Constant hazards with these medians.

        Parameters
        ----------
        pfs, os : float
            The two medians. That of PFS is the shorter.
        death_share : float, optional
            The share of PFS events that are deaths, which the medians leave open. By default
            progression does not change the hazard of death (Fleischer, Gaschler-Markefski and
            Bluhmki, 2009). Both curves are then exponential, but the share is pfs/os, which is
            more than most trials see.

        Returns
        -------
        IllnessDeath
            Its hazards are per unit of the medians' time.

        Examples
        --------
        >>> arm = IllnessDeath.from_medians(pfs=5, os=12, death_share=0.2)
        >>> print(arm.pfs_survival(5).round(6), arm.os_survival(12).round(6))
        0.5 0.5
        """
        pfs = checks.number("The median pfs", pfs, above=0)
        os = checks.number("The median os", os, above=0)
        if pfs >= os:
            raise ValueError(
                f"The median pfs ({pfs:g}) must be shorter than the median os ({os:g}), since "
                "every death is also a PFS event. Are they swapped, or in different units?"
            )
        leaving, dying = np.log(2) / pfs, np.log(2) / os
        if death_share is None:
            return cls(leaving - dying, dying, dying)
        share = checks.number("death_share", death_share, at_least=0, at_most=1)

        def with_later_death(log_hazard: float) -> "IllnessDeath":
            return cls((1 - share) * leaving, share * leaving, dying * np.exp(log_hazard))

        def too_many_alive(log_hazard: float) -> float:
            return float(with_later_death(log_hazard).os_survival(os)) - 0.5

        if too_many_alive(-40) <= 0:
            most = np.floor(1000 * 0.5 / (1 - 0.5 ** (os / pfs))) / 1000
            raise ValueError(
                f"With a median pfs of {pfs:g} and a death_share of {share:g}, over half of the "
                f"patients would die before {os:g}, the median os. Take a death_share under "
                f"{most:g}."
            )
        return with_later_death(brentq(too_many_alive, -40, 40, xtol=1e-13))

    def pfs_survival(self, time: ArrayLike, frailty: float = 0.0) -> Floats:
        """Pr(neither progressed nor dead at `time`).

        Parameters
        ----------
        time : array_like
            Since entry.
        frailty : float, default 0
            The variance of a gamma variable of mean 1 that multiplies the hazards.

        Returns
        -------
        ndarray
            The probabilities, in the shape of `time`.

        Examples
        --------
        >>> print(IllnessDeath.from_medians(5, 12).pfs_survival([5, 10]).round(2))
        [0.5  0.25]
        """
        time = checks.times("time", time)
        frailty = checks.number("frailty", frailty, at_least=0, at_most=MAX_FRAILTY)
        progression, death, _ = self._hazards
        return _survival(progression.cumulative(time) + death.cumulative(time), frailty)

    def os_survival(self, time: ArrayLike, frailty: float = 0.0) -> Floats:
        """Pr(alive at `time`): either progression-free, or progressed and alive.

        Parameters
        ----------
        time : array_like
            Since entry.
        frailty : float, default 0
            The variance of a gamma variable of mean 1 that multiplies the hazards.

        Returns
        -------
        ndarray
            The probabilities, in the shape of `time`.

        Examples
        --------
        >>> print(IllnessDeath.from_medians(5, 12).os_survival([12, 24]).round(2))
        [0.5  0.25]
        """
        free = self.pfs_survival(time, frailty)
        times = np.ravel(np.asarray(time, dtype=float))
        shares = np.array([0.0, 1.0])
        if any(isinstance(hazard, Weibull) for hazard in self._hazards):
            # Cells crowd at both ends: hazards can be steep at entry, and survival after
            # progression can be short.
            shares = np.sin(np.linspace(0, np.pi / 2, _WEIBULL_CELLS)) ** 4
        breaks = np.minimum(np.array(breaks_of(self))[:, None], times)
        edges = np.sort(np.vstack([shares[:, None] * times, breaks]), axis=0)
        progressed = progressed_and_alive(self, edges, times, frailty).sum(axis=0)
        return free + progressed.reshape(free.shape)

    @cached_property
    def _hazards(self) -> tuple[Hazard, ...]:
        given = (getattr(self, field.name) for field in fields(self))
        return tuple(h if isinstance(h, Hazard) else Piecewise((h,)) for h in given)


def breaks_of(model: IllnessDeath) -> list[float]:
    """The times at which one of the hazards jumps."""
    return sorted({t for h in model._hazards if isinstance(h, Piecewise) for t in h.breaks})


def has_constant_hazards(model: IllnessDeath) -> bool:
    return all(isinstance(h, Piecewise) and not h.breaks for h in model._hazards)


def event_times(
    hazards: Sequence[Any], exposure: Floats, start: Floats | float = 0.0
) -> tuple[Floats, Floats]:
    """PFS and OS times of patients who are progression-free at `start`.

    From then on, each can bear `exposure[k]` of the k-th of the three hazards.
    """
    progression, death, later_death = hazards
    # A hazard of 0 gives an infinite wait, which is right; a branch not taken may hold NaN.
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        progresses, dies = progression._wait(start, exposure[0]), death._wait(start, exposure[1])
        pfs = np.minimum(progresses, dies)
        after_progression = np.maximum(later_death._wait(pfs, exposure[2]), pfs)
    return pfs, np.where(progresses < dies, after_progression, pfs)


def progressed_and_alive(
    model: IllnessDeath, edges: Floats, times: Floats, frailty: float
) -> Floats:
    """Pr(progression between two neighbouring `edges`, and alive at `times`): cells × times.

    `edges` has a column for each time, and none of its values exceeds that time. The result
    is exact where the hazards are constant within each cell.
    """
    progression, death, later_death = (hazard.cumulative(edges) for hazard in model._hazards)
    # The cumulative hazard borne up to `times` by a patient who progresses at an edge.
    borne = progression + death + (model._hazards[2].cumulative(times) - later_death)
    low, width = np.minimum(borne[:-1], borne[1:]), np.abs(np.diff(borne, axis=0))
    # Where λ12 = λ01 + λ02 the width is 0, and the quotient below becomes a derivative.
    width = np.maximum(width, 1e-100)
    further = width / (1 + frailty * low)
    falls = -np.expm1(-np.log1p(frailty * further) / frailty if frailty else -further)
    return np.diff(progression, axis=0) * _survival(low, frailty) * falls / width


def _survival(cumulative_hazard: Floats, frailty: float) -> Floats:
    """E exp(−F·Λ) for a gamma frailty F of mean 1."""
    if frailty == 0:
        return np.exp(-cumulative_hazard)
    return np.exp(-np.log1p(frailty * cumulative_hazard) / frailty)
