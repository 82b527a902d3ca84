"""What the data so far say of the hazards, and how uncertain that is.

A rate with so many events in so much time at risk has the posterior Gamma(events + ½, time).
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.labels import Counts, Flags, Floats
from ..models.hazards import Piecewise
from ..models.illness_death import IllnessDeath
from .standing import Standing

# Two pooled arms are a mixture whose hazards fall, since the sicker patients leave it first. Two
# things allow for that. Each hazard takes a new rate once this part of its events has been seen.
CHANGES_AT = 2 / 3
# And blinded patients differ by a gamma frailty of this variance, as two equal arms do whose
# hazard ratio is 0.6. It is assumed and not fitted, since a fit would estimate the effect.
BLINDED_FRAILTY = 1 / 16
_FEWEST_IN_A_PIECE, _ROUNDS = 10, 5


class Posterior(NamedTuple):
    """Of a hazard that is constant between `breaks`. The other two are by piece."""

    breaks: Floats
    events: Floats
    time_at_risk: Floats

    def mean(self) -> Piecewise:
        return Piecewise(tuple((self.events + 0.5) / self.time_at_risk), tuple(self.breaks))

    def draw(self, random: np.random.Generator, draws: int) -> Floats:
        """Rates by (piece, draw)."""
        gammas = random.standard_gamma(self.events[:, None] + 0.5, (len(self.events), draws))
        return gammas / self.time_at_risk[:, None]


class DrawnHazard(NamedTuple):
    """A piecewise constant hazard whose rates, by (piece, patient), differ from draw to draw."""

    breaks: Floats
    rates: Floats

    def _wait(self, start: Floats, exposure: Floats) -> Floats:
        """As `Piecewise._wait`: when the hazard summed from `start` reaches `exposure`."""
        time = start
        for end, rate in zip(self.breaks, self.rates, strict=False):
            spent_here = np.minimum(np.maximum(end - time, 0), exposure / rate)
            time, exposure = time + spent_here, np.maximum(exposure - spent_here * rate, 0)
        return time + exposure / self.rates[-1]


class Group(NamedTuple):
    """Patients who share their hazards. Without `posteriors`, those are taken as known."""

    hazards: IllnessDeath
    frailty: float
    posteriors: Sequence[Posterior] = ()

    def drawn(self, random: np.random.Generator, draws: int) -> Callable[[Counts], Sequence[Any]]:
        """A function from some patients' draws to those patients' three hazards."""
        if not self.posteriors:
            return lambda _: self.hazards._hazards
        rates = [(x.breaks, x.draw(random, draws)) for x in self.posteriors]
        return lambda draw: [DrawnHazard(breaks, x.take(draw, axis=1)) for breaks, x in rates]

    def borne(self, pfs_time: Floats, os_time: Floats, progressed: Flags) -> Floats:
        """Each patient's cumulative hazard, over the time in which their state is known."""
        progression, death, later_death = self.hazards._hazards
        since = later_death.cumulative(os_time) - later_death.cumulative(pfs_time)
        return progression.cumulative(pfs_time) + death.cumulative(pfs_time) + progressed * since


def fitted(standing: Standing, who: Flags, frailty: float) -> Group:
    """From the stretches of follow-up in which these patients' state is known.

    A patient's time at risk is weighted by their expected frailty, which in turn depends on the
    hazards. A few rounds of the two steps settle both.
    """
    trial, progressed = standing.trial, standing.progressed[who]
    pfs_time, os_time = trial.pfs_time[who], trial.os_time[who]
    died_first, died_later = trial.pfs_event[who] & ~progressed, trial.os_event[who] & progressed
    transitions = [  # from when, until when, and whether it was made
        (np.zeros_like(pfs_time), pfs_time, progressed),
        (np.zeros_like(pfs_time), pfs_time, died_first),
        (pfs_time, np.where(progressed, os_time, pfs_time), died_later),
    ]
    events = np.sum([made for _, _, made in transitions], axis=0)
    weight = np.ones(len(events))
    for _ in range(_ROUNDS if frailty else 1):
        posteriors = [_piecewise(*transition, weight) for transition in transitions]
        group = Group(IllnessDeath(*(x.mean() for x in posteriors)), frailty, posteriors)
        weight = (1 + frailty * events) / (1 + frailty * group.borne(pfs_time, os_time, progressed))
    return group


def fitted_dropout(standing: Standing) -> list[Posterior]:
    """The hazard that ends all follow-up, and the one that ends only the scans."""
    trial, found = standing.trial, []
    for time, left in (trial.os_time, standing.lost), (trial.pfs_time, standing.left_scans):
        # Most recent losses are not yet known, so the recent months do not count. Without any
        # loss they do, or the prior alone would make for a high rate early in a trial.
        losses = np.sum(left & (time <= standing.settled))
        at_risk = np.minimum(time, standing.settled) if losses else time
        found.append(_constant(int(losses), at_risk.sum()))
    return found


def fitted_entry(standing: Standing) -> Posterior:
    """From the later half of the entries, since sites open one by one."""
    entry = standing.trial.calendar_entry()
    since = float(np.quantile(entry, 0.5, method="lower"))
    return _constant(int(np.sum(entry > since)), standing.today - since)


def _piecewise(begin: Floats, end: Floats, event: Flags, weight: Floats) -> Posterior:
    times, breaks = end[event], []
    if len(times) * (1 - CHANGES_AT) >= _FEWEST_IN_A_PIECE:
        change = np.quantile(times, CHANGES_AT)
        if begin[event].min() < change < times.max():  # or ties would leave a piece empty
            breaks = [change]
    edges = np.array([0, *breaks, np.inf])[:, None]
    at_risk = np.maximum(np.minimum(end, edges[1:]) - np.maximum(begin, edges[:-1]), 0)
    events = np.bincount(np.searchsorted(breaks, times), minlength=len(breaks) + 1)
    return Posterior(np.array(breaks), events.astype(float), at_risk @ weight)


def _constant(events: float, time_at_risk: float) -> Posterior:
    return Posterior(np.empty(0), np.array([events], float), np.array([time_at_risk], float))
