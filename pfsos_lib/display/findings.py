"""What an analysis has shown for each endpoint, in words that a clinician reads."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.results import Analysis, Result
from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..common.words import probability_text
from .units import shown_unit

FULL_NAMES = {"PFS": "Progression-free survival (PFS)", "OS": "Overall survival (OS)"}


class Finding(NamedTuple):
    endpoint: str
    verdict: str
    is_significant: bool
    facts: dict[str, str]


def findings(result: Result) -> list[Finding]:
    return [_finding(result, endpoint) for endpoint in ENDPOINTS]


def deciding_look(result: Result, endpoint: str) -> str:
    """The look at which the endpoint became significant, or else its latest test."""
    if not isinstance(result, Analysis):
        return result.looks[-1]
    tested = [look for _, which, look in result.levels.index if which == endpoint]
    won = result.rejected[endpoint]
    # A reopened endpoint wins at a look that did not test it, on the data of an earlier one.
    return won if won and won in tested else (tested or result.looks)[-1]


def look_text(result: Result, look: str) -> str:
    if not isinstance(result, Analysis):
        return "the data as they stand"
    data = result.data(look)
    cutoff = data.date_text(result.tests.loc[("OS", look), "cutoff"])
    return f"the {look} look (cutoff {cutoff if data.origin else f'at time {cutoff}'})"


def _finding(result: Result, endpoint: str) -> Finding:
    look = deciding_look(result, endpoint)
    effects, test = result.effects().loc[:, look, :].loc[endpoint], result.tests.loc[endpoint, look]
    unit, length = shown_unit(result.trial)
    facts = {"Hazard ratio": _interval(effects.loc["hazard ratio"], form=".2f")}
    has_short_names = max(map(len, result.trial.arm_names)) <= 24
    for arm, role in (1, "experimental"), (0, "control"):
        median = _interval(effects.loc[f"median, {role}"] / length, form=".1f", unit=f" {unit}")
        name = result.trial.arm_names[arm] if has_short_names else f"{role} arm"
        facts[f"Median, {name}"] = median
    facts["Based on"] = (
        f"{test.events:,.0f} {EVENT_NAMES[endpoint]} in {test.patients:,.0f} patients, from "
        f"{look_text(result, look)}"
    )
    if not np.isnan(test.p):
        facts["Log-rank test"] = f"one-sided {result.p_value} p = {probability_text(test.p)}"
    is_significant = isinstance(result, Analysis) and bool(result.rejected[endpoint])
    return Finding(FULL_NAMES[endpoint], _verdict(result, endpoint), is_significant, facts)


def _verdict(result: Result, endpoint: str) -> str:
    if not isinstance(result, Analysis):
        return "No decision is made, because no design was applied to these data."
    control, experimental = result.trial.arm_names
    if look := result.rejected[endpoint]:
        return (
            f"A statistically significant improvement with {experimental} over {control} was "
            f"shown at the {look} look."
        )
    if endpoint in result.pending:
        return "No improvement has been shown so far. A later look can still show one."
    return (
        f"No statistically significant improvement with {experimental} was shown. That does not "
        "prove that there is none."
    )


def _interval(row: pd.Series, form: str, unit: str = "") -> str:
    estimate, lower, upper = row
    if np.isnan(estimate):
        return "not estimable"
    texts = ["not reached" if np.isinf(x) else f"{x:{form}}" for x in (estimate, lower, upper)]
    return f"{texts[0]}{unit * bool(np.isfinite(estimate))} (95% CI {texts[1]} to {texts[2]})"
