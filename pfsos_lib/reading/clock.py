"""Entry times and durations, put on one scale."""

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from ..common import checks
from ..common.labels import DAYS_IN, ENTRY_UNITS, Flags, Floats
from . import spelling
from .cells import Cells
from .columns import simplified

_YEAR = DAYS_IN["years"]


class Entry(NamedTuple):
    values: Floats | None = None
    is_date: bool = False  # the values are days since 1970
    in_days: bool = False  # dates, or day numbers such as Excel and SAS store
    unit: str | None = None  # of the column's numbers, if the user or its name states it
    is_settled: bool = False  # the user has said what the column counts

    def as_values(self, numbers: Floats) -> Floats:
        """Calendar times that are written as the entry column is, on the scale of `values`."""
        return numbers * ENTRY_UNITS[self.unit] if self.in_days and self.unit else numbers


def read_entry(cells: Cells, column: Any | None, unit: str | None) -> Entry:
    if column is None:
        cells.notes.append(
            "No column of entry times was found. If there is one, name it in columns=."
        )
        return Entry()
    entry = _entry(cells, column, unit)
    assert entry.values is not None
    # A mistyped year would otherwise pass, or look like a fault of units.
    at_least = 0.8 * _YEAR if entry.in_days else 0
    # Enrolment can start slowly. A wrong year has a known size, but a plain number needs more.
    doubted, refused = (1, 3) if entry.in_days else (3, 20)
    if not entry.is_settled and (far := strays(entry.values, refused, 3 * at_least)).any():
        confirmation = "entry_unit='days'" if entry.in_days else "entry_unit= and time_unit="
        raise ValueError(f"{_far_off(cells, column, far)} If not, confirm it with {confirmation}.")
    doubt_strays(cells, column, strays(entry.values, doubted, at_least))
    return entry


