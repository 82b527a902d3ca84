"""Lesson 04: deriving the covariance."""

from collections.abc import Callable

import numpy as np

from ... import IllnessDeath, Piecewise, Scenario, Schedule, asymptotics, logrank, paper
from ...common.labels import Counts, Floats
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
from ..exercises import CENSORING, Exercise
from ..explorer import Control, Explorer, steps
from .l01_model import draw_model

_TWIN_COLOUR = "#B5B5B5"


def residual_scatter(pfs: Floats, os: Floats, arm: Counts) -> Picture:
    figure, (panel,) = canvas(
        "Each patient's OS residual against the PFS residual: the cloud leans along the diagonal.",
        height=3.9,
    )
    for code, (name, colour) in enumerate(zip(ARM_NAMES, ARM_COLOURS, strict=True)):
        panel.plot(pfs[arm == code], os[arm == code], ".", color=colour, alpha=0.5, label=name)
    panel.axhline(0, color=GREY, linewidth=0.8)
    panel.axvline(0, color=GREY, linewidth=0.8)
    label(panel, "PFS residual at the interim look", "OS residual at the final look")
    legend(figure, panel)
    return figure


def twin_of(progression: float, death: float, later_death: float) -> IllnessDeath:
    """A model with the same PFS and OS curves, in which everyone progresses before dying.

    Its progressed patients take over the deaths of the progression-free, time by time.
    """
    model = IllnessDeath(progression, death, later_death)
    edges = np.append(0, np.geomspace(0.01, 40, 30))
    middles = (edges[:-1] + edges[1:]) / 2
    free = model.pfs_survival(middles)
    rates = later_death + death * free / (model.os_survival(middles) - free)
    return IllnessDeath(progression + death, 0, Piecewise(tuple(rates), tuple(edges[1:-1])))


def correlations(progression: float, death: float, later_death: float) -> Picture:
    figure, (curves, bars) = canvas(
        "Two models with the same PFS and OS curves, and the different correlations they give.", 2
    )
    hazards = progression, death, later_death
    models = {
        "its twin": (twin_of(*hazards), _TWIN_COLOUR, 5, 0.2),
        "your model": (IllnessDeath(*hazards), INK, 1.2, -0.2),
    }
    for name, (model, colour, width, shift) in models.items():
        draw_model(curves, model, name, colour, width)
        scenario = Scenario(model, model, 1600, paper.ACCRUAL, paper.DROPOUT)
        matrix = asymptotics(scenario, Schedule(625, 950)).correlation
        values = matrix["PFS", "interim"]["OS"]
        bars.bar_label(bars.bar(np.arange(2) + shift, values, 0.4, color=colour), fmt="%.2f")
    bars.set(
        ylim=(0, 1.08), xticks=[0, 1], xticklabels=["OS at the interim", "OS at the final look"]
    )
    label(bars, "", "correlation", "Correlation with PFS at the interim")
    legend(figure, curves)
    return figure


def _estimator(scale: Callable[[float], float], all_events: bool = False) -> Callable[..., float]:
    def estimate(*columns: Floats) -> float:
        pfs_time, pfs_event, os_time, os_event, arm = columns
        pfs, os = (
            logrank(time, np.ones_like(event) if all_events else event, arm)
            for time, event in ((pfs_time, pfs_event), (os_time, os_event))
        )
        return float(pfs.residuals @ os.residuals / scale(pfs.variance * os.variance))

    return estimate


def _case(seed: int) -> tuple[np.ndarray, ...]:
    trial = paper.error_study(3, 128)[0].draw(seed).cut(20)
    return *trial.endpoint("PFS"), *trial.endpoint("OS"), trial.arm


EXPLORERS = {
    "twins": Explorer(
        {
            "progression": Control("progression λ₀₁", steps(0.05, 0.5, 0.05), 0.2),
            "death": Control("death before it, λ₀₂", steps(0, 0.4, 0.05), 0.1),
            "later_death": Control("death after it, λ₁₂", steps(0.05, 0.6, 0.05), 0.1),
        },
        correlations,
    )
}

PICTURES = {"residuals": residual_scatter}

EXERCISES = {
    "4.1": Exercise(
        lambda: np.sqrt(90 / 360),
        "The covariance is the earlier variance, and each variance is in proportion to the deaths.",
        {
            "That is the ratio of the variances. A correlation divides by their roots.": lambda: (
                90 / 360
            )
        },
        tolerance=0.005,
    ),
    "4.2": Exercise(
        lambda: 0.1 / 0.4,
        "Both variances are 1/4, and the covariance is 1/4 of Pr(death without progression).",
        {
            "That is the share who progress. Only the others add.": lambda: 0.3 / 0.4,
            "That is the covariance. Divide it by the variance, 1/4.": lambda: 0.1 / 0.4 / 4,
        },
        tolerance=0.005,
    ),
    "4.3": Exercise(
        _estimator(np.sqrt),
        "Sum the products of the two tests' residuals, and divide by √(V_PFS·V_OS).",
        {
            "That is the covariance. Divide it by √(V_PFS·V_OS).": _estimator(lambda _: 1),
            "Divide by the square root of the product of the variances.": _estimator(float),
            CENSORING: _estimator(np.sqrt, all_events=True),
        },
        cases=[_case(1), _case(2)],
    ),
}
