"""Repeated confidence intervals (Jennison and Turnbull, 1989), and where they and the test part."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ..closed_test.decisions import passes
from ..common.hypotheses import is_computed
from .evidence import other_hypotheses

if TYPE_CHECKING:
    from .results import Analysis


def repeated_intervals(analysis: "Analysis") -> pd.DataFrame:
    effects, rows = analysis.effects(), {}
    for (hypothesis, endpoint, look), level in analysis.levels.items():
        if hypothesis == endpoint and is_computed(endpoint):
            estimate, _, upper = effects.loc[endpoint, look, "hazard ratio"]
            standard_error = np.log(upper / estimate) / ndtri(0.975)
            factor = np.exp(-ndtri(min(level, 0.5)) * standard_error)
            rows[endpoint, look] = estimate, estimate / factor, estimate * factor, 1 - 2 * level
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look"])
    return pd.DataFrame(list(rows.values()), index, ["estimate", "lower", "upper", "confidence"])


def disagreements(analysis: "Analysis") -> Iterator[str]:
    """Where a reader would draw another conclusion from an interval than from the closed test."""
    steps = analysis.steps
    others = other_hypotheses(analysis.rejected)
    for (endpoint, look), upper in analysis.repeated_intervals()["upper"].dropna().items():
        step = steps.loc[endpoint, endpoint, look]
        passed, shown = bool(passes(step.p, step.level)), analysis.rejected[endpoint]
        where = f"The repeated interval for {endpoint} at the {look} look"
        if passed != (upper < 1):
            yield (
                f"{where} {'includes' if passed else 'lies below'} 1, although its log-rank test "
                f"{'passes' if passed else 'does not pass'} there. The interval comes from Cox's "
                "model, and the two can differ near a bound. The test decides."
            )
        elif passed and not shown:
            yield (
                f"{where} lies below 1, but it allows only for the looks, and not for {others}. "
                "The closed test shows no improvement."
            )
