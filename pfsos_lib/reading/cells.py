"""A table's columns as labels, numbers, dates and flags, with every fault gathered."""

import re
import unicodedata
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from ..common.labels import Flags, Floats
from ..trials.problems import Problem, problem_at
from . import spelling
from .columns import simplified
from .rows import Unreadable

# A label can well be "none" or "-", so fewer words count as missing there.
_NO_LABEL = {"", ".", "nan", "nat", "<na>", "#n/a", "#value!", "#ref!", "#null!", "#div/0!", "\\n"}
_NO_LABEL |= {"._", *(f".{letter}" for letter in ascii_lowercase)}  # SAS's and Stata's
NOT_AVAILABLE = {"na", "n/a", "n.a.", "null", "?", "[not available]", "[unknown]"}
NO_VALUE = _NO_LABEL | NOT_AVAILABLE | {"none", "-", "missing"}
YES_AND_NO = [("yes", "no"), ("y", "n"), ("true", "false"), ("t", "f")]
YES_AND_NO += [("ja", "nein"), ("wahr", "falsch"), ("oui", "non"), ("vrai", "faux")]
_YES_OR_NO = {word: float(word == pair[0]) for pair in YES_AND_NO for word in pair}
_STATES = {
    **dict.fromkeys(("event", "dead", "died", "death", "deceased", "progressed", "progression"), 1),
    **dict.fromkeys(("recurred", "recurred/progressed", "relapsed"), 1),
    **dict.fromkeys(("censored", "censor", "alive", "living", "diseasefree", "progressionfree"), 0),
}
_CODE_AND_LABEL = re.compile(r"(\d) ?[:=] ?(.+)")  # as in cBioPortal's 1:DECEASED
_EVENT_NAMES = ("death", "died", "dead", "progression", "progressed", "relapse")


