"""The smallest event targets, or the fewest patients, that give the wanted power."""

import os
from collections.abc import Iterator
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
from ..common.labels import ENDPOINTS, OS
from ..common.readable import Readable
from ..design.design import Design, as_design, check_agrees, scenario_of
from ..design.rule import rule_of
from ..models.scenario import Scenario, check_scenario
from ..statistics.excess import permutation_bounds
from ..trials.schedule import Schedule, check_schedule, last_test
from .bounds import Boundaries
from .calendar import calendar_of
from .limit import Limit, asymptotics
from .power import chances_of
from .search import Goal, OutOfReach, find, shared_limit
from .sensitivity import variations
from .targets import Targets
from .timing import swap_chance

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_USUAL_POWER = 0.8
_SAME_DATE = 0.98  # as a fraction of the trial's duration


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
        return self.schedule.pfs_events

    @property
    def os_events(self) -> int:
        return self.schedule.os_events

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
        _, law, events = self.limit._bare
        patients = self.limit.tests["patients"].to_numpy().reshape(events.shape)
        bounds_of = partial(
            permutation_bounds, events=events, patients=patients, share=self.limit._share
        )
        ((chance, outcomes),) = chances_of(
            law, self.schedule, events, [self.procedure], True, bounds_of
        )
        powers = np.clip(chance @ outcomes.rates(), 0, 1)[: len(ENDPOINTS)]
        return pd.Series(powers, pd.Index(ENDPOINTS, name="endpoint"), name="power")

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What is unusual about the design, and where a real trial may stray from the plan."""
        return (
            *self.limit._notes_under(self.design),
            *_permutation_notes(self),
            *_swap_notes(self.limit),
            *self._search_notes,
        )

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
            try:
                needed = self
                if other != self.procedure:
                    needed = _planned(replace(self.design, procedure=other), self._goal)
                row = [getattr(needed, name) for name in sizes]
            except OutOfReach:
                row = [np.nan] * len(sizes)
            rows[other.name] = [*row, *self.limit.rates(other).iloc[0, :2]]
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
    like: Schedule | None = None,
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
    fixed or the procedure gives that endpoint no weight. With a `duration`, it also finds the
    fewest patients, in the same accrual period, for which the last look is expected by then.

    With both totals free there is a choice, since a later test of PFS recycles α more often.
    `minimise="pfs_events"` tests PFS as early as its power allows, and is the default with
    `like`. `minimise="os_events"`, the default without, takes the fewest deaths, which pushes the
    last test of PFS close to the final look.

    `p_value` changes no target. With "permutation", a note says what power is left.

    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> plan(scenario, "EX/LAST", pfs_events=433, os_power=0.8).os_events
    582
    """
    is_whole = isinstance(scenario, Design)
    if minimise is None:
        minimise = "os_events" if like is None and not is_whole else "pfs_events"
    checks.one_of("minimise", minimise, ("os_events", "pfs_events"))
    if like is None and not is_whole:
        like = Schedule(1, 1)
    design = _whole_design(scenario, like, procedure, p_value)
    scenario, like, procedure = scenario_of(design), design.schedule, design.procedure
    if pfs_events is not None and os_events is not None:
        raise ValueError(
            "pfs_events and os_events are both fixed, which leaves nothing to plan. For their "
            "power, use evaluate(scenario, schedule, procedure)."
        )
    free = Targets(calendar_of(scenario), like).free
    if duration is not None:
        duration = checks.number("duration", duration, above=0)
    elif not any(free):
        raise ValueError(
            "No endpoint's last look waits for its events, so there are no targets to scale. Give "
            "those looks targets, give a duration to find the patients, or use evaluate."
        )
    fixed = {"pfs": pfs_events, "os": os_events}
    powers = {"pfs": pfs_power, "os": os_power}
    for (name, total), is_free in zip(fixed.items(), free, strict=True):
        if total is not None:
            fixed[name] = checks.whole(f"{name}_events", total)
            if not is_free:
                raise ValueError(
                    f"{name}_events cannot be fixed, because the last look that tests "
                    f"{name.upper()} is not timed by it. Leave it out."
                )
        elif powers[name] is None and (name == "os" or procedure.pfs_weight > 0):
            powers[name] = _USUAL_POWER
        if powers[name] is not None:
            powers[name] = checks.number(
                f"{name}_power", powers[name], above=procedure.alpha, at_most=0.9999
            )
    if not any(powers.values()):
        raise ValueError(f"{procedure.name} gives PFS no weight. Give an os_power to plan for.")
    goal = Goal(
        like,
        (powers["pfs"], powers["os"]),
        (fixed["pfs"], fixed["os"]),
        minimise,
        duration,
        design.p_value,
    )
    return _planned(design, goal, is_whole)


