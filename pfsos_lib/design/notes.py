"""What a reader of a design might not expect: above all, a test that has no α."""

from collections.abc import Iterator

import numpy as np

from ..closed_test.graph import Graph
from ..closed_test.intersections import GLOBAL
from ..common.hypotheses import events_of
from ..common.labels import Flags, Floats
from ..common.words import as_given, at_looks, given_or_rounded, joined
from ..trials.arrays import last_test
from .design import Design
from .layout import Layout
from .rule import Rule, plain_levels, rule_of

_USUAL_ALPHA = 0.025


def design_notes(
    design: Design, events: Floats, looks_seen: int = 0, levels: Floats | None = None
) -> Iterator[str]:
    """`events` is by look and the procedure's hypotheses, and NaN for given ones. They are
    observed at the first `looks_seen`, and then expected. An analysis passes its `levels` too."""
    if (alpha := design.procedure.total_alpha) > _USUAL_ALPHA:
        is_graph = isinstance(design.procedure, Graph)
        advice = "halve each hypothesis's α" if is_graph else f"give alpha={as_given(alpha / 2)}"
        yield (
            f"α = {as_given(alpha)} is one-sided, and so matches a two-sided "
            f"{as_given(2 * alpha)}. If the protocol means a two-sided {as_given(alpha)}, {advice}."
        )
    rule, layout = rule_of(design, events), Layout(design.schedule, design.procedure)
    if has_fixed_levels := np.isfinite(rule.fixed).any():
        levels = plain_levels(layout, events) if levels is None else levels
        rule = rule._replace(alpha_in=levels > 0)
    for h in range(len(layout.hypotheses)):
        if not rule.can_win[h]:
            yield why_it_cannot_win(design, rule, h)
            continue
        if has_fixed_levels and levels is not None:
            yield from _fixed_level_notes(layout, events, levels, h, looks_seen)
        yield from _tests_without_alpha(design, rule, events, h, looks_seen)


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


def _fixed_level_notes(
    layout: Layout, events: Floats, levels: Floats, h: int, looks_seen: int
) -> Iterator[str]:
    """Where a fixed level is too much for a small share of α."""
    name, looks = layout.hypotheses[h], layout.schedule.names
    shares, levels = layout.intersections.shares[:, h], levels[..., h]
    allowed, fixed = layout.budget(events).allowed[0, ..., h], layout.fixed[:, h]

    def when(in_these: Flags) -> str:
        largest = shares[in_these].max()
        or_less = " or less" if shares[in_these].min() < largest else ""
        return f"While {name} has an α of {given_or_rounded(largest)}{or_less}"

    for look in np.flatnonzero(np.isfinite(fixed)):
        its_level = f"its fixed level of {as_given(fixed[look])} at the {looks[look]} look"
        if (is_capped := (levels[:, look] > 0) & (levels[:, look] < fixed[look])).any():
            yield (
                f"{when(is_capped)}, {its_level} would spend more than is left. The level is then "
                "lowered to what is left, and no later look has any."
            )
        following = look + 1 + layout.tested[look + 1 :, h].argmax()
        is_ahead = (levels[:, look] == fixed[look]) & (allowed[:, following] > 0)
        is_ahead &= levels[:, following] == 0
        if is_ahead.any() and levels[:, following].any():  # otherwise the next note says it
            verb = "leaves" if following < looks_seen else "is expected to leave"
            yield (
                f"{when(is_ahead)}, {its_level} {verb} it nothing to spend at the "
                f"{looks[following]} look."
            )


def _tests_without_alpha(
    design: Design, rule: Rule, events: Floats, h: int, looks_seen: int
) -> Iterator[str]:
    name, names = design.procedure.hypotheses[h], np.array(design.schedule.names)
    looks, in_any_trial = np.arange(len(names)), rule_of(design)
    first, last = np.flatnonzero(rule.has_alpha[:, h])[[0, -1]]
    idle = rule.scheduled[:, h] & ~rule.has_alpha[:, h]
    is_graph = isinstance(design.procedure, Graph)

    # Looks before the first spend are the whole idea of some named procedures, and get no note.
    for look in np.flatnonzero(idle & ((looks > first) | is_graph) & (looks < last)):
        is_sure = look < looks_seen or not in_any_trial.has_alpha[look, h]
        why = "all that it may spend by then is spent earlier"
        if look < first:
            why = "its spending function releases none so early"
        elif np.isfinite(rule.fixed[:look, h]).any():
            why += ", counting its fixed level"
        yield (
            f"{name} {'has' if is_sure else 'is expected to have'} no α at the {names[look]} "
            f"look, because {why}. It has more at the {names[last]} look."
        )

    def spends_all(look: int, is_by_design: bool, what: str) -> str:
        verb = "spends" if look < looks_seen or is_by_design else "is expected to spend"
        tau = Layout(design.schedule, design.procedure).spending_times(events)[look, h]
        if np.isfinite(rule.fixed[look, h]):
            why = "its fixed level takes all that is left"
        elif tau == 1:
            planned = f"it has all of the planned {events_of(name)}"
            why = "its spending time is 1" if is_by_design else planned
        elif rule.recycling == "first" and not rule.can_win_alone[h]:
            why = f"{design.procedure.name} spends recycled α at once, and {name} has no other"
        else:
            why = "its spending function has released all of it by then"
        return f"The {names[look]} look {verb} all of {what}, because {why}."

    if rule.can_win_alone[h]:
        last_alone = np.flatnonzero(rule.in_global_test[:, h])[-1]
        if last_alone < last:
            by_design = not in_any_trial.in_global_test[last_alone + 1 :, h].any()
            counts = (
                "" if is_graph else ", which counts once the global null hypothesis is rejected"
            )
            yield (
                f"{spends_all(last_alone, by_design, f'the initial α of {name}')} After that, "
                f"{name} has only recycled α{counts}."
            )
    if (after := idle & (looks > last)).any():
        by_design = not in_any_trial.has_alpha[after, h].any()
        yield (
            f"{spends_all(last, by_design, f'the α for {name}')} None is left for later, so "
            f"{name} has no test {at_looks(names[after])}, whatever its p-value."
        )
