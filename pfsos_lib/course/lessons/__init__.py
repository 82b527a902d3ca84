"""Each lesson's explorers, pictures and exercises, kept out of its notebook's way."""

from collections.abc import Callable
from importlib import import_module
from pkgutil import iter_modules

from ...display.figures.canvas import Picture
from ..exercises import Exercise
from ..explorer import Explorer

EXPLORERS: dict[str, Explorer] = {}
PICTURES: dict[str, Callable[..., Picture]] = {}
EXERCISES: dict[str, Exercise] = {}

for _module in iter_modules(__path__):
    _lesson = import_module(f".{_module.name}", __name__)
    EXPLORERS |= _lesson.EXPLORERS
    PICTURES |= getattr(_lesson, "PICTURES", {})
    EXERCISES |= _lesson.EXERCISES
