"""The search for a named procedure, whose totals of PFS events and deaths are found apart.

Each power depends on both totals, because α is recycled. So many pairs have no event to spare, and
`Goal.minimise` chooses among them. With one total fixed, or one power left out, a search along a
line is enough. With both free there are three steps, each for a reason:

1. `_each_for_its_power` finds each total for its own endpoint's power, in turn, until neither
   moves. That gives the fewest PFS events, and is quick, since a power depends mostly on its own
   total. It fails where that is not so, as when OS lives on the α that PFS passes on.
2. `_fewest_of_all` assumes nothing: for each candidate of one total, it puts the other where it
   helps most. A search within a search is slow, so it serves where step 1 has failed, and for the
   fewest deaths, which need PFS to be tested later than its own power would.
3. `_not_at_any_price` mends what "fewest" can do to the calendar. The last few events saved at the
   earlier look can put the later one off by years, and no trial team would choose that.
"""

from collections.abc import Callable
from functools import cache
from itertools import dropwhile

import numpy as np

from ..closed_test.procedure import AnyProcedure
from ..common.labels import ENDPOINTS, OS, PFS
from ..models.scenario import Scenario
from .calendar import Calendar, calendar_of
from .line_search import smallest, widest
from .search import Goal, Search
from .shortcut import by_schoenfeld, has_shortcut
from .targets import COUNTS, Totals, TwoTotals, with_total

_MOST_ROUNDS = 12
_WORTH_SAVING, _STEP = 0.05, 0.02  # of the trial's duration, and of the earlier look's date


