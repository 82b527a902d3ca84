"""Lesson 10: planning a trial."""

import textwrap
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from scipy.special import ndtri

from ... import PROCEDURES, IllnessDeath, Plan, Procedure, Scenario, Schedule, paper, plan, simulate
from ...display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    GREY,
    INK,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)
from ...display.figures.design import draw_calendar, sensitivity_figure
from ..exercises import TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction

_TRIALS, _HEIGHT = 10_000, 3.8
_ALLOCATIONS = {"1:1": 1 / 2, "2:1": 2 / 3}
_DEATH_FRACTIONS: dict[str, float | None] = {"as exponential curves imply": None}
_DEATH_FRACTIONS |= {f"{fraction:.0%}": fraction for fraction in (0.3, 0.2, 0.1, 0.05)}
_LOOKS = {"final only": ["EX/LAST", "REC", "BON"], "both": ["EX/GS", "REC/GS", "BON/GS"]}
_POWERS = steps(0.7, 0.9, 0.05)
_IN_MONTHS = Schedule(1, 1, time_unit="months")  # the paper's two looks; a plan sets the targets


@lru_cache(maxsize=256)
def _plan(scenario: Scenario, procedure: Procedure, pfs_power: float, os_power: float) -> Plan:
    return plan(scenario, procedure, like=_IN_MONTHS, pfs_power=pfs_power, os_power=os_power)


def medians_planner(
    death_share: str,
    allocation: str,
    looks: str,
    progress: Callable[[float], Any] | None = None,
    **given: float,
) -> Picture:
    fraction = _DEATH_FRACTIONS[death_share]
    pfs, os = given["pfs_median"], given["os_median"]
    longer = pfs / given["pfs_ratio"], os / given["os_ratio"]
    try:
        control = IllnessDeath.from_medians(pfs, os, fraction)
        treated = IllnessDeath.from_medians(*longer, fraction)
    except ValueError as error:
        return _refusal(str(error))
    recruitment = int(given["patients"]), given["accrual"], given["dropout"]
    scenario = Scenario(control, treated, *recruitment, _ALLOCATIONS[allocation])
    powers = given["pfs_power"], given["os_power"]
    return _plans_figure(scenario, _LOOKS[looks], given["pfs_weight"], powers, progress)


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
    return _plans_figure(scenario, [procedure, "BON"], pfs_weight, (0.8, 0.8), progress)


def _plans_figure(
    scenario: Scenario,
    names: list[str],
    weight: float,
    powers: tuple[float, float],
    progress: Callable[[float], Any] | None,
) -> Picture:
    try:
        plans = [_plan(scenario, Procedure(name, pfs_weight=weight), *powers) for name in names]
    except ValueError:
        return _refusal(
            f"At least one procedure cannot reach a power of {powers[0]:.0%} for PFS and "
            f"{powers[1]:.0%} for OS. Add patients, or assume larger effects."
        )
    first, point = plans[0], _point(plans)
    figure, (calendar,) = canvas(
        f"Expected events over calendar time, beside what each procedure needs. {point}",
        height=_HEIGHT,
    )
    figure.set_layout_engine("none")
    calendar.set_position((0.08, 0.13, 0.36, 0.71))
    calendar.locator_params(nbins=4)
    draw_calendar(calendar, first.limit)
    for line in calendar.get_legend_handles_labels()[0]:
        _name_at_its_end(calendar, line)
    rows = {name: [show(x) for x in plans] for name, show in _FACTS.items()}
    rows["average OS hazard ratio"] = [f"{first.limit.effects()['hazard_ratio'].iloc[-1]:.2f}"]
    if progress:
        simulation = simulate(scenario, first.schedule, _TRIALS, seed=1, progress=progress)
        rates = simulation.rates(first.procedure).iloc[0]
        errors = simulation.standard_errors(first.procedure).iloc[0]
        for rate in ("pfs", "os"):
            rows[f"simulated {rate.upper()} power"] = [f"{rates[rate]:.3f}\n± {errors[rate]:.3f}"]
    goal = ", ".join(dict.fromkeys(f"{power:.0%}" for power in powers))
    _write_table(figure, point, [f"power {goal}", *names], rows)
    return figure


def _point(plans: list[Plan]) -> str:
    """The first plan against the last, which is Bonferroni's, and any plan between them."""
    first, *between, last = plans
    if first.procedure == last.procedure:
        return f"{first.procedure.name} needs {first.os_events} deaths."
    saved = last.os_events - first.os_events
    point = (
        f"{first.procedure.name} needs {abs(saved)} {'more' if saved < 0 else 'fewer'} "
        f"{'death' if abs(saved) == 1 else 'deaths'} than {last.procedure.name}."
    )
    for recycling in between:
        point += f" Recycling alone saves {last.os_events - recycling.os_events}."
    return point


