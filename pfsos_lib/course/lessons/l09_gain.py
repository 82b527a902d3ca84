"""Lesson 09: what does it gain?"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ... import Procedure, paper, simulate
from ...common.labels import PAPER_PROCEDURES
from ...display.figures.canvas import INK, Picture, canvas, label, legend
from ...display.figures.design import RATE_NAMES, draw_rates
from ...display.figures.study import power_figure
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction
from .l08_level import MODEL, SEED, TRIALS

_SPENDING_TIMES = {"observed": None, "fixed at 0.4": paper.TABLE_3_SPENDING_TIME}


def live_power(
    progress: Callable[[float], Any], model: int, w: float, pfs_weight: float, tau: str, **run: int
) -> Picture:
    figure, panels = canvas(
        "A live run's rejection rates by procedure, beside the stored ones.",
        3,
        height=3.9,
        sharey=True,
    )
    simulation = simulate(
        *paper.power_study(model, w), run["trials"], run["seed"], progress=progress
    )
    settings: dict[str, Any] = {"pfs_weight": pfs_weight, "spending_time": _SPENDING_TIMES[tau]}
    live = simulation.rates([Procedure(name, **settings) for name in PAPER_PROCEDURES])
    results = paper.stored_results("power")
    stored = results[(results["model"] == model) & (results["w"] == w)].set_index("procedure")
    name = f"stored: {stored['trials'].iloc[0]:,} trials, PFS share 0.2, observed τ"
    for panel, rate in zip(panels, ("os", "either", "early"), strict=True):
        draw_rates(panel, live[rate], simulation.trials)
        places = -np.arange(len(live))
        panel.plot(100 * stored.loc[live.index, rate], places, "|", color=INK, ms=13, label=name)
        label(panel, "% of trials", "", RATE_NAMES[rate])
    panels[0].errorbar(
        [], [], xerr=[], color=INK, marker="o", ms=4, label="live, with 95% interval"
    )
    legend(figure, panels[0])
    return figure


def _recovered(name: str, digits: int = 4) -> float:
    power = paper.table_3()["os"].round(digits)
    return float((power[name] - power["BON"]) / (power["OS"] - power["BON"]))


EXPLORERS = {
    "power": Explorer(
        {
            "model": MODEL,
            "w": Control("share w of the effect", paper.EFFECTS, 1.0),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.9, 0.1), 0.2),
            "tau": Control("τ for spending", list(_SPENDING_TIMES), "observed"),
            "trials": TRIALS,
            "seed": SEED,
        },
        run=live_power,
    )
}

PICTURES = {"power study": power_figure}

PREDICTIONS = {
    "half for pfs": Prediction(
        "We give PFS half of α in place of a fifth. Which procedure loses more power for OS?",
        ("BON", "EX/LAST", "Both lose the same"),
        "BON",
        (
            "Under BON, whatever PFS gets is lost to OS. EX/LAST wins most of it back, "
            "by recycling and through the correlation."
        ),
    ),
}

EXERCISES = {
    "loss recovered": Exercise(
        lambda: _recovered("REC"),
        (
            "Bonferroni's loss is the gap between two rows of the column os.",
            "Divide REC's gain in OS power over BON by the gain of the procedure OS over BON.",
        ),
        {
            "That is EX/LAST's share. The question is about REC.": lambda: _recovered("EX/LAST"),
            "That is the share that stays lost.": lambda: 1 - _recovered("REC"),
        },
        tolerance=0.006,
        also=[lambda: _recovered("REC", digits=3)],  # from the table as the lesson shows it
    ),
    "paired error of arrays": Exercise(
        lambda first, second: np.std(first.astype(float) - second) / np.sqrt(len(first)),
        (
            "The two arrays come from the same trials, so work with their difference.",
            (
                "Subtract them as numbers, which gives −1, 0 or 1 for each of K trials. "
                "Divide the standard deviation of that by √K."
            ),
        ),
        {
            "That treats the two as independent, but they come from the same trials.": (
                lambda first, second: np.sqrt((first.var() + second.var()) / len(first))
            ),
            "A trial that only the second wins counts as −1, not as 1.": (
                lambda first, second: np.std(first != second) / np.sqrt(len(first))
            ),
            "That is the SD of one trial's difference. Divide it by √K.": (
                lambda first, second: np.std(first.astype(float) - second)
            ),
        },
        cases=[
            (np.arange(1000) < 830, np.arange(1000) < 800),
            (np.arange(1000) < 700, np.arange(1000) > 400),
        ],
        tolerance=5e-5,  # either divisor, K or K − 1, passes
    ),
    "paired error": Exercise(
        lambda: np.sqrt((0.3 - 0.1**2) / 1000),
        (
            "Each trial gives a difference of 1, −1 or 0. How many trials give each?",
            (
                "The variance of the differences is the mean of their squares, less the square "
                "of their mean. Divide it by the number of trials, and take the root."
            ),
        ),
        {
            "That treats the two rates as independent, but they come from the same trials.": (
                lambda: np.sqrt((0.8 * 0.2 + 0.7 * 0.3) / 1000)
            ),
            "That uses the mean of the squares. Subtract the square of the mean from it.": (
                lambda: np.sqrt(0.3 / 1000)
            ),
            "The procedures disagree on 300 trials, not on 100.": lambda: np.sqrt(0.1 * 0.9 / 1000),
            "A trial that only the second wins counts as −1, not as 1.": (
                lambda: np.sqrt(0.3 * 0.7 / 1000)
            ),
            "That is the SD of one trial's difference. Divide it by √K.": (
                lambda: np.sqrt(0.3 - 0.1**2)
            ),
        },
        tolerance=0.0001,
    ),
}
