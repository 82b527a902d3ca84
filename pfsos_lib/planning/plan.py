"""The smallest event targets that give the wanted power."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from typing import TYPE_CHECKING

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import ndtri

from ..closed_test.procedure import SETTINGS, Procedure, as_procedure
from ..common import checks
from ..common.labels import DEFAULT_PROCEDURE, ENDPOINTS
from ..common.readable import Readable
from ..models.scenario import Scenario, check_scenario
from ..trials.schedule import Schedule
from .calendar import Calendar, calendar_of
from .limit import Limit, asymptotics

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_USUAL_POWER = 0.8
# Plans for different procedures try many of the same targets.
_shared_limit = lru_cache(maxsize=256)(asymptotics)


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Readable):
    """Event targets, as a `schedule`, with the powers and the `limit` that they give.

    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> found = pf.plan(scenario, "BON", pfs_events=433)
    >>> found.schedule.pfs_events, round(found.os_power, 2)
    (433, 0.8)
    """

    procedure: Procedure
    schedule: Schedule
    pfs_power: float
    os_power: float
    limit: Limit
    notes: tuple[str, ...]

    @property
    def pfs_events(self) -> int:
        return self.schedule.pfs_events

    @property
    def os_events(self) -> int:
        return self.schedule.os_events

    def plot(self) -> "Picture":
        """Expected events over calendar time, with both looks."""
        return self.limit.plot()


def plan(
    scenario: Scenario,
    procedure: Procedure | str = DEFAULT_PROCEDURE,
    *,
    pfs_power: float | None = None,
    os_power: float | None = None,
    pfs_events: int | None = None,
    os_events: int | None = None,
    minimise: str = "os_events",
) -> Plan:
    """The fewest deaths, and then the fewest PFS events, that give both powers in the limit.

    Either target can be fixed. A power left out is 0.8, unless its endpoint's target is fixed
    or the procedure gives that endpoint no weight. With recycling, a later interim raises the
    OS power, so the fewest deaths push the interim close to the final look. To keep it early,
    fix `pfs_events`, or let `minimise="pfs_events"` put the fewest PFS events first.

    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> plan(scenario, "EX/LAST", pfs_events=433, os_power=0.8).os_events
    582
    """
    check_scenario(scenario)
    procedure = as_procedure(procedure)
    checks.one_of("minimise", minimise, ("os_events", "pfs_events"))
    if pfs_events is not None and os_events is not None:
        raise ValueError(
            "pfs_events and os_events are both fixed, which leaves nothing to plan. For their "
            "power, use asymptotics(scenario, schedule).rates()."
        )
    if pfs_power is None and pfs_events is None and procedure.pfs_weight > 0:
        pfs_power = _USUAL_POWER
    if os_power is None and os_events is None:
        os_power = _USUAL_POWER
    wanted = {
        name: checks.number(f"{name}_power", power, above=procedure.alpha, at_most=0.9999)
        for name, power in (("pfs", pfs_power), ("os", os_power))
        if power is not None
    }
    if not wanted:
        raise ValueError(f"{procedure.name} gives PFS no weight. Give an os_power to plan for.")

    search = _Search(calendar_of(scenario), procedure, wanted)
    if minimise == "pfs_events" and pfs_events is None and os_events is None:
        pfs_events = search.fewest_pfs_events_of_all()
    interim_is_free = pfs_events is None and "os" in wanted
    if pfs_events is not None:
        pfs_events = checks.whole("pfs_events", pfs_events)
        os_events = search.fewest_deaths(pfs_events)
    else:
        given = os_events
        os_events = (
            search.fewest_deaths_of_all() if given is None else checks.whole("os_events", given)
        )
        pfs_events = search.fewest_pfs_events(os_events)

    if search.margin(pfs_events, os_events) < 0:
        raise ValueError(search.out_of_reach())
    limit = asymptotics(scenario, Schedule(pfs_events, os_events))
    powers = search.powers(pfs_events, os_events)
    notes = list(limit.notes)
    if interim_is_free and powers["pfs"] > wanted.get("pfs", 1) + 0.01:
        notes.append(
            "The interim look is later than PFS needs, because that saves deaths. For an early "
            'one, use minimise="pfs_events".'
        )
    return Plan(procedure, limit.schedule, powers["pfs"], powers["os"], limit, tuple(notes))


class _Search:
    """Searches over targets that keep the interim look before the final one."""

    def __init__(self, calendar: Calendar, procedure: Procedure, wanted: dict[str, float]) -> None:
        self.calendar, self.procedure, self.wanted = calendar, procedure, wanted
        self.powers = cache(self._powers)
        self.best = dict.fromkeys(wanted, 0.0)

    def fewest_deaths(self, pfs_events: int) -> int:
        """For OS power alone: more deaths never add to PFS's."""
        first, last = self._earliest_final(pfs_events), self.calendar.most("OS")
        return self._smallest(lambda deaths: self.margin(pfs_events, deaths, "os"), first, last)

    def fewest_pfs_events(self, deaths: int) -> int:
        best = self._best_interim(deaths)
        return self._smallest(lambda pfs_events: self.margin(pfs_events, deaths), 1, best)

    def fewest_deaths_of_all(self) -> int:
        """With the interim look wherever it helps most."""
        most = self.calendar.most("OS")
        return self._smallest(
            lambda deaths: self.margin(self._best_interim(deaths), deaths), 1, most
        )

    def fewest_pfs_events_of_all(self) -> int:
        """The OS target matters to PFS only through the spending, so a few rounds settle it."""
        deaths, tried = max(self.calendar.most("OS"), 1), dict[int, int]()
        while True:
            margin = partial(self.margin, deaths=deaths, only="pfs")
            pfs_events = self._smallest(margin, 1, self._latest_interim(deaths))
            if not SETTINGS[self.procedure.name].group_sequential:
                return pfs_events
            if pfs_events in tried:
                return min((x for x in tried if self.margin(x, tried[x]) >= 0), default=pfs_events)
            deaths = tried[pfs_events] = self.fewest_deaths(pfs_events)

    def margin(self, pfs_events: int, deaths: int, only: str | None = None) -> float:
        """By how much the weaker power exceeds its goal, on the normal scale."""
        powers = self.powers(pfs_events, deaths)
        margins = [
            ndtri(np.clip(powers[name], 1e-12, 1 - 1e-12)) - ndtri(goal)
            for name, goal in self.wanted.items()
            if only in (None, name)
        ]
        return min(margins, default=0.0)

    def _powers(self, pfs_events: int, deaths: int) -> dict[str, float]:
        limit = _shared_limit(self.calendar.scenario, Schedule(pfs_events, deaths))
        powers = limit.rates(self.procedure).iloc[0].to_dict()
        self.best = {name: max(best, powers[name]) for name, best in self.best.items()}
        return powers

    def _earliest_final(self, pfs_events: int) -> int:
        self.calendar.check_reach("PFS", pfs_events)
        return int(self.calendar.events("OS", self.calendar.date_of("PFS", pfs_events))) + 1

    def _latest_interim(self, deaths: int) -> int:
        self.calendar.check_reach("OS", deaths)
        by_final = self.calendar.events("PFS", self.calendar.date_of("OS", deaths))
        return max(min(int(by_final), self.calendar.most("PFS")), 1)

    def _best_interim(self, deaths: int) -> int:
        """The PFS target with the widest margin."""
        grid = np.unique(np.linspace(1, self._latest_interim(deaths), 7).astype(int)).tolist()
        peak = int(np.argmax([self.margin(pfs_events, deaths) for pfs_events in grid]))
        refined = minimize_scalar(
            lambda pfs_events: -self.margin(round(pfs_events), deaths),
            bounds=(grid[max(peak - 1, 0)], grid[min(peak + 1, len(grid) - 1)]),
            options={"xatol": 1 + grid[-1] / 500},
        )
        return max(grid[peak], round(refined.x), key=lambda events: self.margin(events, deaths))

    def _smallest(self, margin: Callable[[int], float], first: int, last: int) -> int:
        """The first count with a margin. Power can fall again, so the search walks upwards."""
        low, high = first - 1, None
        for count in np.linspace(first, last, 5)[1:].astype(int).tolist() if first <= last else []:
            if margin(count) >= 0:
                high = count
                break
            low = count
        if high is None:
            raise ValueError(self.out_of_reach())
        # The margin is nearly linear in √events, and about −3 at none: follow the secant, and
        # bisect if that has not settled it after a few steps.
        tried = [(0.0, -3.0), (np.sqrt(high), margin(high))]
        while high - low > 1:
            (x0, y0), (x1, y1) = tried[-2:]
            guess = (low + high) / 2
            if len(tried) < 8 and y0 != y1:
                guess = max(x1 - y1 * (x1 - x0) / (y1 - y0), 0) ** 2
            count = int(np.clip(np.ceil(guess), low + 1, high - 1))
            low, high = (low, count) if margin(count) >= 0 else (count, high)
            tried.append((np.sqrt(count), margin(count)))
        return int(high)

    def out_of_reach(self) -> str:
        wanted = " and ".join(f"{name}_power {goal:g}" for name, goal in self.wanted.items())
        found = " and ".join(f"{best:.3f} for {name.upper()}" for name, best in self.best.items())
        most = [max(self.calendar.most(endpoint), 0) for endpoint in ENDPOINTS]
        return (
            f"No event targets give {wanted} under {self.procedure.name} with the interim look "
            f"first: the most found is {found}. The scenario reaches at most {most[0]} PFS events "
            f"and {most[1]} deaths. Add patients, ask for less power, or free a fixed target."
        )
