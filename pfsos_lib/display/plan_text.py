"""A design in words: its assumptions, looks, bounds and comparison."""

import math
from collections.abc import Callable, Iterator, Mapping
from fractions import Fraction
from itertools import compress

import numpy as np
import pandas as pd

from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading
from ..common.hypotheses import events_of, is_computed
from ..common.labels import ENDPOINTS
from ..common.words import as_given, given_or_rounded, joined, probability_text
from ..design.rule import rule_of
from ..models.cohorts import ARMS, all_cohorts, arm_sizes_in
from ..models.illness_death import IllnessDeath
from ..models.scenario import Scenario, dropout_by_endpoint
from ..planning.plan import Plan
from ..trials.arrays import counted, last_events
from .rule_text import graph_settings


def scenario_blocks(scenario: Scenario, unit: str | None = None) -> Iterator[Block]:
    if unit:
        yield f"All times are in {unit}, and hazards are per {unit[:-1]}."
    control, experimental = scenario.arm_sizes
    said = [
        f"{scenario.patients:,} patients are randomised {_allocation(scenario.allocation)} "
        f"({experimental:,} experimental and {control:,} control), and enter over "
        f"{_assumed(scenario.entry.duration)} {unit or 'time units'}.",
        *_subgroup_sentences(scenario),
        _dropout_sentence(scenario),
    ]
    if scenario.frailty:
        said.append(f"The frailty variance is {_assumed(scenario.frailty)}.")
    said.append("These medians and hazard ratios follow, the latter averaged over all follow-up:")
    yield " ".join(said)
    yield effects_table(scenario.effects())


def _subgroup_sentences(scenario: Scenario) -> Iterator[str]:
    within = ""
    for name, subgroup in scenario.subgroups.items():
        control, experimental = arm_sizes_in(scenario, name)
        yield (
            f"The subgroup “{name}”{within} holds {_assumed(100 * subgroup.share)}% of all "
            f"patients ({experimental:,} experimental and {control:,} control)."
        )
        within = f" lies within “{name}”, and"


def _dropout_sentence(scenario: Scenario) -> str:
    hazards = dropout_by_endpoint(scenario.dropout)
    if hazards["PFS"] == hazards["OS"]:
        return f"The dropout hazard is {_assumed(hazards['OS'])}."
    return (
        f"The dropout hazard is {_assumed(hazards['PFS'])} for PFS and {_assumed(hazards['OS'])} "
        "for OS. A patient who is lost for OS is lost for PFS too."
    )


def models_by_title(scenario: Scenario) -> dict[str, IllnessDeath]:
    """The hazards that patients have, under titles such as "control in high"."""
    names, models = list(scenario.subgroups), {}
    for cohort in sorted(all_cohorts(scenario), key=lambda cohort: len(cohort.subgroups)):
        depth, title = len(cohort.subgroups), ARMS[cohort.arm]
        if depth:
            title += f" in {names[depth - 1]}"
        if depth < len(names):
            title += f", outside {names[depth]}"
        models[title] = cohort.model
    return models


def _assumed(value: float) -> str:
    """As it was given, unless it was computed, as a hazard often is from a yearly rate."""
    return text if len(text := as_given(value)) < 14 else f"about {given_or_rounded(value)}"


def _allocation(share: float) -> str:
    ratio = Fraction(share / (1 - share)).limit_denominator(20)
    if math.isclose(ratio / (1 + ratio), share, rel_tol=1e-12):
        return f"{ratio.numerator}:{ratio.denominator}"
    return f"with a fraction of {as_given(share)} to the experimental arm"


def effects_table(effects: pd.DataFrame) -> pd.DataFrame:
    names = ["median, control", "median, experimental", "average hazard ratio"]
    return effects.set_axis(names, axis=1).map(
        lambda x: "not reached" if np.isinf(x) else given_or_rounded(x), na_action="ignore"
    )


def plan_blocks(plan: Plan) -> Iterator[Block]:
    study = f" in {plan.design.name}" if plan.design.name else ""
    if isinstance(plan.procedure, Graph):
        names = joined(plan.procedure.hypotheses)
        yield f"A plan for the graph of {names}{study}. {graph_settings(plan.procedure)}"
    else:
        yield f"A plan for {plan.procedure!r}{study}."
    yield summary(plan)
    yield looks_table(plan)
    yield list(plan.notes)
    yield from comparison_blocks(plan)


def computed(plan: Plan) -> list[str]:
    """The hypotheses that the plan's tables of events and powers list, in their order."""
    return list(filter(is_computed, plan.procedure.hypotheses))


def expected_events(plan: Plan) -> dict[str, float]:
    """By hypothesis, at its last test."""
    events = plan.limit.tests["events"].to_numpy().reshape(len(plan.schedule.looks), -1)
    return last_events(plan.schedule, events)


def summary(plan: Plan) -> str:
    names = filter(is_computed, compress(plan.procedure.hypotheses, rule_of(plan.design).can_win))
    power = joined([f"{plan.power[x]:.1%} for {x}" for x in names] or ["0 for every log-rank test"])
    if plan.p_value == "permutation":
        power += " with normal p-values"
    totals = {name: plan.schedule.totals[name] for name in computed(plan)}
    expected = {name: round(expected_events(plan)[name]) for name in totals}
    size = f"{plan.patients:,} patients{',' if len(totals) > 1 else ' and'} {_events(totals)}"
    said = [f"With {size}, the power is {power}."]
    if expected != totals:
        said = [
            f"With {plan.patients:,} patients and planned totals of {_events(totals)}, the power "
            f"is {power}. It rests on the {_events(expected)} that are expected at the last tests."
        ]
    unit = plan.schedule.time_unit or "time units"
    date = f"{given_or_rounded(plan.duration)} {unit} after the start of enrolment"
    return " ".join([*said, f"The last look is expected {date}."])


