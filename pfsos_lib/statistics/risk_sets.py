"""A test's patients in order of time, as the permutation test needs them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common.labels import Counts, Flags, Floats


class RiskSets(NamedTuple):
    """Patients by stratum and then by time. Events come before censorings of the same time."""

    stratum: Counts  # by patient: 0, 1, 2, ...
    event: Flags
    arm: Counts  # as observed
    tie_start: Counts  # by patient: the place of the first patient with that stratum and time
    hazard: Floats  # by patient: the stratum's pooled Nelson-Aalen hazard at that time
    sizes: Counts  # by stratum

    @property
    def experimental(self) -> Counts:
        """By stratum: the patients in that arm."""
        return self.by_stratum(self.arm).astype(int)

    @property
    def scores(self) -> Floats:
        """The log-rank U is the sum of these over the experimental arm."""
        return self.event - self.hazard

    def mean_at_risk(self, values: NDArray[Any]) -> Floats:
        """By patient: the mean over those of the stratum who are at risk at that time."""
        from_here, ends = (
            np.append(values[::-1].cumsum()[::-1], 0),
            self.sizes.cumsum()[self.stratum],
        )
        return (from_here[self.tie_start] - from_here[ends]) / (ends - self.tie_start)

    def by_stratum(self, values: NDArray[Any]) -> Floats:
        return np.add.reduceat(values, np.cumsum(self.sizes) - self.sizes, dtype=float)


def risk_sets(time: Floats, event: Flags, arm: Counts, strata: Any, tolerance: float) -> RiskSets:
    """Strata with one arm or no information add nothing to any shuffle, and are left out."""
    parts = []
    for who in members(strata):
        rank = ranks(time[who], tolerance)
        order = np.lexsort((~event[who], rank))
        rank, happened = rank[order], event[who][order]
        counts, events = np.bincount(rank), np.bincount(rank, happened)
        at_risk = counts[::-1].cumsum()[::-1]
        if 0 < arm[who].sum() < len(rank) and (events * (at_risk - events)).any():
            hazard = np.cumsum(events / at_risk)[rank]
            parts.append((happened, len(rank) - at_risk[rank], hazard, arm[who][order]))
    # In an order of their own, so that the order of the file's rows cannot matter.
    parts.sort(key=lambda part: (part[0].tobytes(), part[1].tobytes(), part[3].sum()))
    events_in, ties, hazards, arms = zip(*parts, strict=True)
    sizes = np.array([len(each) for each in events_in])
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    tie_start = np.concatenate(ties) + (np.cumsum(sizes) - sizes)[stratum]
    happened, arm, hazard = map(np.concatenate, (events_in, arms, hazards))
    return RiskSets(stratum, happened, arm, tie_start, hazard, sizes)


def members(strata: NDArray[Any] | None) -> Any:
    """The places of each stratum's patients."""
    if strata is None:
        return [slice(None)]
    return pd.Series(strata).groupby(strata, sort=False).indices.values()


def ranks(time: Floats, tolerance: float) -> Counts:
    """0, 1, 2, ... for the distinct times; those within round-off share a rank."""
    order = np.argsort(time)
    ordered = time[order]
    rank = np.empty(len(time), dtype=np.intp)
    rank[order] = np.cumsum(np.diff(ordered, prepend=ordered[:1]) > tolerance)
    return rank
