"""The exercise checker."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# The usual mistakes, in the words that every exercise uses for them.
SIGN = "The sign is the wrong way round: negative values favour the experimental arm."
TWO_SIDED = "That is the two-sided value. Everything in this course is one-sided."
CENSORING = "Censoring is forgotten: a censored patient has had no event."
PERCENT = "That looks like a percentage. Give it as a share, such as 0.025."


@dataclass(frozen=True, repr=False)
class Verdict:
    correct: bool
    message: str

    def __repr__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Exercise:
    """`right` computes the answer, and each of the `mistakes` a known wrong one, under its hint.

    With `cases`, the answer is a function, and is tried on each. `view` picks from an answer
    what is compared.
    """

    right: Callable[..., Any]
    hint: str
    mistakes: dict[str, Any] = field(default_factory=dict)
    cases: Sequence[tuple[Any, ...]] | None = None
    tolerance: float = 1e-9
    view: Callable[[Any], Any] = lambda answer: answer

    def mark(self, answer: Any) -> Verdict:
        unanswered = Verdict(False, "Not answered yet.")
        if _is_blank(answer):
            return unanswered
        if self.cases and not callable(answer):
            return Verdict(False, "Not yet. Pass the function itself, without calling it.")
        try:
            results = self._results(answer) if self.cases else [answer]
            if all(map(_is_blank, results)):
                return unanswered
            given = [self.view(result) for result in results]
        except Exception as error:
            return Verdict(False, f"Not yet. Your answer raised {error!r}. {self.hint}")

        right = self._expected(self.right)
        if self._same(given, right):
            return Verdict(True, "Correct.")
        known = {hint: self._expected(wrong) for hint, wrong in self.mistakes.items()}
        if np.asarray(right[0]).dtype.kind == "f" and not self.cases:
            known[PERCENT] = [100 * np.asarray(right[0])]
        hint = next((hint for hint, wrong in known.items() if self._same(given, wrong)), self.hint)
        return Verdict(False, f"Not yet. {hint}")

    def _results(self, function: Callable[..., Any]) -> list[Any]:
        # Copies, in case a learner's function changes its arguments.
        return [function(*copy.deepcopy(case)) for case in self.cases or [()]]

    def _expected(self, function: Callable[..., Any]) -> list[Any]:
        return [self.view(result) for result in self._results(function)]

    def _same(self, given: list[Any], wanted: list[Any]) -> bool:
        return all(map(self._matches, given, wanted))

    def _matches(self, given: Any, wanted: Any) -> bool:
        if isinstance(wanted, str):
            return isinstance(given, str) and given.strip().casefold() == wanted.casefold()
        try:
            given, wanted = np.asarray(given, dtype=float), np.asarray(wanted, dtype=float)
        except (TypeError, ValueError):
            return False
        return bool(given.shape == wanted.shape and np.all(abs(given - wanted) <= self.tolerance))


def _is_blank(answer: Any) -> bool:
    return answer is None or answer is Ellipsis
