"""What a reader of a design might not expect: above all, a test that has no α."""

from collections.abc import Iterator

import numpy as np

from ..closed_test.intersections import GLOBAL
from ..common.labels import ENDPOINTS, EVENT_NAMES, Floats
from ..common.words import as_given, at_looks, joined
from ..trials.arrays import last_test
from .design import Design
from .layout import Layout
from .rule import Rule, rule_of

_USUAL_ALPHA = 0.025


def design_notes(design: Design, events: Floats, looks_seen: int = 0) -> Iterator[str]:
    """`events` is by look and endpoint: observed at the first `looks_seen`, and then expected."""
    if (alpha := design.procedure.total_alpha) > _USUAL_ALPHA:
        yield (
            f"α = {as_given(alpha)} is one-sided, and so matches a two-sided "
            f"{as_given(2 * alpha)}. If the protocol means a two-sided {as_given(alpha)}, give "
            f"alpha={as_given(alpha / 2)}."
        )
    rule = rule_of(design, events)
    for e in range(len(ENDPOINTS)):
        if rule.can_win[e]:
            yield from _tests_without_alpha(design, rule, events, e, looks_seen)
        else:
            yield why_it_cannot_win(design, rule, e)


def why_it_cannot_win(design: Design, rule: Rule, h: int) -> str:
    names = np.array(design.procedure.hypotheses)
    said = f"{names[h]} cannot be significant under this design. It starts with no α, and "
    if not rule.has_alpha[:, h].any():
        return said + "none is passed on to it."
    last = last_test(design.schedule, str(names[h]))
    # The largest intersection that cannot fall in time, and those that hold its α.
    row = np.argmax(rule.members[:, h] & ~rule.alpha_in[:, : last + 1].any(axis=(1, 2)))
    others = names[rule.alpha_in[row].any(axis=0)]
    aim = "to reject the global null hypothesis with" if row == GLOBAL else "to spend"
    return said + (
        f"{joined(others)} {'has' if len(others) == 1 else 'have'} none {aim} until after the "
        f"{design.schedule.names[last]} look, which is the last for {names[h]}."
    )


def _tests_without_alpha(
    design: Design, rule: Rule, events: Floats, e: int, looks_seen: int
) -> Iterator[str]:
    """Looks before an endpoint's first spend are the procedure's whole idea, and get no note."""
    endpoint, names = ENDPOINTS[e], np.array(design.schedule.names)
    looks, in_any_trial = np.arange(len(names)), rule_of(design)
    first, last = np.flatnonzero(rule.has_alpha[:, e])[[0, -1]]
    idle = rule.scheduled[:, e] & ~rule.has_alpha[:, e]

    for look in np.flatnonzero(idle & (looks > first) & (looks < last)):
        is_sure = look < looks_seen or not in_any_trial.has_alpha[look, e]
        yield (
            f"{endpoint} {'has' if is_sure else 'is expected to have'} no α at the {names[look]} "
            "look, because all that it may spend by then is spent earlier. It has more at the "
            f"{names[last]} look."
        )

    def spends_all(look: int, is_by_design: bool, what: str) -> str:
        verb = "spends" if look < looks_seen or is_by_design else "is expected to spend"
        tau = Layout(design.schedule, design.procedure).spending_times(events)
        if not is_by_design:
            why = f"it has all of the planned {EVENT_NAMES[endpoint]}"
        elif tau[look, e] == 1:
            why = "its spending time is 1"
        else:
            why = f"{design.procedure.name} spends recycled α at once, and {endpoint} has no other"
        return f"The {names[look]} look {verb} all of {what}, because {why}."

    if rule.can_win_alone[e]:
        last_alone = np.flatnonzero(rule.in_global_test[:, e])[-1]
        if last_alone < last:
            by_design = not in_any_trial.in_global_test[last_alone + 1 :, e].any()
            yield (
                f"{spends_all(last_alone, by_design, f'the initial α of {endpoint}')} After that, "
                f"{endpoint} has only recycled α, which counts once the global null hypothesis "
                "is rejected."
            )
    if (after := idle & (looks > last)).any():
        by_design = not in_any_trial.has_alpha[after, e].any()
        yield (
            f"{spends_all(last, by_design, f'the α for {endpoint}')} None is left for later, so "
            f"{endpoint} has no test {at_looks(names[after])}, whatever its p-value."
        )
