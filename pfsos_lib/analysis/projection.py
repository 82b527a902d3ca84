"""What the looks so far can say of those to come, if information grows in line with the events."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..common.hypotheses import endpoint_of
from ..common.labels import Flags, Floats
from ..design.layout import Layout
from ..statistics.cut import Cut
from ..trials.arrays import counted, last_test, setting_by_test
from ..trials.cutoffs import Cutoff, Timeline, conditions, on_scale_of, settle
from ..trials.look import Look
from ..trials.schedule import Schedule
from ..trials.trial import patients_of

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
    """Events by look and counted hypothesis: those `seen`, and then those expected.

    The targets say it all, unless a waiting time or a date is expected to settle a look.
    """
    events = _by_targets(schedule, seen)
    paces = {name: _pace(latest, name) for name in latest.tests}
    cutoffs = list(_cutoffs_to_come(schedule, len(seen), latest, paces))
    if not all(map(_aims_at_target, schedule.looks[len(seen) :], cutoffs)):
        for look, cutoff in enumerate(cutoffs, start=len(seen)):
            events[look] = [round(pace.events_by(cutoff.time)) for pace in paces.values()]
    events[len(seen) - 1 :] = np.maximum.accumulate(events[len(seen) - 1 :])
    return events


def _aims_at_target(look: Look, cutoff: Cutoff) -> bool:
    """A cutoff date beside a target is the team's own forecast of it, and better than ours."""
    return bool(look.targets) and cutoff.cause in (*look.targets, "date")


def _pace(cut: Cut, name: str) -> _Pace:
    patients = patients_of(cut.data, name)
    time, event = patients.endpoint(endpoint_of(name))
    entry = cut.data.calendar_entry()
    is_enrolling = cut.cutoff - entry.max() < _RECENT * (cut.cutoff - entry.min())
    at_risk = np.sum(~event & ~patients.os_event)
    hazard = event.sum() / time.sum() if time.any() else 0
    return _Pace(cut.cutoff, int(event.sum()), int(at_risk), hazard, is_enrolling)


def _cutoffs_to_come(
    schedule: Schedule, looks_seen: int, latest: Cut, paces: dict[str, _Pace]
) -> Iterator[Cutoff]:
    """As far as they can be foreseen."""
    last_entry, previous = latest.data.calendar_entry().max(), latest.cutoff
    timeline = Timeline(lambda name, events: paces[name].date_of(events), last_entry)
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
    """A look that says nothing of a count lies evenly between its neighbours."""
    names = counted(schedule)
    totals = np.array([schedule.totals.get(name, np.nan) for name in names])
    targets = np.array([[look.target(name) or np.nan for name in names] for look in schedule.looks])
    share = setting_by_test(schedule, "spending_time", names)
    for h, name in enumerate(names):
        if name in schedule.hypotheses:
            share[last_test(schedule, name) :, h] = 1
    events = np.where(np.isnan(targets), share * totals, targets)
    events[: len(seen)] = seen
    for column in events.T:
        known = np.flatnonzero(np.isfinite(column))
        column[:] = np.interp(range(len(column)), known, column[known]).round()
    return events


def projected_correlation(known: Floats, events: Floats) -> Floats:
    """The whole matrix from that of the looks so far.

    What a later look adds is independent of the past, and has today's correlation between
    hypotheses.
    """
    hypotheses = events.shape[1]
    latest = slice(-hypotheses, None)
    matrix, today = known, known[latest, latest]
    for look in range(len(known) // hypotheses, len(events)):
        kept = np.sqrt(events[look - 1] / np.maximum(events[look], 1))
        added = np.sqrt(1 - kept**2)
        with_past = matrix[:, latest] * kept
        new = np.outer(kept, kept) * matrix[latest, latest] + np.outer(added, added) * today
        matrix = np.block([[matrix, with_past], [with_past.T, new]])
    return matrix


def projection_table(
    layout: Layout, events: Floats, variance: Floats, levels: Floats, fallen: Flags
) -> pd.DataFrame:
    """For each computed test to come: the level at which it would reject its hypothesis by itself.

    That is its lowest level in the intersections that have not yet `fallen`.
    """
    now = fallen.shape[1] - 1
    standing = layout.intersections.members & ~fallen[:, [now]]  # by (intersection, hypothesis)
    rows = {}
    for look, h in np.argwhere(layout.tested & np.isfinite(events)):
        still_needed = levels[standing[:, h], look, h]
        if look > now and (level := min(still_needed, default=0)) > 0:
            then = variance[h] * events[look, h] / events[now, h] if variance[h] else np.nan
            # The log hazard ratio is close to U/V, which is z/√V.
            ratio = np.exp(ndtri(level) / np.sqrt(then))
            counts = int(events[look, h]), int(events[look, h] - events[now, h])
            test = layout.hypotheses[h], layout.schedule.names[look]
            rows[test] = *counts, level, ndtri(level), ratio
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look"])
    columns = ["events", "events_to_go", "level", "z", "hazard_ratio"]
    return pd.DataFrame(list(rows.values()), index, columns)
