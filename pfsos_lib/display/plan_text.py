"""A design in words: its assumptions, looks, bounds and comparison."""

import math
from collections.abc import Iterator
from fractions import Fraction
from itertools import compress

import numpy as np
import pandas as pd

from ..common.blocks import Block, Heading
from ..common.labels import ENDPOINTS, EVENT_NAMES
from ..common.words import as_given, given_or_rounded, joined, probability_text
from ..design.rule import rule_of
from ..models.cohorts import ARMS, all_cohorts, arm_sizes_in
from ..models.illness_death import IllnessDeath
from ..models.scenario import Scenario, dropout_by_endpoint
from ..planning.plan import Plan
from ..trials.arrays import last_events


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
    yield f"A plan for {plan.procedure!r}{study}."
    yield summary(plan)
    yield looks_table(plan)
    yield list(plan.notes)
    yield Heading("Beside the other procedures")
    yield from comparison_blocks(plan)


def summary(plan: Plan) -> str:
    powers = zip(ENDPOINTS, (plan.pfs_power, plan.os_power), strict=True)
    can_win = dict(zip(ENDPOINTS, rule_of(plan.design).can_win, strict=True))
    power = joined(f"{x:.1%} for {endpoint}" for endpoint, x in powers if can_win[endpoint])
    if plan.p_value == "permutation":
        power += " with normal p-values"
    totals = plan.pfs_events, plan.os_events
    said = [f"With {plan.patients:,} patients, {_events(totals)}, the power is {power}."]
    events = plan.limit.tests["events"].to_numpy().reshape(-1, len(ENDPOINTS))
    expected = tuple(round(x) for x in last_events(plan.schedule, events).values())
    if expected != totals:
        said = [
            f"With {plan.patients:,} patients and planned totals of {_events(totals)}, the power "
            f"is {power}. It rests on the {_events(expected)} that are expected at the last tests."
        ]
    unit = plan.schedule.time_unit or "time units"
    date = f"{given_or_rounded(plan.duration)} {unit} after the start of enrolment"
    return " ".join([*said, f"The last look is expected {date}."])


def _events(counts: tuple[int, ...]) -> str:
    return joined(f"{n:,} {name}" for n, name in zip(counts, EVENT_NAMES.values(), strict=True))


def looks_table(plan: Plan) -> pd.DataFrame:
    """What is expected at each look."""
    rows, tests = {}, plan.limit.tests
    for look, is_tested in zip(plan.schedule.looks, rule_of(plan.design).tests, strict=True):
        pfs, os = (tests.loc[endpoint, look.name] for endpoint in ENDPOINTS)
        tested = " and ".join(compress(ENDPOINTS, is_tested))
        counts = (round(x) for x in (os.patients, pfs.events, os.events))
        purpose = tested or ("futility" if look.futility else "none")
        rows[look.name] = [purpose, given_or_rounded(os.cutoff), *counts]
    columns = ["tests", plan.schedule.time_unit or "time", "patients", "PFS events", "deaths"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="look"), columns)


def bounds_table(plan: Plan) -> pd.DataFrame:
    """One row a test, with the bounds that the decision rule speaks of."""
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
    formats = {
        "patients": ("patients", "{:,.0f}".format),
        "pfs_events": ("PFS events", "{:,.0f}".format),
        "os_events": ("deaths", "{:,.0f}".format),
        "duration": (plan.schedule.time_unit or "time", given_or_rounded),
        "pfs_power": ("PFS power", "{:.1%}".format),
        "os_power": ("OS power", "{:.1%}".format),
    }
    table = plan.comparison
    yield "What the others need for the same goal, with looks in order and totals that are reached:"
    yield pd.DataFrame(
        {
            title: table[name].map(form, na_action="ignore").fillna("out of reach")
            for name, (title, form) in formats.items()
        }
    )
    yield "The power of each with this plan's patients and events:"
    here = table[["pfs_power_here", "os_power_here"]].map("{:.1%}".format)
    yield here.set_axis(["PFS power", "OS power"], axis=1)
    yield (
        "BON splits α between the endpoints. REC also recycles the α of an endpoint that has won. "
        "EX also uses their correlation, so any lead over REC is what the correlation adds."
    )


def boundaries_table(plan: Plan) -> pd.DataFrame:
    table = plan.boundaries()
    shown = pd.DataFrame(
        {
            "events": table["events"].round().astype(int),
            plan.schedule.time_unit or "time": table["date"].map(given_or_rounded),
            "spending time": table["spending_time"].map(given_or_rounded),
            "α spent": table["spent"].map(probability_text),
            "level": table["level"].map(probability_text).replace("0", "no test"),
            "z": table["z"].round(3),
            "hazard ratio": table["hazard_ratio"].round(3),
            "crossed, no effect": table["crossed_null"].map("{:.2%}".format),
            "crossed, as planned": table["crossed_alternative"].map("{:.1%}".format),
        }
    )
    return shown.rename(index=dict.fromkeys(ENDPOINTS, "own"), level=0).rename_axis(
        ["test", "endpoint", "look"]
    )
