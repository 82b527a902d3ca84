"""What the notebooks call: explorers, pictures, the exercise checker and example files."""

from collections import Counter
from pathlib import Path
from typing import Any

from ..common import bundle, checks
from ..display.figures.canvas import Picture, own_style
from .dragging import DraggedFigure
from .exercises import Verdict
from .explorer import Panel
from .learners_method import STEPS, Method, keep_step, kept_source
from .lessons import DRAGGABLES, EXERCISES, EXPLORERS, PICTURES, PREDICTIONS
from .predictions import Ballot
from .uploader import Uploader

__all__ = ["check", "example", "explore", "hint", "my_method", "picture", "predict", "upload"]
_HINTS_GIVEN: Counter[str] = Counter()


def explore(name: str) -> Panel | DraggedFigure:
    """One of the course's explorers: a figure that follows its controls, or that is dragged.

    Parameters
    ----------
    name : str
        As the lesson calls it. A wrong name lists them all.

    Returns
    -------
    widget
        It shows itself as the last line of a cell.

    Examples
    --------
    >>> explore("hazards")
    Figure: ...
    """
    checks.one_of("name", name, [*EXPLORERS, *DRAGGABLES])
    if name in DRAGGABLES:
        return DraggedFigure(name, DRAGGABLES[name])
    return Panel(EXPLORERS[name])


@own_style()
def picture(name: str, *data: Any) -> Picture:
    """One of the course's fixed figures.

    Parameters
    ----------
    name : str
        As the lesson calls it. A wrong name lists them all.
    *data : optional
        What the figure draws, where a lesson computes that itself.

    Returns
    -------
    matplotlib.figure.Figure
        With alt text.

    Examples
    --------
    >>> picture("three states")
    Figure: ...
    """
    checks.one_of("name", name, PICTURES)
    return PICTURES[name](*data)


def predict(name: str) -> Ballot:
    """A question that takes the learner's guess before it offers the answer.

    Parameters
    ----------
    name : str
        As the lesson calls it. A wrong name lists them all.

    Returns
    -------
    widget
        It shows itself as the last line of a cell.

    Examples
    --------
    >>> predict("same medians")
    Predict first: ...
    """
    checks.one_of("name", name, PREDICTIONS)
    return Ballot(PREDICTIONS[name])


def check(exercise: str, answer: Any, *, keep: bool = False) -> Verdict:
    """Mark an answer and give a hint. A wrong or missing answer never stops the notebook.

    Parameters
    ----------
    exercise : str
        Its name, as the lesson gives it.
    answer : object
        A number, a table or a function, as the exercise asks.
    keep : bool, default False
        Whether to add a correct step of the method to the file that `my_method` reads.

    Returns
    -------
    Verdict
        With `correct` and a `message`.

    Examples
    --------
    >>> check("usual split", 0.02).correct, check("usual split", 0.025).correct
    (True, False)
    """
    checks.one_of("exercise", exercise, EXERCISES)
    if keep:
        checks.one_of("an exercise to keep", exercise, STEPS)
    verdict = EXERCISES[exercise].mark(answer, lambda: _next_hint(exercise))
    if keep and verdict.correct:
        return Verdict(True, f"{verdict.message} {keep_step(exercise, answer)}")
    return verdict


def my_method() -> Method:
    """The learner's program: the steps kept in this folder, and the solution for the others.

    Returns
    -------
    Method
        Each of its functions is an attribute, and `source` is its text.

    Examples
    --------
    >>> round(my_method().raised_level(0.005, 0.8, 0.025), 4)
    0.0235
    """
    return Method(kept_source())


def hint(exercise: str) -> None:
    """Print an exercise's next hint. Each call, like each wrong answer, gives a stronger one.

    Parameters
    ----------
    exercise : str
        Its name, as the lesson gives it.

    Examples
    --------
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

    Returns
    -------
    widget
        It shows itself as the last line of a cell.

    Examples
    --------
    >>> upload()
    Figure: ...
    """
    return Uploader(example("adtte_final.csv"))


def example(name: str) -> Path:
    """The path of a simulated example file.

    Parameters
    ----------
    name : str
        Such as "plain.csv". A wrong name lists them all.

    Returns
    -------
    pathlib.Path
        Wherever the course is installed.

    Examples
    --------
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
