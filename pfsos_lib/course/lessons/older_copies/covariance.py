"""The scatter of residuals, and twin models."""

from collections.abc import Callable

import numpy as np

from .... import IllnessDeath, Piecewise, Scenario, Schedule, asymptotics, logrank, paper
from ....common.labels import Counts, Floats
from ....display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    GREY,
    INK,
    Picture,
    canvas,
    label,
    legend,
)
from ...exercises import CENSORING, Exercise
from ...explorer import Control, Explorer, steps
from ...predictions import Prediction
from ..l01_model import draw_model
from .patient import forecasts, one_patient, share_at_risk, surprises_to_come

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
    "one patient": Explorer(
        {
            "progression": Control("progresses in month", ["never", "2", "4", "6", "8"], "never"),
            "death": Control("dies in month", [1, 3, 5, 7, 9, 11, "after 12"], 9),
        },
        one_patient,
    ),
    "twins": Explorer(
        {
            "progression": Control("progression λ₀₁", steps(0.05, 0.5, 0.05), 0.2),
            "death": Control("death before it, λ₀₂", steps(0, 0.4, 0.05), 0.0),
            "later_death": Control("death after it, λ₁₂", steps(0.05, 0.6, 0.05), 0.1),
        },
        correlations,
    ),
}


PICTURES = {
    "residuals": residual_scatter,
    "share at risk": share_at_risk,
    "surprises to come": surprises_to_come,
    "forecasts": forecasts,
}


PREDICTIONS = {
    "progression first": Prediction(
        (
            "The patient below dies in month 9 without progression. Now let the patient"
            " progress in month 4, and still die in month 9. What happens to the "
            "running surprise for OS?"
        ),
        ("It jumps in month 4", "It falls faster from month 4", "It does not change"),
        "It does not change",
        (
            "The OS test knows only whether the patient is alive. The progression "
            "changes the surprise for PFS, and it makes the forecast of OS jump, but "
            "the OS surprise itself stays the same."
        ),
    ),
    "twin models": Prediction(
        (
            "At the start λ₀₂ is 0, so your model and its twin are the same. Raise λ₀₂ "
            "to 0.1. The two models still have the same PFS and OS curves. Do they give"
            " the same correlation?"
        ),
        ("Yes", "No"),
        "No",
        (
            "In your model, progression then says nothing about the time left to live, "
            "because λ₀₂ equals λ₁₂. In the twin it is a warning, and so the two tests "
            "are more closely correlated."
        ),
    ),
}


EXERCISES = {
    "harmless progression": Exercise(
        lambda: 0.1 / 0.4,
        (
            (
                "Does progression tell you anything about the time of death here? What does"
                " that make m₀ and m₁?"
            ),
            (
                "With m₀ = m₁ = 0, only λ02 is left in the integrand, and the mean time at "
                "risk is 1/(λ01 + λ02). Every event is seen, so each M has a variance of 1."
            ),
        ),
        {
            "That is the share who progress. Only the others add.": lambda: 0.3 / 0.4,
            "That still has the factor π(1 − π), which cancels in a correlation.": lambda: (
                0.1 / 0.4 / 4
            ),
        },
        tolerance=0.005,
    ),
    "correlation at one look": Exercise(
        _estimator(np.sqrt),
        (
            (
                "Step 4 has the estimate of the covariance. A correlation needs two "
                "standard deviations too."
            ),
            "Sum the products of the two tests' residuals, and divide by √(V_PFS·V_OS).",
        ),
        {
            "That is the covariance. Divide it by √(V_PFS·V_OS).": _estimator(lambda _: 1),
            "Divide by the square root of the product of the variances.": _estimator(float),
            "That is close. But divide by √(V_PFS·V_OS), which the two tests use themselves.": (
                lambda pfs_time, pfs_event, os_time, os_event, arm: np.corrcoef(
                    logrank(pfs_time, pfs_event, arm).residuals,
                    logrank(os_time, os_event, arm).residuals,
                )[0, 1]
            ),
            CENSORING: _estimator(np.sqrt, all_events=True),
        },
        cases=[_case(1), _case(2)],
    ),
}
