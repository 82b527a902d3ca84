"""How a trial runs once its decisions are known: futility, stopping, and what is counted."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np

from ..common.labels import OS, PFS, Flags, Floats
from .decisions import ever

BY_LOOK = ("pfs", "os", "futility")

# What would be rejected by each look, if the tests marked by (look, endpoint) had p-values of 0.
AtBest: TypeAlias = Callable[[Flags], Flags]


class Outcomes(NamedTuple):
    """What has happened by each look, in each of many trials."""

    rejected: Flags  # by look and endpoint
    futile: Flags  # by look: a futility bound has been crossed
    stopped: Flags  # by look: and that has ended the trial
    at_best: AtBest

    def rates(self) -> Flags:
        """The events whose rates are reported, in the order of `RATES`."""
        pfs, os = self.rejected[:, -1, PFS], self.rejected[:, -1, OS]
        early = np.any(self.rejected[:, :-1, PFS] & self.rejected[:, :-1, OS], axis=1)
        return np.stack([pfs, os, pfs | os, pfs & os, early], axis=-1)

    def by_look(self) -> Flags:
        """Trials × looks × the events of `BY_LOOK`."""
        return np.concatenate([self.rejected, self.futile[..., None]], axis=2)

    def last_look(self) -> np.ndarray:
        """The first look at which a trial stops for futility, or has nothing more to win."""
        over, looks = self.stopped.copy(), np.arange(self.stopped.shape[1])
        for look in looks[:-1]:
            rejected = self.at_best((looks > look)[:, None])
            over[:, look] |= (rejected[:, -1] == rejected[:, look]).all(axis=1)
        over[:, -1] = True
        return over.argmax(axis=1)


def unpromising(z: Floats, variance: Floats, futility: Floats) -> Flags:
    """Whether the hazard ratio exp(U/V) is at or above its futility bound. NaN is no bound."""
    return z >= np.log(futility) * np.sqrt(variance)


def outcomes_of(
    rejected: Flags, discouraging: Flags, at_best: AtBest, follow_futility: bool
) -> Outcomes:
    """Both arrays have the axes (trial, look, endpoint)."""
    crossed = discouraging & ~rejected
    futile = ever(crossed[..., :1] | crossed[..., 1:])
    stopped = futile & follow_futility
    if stopped.any():
        reached = np.insert(~stopped[:, :-1], 0, True, axis=1)
        rejected = ever(rejected & reached)
    return Outcomes(rejected, futile[..., 0], stopped[..., 0], at_best)
