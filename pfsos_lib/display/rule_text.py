"""A design's rule in sentences. Each is read off the `Rule`, so it holds for the design at hand."""

from collections.abc import Iterator

import numpy as np

from ..closed_test.spending import spend, spending_formula, spending_name
from ..common.labels import ENDPOINTS, EVENT_NAMES, Flags
from ..common.words import as_given, at_looks, given_or_rounded, joined, percent, probability_text
from ..design.design import Design
from ..design.notes import why_it_cannot_win
from ..design.rule import rule_of
from ..trials.arrays import last_test


def success(design: Design) -> Iterator[str]:
    """What makes the trial positive."""
    rule = rule_of(design)
    if rule.can_win_alone.all():
        yield "The trial is positive if the improvement in either endpoint is significant."
        return
    e = int(rule.can_win_alone.argmin())
    first, second = ENDPOINTS[1 - e], ENDPOINTS[e]
    yield f"The trial is positive only if the improvement in {first} is significant."
    if rule.can_win[e]:
        yield f"Testing is hierarchical: {second} can be significant only once {first} is."
    else:
        yield why_it_cannot_win(design, rule, e)


def purpose(design: Design, look: int) -> Iterator[str]:
    """What this look tests, and what it lists but has no α for."""
    rule, name = rule_of(design), design.schedule.names[look]
    if rule.tests[look].any():
        yield f"The {name} look tests {joined(_endpoints(rule.tests[look]))}."
    else:
        yield f"The {name} look has no test of efficacy."
    for e, endpoint in enumerate(ENDPOINTS):
        if rule.scheduled[look, e] and not rule.tests[look, e]:
            yield f"It has no α for {endpoint}."
        elif rule.tests[look, e] and not rule.in_global_test[look, e]:
            yield (
                f"{endpoint} has only recycled α there, so its test counts only once the global "
                "null hypothesis is rejected."
            )


def initial_alpha(design: Design) -> str:
    alpha, shares = design.procedure.total_alpha, rule_of(design).initial_alpha
    pfs, os = (given_or_rounded(share) if share else "none" for share in shares)
    return (
        f"The one-sided α is {as_given(alpha)} ({percent(alpha)}), which matches a two-sided "
        f"{as_given(2 * alpha)}. With the weight {as_given(design.procedure.pfs_weight)} on PFS, "
        f"PFS starts with {pfs} and OS with {os}."
    )


def spending(design: Design, e: int) -> Iterator[str]:
    """When one endpoint spends its initial α, and what is passed on to it."""
    rule, endpoint, other = rule_of(design), ENDPOINTS[e], ENDPOINTS[1 - e]
    names = np.array(design.schedule.names)
    function = f"a spending function ({spending_name(design.procedure.spending_of(endpoint))})"

    def spent(looks: Flags) -> str:
        if looks.sum() == 1:
            return f"is all spent {at_looks(names[looks])}"
        return f"is spent {at_looks(names[looks])}, by {function}"

    if rule.can_win_alone[e]:
        bounds = "global bounds" if rule.has_two_bounds[e] else "bounds"
        when = spent(rule.in_global_test[:, e])
        yield f"The initial α of {endpoint} sets its {bounds}. It {when}."
    if not rule.has_two_bounds[e]:
        return
    whole, own = given_or_rounded(rule.full_alpha[e]), names[rule.in_elementary_test[:, e]]
    yield f"With the α that is recycled from {other}, {endpoint} has {whole} for its own bounds."
    if rule.recycling == "spread" or len(own) == 1:
        yield f"That {spent(rule.in_elementary_test[:, e])}."
    else:
        look = own[0] if rule.recycling == "first" else own[-1]
        yield f"The initial part is spent as above, and the recycled part at the {look} look."
    if not rule.gains[e]:
        yield f"But {other} cannot be significant in time for {endpoint} to gain from it."


def spending_functions(design: Design) -> Iterator[str]:
    """The definition of each one that is in use."""
    in_use = _endpoints(rule_of(design).follows_spending_function)
    functions = {spending_name(f): f for f in map(design.procedure.spending_of, in_use)}
    for name, function in functions.items():
        if formula := spending_formula(function):
            yield f"By the spending time t, the function ({name}) spends {formula} of an amount a."
        else:
            alpha = design.procedure.total_alpha
            spent = joined(map(probability_text, spend(function, [0.25, 0.5, 0.75], alpha)))
            yield (
                f"The function ({name}) is the team's own, and its formula must be added here. Of "
                f"{as_given(alpha)}, it spends {spent} by the spending times 0.25, 0.5 and 0.75."
            )


