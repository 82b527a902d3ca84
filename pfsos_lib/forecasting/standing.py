"""Where each patient stands today, which is the end of the data."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import xlogy

from ..common.labels import Counts, Flags, Floats
from ..trials.trial import ROUND_OFF, Trial


class Standing(NamedTuple):
    """Arrays are by patient. Times count from the patient's entry."""

    trial: Trial
    today: float
    lost_after: float
    alive_today: bool  # whether those who are followed are taken to have lived until today
    free_today: bool  # and those who are scanned, to have had no PFS event until today
    start: Floats  # the date on which the patient's clock read 0
    progressed: Flags  # as far as has been seen
    followed: Flags  # alive, and heard of within `lost_after`
    scanned: Flags  # followed, with no PFS event, and with PFS assessed within `lost_after`

    @property
    def lost(self) -> Flags:
        return ~self.followed & ~self.trial.os_event

    @property
    def left_scans(self) -> Flags:
        """Whose follow-up for PFS ended while that for OS went on."""
        went_on = self.trial.os_time - self.trial.pfs_time > self.lost_after
        return ~self.trial.pfs_event & ~self.scanned & (~self.lost | went_on)

    @property
    def settled(self) -> Floats:
        """The time up to which a loss would be known by now. A later one is still only silence."""
        return np.maximum(self.today - self.lost_after - self.start, 0)


def is_enrolling(standing: Standing) -> bool:
    """Whether the last entry is recent enough, for the pace so far, that more may well follow."""
    entry = standing.trial.calendar_entry()
    since_last, since_first = standing.today - entry.max(), standing.today - entry.min()
    return bool(since_last <= max(0.03, 5 / len(entry)) * since_first)


def standing_of(trial: Trial, lost_after: float, alive_today: bool | None) -> Standing:
    today, start = trial.last_date(), trial._start()
    heard_since = today - lost_after - trial.tolerance(today)
    followed = ~trial.os_event & (start + trial.os_time >= heard_since)
    scanned = followed & ~trial.pfs_event & (start + trial.pfs_time >= heard_since)
    died_first = trial.os_event & (trial.os_time <= trial.pfs_time * (1 + ROUND_OFF))
    progressed = trial.pfs_event & ~died_first
    if alive_today is None:
        alive_today = _events_outrun_contacts(trial, "OS", followed)
    # A progression has the date of the scan that finds it, so PFS too can be known up to today.
    free_today = alive_today and _events_outrun_contacts(trial, "PFS", scanned)
    trial = replace(
        trial,
        os_time=_until_today(trial, trial.os_time, followed & alive_today),
        pfs_time=_until_today(trial, trial.pfs_time, scanned & free_today),
    )
    known = alive_today, free_today
    return Standing(trial, today, lost_after, *known, start, progressed, followed, scanned)


def _until_today(trial: Trial, time: Floats, who: Flags) -> Floats:
    return np.where(who, np.maximum(trial.last_date() - trial._start(), time), time)


def _events_outrun_contacts(trial: Trial, endpoint: str, followed: Flags) -> bool:
    """Whether events seem to be heard of at once, while the others are heard of only at visits.

    Then the last weeks have their usual number of events, though little of their time at risk is
    on record. We ask which time at risk better explains how the events divide between those weeks
    and the ones before: that up to today, or that on record.
    """
    today, start, (on_record, event) = trial.last_date(), trial._start(), trial.endpoint(endpoint)
    until_today = _until_today(trial, on_record, followed)
    silence = (until_today - on_record)[followed]
    if not followed.any() or (recent := np.quantile(silence, 0.75)) <= trial.tolerance(today):
        return False
    edges = today - np.array([[4 * recent], [recent], [0]])
    events = np.diff(np.sum(event & (start + on_record <= edges), axis=1))

    def log_likelihood(time: Floats) -> float:
        at_risk = np.diff(np.clip(edges - start, 0, time).sum(axis=1))
        return float(xlogy(events, at_risk / max(at_risk.sum(), ROUND_OFF)).sum())

    # The rate of death tends to rise, which favours the first. So that must win by a margin.
    return log_likelihood(until_today) > log_likelihood(on_record) + 1.5


def stray_patients(trial: Trial) -> Counts:
    """The one or two, if any, whose dates alone make today much later than all others would."""
    dates = trial._start() + trial.os_time
    others = np.sort(dates)[-3:][0]
    return np.flatnonzero(dates > others + 0.05 * (others - trial._start().min()))
