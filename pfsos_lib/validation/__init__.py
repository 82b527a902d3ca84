"""Checks of the installed copy against R, published tables, closed forms and the paper."""

from .levels import level_study
from .report import Validation
from .run import validate

__all__ = ["Validation", "level_study", "validate"]
