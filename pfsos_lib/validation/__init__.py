"""Checks of the installed copy against the paper, other software and closed forms."""

from .levels import level_study
from .report import Validation, validate

__all__ = ["Validation", "level_study", "validate"]
