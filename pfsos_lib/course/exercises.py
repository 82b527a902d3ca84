"""The exercise checker."""

import copy
import numbers
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

# The usual mistakes, in the words that every exercise uses for them.
SIGN = "The sign is the wrong way round: negative values favour the experimental arm."
TWO_SIDED = "That is the two-sided value. Everything in this course is one-sided."
CENSORING = "Censoring is forgotten: a censored patient has had no event."
PERCENT = "That looks like a percentage. Give it as a fraction, such as 0.025."
UNANSWERED = "Not answered yet."
_ON_ARRAYS = (
    "It uses an array where Python needs a single True or False. "
    "To combine arrays of True and False, write & for and, and | for or."
)
_EXACT = 1e-6  # a tolerance of this size or less is for round-off


@dataclass(frozen=True, repr=False)
class Verdict:
    correct: bool
    message: str
    wanted: str = ""  # what form and precision the answer should have

    def __repr__(self) -> str:
        return f"{self.message} {self.wanted}".strip()


@dataclass(frozen=True)
class Exercise:
    """`right` computes the answer, and each of the `mistakes` a known wrong one, under its reply.

    The `hints` go from gentle to strong. With `cases`, the answer is a function, and is tried on
    each. `also` holds other answers that follow from the lesson. `view` picks what is compared
    from an answer that is an object, and `form` then says which kind of object is wanted.
    """

    right: Callable[..., Any]
    hints: tuple[str, ...]
    mistakes: dict[str, Any] = field(default_factory=dict)
    cases: Sequence[tuple[Any, ...]] | None = None
    tolerance: float = 1e-9
    view: Callable[[Any], Any] | None = None
    also: Sequence[Callable[..., Any]] = ()
    form: str = "a number"

    @property
    def wanted(self) -> str:
        within = np.format_float_positional(self.tolerance, trim="-")
        precision = f", to within {within}" if self.tolerance > _EXACT and not self.view else ""
        what = f"a function that returns {self.form}" if self.cases else self.form
        return f"Give {what}{precision}."

    def hint(self, number: int) -> str:
        """Counted from 0. The strongest is repeated."""
        number = min(number, len(self.hints) - 1)
        return f"Hint {number + 1} of {len(self.hints)}: {self.hints[number]}"

    def mark(self, answer: Any, next_hint: Callable[[], str]) -> Verdict:
        if _is_blank(answer):
            return Verdict(False, UNANSWERED, self.wanted)
        if self.cases and not callable(answer):
            return self._wrong_form("Pass the function itself, without calling it.")
        try:
            results = self._results(answer) if self.cases else [answer]
        except Exception as error:
            advice = f" {_ON_ARRAYS}" if "truth value" in str(error) else ""
            return Verdict(False, f"Not yet. Your function raised {error!r}.{advice}", self.wanted)
        if all(map(_is_blank, results)):
            return Verdict(False, UNANSWERED, self.wanted)

        right = self._expected(self.right)
        try:
            given = [self._comparable(x, like) for x, like in zip(results, right, strict=True)]
        except (AttributeError, TypeError):
            subject = "Your function returns" if self.cases else "That is"
            return self._wrong_form(f"{subject} {_kind_of(results[0])}.")
        except (OSError, ValueError) as error:  # of a file that was handed in
            return Verdict(False, f"Not yet. {error}", self.wanted)
        if any(self._same(given, x) for x in (right, *map(self._expected, self.also))):
            return Verdict(True, "Correct.")
        return Verdict(False, f"Not yet. {self._known_mistake(given, right) or next_hint()}")

    def _wrong_form(self, found: str) -> Verdict:
        return Verdict(False, f"Not yet. The form of the answer is not right. {found}", self.wanted)

    def _known_mistake(self, given: list[Any], right: list[Any]) -> str | None:
        for reply, mistake in self.mistakes.items():
            if self._same(given, self._expected(mistake)):
                return reply
        for values, tolerance, reply in self._slips(right):
            if np.allclose(given, values, rtol=0, atol=tolerance):
                return reply
        return None

    def _slips(self, right: list[Any]) -> Iterator[tuple[Any, float, str]]:
        """Those that any number invites: the values, how near to them, and the reply."""
        if self.view or isinstance(right[0], str) or self.form != "a number":
            return
        if abs(right[0]) < 1:
            yield np.multiply(right, 100), 100 * self.tolerance, PERCENT
        if self.tolerance > _EXACT:
            close = f"That is close, so it may be rounded too far. {self.wanted}"
            yield right, 3 * self.tolerance, close

    def replies(self) -> list[tuple[float | str, float, str]]:
        """`mark` as a table, for a page: the first answer within its tolerance gives the reply."""
        found = [(x(), self.tolerance, "Correct.") for x in (self.right, *self.also)]
        found += [(x(), self.tolerance, f"Not yet. {y}") for y, x in self.mistakes.items()]
        found += [(x[0], near, f"Not yet. {y}") for x, near, y in self._slips([found[0][0]])]
        return [(x if isinstance(x, str) else float(x), near, y) for x, near, y in found]

    def _results(self, function: Callable[..., Any]) -> list[Any]:
        # Copies, in case a learner's function changes its arguments.
        return [function(*copy.deepcopy(case)) for case in self.cases or [()]]

    def _expected(self, function: Callable[..., Any]) -> list[Any]:
        return [self.view(x) if self.view else x for x in self._results(function)]

    def _comparable(self, result: Any, like: Any) -> Any:
        """Raises TypeError or AttributeError if the result has another form than the right one."""
        if self.view:
            return self.view(result)
        if isinstance(result, np.ndarray | pd.Series | pd.DataFrame) and result.size == 1:
            result = np.asarray(result).item()  # as a lookup in a table often gives
        if isinstance(like, str):
            return str.strip(result).casefold()
        parts = list(result) if np.ndim(like) else [result]
        if len(parts) != np.size(like) or not all(
            isinstance(x, numbers.Real | np.bool_) for x in parts
        ):
            raise TypeError
        return np.asarray(result, dtype=float)

    def _same(self, given: list[Any], wanted: list[Any]) -> bool:
        return all(map(self._matches, given, wanted))

    def _matches(self, given: Any, wanted: Any) -> bool:
        if isinstance(wanted, str):
            return bool(given.casefold() == wanted.casefold())
        given, wanted = np.asarray(given, dtype=float), np.asarray(wanted, dtype=float)
        return bool(given.shape == wanted.shape and np.all(abs(given - wanted) <= self.tolerance))


def _is_blank(answer: Any) -> bool:
    return answer is None or answer is Ellipsis


def _kind_of(value: Any) -> str:
    if isinstance(value, str):
        return "text, in quotation marks"
    if isinstance(value, list | tuple | np.ndarray | pd.Series):
        return f"a {type(value).__name__} of length {np.size(value)}"
    return "a function" if callable(value) else f"of the type {type(value).__name__}"
