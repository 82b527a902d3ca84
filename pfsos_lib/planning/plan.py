"""The smallest event targets, or the fewest patients, that give the wanted power."""

import os
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..closed_test.procedure import Procedure, relatives
from ..common import checks
from ..common.copies import copied_property
from ..common.files import check_writable, write_text
from ..common.labels import ENDPOINTS, OS, PFS
from ..common.readable import Readable
from ..design.design import Design, as_design, scenario_and_schedule, scenario_of
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from ..models.scenario import Scenario
from ..statistics.excess import permutation_bounds
from ..trials.arrays import last_test
from ..trials.schedule import Schedule
from .bounds import Boundaries
from .calendar import calendar_of
from .limit import Limit, asymptotics
from .notes import permutation_note, search_notes, swap_notes
from .refusal import why_not
from .search import Goal, Search, find, shared_limit
from .sensitivity import variations
from .targets import COUNTS, Targets

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_USUAL_POWER = 0.8


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Readable):
    """Event targets, as a `schedule`, with the powers and the `limit` that they give.

    `design` is the finished design; `.design.save(path)` writes the file for `pfsos analyse`.
    `pfs_power` and `os_power` are those of normal p-values; see also `permutation_power`.

    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> found = pf.plan(scenario, "EX/LAST", pfs_events=433)
    >>> found.schedule.pfs_events, round(found.os_power, 2)
    (433, 0.8)
    >>> found.comparison["os_events"].to_dict()
    {'EX/LAST': 582, 'REC': 590, 'BON': 618}
    """

    design: Design
    pfs_power: float
    os_power: float
    limit: Limit
    _goal: Goal
    _search_notes: tuple[str, ...] = ()

    @property
    def procedure(self) -> Procedure:
        return self.design.procedure

    @property
    def schedule(self) -> Schedule:
        return self.design.schedule

    @property
    def pfs_events(self) -> int:
        return self.schedule.totals["PFS"]

    @property
    def os_events(self) -> int:
        return self.schedule.totals["OS"]

    @property
    def scenario(self) -> Scenario:
        """The assumptions, with the number of patients that the plan needs."""
        return self.limit.scenario

    @property
    def patients(self) -> int:
        return self.scenario.patients

    @property
    def duration(self) -> float:
        """When the last look is expected."""
        return float(self.limit.tests["cutoff"].max())

    @property
    def p_value(self) -> str:
        """The kind of p-value that the analysis will use. The limit is the same for both."""
        return self.design.p_value

    @copied_property
    def permutation_power(self) -> pd.Series:
        """By endpoint: about the power that permutation p-values leave, whatever `p_value` is."""
        events = self.limit._bare.events
        patients = self.limit.tests["patients"].to_numpy().reshape(events.shape)
        bounds_of = partial(
            permutation_bounds, events=events, patients=patients, share=self.limit._share
        )
        ((_, chances),) = self.limit._chances([self.procedure], True, None, bounds_of=bounds_of)
        powers = chances.rates()[: len(ENDPOINTS)]
        return pd.Series(powers, pd.Index(ENDPOINTS, name="endpoint"), name="power")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What is unusual about the design, and where a real trial may stray from the plan."""
        notes = list(self.limit._notes_under(self.design))
        if self.p_value == "permutation":
            normal = self.pfs_power, self.os_power
            notes.append(permutation_note(self.design, normal, self.permutation_power))
        return (*notes, *swap_notes(self.limit), *self._search_notes)

    def boundaries(self) -> Boundaries:
        """The protocol's table of bounds, at the expected events."""
        return self.limit.boundaries(self.procedure)

    @copied_property
    def comparison(self) -> pd.DataFrame:
        """This design beside the same one with the correlation, with recycling, and with neither.

        The first columns are what each needs for the same goal, or NaN if it cannot reach that. The
        last two are its powers with this plan's patients and events.
        """
        sizes = ["patients", "pfs_events", "os_events", "duration", "pfs_power", "os_power"]
        rows = {}
        for other in relatives(self.procedure):
            row = [getattr(self, name) for name in sizes]
            here = self.limit.rates(other).iloc[0, :2]
            # A relative can be the same test under another name, as at a weight of 0 or 1.
            if not np.allclose(here, [self.pfs_power, self.os_power], rtol=0, atol=1e-12):
                search = find(self.scenario, other, self._goal)
                needed = _planned(self.design, search) if search.succeeded else None
                row = [getattr(needed, name, np.nan) for name in sizes]
            rows[other.name] = [*row, *here]
        index = pd.Index(rows, name="procedure")
        return pd.DataFrame(list(rows.values()), index, [*sizes, "pfs_power_here", "os_power_here"])

    def sensitivity(self) -> pd.DataFrame:
        """The plan's powers and duration when one assumption is wrong, by (assumption, value).

        The effect moves each hazard towards control's or away from it. The "death share", which is
        the fraction of PFS events that are deaths, keeps both arms' medians and makes the hazards
        constant.
        """
        last = [(e, self.schedule.names[last_test(self.schedule, e)]) for e in ENDPOINTS]
        rows = {}
        for assumption, value, scenario in variations(self.scenario):
            try:
                limit = asymptotics(scenario, self.schedule)
            except ValueError:  # a target is out of reach
                rows[assumption, value] = [np.nan] * 5
                continue
            ratios = limit.effects().loc[last, "hazard_ratio"]
            powers = limit.rates(self.procedure).iloc[0, :2]
            rows[assumption, value] = [*ratios, *powers, limit.tests["cutoff"].max()]
        index = pd.MultiIndex.from_tuples(rows, names=["assumption", "value"])
        columns = ["pfs_hazard_ratio", "os_hazard_ratio", "pfs_power", "os_power", "duration"]
        return pd.DataFrame(list(rows.values()), index, columns)

    def plot(self) -> "Picture":
        """Expected events over calendar time, with the looks."""
        return self.limit.plot()

    def report(
        self,
        path: str | os.PathLike[str],
        overwrite: bool = False,
        *,
        trials: int = 20_000,
        seed: int = 1,
    ) -> Path:
        """Write one page for a protocol, checked by so many simulated `trials`; return its path."""
        from ..display.plan_report import plan_page

        check_writable(path, overwrite)
        write_text(path, plan_page(self, trials, seed), overwrite)
        return Path(path)


