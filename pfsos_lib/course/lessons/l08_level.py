"""Lesson 08: does it hold its level?"""

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ... import IllnessDeath, paper, simulate
from ...display.figures.canvas import INK, Picture, canvas, label, legend, procedure_style
from ...display.figures.design import draw_rates
from ...display.figures.study import ALPHA, draw_errors, error_figure
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

TRIALS = Control("trials", [1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000], 20_000)
MODEL = Control("model", list(paper.MODELS), 1)
SEED = Control("seed", range(1, 21), 1)
_NULLS = {"both": "either", "OS only": "os", "PFS only": "pfs"}
_SHOWN = ["BON", "REC", "EX/LAST", "REC/GS", "EX/GS", "OS"]


def error_by_size(results: pd.DataFrame) -> Picture:
    figure, (panel,) = canvas(
        "The family-wise error against the number of patients, averaged over four models. In "
        "large trials EX/LAST reaches 2.5%, and Bonferroni stays below it.",
        height=4,
    )
    means = results.groupby(["procedure", "frailty", "patients"], as_index=False).agg(
        either=("either", "mean"), trials=("trials", "sum")
    )
    draw_errors(panel, means)
    points = {
        "OS": ("In small trials even a plain\ntest of OS exceeds 2.5%", 128, (140, 2.38)),
        "EX/LAST": ("EX/LAST uses all of α", 1600, (900, 2.66)),
        "BON": ("BON leaves some α unused", 1600, (640, 2.3)),
    }
    error = 100 * means[means["frailty"] == 0].set_index(["procedure", "patients"])["either"]
    for name, (text, patients, place) in points.items():
        colour = procedure_style(name)["color"]
        arrow = {"arrowstyle": "->", "color": colour, "shrinkB": 5}
        panel.annotate(
            text, (patients, error[name, patients]), place, color=colour, arrowprops=arrow
        )
    panel.set_ylim(2.25, 2.76)
    title = f"Stored results: {means['trials'].iloc[0]:,} trials with no effect at each point"
    label(panel, "patients", "family-wise error (%)", title)
    legend(figure, panel, columns=4)
    return figure


def live_error(
    progress: Callable[[float], Any],
    model: int,
    patients: int,
    nulls: str,
    frailty: float,
    **run: int,
) -> Picture:
    figure, (stored, live) = canvas(
        "The stored family-wise error against sample size, beside a live run's error by procedure.",
        columns=2,
        height=3.9,
    )
    results = paper.stored_results("error")
    draw_errors(stored, results[(results["model"] == model) & (results["frailty"] == frailty)])
    title = f"Stored: both nulls true, {results['trials'].iloc[0]:,} trials"
    label(stored, "patients", "family-wise error (%)", title)

    scenario, schedule = paper.error_study(model, patients, frailty)
    progression, death, later_death = paper.MODELS[model][0]
    if nulls == "OS only":
        control, treated = (IllnessDeath(x, death, death) for x in (progression, progression / 4))
        scenario = replace(scenario, control=control, experimental=treated)
    elif nulls == "PFS only":
        treated = IllnessDeath(progression + death * 0.75, death * 0.25, later_death / 2)
        scenario = replace(scenario, experimental=treated)
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # counted in the title
        simulation = simulate(scenario, schedule, run["trials"], run["seed"], progress=progress)
    draw_rates(live, simulation.rates(_SHOWN)[_NULLS[nulls]], simulation.trials)
    live.axvline(100 * ALPHA, color=INK, linewidth=0.8)
    irregular = simulation.irregular.any(axis=1).sum()
    half = 196 * np.sqrt(ALPHA * (1 - ALPHA) / simulation.trials)
    title = f"Live: 2.5% is measured to ±{half:.2f} points"
    if irregular:
        title += f"\n({irregular} irregular trials)"
    label(live, "true null rejected (%), with 95% interval", "", title)
    legend(figure, stored)
    return figure


