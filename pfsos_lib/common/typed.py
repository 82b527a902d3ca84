"""Numbers and names as people type them into a design file, a command or the form."""

import re
from decimal import Decimal
from typing import Any

from .labels import ENDPOINTS

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?"


def number_from_text(text: Any) -> Any:
    """The number that a text spells. Anything else comes back as it is, for its check to refuse.

    >>> number_from_text("440"), number_from_text("0,025"), number_from_text("1,200")
    (440, 0.025, '1,200')
    """
    if not isinstance(text, str):
        return text
    plain = text.strip().replace("−", "-")
    if not re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", plain):  # which may be in the thousands
        plain = plain.replace(",", ".")
    if not re.fullmatch(_NUMBER, plain):
        return text
    return int(plain) if plain.lstrip("+-").isdigit() else float(plain)


def share_from_text(text: Any) -> Any:
    """Likewise, and from a percentage or a fraction.

    >>> share_from_text("2.5%"), share_from_text("1/4")
    (0.025, 0.25)
    """
    if isinstance(text, str) and text.strip().endswith("%"):
        percent = number_from_text(text.strip()[:-1])
        # In decimals, so that 1.1% is the very number 0.011.
        return text if isinstance(percent, str) else float(Decimal(repr(percent)) / 100)
    parts = _two_parts(text, "/")
    return parts[0] / parts[1] if parts else number_from_text(text)


def allocation_from_text(text: Any) -> Any:
    """The experimental share, also from a ratio of experimental to control.

    >>> allocation_from_text("3:1")
    0.75
    """
    parts = _two_parts(text, ":")
    return parts[0] / sum(parts) if parts else share_from_text(text)


def hypothesis_from_text(text: str) -> str:
    """Only PFS and OS alone are put into capitals. The check of names refuses "os in high"."""
    name = re.sub(r"\s", " ", text).strip()  # a word processor has spaces of its own
    return name.upper() if name.upper() in ENDPOINTS else name


def _two_parts(text: Any, mark: str) -> list[float]:
    parts = [number_from_text(x) for x in text.split(mark)] if isinstance(text, str) else []
    are_positive = all(not isinstance(x, str) and x > 0 for x in parts)
    return parts if len(parts) == 2 and are_positive else []
