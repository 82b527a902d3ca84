"""A design's rule in sentences. Each is read off the `Rule`, so it holds for the design at hand."""

from collections.abc import Iterator

import numpy as np

from ..closed_test.graph import Graph
from ..closed_test.procedure import settings_of, spending_text
from ..closed_test.spending import spend, spending_formula, spending_name
from ..common.hypotheses import events_of, is_computed
from ..common.labels import Flags
from ..common.words import as_given, at_looks, given_or_rounded, joined, percent, probability_text
from ..design.design import Design
from ..design.notes import why_it_cannot_win
from ..design.rule import Rule, rule_of
from ..trials.arrays import last_test


def success(design: Design) -> Iterator[str]:
    """What makes the trial positive."""
    rule = rule_of(design)
    if isinstance(design.procedure, Graph):
        alone = joined(_named(design, rule.can_win_alone))
        yield f"{alone} can be significant whatever any other result is."
        if later := _named(design, rule.can_win & ~rule.can_win_alone):
            yield f"{joined(later)} can be significant only with α that is passed on."
    elif rule.can_win_alone.all():
        yield "The trial is positive if the improvement in either endpoint is significant."
    else:
        (first,) = _named(design, rule.can_win_alone)
        yield f"The trial is positive only if the improvement in {first} is significant."
        for second in _named(design, rule.can_win & ~rule.can_win_alone):
            yield f"Testing is hierarchical: {second} can be significant only once {first} is."
    for h in np.flatnonzero(~rule.can_win).tolist():
        yield why_it_cannot_win(design, rule, h)


def purpose(design: Design, look: int) -> Iterator[str]:
    """What this look tests, and what it lists but has no α for."""
    rule, name = rule_of(design), design.schedule.names[look]
    if rule.tests[look].any():
        yield f"The {name} look tests {joined(_named(design, rule.tests[look]))}."
    else:
        yield f"The {name} look has no test of efficacy."
    for hypothesis in _named(design, rule.scheduled[look] & ~rule.tests[look]):
        yield f"It has no α for {hypothesis}."
    if not (waiting := _named(design, rule.tests[look] & ~rule.in_global_test[look])):
        return
    if isinstance(design.procedure, Graph):
        yield f"For {joined(waiting)} it has only α that other hypotheses pass on."
        return
    for hypothesis in waiting:
        yield (
            f"{hypothesis} has only recycled α there, so its test counts only once the global "
            "null hypothesis is rejected."
        )


def initial_alpha(design: Design) -> str:
    procedure, alpha = design.procedure, design.procedure.total_alpha
    if isinstance(procedure, Graph):
        weight, shares = "", [as_given(share) for share in procedure.alpha.values()]
    else:
        weight = f"With the weight {as_given(procedure.pfs_weight)} on PFS, "
        shares = [given_or_rounded(share) for share in rule_of(design).initial_alpha]
    starts = [
        f"{name} {'with' if h else 'starts with'} {'none' if share == '0' else share}"
        for h, (name, share) in enumerate(zip(procedure.hypotheses, shares, strict=True))
    ]
    return (
        f"The one-sided α is {as_given(alpha)} ({percent(alpha)}), which matches a two-sided "
        f"{as_given(2 * alpha)}. {weight}{joined(starts)}."
    )


def spending(design: Design, e: int) -> Iterator[str]:
    """When one hypothesis spends its α, and how α is passed on. `e` is its place in the list."""
    rule, name = rule_of(design), design.procedure.hypotheses[e]
    if not isinstance(design.procedure, Graph):
        yield from _spending_in_two_tests(design, rule, e)
    elif rule.can_win[e]:
        if rule.has_two_bounds[e]:
            whole = given_or_rounded(rule.full_alpha[e])
            yield f"With all that can be passed on to it, {name} has an α of {whole}."
        yield f"The α of {name} {_spent(design, rule, e, rule.has_alpha[:, e])}."
    for look in np.flatnonzero(np.isfinite(rule.fixed[:, e]) & rule.tests[:, e]):
        level = as_given(rule.fixed[look, e])
        yield f"At the {design.schedule.names[look]} look, {name} has the fixed level {level}."
    if isinstance(design.procedure, Graph) and len(design.procedure.hypotheses) > 1:
        yield f"When {name} is rejected, it passes {_passed_on(design.procedure, name)}."


def graph_settings(graph: Graph) -> str:
    """All that a graph says beside its hypotheses and edges."""
    uses = f"{'uses' if graph.use_correlation else 'does not use'} the estimated"
    computed = graph.shares()[list(filter(is_computed, graph.hypotheses))]
    if graph.use_correlation and (computed > 0).sum(axis=1).max() < 2:
        uses = "no two log-rank hypotheses hold α together, so it uses no"
    return (
        f"The graph has a one-sided α of {as_given(graph.total_alpha)}, and {uses} correlation "
        f"between hypotheses. Spending: {spending_text(graph)}. A hypothesis "
        f"{'can still' if graph.reopen else 'cannot'} be rejected after its last look."
    )


