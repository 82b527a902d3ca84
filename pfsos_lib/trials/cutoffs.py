"""When a look takes place. One rule serves real trials, simulated ones and the limit."""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.hypotheses import events_of
from ..common.labels import DAYS_IN, PAPER_LOOKS
from .arrays import check_countable
from .look import DATES, DURATIONS, Look
from .schedule import Schedule
from .trial import Trial, event_count


class Timeline(NamedTuple):
    """What a look's conditions ask about. Its times are numbers, or arrays for many trials."""

    date_of: Callable[[str, int], Any]  # of a hypothesis's n-th event; infinite if none comes
    last_entry: Any


class Cutoff(NamedTuple):
    time: float
    cause: str  # the hypothesis whose events settled it, or else a key of `_WAITS`, or "date"


_WAITS = {
    "follow_up": "the minimum follow-up",
    "gap": "the gap after the previous look",
    "not_before": "its earliest date",
    "not_after": "its latest date",
    "previous": "the previous look",
}


def awaited(cause: str) -> str:
    """What a look has waited for, in words."""
    return _WAITS.get(cause) or f"its {events_of(cause)}"


def conditions(look: Look, timeline: Timeline, previous: Any) -> dict[str, Any]:
    """The time at which each of the look's conditions is met."""
    if look.date is not None:
        return {"date": look.date}
    met = {name: timeline.date_of(name, target) for name, target in look.targets.items()}
    if look.follow_up is not None:
        met["follow_up"] = timeline.last_entry + look.follow_up
    if look.gap is not None:
        met["gap"] = previous + look.gap
    if look.not_before is not None:
        met["not_before"] = look.not_before
    return met


def due(look: Look, met: dict[str, Any]) -> Any:
    """When all conditions are met, or the look can wait no longer."""
    all_met = reduce(np.maximum, met.values())
    waits = look.not_after is None or look.date is not None
    return all_met if waits else np.minimum(all_met, look.not_after)  # type: ignore[arg-type]


def settle(look: Look, met: dict[str, float], previous: float) -> Cutoff:
    """The cutoff of a single trial, with what caused it."""
    time = float(due(look, met))
    if time < previous:
        return Cutoff(previous, "previous")
    return Cutoff(time, next((name for name in met if met[name] == time), "not_after"))


def looks_in_scenario(schedule: Schedule) -> tuple[Look, ...]:
    """The looks, checked for a scenario, whose calendar starts at 0 and has no dates."""
    check_countable(schedule)
    for look in schedule.looks:
        for name in DATES:
            if (value := getattr(look, name)) is not None:
                bounds = {"at_least" if name == "not_before" else "above": 0}
                checks.number(f"In a scenario, {name} of the look {look.name!r}", value, **bounds)
    return tuple(schedule.looks)


def cutoff_in_trial(trial: Trial, schedule: Schedule, number: int, previous: float) -> Cutoff:
    """The cutoff of this look of a real trial, given that of the look before it."""
    entry = trial.calendar_entry()
    look = on_scale_of(trial, schedule.looks[number], schedule.time_unit)
    if look.not_before is not None and look.not_before < entry.min() - 1:  # type: ignore[operator]
        raise ValueError(
            f"not_before of the look {look.name!r} lies before the first patient's entry "
            f"({trial.date_text(entry.min())}). Give it on the scale of the entry times."
        )
    met = conditions(look, Timeline(trial._date_of, float(entry.max())), previous)
    time = float(due(look, met))
    if np.isinf(time):
        raise ValueError(_missed_target(trial, schedule, number))
    early = time < previous - trial.tolerance(time)
    if early and (schedule.is_paper_schedule or look.date is not None):
        remedy = "Raise os_events, lower pfs_events, or correct"  # of the paper's two looks
        if look.date is not None:
            remedy = "Correct the targets or"
        raise ValueError(
            f"The {look.name} look ({trial.date_text(time)}) would come before the "
            f"{schedule.names[number - 1]} look ({trial.date_text(previous)}). {remedy} the dates."
        )
    if look.date is None and _ends_well_before(trial, time):
        raise ValueError(
            f"The {look.name} look is due on {trial.date_text(time)}, but the data end on "
            f"{trial.date_text(trial.last_date())} with patients still in follow-up. Give the "
            f"actual cutoff date, or, if the trial is still running, {_so_far(schedule, number)}."
        )
    return settle(look, met, previous)


def _ends_well_before(trial: Trial, time: float) -> bool:
    """Whether these are the data of a running trial, which would be taken for a later look's.

    Visits lag behind a cutoff, so a small shortfall is left to a note.
    """
    entry, last = trial.calendar_entry(), trial.last_date()
    lag = 0.03 * (last - entry.min())
    still_followed = ~trial.os_event & (entry + trial.os_time >= last - lag)
    return bool(last < time - lag and still_followed.sum() > 1)


def _so_far(schedule: Schedule, number: int) -> str:
    if number == 0:
        return "wait for more data"
    if schedule.names == PAPER_LOOKS:
        return "analyse the interim only"
    return f"pass through={schedule.names[number - 1]!r}"


def on_scale_of(trial: Trial, look: Look, unit: str | None) -> Look:
    """The look with all of its times as numbers on the scale of the trial's entry."""
    converts = unit in DAYS_IN and trial.time_unit in DAYS_IN and unit != trial.time_unit
    times: dict[str, Any] = {}
    for name in (*DURATIONS, *DATES):
        if (value := getattr(look, name)) is None:
            continue
        if converts and isinstance(value, float):
            value *= DAYS_IN[str(unit)] / DAYS_IN[trial.time_unit]
            value = round(value) if trial.time_unit == "days" else value
        times[name] = value if name in DURATIONS else trial.calendar_time(value)
    return replace(look, **times)


def _missed_target(trial: Trial, schedule: Schedule, number: int) -> str:
    look = schedule.looks[number]
    seen = {name: event_count(trial, name) for name in look.targets}
    name = next(name for name, target in look.targets.items() if target > seen[name])
    return (
        f"The {look.name} look's target of {look.target(name)} {events_of(name)} is "
        f"never reached: the trial has {seen[name]}. Lower the target, give the actual cutoff "
        f"date, or, if the trial is still running, {_so_far(schedule, number)}."
    )
