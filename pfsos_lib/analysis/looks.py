"""A trial's data and tests at each of the looks so far."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common import checks
from ..common.hypotheses import population_of
from ..common.labels import DAYS_IN
from ..design.data import check_read_as, unbound_notes
from ..design.design import check_dates
from ..statistics.cut import Cut, cut_at
from ..trials.arrays import counted
from ..trials.cutoffs import cutoff_in_trial
from ..trials.schedule import Schedule
from ..trials.snapshots import differences, on_one_footing
from ..trials.trial import Trial, check_trial, members_of
from .notes import timing_notes, unit_notes


def cut_looks(
    trial: Trial,
    schedule: Schedule,
    through: str,
    snapshots: Mapping[str, Trial],
    p_value: str,
    data: Mapping[str, Any],
) -> tuple[dict[str, Cut], tuple[str, ...]]:
    """The cuts by look, and the notes on them. `data` is how a design wants the trial read."""
    check_read_as(data, trial, "The trial")
    for name, snapshot in snapshots.items():
        check_read_as(data, snapshot, f"The {name} snapshot")
    _check_populations(trial, schedule)  # before a target in one is found to be out of reach

    # Each look's data is its own snapshot, or else the next one.
    aligned = on_one_footing([*snapshots.values(), trial])
    check_dates_in(aligned[-1], schedule)
    places = [schedule.names.index(name) for name in snapshots]
    cuts: dict[str, Cut] = {}
    notes = [*unbound_notes(data, trial), *unit_notes(trial, schedule)]
    previous = -np.inf
    for number, look in enumerate(schedule.looks[: schedule.names.index(through) + 1]):
        place = int(np.searchsorted(places, number))
        source = aligned[place]
        try:
            cutoff = cutoff_in_trial(source, schedule, number, previous)
        except ValueError as error:
            if place == len(places):
                raise
            name = schedule.names[places[place]]
            raise ValueError(f"Is the {name} snapshot the right one? In it: {error}") from None
        cut = cuts[look.name] = cut_at(source, cutoff.time, p_value, counted(schedule))
        if not len(cut.data):
            raise ValueError(
                f"No patient has entered by the {look.name} cutoff, "
                f"{source.date_text(cutoff.time)}. Check that look's date."
            )
        notes += timing_notes(schedule, number, cut, cutoff.cause, previous)
        if look.name in snapshots:
            notes += differences(look.name, cut.data, cutoff.time, aligned[place + 1])
        previous = cutoff.time
    _check_populations(cuts[through].data, schedule)
    return cuts, tuple(notes)


def check_dates_in(trial: Trial, schedule: Schedule) -> None:
    if unit := (trial.time_unit if trial.time_unit in DAYS_IN else schedule.time_unit):
        first_entry = trial.calendar_entry().min() * DAYS_IN[unit]
        check_dates(schedule, schedule.time_unit or unit, first_entry)


def _check_populations(trial: Trial, schedule: Schedule) -> None:
    for name in counted(schedule):
        if not members_of(trial, population_of(name)).any():
            raise ValueError(
                f"{name} has no patients: by the cutoff, no one is in the population "
                f"{population_of(name)!r}. Check how that population is defined."
            )


def checked_snapshots(given: Mapping[str, Trial] | None, schedule: Schedule) -> dict[str, Trial]:
    """In the order of the looks."""
    given = {} if given is None else given
    checks.instance("snapshots", given, Mapping, "use {the look's name: its trial}")
    for name, snapshot in given.items():
        checks.one_of("The look that is given a snapshot", name, schedule.names)
        check_trial(f"The {name} snapshot", snapshot)
    if schedule.names[-1] in given:
        raise ValueError(
            f"The last look, {schedule.names[-1]!r}, takes no snapshot: its data is the trial."
        )
    return {name: given[name] for name in schedule.names if name in given}
