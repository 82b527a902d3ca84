"""The closed test: from p-values and levels to what is rejected."""

from typing import NamedTuple

import numpy as np

from ..common.labels import OS_FINAL, OS_INTERIM, PFS_INTERIM, Flags, Floats
from .levels import Budget, Levels, level_bounds, nominal_levels

RATES = ("pfs", "os", "either", "both", "early")


class Decisions(NamedTuple):
    """What has fallen, by the interim look and by the final one."""

    global_by_interim: Flags
    global_by_final: Flags
    pfs: Flags
    os_by_interim: Flags
    os_by_final: Flags

    def outcomes(self) -> Flags:
        """The events whose rates are reported, along the last axis in the order of `RATES`."""
        pfs, os = self.pfs, self.os_by_final
        return np.stack([pfs, os, pfs | os, pfs & os, pfs & self.os_by_interim], axis=-1)


def passes(p: Floats, level: Floats) -> Flags:
    """A level of 0 is no test, and a statistic with no information (NaN) cannot reject."""
    return (level > 0) & (p <= level)


def decide(p: Floats, levels: Levels) -> Decisions:
    """An endpoint is rejected once both the global null and its own test have fallen."""
    p1, o1, o2 = p[..., PFS_INTERIM], p[..., OS_INTERIM], p[..., OS_FINAL]
    global_by_interim = passes(p1, levels.global_pfs) | passes(o1, levels.global_os_interim)
    global_by_final = global_by_interim | passes(o2, levels.global_os_final)
    own_os_by_interim = passes(o1, levels.os_interim)
    own_os_by_final = own_os_by_interim | passes(o2, levels.os_final)
    return Decisions(
        global_by_interim,
        global_by_final,
        pfs=global_by_interim & passes(p1, levels.pfs),
        os_by_interim=global_by_interim & own_os_by_interim,
        os_by_final=global_by_final & own_os_by_final,
    )


def decide_many(p: Floats, correlation: Floats, budget: Budget) -> Decisions:
    """`decide` for a row of cases, solving for the levels only where they matter.

    Higher levels never reject less. Most cases come out alike at the least and the most that
    the levels can be, and then the correlation changes nothing.
    """
    budget = Budget(*(np.broadcast_to(x, len(p)) for x in budget))  # type: ignore[arg-type]
    least, most = (np.array(decide(p, levels)) for levels in level_bounds(budget))
    close = (least != most).any(axis=0)
    levels = nominal_levels(Budget(*(x[close] for x in budget)), correlation[close])  # type: ignore[arg-type]
    least[:, close] = decide(p[close], levels)
    return Decisions(*least)


def consonance(levels: Levels) -> list[Flags]:
    """For each test of the global null: does passing it imply passing the endpoint's own?"""
    pairs = zip(levels[:3], levels[3:], strict=True)
    return [in_global <= own * (1 + 1e-10) for in_global, own in pairs]
