"""What the notebooks call: explorers, pictures, the exercise checker and example files."""

from collections import Counter
from pathlib import Path
from typing import Any

from ..common import bundle, checks
from ..display.figures.canvas import Picture
from .exercises import Verdict
from .explorer import Panel
from .lessons import EXERCISES, EXPLORERS, PICTURES, PREDICTIONS
from .predictions import Ballot
from .uploader import Uploader

__all__ = ["check", "example", "explore", "hint", "picture", "predict", "upload"]
_HINTS_GIVEN: Counter[str] = Counter()


def explore(name: str) -> Panel:
    """One of the course's explorers: controls, and a figure that follows them.

    >>> explore("hazards")
    Figure: ...
    """
    checks.one_of("name", name, EXPLORERS)
    return Panel(EXPLORERS[name])


def picture(name: str, *data: Any) -> Picture:
    """One of the course's fixed figures.

    >>> picture("three states")
    Figure: ...
    """
    checks.one_of("name", name, PICTURES)
    return PICTURES[name](*data)


def predict(name: str) -> Ballot:
    """A question that takes the learner's guess before it offers the answer.

    >>> predict("same medians")
    Predict first: ...
    """
    checks.one_of("name", name, PREDICTIONS)
    return Ballot(PREDICTIONS[name])


def check(exercise: str, answer: Any) -> Verdict:
    """Mark an answer and give a hint. A wrong or missing answer never stops the notebook.

    >>> check("usual split", 0.02).correct, check("usual split", 0.025).correct
    (True, False)
    """
    checks.one_of("exercise", exercise, EXERCISES)
    return EXERCISES[exercise].mark(answer, lambda: _next_hint(exercise))


def hint(exercise: str) -> None:
    """Print an exercise's next hint. Each call, like each wrong answer, gives a stronger one.

    >>> hint("median pfs")
    Hint ... of 2: ...
    """
    checks.one_of("exercise", exercise, EXERCISES)
    print(_next_hint(exercise))


def _next_hint(exercise: str) -> str:
    _HINTS_GIVEN[exercise] += 1
    return EXERCISES[exercise].hint(_HINTS_GIVEN[exercise] - 1)


def upload() -> Uploader:
    """A form that analyses an uploaded file. It starts with an example.

    >>> upload()
    Figure: ...
    """
    return Uploader(example("adtte_final.csv"))


def example(name: str) -> Path:
    """The path of a simulated example file.

    >>> example("plain.csv").is_file()
    True
    """
    files = [
        *bundle.path("data/examples").glob("*.*"),
        *bundle.path("data/reference").glob("*.csv"),
    ]
    by_name = {path.name: path for path in sorted(files)}
    checks.one_of("name", name, by_name)
    return by_name[name]
