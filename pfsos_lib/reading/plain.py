"""The plain layout: one row a patient."""

from typing import Any

import numpy as np

from ..common.labels import Floats
from ..trials.trial import impossible
from .arms import read_arms
from .cells import Cells
from .clock import DAYS_IN, Entry, days_since_entry, in_days, read_entry, unit_in, unit_needed
from .columns import simplified
from .layouts import Patients, Settings, read_ids, read_strata

_TIMES = ("pfs_time", "os_time")


def read_plain(cells: Cells, roles: dict[str, Any], settings: Settings) -> Patients:
    arm, arm_names = read_arms(cells, roles["arm"], settings.experimental, settings.control)
    measured = [roles[role] for role in ("entry", *_TIMES) if role in roles]
    cells.learn_spelling(measured, settings.decimal, settings.day_first)
    entry = read_entry(cells, roles.get("entry"))
    columns: dict[str, Any] = {
        "id": read_ids(cells, roles["id"]) if "id" in roles else np.arange(1, len(arm) + 1),
        "arm": arm,
        "stratum": read_strata(cells, settings.strata),
    }
    units = {}
    for role in _TIMES:
        columns[role], units[role] = _durations(cells, roles[role], entry, settings.time_unit)
    for role in ("pfs_event", "os_event"):
        columns[role] = cells.events(roles[role], settings.flag_means)

    unit = units["os_time"] or units["pfs_time"]
    if entry.in_days or len(set(units.values()) - {None}) > 1:
        for role, own in units.items():
            if own is None:
                if simplified(roles[role]) != simplified(role) or _unlike_days(
                    columns["os_time"], entry
                ):
                    raise unit_needed(roles[role])
                cells.notes.append(
                    f"{roles[role]} is in days, as the plain file has it beside dates."
                )
            elif own != "days":
                columns[role] = in_days(columns[role], DAYS_IN[own])
                cells.notes.append(f"{roles[role]} is in {own} of {DAYS_IN[own]:g} days.")
        unit = "days"
    elif entry.values is not None:
        if unit and (own := unit_in(roles["entry"])) not in (None, unit):
            entry = entry._replace(values=entry.values * DAYS_IN[str(own)] / DAYS_IN[unit])
        cells.notes.append(f"Entry and durations are on one scale, in {unit or 'the same unit'}.")

    for where, role, what in impossible(columns, added_day=False):
        cells.complain(where, roles.get(role), what)
    return Patients(columns, entry, arm_names, unit)


def _durations(
    cells: Cells, column: Any, entry: Entry, unit: str | None
) -> tuple[Floats, str | None]:
    """Times since entry, and their unit if anything states it."""
    if cells.holds_dates(column) or simplified(column).endswith(("date", "dt")):
        cells.notes.append(f"{column} gives dates; the time since entry is their difference.")
        return days_since_entry(cells, column, entry), "days" if entry.in_days else unit
    values = cells.numbers(column)
    if (
        entry.in_days
        and entry.values is not None
        and not entry.is_date
        and not np.any(values < 7_000)
    ):
        cells.notes.append(f"{column} counts days as entry does; the time is their difference.")
        return values - entry.values, "days"
    if cells.frame[column].dtype.kind == "m":
        return values, "days"
    stated = unit_in(column)
    if unit and stated and unit != stated:
        raise ValueError(f"time_unit={unit!r} contradicts the name of the column {column!r}.")
    return values, unit or stated


def _unlike_days(os_time: Floats, entry: Entry) -> bool:
    """Whether follow-up is too short, or too fine, for the plain file's days to be believed."""
    assert entry.values is not None
    times, dates = os_time[np.isfinite(os_time)], entry.values[np.isfinite(entry.values)]
    if not (len(times) and len(dates)):
        return False
    finer_than_dates = np.any(times % 1) and not np.any(dates % 1)
    return bool(times.max() < np.ptp(dates) / 4 or (finer_than_dates and times.max() < 366))
