"""Why no plan meets a goal. A cause is named only if the goal is met without it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..common.labels import ENDPOINTS, EVENT_NAMES, OS, PFS
from ..common.words import as_given, joined
from ..trials.look import Look
from .search import Goal, Search, find
from .targets import COUNTS, totals_of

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
    goals = [(e, power) for e, power in enumerate(search.goal.powers) if power]
    wanted = joined(f"{ENDPOINTS[e].lower()}_power {as_given(power)}" for e, power in goals)
    said = f"No event targets give {wanted} under {search.procedure.name} with the looks in order"
    if not search.tried:
        return f"{said}."
    most = np.max([powers for powers, _ in search.tried.values()], axis=0)
    found = joined(f"{most[e]:.3f} for {ENDPOINTS[e]}" for e, _ in goals)
    return f"{said}: the most found is {found}."


def _cause(search: Search) -> str:
    caps = list(_caps(search))
    obstacles = [*caps, *_conditions(search.goal)]
    freed = _without(search, obstacles)
    if freed.succeeded:
        return _name_obstacles(search, obstacles)
    if lacking := [x for x in freed.lacking_benefit() if search.goal.powers[ENDPOINTS.index(x)]]:
        ratios = search.scenario.effects()["hazard_ratio"]
        effects = joined(f"{ratios[name]:.2f} for {name}" for name in lacking)
        return (
            "In this scenario the experimental arm is no better than control (average hazard "
            f"ratio {effects}), so no size of trial can help. Check the direction of the "
            "effect: the experimental arm needs the lower hazards, and the longer medians."
        )
    if not freed.tried and (overtaken := freed.targets.overtaken(totals_of(freed.goal.like))):
        before, name = freed.goal.like.names[overtaken[0] - 1 : overtaken[0] + 1]
        return (
            f"The {name} look is due before the {before} look, and no totals change that. List the "
            "looks in order, or correct their conditions."
        )
    return _too_few_patients(search, caps)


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


def _too_few_patients(search: Search, caps: list[Obstacle]) -> str:
    calendar, last = search.targets.calendar, search.goal.like.looks[-1]
    most = joined(f"{max(calendar.most(e), 0)} {EVENT_NAMES[e]}" for e in ENDPOINTS)
    said = f"The scenario reaches at most {most}"
    if last.date is not None:
        date = float(last.date)  # type: ignore[arg-type]
        most = joined(f"{int(calendar.events(e, date))} {EVENT_NAMES[e]}" for e in ENDPOINTS)
        said = f"By {as_given(date)}, the date of the {last.name} look, the scenario reaches {most}"
    if caps:
        said += f", which is too few even without {joined(x.name for x in caps)}"
    return f"{said}. Add patients, or ask for less power."


def _caps(search: Search) -> Iterator[Obstacle]:
    """What limits the events."""
    goal, calendar = search.goal, search.targets.calendar
    for look in goal.like.looks:
        if look.not_after is not None and look.date is None:
            date = float(look.not_after)  # type: ignore[arg-type]
            counts = (f"{int(calendar.events(e, date))} {EVENT_NAMES[e]}" for e in look.tests)
            by_then = f", when {joined(counts)} are expected" if look.tests else ""
            yield Obstacle(
                f"the latest date of the {look.name} look (not_after={as_given(date)}{by_then})",
                "allow a later date",
                _changing([look], not_after=None),
            )
    if dated := [x for x in goal.like.looks if x.date is not None and _has_target(x)]:
        yield Obstacle(
            joined(f"the fixed date of the {x.name} look ({as_given(x.date)})" for x in dated),  # type: ignore[arg-type]
            "change that date",
            _changing(dated, date=None),
        )
    for e in PFS, OS:
        if total := goal.fixed[e]:
            yield Obstacle(f"the fixed total {COUNTS[e]}={total}", "change that total", _freed)


def _conditions(goal: Goal) -> Iterator[Obstacle]:
    """What holds a look back, or stops the trial."""
    waiting = [x for x in goal.like.looks if _has_target(x) and set(_WAITS) & set(x.settings())]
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
            _changing(stopping, futility={"OS": 1e100}),
        )


def _has_target(look: Look) -> bool:
    return any(map(look.target, ENDPOINTS))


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