def plan(
    scenario: Scenario | Design,
    procedure: Procedure | str | None = None,
    *,
    like: Schedule | Design | None = None,
    pfs_power: float | None = None,
    os_power: float | None = None,
    pfs_events: int | None = None,
    os_events: int | None = None,
    duration: float | None = None,
    minimise: str | None = None,
    p_value: str | None = None,
) -> Plan:
    """The smallest event targets that give both powers in the limit.

    Give a scenario and a procedure, EX/LAST by default. A whole design can stand for both, and
    then gives `like` and `p_value` too.

    The plan has the paper's two looks, or those of `like`, whose PFS targets and OS targets it
    scales. Either total can be fixed. A power left out is 0.8, unless its endpoint's total is
    fixed, the endpoint cannot be significant, or it is PFS and has no weight. An endpoint with
    neither a power nor a total keeps its looks in their place. With a `duration`, it also finds
    the fewest patients, in the same accrual period, for which the last look is expected by then.

    With both totals free there is a choice, since a later test of PFS recycles α more often.
    `minimise="pfs_events"` tests PFS as early as its power allows, unless that makes the trial
    much longer, and is the default with `like`. `minimise="os_events"`, the default without, takes
    the fewest deaths, which pushes the last test of PFS close to the final look.

    `p_value` changes no target. With "permutation", a note says what power is left.

    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> plan(scenario, "EX/LAST", pfs_events=433, os_power=0.8).os_events
    582
    """
    if isinstance(procedure, Design):
        raise ValueError("After a scenario, give the design as like=.")
    is_whole = isinstance(scenario, Design) or isinstance(like, Design)
    if minimise is None:
        minimise = "os_events" if like is None and not is_whole else "pfs_events"
    checks.one_of("minimise", minimise, ("os_events", "pfs_events"))
    if like is None and not is_whole:
        like = Schedule(1, 1)
    design = _whole_design(scenario, like, procedure, p_value)
    scenario = scenario_of(design)
    if duration is not None:
        duration = checks.number("duration", duration, above=0)
    fixed = _checked_totals(design, [pfs_events, os_events], duration)
    powers = _checked_powers(design, [pfs_power, os_power], fixed)
    search = find(
        scenario, design.procedure, Goal(design.schedule, powers, fixed, minimise, duration)
    )
    if not search.succeeded:
        raise ValueError(why_not(search))
    return _planned(design, search, is_whole)


