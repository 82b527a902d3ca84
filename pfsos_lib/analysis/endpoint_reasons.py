"""The reasons of a named procedure, in the paper's words: the global null, then each endpoint."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from ..trials.arrays import last_test
from .evidence import compared, projected

if TYPE_CHECKING:
    from .verdicts import Verdicts

_GLOBAL_NULL = "The global null hypothesis, that neither endpoint is improved,"


def endpoint_reasons(result: "Verdicts", projections: pd.DataFrame | None) -> dict[str, str]:
    said = {"global": _global_reason(result)}
    for endpoint in ENDPOINTS:
        if result.rejected[endpoint]:
            said[endpoint] = _significant(result, endpoint)
        elif endpoint in result.pending:
            said[endpoint] = _pending(result, endpoint, projections)
        else:
            said[endpoint] = _not_significant(result, endpoint)
    return said


def _global_reason(result: "Verdicts") -> str:
    if look := result.global_rejected:
        return f"{_GLOBAL_NULL} is rejected at the {look} look: {_evidence(result, 'global')}."
    verdict = "is not rejected so far" if result.pending else "is not rejected"
    return f"{_GLOBAL_NULL} {verdict}: {_evidence(result, 'global')}."


def _significant(result: "Verdicts", endpoint: str) -> str:
    won, test = result.rejected[endpoint], result.deciding_tests.loc[endpoint]
    where = "there" if test.look == won else f"at the {test.look} look"
    return (
        f"The improvement in {endpoint} is statistically significant at the {won} look. The global "
        f"null hypothesis is rejected, and {where} {endpoint} has "
        f"{compared(result, test.p, test.bound)}."
    )


def _not_significant(result: "Verdicts", endpoint: str) -> str:
    verdict = f"No statistically significant improvement in {endpoint} is shown"
    rule, e = rule_of(result.design), ENDPOINTS.index(endpoint)
    if not rule.can_win[e]:
        return f"{verdict}. {why_it_cannot_win(result.design, rule, e)}"
    bounds = result._bounds_in_force(endpoint)
    missed = [
        f"{endpoint} at the {look} look has {compared(result, p, bound)}"
        for look, p, bound in zip(result.looks, result._p[:, e], bounds, strict=True)
        if bound > 0 and not np.isnan(p)
    ]
    if missed:
        said = f"{verdict}: {_in_a_row(missed)}."
    elif bounds.any():
        said = f"{verdict}: its tests have no information."
    else:
        said = f"{verdict}. It has no α until {ENDPOINTS[1 - e]} rejects the global null hypothesis"
        said += ", which has not happened in time." if result.global_rejected else "."
    if not _passed(result, endpoint):
        return said
    said += f" In its own test {_evidence(result, endpoint)}, but the global null hypothesis "
    if rule.may_reject[-1, e]:
        return said + "is not rejected."
    last = result.schedule.names[last_test(result.schedule, endpoint)]
    return said + (
        f"is not rejected by the {last} look. That is the last look for {endpoint}, and this "
        "procedure does not reopen it."
    )


def _pending(result: "Verdicts", endpoint: str, projections: pd.DataFrame | None) -> str:
    said = [f"{endpoint} is pending: a later look can still show an improvement."]
    ahead = {} if projections is None else projected(projections, endpoint)
    e, now = ENDPOINTS.index(endpoint), len(result.looks)
    if _passed(result, endpoint):
        said.append(
            f"In its own test {_evidence(result, endpoint)}, so it waits only for the global "
            "null hypothesis to be rejected."
        )
    elif not (result.global_rejected or result._rule.in_global_test[now:, e].any()):
        said.append(f"{ENDPOINTS[1 - e]} must reject the global null hypothesis first.")
    if ahead:
        said += [*ahead.values(), *_with_recycling(result, endpoint, list(ahead)[-1])]
        said.append("The real levels depend on data not yet seen.")
    return " ".join(said)


def _with_recycling(result: "Verdicts", endpoint: str, look: str) -> Iterator[str]:
    """A projected level is that of an endpoint by itself. The other one may yet raise it."""
    e, k, now = ENDPOINTS.index(endpoint), result.schedule.names.index(look), len(result.looks)
    in_global, *by_itself = result._levels.nominal
    alone = by_itself[e][k, e]
    is_open = not result.global_rejected and in_global[now : k + 1, 1 - e].any()
    is_higher = alone > in_global[k, e] * (1 + 1e-9)
    if is_open and is_higher and not _passed(result, endpoint):
        yield (
            f"If {ENDPOINTS[1 - e]} rejects the global null hypothesis by the {look} look, about "
            f"p ≤ {alone:.3g} will do there."
        )


def _steps(result: "Verdicts", hypothesis: str, outcome: str) -> pd.DataFrame:
    steps = result.steps
    return steps[steps.index.isin([hypothesis], level="hypothesis") & (steps.outcome == outcome)]


def _passed(result: "Verdicts", hypothesis: str) -> list[str]:
    """The looks at which a test of this hypothesis passed."""
    return _steps(result, hypothesis, "passes").index.get_level_values("look").tolist()


def _evidence(result: "Verdicts", hypothesis: str) -> str:
    """The tests that passed or, if there are none, those that did not."""
    outcome = "passes" if _passed(result, hypothesis) else "does not pass"
    found = [
        f"{endpoint} at the {look} look has {compared(result, row.p, row.level)}"
        for (_, endpoint, look), row in _steps(result, hypothesis, outcome).iterrows()
    ]
    if not found:
        if len(_steps(result, hypothesis, "no information")):
            return "its tests have no information"
        return f"{result.procedure.name} has spent no α on it so far"
    return _in_a_row(found)


def _in_a_row(clauses: list[str]) -> str:
    return ", and ".join(filter(None, [", ".join(clauses[:-1]), clauses[-1]]))
