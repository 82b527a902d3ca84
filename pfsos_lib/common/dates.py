"""Calendar times as users give them: a number, a date, or a date as text."""

import datetime
import re
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from . import checks

Date: TypeAlias = float | str | datetime.date


def checked_date(name: str, date: Any) -> float | datetime.date:
    """A calendar time as a float, or a date."""
    if isinstance(date, np.datetime64 | datetime.date) and not pd.isna(date):
        return pd.Timestamp(date).date()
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
    try:
        return text if re.fullmatch(r"(19|20)\d{6}", text) else float(text)
    except ValueError:
        return text.strip() or None
