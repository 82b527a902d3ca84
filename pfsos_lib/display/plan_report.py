"""One page for a protocol."""

import warnings
from collections.abc import Iterator
from dataclasses import fields, replace

import pandas as pd

from ..common.labels import RATES
from ..planning.plan import Plan
from ..simulation.results import Simulation
from ..simulation.simulate import simulate
from . import analysis_plan, plan_text
from .blocks import Block, Heading
from .figures.canvas import Picture
from .figures.design import sensitivity_figure
from .reports import page


def plan_page(plan: Plan, trials: int, seed: int) -> str:
    parts = [
        plan_text.summary(plan),
        list(plan.notes),
        *_assumptions(plan),
        *_looks_and_bounds(plan),
        *_power(plan),
        *_simulation_check(plan, trials, seed),
        *_sensitivity(plan),
        Heading("For the analysis plan"),
        analysis_plan.paragraph(plan),
    ]
    return page("Design of a trial with PFS and OS", parts, {"procedure": repr(plan.procedure)})


def _assumptions(plan: Plan) -> Iterator[Block]:
    scenario, unit = plan.scenario, plan.schedule.time_unit
    yield Heading("Assumptions")
    yield from plan_text.scenario_blocks(scenario, unit)
    if len(scenario.entry.rates) > 1:
        periods = {"duration": scenario.entry.durations, "relative rate": scenario.entry.rates}
        yield pd.DataFrame(
            periods, pd.RangeIndex(1, len(scenario.entry.rates) + 1, name="accrual period")
        )
    yield "They come from an illness-death model with these hazards:"
    arms = {"control": scenario.control, "experimental": scenario.experimental}
    hazards = {
        name: {each.name.replace("_", " "): getattr(arm, each.name) for each in fields(arm)}
        for name, arm in arms.items()
    }
    yield pd.DataFrame(hazards).map(lambda x: f"{x:.3g}" if isinstance(x, float) else repr(x))


def _looks_and_bounds(plan: Plan) -> Iterator[Block | Picture]:
    yield Heading("Looks")
    yield plan_text.looks_table(plan.limit)
    yield plan.plot()
    yield Heading("Boundaries")
    yield plan_text.boundaries_table(plan)
    yield [
        "The global bounds hold while neither endpoint has won. An endpoint's own bounds hold "
        "once the other has. A result passes if its p-value, z or hazard ratio is at or below "
        "the bound.",
        "The last two columns give the chance that the endpoint has crossed one of these bounds by "
        "that look, with no stop for futility.",
        "The table uses the expected events and correlations. The analysis recomputes the bounds "
        "from those observed. The hazard ratios are approximate.",
    ]
    yield plan.boundaries().plot()


def _power(plan: Plan) -> Iterator[Block]:
    yield Heading("Power")
    has_futility = any(look.futility for look in plan.schedule.looks)
    stopped = ", or of having stopped for futility," if has_futility else ""
    yield f"The chance of having shown an improvement{stopped} by each look:"
    by_look = plan.limit.rates_by_look(plan.procedure).map("{:.1%}".format)
    yield by_look.set_axis(["PFS", "OS", "futility"], axis=1).iloc[:, : 2 + has_futility]
    duration, patients = plan.limit.effort(plan.procedure).iloc[0]
    yield (
        f"If the trial stops as soon as it can, it lasts {duration:.1f} "
        f"{plan.schedule.time_unit or 'time units'} and enrols {patients:,.0f} patients on average."
    )
    yield from plan_text.comparison_blocks(plan)


def _simulation_check(plan: Plan, trials: int, seed: int) -> Iterator[Block]:
    null = replace(plan.scenario, experimental=plan.scenario.control)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # counted below
        planned, no_effect = (
            simulate(x, plan.schedule, trials, seed, p_value=plan.p_value)
            for x in (plan.scenario, null)
        )
    names = ["power for PFS", "power for OS", "power for either", "power for both"]
    expected = plan.limit.rates(plan.procedure).iloc[0]
    rows = {
        name: [f"{expected[rate]:.1%}", _simulated(planned, plan, rate, follow_futility=True)]
        for name, rate in zip(names, RATES, strict=False)
    }
    error = _simulated(no_effect, plan, "either", follow_futility=False)
    rows["type I error"] = [f"at most {plan.procedure.alpha:.2%}", error]
    yield Heading("Check by simulation")
    yield pd.DataFrame(rows, ["planned", "simulated (95% interval)"]).T
    yield (
        f"Each figure rests on {planned.trials:,} trials (seed {seed}) with {plan.p_value} "
        "p-values. For the type I error both arms follow the control model, and no trial stops "
        "for futility."
    )
    rate = no_effect.rates(plan.procedure, follow_futility=False)["either"].item()
    spread = no_effect.standard_errors(plan.procedure, follow_futility=False)["either"].item()
    if rate - 1.96 * spread > plan.procedure.alpha:
        yield (
            "The simulated type I error lies above α by more than its Monte Carlo error. Normal "
            "p-values do that in small trials with equal arms, and when the experimental arm is "
            "the larger. Chance alone does it in one check of forty, so repeat it with more trials."
        )
    for name, run in ("as planned", planned), ("with no effect", no_effect):
        counts = run.irregularities(plan.procedure).iloc[0]
        if found := [f"{what}: {count:,}" for what, count in counts.items() if count]:
            yield f"Irregular trials {name}, all counted in the rates: {'; '.join(found)}."


def _simulated(run: Simulation, plan: Plan, name: str, follow_futility: bool) -> str:
    rate = run.rates(plan.procedure, follow_futility=follow_futility)[name].item()
    half = 1.96 * run.standard_errors(plan.procedure, follow_futility=follow_futility)[name].item()
    digits = 1 if follow_futility else 2
    return (
        f"{rate:.{digits}%} ({max(rate - half, 0):.{digits}%} to {min(rate + half, 1):.{digits}%})"
    )


def _sensitivity(plan: Plan) -> Iterator[Block | Picture]:
    table = plan.sensitivity()
    yield Heading("If an assumption is wrong")
    yield (
        "Each row keeps the plan's patients and targets, and changes one assumption. The death "
        "share is the share of PFS events that are deaths; its rows keep all four medians, with "
        "constant hazards. A dash means that a target is out of reach."
    )
    forms = "{:.2f}", "{:.2f}", "{:.1%}", "{:.1%}", "{:.1f}"
    titles = (
        "PFS hazard ratio",
        "OS hazard ratio",
        "PFS power",
        "OS power",
        plan.schedule.time_unit or "time",
    )
    yield pd.DataFrame(
        {
            title: table[name].map(form.format, na_action="ignore")
            for name, title, form in zip(table, titles, forms, strict=True)
        }
    )
    yield sensitivity_figure(table)
