"""The smallest event targets, or the fewest patients, that give the wanted power."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

from ..closed_test.graph import Graph
from ..closed_test.procedure import AnyProcedure, relatives
from ..common.copies import copied_property
from ..common.files import check_writable, write_text
from ..common.hypotheses import is_computed
from ..common.readable import Readable
from ..design.design import Design, as_design, scenario_and_schedule, scenario_of
from ..design.layout import Given, Layout
from ..models.effects import effects_of
from ..models.scenario import Scenario
from ..statistics.excess import permutation_bounds
from ..trials.arrays import last_test
from ..trials.schedule import Schedule
from .bounds import Boundaries
from .goals import checked_given, checked_goal, goal_that_is_met
from .limit import Limit, asymptotics
from .notes import given_notes, permutation_note, search_notes, swap_notes
from .refusal import why_not
from .search import Goal, Search, shared_limit
from .sensitivity import variations
from .size import find

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture

_Value = TypeVar("_Value")


@dataclass(frozen=True, eq=False, repr=False)
class Plan(Readable):
    """Event targets, as a `schedule`, with the powers and the `limit` that they give.

    Attributes
    ----------
    design : Design
        The finished design. `.design.save(path)` writes the file for `pfsos analyse`.
    power : pandas.Series
        By hypothesis, with normal p-values; see also `permutation_power`. Wherever PFS and OS are
        tested, `pfs_power` and `os_power` are short for its entries.
    schedule : Schedule
        Its `totals` are the planned events by hypothesis, and `pfs_events` and `os_events` are
        short for two of them.
    limit : Limit
        The expected dates, events and correlations.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> found = pf.plan(scenario, "EX/LAST", pfs_events=433)
    >>> found.schedule.pfs_events, round(found.os_power, 2)
    (433, 0.8)
    >>> found.comparison["os_events"].to_dict()
    {'EX/LAST': 582, 'REC': 590, 'BON': 618}
    """

    design: Design
    limit: Limit
    _power: tuple[float, ...]
    _goal: Goal
    _search_notes: tuple[str, ...] = ()

    @property
    def procedure(self) -> AnyProcedure:
        return self.design.procedure

    @property
    def schedule(self) -> Schedule:
        return self.design.schedule

    @property
    def power(self) -> pd.Series:
        """By hypothesis: the chance that it is rejected."""
        return self._by_hypothesis(self._power)

    @property
    def given(self) -> Given:
        """The p-values that are assumed for a graph's given hypotheses."""
        return self._goal.given or {}

    @property
    def pfs_power(self) -> float:
        return float(_entry(self.power, "PFS", "power"))

    @property
    def os_power(self) -> float:
        return float(_entry(self.power, "OS", "power"))

    @property
    def pfs_events(self) -> int:
        return _entry(self.schedule.totals, "PFS", "schedule.totals")

    @property
    def os_events(self) -> int:
        return _entry(self.schedule.totals, "OS", "schedule.totals")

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
        """By hypothesis: about the power that permutation p-values leave, whatever `p_value` is."""
        layout, events = Layout(self.schedule, self.procedure), self.limit._bare.events
        patients = self.limit.tests["patients"].to_numpy().reshape(events.shape)
        bounds_of = partial(
            permutation_bounds,
            events=layout.placed(events),
            patients=layout.placed(patients),
            share=self.limit._share,
        )
        ((_, found),) = self.limit._chances([self.procedure], True, self.given, bounds_of=bounds_of)
        return self._by_hypothesis(found.rates()[: len(self._power)])

    @cached_property
    def notes(self) -> tuple[str, ...]:
        """What is unusual about the design, and where a real trial may stray from the plan."""
        notes = [*self.limit._notes_under(self.design), *given_notes(self.schedule, self.given)]
        if self.p_value == "permutation":
            notes.append(permutation_note(self.design, self.power, self.permutation_power))
        return (*notes, *swap_notes(self.limit), *self._search_notes)

    def boundaries(self) -> Boundaries:
        """The protocol's table of bounds, at the expected events."""
        return self.limit.boundaries(self.procedure)

    @copied_property
    def comparison(self) -> pd.DataFrame:
        """This design beside the same one with the correlation, with recycling, and with neither.

        A graph stands beside the same graph without the correlation, or with it. The first columns
        are what each needs for the same goal, or NaN if it cannot reach that. Those that end in
        "here" are its powers with this plan's patients and events.
        """
        rows = {}
        for other in relatives(self.procedure):
            needs = self._needs()
            here = _powers(self.limit, other, self.given)
            # A relative can be the same test under another name, as at a weight of 0 or 1.
            if not np.allclose(here, self._power, rtol=0, atol=1e-12):
                search = find(self.scenario, other, self._goal)
                if search.succeeded:
                    needs = _planned(self.design, search)._needs()
                else:
                    needs = dict.fromkeys(needs, np.nan)
            rows[other.name] = needs | self._columns("power here", here)
        return pd.DataFrame(list(rows.values()), pd.Index(rows, name="procedure"))

    def sensitivity(self) -> pd.DataFrame:
        """The plan's powers and duration when one assumption is wrong.

        The effect moves each hazard towards control's or away from it. The "death share", which is
        the fraction of PFS events that are deaths, keeps both arms' medians and makes the hazards
        constant. Each change is made in every subgroup too.

        Returns
        -------
        pandas.DataFrame
            By (assumption, value): the hazard ratio of PFS and OS in each population at its last
            test, their powers, and the duration. A row is NaN if a target is out of reach.
        """
        rows: dict[tuple[str, str], dict[str, float]] = {}
        for assumption, value, scenario in variations(self.scenario):
            try:
                limit = asymptotics(scenario, self.schedule)
            except ValueError:  # a target is out of reach
                rows[assumption, value] = {}
                continue
            dates = [look.time for look in limit._bare.looks]
            ratios = {
                self._column(name, "hazard ratio"): effects_of(
                    scenario, name, dates[last_test(self.schedule, name)]
                )[-1]
                for name in self._computed
            }
            powers = self._columns("power", _powers(limit, self.procedure, self.given))
            rows[assumption, value] = {**ratios, **powers, "duration": dates[-1]}
        index = pd.MultiIndex.from_tuples(rows, names=["assumption", "value"])
        return pd.DataFrame(list(rows.values()), index)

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
        """Write one page for a protocol, in numbered sections.

        Parameters
        ----------
        path : str or path
            Of the HTML file.
        overwrite : bool, default False
            Whether a file that exists may be replaced.
        trials, seed : int
            The page checks the power and the type I error by so many simulated trials each.

        Returns
        -------
        pathlib.Path
        """
        from ..display.plan_report import plan_page

        check_writable(path, overwrite)
        write_text(path, plan_page(self, trials, seed), overwrite)
        return Path(path)

    @property
    def _computed(self) -> list[str]:
        return list(filter(is_computed, self.procedure.hypotheses))

    def _by_hypothesis(self, powers: Iterable[float]) -> pd.Series:
        index = pd.Index(self.procedure.hypotheses, name="endpoint")
        return pd.Series(list(powers), index, name="power")

    def _column(self, hypothesis: str, what: str) -> str:
        """Such as "OS in high power" for a graph, and "os_power" for a named procedure."""
        title = f"{hypothesis} {what}"
        return title if isinstance(self.procedure, Graph) else title.lower().replace(" ", "_")

    def _columns(self, what: str, powers: Iterable[float]) -> dict[str, float]:
        """Given hypotheses are left out, since their p-values are only assumed."""
        by_name = self._by_hypothesis(powers)
        return {self._column(name, what): by_name[name] for name in self._computed}

    def _needs(self) -> dict[str, float]:
        events = {self._column(x, "events"): self.schedule.totals[x] for x in self._computed}
        powers = self._columns("power", self._power)
        return {"patients": self.patients, **events, "duration": self.duration, **powers}


