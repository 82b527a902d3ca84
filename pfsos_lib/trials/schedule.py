"""A trial's looks, and the event totals against which α is spent."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import cached_property
from itertools import combinations
from typing import Any

from ..common import checks
from ..common.dates import Date, checked_date
from ..common.frozen import Frozen
from ..common.hypotheses import MAX_HYPOTHESES, events_of, in_order, is_computed
from ..common.labels import DAYS_IN, ENDPOINTS, PAPER_LOOKS
from .look import (
    AllTests,
    Look,
    all_counts,
    check_counts,
    check_settings_are_tested,
    is_before,
)

MAX_LOOKS = 6


class _PaperLooks(tuple[Look, ...]):
    """Looks that follow from a schedule's other fields, so that `replace` makes them anew."""


@dataclass(frozen=True)
class Schedule:
    """A trial's looks, and the planned event totals against which α is spent.

    A hypothesis's spending time at a look is its events over its planned total. At its last look
    it spends all that is left.

    Parameters
    ----------
    pfs_events, os_events : int, optional
        The planned totals of PFS events and deaths in all patients.
    interim_date, final_date : date or float, optional
        The actual cutoffs, where `looks` is left out.
    events : mapping, optional
        The planned totals by hypothesis, as in ``{"OS in high": 255, "OS": 480}``.
    looks : sequence of Look, optional
        Up to six. The default is the paper's two: "interim" tests both endpoints once the total
        of PFS events is reached, and "final" tests OS at the total of deaths.
    time_unit : {"days", "weeks", "months", "years"}, optional
        The unit of the looks' durations, and of dates given as numbers. By default, the trial's.

    Examples
    --------
    >>> Schedule(pfs_events=250, os_events=160, final_date="1991-06-30").final_date
    datetime.date(1991, 6, 30)
    >>> looks = [Look("IA1", pfs_events=370), Look("IA2", pfs_events=468, gap=3),
    ...          Look("final", os_events=416, tests=["OS"])]
    >>> Schedule(pfs_events=468, os_events=416, looks=looks, time_unit="months").names
    ('IA1', 'IA2', 'final')
    >>> looks = [Look("IA", events={"OS in high": 190}), Look("final", events={"OS in high": 255})]
    >>> Schedule(events={"OS in high": 255, "OS": 480}, looks=looks).hypotheses
    ('OS in high', 'OS')
    """

    pfs_events: int | None = None
    os_events: int | None = None
    interim_date: Date | None = None
    final_date: Date | None = None
    _: KW_ONLY
    events: Mapping[str, int] = field(default_factory=dict)
    looks: Sequence[Look] = _PaperLooks()
    time_unit: str | None = None

    def __post_init__(self) -> None:
        check_counts(self)
        if self.time_unit is not None:
            checks.one_of("time_unit", self.time_unit, DAYS_IN)
        if self.looks is None or isinstance(self.looks, _PaperLooks):
            checks.store(self, looks=self._paper_looks())
            return
        for name in ("interim_date", "final_date"):
            if getattr(self, name) is not None:
                raise ValueError(f"{name} cannot go with looks. Give that Look a date instead.")
        checks.store(self, looks=_checked_looks(self.looks, tuple(self.totals) or ENDPOINTS))
        _check_hypotheses(self)

    @cached_property
    def totals(self) -> Mapping[str, int]:
        """By hypothesis, the planned events, whichever way they were given."""
        return Frozen(all_counts(self))

    @cached_property
    def hypotheses(self) -> tuple[str, ...]:
        """The names of all that the looks test."""
        return in_order([*self.totals, *(name for look in self.looks for name in look.tests)])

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
        given = (f"{name}={value!r}" for name, value in arguments_of(self).items())
        return f"Schedule({', '.join(given)})"

    def _paper_looks(self) -> _PaperLooks:
        if tuple(self.totals) != ENDPOINTS:
            raise ValueError(
                "Without looks, a schedule has the paper's two, and needs the totals of PFS and OS "
                "and no others. Give pfs_events and os_events, or list the looks."
            )
        for name in ("interim_date", "final_date"):
            if getattr(self, name) is not None:
                checks.store(self, **{name: checked_date(name, getattr(self, name))})
        interim = Look(PAPER_LOOKS[0], pfs_events=self.totals["PFS"], date=self.interim_date)
        final = Look(PAPER_LOOKS[1], os_events=self.totals["OS"], date=self.final_date, tests="OS")
        return _PaperLooks([interim, final])


