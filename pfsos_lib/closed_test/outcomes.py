"""How a trial runs once its decisions are known: futility, stopping, and what is counted."""

from typing import NamedTuple

import numpy as np

from ..common.labels import OS, PFS, Flags, Floats
from .decisions import ever

BY_LOOK = ("pfs", "os", "futility")


class Outcomes(NamedTuple):
    """What has happened by each look, in each of many trials."""

    rejected: Flags  # by look and endpoint
    futile: Flags  # by look: a futility bound has been crossed
    over: Flags  # by look: the trial has no reason to go on

    def rates(self) -> Flags:
        """The events whose rates are reported, in the order of `RATES`."""
        pfs, os = self.rejected[:, -1, PFS], self.rejected[:, -1, OS]
        early = np.any(self.rejected[:, :-1, PFS] & self.rejected[:, :-1, OS], axis=1)
        return np.stack([pfs, os, pfs | os, pfs & os, early], axis=-1)

    def by_look(self) -> Flags:
        """Trials × looks × the events of `BY_LOOK`."""
        return np.concatenate([self.rejected, self.futile[..., None]], axis=2)

    def last_look(self) -> np.ndarray:
        return self.over.argmax(axis=1)


def unpromising(z: Floats, variance: Floats, futility: Floats) -> Flags:
    """Whether the hazard ratio exp(U/V) is at or above its futility bound. NaN is no bound."""
    return z >= np.log(futility) * np.sqrt(variance)


def outcomes_of(
    rejected: Flags, discouraging: Flags, alpha_left: Flags, follow_futility: bool
) -> Outcomes:
    """All three arrays end in (look, endpoint); `alpha_left` marks a test still to come."""
    crossed = discouraging & ~rejected
    futile = ever(crossed[..., :1] | crossed[..., 1:])
    stopped = futile & follow_futility
    if stopped.any():
        reached = np.insert(~stopped[:, :-1], 0, True, axis=1)
        rejected = ever(rejected & reached)
    pfs_pending = ~rejected[..., PFS] & alpha_left[..., PFS]
    over = stopped[..., 0] | (rejected[..., OS] & ~pfs_pending)
    over[:, -1] = True
    return Outcomes(rejected, futile[..., 0], over)
