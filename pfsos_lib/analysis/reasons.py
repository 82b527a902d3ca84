"""Each decision of the closed test, with its reason in words.

A hypothesis is rejected once every intersection that holds it is. So its reason is the one
intersection that held out longest, or that still holds out.
"""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ..closed_test.decisions import passes
from ..closed_test.graph import Graph
from ..closed_test.intersections import GLOBAL, elementary
from ..common.hypotheses import is_computed
from ..common.labels import Flags
from ..common.words import as_given, given_or_rounded, joined, probability_text
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from .endpoint_reasons import endpoint_reasons
from .evidence import alpha_by_look, compared, projected

if TYPE_CHECKING:
    from .verdicts import Verdicts

_MOST_NAMES = 4  # in one list of a sentence


def reasons(result: "Verdicts", projections: pd.DataFrame | None = None) -> dict[str, str]:
    """For "global" and each hypothesis. With `projections`, a pending one says what it needs."""
    if not isinstance(result.procedure, Graph):
        return endpoint_reasons(result, projections)
    said, rule = {"global": _global_reason(result)}, rule_of(result.design)
    for h, (name, look) in enumerate(result.rejected.items()):
        verdict = f"No statistically significant {finding(name)} is shown."
        if look:
            verdict = f"The {finding(name)} is statistically significant at the {look} look."
            said[name] = f"{verdict} {_why_significant(result, h, result.looks.index(look))}"
        elif name in result.pending:
            ahead = [] if projections is None else list(projected(projections, name).values())
            verdict = f"{name} is pending: a later look can still make it significant."
            said[name] = " ".join([verdict, *_why_not(result, h), *ahead[:1]])
        elif rule.can_win[h]:
            said[name] = " ".join([verdict, *_why_not(result, h)])
        else:
            said[name] = f"{verdict} {why_it_cannot_win(result.design, rule, h)}"
    return said


def futility_reason(futility: pd.DataFrame) -> dict[str, str]:
    """The advice of the bounds that are crossed, if any are."""
    said = []
    for (name, look), row in futility[futility["crossed"]].iterrows():
        digits = next((n for n in range(2, 9) if round(row.hazard_ratio, n) >= row.bound), 9)
        said.append(
            f"At the {look} look, the hazard ratio for {name} is about "
            f"{row.hazard_ratio:.{digits}f}, which is at or above the futility bound of "
            f"{as_given(row.bound)}."
        )
    advice = "Such a bound advises stopping there, but is not binding."
    return {"futility": " ".join([*said, advice])} if said else {}


def old_evidence_notes(result: "Verdicts") -> Iterator[str]:
    """A warning for each rejection that rests on the p-value of an earlier look."""
    for h, (name, look) in enumerate(result.rejected.items()):
        if not look or (earlier := result.deciding_tests.loc[name, "look"]) == look:
            continue
        said = (
            f"The significant result for {name} at the {look} look rests on its p-value from the "
            f"{earlier} look. That controls the error, but check that the later data still "
            "support it"
        )
        now = result._p[result.looks.index(look), h]
        yield said + (
            "." if np.isnan(now) else f": at the {look} look, p = {probability_text(now)}."
        )


def _global_reason(result: "Verdicts") -> str:
    said = "The global null hypothesis, that all of the null hypotheses are true, is"
    if not (look := result.global_rejected):
        so_far = " so far" if result.pending else ""
        return f"{said} not rejected{so_far}: no p-value is at or below its bound in that test."
    evidence = _evidence(result, GLOBAL, result.looks.index(look))
    said = f"{said} rejected at the {look} look, where {evidence}."
    if not any(result.rejected.values()):
        said += " That alone does not show which of them is false."
    return said


def _why_significant(result: "Verdicts", h: int, look: int) -> str:
    """Of the intersections that fell last, the one that did so most narrowly held out longest."""
    members, passed = result._layout.intersections.members, _passed(result)
    fell_now = np.flatnonzero(members[:, h] & ~passed[:, :look].any(axis=(1, 2)))
    hardest = max(fell_now.tolist(), key=lambda row: _ratios(result, row, look).min())
    if passed[hardest, look, h]:
        its_test = compared(result, result._p[look, h], result._levels.nominal[hardest, look, h])
        is_alone = members[hardest].sum() == 1
        longest = "" if is_alone else f" ({_called(result, hardest)} held out longest)"
        return f"There it has {its_test}, {_bound(result, hardest, h, look, look)}{longest}."
    test = result.deciding_tests.loc[result._layout.hypotheses[h]]
    where = "There" if test.look == result.looks[look] else f"At the {test.look} look"
    return (
        f"{where} it has {compared(result, test.p, test.bound)}, which counts once "
        f"{_called(result, hardest)} is rejected. That happens at the "
        f"{result.looks[look]} look, where {_evidence(result, hardest, look)}."
    )


