"""One look at the data: when it takes place, and what it tests."""

import datetime
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

from ..common import checks
from ..common.dates import Date, checked_date
from ..common.frozen import Frozen
from ..common.labels import ENDPOINTS

CONDITIONS = ("pfs_events", "os_events", "follow_up", "gap", "not_before")
DURATIONS = ("follow_up", "gap")
DATES = ("not_before", "not_after", "date")


@dataclass(frozen=True)
class Look:
    """A look takes place once all of its conditions are met, and never before the previous one.

    pfs_events, os_events: at least so many PFS events, and so many deaths.
    follow_up, gap: at least so long after the last patient's entry, and after the previous look.
    not_before, not_after: the earliest date, and the latest one whatever the conditions.
    date: the actual cutoff, which overrides all of the above.
    tests: the endpoints that it tests.
    spending_time, max_spending_time: by endpoint, a value that replaces the observed share of the
        planned events, or one that caps it.
    futility: by endpoint, the hazard ratio, estimated as exp(U/V), at or above which stopping is
        advised. It is not binding, and changes no level.

    >>> Look("IA1", pfs_events=370, follow_up=0, futility={"OS": 1.1})
    Look('IA1', pfs_events=370, follow_up=0.0, futility={'OS': 1.1})
    """

    name: str
    _: KW_ONLY
    pfs_events: int | None = None
    os_events: int | None = None
    follow_up: float | None = None
    gap: float | None = None
    not_before: Date | None = None
    not_after: Date | None = None
    date: Date | None = None
    tests: Sequence[str] = ENDPOINTS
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

    def target(self, endpoint: str) -> int | None:
        """The number of this endpoint's events that the look waits for, if any."""
        return self.pfs_events if endpoint == "PFS" else self.os_events

    def settings(self) -> dict[str, Any]:
        """The arguments that differ from their defaults, as plain values."""
        given = {each.name: getattr(self, each.name) for each in fields(self)}
        given["tests"] = None if self.tests == ENDPOINTS else list(self.tests)
        return {
            name: dict(value) if isinstance(value, Mapping) else value
            for name, value in given.items()
            if value is not None and value != {}
        }

    def __repr__(self) -> str:
        given = [f"{name}={value!r}" for name, value in self.settings().items() if name != "name"]
        return f"Look({', '.join([repr(self.name), *given])})"

    def _check_timing(self) -> None:
        for name in (*CONDITIONS, "not_after", "date"):
            if (value := getattr(self, name)) is None:
                continue
            if name in DURATIONS:
                value = checks.number(name, value, at_least=0)
            else:
                value = checked_date(name, value) if name in DATES else checks.whole(name, value)
            checks.store(self, **{name: value})
        if all(getattr(self, name) is None for name in (*CONDITIONS, "date")):
            raise ValueError(
                f"no condition says when it takes place. Give {', '.join(CONDITIONS)} or date."
            )
        if is_before(self.not_after, self.not_before):
            raise ValueError(
                f"not_after ({self.not_after}) lies before not_before ({self.not_before}). "
                "Correct one of them."
            )

    def _check_tests(self) -> None:
        listed = isinstance(self.tests, Iterable) and not isinstance(self.tests, str)
        tests = list(self.tests) if listed else [self.tests]
        for endpoint in tests:
            checks.one_of("each of tests", endpoint, ENDPOINTS)
        checks.store(
            self,
            tests=tuple(endpoint for endpoint in ENDPOINTS if endpoint in tests),
            spending_time=self._by_endpoint("spending_time", at_least=0, at_most=1),
            max_spending_time=self._by_endpoint("max_spending_time", at_least=0, at_most=1),
            futility=self._by_endpoint("futility", above=0),
        )
        if not (self.tests or self.futility):
            raise ValueError("tests is empty and there is no futility bound. Give one of them.")
        for endpoint in (*self.spending_time, *self.max_spending_time):
            if endpoint not in self.tests:
                raise ValueError(
                    f"{endpoint} has a spending time but is not tested. Add it to tests, or "
                    "remove the spending time."
                )
            if endpoint in self.spending_time and endpoint in self.max_spending_time:
                raise ValueError(
                    f"{endpoint} has both a spending_time and a max_spending_time. Keep one."
                )

    def _by_endpoint(self, name: str, **bounds: float) -> Frozen:
        setting = getattr(self, name)
        example = setting if type(setting) in (int, float) else 0.8
        given = checks.by_endpoint(name, setting, f'{{"OS": {example}}}')
        named = [e for e in ENDPOINTS if e in given]
        return Frozen({e: checks.number(f"{name} of {e}", given[e], **bounds) for e in named})


def is_before(first: Any, second: Any) -> bool:
    """False unless both are dates, or both are numbers: only a trial can compare the others."""
    alike = any(isinstance(first, x) and isinstance(second, x) for x in (float, datetime.date))
    return alike and bool(first < second)
