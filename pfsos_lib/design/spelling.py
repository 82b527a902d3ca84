"""A design file's keys and values as people write them, wherever only one thing can be meant."""

import difflib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ..common import checks
from ..common.dates import date_from_text
from ..common.labels import DAYS_IN
from ..common.typed import (
    allocation_from_text,
    hypothesis_from_text,
    number_from_text,
    share_from_text,
)
from ..reading.columns import simplified
from ..trials.look import DATES

_SHARES = (
    *("alpha", "edges", "pfs_weight", "level", "spending_time", "max_spending_time"),
    *("share", "death_share"),
)
_BY_HYPOTHESIS = (
    *("alpha", "edges", "spending", "events", "level", "spending_time", "max_spending_time"),
    *("futility", "dropout"),
)
_TRUTHS = {"true": True, "false": False}
_UNITS = {spelling: unit for unit in DAYS_IN for spelling in (unit, unit[:-1])}
# Words that a protocol uses, and that are too unlike their key for a guess by their letters.
_MEANT = {
    "deaths": "os_events",
    "weight": "pfs_weight",
    "n": "patients",
    "samplesize": "patients",
    "ratio": "allocation",
    "study": "name",
    "title": "name",
    "population": "where, which keeps one analysis set, or populations, which names subgroups",
    "populations": "subgroups",
    "subgroups": "populations",
    "prevalence": "share",
    "weights": "alpha",
    "alpha": "level",
    "transitions": "edges",
    "treatment": "experimental",
    "endpoints": "tests",
    "cutoff": "date",
}


def with_known_keys(
    table: Any, known: Sequence[str], homes: Mapping[str, Sequence[str]]
) -> dict[str, Any]:
    """The table under the `known` keys. `homes` says where other keys belong."""
    if not isinstance(table, Mapping):
        raise ValueError(
            f"a table of settings is expected, not {checks.show(table)}. Its keys are "
            f"{', '.join(known)}."
        )
    by_spelling, found = {simplified(key): key for key in known}, {}
    for written, value in table.items():
        if (key := by_spelling.get(simplified(written))) is None:
            raise ValueError(
                f"the key {written!r} is unknown.{_guess(written, by_spelling, homes)} The keys "
                f"are {', '.join(known)}."
            )
        if key in found:
            raise ValueError(f"{key} is given twice, once as {written!r}. Keep one.")
        found[key] = value
    return found


def _guess(written: str, known: Mapping[str, str], homes: Mapping[str, Sequence[str]]) -> str:
    word = simplified(written)
    if _MEANT.get(word, "").partition(",")[0] in known.values():
        return f" Did you mean {_MEANT[word]}?"
    if places := [place for place, keys in homes.items() if word in map(simplified, keys)]:
        return f" It belongs {' or '.join(places)}."
    # The keys of PFS and OS differ in few letters, but one is never the other.
    parts = set(re.split(r"[\W_]+", written.casefold())) | {word[:3], word[:2]}
    other = "os" if "pfs" in parts else "pfs" if "os" in parts else None
    candidates = [x for x, key in known.items() if key.split("_")[0] != other]
    if not (close := difflib.get_close_matches(word, candidates, 1)):
        return ""
    if other or not close[0].endswith("events"):
        return f" Did you mean {known[close[0]]}?"
    return " Did you mean events, pfs_events or os_events?"


def value_of(key: str, value: Any) -> Any:
    """What the library takes for this value. A value that fits nothing is left for its check."""
    if key in _BY_HYPOTHESIS and isinstance(value, Mapping):
        by_hypothesis = {hypothesis_from_text(name): value_of(key, x) for name, x in value.items()}
        if len(by_hypothesis) < len(value):
            raise ValueError(f"{key} names a hypothesis twice: {checks.listing(value)}. Keep one.")
        return by_hypothesis
    if isinstance(value, list):
        return [value_of(key, each) for each in value]
    if isinstance(value, str):
        _check_plain(key, value)
        value = _reader_of(key)(value)
    if key in (*_SHARES, "allocation") and type(value) in (int, float):
        _check_share(key, value)
    return value


def _reader_of(key: str) -> Callable[[str], Any]:
    if key in _SHARES:
        return share_from_text
    if key in DATES:
        return lambda text: date_from_text(text) if text.strip() else text
    if key in ("reopen", "use_correlation"):
        return lambda text: _TRUTHS.get(text.strip().lower(), text)
    readers: dict[str, Callable[[str], Any]] = {
        "name": str,
        "spending": str,
        "allocation": allocation_from_text,
        "tests": hypothesis_from_text,
        "p_value": lambda text: text.strip().lower(),
        "time_unit": lambda text: _UNITS.get(simplified(text), text),
    }
    return readers.get(key, number_from_text)


def _check_plain(key: str, text: str) -> None:
    if key == "dropout" and "%" in text:
        raise ValueError(
            f"dropout is a hazard, not a share such as {text!r}. If 5% leave in 12 months, and "
            "times are in months, it is −ln(0.95)/12, so write dropout=0.00427."
        )
    if key != "name" and re.fullmatch(r"(?i)[\d., ]+(day|week|month|year)s?\s*", text):
        raise ValueError(
            f"{key} must be a number alone, not {text!r}. The unit of all times is given by "
            "time_unit in [schedule]."
        )


def _check_share(key: str, value: float) -> None:
    if key == "allocation" and 1 <= value < 10:
        raise ValueError(
            f"allocation is the experimental arm's share, and so lies below 1. For a ratio, write "
            f"allocation='{value:g}:1'."
        )
    if 1 < value <= 100:
        called = "an edge" if key == "edges" else key
        raise ValueError(f'{called} cannot be {value:g}. For a percentage, write "{value:g}%".')
