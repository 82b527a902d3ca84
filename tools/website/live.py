"""What a widget does in JupyterLab, as HTML that `static/live.js` brings to life."""

from math import ceil, log10, prod
from pathlib import Path
from typing import Any

import jinja2
import numpy as np

from pfsos_lib.common.words import joined
from pfsos_lib.course.exercises import Exercise
from pfsos_lib.course.lessons import DRAGGABLES, EXERCISES, EXPLORERS, PREDICTIONS

from .frames import frames_of, settings_of

_PARTS: Any = (
    jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    .from_string(Path(__file__).with_name("live.html").read_text("utf-8"))
    .module
)


def explorer(name: str, frames: Path) -> str:
    """For a page that is one folder below the site's own."""
    if name in DRAGGABLES:
        return dragged(name)
    controls, settings = EXPLORERS[name].controls, settings_of(name)
    followed = [
        {
            "label": controls[key].label,
            "start": str(start),
            "is_slider": not isinstance(start, str),
            "choices": [str(x) for x in controls[key].values if any(s[key] == x for s in settings)],
        }
        for key, start in settings[0].items()
    ]
    return _PARTS.explorer(name, followed, frames_of(name, frames), _left_to_jupyter(name))


def _left_to_jupyter(name: str) -> str:
    shown, settings = EXPLORERS[name], settings_of(name)
    missing = [f"“{x.label}”" for key, x in shown.controls.items() if key not in settings[0]]
    if shown.draw and shown.run:
        missing.append(f"the button “{shown.button}”")
    if len(settings) < prod(len(shown.controls[key].values) for key in settings[0]):
        missing.append("settings other than these")
    if not missing:
        return "Every control works here."
    return f"You need JupyterLab for {joined(missing)}."


def dragged(name: str) -> str:
    """The widget's own module, inlined, because browsers load no module from a file on disk."""
    figure = DRAGGABLES[name]
    script = figure.script().replace("export default ", "const figure = ").replace("</", r"<\/")
    return _PARTS.dragged(name, script, {"alt": figure.alt, "start": figure.start})


def prediction(name: str) -> str:
    return _PARTS.prediction(PREDICTIONS[name])


def takes_code(exercise: Exercise) -> bool:
    """Whether the answer is a function or an object, which no page can check."""
    return bool(exercise.cases or exercise.view)


def answer_to(name: str) -> str:
    """As a sentence, or "" if the answer is code."""
    if takes_code(given := EXERCISES[name]):
        return ""
    if not isinstance(right := given.right(), str):
        decimals = max(ceil(-log10(given.tolerance)), 0)
        right = np.format_float_positional(round(float(right), decimals), trim="-")
    return f"The answer is {right}."


def exercise(name: str, uses_library: bool) -> str:
    given = EXERCISES[name]
    rules = {
        "hints": [given.hint(number) for number in range(len(given.hints))],
        "wanted": given.wanted,
        "replies": [] if takes_code(given) else given.replies(),
    }
    return _PARTS.exercise(name, rules, takes_code(given), uses_library)