def strays(values: Floats, ranges: float, at_least: float = 0) -> Flags:
    """The few values that lie past a gap of more than `ranges` times the range of the others."""
    distinct = np.unique(values[np.isfinite(values)])
    # Among a handful of values any gap can be chance, unless its size alone makes it odd.
    if len(distinct) < (5 if at_least else 10):
        return np.zeros(len(values), bool)
    few = max(len(distinct) // (10 if at_least else 20), 1)  # at each end
    low, high = distinct[few], distinct[-1 - few]
    gaps = np.flatnonzero(np.diff(distinct) > max(ranges * (high - low), at_least))
    lowest = max((distinct[k + 1] for k in gaps if k < few), default=-np.inf)
    highest = min((distinct[k] for k in gaps if k >= few), default=np.inf)
    return (values < lowest) | (values > highest)


def doubt_strays(cells: Cells, column: Any, far: Flags) -> None:
    if far.any():
        cells.doubt(f"{_far_off(cells, column, far)} It was read as it is.")


def _far_off(cells: Cells, column: Any, far: Flags) -> str:
    rows, found = cells.frame.index[far], cells.written(column)[far].unique()
    return (
        f"{column!r} lies far from all its other values in {'rows' if len(rows) > 1 else 'row'} "
        f"{checks.listing(rows)} (found {checks.listing(found, 5)}). Is that a typing error?"
    )


def read_durations(cells: Cells, column: Any) -> Floats:
    values = cells.numbers(column)
    # Survival times have long tails, so only a wide gap is odd, as before a code such as 9999.
    doubt_strays(cells, column, strays(values, 6))
    return values


def _entry(cells: Cells, column: Any, unit: str | None) -> Entry:
    is_settled = unit is not None
    if cells.holds_dates(column):
        if unit not in (None, "days"):
            raise ValueError(f"{column!r} holds dates, so only entry_unit='days' fits it.")
        days = cells.days(column)
        if np.mean(days < _YEAR * (1910 - 1970)) > 0.5:
            cells.doubt(
                f"{column!r} holds dates of about 1900, and was read in days. If they are numbers "
                "that were given a date format, format the column as numbers."
            )
        return Entry(days, is_date=True, in_days=True, is_settled=is_settled)
    values = cells.numbers(column)
    known = values[np.isfinite(values)]
    if spelling.dates_without_separators(np.unique(known)):
        raise ValueError(
            f"{column!r} seems to hold dates without separators, such as {known[0]:.0f}, which do "
            "not settle where the year and the day stand. Write dates in the form 2021-01-31."
        )
    by_name = unit_in(column, ENTRY_UNITS)
    cells.answers("entry_unit", unit, {column: by_name})  # for its note, if they disagree
    if unit is None and simplified(column).endswith("dtm") and np.all(known > 1e8):
        unit = "seconds"  # ADaM's datetimes
    if unit is not None and unit not in DAYS_IN:
        cells.notes.append(f"{column!r} counts {unit}, and is turned into days.")
        return Entry(values * ENTRY_UNITS[unit], in_days=True, unit=unit, is_settled=is_settled)
    if unit in (None, "days") and np.all((known > 7_000) & (known < 80_000)):
        cells.notes.append(f"{column!r} is taken to count days, as Excel and SAS store dates.")
        return Entry(values, in_days=True, is_settled=is_settled)
    return Entry(values, unit=unit or unit_in(column), is_settled=is_settled)


def days_since_entry(cells: Cells, column: Any, entry: Entry) -> Floats:
    """From a column of dates. An event belongs to its date, whatever the time of day."""
    days = cells.days(column) if cells.holds_dates(column) else np.array([])
    _refuse_durations_as_dates(cells, column, days, entry)
    if entry.values is None or cells.holds_dates(column) != entry.is_date:
        raise ValueError(
            f"The column {column!r} gives dates, so it needs entry dates written the same way. "
            "Name their column with columns={'entry': ...}."
        )
    if entry.is_date:
        doubt_strays(cells, column, strays(days, 1.5, 2 * _YEAR))
        return np.floor(days) - np.floor(entry.values)
    times = entry.as_values(cells.numbers(column))
    return _whole_days(times) - _whole_days(entry.values) if entry.in_days else times - entry.values


def _refuse_durations_as_dates(cells: Cells, column: Any, days: Floats, entry: Entry) -> None:
    """A spreadsheet can take 1.5 for 1 May, or show 148 days as a date soon after its day 0."""
    if not np.isfinite(days).any():
        return
    written = cells.written(column)
    example = written[np.isfinite(days)].iloc[0]
    numbers = [x for x in written[np.isnan(days)].unique() if spelling.to_number(x, ".") < 1_000]
    if len(numbers) >= 3:  # one or two may be codes for a missing date
        raise ValueError(
            f"The column {column!r} mixes numbers, such as {numbers[0]!r}, with dates, such as "
            f"{example!r}. A spreadsheet may have turned durations such as 1.5 into dates, or "
            "given them a date format. Read the original export, without opening it in one."
        )
    start = _YEAR * (1990 - 1970)  # where there are no entry dates
    if entry.is_date and entry.values is not None and np.isfinite(entry.values).any():
        start = float(np.nanmedian(entry.values))
    if np.nanmedian(days) < max(start - 10 * _YEAR, _YEAR * (1930 - 1970)):
        raise ValueError(
            f"The column {column!r} holds dates long before the trial, such as {example!r}. They "
            "look like durations that were given a date format. Format the column as numbers, and "
            "save the file again."
        )


def _whole_days(days: Floats) -> Floats:
    return np.floor(days + 1e-9)  # midnight, divided by the seconds of a day, can fall just short


def unit_in(text: Any, units: Iterable[str] = DAYS_IN) -> str | None:
    """The unit that a name such as "pfs_months" or "OS (days)" states."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-zS])(?=[A-Z][a-z])", " ", str(text)).lower())
    found = {unit for unit in units if unit in words or unit[:-1] in words}
    return found.pop() if len(found) == 1 else None


def in_days(durations: Floats, days_in_unit: Floats | float) -> Floats:
    """Whole days that were divided and rounded become whole again, so that their ties return.

    Give all of a file's durations at once, or equal times could come out unequal.
    """
    days = durations * days_in_unit
    converted = np.any(np.asarray(days_in_unit) != 1)
    return np.round(days) if converted and not np.any(abs(days - np.round(days)) > 0.2) else days


def last_digit(values: Floats) -> float:
    """The value of the last decimal place to which these numbers were rounded."""
    return 10.0 ** -next(
        (k for k in range(6) if not np.any(abs(values - values.round(k)) > 1e-9)), 6
    )


def unit_needed(column: Any, other_cause: str = "") -> ValueError:
    return ValueError(
        f"Entry is a date, but the file does not settle the unit of the durations in {column!r}. "
        f"Pass time_unit='days', 'weeks', 'months' or 'years'.{other_cause}"
    )


def long_enrolment(cells: Cells, entry: Entry) -> str:
    """Misread or mistyped dates make durations look too short, just as a wrong unit does."""
    if not entry.is_date or entry.values is None:
        return ""
    first, last = (
        f"{spelling.date_of(entry.values[k])} in row {cells.frame.index[k]}"
        for k in (np.nanargmin(entry.values), np.nanargmax(entry.values))
    )
    return f" If they are days, check the entry dates, which run from {first} to {last}."


def on_trial_scale(
    entry: Entry, durations: Floats, unit: str | None
) -> tuple[Floats | None, datetime.date | None]:
    """Entry in the `unit` of the durations. Dates become days after the first, and that date."""
    if entry.values is None:
        return None, None
    if not entry.in_days:
        if entry.is_settled and not unit:
            raise ValueError("entry_unit= needs the unit of the durations too. Pass time_unit=.")
        factor = DAYS_IN[entry.unit] / DAYS_IN[unit] if entry.unit and unit else 1
        return entry.values * factor, None
    # Beside durations in whole days, a time of day would only break ties.
    days = entry.values if np.any(durations % 1) else _whole_days(entry.values)
    if not entry.is_date:
        return days, None
    first = float(np.floor(days.min()))
    return days - first, spelling.date_of(first)
