"""What a verdict rests on: p-values beside their bounds, where α stands, and what is to come."""

from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..closed_test.decisions import all_fallen
from ..common.hypotheses import events_of
from ..common.labels import ENDPOINTS
from ..common.words import as_given, told_apart

if TYPE_CHECKING:
    from .verdicts import Verdicts


def bounds_by_test(result: "Verdicts") -> pd.DataFrame:
    """By (hypothesis, look), up to its rejection: the `p`-value and the `bound` in force."""
    rows = {
        (name, result.looks[look]): (result._p[look, h], bound)
        for h, name in enumerate(result._layout.hypotheses)
        for look, bound in enumerate(result._bounds_in_force(name))
        if result._layout.tested[look, h]
    }
    index = pd.MultiIndex.from_tuples(rows, names=["hypothesis", "look"])
    return pd.DataFrame(list(rows.values()), index, ["p", "bound"])


def alpha_by_look(result: "Verdicts") -> pd.DataFrame:
    """By hypothesis, its α in the graph after each look.

    It is NaN once all of the hypothesis's intersections have fallen, in time or not.
    """
    _, members, shares = result._layout.intersections
    left = ~all_fallen(result._decisions.fallen, members)
    rows = [np.all(members == those, axis=1).argmax() for those in left]
    alpha = np.where(left, shares[rows], np.nan)
    return pd.DataFrame(alpha.T, result._layout.hypotheses, result.looks)


def side_by_side(result: "Verdicts", p: float, *levels: float) -> list[str]:
    """Texts that compare as the numbers do. A fixed level is a constant, and is never rounded."""
    values = p, *levels
    return [
        as_given(value) if value in result._layout.fixed else text
        for value, text in zip(values, told_apart(*values), strict=True)
    ]


def compared(result: "Verdicts", p: float, level: float) -> str:
    """Such as "p = 0.00364 ≤ 0.00500"."""
    p_text, level_text = side_by_side(result, p, level)
    return f"p = {p_text} {'≤' if p <= level else '>'} {level_text}"


def projected(projections: pd.DataFrame, name: str) -> dict[str, str]:
    """By look to come, what this hypothesis will need there."""
    said = {}
    for row in projections[projections.index.isin([name], level="endpoint")].itertuples():
        look = row.Index[1]
        effect = f", a hazard ratio near {row.hazard_ratio:.2f} or below"
        wait = f"after about {row.events_to_go} more {events_of(name)} "
        said[look] = (
            f"Projection for the {look} look: {wait if row.events_to_go else ''}"
            f"it will need about p ≤ {row.level:.3g} (z ≤ {row.z:.2f}"
            f"{'' if np.isnan(row.hazard_ratio) else effect})."
        )
    return said


def other_hypotheses(names: Collection[str]) -> str:
    """What an estimate for one of these hypotheses does not allow for."""
    return "the second endpoint" if set(names) == set(ENDPOINTS) else "other hypotheses"