_FACTS: dict[str, Callable[[Plan], str]] = {
    "deaths": lambda found: str(found.os_events),
    "PFS events": lambda found: str(found.pfs_events),
    "interim in month": lambda found: f"{found.limit.tests['cutoff'].min():.1f}",
    "final in month": lambda found: f"{found.duration:.1f}",
}


def _name_at_its_end(panel: Axes, line: Any) -> None:
    """In place of a legend, which is slow to draw."""
    end = line.get_xydata()[-1]
    text = panel.annotate(line.get_label(), end, (3, 0), textcoords="offset points", va="center")
    text.set(color=line.get_color(), fontsize=9, text=line.get_label().removesuffix(" entered"))


def _write_table(figure: Picture, point: str, head: list[str], rows: dict[str, list[str]]) -> None:
    """In the right half: a column for each procedure, under its colour, with the deaths in bold."""
    left, columns, y = 0.56, (0.82, 0.905, 0.99), 0.6  # the columns are aligned on their right
    figure.text(left, 0.74, point.replace(". ", ".\n"), weight="bold", size=9.5)
    figure.text(left, y + 0.05, head[0], size=9, color=GREY)
    for x, name in zip(columns, head[1:], strict=False):
        figure.text(x, y + 0.05, name, ha="right", size=9)
        colour = procedure_style(name)["color"]
        figure.add_artist(Line2D([x - 0.07, x], [y + 0.025] * 2, color=colour, linewidth=3))
    for place, (name, values) in enumerate(rows.items()):
        style: dict[str, Any] = {"weight": "normal" if place else "bold", "va": "top", "size": 9}
        figure.text(left, y, name, **style)
        for x, text in zip(columns, values, strict=False):
            figure.text(x, y, text, ha="right", **style)
        y -= 0.11 if "\n" in values[0] else 0.07


def _refusal(reason: str) -> Picture:
    figure, (panel,) = canvas(reason, height=_HEIGHT)
    panel.set_axis_off()
    figure.text(0.5, 0.5, textwrap.fill(reason, 80), ha="center")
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
    for panel, fraction, title in zip(panels, (None, 0.1), titles, strict=True):
        arms = [IllnessDeath.from_medians(*medians, fraction) for medians in ((8, 22), (12, 29))]
        found = _plan(Scenario(arms[0], arms[1], 900, 24, 0.004), Procedure("EX/LAST"), 0.8, 0.8)
        panel.text(1, 0.2, f"needs {found.os_events} deaths", weight="bold")
        for arm, colour, name in zip(arms, ARM_COLOURS, ARM_NAMES, strict=True):
            panel.plot(months, arm.os_survival(months), color=colour, label=name)
        alive = float(arms[1].os_survival(22))
        panel.plot([22, 29], [0.5, 0.5], color=GREY, linestyle=":", label="seven months")
        panel.plot([22, 22], [0.5, alive], color=INK, label="gap in month 22")
        panel.text(23, alive + 0.02, f"{alive:.0%} against 50%")
        label(panel, "months since entry", "proportion alive", title)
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
    fraction: float | None = 0.15, allocation: float = 2 / 3, minimise: str = "pfs_events"
) -> int:
    arms = IllnessDeath.from_medians(6, 15, fraction), IllnessDeath.from_medians(9, 19, fraction)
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
                "deaths among PFS events", list(_DEATH_FRACTIONS), "as exponential curves imply"
            ),
            "allocation": Control("allocation", list(_ALLOCATIONS), "1:1"),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.7, 0.1), 0.2),
            "dropout": Control("monthly dropout", steps(0, 0.02, 0.002), 0.004),
            "pfs_power": Control("PFS power", _POWERS, 0.8),
            "os_power": Control("OS power", _POWERS, 0.8),
            "looks": Control("OS looks", list(_LOOKS), "final only"),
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
        "many deaths will the plan then need, instead of 420?",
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
            "The PFS target is given, so the search has only one number to find.",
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
            "from_medians takes death_share, Scenario takes allocation, and plan takes like.",
        ),
        {
            "That leaves out death_share.": lambda: _deaths_from_medians(fraction=None),
            "That puts the interim look late. Give plan like, or minimise='pfs_events'.": (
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
