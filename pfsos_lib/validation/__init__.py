"""Checks of the installed copy against the paper, other software and closed forms."""

from .report import Validation, validate

__all__ = ["Validation", "validate"]
