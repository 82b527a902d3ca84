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
_YEAR_FIRST = re.compile(
    r"(\d{4})[-/. 年년] ?(\d\d?)[-/. 月월] ?(\d\d?)[.日일]?|((?:19|20)\d\d)(\d\d)(\d\d)"
)
_SHORT_YEAR = re.compile(r"(\d\d?)[-/. ]*([A-Za-z]+|(?<=\D)\d\d?(?=\D))[-/., ]*(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)[-/. ] ?(\d\d?)[-/. ] ?(\d{4}|\d\d)")
_COMPACT = ("%y%m%d", "%d%m%y", "%m%d%y", "%d%m%Y", "%m%d%Y", "%Y%m%d", "%Y%m", "%Y%j")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = f"(?i:{'|'.join(_MONTHS)})[a-z]*"
_DATE_SHAPE = re.compile(
    r"\D*\d+[^\d:]+\d+[^\d:]+\d+\D*"  # three numbers
    r"|\d\d?\W*[^\W\d]{3,}\W*\d\d"  # a month's name between two
    r"|.*(\w\W+|[^\W\d])(19|20)\d\d\D*|(19|20)\d\d[-/年].*"  # a year, and something more
    rf"|\d\d?\W*{_MONTH}|{_MONTH}\W*\d\d?|\d\d?/\d\d?"  # two parts of three
)


def marks_shown(texts: Collection[str]) -> set[str]:
    """The decimal marks of those numbers that can be read in only one way."""
    clear = (text for text in texts if not is_unclear(text) and np.isfinite(to_number(text, ".")))
    return {mark for text in clear if (mark := _own_mark(text))}


def decimal_mark(column: str, unclear: list[str], texts: Collection[str]) -> str:
    """The mark of a column's "1,234" or "1.234", as all the file's numbers show it."""
    shown = marks_shown(texts)
    if len(shown) == 1:
        return shown.pop()
    # Beside many whole numbers, 1.234 may be one too.
    thousands_likely = sum(text.isdigit() for text in texts) >= 10
    commas = any("," in text and is_unclear(text) for text in texts)
    if not (commas or shown or thousands_likely):
        return "."
    raise ValueError(
        f"The file does not settle whether {unclear[0]!r} in {column!r} has a decimal mark or a "
        "thousands separator. Give the decimal mark with decimal='.' or decimal=','."
    )


def to_number(text: str, decimal: str) -> float:
    """NaN if the text is no number. `decimal` matters only where the text leaves it open."""
    text = _SPACED.sub("", text.replace("−", "-"))
    mark = decimal if is_unclear(text) else _own_mark(text) or "."
    whole, point, rest = text.partition(mark)
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(whole):
        whole = whole.replace(other, "")
    text = f"{whole}.{rest}" if point else whole
    return float(text) if _PLAIN.fullmatch(text) else np.nan


def is_unclear(text: str) -> bool:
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
    """Also in a spelling that cannot be read, so that the error can name the true cause."""
    if any(np.isfinite(to_day(text, order)) for order in (True, False)):
        return True
    return bool(_DATE_SHAPE.fullmatch(_CLOCK.sub("", text))) and np.isnan(to_number(text, "."))


def why_no_number(text: str, wanted: str = "a number") -> str:
    if looks_like_a_date(text):
        return "is a date (a spreadsheet may have given a number a date format)"
    return f"is not {wanted}"


def why_no_date(text: str, day_first: bool | None) -> str:
    bare = _CLOCK.sub("", text)
    if re.fullmatch(r"\d{1,5}([.,]\d+)?", text):
        return "is a number among dates (a spreadsheet may have changed some cells' format)"
    if _YEAR_LAST.fullmatch(bare) and np.isfinite(to_day(text, not day_first)):
        return f"is not a full date with the {'day' if day_first else 'month'} first"
    if _YEAR_FIRST.fullmatch(bare) or _YEAR_LAST.fullmatch(bare):
        return "is an impossible date (check its year, month and day)"
    hint = "" if text.isascii() else " (if its letters look wrong, pass encoding=)"
    return f"is not a full date in a known spelling, such as '2021-01-31' or '31 Jan 2021'{hint}"


def dates_without_separators(numbers: Collection[float]) -> bool:
    """Whether all are dates such as 210131 or 31012021. Few numbers of that size are, by chance."""
    if len(numbers) < 5 or max(numbers) < 100_000 or any(x % 1 for x in numbers):
        return False
    return any(all(_fits(int(x), pattern) for x in numbers) for pattern in _COMPACT)


def _fits(number: int, pattern: str) -> bool:
    digits = str(number).zfill(len(_EPOCH.strftime(pattern)))  # a number loses a leading zero
    try:
        date = datetime.datetime.strptime(digits, pattern)
    except ValueError:
        return False
    return 1950 < date.year < 2070 and date.strftime(pattern) == digits


def year_may_be_first(texts: Collection[str]) -> str | None:
    """One of the dates, if like 21-Jan-04 their last part varies as a day does, not a year."""
    found = [match for text in texts if (match := _SHORT_YEAR.fullmatch(_CLOCK.sub("", text)))]
    first, last = ({int(match[k]) for match in found} for k in (1, 3))
    if not found or max(last) > 31 or len(last) <= len(first):
        return None
    months = {match[2] for match in found}
    return found[0][0] if max(last) - min(last) > 5 or len(last) > len(months) else None


def half_turned_round(texts: Collection[str]) -> tuple[str, str] | None:
    """A date that a spreadsheet may have turned round, and one that it left as text.

    Expecting the month first, it takes 04/01/2021 for 1 April, and cannot read 17/01/2021.
    """
    left = {text: match for text in texts if (match := _YEAR_LAST.fullmatch(_CLOCK.sub("", text)))}
    if not left:
        return None
    # The spreadsheet shows its own dates in any spelling, such as 2021-04-01 or 1-Apr-21.
    days = {text: to_day(text, None) for text in texts if text not in left}
    taken = {text: date_of(day) for text, day in days.items() if np.isfinite(day)}
    if any(date.day > 12 for date in taken.values()):
        return None
    if any(max(int(match[1]), int(match[2])) <= 12 for match in left.values()) and len(taken) < 10:
        return None
    turned = [text for text, date in taken.items() if date.day != date.month]
    return (_CLOCK.sub("", turned[0]), next(iter(left))) if turned else None


def day_comes_first(texts: Collection[str], day_first: bool | None) -> bool | None:
    """Whether 01/02/2024 is in February, as the file's other dates show; None if none is such."""
    found = [match for text in texts if (match := _YEAR_LAST.fullmatch(_CLOCK.sub("", text)))]
    if not found:
        return None
    first, second = ({int(match[k]) for match in found} for k in (1, 2))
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
            hour = hour % 12 + (12 if clock[4].upper() == "PM" else 0)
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