def plan(
    scenario: Scenario | Design,
    procedure: AnyProcedure | str | None = None,
    *,
    like: Schedule | Design | None = None,
    power: Mapping[str, float] | None = None,
    pfs_power: float | None = None,
    os_power: float | None = None,
    pfs_events: int | None = None,
    os_events: int | None = None,
    duration: float | None = None,
    minimise: str | None = None,
    p_value: str | None = None,
    given: Given | None = None,
) -> Plan:
    """The smallest event targets that give the wanted powers in the limit.

    With a graph, all targets and totals of `like` are scaled by one factor. A named procedure
    scales those of PFS and those of OS apart, unless a subgroup's events time a look.

    Parameters
    ----------
    scenario : Scenario or Design
        A whole design gives the procedure, `like` and `p_value` too.
    procedure : Procedure, Graph or str, default "EX/LAST"
    like : Schedule or Design, optional
        The looks whose targets are scaled. A graph needs it. The default is the paper's two.
    power : mapping, optional
        The goals by hypothesis, as in ``{"OS in high": 0.9}``. One that is left out is not
        constrained. A graph needs at least one.
    pfs_power, os_power : float, optional
        The same for PFS and OS in all patients. With a named procedure and no `power`, one that is
        left out is 0.8, unless its endpoint's total is fixed, the endpoint cannot be significant,
        or it is PFS and has no weight. An endpoint with neither a power nor a total keeps its looks
        in their place.
    pfs_events, os_events : int, optional
        A total to keep fixed, where the two are scaled apart.
    duration : float, optional
        Also find the fewest patients, in the same accrual period, for which the last look is
        expected by then.
    minimise : {"pfs_events", "os_events"}, optional
        With both totals free there is a choice, since a later test of PFS recycles α more often.
        "pfs_events" tests PFS as early as its power allows, unless that makes the trial much
        longer, and is the default with `like`. "os_events", the default without, takes the fewest
        deaths, which pushes the last test of PFS close to the final look.
    p_value : {"normal", "permutation"}, optional
        It changes no target. With "permutation", a note says what power is left.
    given : mapping, optional
        The p-values to assume for a graph's given hypotheses, as in ``{"ORR": {"IA1": 0}}``.
        Without any, such a hypothesis is never rejected.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> scenario, _ = pf.paper.power_study(model=1)
    >>> plan(scenario, "EX/LAST", pfs_events=433, os_power=0.8).os_events
    582
    >>> in_turn = pf.Graph({"PFS": 0.025, "OS": 0}, {"PFS": {"OS": 1}})
    >>> found = plan(scenario, in_turn, like=pf.Schedule(400, 600), power={"OS": 0.8})
    >>> print(round(found.power["OS"], 2))
    0.8
    """
    if isinstance(procedure, Design):
        raise ValueError("After a scenario, give the design as like=.")
    is_whole = isinstance(scenario, Design) or isinstance(like, Design)
    first = "pfs_events"
    if like is None and not is_whole:
        if isinstance(procedure, Graph):
            raise ValueError(
                "A graph has no usual looks. Give a schedule as like=, and the plan will scale its "
                "targets."
            )
        like, first = Schedule(1, 1), "os_events"
    design = _whole_design(scenario, like, procedure, p_value)
    goal = checked_goal(
        design,
        power=power,
        powers={"PFS": pfs_power, "OS": os_power},
        totals={"PFS": pfs_events, "OS": os_events},
        minimise=minimise,
        by_default=first,
        duration=duration,
        given=given,
    )
    search = find(scenario_of(design), design.procedure, goal)
    if not search.succeeded:
        raise ValueError(why_not(search))
    return _planned(design, search, is_whole)


