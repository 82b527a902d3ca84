"""Lesson 09: what does it gain?"""

from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ... import Procedure, asymptotics, paper, simulate
from ...common.labels import PAPER_PROCEDURES
from ...display.figures.canvas import INK, Picture, canvas, label, legend, procedure_style
from ...display.figures.design import RATE_NAMES, draw_rates
from ...display.figures.study import power_figure
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction
from .l08_level import MODEL, SEED, TRIALS

_SPENDING_TIMES = {"observed": None, "fixed at 0.4": paper.TABLE_3_SPENDING_TIME}
_MOST_POINTS = 11, 5
_LADDERS = {
    "at the final look only": ("BON", "REC", "EX/LAST"),
    "at both looks": ("BON/GS", "REC/GS", "EX/GS"),
}


def _draw_gains(panel: Axes, power: pd.DataFrame, names: tuple[str, ...]) -> None:
    """One bar for each row: the points that each of the procedures adds to the one before it."""
    gains = 100 * power[list(names)].diff(axis=1)
    start = np.zeros(len(power))
    for name, idea in zip(names[1:], ("recycling", "the correlation"), strict=True):
        colour = procedure_style(name)["color"]
        bars = panel.barh(
            power.index, gains[name], 0.6, start, color=colour, label=f"{idea} adds ({name})"
        )
        if name == names[-1]:
            added = gains[list(names[1:])].to_numpy()
            panel.bar_label(bars, [f"{a:.1f} + {b:.1f}" for a, b in added], padding=4)
        start += gains[name]
    panel.set(yticks=range(len(power)), ylim=(len(power) - 0.5, -0.5))


def gains_by_model(stored: pd.DataFrame) -> Picture:
    figure, panels = canvas(
        "Points of power gained over Bonferroni in the paper's four models. For OS the gain is "
        "about two points, and recycling gives most of it. For a win on at least one endpoint, "
        "only the correlation adds anything.",
        columns=2,
        sharey=True,
    )
    titles = {
        "os": "A win on OS: mostly from recycling",
        "either": "A win on anything: only from the correlation",
    }
    for panel, (rate, title) in zip(panels, titles.items(), strict=True):
        power = stored[stored["w"] == 1].pivot_table(rate, "model", "procedure")
        _draw_gains(panel, power.rename("model {}".format), _LADDERS["at the final look only"])
        panel.set_xlim(0, 2.7)
        label(panel, "points of power gained over BON", "", title)
    legend(figure, *panels)
    return figure


def gain_in_the_limit(model: int, w: float, pfs_weight: float, os_tests: str) -> Picture:
    figure, panels = canvas(
        "Points of power that recycling adds to Bonferroni's, and that the correlation adds to "
        "that, for OS, for PFS and for a win on at least one of them.",
        columns=2,
        height=3.1,
        sharey=True,
        width_ratios=_MOST_POINTS,
    )
    names, limit = _LADDERS[os_tests], asymptotics(*paper.power_study(model, w))
    power = 100 * limit.rates([Procedure(name, pfs_weight=pfs_weight) for name in names])
    wins = {"os": "OS", "pfs": "PFS", "either": "at least one"}
    titles = "Recycling adds", f"Correlation {limit.correlation.iloc[0, 3]:.2f} adds"
    # Both axes have one fixed scale, so that a longer bar is always a larger gain.
    for panel, title, (before, after), end in zip(
        panels, titles, pairwise(names), _MOST_POINTS, strict=True
    ):
        pairs = power.loc[[before, after], list(wins)].to_numpy().T
        bars = panel.barh(
            range(3), np.diff(pairs)[:, 0].clip(0), 0.6, color=procedure_style(after)["color"]
        )
        panel.bar_label(bars, [f"{b - a:z.1f} (to {b:.1f}%)" for a, b in pairs], padding=4)
        panel.set(xlim=(0, end), ylim=(2.5, -0.5), yticks=range(3), yticklabels=wins.values())
        label(panel, f"points of power over {before}", "", title)
    panels[0].set_ylabel("a win on")
    return figure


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
    "gain": Explorer(
        {
            "model": MODEL,
            "w": Control("fraction w of the effect", paper.EFFECTS, 1.0),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.5, 0.1), 0.2),
            "os_tests": Control("OS is tested", list(_LADDERS), "at the final look only"),
        },
        gain_in_the_limit,
    ),
    "power": Explorer(
        {
            "model": MODEL,
            "w": Control("fraction w of the effect", paper.EFFECTS, 1.0),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.9, 0.1), 0.2),
            "tau": Control("τ for spending", list(_SPENDING_TIMES), "observed"),
            "trials": TRIALS,
            "seed": SEED,
        },
        run=live_power,
    ),
}

PICTURES = {"gains by model": gains_by_model, "power study": power_figure}

PREDICTIONS = {
    "weaker effect": Prediction(
        "The treatment is weaker than planned, with w = 0.7. What happens to the power that the "
        "correlation adds for OS?",
        ("It shrinks with the effect", "It stays the same", "It grows"),
        "It grows",
        "The correlation helps only a trial that has just missed its bound. With less power, "
        "there are more such trials.",
    ),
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
            "That is the fraction for EX/LAST. The question is about REC.": lambda: _recovered(
                "EX/LAST"
            ),
            "That is the fraction that stays lost.": lambda: 1 - _recovered("REC"),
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
