"""A design in words: its assumptions, looks, bounds and comparison."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..common.labels import ENDPOINTS
from ..common.words import probability_text
from ..models.scenario import Scenario
from ..planning.limit import Limit
from ..planning.plan import Plan
from .analysis_plan import when
from .blocks import Block, Heading


def scenario_blocks(scenario: Scenario, unit: str | None = None) -> Iterator[Block]:
    if unit:
        yield f"All times are in {unit}, and hazards are per {unit[:-1]}."
    control, experimental = scenario.arm_sizes
    frailty = f" The frailty variance is {scenario.frailty:g}." if scenario.frailty else ""
    yield (
        f"{scenario.patients:,} patients ({experimental:,} experimental and {control:,} control) "
        f"enter over a period of {scenario.entry.duration:g}. The dropout hazard is "
        f"{scenario.dropout:.3g}.{frailty} These medians and hazard ratios follow, the latter "
        "averaged over all follow-up:"
    )
    yield effects_table(scenario.effects())


def effects_table(effects: pd.DataFrame) -> pd.DataFrame:
    names = ["median, control", "median, experimental", "average hazard ratio"]
    return effects.set_axis(names, axis=1).map(_three_digits, na_action="ignore")


def _three_digits(value: float) -> str:
    if np.isinf(value):
        return "not reached"
    return f"{value:#.3g}".rstrip(".") if value < 999 else f"{value:,.0f}"


def plan_blocks(plan: Plan) -> Iterator[Block]:
    yield f"A plan for {plan.procedure!r}."
    yield summary(plan)
    yield looks_table(plan.limit)
    yield list(plan.notes)
    yield Heading("Beside the other procedures")
    yield from comparison_blocks(plan)


def summary(plan: Plan) -> str:
    return (
        f"With {plan.patients:,} patients, {plan.pfs_events:,} PFS events and {plan.os_events:,} "
        f"deaths, the power is {plan.pfs_power:.1%} for PFS and {plan.os_power:.1%} for OS. The "
        f"last look is expected {when(plan.duration, plan.schedule.time_unit)}."
    )


def looks_table(limit: Limit) -> pd.DataFrame:
    rows = {}
    for look in limit.schedule.looks:
        pfs, os = (limit.tests.loc[endpoint, look.name] for endpoint in ENDPOINTS)
        counts = (round(x) for x in (os.patients, pfs.events, os.events))
        rows[look.name] = [" and ".join(look.tests) or "futility", round(os.cutoff, 1), *counts]
    columns = ["tests", limit.schedule.time_unit or "time", "patients", "PFS events", "deaths"]
    return pd.DataFrame(list(rows.values()), pd.Index(rows, name="look"), columns)


def comparison_blocks(plan: Plan) -> Iterator[Block]:
    formats = {
        "patients": ("patients", "{:,.0f}"),
        "pfs_events": ("PFS events", "{:,.0f}"),
        "os_events": ("deaths", "{:,.0f}"),
        "duration": (plan.schedule.time_unit or "time", "{:.1f}"),
        "pfs_power": ("PFS power", "{:.1%}"),
        "os_power": ("OS power", "{:.1%}"),
    }
    table = plan.comparison
    yield "What each procedure needs for the same goal:"
    yield pd.DataFrame(
        {
            title: table[name].map(form.format, na_action="ignore").fillna("out of reach")
            for name, (title, form) in formats.items()
        }
    )
    yield "The power of each with this plan's patients and events:"
    here = table[["pfs_power_here", "os_power_here"]].map("{:.1%}".format)
    yield here.set_axis(["PFS power", "OS power"], axis=1)
    yield (
        "BON splits α between the endpoints. REC also recycles the α of an endpoint that has won. "
        "EX also uses their correlation, so its lead over REC is what the correlation adds."
    )


def boundaries_table(plan: Plan) -> pd.DataFrame:
    table = plan.boundaries()
    shown = pd.DataFrame(
        {
            "events": table["events"].round().astype(int),
            plan.schedule.time_unit or "time": table["date"].round(1),
            "spending time": table["spending_time"].round(2),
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
