"""Lesson 10: planning a trial."""

import textwrap
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ... import PROCEDURES, IllnessDeath, Plan, Procedure, Scenario, paper, plan, simulate
from ...display.figures.canvas import ENDPOINT_COLOURS, GREY, Picture, canvas, label, legend
from ...display.figures.design import draw_calendar
from ..exercises import TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps

_TRIALS = 10_000


@lru_cache(maxsize=256)
def _plan(scenario: Scenario, procedure: Procedure) -> Plan:
    return plan(scenario, procedure, minimise="pfs_events")


def planner(
    procedure: str,
    pfs_weight: float,
    progress: Callable[[float], Any] | None = None,
    **given: float,
) -> Picture:
    figure, (calendar, facts) = canvas(
        "Expected events over calendar time with both looks, beside the plan and Bonferroni's.",
        columns=2,
        height=3.4,
    )
    facts.set_axis_off()
    control = np.array([given["progression"], given["death"], given["later_death"]])
    ratios = np.array([given["progression_ratio"], given["death_ratio"], given["death_ratio"]])
    arms = IllnessDeath(*control), IllnessDeath(*control * ratios)
    scenario = Scenario(*arms, int(given["patients"]), given["accrual"], paper.DROPOUT)
    try:
        plans = [_plan(scenario, Procedure(x, pfs_weight=pfs_weight)) for x in (procedure, "BON")]
    except ValueError:
        calendar.set_axis_off()
        text = (
            "80% power for both endpoints is out of reach. Add patients, or assume larger effects."
        )
        calendar.text(0.1, 0.5, textwrap.fill(text, 50))
        return figure

    draw_calendar(calendar, plans[0].limit)
    calendar.set_xlabel("calendar time (months)")
    rows = {name: [show(x) for x in plans] for name, show in _FACTS.items()}
    rows["deaths saved"] = [f"{1 - plans[0].os_events / plans[1].os_events:.1%}", ""]
    if progress:
        simulation = simulate(scenario, plans[0].schedule, _TRIALS, seed=1, progress=progress)
        rates, errors = (
            simulation.rates(plans[0].procedure),
            simulation.standard_errors(plans[0].procedure),
        )
        for rate in ("pfs", "os"):
            found = f"{rates[rate].item():.3f} ± {errors[rate].item():.3f}"
            rows[f"simulated {rate.upper()} power"] = [found, ""]
    lines = {"": [procedure, "BON"]} | rows
    for place, (name, values) in enumerate(lines.items()):
        for x, text in zip((0.1, 0.82, 1), (name, *values), strict=True):
            side, weight = "right" if x > 0.5 else "left", "normal" if place else "bold"
            facts.text(x, 0.95 - place / 9.5, text, ha=side, weight=weight, fontsize=9.5)
    legend(figure, calendar)
    return figure


_FACTS: dict[str, Callable[[Plan], str]] = {
    "PFS events": lambda found: str(found.pfs_events),
    "deaths": lambda found: str(found.os_events),
    "interim in month": lambda found: f"{found.limit.tests['cutoff'].min():.1f}",
    "final in month": lambda found: f"{found.limit.tests['cutoff'].max():.1f}",
    "PFS power": lambda found: f"{found.pfs_power:.3f}",
    "OS power": lambda found: f"{found.os_power:.3f}",
}


def sensitivity(powers: pd.DataFrame) -> Picture:
    figure, (panel,) = canvas("The planned trial's PFS and OS power when one assumption is wrong.")
    places = -np.arange(len(powers))
    for (endpoint, colour), marker in zip(ENDPOINT_COLOURS.items(), "os", strict=True):
        panel.plot(100 * powers[endpoint.lower()], places, marker, color=colour, label=endpoint)
    panel.axvline(80, color=GREY, linewidth=0.8)
    panel.set_yticks(places, powers.index)
    panel.grid(axis="y", alpha=0.3)
    label(panel, "power (%)", "")
    legend(figure, panel)
    return figure


def _schoenfeld(hazard_ratio: float, level: float, power: float) -> float:
    return float(4 * (ndtri(level) - ndtri(power)) ** 2 / np.log(hazard_ratio) ** 2)


def _deaths_for(name: str, power: float) -> int:
    return plan(paper.power_study(2)[0], name, pfs_events=452, os_power=power).os_events


EXPLORERS = {
    "planner": Explorer(
        {
            "progression": Control("control λ₀₁", steps(0.06, 0.3, 0.02), 0.12),
            "progression_ratio": Control("hazard ratio of λ₀₁", steps(0.5, 0.9, 0.05), 0.7),
            "death": Control("control λ₀₂", steps(0.01, 0.1, 0.01), 0.03),
            "death_ratio": Control("hazard ratio of λ₀₂ and λ₁₂", steps(0.6, 1, 0.05), 0.85),
            "later_death": Control("control λ₁₂", steps(0.04, 0.3, 0.02), 0.12),
            "patients": Control("patients", range(600, 2001, 100), 1000),
            "accrual": Control("months of accrual", range(12, 49, 6), 24),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.7, 0.1), 0.2),
            "procedure": Control("procedure", [x for x in PROCEDURES if x != "OS"], "EX/LAST"),
        },
        draw=planner,
        run=planner,
        button=f"Confirm with {_TRIALS:,} simulated trials",
    )
}

PICTURES = {"sensitivity": sensitivity}

EXERCISES = {
    "10.1": Exercise(
        lambda: _deaths_for("EX/LAST", 0.9),
        'Call pf.plan with "EX/LAST", pfs_events=452 and os_power=0.9, and read os_events.',
        {
            "That gives 80% power. Ask for os_power=0.9.": lambda: _deaths_for("EX/LAST", 0.8),
            "That is what BON needs.": lambda: _deaths_for("BON", 0.9),
        },
    ),
    "10.2": Exercise(
        _schoenfeld,
        "Set √(d/4)·log(hazard ratio) equal to Φ⁻¹(level) − Φ⁻¹(power), and solve for d.",
        {
            TWO_SIDED: lambda ratio, level, power: _schoenfeld(ratio, level / 2, power),
            "One quantile has the wrong sign: the two distances add up.": (
                lambda ratio, level, power: _schoenfeld(ratio, level, 1 - power)
            ),
        },
        cases=[(0.72, 0.005, 0.8), (0.8, 0.025, 0.9)],
        tolerance=1,  # rounded up or not
    ),
}
