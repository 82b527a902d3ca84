"""One look at the data: when it takes place, and what it tests."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

from ..common import checks
from ..common.dates import Date, checked_date
from ..common.frozen import Frozen
from ..common.hypotheses import by_hypothesis, check_name, in_order, is_computed
from ..common.labels import ENDPOINTS

COUNTS = {"PFS": "pfs_events", "OS": "os_events"}  # short forms of `events`, for all patients
DURATIONS = ("follow_up", "gap")
DATES = ("not_before", "not_after", "date")


class AllTests(tuple[str, ...]):
    """Tests that were left out, so that a schedule fills in its own hypotheses."""


@dataclass(frozen=True)
class Look:
    """One look at the data.

    It takes place once all of its conditions are met, and never before the previous look.

    Parameters
    ----------
    name : str
        Such as "IA1".
    pfs_events, os_events : int, optional
        It waits for so many PFS events, and so many deaths, in all patients.
    events : mapping, optional
        The same by hypothesis, as in ``{"OS in high": 190}``.
    follow_up, gap : float, optional
        It waits so long after the last patient's entry, and after the previous look.
    not_before, not_after : date or float, optional
        The earliest date, and the latest one whatever the conditions.
    date : date or float, optional
        The actual cutoff, which overrides all of the above.
    tests : sequence of str, optional
        The hypotheses that it tests. By default, all for which the schedule has a planned total.
    level : mapping, optional
        By hypothesis, a fixed nominal level that replaces the spending function at this look.
    spending_time, max_spending_time : mapping, optional
        By hypothesis, a value that replaces the observed share of the planned events, or caps it.
    futility : mapping, optional
        By hypothesis, the hazard ratio, estimated as exp(U/V), at or above which stopping is
        advised. It is not binding, and changes no level.

    Examples
    --------
    >>> Look("IA1", pfs_events=370, follow_up=0, futility={"OS": 1.1})
    Look('IA1', pfs_events=370, follow_up=0.0, futility={'OS': 1.1})
    >>> Look("IA1", events={"PFS in high": 225}, level={"OS": 0.0001}).target("PFS in high")
    225
    """

    name: str
    _: KW_ONLY
    pfs_events: int | None = None
    os_events: int | None = None
    events: Mapping[str, int] = field(default_factory=dict)
    follow_up: float | None = None
    gap: float | None = None
    not_before: Date | None = None
    not_after: Date | None = None
    date: Date | None = None
    tests: Sequence[str] = AllTests(ENDPOINTS)
    level: Mapping[str, float] = field(default_factory=dict)
    spending_time: Mapping[str, float] = field(default_factory=dict)
    max_spending_time: Mapping[str, float] = field(default_factory=dict)
    futility: Mapping[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise ValueError(f'A look needs a name, such as "IA1", not {checks.show(self.name)}.')
        try:
            self._check_timing()
            self._check_tests()
        except ValueError as error:
            raise ValueError(f"In the look {self.name!r}: {error}") from None

    @property
    def targets(self) -> dict[str, int]:
        """By hypothesis, the events that the look waits for, whichever way they were given."""
        return all_counts(self)

    def target(self, endpoint: str) -> int | None:
        """The number of events that the look waits for of this hypothesis, if any."""
        return self.targets.get(endpoint)

    def settings(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, as plain values."""
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        given["tests"] = None if isinstance(self.tests, AllTests) else list(self.tests)
        return {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in given.items()
            if value is not None and value != {}
        }

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in self.settings().items() if name != "name"]
        return f"Look({', '.join([repr(self.name), *given])})"

    def _check_timing(self) -> None:
        check_counts(self)
        for name in (*DURATIONS, *DATES):
            if (value := getattr(self, name)) is None:
                continue
            if name in DURATIONS:
                checks.store(self, **{name: checks.number(name, value, at_least=0)})
            else:
                checks.store(self, **{name: checked_date(name, value)})
        waits = self.follow_up, self.gap, self.not_before, self.date
        if not self.targets and all(wait is None for wait in waits):
            raise ValueError(
                "no condition says when it takes place. Give pfs_events, os_events, events, "
                "follow_up, gap, not_before or date."
            )
        if is_before(self.not_after, self.not_before):
            raise ValueError(
                f"not_after ({self.not_after}) lies before not_before ({self.not_before}). "
                "Correct one of them."
            )

    def _check_tests(self) -> None:
        checks.store(
            self,
            level=self._numbers("level", 0.0001, above=0, below=0.5),
            spending_time=self._numbers("spending_time", 0.8, at_least=0, at_most=1),
            max_spending_time=self._numbers("max_spending_time", 0.8, at_least=0, at_most=1),
            futility=self._numbers("futility", 1.1, above=0),
        )
        for name in self.spending_time:
            if name in self.max_spending_time:
                raise ValueError(
                    f"{name} has both a spending_time and a max_spending_time. Keep one."
                )
        for name in self.futility:
            if not is_computed(name):
                raise ValueError(
                    f"futility holds {name!r}, which has no hazard ratio. A futility bound is for "
                    "PFS or OS."
                )
        if isinstance(self.tests, AllTests):
            return
        listed = isinstance(self.tests, Iterable) and not isinstance(self.tests, str)
        tests: list[Any] = list(self.tests) if listed else [self.tests]
        for name in tests:
            check_name("tests", name)
        checks.store(self, tests=in_order(tests))
        if not (self.tests or self.futility):
            raise ValueError("tests is empty and there is no futility bound. Give one of them.")
        check_settings_are_tested(self)

    def _numbers(self, setting: str, usual: float, **bounds: float) -> Frozen:
        given = getattr(self, setting)
        example = given if type(given) in (int, float) else usual
        given = by_hypothesis(setting, given, f'{{"OS": {example}}}')
        return Frozen(
            {x: checks.number(f"{setting} of {x}", given[x], **bounds) for x in in_order(given)}
        )


def check_settings_are_tested(look: Look) -> None:
    timed = *look.spending_time, *look.max_spending_time
    for what, names in ("spending time", timed), ("fixed level", look.level):
        for name in names:
            if name not in look.tests:
                raise ValueError(
                    f"{name} has a {what} but is not tested. Add it to tests, or remove the {what}."
                )


def all_counts(owner: Any) -> dict[str, int]:
    """The `events` of a look or a schedule, together with its `pfs_events` and `os_events`."""
    short = {name: getattr(owner, setting) for name, setting in COUNTS.items()}
    counts = {name: n for name, n in short.items() if n is not None} | dict(owner.events)
    return {name: counts[name] for name in in_order(counts)}


def check_counts(owner: Any) -> None:
    """Check the event counts of a look or a schedule, and store them as they were given."""
    if type(owner.events) in (int, float):
        raise ValueError("events does not say of what. Did you mean pfs_events or os_events?")
    given = by_hypothesis("events", owner.events, '{"OS in high": 250}')
    events = {name: checks.whole(f"events of {name}", n) for name, n in given.items()}
    checks.store(owner, events=Frozen(events))
    for name, setting in COUNTS.items():
        if getattr(owner, setting) is None:
            continue
        count = checks.whole(setting, getattr(owner, setting))
        checks.store(owner, **{setting: count})
        if events.get(name, count) != count:
            raise ValueError(
                f"{setting} is {count}, but events gives {events[name]} for {name}. Keep one."
            )


def is_before(first: Any, second: Any) -> bool:
    """False unless both are dates, or both are numbers: only a trial can compare the others."""
    alike = any(isinstance(first, x) and isinstance(second, x) for x in (float, datetime.date))
    return alike and bool(first < second)
