"""Lesson 04: deriving the covariance."""

from contextlib import suppress

import numpy as np

from ... import IllnessDeath, Scenario, logrank
from ...common.labels import Floats
from ...display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    ENDPOINT_COLOURS,
    GREY,
    INK,
    Picture,
    canvas,
    label,
    legend,
)
from ..exercises import Exercise
from ..predictions import Prediction
from .l02_cutoffs import CUTOFF, PATIENTS, twelve_patients
from .older_copies.covariance import twin_of as twin_of  # copies from 0.2 import it here

HAZARDS, ACCRUAL = (0.10, 0.02, 0.09), 12
INTERIM, FINAL = 14, 26


def null_scenario(patients: int, later_death: float = HAZARDS[2]) -> Scenario:
    """The trial of lessons 04 and 05, whose treatment does nothing."""
    disease = IllnessDeath(*HAZARDS[:2], later_death)
    return Scenario(disease, disease, patients, ACCRUAL)


def pair_products(patients: int, trials: int) -> Floats:
    """Axes: trial, patient of the PFS residual, patient of the OS residual."""
    # Dealt from one large trial, so that the arms are all but independent coin tosses.
    pool = null_scenario(patients * trials).draw(seed=1).to_frame()
    order = np.random.default_rng(1).permutation(len(pool)).reshape(trials, patients)
    arm, *columns = (
        pool[name].to_numpy()[order] for name in ("arm", "entry", "pfs_time", "os_time")
    )
    products = []
    for arms, entry, *times in zip(arm, *columns, strict=True):
        ends = CUTOFF - entry
        with suppress(ValueError):  # so small a trial may have no events, or only one arm
            pfs, os = (logrank(np.minimum(x, ends), x <= ends, arms).residuals for x in times)
            products.append(np.outer(pfs, os))
    return np.array(products)


def _twelve_residuals() -> list[Floats]:
    arm, entry, *dates = np.array([(x, e, p or death, death) for x, e, p, death in PATIENTS]).T
    return [logrank(np.minimum(x, CUTOFF) - entry, x <= CUTOFF, arm).residuals for x in dates]


def all_pairs() -> Picture:
    figure, panels = canvas(
        "Two tables of the products of each patient's PFS residual with each patient's OS "
        "residual. In one trial they are scattered everywhere. Averaged over many trials, "
        "the diagonal stands out, where both residuals belong to the same patient.",
        columns=2,
        height=4.2,
    )
    products = pair_products(12, 2000)
    tables = {
        "Our twelve patients: all 144 products": np.outer(*_twelve_residuals()),
        "Mean of 2,000 trials: the diagonal stands out": products.mean(axis=0),
    }
    os_patient, pfs_patient = np.meshgrid(np.arange(1, 13), np.arange(1, 13))
    for panel, (title, table) in zip(panels, tables.items(), strict=True):
        for name, face, has in ("positive", GREY, table > 0), ("negative", "white", table < 0):
            area = 280 * np.abs(table[has]) / np.abs(table).max()
            places = os_patient[has], pfs_patient[has]
            panel.scatter(*places, area, face, marker="s", edgecolors=INK, linewidths=0.6)
            panel.plot([], [], "s", color=INK, mfc=face, ms=9, label=f"{name} product")
        panel.set(xticks=range(1, 13), yticks=range(1, 13), xlim=(0.3, 12.7), ylim=(12.7, 0.3))
        label(panel, "OS residual of patient", "PFS residual of patient", title)
    legend(figure, *panels)
    return figure


def own_terms() -> Picture:
    figure, panels = canvas(
        "Each patient's OS residual against a term that uses that patient's data alone. With 20 "
        "patients they differ. With 1,000 the dots lie close to the diagonal.",
        columns=2,
        height=3.7,
        sharey=True,
    )
    for panel, patients in zip(panels, (20, 1000), strict=True):
        scenario = null_scenario(patients)
        trial = scenario.draw(seed=1).cut(FINAL)
        expected = -np.log(scenario.control.os_survival(trial.os_time))
        own = (trial.arm - 0.5) * (trial.os_event - expected)
        residual = logrank(trial.os_time, trial.os_event, trial.arm).residuals
        for arm, (name, colour) in enumerate(zip(ARM_NAMES, ARM_COLOURS, strict=True)):
            panel.plot(own[trial.arm == arm], residual[trial.arm == arm], ".", c=colour, label=name)
        panel.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        panel.set(xlim=(-1.1, 1.1), ylim=(-1.1, 1.1))
        title = (
            f"{patients:,} patients: they differ by {np.abs(own - residual).mean():.3f} on average"
        )
        label(panel, "the patient's own term (x − π)·M", "OS residual W", title)
        panel.label_outer()
    legend(figure, *panels)
    return figure


