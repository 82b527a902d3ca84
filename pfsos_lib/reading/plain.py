"""One row a patient: with PFS, or with progression, from which PFS is derived."""

from typing import Any

import numpy as np

from ..common.labels import Floats
from ..trials.trial import impossible
from .arms import read_arms
from .cells import Cells
from .clock import (
    DAYS_IN,
    Entry,
    days_since_entry,
    in_days,
    last_digit,
    long_enrolment,
    read_durations,
    read_entry,
    strays,
    unit_in,
    unit_needed,
)
from .columns import simplified
from .layouts import Patients, Settings, possible_cause, read_ids, read_strata


def read_plain(cells: Cells, roles: dict[str, Any], settings: Settings) -> Patients:
    first = "pfs_time" if "pfs_time" in roles else "progression_time"
    arm, arm_names = read_arms(cells, roles.get("arm"), settings.experimental, settings.control)
    measured = [roles[role] for role in ("entry", first, "os_time") if role in roles]
    cells.learn_spelling(measured, settings.decimal, settings.day_first)
    entry = read_entry(cells, roles.get("entry"), settings.entry_unit)
    columns: dict[str, Any] = {
        "id": read_ids(cells, roles["id"]) if "id" in roles else np.arange(1, len(arm) + 1),
        "arm": arm,
    }
    columns["stratum"], stratum_names = read_strata(cells, settings.strata)
    if first == "progression_time":
        cells.optional.add(roles[first])
    times, unit = _times(cells, {role: roles[role] for role in (first, "os_time")}, entry, settings)
    columns["pfs_time"], columns["os_time"] = times
    flags = [role for role in ("pfs_event", "progression_event", "os_event") if role in roles]
    events = cells.events([roles[role] for role in flags], settings.flag_means)
    columns |= zip(flags, events, strict=True)
    if first == "progression_time":
        columns |= _derived_pfs(cells, roles, columns, columns.pop("progression_event", None))

    for where, role, what in impossible(columns, added_day=False):
        column = roles.get(first if role == "pfs_time" else role)
        if what == "is negative" and where.any() and cells.holds_dates(column):
            what = "is before entry"
        cells.complain(where, column, possible_cause(where, what))
    return Patients(columns, entry, arm_names, unit, stratum_names)


def _derived_pfs(
    cells: Cells, roles: dict[str, Any], read: dict[str, Any], flag: Floats | None
) -> dict[str, Any]:
    """From the progression times, which stand in `read` in the place of PFS."""
    name, time, died = roles["progression_time"], read["pfs_time"], read["os_event"] == 1
    blank = cells.missing(name)
    if flag is not None:
        progressed = flag == 1
        cells.complain(blank & progressed, name, "is missing")
        otherwise = f"at {name!r} or, if that is empty, at {roles['os_time']!r}"
    elif len(blank) >= 10 and not blank.any():
        raise ValueError(
            f"{name!r} is never empty, which would mean that every patient progressed. Name the "
            "column that says who did, with columns={'progression_event': ...}."
        )
    else:
        progressed, otherwise = ~blank, f"at {roles['os_time']!r}"
        cells.notes.append(f"An empty {name!r} means that no progression was seen.")
    cells.complain(~progressed & (time > read["os_time"]) & died, name, "is after death")
    cells.notes.append(
        f"PFS is derived. It ends at progression ({progressed.sum():,} patients), or else at death "
        f"({np.sum(died & ~progressed):,}), however long after the last scan. Otherwise it is "
        f"censored {otherwise}."
    )
    at_end = blank | (died & ~progressed)
    return {"pfs_time": np.where(at_end, read["os_time"], time), "pfs_event": progressed | died}


def _times(
    cells: Cells, named: dict[str, Any], entry: Entry, settings: Settings
) -> tuple[Floats, str | None]:
    """Both columns of times since entry, in one unit, and that unit if anything states it."""
    read = [_durations(cells, column, entry) for column in named.values()]
    times = np.array([values for values, _ in read])
    stated = {column: unit for column, (_, unit) in zip(named.values(), read, strict=True)}
    units = _units(stated, settings.time_unit)
    if not entry.in_days and len(set(units) - {None}) < 2:
        unit = units[1] or units[0]
        if unit and None in units:
            unnamed = list(stated)[units.index(None)]
            cells.notes.append(f"{unnamed!r} states no unit, and is taken to be in {unit} too.")
        if entry.values is not None:
            its = entry.unit if unit and entry.unit else unit or "some unit"
            cells.notes.append(f"Entry is in {its}, and durations are in {unit or 'that unit'}.")
        return times, unit
    if entry.values is not None and not (entry.in_days or entry.unit):
        cells.doubt(
            f"The durations are in {units[0]} and {units[1]}, and entry was taken to be in days. "
            "Say what it counts, as in entry_unit='days' or entry_unit='months'."
        )
    for (role, column), own in zip(named.items(), units, strict=True):
        if own is None:
            if simplified(column) != simplified(role):
                raise unit_needed(column)
            if _unlike_days(times[1], entry):
                raise unit_needed(column, long_enrolment(cells, entry))
            cells.notes.append(f"{column!r} is in days, as the plain file has it beside dates.")
        elif own != "days":
            cells.notes.append(f"{column!r} is in {own} of {DAYS_IN[own]:g} days.")
    lengths = np.array([[DAYS_IN[unit or "days"]] for unit in units])
    days = in_days(times, lengths)
    if lengths[0] != lengths[1]:
        # One time, rounded in two units, must not put PFS after death.
        coarser = int(lengths.argmax())
        rounding = lengths[coarser] * last_digit(times[coarser]) / 2
        same = (days[0] > days[1]) & (days[0] <= days[1] + rounding)
        days[coarser, same] = days[1 - coarser, same]
    return days, "days"


def _durations(cells: Cells, column: Any, entry: Entry) -> tuple[Floats, str | None]:
    """Times since entry, and their unit if the file states it."""
    if cells.holds_dates(column) or simplified(column).endswith(("date", "dt", "dtm")):
        cells.notes.append(f"{column!r} gives dates; the time since entry is their difference.")
        return days_since_entry(cells, column, entry), "days" if entry.in_days else entry.unit
    values = read_durations(cells, column)
    if entry.in_days and not entry.is_date and not np.any(entry.as_values(values) < 7_000):
        cells.notes.append(f"{column!r} counts days as entry does; the time is their difference.")
        return days_since_entry(cells, column, entry), "days"
    return values, "days" if cells.frame[column].dtype.kind == "m" else unit_in(column)


def _units(stated: dict[Any, str | None], time_unit: str | None) -> list[str | None]:
    """The user's unit is that of the columns that state none."""
    against = [column for column in stated if unit_in(column) not in (None, time_unit)]
    if time_unit and against and None not in stated.values():
        raise ValueError(
            f"time_unit={time_unit!r} contradicts the name of the column {against[0]!r}. Leave it "
            "out, or rename the column."
        )
    return [unit or time_unit for unit in stated.values()]


def _unlike_days(os_time: Floats, entry: Entry) -> bool:
    """Whether follow-up is too short, or too fine, for the plain file's days to be believed."""
    assert entry.values is not None
    times, dates = os_time[np.isfinite(os_time)], entry.values[np.isfinite(entry.values)]
    if not (len(times) and len(dates)):
        return False
    dates = dates[~strays(dates, 1)]
    finer_than_dates = np.any(times % 1) and not np.any(dates % 1)
    return bool(times.max() < np.ptp(dates) / 4 or (finer_than_dates and times.max() < 366))
