"""How people spell numbers and dates. What a file does not settle is asked, never guessed."""

import calendar
import datetime
import re
from collections.abc import Collection

import numpy as np

from ..common import checks

_EPOCH = datetime.datetime(1970, 1, 1)
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")

_CLOCK = re.compile(
    r"(?:[T :]|,? (?:at )?)(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([AP]M)?"
    r" ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ] ?(\d\d?)[-/. ] ?(\d\d?)\.?|((?:19|20)\d\d)(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def decimal_mark(texts: Collection[str], thousands_likely: bool) -> str:
    """The mark of "1,234" or "1.234", as the file's other numbers show it."""
    unclear = [text for text in texts if _is_unclear(text)]
    if not unclear:
        return "."
    clear = (text for text in texts if not _is_unclear(text) and np.isfinite(to_number(text, ".")))
    shown = {mark for text in clear if (mark := _own_mark(text))}
    if len(shown) == 1:
        return shown.pop()
    if all("." in text for text in unclear) and not (shown or thousands_likely):
        return "."
    raise ValueError(
        f"The file does not settle whether {unclear[0]!r} has a decimal mark or a thousands "
        "separator. Give the decimal mark with decimal='.' or decimal=','."
    )


def to_number(text: str, decimal: str) -> float:
    """NaN if the text is no number. `decimal` matters only where the text leaves it open."""
    text = _SPACED.sub("", text.replace("−", "-"))
    mark = decimal if _is_unclear(text) else _own_mark(text) or "."
    whole, point, rest = text.partition(mark)
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    text = whole + "." * len(point) + rest
    return float(text) if _PLAIN.fullmatch(text) else np.nan


def _is_unclear(text: str) -> bool:
    return text.count(".") + text.count(",") == 1 and any(
        x.fullmatch(text) for x in _GROUPED.values()
    )


def _own_mark(text: str) -> str | None:
    marks = [character for character in text if character in ".,"]
    if not marks:
        return None
    repeated = marks.count(marks[-1]) > 1  # as in 1,234,567
    return {".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]


def looks_like_a_date(text: str) -> bool:
    return any(np.isfinite(to_day(text, order)) for order in (True, False))


def day_comes_first(texts: Collection[str], day_first: bool | None) -> bool | None:
    """Whether 01/02/2024 is in February, as the file's other dates show; None if none is such."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(_CLOCK.sub("", text)))]
    if not found:
        return None
    first, second, last = ({int(match[k]) for match in found} for k in (1, 2, 3))
    if max(last) <= 31 and len(last) > max(len(first), len(second)) and day_first is None:
        raise ValueError(
            f"The file does not settle where the year stands in dates like {found[0][0]!r}. Write "
            "years with four digits or, if the year is last, pass day_first=True or False."
        )
    if day_first is not None:
        return day_first
    if (max(first) > 12) != (max(second) > 12):
        return max(first) > 12
    if max(first) > 12:
        both = [next(match[0] for match in found if int(match[k]) > 12) for k in (1, 2)]
        raise ValueError(
            f"The dates {checks.listing(both)} cannot be in one order. Pass day_first=True or "
            "day_first=False to have the rows at fault listed."
        )
    raise ValueError(
        f"The file does not settle whether {found[0][0]!r} gives the day or the month first. "
        "Pass day_first=True or day_first=False."
    )


def to_day(text: str, day_first: bool | None) -> float:
    """Days since 1970, with the time of day as written; NaN if the text is no complete date."""
    hours = 0.0
    if clock := _CLOCK.search(text):
        text, hour = text[: clock.start()], int(clock[1])
        if clock[4]:
            hour = hour % 12 + 12 * (clock[4].upper() == "PM")
        hours = hour + int(clock[2]) / 60 + float(clock[3] or 0) / 3600
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _YEAR_LAST.fullmatch(text):
        day, month = (int(match[k]) for k in ((1, 2) if day_first else (2, 1)))
        year = int(match[3])
    else:
        months = [word[:3] for word in re.findall(r"[a-z]+", text.lower()) if word[:3] in _MONTHS]
        numbers = re.findall(r"\d+", text)
        if len(months) != 1 or len(numbers) != 2:
            return np.nan
        day, year = map(int, numbers[::-1] if len(numbers[0]) == 4 else numbers)
        month = _MONTHS.index(months[0]) + 1
    if year < 100:
        year += 1900 if year >= 69 else 2000
    if not (
        1800 < year < 2200 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    ):
        return np.nan
    return (datetime.datetime(year, month, day) - _EPOCH).days + hours / 24


def date_of(day: float) -> datetime.date:
    return (_EPOCH + datetime.timedelta(days=day)).date()
