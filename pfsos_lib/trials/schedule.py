"""A trial's looks, and the event totals against which α is spent."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from itertools import combinations

import numpy as np

from ..common import checks
from ..common.dates import Date, checked_date
from ..common.labels import DAYS_IN, ENDPOINTS, OS, PAPER_LOOKS, PFS, Flags, Floats
from .look import Look, is_before

MAX_LOOKS = 6


class _PaperLooks(tuple[Look, ...]):
    """Looks that follow from a schedule's other fields, so that `replace` makes them anew."""


@dataclass(frozen=True)
class Schedule:
    """The planned totals of PFS events and deaths, and up to six `looks`.

    An endpoint's spending time at a look is its events over its planned total. At its last look
    it spends all that is left. The looks' durations, and dates given as numbers, are in the
    trial's unit; with a `time_unit` they are converted to it.

    Without `looks` this is the paper's schedule: "interim" tests both endpoints at the
    `pfs_events`-th PFS event, and "final" tests OS at the `os_events`-th death. `interim_date`
    and `final_date` are then the actual cutoffs.

    >>> Schedule(pfs_events=250, os_events=160, final_date="1991-06-30").final_date
    datetime.date(1991, 6, 30)
    >>> looks = [Look("IA1", pfs_events=370), Look("IA2", pfs_events=468, gap=3),
    ...          Look("final", os_events=416, tests=["OS"])]
    >>> Schedule(pfs_events=468, os_events=416, looks=looks, time_unit="months").names
    ('IA1', 'IA2', 'final')
    """

    pfs_events: int
    os_events: int
    interim_date: Date | None = None
    final_date: Date | None = None
    _: KW_ONLY
    looks: Sequence[Look] = _PaperLooks()
    time_unit: str | None = None

    def __post_init__(self) -> None:
        if self.looks is None:
            checks.store(self, looks=_PaperLooks())
        for name in ("pfs_events", "os_events"):
            checks.store(self, **{name: checks.whole(name, getattr(self, name))})
        for name in ("interim_date", "final_date"):
            if getattr(self, name) is None:
                continue
            if not self.is_paper_schedule:
                raise ValueError(f"{name} cannot go with looks. Give that Look a date instead.")
            checks.store(self, **{name: checked_date(name, getattr(self, name))})
        if self.time_unit is not None:
            checks.one_of("time_unit", self.time_unit, DAYS_IN)
        if self.is_paper_schedule:
            interim = Look(PAPER_LOOKS[0], pfs_events=self.pfs_events, date=self.interim_date)
            final = Look(PAPER_LOOKS[1], os_events=self.os_events, date=self.final_date, tests="OS")
            checks.store(self, looks=_PaperLooks([interim, final]))
        else:
            checks.store(self, looks=_checked_looks(self.looks))

    @property
    def is_paper_schedule(self) -> bool:
        """Whether `looks` was left out. A real trial's two looks must then come in order."""
        return isinstance(self.looks, _PaperLooks)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(look.name for look in self.looks)

    def with_dates(self, dates: dict[str, Date]) -> "Schedule":
        """The same schedule, with the actual cutoffs of these looks."""
        for name in dates:
            checks.one_of("The look that is given a date", name, self.names)
        if self.is_paper_schedule:
            return replace(self, **{f"{name}_date": date for name, date in dates.items()})  # type: ignore[arg-type]
        looks = [replace(look, date=dates.get(look.name, look.date)) for look in self.looks]
        return replace(self, looks=looks)

    def __eq__(self, other: object) -> bool:
        """Looks that are left out must come in order, so they differ from the same ones given."""
        if not isinstance(other, Schedule):
            return NotImplemented
        names = ["is_paper_schedule", *(field.name for field in fields(self))]
        return all(getattr(self, name) == getattr(other, name) for name in names)

    def __repr__(self) -> str:
        names = ["pfs_events", "os_events"]
        names += ["interim_date", "final_date"] if self.is_paper_schedule else ["looks"]
        names += ["time_unit"] if self.time_unit else []
        return f"Schedule({', '.join(f'{name}={getattr(self, name)!r}' for name in names)})"


def check_schedule(schedule: Schedule) -> None:
    if hasattr(schedule, "schedule"):  # a design or a plan
        raise ValueError(
            f"schedule must be a Schedule, not a whole {type(schedule).__name__}. "
            "Pass its .schedule or, where a design goes, a plan's .design."
        )
    checks.instance("schedule", schedule, Schedule, "use Schedule(pfs_events=..., os_events=...)")


