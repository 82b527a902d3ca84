"""Each lesson's explorers, pictures, predictions and exercises, kept out of its notebook's way."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import walk_packages

from ...display.figures.canvas import Picture
from ..dragging import Draggable
from ..exercise_numbers import NAME_BY_NUMBER
from ..exercises import Exercise
from ..explorer import Explorer
from ..predictions import Prediction

EXPLORERS: dict[str, Explorer] = {}
DRAGGABLES: dict[str, Draggable] = {}
PICTURES: dict[str, Callable[..., Picture]] = {}
PREDICTIONS: dict[str, Prediction] = {}
EXERCISES: dict[str, Exercise] = {}

for _module in walk_packages(__path__, f"{__name__}."):
    _lesson = import_module(_module.name)
    EXPLORERS |= getattr(_lesson, "EXPLORERS", {})
    DRAGGABLES |= getattr(_lesson, "DRAGGABLES", {})
    PICTURES |= getattr(_lesson, "PICTURES", {})
    PREDICTIONS |= getattr(_lesson, "PREDICTIONS", {})
    EXERCISES |= getattr(_lesson, "EXERCISES", {})
EXERCISES |= {number: EXERCISES[name] for number, name in NAME_BY_NUMBER.items()}
