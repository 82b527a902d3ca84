"""Numbers and lists as they stand in a sentence."""

import math
import re
from collections.abc import Collection, Iterable
from decimal import Decimal
from fractions import Fraction

import pandas as pd

from .checks import listing


def probability_text(p: float) -> str:
    """A p-value or level with at least three significant digits."""
    if pd.isna(p):
        return "-"
    if p == 0:
        return "0"
    return f"{p:.5f}" if p >= 0.001 else f"{p:.6f}" if p >= 0.0001 else f"{p:.2e}"


def told_apart(*values: float) -> list[str]:
    """Probabilities with enough digits that their texts compare as they do."""
    known = [value for value in values if not pd.isna(value)]
    texts, digits = {value: probability_text(value) for value in known}, 4
    while len({float(text) for text in texts.values()}) < len(texts):
        digits += 1
        texts = {value: f"{value:.{digits}g}" for value in known}
    return [texts.get(value, "-") for value in values]


def compared(p: float, level: float) -> str:
    """Such as "p = 0.00364 ≤ 0.00500"."""
    return "p = {1} {0} {2}".format("≤" if p <= level else ">", *told_apart(p, level))


def as_given(constant: float) -> str:
    """A constant of a design, never rounded: 0.25, 27 or 1/3. Only round-off is dropped."""
    decimal = Decimal(f"{constant:.14g}").normalize()
    fraction = Fraction(constant).limit_denominator(100)
    if len(decimal.as_tuple().digits) > 10 and math.isclose(fraction, constant, rel_tol=1e-14):
        return str(fraction)
    return f"{decimal:f}"


def amount_of(constant: float, unit: str) -> str:
    """Such as "1 month" or "0.25 years"."""
    number = as_given(constant)
    return f"{number} {unit.removesuffix('s') if number == '1' else unit}"


def percent(constant: float) -> str:
    """A constant of a design as a percentage, never rounded."""
    return f"{as_given(100 * constant)}%"


def given_or_rounded(value: float, digits: int = 3) -> str:
    """For a number that may be a constant or a result: whole if it is short, else rounded."""
    if math.isclose(short := float(f"{value:.7g}"), value, rel_tol=1e-11):
        return as_given(short)
    return f"{value:#.{digits}g}".rstrip(".") if value < 999 else f"{value:,.0f}"


def joined(parts: Iterable[str]) -> str:
    """Such as "a, b and c"."""
    *first, last = parts
    return f"{', '.join(first)} and {last}" if first else last


def at_looks(names: Iterable[str]) -> str:
    """Such as "at the IA1 and IA2 looks"."""
    names = list(names)
    return f"at the {joined(names)} {'looks' if len(names) > 1 else 'look'}"


def with_ids(note: str, ids: Collection[object]) -> str:
    """A note that ends by naming the patients whom it concerns."""
    return f"{note} That concerns {len(ids):,} of them: {listing(ids, 20)}."


def without_ids(note: str) -> str:
    """The same note for readers who are not to see who is meant."""
    return re.sub(r"(That concerns [\d,]+ of them): .*", r"\1.", note, flags=re.DOTALL)
