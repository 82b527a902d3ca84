"""The search for the smallest trial that has the wanted power."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import dropwhile

import numpy as np
from scipy.special import ndtri

from ..closed_test.procedure import Procedure
from ..common.labels import ENDPOINTS, EVENT_NAMES, OS, PFS, Floats
from ..models.illness_death import has_constant_hazards
from ..models.scenario import MAX_PATIENTS, Scenario
from ..trials.schedule import Schedule
from .calendar import calendar_of
from .limit import bare_limit
from .line_search import smallest, widest
from .power import chances_of
from .shortcut import follow_schoenfeld, in_order
from .targets import Targets, Totals, with_total

# Plans for different procedures try many of the same targets.
shared_limit = lru_cache(maxsize=512)(bare_limit)
_MOST_ROUNDS = 12


class OutOfReach(ValueError):
    """No design of the wanted kind has the wanted power."""


@dataclass(frozen=True)
class Goal:
    """What a plan is asked for. `powers` and `fixed` totals are by endpoint, or None."""

    like: Schedule
    powers: tuple[float | None, float | None]
    fixed: tuple[int | None, int | None]
    minimise: str
    duration: float | None
    p_value: str


def find(scenario: Scenario, procedure: Procedure, goal: Goal) -> tuple[Scenario, Schedule]:
    search = _Search(scenario, procedure, goal)
    if goal.duration is not None:
        return _fewest_patients(search, goal.duration)
    if (totals := _shortcut(scenario, procedure, goal) or search.totals()) is None:
        raise OutOfReach(search.why_not())
    return scenario, search.targets.schedule(totals)


def _shortcut(scenario: Scenario, procedure: Procedure, goal: Goal) -> Totals | None:
    """What the search would find, from a quarter of its tries; None where that is not sure.

    It serves the commonest plan: two looks, the first as early as possible, and constant hazards.
    An effect that changes over time can give the power an early peak, which only the search finds.
    """
    search = _Search(scenario, procedure, goal)  # its own, or its tries would show in a refusal
    both_planned = all(goal.powers) and all(search.targets.free) and not any(goal.fixed)
    early = goal.like.is_paper_schedule and goal.minimise == "pfs_events"
    constant = all(map(has_constant_hazards, (scenario.control, scenario.experimental)))
    if not (both_planned and early and constant and 0 < procedure.pfs_weight < 1):
        return None

    # Start from half of the deaths, with the interim look well before them.
    calendar = search.targets.calendar
    if (deaths := calendar.most("OS") // 2) < 1:
        return None
    start = int(calendar.events("PFS", 0.7 * calendar.date_of("OS", deaths))), deaths
    if not in_order(calendar, start):
        return None
    z = shared_limit(scenario, search.targets.schedule(start)).moments.z
    levels = procedure.alpha * np.array([procedure.pfs_weight, 1 - procedure.pfs_weight])
    needed = ndtri(levels) - ndtri(np.array(goal.powers))

    def margins(totals: Totals) -> Floats:
        return np.array([search.margin(totals, only) for only in (PFS, OS)])

    # The first z is that of PFS at the interim look, and the last that of OS at the final one.
    return follow_schoenfeld(calendar, margins, start, z[[0, -1]], needed)


def _fewest_patients(start: "_Search", duration: float) -> tuple[Scenario, Schedule]:
    """More patients in the same accrual period bring the events sooner."""
    scenario, found = start.targets.calendar.scenario, dict[int, Schedule]()
    guesses: list[Totals] = []
    searches = [start]

    @cache
    def time_to_spare(patients: int) -> float:
        searches.append(_Search(replace(scenario, patients=patients), start.procedure, start.goal))
        if (totals := searches[-1].totals(guesses[-1] if guesses else None)) is None:
            return -np.inf
        guesses.append(totals)
        found[patients] = searches[-1].targets.schedule(totals)
        return float(np.log(duration / searches[-1].targets.duration(totals)))

    fewest = int(1 / min(scenario.allocation, 1 - scenario.allocation)) + 1  # one in each arm
    enough = scenario.patients
    while time_to_spare(enough) < 0:
        if enough == MAX_PATIENTS or searches[-1].lacking_benefit():
            soonest = searches[-1].targets.duration(guesses[-1]) if enough in found else None
            raise OutOfReach(
                searches[-1].why_not()
                if soonest is None
                else f"No number of patients ends the trial by {duration:g}: the looks' conditions "
                f"take until {soonest:.3g}. Allow more time, or shorten the accrual or the waits."
            )
        enough = min(enough * (2 if enough < 8 * scenario.patients else 16), MAX_PATIENTS)
    # The events needed hardly depend on the size, so they suggest it.
    deaths_by_then = calendar_of(replace(scenario, patients=enough)).events("OS", duration)
    guess = round(enough * found[enough].os_events / max(deaths_by_then, 1e-9))
    patients = smallest(time_to_spare, fewest, enough, min(max(guess, fewest), enough)) or enough
    return replace(scenario, patients=patients), found[patients]


class _Search:
    """Searches the two planned totals of one scenario."""

    def __init__(self, scenario: Scenario, procedure: Procedure, goal: Goal) -> None:
        self.targets = Targets(calendar_of(scenario), goal.like)
        self.procedure, self.goal = procedure, goal
        self.powers, self.range_of = cache(self._powers), cache(self.targets.range_of)
        self._most_power, self._best_z = np.zeros(2), np.full(2, np.inf)

    def totals(self, near: Totals | None = None) -> Totals | None:
        fixed = [
            total if self.targets.free[e] else self.targets.total(e)
            for e, total in enumerate(self.goal.fixed)
        ]
        for given, other in (PFS, OS), (OS, PFS):
            if total := fixed[given]:
                if self.goal.fixed[given] and self.goal.duration is None:
                    self.targets.calendar.check_reach(ENDPOINTS[given], total)
                if total > self.targets.whole_range(given)[1]:
                    return None
                found = self._fewest(other, total, near=near and near[other])
                return with_total(other, found, total) if found else None
        if self.goal.minimise == "os_events":
            return self._fewest_of_all(OS, near)
        return self._each_for_its_own_power(near) or self._fewest_of_all(PFS, near)

    def margin(self, totals: Totals, only: int | None = None) -> float:
        """By how much the weaker power exceeds its goal, on the normal scale."""
        powers = np.clip(self.powers(totals), 1e-12, 1 - 1e-12)
        goals = enumerate(self.goal.powers)
        return min(
            (ndtri(powers[e]) - ndtri(x) for e, x in goals if x and only in (None, e)), default=0
        )

    def _fewest(
        self, endpoint: int, other_total: int, only: int | None = None, near: int | None = None
    ) -> int | None:
        def margin(total: int) -> float:
            return self.margin(with_total(endpoint, total, other_total), only)

        return smallest(margin, *self.range_of(endpoint, other_total), near)

    def _fewest_of_all(self, endpoint: int, near: Totals | None) -> Totals | None:
        """The fewest for one endpoint, with the other's total wherever it helps most."""

        @cache
        def at_best(total: int) -> float:
            def margin(other_total: int) -> float:
                return self.margin(with_total(endpoint, total, other_total))

            first, last = self.range_of(1 - endpoint, total)
            return margin(widest(margin, first, last)) if first <= last else -np.inf

        total = smallest(at_best, *self.targets.whole_range(endpoint), near and near[endpoint])
        other = total and self._fewest(1 - endpoint, total)
        return with_total(endpoint, total, other) if total and other else None

    def _each_for_its_own_power(self, near: Totals | None) -> Totals | None:
        """Each total matters little to the other endpoint's power, so a few rounds settle both."""
        most = self.targets.whole_range(OS)[1]
        pfs_events, deaths = near or (None, None)
        tried: list[Totals] = []
        for _ in range(_MOST_ROUNDS):
            pfs_events = self._fewest(PFS, min(deaths or most, most), PFS, pfs_events)
            if pfs_events is None or pfs_events in dict(tried):
                break
            if (deaths := self._fewest(OS, pfs_events, OS, deaths)) is None:
                break
            tried.append((pfs_events, deaths))
        # The last rounds can take turns by one event. Earlier ones rest on stale totals.
        settled = dropwhile(lambda totals: totals[PFS] != pfs_events, tried)
        if enough := [totals for totals in settled if self.margin(totals) >= 0]:
            return min(enough)
        return self._deaths_anew_for_each(near=tried[-1]) if tried else None

    def _deaths_anew_for_each(self, near: Totals) -> Totals | None:
        """Slower, for when the rounds do not settle, as when the last two looks meet."""

        @cache
        def pair(pfs_events: int) -> Totals | None:
            deaths = self._fewest(OS, pfs_events, OS, near[OS])
            return (pfs_events, deaths) if deaths else None

        def margin(pfs_events: int) -> float:
            return self.margin(totals) if (totals := pair(pfs_events)) else -np.inf

        pfs_events = smallest(margin, *self.targets.whole_range(PFS), near[PFS])
        if not (totals := pfs_events and pair(pfs_events)):
            return None
        # Deaths that keep the looks in order also add a little to the power for PFS.
        pfs_events = self._fewest(PFS, totals[OS], near=totals[PFS]) or totals[PFS]
        return pfs_events, self._fewest(OS, pfs_events, near=totals[OS]) or totals[OS]

    def _powers(self, totals: Totals) -> np.ndarray:
        if np.isinf(self.targets.duration(totals)):
            return np.zeros(2)
        schedule = self.targets.schedule(totals)
        _, moments, events = shared_limit(self.targets.calendar.scenario, schedule)
        ((chance, outcomes),) = chances_of(moments, schedule, events, [self.procedure], True)
        powers = np.clip(chance @ outcomes.rates(), 0, 1)[:2]
        self._most_power = np.maximum(self._most_power, powers)
        self._best_z = np.fmin(self._best_z, np.fmin.reduce(moments.z.reshape(-1, 2)))
        return powers

    def lacking_benefit(self) -> list[str]:
        """The endpoints that need power, but favour the experimental arm in no design tried."""
        lacking = [
            e
            for e, goal in enumerate(self.goal.powers)
            if goal and -1e-6 < self._best_z[e] < np.inf
        ]
        return [ENDPOINTS[e] for e in lacking]

    def why_not(self) -> str:
        goals = [
            (ENDPOINTS[e], x, self._most_power[e]) for e, x in enumerate(self.goal.powers) if x
        ]
        wanted = " and ".join(f"{name.lower()}_power {goal:g}" for name, goal, _ in goals)
        found = " and ".join(f"{best:.3f} for {name}" for name, _, best in goals)
        said = (
            f"No event targets give {wanted} under {self.procedure.name} with the looks in order: "
            f"the most found is {found}. "
        )
        calendar = self.targets.calendar
        if lacking := self.lacking_benefit():
            ratios = calendar.scenario.effects()["hazard_ratio"]
            effects = " and ".join(f"{ratios[name]:.2f} for {name}" for name in lacking)
            return said + (
                "In this scenario the experimental arm is no better than control (average hazard "
                f"ratio {effects}), so no size of trial can help. Check the direction of the "
                "effect: the experimental arm needs the lower hazards, and the longer medians."
            )
        most = " and ".join(f"{max(calendar.most(e), 0)} {EVENT_NAMES[e]}" for e in ENDPOINTS)
        capped = any(look.not_after is not None for look in self.goal.like.looks)
        return said + (
            f"The scenario reaches at most {most}. Add patients, ask for less power, "
            f"{'allow a later not_after, ' * capped}or free a fixed target."
        )
