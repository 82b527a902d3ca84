"""When the two looks take place."""

import re
from dataclasses import dataclass

from ..common import checks
from .trial import Date, Trial, checked_date


@dataclass(frozen=True)
class Schedule:
    """The interim look at the `pfs_events`-th PFS event, the final at the `os_events`-th death.

    A look with a date takes place on that date instead, whatever the count then. `os_events`
    still sets the share of OS information at the interim.

    >>> Schedule(pfs_events=250, os_events=160, final_date="1991-06-30").final_date
    datetime.date(1991, 6, 30)
    """

    pfs_events: int
    os_events: int
    interim_date: Date | None = None
    final_date: Date | None = None

    def __post_init__(self) -> None:
        for name in ("pfs_events", "os_events"):
            checks.store(self, **{name: checks.whole(name, getattr(self, name))})
        for name in ("interim_date", "final_date"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checked_date(name, getattr(self, name))})


def trigger(schedule: Schedule, look: str) -> tuple[str, int, Date | None]:
    """The endpoint that drives this look, its event target, and the date that overrides it."""
    if look == "interim":
        return "PFS", schedule.pfs_events, schedule.interim_date
    return "OS", schedule.os_events, schedule.final_date


def cutoff_of(trial: Trial, schedule: Schedule, look: str) -> float:
    endpoint, events, date = trigger(schedule, look)
    return trial.cutoff(endpoint, events) if date is None else trial.calendar_time(date)


def model_date(schedule: Schedule, look: str) -> float | None:
    """A look's fixed date in a scenario, whose calendar starts at 0; None if event-driven."""
    date = trigger(schedule, look)[2]
    return None if date is None else checks.number(f"In a scenario, {look}_date", date, above=0)


def check_schedule(schedule: Schedule) -> None:
    checks.instance("schedule", schedule, Schedule, "use Schedule(pfs_events=..., os_events=...)")


def date_from_text(text: str) -> Date | None:
    """A typed cutoff: nothing, a number, or a date for `Schedule` to check."""
    try:
        return text if re.fullmatch(r"(19|20)\d{6}", text) else float(text)
    except ValueError:
        return text.strip() or None