def _why_not(result: "Verdicts", h: int) -> Iterator[str]:
    name, fallen = result._layout.hypotheses[h], result._decisions.fallen
    _, members, shares = result._layout.intersections
    in_time = np.flatnonzero(result._budget.may_reject[0, result._so_far, h])[-1]
    standing = members[:, h] & ~fallen[:, in_time]
    bounds, p = result._bounds_in_force(name), result._p[:, h]

    if (tests := np.flatnonzero((bounds > 0) & ~np.isnan(p))).size:
        look = tests[-1]
        # Its lowest level sets the bound. Of equals, the first is the largest intersection.
        hardest = int(np.where(standing, result._levels.nominal[:, look, h], np.inf).argmin())
        yield (
            f"At the {result.looks[look]} look it has {compared(result, p[look], bounds[look])}, "
            f"{_bound(result, hardest, h, look, in_time)}."
        )
        is_larger = np.all(members >= members[hardest], axis=1)
        if _passed(result)[is_larger, :, h].any():
            yield (
                "Its p-value rejects a larger intersection, but the levels are not consonant, and "
                f"{_called(result, hardest)} still holds out."
            )
    elif bounds.any():
        yield "It has no p-value to compare with its bound."
    elif (without_alpha := standing & (shares[:, h] == 0)).any():
        hardest = int(without_alpha.argmax())
        so_far = "so far" if name in result.pending else "in time"
        yield f"No α has reached it {so_far}, because {_called(result, hardest)} held out."
    else:
        yield "It has had no test with α so far."

    alpha = alpha_by_look(result).loc[name].to_numpy()
    has_more_now = in_time < len(alpha) - 1 and not alpha[-1] <= alpha[in_time]
    if has_more_now and passes(p, elementary(result._levels.nominal)[result._so_far, h]).any():
        yield (
            f"What the later looks pass on comes too late: {result.looks[in_time]} is its last "
            "look, and this graph does not reopen it."
        )


def _bound(result: "Verdicts", row: int, h: int, look: int, decided: int) -> str:
    """Where this test's level in this intersection comes from, as things stand when `decided`."""
    _, members, shares = result._layout.intersections
    names, share = result._layout.hypotheses, shares[row, h]
    is_fixed = result._levels.nominal[row, look, h] == result._layout.fixed[look, h]
    if is_fixed and shares[GLOBAL, h] > 0:
        return "the fixed level of that look"
    if share <= shares[GLOBAL, h]:
        return f"the bound for its initial α of {as_given(share)}"
    # A hypothesis passes α on to this one if the share would be smaller with it in the graph.
    one_more = np.all(members >= members[row], axis=1)
    one_more &= members.sum(axis=1) == members[row].sum() + 1
    givers = np.flatnonzero(members[one_more & (shares[:, h] < share)].any(axis=0) & ~members[row])
    said = "the fixed level" if is_fixed else "the bound"
    said += f" for its α of {given_or_rounded(share)} after recycling from "
    few = len(givers) <= _MOST_NAMES
    said += joined(names[x] for x in givers) if few else f"{len(givers)} other hypotheses"
    if others := [names[x] for x in givers if not result._decisions.rejected[decided, x]]:
        said += f", which counts even without a significant result for {joined(others)}"
    return said


def _called(result: "Verdicts", row: int) -> str:
    members = result._layout.intersections.members[row]
    names = np.array(result._layout.hypotheses)
    if members.sum() == 1:
        return f"{names[members][0]} by itself"
    if members.all():
        return "the global null hypothesis"
    if members.sum() > max(_MOST_NAMES, len(names) / 2):
        return f"the intersection of all hypotheses but {joined(names[~members])}"
    return f"the intersection of {joined(names[members])}"


def _evidence(result: "Verdicts", row: int, look: int) -> str:
    """The test that passes its level in this intersection most clearly."""
    h = _ratios(result, row, look).argmin()
    level = result._levels.nominal[row, look, h]
    return f"{result._layout.hypotheses[h]} has {compared(result, result._p[look, h], level)}"


def _ratios(result: "Verdicts", row: int, look: int) -> np.ndarray:
    """By hypothesis: its p-value over its level, and infinity unless it passes."""
    p, levels = result._p[look], result._levels.nominal[row, look]
    return np.divide(p, levels, out=np.full(len(p), np.inf), where=passes(p, levels))


def _passed(result: "Verdicts") -> Flags:
    """By (intersection, look, hypothesis)."""
    return passes(result._p, result._levels.nominal[:, result._so_far])


def finding(name: str) -> str:
    """A given hypothesis need not be one of improvement."""
    return f"improvement in {name}" if is_computed(name) else f"result for {name}"
