"""Entry times and durations, put on one scale."""

import datetime
import re
from typing import Any, NamedTuple

import numpy as np

from ..common.labels import DAYS_IN, Floats
from . import spelling
from .cells import Cells


class Entry(NamedTuple):
    values: Floats | None = None
    is_date: bool = False  # the values are days since 1970
    in_days: bool = False  # dates, or day numbers such as Excel and SAS store


def read_entry(cells: Cells, column: Any | None) -> Entry:
    if column is None:
        cells.notes.append(
            "No column of entry times was found. If there is one, name it in columns=."
        )
        return Entry()
    if cells.holds_dates(column):
        return Entry(cells.days(column), is_date=True, in_days=True)
    values = cells.numbers(column)
    known = values[np.isfinite(values)]
    day_numbers = bool(np.all((known > 7_000) & (known < 80_000) & (known % 1 == 0)))
    if day_numbers:
        cells.notes.append(f"{column} is taken to count days, as Excel and SAS store dates.")
    return Entry(values, in_days=day_numbers)


def days_since_entry(cells: Cells, column: Any, entry: Entry) -> Floats:
    """From a column of dates. An event belongs to its date, whatever the time of day."""
    if entry.values is None or cells.holds_dates(column) != entry.is_date:
        raise ValueError(
            f"The column {column!r} gives dates, so it needs entry dates written the same way. "
            "Name their column with columns={'entry': ...}."
        )
    if entry.is_date:
        return np.floor(cells.days(column)) - np.floor(entry.values)
    return cells.numbers(column) - entry.values


def unit_in(text: Any) -> str | None:
    """The unit that a name such as "pfs_months" or "OS (days)" states."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-zS])(?=[A-Z][a-z])", " ", str(text)).lower())
    found = {unit for unit in DAYS_IN if unit in words or unit[:-1] in words}
    return found.pop() if len(found) == 1 else None


def in_days(durations: Floats, days_in_unit: Floats | float) -> Floats:
    """Whole days that were divided and rounded become whole again, so that their ties return."""
    days = durations * days_in_unit
    converted = np.any(np.asarray(days_in_unit) != 1)
    return np.round(days) if converted and not np.any(abs(days - np.round(days)) > 0.2) else days


def unit_needed(column: Any) -> ValueError:
    return ValueError(
        f"Entry is a date, but the file does not settle the unit of the durations in {column!r}. "
        "Pass time_unit='days', 'weeks', 'months' or 'years'."
    )


def on_trial_scale(entry: Entry, durations: Floats) -> tuple[Floats | None, datetime.date | None]:
    """Entry as days after the first entry date, with that date; other entry stays as it is."""
    if entry.values is None or not entry.is_date:
        return entry.values, None
    # Beside durations in whole days, a time of day would only break ties.
    days = entry.values if np.any(durations % 1) else np.floor(entry.values)
    first = float(np.floor(days.min()))
    return days - first, spelling.date_of(first)
