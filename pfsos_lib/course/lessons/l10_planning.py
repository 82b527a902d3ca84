"""Lesson 10: planning a trial."""

import textwrap
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri

from ... import PROCEDURES, IllnessDeath, Plan, Procedure, Scenario, paper, plan, simulate
from ...display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    GREY,
    INK,
    Picture,
    canvas,
    label,
    legend,
)
from ...display.figures.design import draw_calendar, sensitivity_figure
from ..exercises import TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction

_TRIALS, _HEIGHT, _DROPOUT = 10_000, 3.6, 0.004
_ALLOCATIONS = {"1:1": 1 / 2, "2:1": 2 / 3}
_DEATH_SHARES: dict[str, float | None] = {"as exponential curves imply": None}
_DEATH_SHARES |= {f"{share:.0%}": share for share in (0.3, 0.2, 0.1, 0.05)}


@lru_cache(maxsize=256)
def _plan(scenario: Scenario, procedure: Procedure) -> Plan:
    return plan(scenario, procedure, minimise="pfs_events")


def medians_planner(
    pfs_median: float,
    os_median: float,
    pfs_ratio: float,
    os_ratio: float,
    death_share: str,
    patients: int,
    accrual: float,
    allocation: str,
    pfs_weight: float,
    progress: Callable[[float], Any] | None = None,
) -> Picture:
    share = _DEATH_SHARES[death_share]
    try:
        control = IllnessDeath.from_medians(pfs_median, os_median, share)
        treated = IllnessDeath.from_medians(pfs_median / pfs_ratio, os_median / os_ratio, share)
    except ValueError as error:
        return _refusal(str(error))
    scenario = Scenario(control, treated, patients, accrual, _DROPOUT, _ALLOCATIONS[allocation])
    return _plans_figure(scenario, ["EX/LAST", "REC", "BON"], pfs_weight, progress)


def hazards_planner(
    procedure: str,
    pfs_weight: float,
    progress: Callable[[float], Any] | None = None,
    **given: float,
) -> Picture:
    control = np.array([given["progression"], given["death"], given["later_death"]])
    ratios = np.array([given["progression_ratio"], given["death_ratio"], given["death_ratio"]])
    arms = IllnessDeath(*control), IllnessDeath(*control * ratios)
    scenario = Scenario(*arms, int(given["patients"]), given["accrual"], paper.DROPOUT)
    return _plans_figure(scenario, [procedure, "BON"], pfs_weight, progress)


def _plans_figure(
    scenario: Scenario, names: list[str], weight: float, progress: Callable[[float], Any] | None
) -> Picture:
    try:
        plans = [_plan(scenario, Procedure(name, pfs_weight=weight)) for name in names]
    except ValueError:
        return _refusal(
            "A power of 80% for both endpoints is out of reach for at least one of the procedures. "
            "Add patients, or assume larger effects."
        )
    figure, (calendar, facts) = canvas(
        "Expected events over calendar time with both looks, beside what each procedure needs.",
        columns=2,
        height=_HEIGHT,
    )
    first = plans[0]
    draw_calendar(calendar, first.limit)
    calendar.set_xlabel("calendar time (months)")
    rows = {"": names} | {name: [show(x) for x in plans] for name, show in _FACTS.items()}
    rows["average OS hazard ratio"] = [f"{first.limit.effects()['hazard_ratio'].iloc[-1]:.2f}"]
    if progress:
        simulation = simulate(scenario, first.schedule, _TRIALS, seed=1, progress=progress)
        rates = simulation.rates(first.procedure).iloc[0]
        errors = simulation.standard_errors(first.procedure).iloc[0]
        for rate in ("pfs", "os"):
            found = [f"{rates[rate]:.3f}", f"± {errors[rate]:.3f}"]
            rows[f"simulated {rate.upper()} power"] = found
    _write_rows(facts, rows)
    legend(figure, calendar)
    return figure


_FACTS: dict[str, Callable[[Plan], str]] = {
    "PFS events needed": lambda found: str(found.pfs_events),
    "deaths needed": lambda found: str(found.os_events),
    "interim look in month": lambda found: f"{found.limit.tests['cutoff'].min():.1f}",
    "final look in month": lambda found: f"{found.duration:.1f}",
    "PFS power": lambda found: f"{found.pfs_power:.3f}",
    "OS power": lambda found: f"{found.os_power:.3f}",
}


def _write_rows(panel: Axes, rows: dict[str, list[str]]) -> None:
    panel.set_axis_off()
    for place, (name, values) in enumerate(rows.items()):
        y, weight = 0.95 - place / 9.5, "normal" if place else "bold"
        panel.text(0.02, y, name, fontsize=9.5)
        for x, text in zip((0.64, 0.82, 1), values, strict=False):
            panel.text(x, y, text, ha="right", weight=weight, fontsize=9.5)


def _refusal(reason: str) -> Picture:
    figure, (panel,) = canvas(reason, height=_HEIGHT)
    panel.set_axis_off()
    panel.text(0.5, 0.5, textwrap.fill(reason, 80), ha="center")
    return figure


