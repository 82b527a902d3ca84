"""Where each patient stands today, which is the end of the data."""

from typing import NamedTuple

import numpy as np

from ..common.labels import Flags, Floats
from ..trials.trial import ROUND_OFF, Trial


class Standing(NamedTuple):
    """Arrays are by patient. Times count from the patient's entry."""

    trial: Trial
    today: float
    lost_after: float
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


def standing_of(trial: Trial, lost_after: float) -> Standing:
    today, start = trial.last_date(), trial._start()
    heard_since = today - lost_after - trial.tolerance(today)
    followed = ~trial.os_event & (start + trial.os_time >= heard_since)
    scanned = followed & ~trial.pfs_event & (start + trial.pfs_time >= heard_since)
    died_first = trial.os_event & (trial.os_time <= trial.pfs_time * (1 + ROUND_OFF))
    progressed = trial.pfs_event & ~died_first
    return Standing(trial, today, lost_after, start, progressed, followed, scanned)
