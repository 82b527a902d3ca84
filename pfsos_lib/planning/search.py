"""The search for the smallest trial that has the wanted power.

There are two totals, and each power depends on both, because α is recycled. So many pairs have no
event to spare, and `Goal.minimise` chooses among them. Only sensible pairs are ever tried.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import dropwhile

import numpy as np
from scipy.special import ndtri

from ..closed_test.procedure import Procedure
from ..common.labels import ENDPOINTS, OS, PFS, Floats
from ..design.layout import Layout
from ..models.scenario import MAX_PATIENTS, Scenario
from ..trials.schedule import Schedule
from .calendar import Calendar, calendar_of
from .limit import bare_limit
from .line_search import smallest, widest
from .power import chances_of, with_levels
from .shortcut import by_schoenfeld, has_shortcut
from .targets import COUNTS, Targets, Totals, with_total

# Plans for different procedures try many of the same targets.
shared_limit = lru_cache(maxsize=512)(bare_limit)
_MOST_ROUNDS = 12
_WORTH_SAVING, _STEP = 0.05, 0.02  # of the trial's duration, and of the earlier look's date


@dataclass(frozen=True)
class Goal:
    """What a plan is asked for. `powers` and `fixed` totals are by endpoint, or None."""

    like: Schedule
    powers: tuple[float | None, float | None]
    fixed: tuple[int | None, int | None]
    minimise: str
    duration: float | None


class Search:
    """Searches the two planned totals of one scenario. `totals` is None until some are found."""

    def __init__(
        self,
        scenario: Scenario,
        procedure: Procedure,
        goal: Goal,
        drawn_for: Calendar | None = None,
    ) -> None:
        self.scenario, self.procedure, self.goal = scenario, procedure, goal
        self.targets = Targets(calendar_of(scenario), goal.like, drawn_for)
        self.totals: Totals | None = None
        self.tried: dict[Totals, tuple[Floats, Floats]] = {}  # their powers, and their mean z
        self._range_of = cache(self._range_beside)

    def run(self, near: Totals | None = None) -> "Search":
        """`near` is a good guess, if there is one."""
        self.totals = self._find(near)
        return self

    @property
    def succeeded(self) -> bool:
        latest = self.goal.duration or np.inf
        return self.totals is not None and self.targets.duration(self.totals) <= latest

    @property
    def follower(self) -> int | None:
        """An endpoint with a free total and no goal. Its looks only keep their place."""
        for e in PFS, OS:
            if all(self.targets.free) and not (self.goal.powers[e] or self.goal.fixed[e]):
                return e
        return None

    def margin(self, totals: Totals, only: int | None = None) -> float:
        """By how much the weaker power exceeds its goal, on the normal scale."""
        powers = np.clip(self._powers(totals), 1e-12, 1 - 1e-12)
        goals = enumerate(self.goal.powers)
        return min(
            (ndtri(powers[e]) - ndtri(x) for e, x in goals if x and only in (None, e)), default=0
        )

    def lacking_benefit(self) -> list[str]:
        """The endpoints that need power, but favour the experimental arm in no design tried."""
        if not self.tried:
            return []
        best_z = np.fmin.reduce(np.concatenate([z for _, z in self.tried.values()]))
        return [x for e, x in enumerate(ENDPOINTS) if self.goal.powers[e] and best_z[e] > -1e-6]

    def _find(self, near: Totals | None) -> Totals | None:
        if (follower := self.follower) is not None:
            return self._fewest_with(follower, near)
        # Where one total is fixed, or follows from the dates, only the other is left to find.
        given = {e: total for e, total in enumerate(self.goal.fixed) if total}
        given |= {e: self.targets.whole_range(e)[0] for e in (PFS, OS) if not self.targets.free[e]}
        if given:
            e, total = next(iter(given.items()))
            found = self._fewest(1 - e, total, near=near and near[1 - e])
            return with_total(e, total, found) if found else None
        first = COUNTS.index(self.goal.minimise)
        totals = self._each_for_its_own_power(near) if first == PFS else None
        totals = totals or self._fewest_of_all(first, near)
        return totals and self._not_at_any_price(first, totals)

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
        return self._first_of(totals_at, self.targets.range_of(e, totals_at), near and near[e])

    def _each_for_its_own_power(self, near: Totals | None) -> Totals | None:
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
            if pfs_events is None or pfs_events in dict(rounds):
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
        pfs_events = self._fewest(PFS, most, near=near and near[PFS])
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

        best = self._first_of(at_best, self.targets.whole_range(e), near and near[e])
        other = best and self._fewest(1 - e, best[e])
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

    def _z(self, totals: Totals) -> Floats:
        """The mean z by look and endpoint."""
        limit = shared_limit(self.scenario, self.targets.schedule(totals))
        return limit.moments.z.reshape(limit.events.shape)

    def _powers(self, totals: Totals) -> Floats:
        if np.isinf(self.targets.duration(totals)):
            return np.zeros(2)
        if totals not in self.tried:
            schedule = self.targets.schedule(totals)
            _, moments, events = shared_limit(self.scenario, schedule)
            (levelled,) = with_levels([Layout(schedule, self.procedure)], moments, events)
            self.tried[totals] = chances_of(levelled, moments).rates()[:2], self._z(totals)
        return self.tried[totals][0]


def find(scenario: Scenario, procedure: Procedure, goal: Goal) -> Search:
    """The search that has succeeded, or else the last that was made."""
    if goal.duration is None:
        return Search(scenario, procedure, goal).run()
    return _fewest_patients(scenario, procedure, goal, goal.duration)


def _fewest_patients(
    scenario: Scenario, procedure: Procedure, goal: Goal, duration: float
) -> Search:
    """More patients in the same accrual period bring the events sooner."""
    guess: Totals | None = None

    @cache
    def search_with(patients: int) -> Search:
        nonlocal guess
        resized = replace(scenario, patients=patients)
        search = Search(resized, procedure, goal, calendar_of(scenario)).run(guess)
        guess = search.totals or guess
        return search

    def time_to_spare(patients: int) -> float:
        search = search_with(patients)
        if search.totals is None:
            return -np.inf
        return float(np.log(duration / search.targets.duration(search.totals)))

    enough = scenario.patients
    while not (search := search_with(enough)).succeeded or search.totals is None:
        if enough == MAX_PATIENTS or search.lacking_benefit():
            return search
        enough = min(enough * (2 if enough < 8 * scenario.patients else 16), MAX_PATIENTS)
    # The deaths needed hardly depend on the size, so they suggest it.
    needed = search.targets.schedule(search.totals).totals["OS"]
    near = round(enough * needed / max(search.targets.calendar.events("OS", duration), 1e-9))
    fewest = int(1 / min(scenario.allocation, 1 - scenario.allocation)) + 1  # one in each arm
    patients = smallest(time_to_spare, fewest, enough, min(max(near, fewest), enough))
    return search_with(patients or enough)
