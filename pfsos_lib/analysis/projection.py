"""What the looks so far can say of those to come, if information grows in line with the events."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..closed_test.decisions import Decisions
from ..closed_test.levels import Levels
from ..common.labels import ENDPOINTS, Floats
from ..trials.schedule import Schedule, last_test, setting_by_test, tested_at


class Projection(NamedTuple):
    """What OS will roughly need at its last look."""

    deaths_to_go: int
    level: float
    z: float
    hazard_ratio: float


def projected_events(schedule: Schedule, seen: Floats) -> Floats:
    """Events by look and endpoint: those `seen`, and then those that the schedule suggests.

    A look that says nothing of an endpoint's count is taken to lie evenly between its neighbours.
    """
    totals = np.array([schedule.pfs_events, schedule.os_events])
    targets = np.array([[x.target(e) or np.nan for e in ENDPOINTS] for x in schedule.looks])
    share = setting_by_test(schedule, "spending_time")
    for e, endpoint in enumerate(ENDPOINTS):
        share[last_test(schedule, endpoint) :, e] = 1
    events = np.where(np.isnan(targets), share * totals, targets)
    events[: len(seen)] = seen
    for column in events.T:
        known = np.flatnonzero(np.isfinite(column))
        column[:] = np.interp(range(len(column)), known, column[known]).round()
    events[len(seen) - 1 :] = np.maximum.accumulate(events[len(seen) - 1 :])
    return events


def projected_correlation(known: Floats, events: Floats) -> Floats:
    """The whole matrix from that of the looks so far.

    What a later look adds is independent of the past, and has today's PFS-OS correlation.
    """
    matrix, today = known, known[-2:, -2:]
    for look in range(len(known) // 2, len(events)):
        kept = np.sqrt(events[look - 1] / np.maximum(events[look], 1))
        added = np.sqrt(1 - kept**2)
        with_past = matrix[:, -2:] * kept
        own = np.outer(kept, kept) * matrix[-2:, -2:] + np.outer(added, added) * today
        matrix = np.block([[matrix, with_past], [with_past.T, own]])
    return matrix


def projection_table(
    schedule: Schedule, events: Floats, variance: Floats, levels: Levels, so_far: Decisions
) -> pd.DataFrame:
    """For each test to come: the level at which it would reject its endpoint by itself."""
    now = len(so_far.own) - 1
    rows = {}
    for look, e in np.argwhere(tested_at(schedule)):
        still_needed = [
            *([] if so_far.global_null[now] else [levels.in_global[look, e]]),
            *([] if so_far.own[now, e] else [levels.own[look, e]]),
        ]
        if look > now and (level := min(still_needed, default=0)) > 0:
            then = variance[e] * events[look, e] / events[now, e] if variance[e] else np.nan
            # The log hazard ratio is close to U/V, which is z/√V.
            ratio = np.exp(ndtri(level) / np.sqrt(then))
            counts = int(events[look, e]), int(events[look, e] - events[now, e])
            rows[ENDPOINTS[e], schedule.names[look]] = *counts, level, ndtri(level), ratio
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look"])
    columns = ["events", "events_to_go", "level", "z", "hazard_ratio"]
    return pd.DataFrame(list(rows.values()), index, columns)