def _passed_on(graph: Graph, name: str) -> str:
    """Such as "0.5 of its α to PFS and 0.5 to OS"."""
    parts = [
        f"{'all' if part == 1 else as_given(part)} to {target}"
        for target, part in graph.edges.get(name, {}).items()
        if part
    ]
    return joined(parts).replace(" to ", " of its α to ", 1) if parts else "no α on"


def spending_functions(design: Design) -> Iterator[str]:
    """The definition of each one that is in use."""
    rule = rule_of(design)
    in_use = _named(design, rule.follows_spending_function)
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
    if np.any(np.isfinite(rule.fixed) & rule.tests):
        yield (
            "A fixed level is a bound for the p-value, and is the same for every amount of α above "
            "0. It is lowered only if it would spend more than is left of that amount. What it "
            "spends counts against the later looks, and a look that this leaves nothing has no "
            "test."
        )


def spending_times(design: Design) -> Iterator[str]:
    """Only for the hypotheses whose bounds depend on them."""
    rule, schedule = rule_of(design), design.schedule
    matter = rule.follows_spending_function | _given_and_repeated(design, rule)
    os_interim = settings_of(design.procedure).os_spending_time
    for name in _named(design, matter):
        if name in schedule.totals:
            yield (
                f"The spending time of {name} is the observed fraction of the planned "
                f"{schedule.totals[name]:,} {events_of(name)}, at most 1."
            )
        else:
            yield f"The spending time of {name} is set in advance."
        *interims, last = (look for look in schedule.looks if name in look.tests)
        for look in interims:
            fixed = look.spending_time.get(name)
            if name == "OS" and os_interim is not None:
                fixed = os_interim
            if fixed is not None:
                instead = " instead" if name in schedule.totals else ""
                yield f"At the {look.name} look it is fixed at {as_given(fixed)}{instead}."
            elif (cap := look.max_spending_time.get(name)) is not None:
                yield f"At the {look.name} look it is at most {as_given(cap)}."
        whatever = ", whatever the number of events" if name in schedule.totals else ""
        yield f"At the {last.name} look it is 1{whatever}."
    if matter.any() and len(schedule.looks) > 2:
        yield "A spending time that would be lower than at an earlier look stays at that value."


def decision_rule(design: Design) -> list[str]:
    rule = rule_of(design)
    when = "is significant at the first look at which its p-value is at or below its bound."
    if len(names := design.procedure.hypotheses) == 1:
        return [f"{names[0]} {when}"]
    if isinstance(design.procedure, Graph):
        steps = [
            "The test is closed: every intersection of the hypotheses has a test of its own. Its "
            "members have the α that they would have in the graph if all other hypotheses were "
            "rejected (Bretz and others, 2011).",
            "Each member has group-sequential bounds for that α. The intersection is rejected at "
            "the first look at which a member's p-value is at or below its bound.",
            "A hypothesis is significant at the first look by which every intersection that holds "
            "it has been rejected, there or earlier. So α that is passed on also counts for the "
            "p-values of earlier looks.",
        ]
    elif rule.has_two_bounds.any():
        steps = [
            "A test has up to two bounds: a global bound, and the endpoint's own bound. A p-value "
            "passes a bound if it is at or below it.",
            "The global null hypothesis is rejected at the first look at which a p-value of either "
            "endpoint passes its global bound.",
            "An endpoint is significant at the first look by which two things have happened, there "
            "or earlier: the global null hypothesis has been rejected, and a p-value of that "
            "endpoint has passed its own bound.",
        ]
    elif rule.can_win.all():
        return [f"An endpoint {when}", "No α passes from one endpoint to the other."]
    else:
        (tested,), (other,) = _named(design, rule.can_win), _named(design, ~rule.can_win)
        return [f"{tested} {when}", f"{other} cannot be significant, whatever its p-values."]
    return [*steps, *_after_the_last_look(design, rule)]


def correlation(design: Design) -> Iterator[str]:
    """Which correlations the bounds use, and how they are estimated. One paragraph each."""
    rule, is_graph = rule_of(design), isinstance(design.procedure, Graph)
    is_given = _is_given(design)
    if (rule.tests.sum(axis=0) > 1)[~is_given].any():
        yield (
            f"Two log-rank statistics of one {'hypothesis' if is_graph else 'endpoint'} have the "
            "correlation √(V₁/V₂), where V₁ is the variance of the log-rank score at the earlier "
            "look and V₂ that at the later one. Software that uses the numbers of events instead, "
            "such as gsDesign, gives slightly different bounds."
        )
    if repeated := _named(design, _given_and_repeated(design, rule)):
        yield (
            f"Two tests of {' or of '.join(repeated)} have the correlation √(t₁/t₂), where t₁ and "
            "t₂ are their spending times."
        )
    if not rule.uses_correlation:
        of_what = "between hypotheses" if is_graph else "of PFS and OS"
        yield f"The correlation {of_what} is not used."
        return
    pair = "a PFS statistic and an OS statistic"
    outside = ""
    if is_graph:
        pair = "the log-rank statistics of two hypotheses"
        outside = "A patient outside a hypothesis's population has the residual 0 there. "
    yield (
        f"The correlation of {pair} is estimated at each look from the "
        "trial's own data, with no model for how the endpoints are related (Danzer, Rufibach, "
        "Beyersmann and Schmidt, 2025, arXiv:2512.08658). "
        "Each log-rank score is a sum of one residual per patient: the score residual of a Cox "
        f"model at a hazard ratio of 1, within strata if there are any. {outside}The covariance of "
        "two scores is estimated by the sum, over the patients, of the products of their two "
        "residuals. Dividing by the square roots of the two log-rank variances gives the "
        "correlation."
    )
    yield " ".join(_raising_the_bounds(design, rule))


