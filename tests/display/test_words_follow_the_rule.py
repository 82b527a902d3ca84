"""Over random designs, what the pages say must be what the library does."""

import re
from decimal import Decimal
from fractions import Fraction
from functools import cache

import numpy as np
import pytest
from random_designs import random_design
from random_graphs import random_design_with_fixed_levels

import pfsos_lib as pf
from pfsos_lib.closed_test.decisions import decisions_of
from pfsos_lib.design.rule import rule_of
from pfsos_lib.display.analysis_plan import numbered, sections
from pfsos_lib.display.analysis_text import statistical_blocks
from pfsos_lib.display.plan_text import bounds_table, scenario_blocks

ENDPOINTS = ("PFS", "OS")
pytestmark = pytest.mark.parametrize("seed", range(104))


def design_of(seed):
    """After every pair of a procedure and a weight, each procedure again with fixed levels."""
    return random_design(seed) if seed < 91 else random_design_with_fixed_levels(seed)


@cache
def analysed(seed):
    design = design_of(seed)
    return pf.analyse(design.scenario.draw(seed), design)


def prose(blocks):
    lines = [x for block in blocks for x in (block if isinstance(block, list) else [block])]
    return " ".join(line for line in lines if isinstance(line, str))


def reader(rule, looks, bounds, p):
    """Applies the rule as its sentences state it. `bounds` is by (kind, endpoint, look)."""

    def passes(kind, endpoint, look):
        bound = bounds.get((kind, endpoint, look), 0)
        return bound > 0 and p[endpoint, look] <= bound

    if "significant at the first look at which its p-value is at or below its bound" in rule:
        never = re.findall(r"(\w+) cannot be significant, whatever", rule)
        first = {e: next((x for x in looks if passes("own", e, x)), None) for e in ENDPOINTS}
        return first | dict.fromkeys(never)
    assert "a p-value of either endpoint passes its global bound" in rule
    assert "there or earlier: the global null hypothesis has been rejected, and a p-value" in rule
    too_late = dict(re.findall(r"(\w+) cannot become significant after the (\w+) look", rule))
    won = dict.fromkeys(ENDPOINTS)
    for k, look in enumerate(looks):
        so_far = looks[: k + 1]
        for e in ENDPOINTS:
            if won[e] or too_late.get(e) in so_far[:-1]:
                continue
            global_null = any(passes("global", x, each) for x in ENDPOINTS for each in so_far)
            if global_null and any(passes("own", e, each) for each in so_far):
                won[e] = look
    return won


def test_a_reader_of_an_analysis_reaches_its_decision(seed):
    analysis = analysed(seed)
    blocks = list(statistical_blocks(analysis))
    table = blocks[[x if isinstance(x, str) else "" for x in blocks].index("Levels") + 1]
    bounds = {
        ("global" if hypothesis == "global" else "own", e, look): float(level)
        for (hypothesis, e, look), level in table["level"].items()
    }
    p = {row[1:]: float(text) for row, text in table["p"].items()}
    assert reader(prose(blocks), analysis.looks, bounds, p) == analysis.rejected


def test_a_reader_of_a_plan_reaches_the_closed_tests_decision_on_any_p_values(seed):
    design = design_of(seed)
    plan, looks = pf.evaluate(design), design.schedule.names
    said, bounds = prose(numbered(sections(design))), {}
    for (e, look), row in bounds_table(plan).iterrows():
        for title, text in row.items():
            if title in ("bound", "global bound", "own bound") and text != "no test":
                bounds["global" if title == "global bound" else "own", e, look] = float(text)
    levels = np.zeros((3, len(looks), 2))
    for (hypothesis, e, look), level in plan.boundaries()["level"].items():
        levels[("global", *ENDPOINTS).index(hypothesis), looks.index(look), ENDPOINTS.index(e)] = (
            level
        )
    # Each p-value lies just off one of its levels, by more than the table's rounding, or far off.
    rng, rule = np.random.default_rng(seed), rule_of(design)
    for _ in range(200):
        near = np.where(rng.integers(2, size=levels[0].shape), levels[1:].sum(axis=0), levels[0])
        p = np.where(near > 0, near, 1e-6) * rng.choice([0.99, 1.01, 40], near.shape)
        if (abs(p - levels) < 0.006 * levels).any():
            continue
        rejected = decisions_of(p, levels, rule.members, rule.may_reject).rejected
        expected = {
            e: looks[x.argmax()] if x.any() else None
            for e, x in zip(ENDPOINTS, rejected.T, strict=True)
        }
        by_test = {(e, x): p[k, j] for k, x in enumerate(looks) for j, e in enumerate(ENDPOINTS)}
        assert reader(said, looks, bounds, by_test) == expected


