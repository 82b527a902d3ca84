"""One page for a protocol."""

import warnings
from collections.abc import Iterator
from dataclasses import fields
from itertools import compress, filterfalse
from typing import Any

import pandas as pd

from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading, Part
from ..common.hypotheses import is_computed
from ..common.words import as_given, given_or_rounded, joined, percent
from ..design.rule import rule_of
from ..models.scenario import without_effect
from ..planning.bounds import Boundaries
from ..planning.notes import given_sentences
from ..planning.plan import Plan
from ..simulation.results import Simulation
from ..simulation.simulate import simulate
from ..statistics.excess import excess_notes
from . import plan_text
from .analysis_plan import endpoints_of, numbered, sections
from .bounds_text import share_blocks
from .figures.canvas import Picture
from .figures.design import sensitivity_figure
from .reports import page
from .rule_text import graph_settings


def plan_page(plan: Plan, trials: int, seed: int) -> str:
    null = without_effect(plan.scenario)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # counted on the page
        planned, no_effect = (
            simulate(x, plan.schedule, trials, seed, p_value=plan.p_value)
            for x in (plan.scenario, null)
        )
    text: dict[str, list[Block | Picture]] = {
        title: [*blocks] for title, blocks in sections(plan.design).items()
    }
    described = repr(plan.procedure)
    if isinstance(plan.procedure, Graph):
        text["Spending of α"].insert(1, plan.procedure.plot())
        described = graph_settings(plan.procedure)
    text["Looks"] += ["The looks are expected as follows.", plan_text.looks_table(plan)]
    bounds = plan.boundaries()
    text["Decision rule"] += _bounds(plan, bounds)
    text["Power and type I error"] = [*_power(plan, planned), _error(plan, no_effect)]
    parts: list[Block | Picture] = [
        plan_text.summary(plan),
        list(plan.notes),
        "The numbered sections are text for the analysis plan. Supporting material follows them.",
        *numbered(text),
        Part("Supporting material"),
        *_model(plan),
        *_boundaries(plan, bounds),
        *plan_text.comparison_blocks(plan),
        *_sensitivity(plan),
        *_irregular_trials(plan, {"as planned": planned, "with no effect": no_effect}),
    ]
    title = f"Design of a trial with {joined(endpoints_of(plan.design))}"
    title = f"{plan.design.name}: {title}" if plan.design.name else title
    return page(title, parts, {"procedure": described})


def _bounds(plan: Plan, bounds: Boundaries) -> Iterator[Block]:
    in_use = (
        "The analysis computes them anew from those observed. The hazard ratios are approximate, "
        "and no decision uses them."
    )
    what = "the bounds for the one-sided p-values, at the expected events and correlations"
    if isinstance(plan.procedure, Graph):
        yield (f"For each share of α that a hypothesis can hold, the tables give {what}. {in_use}")
        yield from share_blocks(bounds)
    else:
        yield f"The table gives {what}. {in_use}"
        yield plan_text.bounds_table(plan)


def _power(plan: Plan, planned: Simulation) -> Iterator[Block]:
    scenario, unit = plan.scenario, plan.schedule.time_unit
    yield from plan_text.scenario_blocks(scenario, unit)
    if len(rates := scenario.entry.rates) > 1:
        periods = {"duration": scenario.entry.durations, "relative rate": rates}
        index = pd.RangeIndex(1, len(rates) + 1, name="accrual period")
        yield pd.DataFrame(periods, index).map(as_given)
    said = (
        f"The table gives the power by a large-sample calculation, and in {planned.trials:,} "
        f"simulated trials (seed {planned.seed}) with {plan.p_value} p-values."
    )
    if any(look.futility for look in plan.schedule.looks):
        said += " It is that of a trial that stops at a futility bound."
    yield " ".join([said, *given_sentences(plan.schedule, plan.given)])
    can_win = rule_of(plan.design).can_win
    if isinstance(plan.procedure, Graph):
        with_power = filter(is_computed, compress(plan.procedure.hypotheses, can_win))
        titles = {name: name for name in with_power} | {"any": "any hypothesis"}
    else:
        titles = {"pfs": "PFS", "os": "OS", "either": "either", "both": "both"}
        titles = dict(compress(titles.items(), [*can_win, can_win.all(), can_win.all()]))
    expected = plan.limit.rates(plan.procedure, given=plan.given).iloc[0]
    rows = {
        title: [f"{expected[rate]:.1%}", _simulated(planned, plan, rate)]
        for rate, title in titles.items()
    }
    columns = ["calculated", "simulated (95% interval)"]
    yield pd.DataFrame(list(rows.values()), pd.Index(rows, name="power for"), columns)