def evaluate(
    scenario: Scenario | Design,
    schedule: Schedule | Design | None = None,
    procedure: Procedure | str | None = None,
    *,
    p_value: str | None = None,
) -> Plan:
    """A schedule as it stands, as a `Plan`. Its comparison asks for the powers that it has.

    Give a scenario, a schedule and a procedure, EX/LAST by default, or else a whole design.

    >>> import pfsos_lib as pf
    >>> round(evaluate(*pf.paper.power_study(model=1), "BON").os_power, 2)
    0.81
    """
    design = _whole_design(scenario, schedule, procedure, p_value)
    return _as_plan(design, asymptotics(scenario, schedule))


def _whole_design(
    given: Scenario | Design,
    schedule: Schedule | Design | None,
    procedure: Procedure | str | None,
    p_value: str | None,
) -> Design:
    scenario, schedule, design = scenario_and_schedule(given, schedule)
    return replace(as_design(design or schedule, procedure, p_value), scenario=scenario)


def _checked_totals(
    design: Design, totals: list[int | None], duration: float | None
) -> tuple[int | None, int | None]:
    if all(total is not None for total in totals):
        raise ValueError(
            "pfs_events and os_events are both fixed, which leaves nothing to plan. Leave one "
            "out. For the power of two given totals, put them into the design and evaluate that."
        )
    calendar = calendar_of(scenario_of(design))
    free = Targets(calendar, design.schedule).free
    if duration is None and not any(free):
        raise ValueError(
            "No endpoint's last look waits for its events, so there are no targets to scale. Give "
            "those looks targets, give a duration to find the patients, or use evaluate."
        )
    for e, name in enumerate(COUNTS):
        if totals[e] is None:
            continue
        totals[e] = total = checks.whole(name, totals[e])
        if not free[e]:
            raise ValueError(
                f"{name} cannot be fixed, because the last look that tests {ENDPOINTS[e]} is not "
                "timed by it. Leave it out."
            )
        if duration is None:
            calendar.check_reach(ENDPOINTS[e], total)
    return totals[PFS], totals[OS]


def _checked_powers(
    design: Design, powers: list[float | None], fixed: tuple[int | None, int | None]
) -> tuple[float | None, float | None]:
    rule, names = rule_of(design), ("pfs_power", "os_power")
    # OS is worth planning for even on recycled α alone, as in hierarchical testing.
    is_usual = rule.can_win_alone[PFS], rule.can_win[OS]
    for e, name in enumerate(names):
        if powers[e] is not None:
            powers[e] = checks.number(
                name, powers[e], above=design.procedure.total_alpha, at_most=0.9999
            )
            if not rule.can_win[e]:
                raise ValueError(
                    f"{why_it_cannot_win(design, rule, e)} Leave out {name}, or change the "
                    "procedure."
                )
        elif is_usual[e] and not fixed[e]:
            powers[e] = _USUAL_POWER
    if not any(powers):
        e = PFS if fixed[PFS] else OS
        raise ValueError(
            f"{COUNTS[e]} is fixed, and {design.procedure.name} gives {ENDPOINTS[1 - e]} no "
            f"weight, which leaves no power to plan for. Give {names[e]} in its place."
        )
    return powers[PFS], powers[OS]


def _as_plan(design: Design, limit: Limit) -> Plan:
    powers = limit.rates(design.procedure).iloc[0, :2]
    pfs, os = (min(x, 0.9999) if x > design.procedure.total_alpha else None for x in powers)
    goal = Goal(design.schedule, (pfs, os), (None, None), "pfs_events", None)
    return Plan(design, float(powers.pfs), float(powers.os), limit, goal)


def _planned(design: Design, search: Search, is_whole: bool = False) -> Plan:
    """The limit knows the design only if the caller gave it whole, as with `asymptotics`."""
    assert search.totals is not None
    scenario, schedule = search.scenario, search.targets.schedule(search.totals)
    design = replace(design, schedule=schedule, procedure=search.procedure, scenario=scenario)
    bare = shared_limit(scenario, schedule)
    found = _as_plan(design, Limit(scenario, schedule, design if is_whole else None, bare))
    notes = tuple(search_notes(search, search.totals))
    return replace(found, _goal=search.goal, _search_notes=notes)
