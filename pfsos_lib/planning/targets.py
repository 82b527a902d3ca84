"""The schedules among which a plan chooses: one shape, at any size."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from ..common.labels import ENDPOINTS, OS, PFS
from ..trials.arrays import last_test
from ..trials.cutoffs import Cutoff, Timeline, conditions, looks_in_scenario, settle
from ..trials.look import Look
from ..trials.schedule import Schedule, arguments_of
from .calendar import Calendar
from .line_search import first_true

Totals = tuple[int, ...]  # the numbers that a search varies
Recount = Callable[[str, int], int]  # from a hypothesis and its count to the new count
COUNTS = ("pfs_events", "os_events")
_USUAL_PLACE = 0.75  # of the earlier of two looks, where the given schedule does not say


class Targets(ABC):
    """The schedules that have the shape of `like`, each named by its totals.

    `drawn_for` is the calendar on which the looks of `like` have their places, if the number of
    patients has changed since.
    """

    def __init__(self, calendar: Calendar, like: Schedule, drawn_for: Calendar | None) -> None:
        self.calendar, self.like, self._drawn_for = calendar, like, drawn_for or calendar
        self.schedule, self.cutoffs = cache(self._schedule), cache(self._cutoffs)

    @property
    @abstractmethod
    def as_given(self) -> Totals:
        """The totals of `like` itself."""

    @property
    @abstractmethod
    def slowest(self) -> str:
        """The hypothesis whose total best tells how long the trial lasts."""

    @abstractmethod
    def is_sensible(self, totals: Totals) -> bool:
        """Whether a trial team could adopt this schedule."""

    def duration(self, totals: Totals) -> float:
        return self.cutoffs(totals)[-1].time

    def overtaken(self, totals: Totals) -> list[int]:
        """The numbers of the looks that are due before the previous one."""
        return [k for k, cutoff in enumerate(self.cutoffs(totals)) if cutoff.cause == "previous"]

    @abstractmethod
    def _schedule(self, totals: Totals) -> Schedule: ...

    def _cutoffs(self, totals: Totals) -> list[Cutoff]:
        return _settled(self.calendar, self.schedule(totals))


class TwoTotals(Targets):
    """`like`, with the targets of PFS and of OS each scaled in proportion to its planned total.

    A total is `free` if the endpoint's last look waits for it. Otherwise that look's date follows
    from other things, and so does the total.
    """

    def __init__(
        self, calendar: Calendar, like: Schedule, drawn_for: Calendar | None = None
    ) -> None:
        super().__init__(calendar, like, drawn_for)
        looks = looks_in_scenario(like)
        self.last = [last_test(like, endpoint) for endpoint in ENDPOINTS]
        last_targets = [_target(looks[k], e) for e, k in enumerate(self.last)]
        self.free = [target > 0 for target in last_targets]
        # A look can be settled by only one count.
        self.free[PFS] &= not (self.free[OS] and self.last[PFS] == self.last[OS])
        # The totals that the targets are in proportion to. A free total above its last target
        # would never be reached, and a target above a total that is not free would take over.
        self._unit = [
            min(total, target) if free else max(total, target)
            for total, target, free in zip(self.as_given, last_targets, self.free, strict=True)
        ]
        self.most, self._place = cache(self._most), cache(self._place_in_like)

    @property
    def as_given(self) -> Totals:
        return tuple(self.like.totals[endpoint] for endpoint in ENDPOINTS)

    @property
    def slowest(self) -> str:
        return "OS"

    def whole_range(self, e: int) -> tuple[int, int]:
        return (1, self.most(e)) if self.free[e] else (self._unit[e], self._unit[e])

    def range_of(self, e: int, totals_at: Callable[[int], Totals]) -> tuple[int, int]:
        """The first and the last sensible total of one endpoint, given the other's for each."""
        first, last = self.whole_range(e)
        first = first_true(lambda total: not self.is_too_low(e, totals_at(total)), first, last)
        beyond = first_true(lambda total: not self.is_sensible(totals_at(total)), first, last)
        return first, beyond - 1

    def is_sensible(self, totals: Totals) -> bool:
        """Whether the looks come in order, and each free total is what its last look expects."""
        if any(self.free[e] and not 1 <= totals[e] <= self.most(e) for e in (PFS, OS)):
            return False
        is_idle = self._is_idle(PFS, totals) or self._is_idle(OS, totals)
        return not (is_idle or self.overtaken(totals))

    def is_too_low(self, e: int, totals: Totals) -> bool:
        """Whether a look needs a higher target of this endpoint, to have something to wait for."""
        if not self.free[e]:
            return False
        for number in self.overtaken(totals):
            look, time = self.like.looks[number], self.cutoffs(totals)[number].time
            rises_too = not self.free[1 - e] and _target(look, 1 - e)
            if (_target(look, e) or rises_too) and time < _latest(look):
                return True
        return self._is_idle(e, totals)

    def in_place(self, e: int, other_total: int) -> int:
        """The sensible total that comes nearest to keeping this endpoint's looks in their place."""
        total = self._placed(e, self.last[e], other_total)
        if self.is_sensible(with_total(e, total, other_total)):
            return total
        first, last = self.range_of(e, lambda total: with_total(e, total, other_total))
        return max(min(max(min(total, last), first), self.most(e)), 1)

    def _most(self, e: int) -> int:
        """The highest total that is expected to be reached, by any latest date of its last look."""
        name, last = ENDPOINTS[e], self.like.looks[self.last[e]]
        highest = max(_target(look, e) for look in self.like.looks)
        most = self.calendar.most(name) * self._unit[e] // highest
        if last.not_after is None:
            return most
        by_then = int(self.calendar.events(name, _latest(last)))
        return min(most, by_then * self._unit[e] // _target(last, e))

    def _is_idle(self, e: int, totals: Totals) -> bool:
        """Whether the last look waits for something else, and so expects more than the total."""
        cause = self.cutoffs(totals)[self.last[e]].cause
        return self.free[e] and cause != ENDPOINTS[e] and totals[e] < self.most(e)

    def _placed(self, e: int, look: int, other_total: int) -> int:
        """This endpoint's events at a look that keeps its place beside the other's last look.

        An earlier look keeps its fraction of the other endpoint's events. A later one keeps the
        ratio of the two dates, since a ratio of events could be years away, or out of reach.
        """
        other, place = ENDPOINTS[1 - e], self._place(look, 1 - e)
        if look < self.last[1 - e]:
            date = self.calendar.date_of(other, max(round(place * other_total), 1))
        else:
            date = self.calendar.date_of(other, other_total) / place
        return self._expected(e, date)

    def _place_in_like(self, look: int, other: int) -> float:
        cutoffs = _settled(self._drawn_for, self.like)
        early, late = sorted([cutoffs[look].time, cutoffs[self.last[other]].time])
        if 1 in self.as_given or not 0 < early < late < np.inf:
            return _USUAL_PLACE
        if look > self.last[other]:
            return early / late
        by_then, in_all = (self._drawn_for.events(ENDPOINTS[other], x) for x in (early, late))
        return by_then / in_all if by_then else _USUAL_PLACE

    def _expected(self, e: int, date: float) -> int:
        return max(int(self.calendar.events(ENDPOINTS[e], min(date, 1e300))), 1)

    def _schedule(self, totals: Totals) -> Schedule:
        pfs, os = (totals[e] if self.free[e] else self._following(e, totals) for e in (PFS, OS))
        return self._scaled((pfs, os))

    def _following(self, e: int, totals: Totals) -> int:
        """A total that is not free is the count that is expected at the endpoint's last look."""
        # But an earlier look that waits for all of it would then move up to that look.
        for number, look in enumerate(self.like.looks[: self.last[e]]):
            if _target(look, e) >= self._unit[e]:
                if not self.free[1 - e]:
                    return self._unit[e]
                placed = self._placed(e, number, totals[1 - e])
                return max(placed * self._unit[e] // _target(look, e), 1)
        pfs, os = (total if free else 1 for total, free in zip(totals, self.free, strict=True))
        cutoffs = _settled(self.calendar, self._scaled((pfs, os)))
        return self._expected(e, cutoffs[self.last[e]].time)

    def _scaled(self, totals: Totals) -> Schedule:
        def target(endpoint: str, count: int) -> int:
            e = ENDPOINTS.index(endpoint)
            return max(round(count * totals[e] / self._unit[e]), 1)

        return rescaled(self.like, target, lambda name, _: totals[ENDPOINTS.index(name)])


def rescaled(schedule: Schedule, target: Recount, total: Recount | None = None) -> Schedule:
    """With new targets and totals, which are spelled as the old ones were."""

    def counts(owner: Look | Schedule, new: Recount) -> dict[str, Any]:
        short = zip(ENDPOINTS, COUNTS, strict=True)
        changes: dict[str, Any] = {
            setting: new(name, n) for name, setting in short if (n := getattr(owner, setting))
        }
        return changes | {"events": {name: new(name, n) for name, n in owner.events.items()}}

    changes = counts(schedule, total or target)
    if looks := arguments_of(schedule).get("looks"):
        changes["looks"] = [replace(look, **counts(look, target)) for look in looks]
    return replace(schedule, **changes)


def with_total(e: int, total: int, other_total: int) -> Totals:
    return (total, other_total) if e == PFS else (other_total, total)


def _target(look: Look, e: int) -> int:
    """The events that the look waits for. A fixed date overrides them."""
    return (look.target(ENDPOINTS[e]) or 0) if look.date is None else 0


def _latest(look: Look) -> float:
    return np.inf if look.not_after is None else float(look.not_after)  # type: ignore[arg-type]


def _settled(calendar: Calendar, schedule: Schedule) -> list[Cutoff]:
    timeline = Timeline(calendar.date_of, calendar.scenario.entry.last_entry)
    cutoffs, previous = [], 0.0
    for look in schedule.looks:
        cutoffs.append(settle(look, conditions(look, timeline, previous), previous))
        previous = cutoffs[-1].time
    return cutoffs
