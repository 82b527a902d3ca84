"""Checks of this copy against a second implementation, R, published tables and the paper."""

from .levels import level_study
from .report import Validation
from .run import validate

__all__ = ["Validation", "level_study", "validate"]