def tested_at(schedule: Schedule) -> Flags:
    """By look and endpoint."""
    return np.array([[e in look.tests for e in ENDPOINTS] for look in schedule.looks])


def last_test(schedule: Schedule, endpoint: str) -> int:
    """The number of the last look that tests this endpoint, counted from 0."""
    return max(k for k, look in enumerate(schedule.looks) if endpoint in look.tests)


def last_events(schedule: Schedule, events: Floats) -> dict[str, float]:
    """From events by look and endpoint, those at each endpoint's last test."""
    return dict(zip(ENDPOINTS, (events * tested_at(schedule)).max(axis=0).tolist(), strict=True))


def setting_by_test(schedule: Schedule, name: str) -> Floats:
    """One of the looks' settings by look and endpoint; NaN where it is not given."""
    return np.array([[getattr(x, name).get(e, np.nan) for e in ENDPOINTS] for x in schedule.looks])


def spending_times(schedule: Schedule, events: Floats, os_interim: float | None = None) -> Floats:
    """τ for `events` that end in the axes (look, endpoint). It is 0 where there is no test.

    `os_interim` is a procedure's own spending time, for a schedule with one interim test of OS.
    """
    tested = tested_at(schedule)
    fixed, cap = (setting_by_test(schedule, x) for x in ("spending_time", "max_spending_time"))
    if os_interim is not None:
        interims = np.flatnonzero(tested[:, OS])[:-1]
        if len(interims) != 1 or np.isfinite([fixed[interims, OS], cap[interims, OS]]).any():
            raise ValueError(
                "A procedure's spending_time needs exactly one interim test of OS, with no "
                'spending time of its own. Give each Look its own, as in {"OS": 0.6}.'
            )
        fixed[interims, OS] = os_interim
    fixed[[last_test(schedule, e) for e in ENDPOINTS], [PFS, OS]] = 1
    observed = np.minimum(events / np.array([schedule.pfs_events, schedule.os_events]), 1)
    tau = np.where(np.isnan(fixed), np.fmin(observed, cap), fixed) * tested
    return np.maximum.accumulate(tau, axis=-2) * tested


def _checked_looks(given: Sequence[Look]) -> tuple[Look, ...]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise ValueError(f"looks must be a list of Look objects, not {checks.show(given)}.")
    looks = tuple(given)
    for look in looks:
        checks.instance("Each of looks", look, Look, 'use Look("IA1", pfs_events=...)')
    if not 1 <= len(looks) <= MAX_LOOKS:
        raise ValueError(f"A schedule has from 1 to {MAX_LOOKS} looks, but {len(looks)} are given.")
    if looks[0].gap is not None:
        raise ValueError(
            f"The first look, {looks[0].name!r}, has a gap but no previous look. Use not_before."
        )
    for first, second in combinations(looks, 2):
        if first.name == second.name:
            raise ValueError(f"Two looks are named {first.name!r}. Give each a name of its own.")
        earliest = first.not_before if first.date is None else first.date
        latest = second.not_after if second.date is None else second.date
        if is_before(latest, earliest):
            raise ValueError(
                f"The look {second.name!r} is due by {latest}, before {first.name!r} can take "
                f"place ({earliest}). List the looks in order, or correct the dates."
            )
    for endpoint in ENDPOINTS:
        _check_spending_times(endpoint, [look for look in looks if endpoint in look.tests])
    return looks


def _check_spending_times(endpoint: str, looks: list[Look]) -> None:
    if not looks:
        raise ValueError(f"{endpoint} is never tested. Add it to the tests of at least one look.")
    given = {x.name: {**x.max_spending_time, **x.spending_time}.get(endpoint) for x in looks}
    times = {name: time for name, time in given.items() if time is not None}
    for first, second in combinations(times, 2):
        if times[second] < times[first]:
            raise ValueError(
                f"The spending time of {endpoint} falls from {times[first]:g} at {first!r} to "
                f"{times[second]:g} at {second!r}. Spending times must not fall."
            )
    if times.get(looks[-1].name, 1) < 1:
        raise ValueError(
            f"{looks[-1].name!r} is the last look that tests {endpoint}, and spends all that is "
            f"left. Remove its spending time of {times[looks[-1].name]:g}."
        )
