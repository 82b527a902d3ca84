"""What the looks so far can say of those to come, if information grows in line with the events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..closed_test.decisions import Decisions
from ..closed_test.levels import Levels
from ..common.labels import ENDPOINTS, Floats
from ..statistics.cut import Cut
from ..trials.arrays import last_test, setting_by_test, tested_at
from ..trials.cutoffs import Cutoff, Timeline, conditions, on_scale_of, settle
from ..trials.look import Look
from ..trials.schedule import Schedule

_RECENT = 0.03  # of the trial's time so far: with an entry this recent, enrolment is still open


class Projection(NamedTuple):
    """What OS will roughly need at its last look."""

    deaths_to_go: int
    level: float
    z: float
    hazard_ratio: float


class _Pace(NamedTuple):
    """How an endpoint's events go on after a cutoff, at the hazard that both arms have had."""

    cutoff: float
    seen: int
    at_risk: int
    hazard: float
    is_enrolling: bool  # new patients then take the place of those who have an event

    def events_by(self, date: float) -> float:
        exposure = self.hazard * (date - self.cutoff)
        return self.seen + self.at_risk * (exposure if self.is_enrolling else -np.expm1(-exposure))

    def date_of(self, events: int) -> float:
        if events <= self.seen:
            return self.cutoff
        if not self.hazard * self.at_risk:
            return np.inf
        needed = (events - self.seen) / self.at_risk
        if self.is_enrolling:
            return self.cutoff + needed / self.hazard
        return self.cutoff - np.log1p(-needed) / self.hazard if needed < 1 else np.inf


def projected_events(schedule: Schedule, seen: Floats, latest: Cut) -> Floats:
    """Events by look and endpoint: those `seen`, and then those expected.

    The targets say it all, unless a waiting time or a date is expected to settle a look.
    """
    events = _by_targets(schedule, seen)
    paces = {endpoint: _pace(latest, endpoint) for endpoint in ENDPOINTS}
    cutoffs = list(_cutoffs_to_come(schedule, len(seen), latest, paces))
    if not all(map(_aims_at_target, schedule.looks[len(seen) :], cutoffs)):
        for look, cutoff in enumerate(cutoffs, start=len(seen)):
            events[look] = [round(pace.events_by(cutoff.time)) for pace in paces.values()]
    events[len(seen) - 1 :] = np.maximum.accumulate(events[len(seen) - 1 :])
    return events


def _aims_at_target(look: Look, cutoff: Cutoff) -> bool:
    """A cutoff date beside a target is the team's own forecast of it, and better than ours."""
    has_target = any(map(look.target, ENDPOINTS))
    return has_target and cutoff.cause in (*look.targets, "date")


def _pace(cut: Cut, endpoint: str) -> _Pace:
    time, event = cut.data.endpoint(endpoint)
    entry = cut.data.calendar_entry()
    is_enrolling = cut.cutoff - entry.max() < _RECENT * (cut.cutoff - entry.min())
    at_risk = np.sum(~event & ~cut.data.os_event)
    hazard = event.sum() / time.sum() if time.any() else 0
    return _Pace(cut.cutoff, int(event.sum()), int(at_risk), hazard, is_enrolling)


def _cutoffs_to_come(
    schedule: Schedule, looks_seen: int, latest: Cut, paces: dict[str, _Pace]
) -> Iterator[Cutoff]:
    """As far as they can be foreseen."""
    last_entry, previous = latest.data.calendar_entry().max(), latest.cutoff
    timeline = Timeline(lambda endpoint, events: paces[endpoint].date_of(events), last_entry)
    for look in schedule.looks[looks_seen:]:
        try:
            look = on_scale_of(latest.data, look, schedule.time_unit)
        except ValueError:  # a date that this trial cannot place is refused when its look comes
            return
        cutoff = settle(look, conditions(look, timeline, previous), previous)
        if np.isinf(previous := cutoff.time):
            return
        yield cutoff


def _by_targets(schedule: Schedule, seen: Floats) -> Floats:
    """A look that says nothing of an endpoint's count lies evenly between its neighbours."""
    totals = np.array([schedule.pfs_events, schedule.os_events])
    targets = np.array([[x.target(e) or np.nan for e in ENDPOINTS] for x in schedule.looks])
    share = setting_by_test(schedule, "spending_time", ENDPOINTS)
    for e, endpoint in enumerate(ENDPOINTS):
        share[last_test(schedule, endpoint) :, e] = 1
    events = np.where(np.isnan(targets), share * totals, targets)
    events[: len(seen)] = seen
    for column in events.T:
        known = np.flatnonzero(np.isfinite(column))
        column[:] = np.interp(range(len(column)), known, column[known]).round()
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
    for look, e in np.argwhere(tested_at(schedule, ENDPOINTS)):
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