@dataclass
class Cells:
    """Reads columns of `frame`. A bad value becomes NaN or "", and an entry in `problems`."""

    frame: pd.DataFrame
    notes: list[str]
    problems: list[Problem] = field(default_factory=list)
    decimal: str = "."
    day_first: bool | None = None
    optional: set[Any] = field(default_factory=set)  # columns in which a value may be missing
    _texts: dict[Any, pd.Series] = field(default_factory=dict)

    def keep(self, rows: Flags) -> None:
        self.frame = self.frame[rows]
        self._texts = {column: text[rows] for column, text in self._texts.items()}

    def complain(self, where: Flags, column: Any, what: str) -> None:
        if where.any():
            rows = self.frame.index
            self.problems += problem_at(where, str(column), what, rows, self.text(column))

    def labels(self, column: Any, also_missing: Collection[str] = ()) -> NDArray[Any]:
        missing = self.missing(column, {*_NO_LABEL, *also_missing})
        self.complain(missing, column, "is missing")
        return np.where(missing, "", self.text(column).to_numpy())

    def learn_spelling(
        self, columns: Iterable[Any], decimal: str | None, day_first: bool | None
    ) -> None:
        """Settle the decimal mark and the order of day and month, from all these columns."""
        dates: set[str] = set()
        numbers: set[str] = set()
        for column in columns:
            if self.frame[column].dtype.kind not in "iufbmM":
                texts = self._numeric_text(column).unique()
                (dates if self.holds_dates(column) else numbers).update(texts)
        self.day_first = spelling.day_comes_first(sorted(dates), day_first)
        if self.day_first is not None:
            self.notes.append(f"Dates give the {'day' if self.day_first else 'month'} first.")
        # Beside many whole numbers, 1.234 may be one too.
        whole = sum(text.isdigit() for text in numbers)
        self.decimal = decimal or spelling.decimal_mark(sorted(numbers), whole >= 10)
        if any("," in text for text in numbers):
            self.notes.append(
                "Commas in numbers are read as decimal marks or thousands separators."
            )

    def holds_dates(self, column: Any) -> bool:
        if self.frame[column].dtype.kind == "M":
            return True
        sample = [
            text for text in self.text(column).unique()[:50] if text.casefold() not in NO_VALUE
        ]
        return sum(map(spelling.looks_like_a_date, sample)) > len(sample) / 2

    def days(self, column: Any) -> Floats:
        """Dates as days since 1970."""
        return self._parse(
            column, lambda text: spelling.to_day(text, self.day_first), "a full date"
        )

    def numbers(self, column: Any) -> Floats:
        values = self.frame[column]
        if values.dtype.kind == "m":
            values = values / np.timedelta64(1, "D")
        if values.dtype.kind in "iuf":
            return self._checked(column, values.to_numpy(float, na_value=np.nan), "a number")
        places, distinct = pd.factorize(self._numeric_text(column))
        parsed = np.array([spelling.to_number(text, self.decimal) for text in distinct], float)
        return self._checked(column, parsed[places], "a number")

    def events(self, column: Any, flag_means: str | None) -> Floats:
        """1 for an event and 0 for censoring, whichever way the column is coded."""
        texts = {text.casefold() for text in self.text(column).unique()} - NO_VALUE
        if texts & _STATES.keys():
            self.notes.append(f"{column} says in words whether there was an event.")
            wanted = "a word such as 'event' or 'censored'"
            return self._parse(column, lambda x: _STATES.get(x.casefold(), np.nan), wanted)
        labelled = [match for text in texts if (match := _CODE_AND_LABEL.fullmatch(text))]
        # The labels that are known tell whether the code 1 is an event.
        agree = {_STATES[x[2]] == int(x[1]) for x in labelled if x[2] in _STATES}
        if len(agree) > 1:
            raise ValueError(
                f"The codes and labels in {column} contradict each other: "
                f"{checks.listing(sorted(texts))}. Recode it as 1 for an event and 0 for none."
            )
        if agree:
            flag_means = "event" if agree.pop() else "censored"
        meaning = flag_means or _meaning_by_name(column)
        self.notes.append(f"In {column}, 1 means {'an event' if meaning == 'event' else meaning}.")
        # CDISC lets any positive whole number stand for a reason of censoring.
        coded = meaning == "censored" and "cnsr" in simplified(column)

        def event(text: str) -> float:
            coded_label = _CODE_AND_LABEL.fullmatch(text)
            value = as_number(coded_label[1] if coded_label else text)
            if not (value in (0, 1) or (coded and value > 0 and value.is_integer())):
                return np.nan
            return float((value > 0) == (meaning == "event"))

        found = ", ".join(sorted(texts)[:6])
        wanted = "0 or a positive whole number" if coded else f"0 or 1 (the column holds {found})"
        return self._parse(column, event, wanted)

    def _parse(self, column: Any, parse: Callable[[str], float], wanted: str) -> Floats:
        places, distinct = pd.factorize(self.text(column))
        return self._checked(column, np.array([parse(x) for x in distinct], float)[places], wanted)

    def _checked(self, column: Any, values: Floats, wanted: str) -> Floats:
        bad = ~np.isfinite(values)
        if bad.any():
            missing = self.missing(column)
            self.complain(missing & (column not in self.optional), column, "is missing")
            self.complain(bad & ~missing, column, f"is not {wanted}")
        return np.where(bad, np.nan, values)

    def missing(self, column: Any, words: set[str] = NO_VALUE) -> Flags:
        return self.text(column).str.casefold().isin(words).to_numpy()

    def text(self, column: Any) -> pd.Series:
        if column not in self._texts:
            places, distinct = pd.factorize(self.frame[column])
            for place, cell in enumerate(distinct):
                if isinstance(cell, Unreadable):
                    row = self.frame.index[np.argmax(places == place)]
                    raise ValueError(f"The column {column!r}, as in row {row}, {cell.reason}.")
            texts = np.array([*map(tidy, distinct), ""], dtype=object)  # place −1 is a missing cell
            self._texts[column] = pd.Series(texts[places], dtype=object)
        return self._texts[column]

    def _numeric_text(self, column: Any) -> pd.Series:
        """With an exponent on each typed float, so that its point is never a thousands mark."""
        texts = self.text(column)
        typed = np.array([isinstance(x, float | np.floating) for x in self.frame[column]], bool)
        if not typed.any():
            return texts
        return texts.where(
            ~(typed & (texts.str[-4:-3] == ".") & ~texts.str.contains("e")), texts + "e0"
        )


def tidy(cell: Any) -> str:
    """A cell as text, without stray spaces and invisible characters."""
    if isinstance(cell, float | np.floating):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        normal = unicodedata.normalize("NFKC", text)
        text = "".join(x for x in normal if unicodedata.category(x) != "Cf")
    return " ".join(text.split())


def label_key(cell: Any) -> str:
    """One spelling for a label, whatever its letter case, and for a number such as 1 or 1.0."""
    text = tidy(cell).casefold()
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def as_number(text: str) -> float:
    """A code as a number: yes and true are 1, no and false 0; NaN for any other word."""
    return _YES_OR_NO.get(text.casefold(), spelling.to_number(text, "."))


def _meaning_by_name(column: Any) -> str:
    name = simplified(column)
    # "cens" alone settles nothing: in GBCS, censrec is 1 for an event.
    if name.endswith(("cnsr", "censored")) and not any(x in name for x in ("uncens", "notcens")):
        return "censored"
    if (name.endswith("event") or name in _EVENT_NAMES) and not any(
        x in name for x in ("cens", "noevent")
    ):
        return "event"
    raise ValueError(
        f"The name of the column {column!r} does not settle whether 1 means an event or censoring. "
        "Pass flag_means='event' or flag_means='censored'."
    )