def evaluate(
    scenario: Scenario | Design,
    schedule: Schedule | Design | None = None,
    procedure: AnyProcedure | str | None = None,
    *,
    p_value: str | None = None,
    given: Given | None = None,
) -> Plan:
    """A schedule as it stands, as a `Plan`. Its comparison asks for the powers that it has.

    Parameters
    ----------
    scenario : Scenario or Design
        A whole design stands for the first four arguments.
    schedule : Schedule or Design, optional
    procedure : Procedure, Graph or str, default "EX/LAST"
    p_value : {"normal", "permutation"}, optional
    given : mapping, optional
        The p-values to assume for a graph's given hypotheses, as in `plan`.

    Returns
    -------
    Plan

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> round(evaluate(*pf.paper.power_study(model=1), "BON").os_power, 2)
    0.81
    """
    design = _whole_design(scenario, schedule, procedure, p_value)
    limit = asymptotics(design) if _is_graph(design) else asymptotics(scenario, schedule)
    given = checked_given(design, given)
    powers = _powers(limit, design.procedure, given)
    return Plan(design, limit, powers, goal_that_is_met(design, powers, given))


def _whole_design(
    given: Scenario | Design,
    schedule: Schedule | Design | None,
    procedure: AnyProcedure | str | None,
    p_value: str | None,
) -> Design:
    scenario, schedule, design = scenario_and_schedule(given, schedule)
    design = as_design(design or schedule, procedure, p_value)
    if not any(map(is_computed, design.procedure.hypotheses)):
        raise ValueError(
            "The graph has only given hypotheses, so there is no log-rank test to plan for. Add "
            "PFS or OS to it. For p-values alone, use decide."
        )
    return replace(design, scenario=scenario)


def _planned(design: Design, search: Search, is_whole: bool = False) -> Plan:
    """As with `asymptotics`, the limit knows the design only if the caller gave it whole. But it
    always knows a graph, since the named procedures could not stand in for that."""
    assert search.totals is not None
    scenario, schedule = search.scenario, search.targets.schedule(search.totals)
    design = replace(design, schedule=schedule, procedure=search.procedure, scenario=scenario)
    known = design if is_whole or _is_graph(design) else None
    limit = Limit(scenario, schedule, known, shared_limit(scenario, schedule))
    powers, _ = search.tried[search.totals]
    notes = tuple(search_notes(search, search.totals))
    return Plan(design, limit, tuple(powers.tolist()), search.goal, notes)


def _powers(limit: Limit, procedure: AnyProcedure, given: Given | None) -> tuple[float, ...]:
    return tuple(limit.rates(procedure, given=given).iloc[0, : len(procedure.hypotheses)])


def _is_graph(design: Design) -> bool:
    return isinstance(design.procedure, Graph)


def _entry(values: Mapping[str, _Value], name: str, instead: str) -> _Value:
    if name not in values:
        raise AttributeError(f"The plan does not test {name} in all patients. See its {instead}.")
    return values[name]