def test_the_deciding_p_value_is_below_its_bound_only_if_it_wins(seed):
    analysis = analysed(seed)
    for e, test in analysis.deciding_tests.iterrows():
        assert test.p == analysis.tests.loc[(e, test.look), "p"]
        assert test.bound in {0, *analysis.levels.xs((e, test.look), level=(1, 2))}
        assert (0 < test.bound >= test.p) == bool(analysis.rejected[e])
        for p, sign, bound in re.findall(r"p = (\S+) ([≤>]) ([\d.e-]*\d)", analysis.reasons[e]):
            assert (float(p) <= float(bound)) == (sign == "≤")


def test_a_test_has_no_alpha_exactly_where_that_is_said(seed):
    analysis = analysed(seed)
    largest = analysis.levels.groupby(level=["endpoint", "look"]).max()
    said = prose([*analysis.notes, *numbered(sections(analysis.design))])
    without = set()
    for look, sentences in re.findall(r"The (\w+) look (?:tests|has no test)(.*?)(?=The |$)", said):
        without |= {(e, look) for e in re.findall(r"It has no α for (\w+)", sentences)}
    without |= set(re.findall(r"(\w+) has no α at the (\w+) look", said))
    for e, looks in re.findall(
        r"None is left for later, so (\w+) has no test at the (.*?) look", said
    ):
        without |= {(e, look) for look in re.split(", | and ", looks)}
    cannot_win = set(re.findall(r"(\w+) cannot be significant under this design", said))
    assert {
        test for test, level in largest.items() if level == 0 or test[0] in cannot_win
    } == without
    assert not any(analysis.rejected[e] for e in cannot_win)


def test_what_makes_the_trial_positive_is_what_can_win(seed):
    design = design_of(seed)
    said, levels = prose(numbered(sections(design))), pf.evaluate(design).boundaries()["level"]
    alone = [e for e in ENDPOINTS if levels["global", e].any()]
    assert ("in either endpoint is significant" in said) == (len(alone) == 2)
    assert re.findall(r"positive only if the improvement in (\w+)", said) in (alone, [])
    uses_correlation = design.procedure.name.startswith("EX") and len(alone) == 2
    assert ("correlation of PFS and OS is not used" in said) != uses_correlation


def test_every_constant_is_printed_as_it_was_given(seed):
    design = design_of(seed)
    procedure, scenario = design.procedure, design.scenario
    said = prose([*numbered(sections(design)), *scenario_blocks(scenario)])
    numbers = re.findall(r"-?\d[\d,]*(?:[./]\d+)?", said)
    printed = {float(Fraction(x) if "/" in x else Decimal(x.replace(",", ""))) for x in numbers}
    constants = [procedure.alpha, procedure.pfs_weight, scenario.accrual, scenario.dropout]
    by_function = dict(zip(ENDPOINTS, rule_of(design).follows_spending_function, strict=True))
    can_win = dict(zip(ENDPOINTS, rule_of(design).can_win, strict=True))
    for look in design.schedule.looks:
        constants += [look.pfs_events, look.os_events, look.follow_up, look.gap, look.not_before]
        constants += [look.not_after, *look.futility.values()]
        constants += [x for e, x in look.level.items() if can_win[e]]
        times = {**look.spending_time, **look.max_spending_time}
        constants += [time for e, time in times.items() if by_function[e]]
    if any(by_function.values()) and isinstance(procedure.spending, pf.HwangShihDeCani):
        constants.append(procedure.spending.gamma)
    assert set(filter(None, constants)) <= printed
    assert ("randomised 2:1" if scenario.allocation > 0.5 else "randomised 1:1") in said
