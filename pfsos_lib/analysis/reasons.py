"""Each decision of the closed test, with its reason in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..common.words import as_given, compared, probability_text
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from ..trials.arrays import last_test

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
                f"from the {passed[-1]} look. That controls the error, but check that the later "
                f"data still support it: at the {look} look, p = {probability_text(now)}."
            )


def _global_reason(analysis: "Analysis") -> str:
    if look := analysis.global_rejected:
        return f"{_GLOBAL_NULL} is rejected at the {look} look: {_evidence(analysis, 'global')}."
    verdict = "is not rejected so far" if analysis.pending else "is not rejected"
    return f"{_GLOBAL_NULL} {verdict}: {_evidence(analysis, 'global')}."


def _significant(analysis: "Analysis", endpoint: str) -> str:
    won, test = analysis.rejected[endpoint], analysis.deciding_tests.loc[endpoint]
    where = "there" if test.look == won else f"at the {test.look} look"
    return (
        f"The improvement in {endpoint} is statistically significant at the {won} look. The global "
        f"null hypothesis is rejected, and {where} {endpoint} has {compared(test.p, test.bound)}."
    )


def _not_significant(analysis: "Analysis", endpoint: str) -> str:
    verdict = f"No statistically significant improvement in {endpoint} is shown"
    rule, e = rule_of(analysis.design), ENDPOINTS.index(endpoint)
    if not rule.can_win[e]:
        return f"{verdict}. {why_it_cannot_win(analysis.design, rule, e)}"
    p, bounds = analysis.tests["p"], analysis._bounds_in_force(endpoint)
    missed = [
        f"{endpoint} at the {look} look has {compared(p[endpoint, look], bound)}"
        for look, bound in zip(analysis.looks, bounds, strict=True)
        if bound > 0 and not np.isnan(p[endpoint, look])
    ]
    if missed:
        said = f"{verdict}: {_in_a_row(missed)}."
    elif bounds.any():
        said = f"{verdict}: its tests have no information."
    else:
        said = f"{verdict}. It has no α until {ENDPOINTS[1 - e]} rejects the global null hypothesis"
        said += ", which has not happened in time." if analysis.global_rejected else "."
    if not _passed(analysis, endpoint):
        return said
    said += f" In its own test {_evidence(analysis, endpoint)}, but the global null hypothesis "
    if rule.may_reject[-1, e]:
        return said + "is not rejected."
    last = analysis.schedule.names[last_test(analysis.schedule, endpoint)]
    return said + (
        f"is not rejected by the {last} look. That is the last look for {endpoint}, and this "
        "procedure does not reopen it."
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
        other = ENDPOINTS[1 - ENDPOINTS.index(endpoint)]
        said.append(f"{other} must reject the global null hypothesis first.")
    for row in ahead.itertuples():
        effect = f", a hazard ratio near {row.hazard_ratio:.2f} or below"
        wait = f"after about {row.events_to_go} more {EVENT_NAMES[endpoint]} "
        said.append(
            f"Projection for the {row.Index[1]} look: {wait if row.events_to_go else ''}"
            f"it will need about p ≤ {row.level:.3g} (z ≤ {row.z:.2f}"
            f"{'' if np.isnan(row.hazard_ratio) else effect})."
        )
    if len(ahead):
        said += _with_recycling(analysis, endpoint, ahead.index[-1][1])
        said.append("The real levels depend on data not yet seen.")
    return " ".join(said)


def _with_recycling(analysis: "Analysis", endpoint: str, look: str) -> Iterator[str]:
    """A projected level is that of an endpoint by itself. The other one may yet raise it."""
    e, k, now = ENDPOINTS.index(endpoint), analysis.schedule.names.index(look), len(analysis.looks)
    in_global, *by_itself = analysis._levels.nominal
    alone = by_itself[e][k, e]
    is_open = not analysis.global_rejected and in_global[now : k + 1, 1 - e].any()
    is_higher = alone > in_global[k, e] * (1 + 1e-9)
    if is_open and is_higher and not _passed(analysis, endpoint):
        yield (
            f"If {ENDPOINTS[1 - e]} rejects the global null hypothesis by the {look} look, about "
            f"p ≤ {alone:.3g} will do there."
        )


def _futility(table: pd.DataFrame) -> Iterator[str]:
    for (endpoint, look), row in table[table["crossed"]].iterrows():
        digits = next((n for n in range(2, 9) if round(row.hazard_ratio, n) >= row.bound), 9)
        yield (
            f"At the {look} look, the hazard ratio for {endpoint} is about "
            f"{row.hazard_ratio:.{digits}f}, which is at or above the futility bound of "
            f"{as_given(row.bound)}."
        )


def _steps(analysis: "Analysis", hypothesis: str, outcome: str) -> pd.DataFrame:
    steps = analysis.steps
    return steps[steps.index.isin([hypothesis], level="hypothesis") & (steps.outcome == outcome)]


def _passed(analysis: "Analysis", hypothesis: str) -> list[str]:
    """The looks at which a test of this hypothesis passed."""
    return _steps(analysis, hypothesis, "passes").index.get_level_values("look").tolist()


def _evidence(analysis: "Analysis", hypothesis: str) -> str:
    """The tests that passed or, if there are none, those that did not."""
    outcome = "passes" if _passed(analysis, hypothesis) else "does not pass"
    found = [
        f"{endpoint} at the {look} look has {compared(row.p, row.level)}"
        for (_, endpoint, look), row in _steps(analysis, hypothesis, outcome).iterrows()
    ]
    if not found:
        if len(_steps(analysis, hypothesis, "no information")):
            return "its tests have no information"
        return f"{analysis.procedure.name} has spent no α on it so far"
    return _in_a_row(found)


def _in_a_row(clauses: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
