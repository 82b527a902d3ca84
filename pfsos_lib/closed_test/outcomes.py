"""How a trial runs once its decisions are known: futility, stopping, and what is counted."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.labels import Flags, Floats
from .decisions import ever

# What would be rejected by each look, if the tests marked by (look, hypothesis) had p-values of 0.
AtBest: TypeAlias = Callable[[Flags], Flags]


class Outcomes(NamedTuple):
    """What has happened by each look, in each of many trials."""

    rejected: Flags  # by (trial, look, hypothesis)
    futile: Flags  # by (trial, look): a futility bound has been crossed
    stopped: Flags  # by (trial, look): and that has ended the trial
    at_best: AtBest

    def rates(self) -> Flags:
        """By trial, whether it rejects each hypothesis; then any, all, and all before the end."""
        in_the_end = self.rejected[:, -1]
        early = np.any(self.rejected[:, :-1].all(axis=2), axis=1)
        return np.array([*in_the_end.T, in_the_end.any(axis=1), in_the_end.all(axis=1), early]).T

    def by_look(self) -> Flags:
        """By trial and look, whether it has rejected each hypothesis, and then `futile`."""
        return np.concatenate([self.rejected, self.futile[..., None]], axis=2)

    def last_look(self) -> np.ndarray:
        """The first look at which a trial stops for futility, or has nothing more to win."""
        over, looks = self.stopped.copy(), np.arange(self.stopped.shape[1])
        for look in looks[:-1]:
            rejected = self.at_best((looks > look)[:, None])
            over[:, look] |= (rejected[:, -1] == rejected[:, look]).all(axis=1)
        over[:, -1] = True
        return over.argmax(axis=1)


def crosses_futility(z: Floats, variance: Floats, bound: Floats) -> Flags:
    """Whether the hazard ratio exp(U/V) is at or above its futility bound. NaN is no bound."""
    return z >= np.log(bound) * np.sqrt(variance)


def outcomes_of(
    rejected: Flags, crossed: Flags, at_best: AtBest, follow_futility: bool
) -> Outcomes:
    """Both arrays are by (trial, look, hypothesis). `crossed` marks the futility bounds that are
    crossed, which count unless their hypothesis has been rejected."""
    futile = ever(np.any(crossed & ~rejected, axis=2), look_axis=1)
    stopped = futile & follow_futility
    if stopped.any():
        reached = np.insert(~stopped[:, :-1], 0, True, axis=1)
        rejected = ever(rejected & reached[..., None])
    return Outcomes(rejected, futile, stopped, at_best)