EXPLORERS = {
    "error": Explorer(
        {
            "model": MODEL,
            "patients": Control("patients", paper.SIZES, 640),
            "nulls": Control("true nulls", list(_NULLS), "both"),
            "frailty": Control("frailty variance", paper.FRAILTIES, 0.0),
            "trials": TRIALS,
            "seed": SEED,
        },
        run=live_error,
    )
}

PICTURES = {"error by size": error_by_size, "error study": error_figure}

PREDICTIONS = {
    "telling apart": Prediction(
        (
            "In large trials, Bonferroni's true error here is about 2.35%. You want its"
            " interval to lie clearly below 2.5%. Which of these is the smallest run "
            "that will usually do?"
        ),
        ("5,000 trials", "20,000 trials", "100,000 trials"),
        "100,000 trials",
        (
            "The 95% interval reaches about 0.21 points to each side with 20,000 "
            "trials, which is more than the whole gap. With 100,000 it reaches about "
            "0.09 points."
        ),
    ),
}

EXERCISES = {
    "trials needed": Exercise(
        lambda: 1.96**2 * 0.025 * 0.975 / 0.0005**2,
        (
            "The half-width of the band is a multiple of the Monte Carlo standard error.",
            "Solve 1.96·√(0.025·0.975/K) = 0.0005 for K.",
        ),
        {
            "That makes the standard error 0.0005. The band is 1.96 of them.": lambda: (
                0.025 * 0.975 / 0.0005**2
            ),
            "The band reaches 0.0005 to each side.": lambda: 1.96**2 * 0.025 * 0.975 / 0.00025**2,
        },
        tolerance=2000,
        also=[lambda: 2**2 * 0.025 * 0.975 / 0.0005**2],  # the lesson says "about two"
    ),
    "error of bonferroni": Exercise(
        lambda z_pfs, z_os: np.mean((z_pfs <= -2.575829) | (z_os <= -2.053749)),
        (
            "A trial counts once if it makes any false claim.",
            (
                "Turn each level into a bound with norm.ppf, and take the fraction of trials "
                "that cross either."
            ),
        ),
        {
            "The sign is the wrong way round: a test is significant when z is far below 0.": (
                lambda z_pfs, z_os: np.mean((z_pfs >= 2.575829) | (z_os >= 2.053749))
            ),
            "That is a two-sided test. Only a negative z counts.": (
                lambda z_pfs, z_os: np.mean((abs(z_pfs) >= 2.575829) | (abs(z_os) >= 2.053749))
            ),
            "A trial that rejects both is one error, not two.": (
                lambda z_pfs, z_os: np.mean(z_pfs <= -2.575829) + np.mean(z_os <= -2.053749)
            ),
        },
        cases=[
            (np.array([-3, -3, -2.3, 0, 3, 1, 4, 0.0]), np.array([-3, 0, 0, -2.2, 1, -1, 0, -2.0]))
        ],
    ),
    "family-wise error": Exercise(
        lambda pfs, os, pfs_null, os_null: np.mean((pfs & pfs_null) | (os & os_null)),
        (
            "A claim is false only if that endpoint's null hypothesis is true.",
            (
                "`claims_pfs & pfs_null_is_true` marks the false claims on PFS. "
                "Take the fraction of trials with a false claim on either endpoint."
            ),
        ),
        {
            "A claim on an endpoint that the treatment does improve is no error.": (
                lambda pfs, os, *_: np.mean(pfs | os)
            ),
            "A trial with two false claims counts once, not twice.": (
                lambda pfs, os, pfs_null, os_null: np.mean(pfs & pfs_null) + np.mean(os & os_null)
            ),
            "That counts the true claims. A claim is false where its null hypothesis is true.": (
                lambda pfs, os, pfs_null, os_null: np.mean(
                    (pfs & (not pfs_null)) | (os & (not os_null))
                )
            ),
        },
        cases=[
            (np.arange(20) < 5, np.isin(np.arange(20), [3, 4, 5]), *nulls)
            for nulls in [(True, True), (True, False), (False, True)]
        ],
    ),
}