def _events(counts: Mapping[str, int]) -> str:
    return joined(f"{n:,} {events_of(name)}" for name, n in counts.items())


def looks_table(plan: Plan) -> pd.DataFrame:
    """What is expected at each look."""
    rows, tests, names = {}, plan.limit.tests, counted(plan.schedule)
    for look, is_tested in zip(plan.schedule.looks, rule_of(plan.design).tests, strict=True):
        date = tests.loc[(names[0], look.name), "cutoff"]
        patients = plan.patients * plan.scenario.entry.entered_by(np.array(date))
        counts = (
            round(x) for x in (float(patients), *(tests["events"][x, look.name] for x in names))
        )
        tested = list(compress(plan.procedure.hypotheses, is_tested))
        purpose = joined(tested) if tested else "futility" if look.futility else "none"
        rows[look.name] = [purpose, given_or_rounded(date), *counts]
    columns = ["tests", plan.schedule.time_unit or "time", "patients", *map(events_of, names)]
    table = pd.DataFrame(list(rows.values()), pd.Index(rows, name="look"), columns)
    # A graph's tests would crowd out the numbers.
    return table.drop(columns="tests") if len(names) > len(ENDPOINTS) else table


def bounds_table(plan: Plan) -> pd.DataFrame:
    """Of a named procedure: one row a test, with the bounds that its decision rule speaks of."""
    table, rule, rows = plan.boundaries(), rule_of(plan.design), {}
    for endpoint in compress(ENDPOINTS, rule.can_win):
        titles = {"global": "global bound", endpoint: "own bound"}
        if not rule.has_two_bounds.any():
            titles = {endpoint: "bound"}
        for look, test in table.loc[endpoint, endpoint].iterrows():
            row = rows[endpoint, look] = {"events": f"{test.events:,.0f}"}
            for hypothesis, title in titles.items():
                level, ratio = table.loc[(hypothesis, endpoint, look), ["level", "hazard_ratio"]]
                row[title] = probability_text(level) if level else "no test"
                row[f"hazard ratio at {title}"] = f"{ratio:.3f}" if level else "–"
    index = pd.MultiIndex.from_tuples(rows, names=["endpoint", "look"])
    return pd.DataFrame(list(rows.values()), index)


def comparison_blocks(plan: Plan) -> Iterator[Block]:
    names, table = computed(plan), plan.comparison
    counts = dict.fromkeys(["patients", *map(events_of, names)], "{:,.0f}".format)
    powers = {f"{name} power": "{:.1%}".format for name in names}
    forms = counts | {plan.schedule.time_unit or "time": given_or_rounded} | powers
    needs = formatted(table.iloc[:, : len(forms)], forms).fillna("out of reach")
    here = formatted(table.iloc[:, len(forms) :], powers)
    with_these = "The power of each with this plan's patients and events:"
    if isinstance(plan.procedure, Graph):
        yield Heading("What the correlation adds")
        yield "What the graph needs for the same goal, with and without the correlation:"
        yield from (needs.T.rename_axis(None, axis=1), with_these, here.T.rename_axis(None, axis=1))
        return
    yield Heading("Beside the other procedures")
    yield "What the others need for the same goal, with looks in order and totals that are reached:"
    yield from (needs, with_these, here)
    yield (
        "BON splits α between the endpoints. REC also recycles the α of an endpoint that has won. "
        "EX also uses their correlation, so any lead over REC is what the correlation adds."
    )


def formatted(table: pd.DataFrame, forms: Mapping[str, Callable[[float], str]]) -> pd.DataFrame:
    """Each column in turn, under a title and in its form. What is NaN stays so."""
    columns = zip(table, forms.items(), strict=True)
    return pd.DataFrame(
        {title: table[name].map(form, na_action="ignore") for name, (title, form) in columns}
    )


def boundaries_table(plan: Plan, bounds: pd.DataFrame | None = None) -> pd.DataFrame:
    """Every test of a named procedure, and of a graph those in the global intersection.

    `bounds` are the plan's, if they are at hand.
    """
    table = plan.boundaries() if bounds is None else bounds
    if isinstance(plan.procedure, Graph):
        table = table.loc[["global"]]
    shown = pd.DataFrame(
        {
            "events": table["events"].map("{:.0f}".format, na_action="ignore"),
            plan.schedule.time_unit or "time": table["date"].map(given_or_rounded),
            "spending time": table["spending_time"].map(given_or_rounded),
            "α spent": table["spent"].map(probability_text),
            "level": table["level"].map(probability_text).replace("0", "no test"),
            "z": table["z"].round(3),
            "hazard ratio": table["hazard_ratio"].round(3),
            "crossed, no effect": table["crossed_null"].map("{:.2%}".format),
            "crossed, as planned": table["crossed_alternative"].map(
                "{:.1%}".format, na_action="ignore"
            ),
        }
    )
    if isinstance(plan.procedure, Graph):
        return shown.droplevel(0).rename_axis(["global test of", "look"])
    return shown.rename(index=dict.fromkeys(ENDPOINTS, "own"), level=0).rename_axis(
        ["test", "endpoint", "look"]
    )
