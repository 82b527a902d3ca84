"""Each decision of the closed test, with its reason in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..common.readable import probability_text
from ..trials.schedule import last_test

if TYPE_CHECKING:
    from .results import Analysis

_GLOBAL_NULL = "The global null hypothesis, that neither endpoint is improved,"


def reasons(analysis: "Analysis") -> dict[str, str]:
    said = {"global": _global_reason(analysis)}
    for endpoint in ENDPOINTS:
        if analysis.rejected[endpoint]:
            said[endpoint] = _significant(analysis, endpoint)
        elif endpoint in analysis.pending:
            said[endpoint] = _pending(analysis, endpoint)
        else:
            said[endpoint] = _not_significant(analysis, endpoint)
    if advice := " ".join(_futility(analysis.futility)):
        said["futility"] = f"{advice} Such a bound advises stopping there, but is not binding."
    return said


def old_evidence_notes(analysis: "Analysis") -> Iterator[str]:
    """A warning for each rejection that rests on the p-value of an earlier look."""
    for endpoint, look in analysis.rejected.items():
        if look and look not in (passed := _passed(analysis, endpoint)):
            now = analysis.tests.loc[(endpoint, look), "p"]
            yield (
                f"The significant result for {endpoint} at the {look} look rests on its p-value "
                f"from the {passed[0]} look. That controls the error, but check that the later "
                f"data still support it: at the {look} look, p = {probability_text(now)}."
            )


def _global_reason(analysis: "Analysis") -> str:
    if look := analysis.global_rejected:
        return f"{_GLOBAL_NULL} is rejected at the {look} look: {_evidence(analysis, 'global')}."
    verdict = "is not rejected so far" if analysis.pending else "is not rejected"
    return f"{_GLOBAL_NULL} {verdict}: {_evidence(analysis, 'global')}."


def _significant(analysis: "Analysis", endpoint: str) -> str:
    return (
        f"The improvement in {endpoint} is statistically significant at the "
        f"{analysis.rejected[endpoint]} look. The global null hypothesis is rejected, and in its "
        f"own test {_evidence(analysis, endpoint)}."
    )


def _not_significant(analysis: "Analysis", endpoint: str) -> str:
    verdict = f"No statistically significant improvement in {endpoint} is shown"
    if not _passed(analysis, endpoint):
        return f"{verdict}: {_evidence(analysis, endpoint)}."
    last = analysis.schedule.names[last_test(analysis.schedule, endpoint)]
    said = f"{verdict}. In its own test {_evidence(analysis, endpoint)}, but the global null "
    if analysis.procedure.reopen or last == analysis.schedule.names[-1]:
        return said + "hypothesis is not rejected."
    return said + (
        f"hypothesis is not rejected by the {last} look. That is the last look for {endpoint}, "
        "and this procedure does not reopen it."
    )


def _pending(analysis: "Analysis", endpoint: str) -> str:
    said = [f"{endpoint} is pending: a later look can still show an improvement."]
    table = analysis.projections
    ahead = table[table.index.isin([endpoint], level="endpoint")]
    if _passed(analysis, endpoint):
        said.append(
            f"In its own test {_evidence(analysis, endpoint)}, so it waits only for the global "
            "null hypothesis to be rejected."
        )
    elif ahead.empty:
        said.append("The other endpoint must reject the global null hypothesis first.")
    for row in ahead.itertuples():
        effect = f", a hazard ratio near {row.hazard_ratio:.2f} or below"
        wait = f"after about {row.events_to_go} more {EVENT_NAMES[endpoint]} "
        said.append(
            f"Projection for the {row.Index[1]} look: {wait if row.events_to_go else ''}"
            f"it will need about p ≤ {row.level:.3g} (z ≤ {row.z:.2f}"
            f"{'' if np.isnan(row.hazard_ratio) else effect})."
        )
    if len(ahead):
        said.append("The real levels depend on data not yet seen.")
    return " ".join(said)


def _futility(table: pd.DataFrame) -> Iterator[str]:
    for (endpoint, look), row in table[table["crossed"]].iterrows():
        yield (
            f"At the {look} look, the hazard ratio for {endpoint} is about {row.hazard_ratio:.3g}, "
            f"which is at or above the futility bound of {row.bound:g}."
        )


def _steps(analysis: "Analysis", hypothesis: str, outcome: str) -> pd.DataFrame:
    steps = analysis.steps
    return steps[steps.index.isin([hypothesis], level="hypothesis") & (steps.outcome == outcome)]


def _passed(analysis: "Analysis", hypothesis: str) -> list[str]:
    """The looks at which a test of this hypothesis passed."""
    return _steps(analysis, hypothesis, "passes").index.get_level_values("look").tolist()


def _evidence(analysis: "Analysis", hypothesis: str) -> str:
    """The tests that passed or, if there are none, those that did not."""
    sign, outcome = ("≤", "passes") if _passed(analysis, hypothesis) else (">", "does not pass")
    found = [
        f"{endpoint} at the {look} look has p = {probability_text(row.p)} {sign} "
        + probability_text(row.level)
        for (_, endpoint, look), row in _steps(analysis, hypothesis, outcome).iterrows()
    ]
    if not found:
        if len(_steps(analysis, hypothesis, "no information")):
            return "its tests have no information"
        return f"{analysis.procedure.name} has spent no α on it so far"
    return ", and ".join(filter(None, [", ".join(found[:-1]), found[-1]]))
