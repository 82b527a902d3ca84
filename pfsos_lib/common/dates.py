"""Calendar times as users give them: a number, a date, or a date as text."""

import datetime
import numbers
import re
from contextlib import suppress
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from . import checks
from .labels import DAYS_IN
from .typed import number_from_text

Date: TypeAlias = float | str | datetime.date
_WITHOUT_DASHES = {8: ("%Y%m%d", "%d%m%Y", "%m%d%Y"), 6: ("%y%m%d", "%Y%m")}  # by their digits
_YEARS = range(1950, 2100)
_SPREADSHEET_DAYS = range(18_264, 73_051)  # in those years


def checked_date(name: str, date: Any) -> float | datetime.date:
    """A calendar time as a float, or a date."""
    if isinstance(date, np.datetime64 | datetime.date) and not pd.isna(date):
        return pd.Timestamp(date).date()
    if isinstance(date, numbers.Integral) and (spelt := _dates_spelt_by(int(date))):
        raise ValueError(
            f"{name} is the number {date}. Is this a date? Then write it as YYYY-MM-DD, as in "
            f"{spelt[0]}. If it is a time on the scale of the entry times, write {date}.0."
        )
    if not isinstance(date, str):
        return checks.number(name, date)
    try:
        return datetime.date.fromisoformat(date.strip())
    except ValueError:
        raise ValueError(
            f"{name} must be a number or a date as YYYY-MM-DD, not {date!r}."
        ) from None


def date_from_text(text: str) -> Date | None:
    """A typed cutoff: nothing, a number, or a date for `Schedule` to check."""
    text = text.strip()
    if re.fullmatch(r"(19|20)\d{6}", text):  # ISO's short form
        return text
    return number_from_text(text) if text else None


def check_within_reach(name: str, time: Any, unit: str | None, first_entry: float) -> None:
    """Refuse a time a century into a trial, if it is rather a year or a date as a number.

    `first_entry` is in days. A number such as 9999 or 50000 only means that there is no limit.
    """
    if not (isinstance(time, float) and unit in DAYS_IN and time % 1000):
        return
    if not (int(time) in _YEARS or int(time) in _SPREADSHEET_DAYS or _dates_spelt_by(int(time))):
        return
    if (years := (time * DAYS_IN[str(unit)] - first_entry) / DAYS_IN["years"]) > 100:
        raise ValueError(
            f"{name} is {time:.15g} {unit}, which lies {years:,.0f} years into the trial. Is this "
            "a date? Then write it as YYYY-MM-DD."
        )


def _dates_spelt_by(number: int) -> list[datetime.date]:
    digits, dates = f"{number:08}" if number >= 10**6 else str(number), []
    for form in _WITHOUT_DASHES.get(len(digits), ()):
        with suppress(ValueError):
            dates.append(datetime.datetime.strptime(digits, form).date())
    return [date for date in dates if date.year in _YEARS]