def spending_times(design: Design) -> Iterator[str]:
    """Only for the endpoints whose bounds depend on them."""
    rule, schedule = rule_of(design), design.schedule
    totals = {"PFS": schedule.pfs_events, "OS": schedule.os_events}
    for endpoint in _endpoints(rule.follows_spending_function):
        yield (
            f"The spending time of {endpoint} is the observed fraction of the planned "
            f"{totals[endpoint]:,} {EVENT_NAMES[endpoint]}, at most 1."
        )
        *interims, last = (look for look in schedule.looks if endpoint in look.tests)
        for look in interims:
            fixed = look.spending_time.get(endpoint)
            if endpoint == "OS" and design.procedure.spending_time is not None:
                fixed = design.procedure.spending_time
            if fixed is not None:
                yield f"At the {look.name} look it is fixed at {as_given(fixed)} instead."
            elif (cap := look.max_spending_time.get(endpoint)) is not None:
                yield f"At the {look.name} look it is at most {as_given(cap)}."
        yield f"At the {last.name} look it is 1, whatever the number of events."
    if rule.follows_spending_function.any() and len(schedule.looks) > 2:
        yield "A spending time that would be lower than at an earlier look stays at that value."


def decision_rule(design: Design) -> list[str]:
    rule = rule_of(design)
    if not rule.has_two_bounds.any():
        when = "is significant at the first look at which its p-value is at or below its bound."
        if rule.can_win.all():
            return [f"An endpoint {when}", "No α passes from one endpoint to the other."]
        (tested,), (other,) = _endpoints(rule.can_win), _endpoints(~rule.can_win)
        return [f"{tested} {when}", f"{other} cannot be significant, whatever its p-values."]
    steps = [
        "A test has up to two bounds: a global bound, and the endpoint's own bound. A p-value "
        "passes a bound if it is at or below it.",
        "The global null hypothesis is rejected at the first look at which a p-value of either "
        "endpoint passes its global bound.",
        "An endpoint is significant at the first look by which two things have happened, there or "
        "earlier: the global null hypothesis has been rejected, and a p-value of that endpoint "
        "has passed its own bound.",
    ]
    for e, endpoint in enumerate(ENDPOINTS):
        last = last_test(design.schedule, endpoint)
        if last == len(design.schedule.looks) - 1 or not rule.can_win[e]:
            continue
        after = f"after the {design.schedule.names[last]} look, which is its last"
        if rule.may_reject[-1, e]:
            steps.append(f"{endpoint} can still become significant {after}, on its old p-values.")
        else:
            steps.append(f"{endpoint} cannot become significant {after}.")
    return steps


def correlation(design: Design) -> Iterator[str]:
    """Which correlations the bounds use, and how they are estimated. One paragraph each."""
    rule = rule_of(design)
    has_several_tests = (rule.tests.sum(axis=0) > 1).any()
    if has_several_tests:
        yield (
            "Two log-rank statistics of one endpoint have the correlation √(V₁/V₂), where V₁ is "
            "the variance of the log-rank score at the earlier look and V₂ that at the later one. "
            "Software that uses the numbers of events instead, such as gsDesign, gives slightly "
            "different bounds."
        )
    if not rule.uses_correlation:
        yield "The correlation of PFS and OS is not used."
        return
    yield (
        "The correlation of a PFS statistic and an OS statistic is estimated at each look from the "
        "trial's own data, with no model for how the endpoints are related (Danzer, Rufibach, "
        "Beyersmann and Schmidt, 2025, arXiv:2512.08658). "
        "Each log-rank score is a sum of one residual per patient: the score residual of a Cox "
        "model at a hazard ratio of 1, within strata if there are any. The covariance of two "
        "scores is estimated by the sum, over the patients, of the products of their two "
        "residuals. Dividing by the square roots of the two log-rank variances gives the "
        "correlation."
    )
    yield (
        "Only the global bounds use it. They start as the bounds that each endpoint would have by "
        "itself. At each look, the earlier bounds stay as they were, and that look's are "
        "multiplied by one factor. The factor makes the chance of passing any global bound so "
        "far, under the global null hypothesis, equal to the α that both endpoints have spent "
        "(Anderson, Guo, Zhao and Sun, 2022). If the estimates do not form a positive "
        "semi-definite matrix, the factor is 1."
    )


def _endpoints(flags: Flags) -> list[str]:
    return [endpoint for endpoint, flag in zip(ENDPOINTS, flags, strict=True) if flag]
