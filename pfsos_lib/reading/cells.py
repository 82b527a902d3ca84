"""A table's columns as labels, numbers, dates and flags, with every fault gathered."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from ..common.labels import Flags, Floats
from ..trials.problems import Problem, problem_at
from ..trials.trial import CAUTION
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
_EVENT_NAMES = "event|death|died|dead|progression|progressed|relapse"
_JOINERS = "\u200c\u200d"  # invisible, but they shape the letters of Persian and Indic words
_RAISED_AFTER_DIGIT = re.compile(r"(?<=\d)(?=[¹²³⁰⁴-⁹₀-₉①-⑳])")


@dataclass
class Cells:
    """Reads columns of `frame`. A bad value becomes NaN or "", and an entry in `problems`."""

    frame: pd.DataFrame
    notes: list[str]
    problems: list[Problem] = field(default_factory=list)
    decimal: dict[Any, str] = field(default_factory=dict)  # by column, where 1,234 needs it
    day_first: bool | None = None
    optional: set[Any] = field(default_factory=set)  # columns in which a value may be missing
    _texts: dict[Any, pd.Series] = field(default_factory=dict)

    def keep(self, rows: Flags) -> None:
        self.frame = self.frame[rows]
        self._texts.clear()

    def complain(self, where: Flags, column: Any, what: str) -> None:
        if where.any():
            rows = self.frame.index
            self.problems += problem_at(where, str(column), what, rows, self.written(column))

    def doubt(self, what: str) -> None:
        self.notes.append(CAUTION + what)

    def answers(
        self, argument: str, answer: str | None, by_name: Mapping[Any, str | None]
    ) -> dict[Any, str | None]:
        """For each column, what its name says or, where that leaves it open, the user's answer.

        An answer that contradicts every name can only be meant to overrule them.
        """
        against = [
            column for column, own in by_name.items() if answer and own not in (None, answer)
        ]
        if against and len(against) == len(by_name):
            self.doubt(
                f"{argument}={answer!r} was applied to {checks.listing(against)}, against what "
                "the name says. If the name is right, leave that setting out."
            )
            return dict.fromkeys(by_name, answer)
        if against:
            self.doubt(
                f"{argument}={answer!r} was not applied to {checks.listing(against)}, whose name "
                f"says {by_name[against[0]]!r}. If the name is wrong, rename the column."
            )
        return {column: own or answer for column, own in by_name.items()}

    def labels(self, column: Any, also_missing: Collection[str] = ()) -> NDArray[Any]:
        """As they are written; "" where one is missing."""
        missing = self.missing(column, {*_NO_LABEL, *also_missing})
        self.complain(missing, column, "is missing")
        return np.where(missing, "", self.written(column).to_numpy())

    def names(self, column: Any, labels: NDArray[Any], keys: NDArray[Any]) -> dict[str, str]:
        """By key, the commonest of the labels that have it. A note tells of the others."""
        names: dict[str, str] = {}
        merged = []
        for (key, label), _ in Counter(zip(keys, labels, strict=True)).most_common():
            if key and names.setdefault(key, label) != label:
                merged.append(f"{label!r} as {names[key]!r}")
        if merged:
            self.notes.append(f"Spellings in {column!r} read as one: {', '.join(merged[:10])}.")
        return dict(sorted(names.items()))

    def learn_spelling(
        self, columns: Iterable[Any], decimal: str | None, day_first: bool | None
    ) -> None:
        """Settle the order of day and month, and the decimal marks, from all these columns."""
        dates: set[str] = set()
        numbers: dict[Any, list[str]] = {}
        for column in columns:
            if self.frame[column].dtype.kind not in "iufbmM":
                texts = sorted(self._numeric_text(column).unique())
                if self.holds_dates(column):
                    self._doubt_order_of_parts(column, texts, day_first)
                    dates.update(texts)
                else:
                    numbers[column] = texts
        self.day_first = spelling.day_comes_first(sorted(dates), day_first)
        if self.day_first is not None:
            self.notes.append(f"Dates give the {'day' if self.day_first else 'month'} first.")
        self._learn_decimal_marks(numbers, decimal)

    def _doubt_order_of_parts(self, column: Any, texts: list[str], day_first: bool | None) -> None:
        if example := spelling.year_may_be_first(texts):
            said = (
                f"The file does not settle where the year stands in dates like {example!r} of "
                f"{column!r}. Write years with four digits"
            )
            if day_first is None:
                raise ValueError(
                    f"{said} or, if the year is last, pass day_first=True or day_first=False."
                )
            self.doubt(f"{said} if it is first: it was taken to be last.")
        if examples := spelling.half_turned_round(texts):
            said = (
                f"In {column!r}, the real dates, such as {examples[0]!r}, all have a day up to 12, "
                f"and the others are text, such as {examples[1]!r}. A spreadsheet set to another "
                "country may have swapped the day and month of the real dates. Go back to the "
                "original export, and read that file without opening it in a spreadsheet."
            )
            if len(texts) >= 10:  # among fewer, it can be chance
                raise ValueError(said)
            self.doubt(said)

    def _learn_decimal_marks(self, numbers: dict[Any, list[str]], decimal: str | None) -> None:
        """A column's own decimals come first, then the user's answer, then the other columns."""
        everywhere = {text for texts in numbers.values() for text in texts}
        for column, texts in numbers.items():
            if not (unclear := list(filter(spelling.is_unclear, texts))):
                continue
            own = spelling.marks_shown(texts)
            if len(own) == 1 and sum(map(str.isdigit, texts)) < len(texts) / 2:
                self.decimal[column] = mark = own.pop()
                if decimal not in (None, mark):
                    self.doubt(
                        f"decimal={decimal!r} was not applied to {column!r}, whose own numbers "
                        f"show the decimal mark {mark!r}."
                    )
            else:
                self.decimal[column] = decimal or spelling.decimal_mark(column, unclear, everywhere)
        if any("," in text for text in everywhere):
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
        day = partial(spelling.to_day, day_first=self.day_first)
        return self._parse(column, day, partial(spelling.why_no_date, day_first=self.day_first))

    def numbers(self, column: Any) -> Floats:
        values = self.frame[column]
        if values.dtype.kind == "m":
            values = values / np.timedelta64(1, "D")
        if values.dtype.kind in "iuf":
            typed = values.to_numpy(float, na_value=np.nan)
            return self._checked(column, typed, spelling.why_no_number)
        places, distinct = pd.factorize(self._numeric_text(column))
        mark = self.decimal.get(column, ".")
        parsed = np.array([spelling.to_number(text, mark) for text in distinct], float)
        return self._checked(column, parsed[places], spelling.why_no_number)

    def events(self, columns: list[Any], flag_means: str | None) -> list[Floats]:
        """For each column, 1 for an event and 0 for censoring, whichever way it is coded."""
        meanings = {column: self._meaning_by_labels(column) for column in columns}
        by_name = {x: _meaning_by_name(x) for x, meaning in meanings.items() if meaning is None}
        meanings |= self.answers("flag_means", flag_means, by_name)
        if unsettled := [column for column, meaning in meanings.items() if meaning is None]:
            raise ValueError(
                f"The name of the column {' and of '.join(map(repr, unsettled))} does not settle "
                "whether 1 means an event or censoring. Pass flag_means='event' or "
                "flag_means='censored'."
            )
        return [self._events(column, meanings[column]) for column in columns]

    def _meaning_by_labels(self, column: Any) -> str | None:
        """What codes such as 1:DECEASED say that a 1 means; "words" if there are no codes."""
        texts = {text.casefold() for text in self.text(column).unique()}
        if texts & _STATES.keys():
            return "words"
        labelled = [match for text in texts if (match := _CODE_AND_LABEL.fullmatch(text))]
        agree = {_STATES[x[2]] == int(x[1]) for x in labelled if x[2] in _STATES}
        if len(agree) > 1:
            raise ValueError(
                f"The codes and labels in {column!r} contradict each other: {self._holds(column)}. "
                "Recode it as 1 for an event and 0 for none."
            )
        if not agree:
            return None
        return "event" if agree.pop() else "censored"

    def _holds(self, column: Any) -> str:
        return checks.listing(sorted(self.written(column)[~self.missing(column)].unique()), 6)

    def _events(self, column: Any, meaning: str | None) -> Floats:
        if meaning == "words":
            self.notes.append(f"{column!r} says in words whether there was an event.")
            what = "is not a word such as 'event' or 'censored'"
            return self._parse(column, lambda x: _STATES.get(x.casefold(), np.nan), lambda _: what)
        said = "an event" if meaning == "event" else meaning
        self.notes.append(f"In {column!r}, 1 means {said}.")
        # CDISC lets any positive whole number stand for a reason of censoring.
        coded = meaning == "censored" and "cnsr" in simplified(column)

        def event(text: str) -> float:
            coded_label = _CODE_AND_LABEL.fullmatch(text)
            value = as_number(coded_label[1] if coded_label else text)
            if not (value in (0, 1) or (coded and value > 0 and value.is_integer())):
                return np.nan
            return float((value > 0) == (meaning == "event"))

        found = self._holds(column)
        wanted = "0 or a positive whole number" if coded else f"0 or 1 (the column holds {found})"
        return self._parse(column, event, partial(spelling.why_no_number, wanted=wanted))

    def _parse(
        self, column: Any, parse: Callable[[str], float], why_not: Callable[[str], str]
    ) -> Floats:
        places, distinct = pd.factorize(self.text(column))
        return self._checked(column, np.array([parse(x) for x in distinct], float)[places], why_not)

    def _checked(self, column: Any, values: Floats, why_not: Callable[[str], str]) -> Floats:
        """Complain of each cell that gave no value, with the cause that `why_not` finds."""
        bad = ~np.isfinite(values)
        if bad.any():
            missing = self.missing(column)
            self.complain(missing & (column not in self.optional), column, "is missing")
            causes = each(why_not, self.text(column).where(bad & ~missing))
            for cause in filter(None, causes.unique()):
                self.complain((causes == cause).to_numpy(), column, cause)
        return np.where(bad, np.nan, values)

    def missing(self, column: Any, words: set[str] = NO_VALUE) -> Flags:
        return self.text(column).str.casefold().isin(words).to_numpy()

    def text(self, column: Any) -> pd.Series:
        """To be parsed or compared, not shown."""
        if column not in self._texts:
            self._texts[column] = each(folded, self.written(column))
        return self._texts[column]

    def written(self, column: Any) -> pd.Series:
        values = self.frame[column]
        for cell in values.unique():
            if isinstance(cell, Unreadable):
                row = values.index[np.argmax(values == cell)]
                raise ValueError(f"The column {column!r}, as in row {row}, {cell.reason}.")
        return each(tidy, values)

    def _numeric_text(self, column: Any) -> pd.Series:
        """With an exponent on each typed float, so that its point is never a thousands mark."""
        texts = self.text(column)
        typed = np.array([isinstance(x, float | np.floating) for x in self.frame[column]], bool)
        if not typed.any():
            return texts
        return texts.where(
            ~(typed & (texts.str[-4:-3] == ".") & ~texts.str.contains("e")), texts + "e0"
        )


def each(spell: Callable[[Any], str], values: Any) -> pd.Series:
    """Every value as text, and "" for a missing one. Each distinct value is spelled only once."""
    places, distinct = pd.factorize(values)
    texts = np.array([*map(spell, distinct), ""], dtype=object)  # place −1 is a missing value
    return pd.Series(texts[places], dtype=object)


def tidy(cell: Any) -> str:
    """A cell as it is written, without stray spaces and invisible characters."""
    if isinstance(cell, float | np.floating):
        return str(int(cell)) if float(cell).is_integer() else str(cell)
    text = cell.decode(errors="replace") if isinstance(cell, bytes) else str(cell)
    if not text.isascii():
        shown = (x for x in text if unicodedata.category(x) != "Cf" or x in _JOINERS)
        text = unicodedata.normalize("NFC", "".join(shown)).strip(_JOINERS)
    return " ".join(text.split())


def folded(cell: Any) -> str:
    """With one form for characters that have several, as in m² and m2, or wide digits."""
    text = tidy(cell)
    if text.isascii():
        return text
    text = _RAISED_AFTER_DIGIT.sub("^", text)  # a power or a footnote: 53¹ is not 531
    return re.sub(f"[{_JOINERS}]", "", unicodedata.normalize("NFKC", text))


def label_key(cell: Any) -> str:
    """One spelling for a label, whatever its letter case, and for a number such as 1 or 1.0."""
    text = folded(cell).casefold()
    return re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)


def filter_key(cell: Any) -> str:
    """A label as a filter compares it, to which true is 1 and false is 0."""
    key = label_key(cell)
    return {"true": "1", "false": "0"}.get(key, key)


def as_number(text: str) -> float:
    """A code as a number: yes and true are 1, no and false 0; NaN for any other word."""
    return _YES_OR_NO.get(text.casefold(), spelling.to_number(text, "."))


def _meaning_by_name(column: Any) -> str | None:
    name = simplified(column)
    if re.search(f"(no|non|not|un|without|freeof|freefrom)({_EVENT_NAMES}|cens|alive)", name):
        return None
    # "cens" alone settles nothing: in GBCS, censrec is 1 for an event.
    if name.endswith(("cnsr", "censored")) or (name.endswith("alive") and "dead" not in name):
        return "censored"
    if re.search(f"({_EVENT_NAMES})$", name) and not re.search("cens|alive", name):
        return "event"
    return None