def evaluate(
    scenario: Scenario | Design,
    schedule: Schedule | None = None,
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
    schedule: Schedule | None,
    procedure: Procedure | str | None,
    p_value: str | None,
) -> Design:
    if isinstance(given, Design):
        check_agrees(given, schedule=schedule, procedure=procedure, p_value=p_value)
        return given
    check_scenario(given)
    if schedule is None:
        raise ValueError("A scenario needs a schedule. Give both, or a whole design.")
    check_schedule(schedule)
    return replace(as_design(schedule, procedure, p_value), scenario=given)


def _as_plan(design: Design, limit: Limit) -> Plan:
    powers = limit.rates(design.procedure).iloc[0, :2]
    pfs, os = (min(x, 0.9999) if x > design.procedure.alpha else None for x in powers)
    goal = Goal(design.schedule, (pfs, os), (None, None), "pfs_events", None, design.p_value)
    return Plan(design, float(powers.pfs), float(powers.os), limit, goal)


def _planned(design: Design, goal: Goal, is_whole: bool = False) -> Plan:
    """The limit knows the design only if the caller gave it whole, as with `asymptotics`."""
    scenario, schedule = find(scenario_of(design), design.procedure, goal)
    design = replace(design, scenario=scenario, schedule=schedule)
    limit = Limit(
        scenario, schedule, design if is_whole else None, shared_limit(scenario, schedule)
    )
    found = _as_plan(design, limit)
    notes: tuple[str, ...] = ()
    is_late = goal.minimise == "os_events" and goal.fixed == (None, None) and goal.powers[OS]
    powers = found.pfs_power, found.os_power
    for name, power, wanted, fixed in zip(ENDPOINTS, powers, goal.powers, goal.fixed, strict=True):
        if not wanted or fixed or power <= wanted + 0.01:
            continue
        if name == "PFS" and is_late:
            notes += (
                "PFS is tested later than its own power needs, because OS then needs fewer events. "
                'For an early test, use minimise="pfs_events".',
            )
        else:
            notes += (
                f"{name} has more power than was asked for, because the rest of the design keeps "
                "its last look from coming earlier. Ask for more power, or leave out a look or a "
                "waiting time.",
            )
    return replace(found, _search_notes=(*_merged_looks(found), *notes), _goal=goal)


def _merged_looks(found: Plan) -> Iterator[str]:
    names, dates = found.schedule.names, found.limit.tests["cutoff"].to_numpy()[:: len(ENDPOINTS)]
    if len(names) > 2 and dates[-2] > _SAME_DATE * dates[-1]:
        yield (
            f"The {names[-1]} look is expected on almost the same date as {names[-2]}, so it adds "
            "almost no events. To keep them apart, give it a gap, or ask for more power for the "
            "endpoint that it waits for."
        )


def _permutation_notes(found: Plan) -> Iterator[str]:
    if found.p_value == "normal":
        return
    normal, left = (found.pfs_power, found.os_power), found.permutation_power
    can_win = rule_of(found.design).can_win
    powers = [
        f"{left[name]:.1%} for {name} in place of {normal[e]:.1%}"
        for e, name in enumerate(ENDPOINTS)
        if can_win[e]
    ]
    yield (
        "The plan's targets and powers are those of normal p-values. With permutation p-values, "
        f"which the design uses, the power is about {', and '.join(powers)}."
    )


def _swap_notes(limit: Limit) -> Iterator[str]:
    looks, law, _ = limit._bare
    chance = swap_chance(calendar_of(limit.scenario), looks[-1], law)
    if limit.schedule.is_paper_schedule and chance >= 0.001:
        yield (
            f"In about {chance:.1%} of trials the deaths would reach their target "
            "before the PFS events do, and analyse would refuse such a trial. To avoid that, "
            "move the "
            'looks apart with minimise="pfs_events" or a lower pfs_events. Or write the looks out, '
            "as in Schedule(looks=[...]), which lets them share a date or keep a gap."
        )