def deaths_to_come(patients: int = 200_000) -> dict[str, dict[str, Floats]]:
    """For those alive at the interim look, the OS surprise between the looks, by what is known."""
    scenario = null_scenario(patients)
    trial = scenario.draw(seed=1)
    then, later = trial.cut(INTERIM), trial.cut(FINAL)
    before, after = (
        x.os_event + np.log(scenario.control.os_survival(x.os_time)) for x in (then, later)
    )
    to_come: Floats = after - before
    alive, long = ~then.os_event, then.os_time > 8
    return {
        "OS": {
            "alive for under\n8 months": to_come[alive & ~long],
            "alive for over\n8 months": to_come[alive & long],
        },
        "PFS": {
            "alive, and free\nof progression": to_come[alive & ~then.pfs_event],
            "alive, and\nhas progressed": to_come[alive & then.pfs_event],
        },
    }


def what_the_past_predicts() -> Picture:
    figure, panels = canvas(
        "The mean OS surprise between the two looks. It is 0 however long a patient has survived "
        "so far. It is positive for patients who have progressed, and negative for the others.",
        columns=2,
        sharey=True,
    )
    titles = "OS so far predicts no surprise", "PFS so far does predict one"
    for panel, title, (endpoint, groups) in zip(
        panels, titles, deaths_to_come().items(), strict=True
    ):
        means = [values.mean() for values in groups.values()]
        bars = panel.bar(list(groups), means, 0.6, color=ENDPOINT_COLOURS[endpoint])
        panel.plot([0, 1], means, "o", color=ENDPOINT_COLOURS[endpoint], mec=INK)
        deaths = {-1: "fewer deaths", 0: "as many deaths", 1: "more deaths"}
        words = [
            f"{x:z.2f}: {deaths[np.sign(round(x, 2))]}\n{'than' if round(x, 2) else 'as'} expected"
            for x in means
        ]
        panel.bar_label(bars, words, padding=6)
        panel.axhline(0, color=INK, linewidth=0.8)
        panel.margins(y=0.35)
        panel.set_xticks([0, 1])
        known = f"what the {endpoint} data say at the interim look"
        label(panel, known, "mean OS surprise\nafter the interim look", title)
        panel.label_outer()
    return figure


def _correlation(pfs: Floats, os: Floats, pfs_variance: float, os_variance: float) -> float:
    return float(pfs @ os / np.sqrt(pfs_variance * os_variance))


DRAGGABLES = {
    "products": twelve_patients(
        "products",
        "Beside them are their risk sets and their two residuals. Below, each patient's product "
        "of the two is a rectangle. Most stand above the line, so the correlation is positive.",
    )
}

PICTURES = {
    "all pairs": all_pairs,
    "own terms": own_terms,
    "what the past predicts": what_the_past_predicts,
}

PREDICTIONS = {
    "long life after progression": Prediction(
        "Patient 1 progressed early and died early. Suppose that the progression stays, but the "
        "patient lives beyond the cutoff. What happens to the correlation?",
        ("It rises", "It stays the same", "It falls"),
        "It falls",
        "The patient still does badly on PFS, but now does well on OS. The two residuals get "
        "opposite signs, and the rectangle moves below the line. Drag the death to see it.",
    )
}

EXERCISES = {
    "correlation": Exercise(
        _correlation,
        (
            "First add up the signed areas. A correlation then needs two standard deviations.",
            "Sum pfs_residuals * os_residuals, and divide by √(pfs_variance·os_variance).",
        ),
        {
            "That is the covariance. Divide it by the two standard deviations.": (
                lambda pfs, os, *_: pfs @ os
            ),
            "Divide by the square root of the product of the variances.": (
                lambda pfs, os, first, second: pfs @ os / (first * second)
            ),
            "That is close. But divide by the variances V, which the two tests use themselves.": (
                lambda pfs, os, *_: np.corrcoef(pfs, os)[0, 1]
            ),
            "That multiplies the two sums. Multiply within each patient, and then add up.": (
                lambda pfs, os, first, second: pfs.sum() * os.sum() / np.sqrt(first * second)
            ),
        },
        cases=[
            (np.array([0.4, -0.3, 0.1, -0.6]), np.array([0.5, 0.2, 0, -0.4]), 0.7, 0.5),
            (np.array([-0.5, 0.3, 0.45]), np.array([-0.2, 0.4, 0.1]), 0.6, 0.3),
        ],
    ),
    "two looks at os": Exercise(
        lambda: np.sqrt(90 / 360),
        (
            "What is the covariance of two looks at the same endpoint?",
            (
                "The covariance is the earlier variance, and each variance is in proportion"
                " to the deaths."
            ),
        ),
        {
            "That is the ratio of the variances. A correlation divides by their roots.": lambda: (
                90 / 360
            ),
            "That compares the first 90 deaths with the next 270. The final look has all 360.": (
                lambda: np.sqrt(90 / 270)
            ),
        },
        tolerance=0.005,
    ),
}
