"""The schedules among which a plan chooses: one shape, at any size."""

from dataclasses import replace
from functools import cache

from ..common.labels import ENDPOINTS, OS, PFS
from ..trials.cutoffs import Timeline, conditions, looks_in_scenario, settle
from ..trials.schedule import Schedule, last_test
from .calendar import Calendar
from .line_search import first_true

Totals = tuple[int, int]  # the planned PFS events and deaths
_COUNTS = ("pfs_events", "os_events")


class Targets:
    """`like`, with each endpoint's targets scaled in proportion to its planned total.

    A total is `free` if the endpoint's last look waits for it. Otherwise that look's date follows
    from other things, and the total is simply the count that is expected then.
    """

    def __init__(self, calendar: Calendar, like: Schedule) -> None:
        self.calendar, self.like = calendar, like
        looks = looks_in_scenario(like)
        self.last = [last_test(like, endpoint) for endpoint in ENDPOINTS]
        self.free = [
            bool(looks[k].target(e)) and looks[k].date is None
            for e, k in zip(ENDPOINTS, self.last, strict=True)
        ]
        # A look can be settled by only one count.
        self.free[PFS] &= not (self.free[OS] and self.last[PFS] == self.last[OS])
        self._timeline = Timeline(calendar.date_of, calendar.scenario.entry.last_entry)
        self.schedule, self._cutoffs = cache(self._schedule), cache(self._settled)

    def total(self, endpoint: int) -> int:
        return (self.like.pfs_events, self.like.os_events)[endpoint]

    def whole_range(self, endpoint: int) -> tuple[int, int]:
        if not self.free[endpoint]:
            return self.total(endpoint), self.total(endpoint)
        name = ENDPOINTS[endpoint]
        highest = max(look.target(name) or 0 for look in self.like.looks)
        return 1, self.calendar.most(name) * self.total(endpoint) // highest

    def range_of(self, endpoint: int, other_total: int) -> tuple[int, int]:
        """The totals of one endpoint that give both endpoints' last looks something to wait for.

        Below the range its own last look waits for something else; above it, the other's does.
        """
        first, last = self.whole_range(endpoint)

        def waits(which: int, total: int) -> bool:
            return self._waits_for_total(which, with_total(endpoint, total, other_total))

        first = first_true(lambda total: waits(endpoint, total), first, last)
        return first, first_true(lambda total: not waits(1 - endpoint, total), first, last) - 1

    def duration(self, totals: Totals) -> float:
        return self._cutoffs(totals)[-1][0]

    def _waits_for_total(self, endpoint: int, totals: Totals) -> bool:
        cause = self._cutoffs(totals)[self.last[endpoint]][1]
        return not self.free[endpoint] or cause in (_COUNTS[endpoint], "not_after")

    def _schedule(self, totals: Totals) -> Schedule:
        expected = list(totals)
        for e, endpoint in enumerate(ENDPOINTS):
            if not self.free[e]:
                date = self._cutoffs(totals)[self.last[e]][0]
                expected[e] = max(int(self.calendar.events(endpoint, min(date, 1e300))), 1)
        return self._scaled((expected[PFS], expected[OS]))

    def _settled(self, totals: Totals) -> list[tuple[float, str]]:
        cutoffs = [(0.0, "")]
        # The targets of a total that is not free will follow from these dates.
        pfs, os = (total if free else 1 for total, free in zip(totals, self.free, strict=True))
        for look in self._scaled((pfs, os)).looks:
            previous = cutoffs[-1][0]
            cutoffs.append(settle(look, conditions(look, self._timeline, previous), previous))
        return cutoffs[1:]

    def _scaled(self, totals: Totals) -> Schedule:
        sizes = dict(zip(_COUNTS, totals, strict=True))
        if self.like.is_paper_schedule:
            return replace(self.like, **sizes)  # type: ignore[arg-type]
        looks = []
        for look in self.like.looks:
            scaled = {
                name: max(round(target * total / getattr(self.like, name)), 1)
                for name, total in sizes.items()
                if (target := getattr(look, name))
            }
            looks.append(replace(look, **scaled))  # type: ignore[arg-type]
        return replace(self.like, looks=looks, **sizes)  # type: ignore[arg-type]


def with_total(endpoint: int, total: int, other_total: int) -> Totals:
    return (total, other_total) if endpoint == PFS else (other_total, total)