def arguments_of(schedule: Schedule) -> dict[str, Any]:
    """The arguments that would build this schedule, without those that have their defaults."""
    given = {each.name: getattr(schedule, each.name) for each in fields(schedule)}
    is_given = {name: x not in (None, {}) for name, x in given.items()}
    is_given["looks"] = not isinstance(schedule.looks, _PaperLooks)
    return {name: x for name, x in given.items() if is_given[name]}


def settings_of_looks(schedule: Schedule) -> list[dict[str, Any]]:
    """Each look's `settings`, without `tests` where they are the default."""
    usual = ("tests", list(schedule.totals))
    return [dict(x for x in look.settings().items() if x != usual) for look in schedule.looks]


def check_schedule(schedule: Schedule) -> None:
    if hasattr(schedule, "schedule"):  # a design or a plan
        raise ValueError(
            f"schedule must be a Schedule, not a whole {type(schedule).__name__}. "
            "Pass its .schedule or, where a design goes, a plan's .design."
        )
    checks.instance("schedule", schedule, Schedule, "use Schedule(pfs_events=..., os_events=...)")


def _checked_looks(given: Sequence[Look], usual_tests: tuple[str, ...]) -> tuple[Look, ...]:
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
    return tuple(_with_tests(look, AllTests(usual_tests)) for look in looks)


def _with_tests(look: Look, usual_tests: AllTests) -> Look:
    if not isinstance(look.tests, AllTests):
        return look
    if look.tests != usual_tests:
        look = replace(look, tests=usual_tests)
    try:
        check_settings_are_tested(look)
    except ValueError as error:
        raise ValueError(f"In the look {look.name!r}: {error}") from None
    return look


def _check_hypotheses(schedule: Schedule) -> None:
    if len(schedule.hypotheses) > MAX_HYPOTHESES:
        raise ValueError(
            f"A schedule tests at most {MAX_HYPOTHESES} hypotheses, but this one names "
            f"{len(schedule.hypotheses)}: {checks.listing(schedule.hypotheses, 20)}."
        )
    for name in schedule.hypotheses:
        if is_computed(name) and name not in schedule.totals:
            raise ValueError(
                f"{name} is tested, but the schedule has no planned total of {events_of(name)}. "
                f'Give one, as in events={{"{name}": 300}}, or correct the name in tests.'
            )
        _check_spending(name, [look for look in schedule.looks if name in look.tests])


def _check_spending(hypothesis: str, looks: list[Look]) -> None:
    if not looks:
        raise ValueError(f"{hypothesis} is never tested. Add it to the tests of at least one look.")
    given = {x.name: {**x.max_spending_time, **x.spending_time}.get(hypothesis) for x in looks}
    times = {name: time for name, time in given.items() if time is not None}
    for first, second in combinations(times, 2):
        if times[second] < times[first]:
            raise ValueError(
                f"The spending time of {hypothesis} falls from {times[first]:g} at {first!r} to "
                f"{times[second]:g} at {second!r}. Spending times must not fall."
            )
    if times.get(looks[-1].name, 1) < 1:
        raise ValueError(
            f"{looks[-1].name!r} is the last look that tests {hypothesis}, and spends all that is "
            f"left. Remove its spending time of {times[looks[-1].name]:g}."
        )
    if hypothesis in looks[-1].level:
        raise ValueError(
            f"{looks[-1].name!r} is the last look that tests {hypothesis}, and spends all that is "
            f"left. Remove its fixed level of {looks[-1].level[hypothesis]:g}."
        )
