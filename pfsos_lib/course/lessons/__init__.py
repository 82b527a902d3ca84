"""Each lesson's explorers, pictures, predictions and exercises, kept out of its notebook's way."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from ...display.figures.canvas import Picture
from ..exercise_numbers import NAME_BY_NUMBER
from ..exercises import Exercise
from ..explorer import Explorer
from ..predictions import Prediction

EXPLORERS: dict[str, Explorer] = {}
PICTURES: dict[str, Callable[..., Picture]] = {}
PREDICTIONS: dict[str, Prediction] = {}
EXERCISES: dict[str, Exercise] = {}

for _module in iter_modules(__path__):
    _lesson = import_module(f".{_module.name}", __name__)
    EXPLORERS |= getattr(_lesson, "EXPLORERS", {})
    PICTURES |= getattr(_lesson, "PICTURES", {})
    PREDICTIONS |= getattr(_lesson, "PREDICTIONS", {})
    EXERCISES |= getattr(_lesson, "EXERCISES", {})
EXERCISES |= {number: EXERCISES[name] for number, name in NAME_BY_NUMBER.items()}