def same_medians() -> Picture:
    figure, panels = canvas(
        "OS curves with medians of 22 and 29 months. When few PFS events are deaths, they are "
        "steeper, and further apart at the control median.",
        columns=2,
        sharey=True,
    )
    months = np.linspace(0, 48, 97)
    titles = "exponential curves", "10% of PFS events are deaths"
    for panel, share, title in zip(panels, (None, 0.1), titles, strict=True):
        arms = IllnessDeath.from_medians(8, 22, share), IllnessDeath.from_medians(12, 29, share)
        for arm, colour, name in zip(arms, ARM_COLOURS, ARM_NAMES, strict=True):
            panel.plot(months, arm.os_survival(months), color=colour, label=name)
        alive = float(arms[1].os_survival(22))
        panel.plot([22, 29], [0.5, 0.5], color=GREY, linestyle=":", label="seven months")
        panel.plot([22, 22], [0.5, alive], color=INK, label="gap in month 22")
        panel.text(23, alive + 0.02, f"{alive:.0%} against 50%")
        label(panel, "months since entry", "share alive", title)
    legend(figure, *panels)
    return figure


def sensitivity(powers: pd.DataFrame) -> Picture:
    """From `Plan.sensitivity()`, or from any table of `pfs` and `os` powers by assumption."""
    return sensitivity_figure(powers.rename(columns={"pfs": "pfs_power", "os": "os_power"}))


def _schoenfeld(hazard_ratio: float, level: float, power: float) -> float:
    return float(4 * (ndtri(level) - ndtri(power)) ** 2 / np.log(hazard_ratio) ** 2)


def _deaths_for(name: str, power: float) -> int:
    return plan(paper.power_study(2)[0], name, pfs_events=452, os_power=power).os_events


def _deaths_from_medians(
    share: float | None = 0.15, allocation: float = 2 / 3, minimise: str = "pfs_events"
) -> int:
    arms = IllnessDeath.from_medians(6, 15, share), IllnessDeath.from_medians(9, 19, share)
    scenario = Scenario(*arms, 900, 18, allocation=allocation)
    return plan(scenario, "EX/LAST", minimise=minimise).os_events


EXPLORERS = {
    "medians planner": Explorer(
        {
            "pfs_median": Control("control PFS median", range(4, 13), 8),
            "os_median": Control("control OS median", range(14, 31, 2), 22),
            "pfs_ratio": Control("PFS hazard ratio", [0.55, 0.6, 0.67, 0.7, 0.75, 0.8], 0.67),
            "os_ratio": Control("OS hazard ratio", [0.65, 0.7, 0.72, 0.76, 0.8], 0.76),
            "patients": Control("patients", range(600, 1501, 100), 900),
            "accrual": Control("months of accrual", range(12, 37, 6), 24),
            "death_share": Control(
                "deaths among PFS events", list(_DEATH_SHARES), "as exponential curves imply"
            ),
            "allocation": Control("experimental to control", list(_ALLOCATIONS), "1:1"),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.7, 0.1), 0.2),
        },
        draw=medians_planner,
        run=medians_planner,
        button=f"Confirm with {_TRIALS:,} simulated trials",
    ),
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
        draw=hazards_planner,
        run=hazards_planner,
        button=f"Confirm with {_TRIALS:,} simulated trials",
    ),
}

PICTURES = {"same medians": same_medians, "sensitivity": sensitivity}

PREDICTIONS = {
    "same medians": Prediction(
        "All four medians stay as they are, but only 10% of the PFS events are deaths. About how "
        "many deaths will the plan then need, in place of about 420?",
        ("About 190", "About 380", "Still 420", "About 600"),
        "About 190",
        "The OS curves then fall more steeply around their medians. The same seven months between "
        "the medians now mean a wider gap in survival, and a hazard ratio further from 1.",
    )
}

EXERCISES = {
    "deaths for model 2": Exercise(
        lambda: _deaths_for("EX/LAST", 0.9),
        (
            (
                "One of the two event targets is given here, so the search has only one "
                "number to find."
            ),
            "Give pf.plan the arguments pfs_events and os_power, and read the plan's os_events.",
        ),
        {
            "That gives 80% power. Ask for os_power=0.9.": lambda: _deaths_for("EX/LAST", 0.8),
            "That is what BON needs.": lambda: _deaths_for("BON", 0.9),
        },
    ),
    "events needed": Exercise(
        _schoenfeld,
        (
            "The power is Φ(bound − mean of z). What must the mean be?",
            "Set √(d/4)·log(hazard ratio) equal to Φ⁻¹(level) − Φ⁻¹(power), and solve for d.",
        ),
        {
            TWO_SIDED: lambda ratio, level, power: _schoenfeld(ratio, level / 2, power),
            "One quantile has the wrong sign: the two distances add up.": (
                lambda ratio, level, power: _schoenfeld(ratio, level, 1 - power)
            ),
        },
        cases=[(0.72, 0.005, 0.8), (0.8, 0.025, 0.9)],
        tolerance=1,  # rounded up or not
    ),
    "plan from medians": Exercise(
        _deaths_from_medians,
        (
            "Build each arm from its medians, put both into a scenario, and then make a plan.",
            "from_medians takes death_share, Scenario takes allocation, and plan takes minimise.",
        ),
        {
            "That leaves out the share of deaths.": lambda: _deaths_from_medians(share=None),
            "That puts the interim look late. Use the argument minimise.": (
                lambda: _deaths_from_medians(minimise="os_events")
            ),
            "That is for arms of equal size.": lambda: _deaths_from_medians(allocation=1 / 2),
            "That puts two thirds of the patients in the control arm.": (
                lambda: _deaths_from_medians(allocation=1 / 3)
            ),
        },
        tolerance=2,  # for an allocation of 0.67, in place of 2/3
    ),
}