class TwoTotalsSearch(Search):
    """Its totals are the planned PFS events and deaths."""

    targets: TwoTotals

    def __init__(
        self,
        scenario: Scenario,
        procedure: AnyProcedure,
        goal: Goal,
        drawn_for: Calendar | None = None,
    ) -> None:
        super().__init__(scenario, procedure, goal)
        self.targets = TwoTotals(calendar_of(scenario), goal.like, drawn_for)
        self._range_of = cache(self._range_beside)

    @property
    def follower(self) -> int | None:
        """An endpoint with a free total and no goal. Its looks only keep their place."""
        for e in PFS, OS:
            if all(self.targets.free) and not (self.goal.powers[e] or self.goal.fixed[e]):
                return e
        return None

    def _find(self, near: Totals | None) -> Totals | None:
        if (follower := self.follower) is not None:
            return self._fewest_with(follower, near)
        # Where one total is fixed, or follows from the dates, only the other is left to find.
        given = {e: total for e, total in enumerate(self.goal.fixed) if total}
        given |= {e: self.targets.whole_range(e)[0] for e in (PFS, OS) if not self.targets.free[e]}
        if given:
            e, total = next(iter(given.items()))
            found = self._fewest(1 - e, total, near=near[1 - e] if near else None)
            return with_total(e, total, found) if found else None
        first = PFS if self.goal.minimise == COUNTS[PFS] else OS
        totals = self._each_for_its_power(near) if first == PFS else None
        totals = totals or self._fewest_of_all(first, near)
        return self._not_at_any_price(first, totals) if totals else None

    def _fewest(
        self, e: int, other_total: int, only: int | None = None, near: int | None = None
    ) -> int | None:
        """One endpoint's fewest events beside the other's total, for all goals or `only` one."""

        def margin(total: int) -> float:
            return self.margin(with_total(e, total, other_total), only)

        return smallest(margin, *self._range_of(e, other_total), near)

    def _range_beside(self, e: int, other_total: int) -> tuple[int, int]:
        return self.targets.range_of(e, lambda total: with_total(e, total, other_total))

    def _fewest_with(self, follower: int, near: Totals | None) -> Totals | None:
        """The other endpoint's fewest events. The follower's fewest would be 1, which is absurd."""
        e, fixed = 1 - follower, self.goal.fixed[1 - follower]

        @cache
        def totals_at(total: int) -> Totals:
            return with_total(e, total, self.targets.in_place(follower, total))

        if fixed:
            return totals_at(fixed) if self._will_do(totals_at(fixed)) else None
        return self._first_of(
            totals_at, self.targets.range_of(e, totals_at), near[e] if near else None
        )

    def _each_for_its_power(self, near: Totals | None) -> Totals | None:
        """Each total matters little to the other endpoint's power, so a few rounds settle both."""
        if near is None and has_shortcut(self.targets, self.procedure):
            calendar, goals = self.targets.calendar, np.array(self.goal.powers)
            if totals := by_schoenfeld(calendar, self.procedure, goals, self.margin, self._z):
                return totals
        most = self.targets.most(OS)
        pfs_events, deaths = near or (None, None)
        rounds: list[Totals] = []
        for _ in range(_MOST_ROUNDS):
            pfs_events = self._fewest(PFS, min(deaths or most, most), PFS, pfs_events)
            if pfs_events is None or any(x[PFS] == pfs_events for x in rounds):
                break
            if (deaths := self._fewest(OS, pfs_events, OS, deaths)) is None:
                break
            rounds.append((pfs_events, deaths))
        # The last rounds can take turns by one event. Earlier ones rest on stale totals.
        settled = dropwhile(lambda totals: totals[PFS] != pfs_events, rounds)
        if enough := [totals for totals in settled if self.margin(totals) >= 0]:
            return min(enough)
        if rounds:
            return self._deaths_anew_for_each(near=rounds[-1])
        # No deaths are enough beside so few PFS events, so more of those must recycle α.
        pfs_events = self._fewest(PFS, most, near=near[PFS] if near else None)
        return self._trimmed(PFS, self._trimmed(OS, (pfs_events, most))) if pfs_events else None

    def _deaths_anew_for_each(self, near: Totals) -> Totals | None:
        """Slower, for when the rounds do not settle, as when the last two looks meet."""

        @cache
        def totals_at(pfs_events: int) -> Totals | None:
            deaths = self._fewest(OS, pfs_events, OS, near[OS])
            return (pfs_events, deaths) if deaths else None

        totals = self._first_of(totals_at, self.targets.whole_range(PFS), near[PFS])
        # Deaths that keep the looks in order also add a little to the power for PFS.
        return totals and self._trimmed(OS, self._trimmed(PFS, totals))

    def _fewest_of_all(self, e: int, near: Totals | None) -> Totals | None:
        """The fewest for one endpoint, with the other's total wherever it helps most.

        This is the slowest way, and the only one that assumes nothing about the two powers.
        """

        @cache
        def at_best(total: int) -> Totals | None:
            first, last = self._range_of(1 - e, total)
            if first > last:
                return None
            best = widest(lambda other: self.margin(with_total(e, total, other)), first, last)
            return with_total(e, total, best)

        best = self._first_of(at_best, self.targets.whole_range(e), near[e] if near else None)
        other = self._fewest(1 - e, best[e]) if best else None
        return with_total(e, best[e], other) if best and other else None

    def _not_at_any_price(self, e: int, totals: Totals) -> Totals:
        """Put off this endpoint's last look, as long as the trial then ends sooner by as much.

        Where the other endpoint lives on recycled α, the very fewest events here can cost it years.
        """
        targets, calendar = self.targets, self.targets.calendar

        def traded(totals: Totals, time: float) -> Totals | None:
            early, late = (calendar.date_of(ENDPOINTS[x], totals[x]) for x in (e, 1 - e))
            more = int(calendar.events(ENDPOINTS[e], early + time)) + 1
            fewer = int(calendar.events(ENDPOINTS[1 - e], max(late - time, 0)))
            trade = with_total(e, more, fewer)
            return trade if self._will_do(trade) else None

        is_earlier = targets.last[e] < targets.last[1 - e]
        if not (is_earlier and (first := traded(totals, _WORTH_SAVING * targets.duration(totals)))):
            return totals
        step, start = _STEP * calendar.date_of(ENDPOINTS[e], totals[e]), totals
        while trade := traded(totals, step):
            totals = self._trimmed(1 - e, trade)
        if totals == start:  # a small trade does not pay, but the large one does
            totals = self._trimmed(1 - e, first)
        return self._trimmed(e, totals)

    def _first_of(
        self, totals_at: Callable[[int], Totals | None], among: tuple[int, int], near: int | None
    ) -> Totals | None:
        """The first pair that meets the goals, of a row of pairs that may have gaps."""

        def margin(count: int) -> float:
            totals = totals_at(count)
            return self.margin(totals) if totals and self.targets.is_sensible(totals) else -np.inf

        count = smallest(margin, *among, near)
        return totals_at(count) if count else None

    def _trimmed(self, e: int, totals: Totals) -> Totals:
        """Totals that meet the goals, without the events that this endpoint can spare."""
        fewest = self._fewest(e, totals[1 - e], near=totals[e]) or totals[e]
        return with_total(e, fewest, totals[1 - e])

    def _will_do(self, totals: Totals) -> bool:
        return self.targets.is_sensible(totals) and self.margin(totals) >= 0
