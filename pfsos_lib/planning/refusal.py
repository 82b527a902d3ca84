"""Why no plan meets a goal. A cause is named only if the goal is met without it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import compress, filterfalse
from typing import Any, NamedTuple

import numpy as np

from ..closed_test.graph import Graph
from ..common.hypotheses import events_of, is_computed
from ..common.words import as_given, joined
from ..trials.arrays import counted
from ..trials.look import Look
from ..trials.schedule import Schedule
from .one_factor import OneFactor
from .search import Goal, Search
from .size import find
from .targets import COUNTS

_WAITS = ("follow_up", "gap", "not_before")
_ANY_POWER = 1e-20  # leaves a total to the search, and is met even by an endpoint with no α


class Obstacle(NamedTuple):
    """A part of a goal that may stand in the way."""

    name: str
    remedy: str
    removed_from: Callable[[Goal], Goal]


def why_not(search: Search) -> str:
    """For a search that has not succeeded."""
    goal = search.goal
    if goal.duration is not None and search.totals is not None:
        return (
            f"No number of patients ends the trial by {as_given(goal.duration)}: the looks' "
            f"conditions take until {search.targets.duration(search.totals):.3g}. Allow more time, "
            "or shorten the accrual or the waits."
        )
    return f"{_shortfall(search)} {_cause(search)}"


def _shortfall(search: Search) -> str:
    names, called = search.procedure.hypotheses, search.procedure.name
    goals = [(h, as_given(power)) for h, power in enumerate(search.goal.powers) if power]
    if isinstance(search.procedure, Graph):
        wanted = "a power of " + joined(f"{power} for {names[h]}" for h, power in goals)
        called = "the graph"
    else:
        wanted = joined(f"{names[h].lower()}_power {power}" for h, power in goals)
    said = f"No event targets give {wanted} under {called} with the looks in order"
    if not search.tried:
        return f"{said}."
    most = np.max([powers for powers, _ in search.tried.values()], axis=0)
    # Rounded down, so that a near miss does not read as the goal itself.
    found = joined(f"{np.floor(1000 * most[h]) / 1000:.3f} for {names[h]}" for h, _ in goals)
    return f"{said}: the most found is {found}."


def _cause(search: Search) -> str:
    caps, assumptions = list(_caps(search)), list(_assumed_p_values(search))
    obstacles = [*caps, *_conditions(search.goal), *assumptions]
    freed = _without(search, obstacles)
    if freed.succeeded:
        return _name_obstacles(search, obstacles)
    goals = list(compress(search.procedure.hypotheses, search.goal.powers))
    if hopeless := [name for name in freed.hopeless() if name in goals]:
        return _no_benefit(freed, hopeless)
    if not freed.tried and (overtaken := freed.targets.overtaken(freed.targets.as_given)):
        before, name = freed.goal.like.names[overtaken[0] - 1 : overtaken[0] + 1]
        return (
            f"The {name} look is due before the {before} look, and no totals change that. List the "
            "looks in order, or correct their conditions."
        )
    said = _too_few_patients(search, freed, caps)
    if assumptions:
        said += f" That is so even without {joined(x.name for x in assumptions)}."
    return said


def _no_benefit(search: Search, hopeless: list[str]) -> str:
    lacking = list(compress(search.procedure.hypotheses, search.lacking_benefit()))
    ratios, at_fault = search.scenario.effects()["hazard_ratio"], set(lacking) & set(hopeless)
    effects = joined(f"{ratios[x]:.2f} for {x}" for x in lacking if x in (at_fault or lacking))
    said = (
        "In this scenario the experimental arm is no better than control (average hazard ratio "
        f"{effects})"
    )
    if not at_fault:
        return (
            f"{said}, and no α reaches {joined(hopeless)} without a significant result there. So "
            "no size of trial can help. Check the effects, or share out the initial α differently."
        )
    return (
        f"{said}, so no size of trial can help. Check the direction of the effect: the "
        "experimental arm needs the lower hazards, and the longer medians."
    )


def _name_obstacles(search: Search, obstacles: list[Obstacle]) -> str:
    """The goal is met without all of them. It may be enough that one goes, or some."""
    causes = [x for x in obstacles if len(obstacles) == 1 or _without(search, [x]).succeeded]
    if len(causes) > 1:
        names, remedies = joined(x.name for x in causes), dict.fromkeys(x.remedy for x in causes)
        return f"The goal cannot be met with {names} together. So {', or '.join(remedies)}."
    if not causes:
        causes = obstacles
        for spared in obstacles:
            others = [x for x in causes if x is not spared]
            if len(others) > 1 and _without(search, others).succeeded:
                causes = others
    names, remedies = joined(x.name for x in causes), dict.fromkeys(x.remedy for x in causes)
    return f"The goal can be met without {names}. So {joined(remedies)}."


def _without(search: Search, obstacles: list[Obstacle]) -> Search:
    goal = search.goal
    for obstacle in obstacles:
        goal = obstacle.removed_from(goal)
    return find(search.scenario, search.procedure, goal) if obstacles else search


def _too_few_patients(search: Search, freed: Search, caps: list[Obstacle]) -> str:
    calendar, like = search.targets.calendar, search.goal.like
    names, last = counted(like), like.looks[-1]
    if isinstance(freed.targets, OneFactor) and freed.targets.is_free:
        return _why_no_larger(freed.targets)
    most = joined(f"{max(calendar.most(x), 0)} {events_of(x)}" for x in names)
    said = f"The scenario reaches at most {most}"
    if last.date is not None:
        date = float(last.date)  # type: ignore[arg-type]
        most = joined(f"{int(calendar.events(x, date))} {events_of(x)}" for x in names)
        said = f"By {as_given(date)}, the date of the {last.name} look, the scenario reaches {most}"
    if caps:
        said += f", which is too few even without {joined(x.name for x in caps)}"
    return f"{said}. Add patients, or ask for less power."


def _why_no_larger(targets: OneFactor) -> str:
    _, largest = targets.sensible_range
    name, names = targets.scarcest, targets.like.names
    why = f"the scenario reaches at most {max(targets.calendar.most(name), 0)} {events_of(name)}"
    if largest < targets.most and (overtaken := targets.overtaken((largest + 1,))):
        before, look = names[overtaken[0] - 1 : overtaken[0] + 1]
        why = f"with any more the {look} look would be due before the {before} look"
    return (
        f"All targets and totals grow by one factor, and {why}. Add patients, change the "
        "proportions of the schedule's counts, or ask for less power."
    )


def _caps(search: Search) -> Iterator[Obstacle]:
    """What limits the events."""
    goal, calendar = search.goal, search.targets.calendar
    for look in goal.like.looks:
        if look.not_after is not None and look.date is None:
            date = float(look.not_after)  # type: ignore[arg-type]
            tested = filter(is_computed, look.tests)
            counts = [f"{int(calendar.events(x, date))} {events_of(x)}" for x in tested]
            by_then = f", when {joined(counts)} are expected" if counts else ""
            yield Obstacle(
                f"the latest date of the {look.name} look (not_after={as_given(date)}{by_then})",
                "allow a later date",
                _changing([look], not_after=None),
            )
    if dated := [x for x in goal.like.looks if x.date is not None and x.targets]:
        yield Obstacle(
            joined(f"the fixed date of the {x.name} look ({as_given(x.date)})" for x in dated),  # type: ignore[arg-type]
            "change that date",
            _changing(dated, date=None),
        )
    for e, total in enumerate(goal.fixed):
        if total:
            yield Obstacle(f"the fixed total {COUNTS[e]}={total}", "change that total", _freed)


def _conditions(goal: Goal) -> Iterator[Obstacle]:
    """What holds a look back, or stops the trial."""
    waiting = [x for x in goal.like.looks if x.targets and set(_WAITS) & set(x.settings())]
    if waiting:
        waits = (
            f"{name}={as_given(value)} at {look.name}"
            for look in waiting
            for name, value in look.settings().items()
            if name in _WAITS
        )
        yield Obstacle(
            f"the waiting times ({', '.join(waits)})",
            "shorten the waits",
            _changing(waiting, **dict.fromkeys(_WAITS)),
        )
    if stopping := [x for x in goal.like.looks if x.futility]:
        # A look may have nothing else to do, so it keeps a bound that no trial crosses.
        yield Obstacle(
            f"stopping for futility at {joined(x.name for x in stopping)}",
            "loosen the futility bounds",
            _changing(stopping, futility={counted(goal.like)[0]: 1e100}),
        )


def _assumed_p_values(search: Search) -> Iterator[Obstacle]:
    """A given hypothesis that is not rejected keeps its α from the others.

    That counts only where it leaves one no chance at all. Otherwise the honest way to more power
    is a larger trial, and not a bolder assumption.
    """
    goal, powers = search.goal, [powers for powers, _ in search.tried.values()]
    if not powers or all(compress(np.max(powers, axis=0) > 0, goal.powers)):
        return
    for name in filterfalse(is_computed, goal.like.hypotheses):
        at_once = {look.name: 0.0 for look in goal.like.looks if name in look.tests}
        assumed = (goal.given or {}).get(name)
        if assumed != at_once:
            yield Obstacle(
                f"the p-values that are assumed for {name}"
                if assumed
                else f"the assumption that {name} is never rejected",
                f"assume that {name} passes its first test, with {example_given(goal.like, name)}",
                partial(_assuming, name, at_once),
            )


def example_given(schedule: Schedule, name: str) -> str:
    """The argument with which this given hypothesis passes its first test."""
    first = next(look.name for look in schedule.looks if name in look.tests)
    return f'given={{"{name}": {{"{first}": 0}}}}'


def _assuming(name: str, p_values: dict[str, float], goal: Goal) -> Goal:
    return replace(goal, given={**(goal.given or {}), name: p_values})


def _changing(chosen: list[Look], **settings: Any) -> Callable[[Goal], Goal]:
    names = {look.name for look in chosen}

    def change(goal: Goal) -> Goal:
        looks = [replace(x, **settings) if x.name in names else x for x in goal.like.looks]
        return replace(
            goal, like=replace(goal.like, interim_date=None, final_date=None, looks=looks)
        )

    return change


def _freed(goal: Goal) -> Goal:
    pfs, os = (
        x or (_ANY_POWER if total else None)
        for x, total in zip(goal.powers, goal.fixed, strict=True)
    )
    return replace(goal, powers=(pfs, os), fixed=(None, None), minimise="os_events")