def _error(plan: Plan, no_effect: Simulation) -> str:
    """The one statement on the type I error: what is meant, what is found, and the remedy."""
    column = "any" if isinstance(plan.procedure, Graph) else "either"
    rate, spread = _rate_and_error(no_effect, plan, column, follow_futility=False)
    alpha = plan.procedure.total_alpha
    said = [
        f"The bounds are set for a family-wise type I error of at most {percent(alpha)}, "
        "one-sided, by a large-sample argument.",
        f"In {no_effect.trials:,} simulated trials of this size, with both arms like the control "
        f"arm and no stop for futility, the error was {rate:.2%} (95% interval "
        f"{max(rate - 1.96 * spread, 0):.2%} to {rate + 1.96 * spread:.2%}).",
    ]
    if given := list(filterfalse(is_computed, plan.procedure.hypotheses)):
        said.append(f"That counts only the log-rank tests, with no rejection of {joined(given)}.")
    share = plan.scenario.arm_sizes[1] / plan.scenario.patients
    is_expected = plan.p_value == "normal" and any(
        excess_notes(plan_text.expected_events(plan), share)
    )
    if is_above := rate - 1.96 * spread > alpha:
        said.append(f"The error is above {percent(alpha)} by more than the simulation's own error.")
    if is_expected:
        said.append(
            "At this size and allocation normal p-values tend to be too small, so the error can "
            f"exceed {percent(alpha)}. The remedy is to specify permutation p-values in advance."
        )
    elif is_above:
        said.append("Chance alone does that in one check of forty, so repeat it with more trials.")
        if plan.p_value == "normal":
            said.append("If it stays, the remedy is to specify permutation p-values in advance.")
    return " ".join(said)


def _simulated(run: Simulation, plan: Plan, name: str) -> str:
    rate, spread = _rate_and_error(run, plan, name, given=plan.given)
    return f"{rate:.1%} ({max(rate - 1.96 * spread, 0):.1%} to {min(rate + 1.96 * spread, 1):.1%})"


def _rate_and_error(run: Simulation, plan: Plan, name: str, **options: Any) -> list[float]:
    tables = run.rates, run.standard_errors
    return [table(plan.procedure, **options)[name].item() for table in tables]


def _model(plan: Plan) -> Iterator[Block | Picture]:
    yield Heading("The model")
    yield "The assumptions come from an illness-death model with these hazards:"
    hazards = {
        name: {each.name.replace("_", " "): getattr(arm, each.name) for each in fields(arm)}
        for name, arm in plan_text.models_by_title(plan.scenario).items()
    }
    table = pd.DataFrame(hazards).rename_axis("hazard of")
    if plan.scenario.subgroups:
        table = table.T.rename_axis("patients").rename_axis(None, axis=1)
    yield table.map(lambda x: given_or_rounded(x) if isinstance(x, float) else repr(x))
    yield plan.plot()
    has_futility = any(look.futility for look in plan.schedule.looks)
    stopped = ", or of having stopped for futility," if has_futility else ""
    yield f"The chance of having shown an improvement{stopped} by each look:"
    by_look = plan.limit.rates_by_look(plan.procedure, given=plan.given).map("{:.1%}".format)
    by_look = by_look.set_axis([*plan.procedure.hypotheses, "futility"], axis=1)
    yield by_look if has_futility else by_look.drop(columns="futility")
    duration, patients = plan.limit.effort(plan.procedure, given=plan.given).iloc[0]
    yield (
        f"If the trial stops as soon as it can, it lasts {duration:.1f} "
        f"{plan.schedule.time_unit or 'time units'} and enrols {patients:,.0f} patients on average."
    )


def _boundaries(plan: Plan, bounds: Boundaries) -> Iterator[Block | Picture]:
    yield Heading("The bounds in detail")
    if isinstance(plan.procedure, Graph):
        yield "These are the bounds in the intersection of all hypotheses, before any is rejected."
    given_above = ["events", plan.schedule.time_unit or "time"]
    yield plan_text.boundaries_table(plan, bounds).drop(columns=given_above)
    yield (
        "The level is the bound for the p-value, and z and the hazard ratio say the same on their "
        "scales. The last two columns give the chance that the hypothesis has passed one of its "
        "bounds by that look, with no stop for futility. Passing one bound need not make it "
        "significant: the decision rule says when it does."
    )
    yield bounds.plot()


def _irregular_trials(plan: Plan, runs: dict[str, Simulation]) -> Iterator[Block]:
    for name, run in runs.items():
        counts = run.irregularities(plan.procedure).iloc[0]
        if found := [f"{count:,} with “{what}”" for what, count in counts.items() if count]:
            yield f"The simulation {name} counts its irregular trials too: {joined(found)}."


def _sensitivity(plan: Plan) -> Iterator[Block | Picture]:
    table = plan.sensitivity()
    yield Heading("If an assumption is wrong")
    yield (
        "Each row keeps the plan's patients and targets, and changes one assumption. The death "
        "share is the share of PFS events that are deaths; its rows keep all medians, with "
        "constant hazards. A dash means that a target is out of reach."
    )
    names = plan_text.computed(plan)
    ratios = {f"{name} hazard ratio": "{:.2f}".format for name in names}
    powers = {f"{name} power": "{:.1%}".format for name in names}
    time = {plan.schedule.time_unit or "time": given_or_rounded}
    shown = plan_text.formatted(table, ratios | powers | time)
    if len(names) <= 2:
        yield shown
    else:  # one table would be wider than the page
        yield "The powers, and the date of the last look:"
        yield shown[[*powers, *time]].set_axis([*names, *time], axis=1)
        yield "The hazard ratios at the last tests:"
        yield shown[[*ratios]].set_axis(names, axis=1)
    yield sensitivity_figure(table)