def _raising_the_bounds(design: Design, rule: Rule) -> Iterator[str]:
    is_graph = isinstance(design.procedure, Graph)
    has_fixed_levels = np.any(np.isfinite(rule.fixed) & rule.has_alpha)
    if is_graph:
        yield "In each intersection, the bounds start as those that each member has by itself."
    else:
        yield (
            "Only the global bounds use it. They start as the bounds that each endpoint would have "
            "by itself."
        )
    yield (
        "At each look, the earlier bounds stay as they were, and that look's are multiplied by one "
        "factor."
    )
    if is_graph or has_fixed_levels:
        aim = (
            "that a bound is first passed at that look, under the null hypotheses, equal to the α "
            "that is newly spent there"
        )
    else:
        aim = (
            "of passing any global bound so far, under the global null hypothesis, equal to the α "
            "that both endpoints have spent"
        )
    yield f"The factor makes the chance {aim} (Anderson, Guo, Zhao and Sun, 2022)."
    if has_fixed_levels:
        yield "Fixed levels count in that chance, but are not multiplied."
    if given := _named(design, _is_given(design)):
        yield f"The tests of {joined(given)} take no part in this, and keep their bounds."
    instead = "the factor is 1"
    if settings_of(design.procedure).repairs_correlation:
        instead = "the plain correlation of the residuals is used for that intersection and look"
    yield f"If the estimates do not form a positive semi-definite matrix, {instead}."


def _spending_in_two_tests(design: Design, rule: Rule, e: int) -> Iterator[str]:
    """A named procedure can spend recycled α at other looks than the initial α."""
    endpoint = design.procedure.hypotheses[e]
    (other,) = set(design.procedure.hypotheses) - {endpoint}
    if rule.can_win_alone[e]:
        bounds = "global bounds" if rule.has_two_bounds[e] else "bounds"
        when = _spent(design, rule, e, rule.in_global_test[:, e])
        yield f"The initial α of {endpoint} sets its {bounds}. It {when}."
    if not rule.has_two_bounds[e]:
        return
    whole, its_looks = given_or_rounded(rule.full_alpha[e]), rule.in_elementary_test[:, e]
    yield f"With the α that is recycled from {other}, {endpoint} has {whole} for its own bounds."
    *interims, last = np.flatnonzero(its_looks)
    not_fixed = [look for look in interims if np.isnan(rule.fixed[look, e])]
    if rule.recycling == "spread" or not not_fixed:
        yield f"That {_spent(design, rule, e, its_looks)}."
    else:
        look = design.schedule.names[not_fixed[0] if rule.recycling == "first" else last]
        yield f"The initial part is spent as above, and the recycled part at the {look} look."
    if not rule.gains[e]:
        yield f"But {other} cannot be significant in time for {endpoint} to gain from it."


def _spent(design: Design, rule: Rule, h: int, looks: Flags) -> str:
    """How an amount of α is divided between these looks."""
    names, is_fixed = np.array(design.schedule.names), np.isfinite(rule.fixed[:, h])
    *interims, last = np.flatnonzero(looks)
    if not interims:
        return f"is all spent at the {names[last]} look"
    if is_fixed[interims].all():
        levels = "a fixed level" if len(interims) == 1 else "fixed levels"
        return (
            f"is spent by {levels} {at_looks(names[interims])}, and the rest at the {names[last]} "
            "look"
        )
    function = spending_name(design.procedure.spending_of(design.procedure.hypotheses[h]))
    unless = " where the level is not fixed" if np.any(looks & is_fixed) else ""
    return f"is spent {at_looks(names[looks])}, by a spending function ({function}){unless}"


def _after_the_last_look(design: Design, rule: Rule) -> Iterator[str]:
    for h, name in enumerate(design.procedure.hypotheses):
        last = last_test(design.schedule, name)
        if last == len(design.schedule.looks) - 1 or not rule.can_win[h]:
            continue
        after = f"after the {design.schedule.names[last]} look, which is its last"
        if rule.may_reject[-1, h]:
            yield f"{name} can still become significant {after}, on its old p-values."
        else:
            yield f"{name} cannot become significant {after}."


def _is_given(design: Design) -> Flags:
    return np.array([not is_computed(name) for name in design.procedure.hypotheses])


def _given_and_repeated(design: Design, rule: Rule) -> Flags:
    """By hypothesis: whether its spending times serve as its information."""
    return _is_given(design) & (rule.tests.sum(axis=0) > 1)


def _named(design: Design, flags: Flags) -> list[str]:
    return [name for name, flag in zip(design.procedure.hypotheses, flags, strict=True) if flag]
