"""Lesson 07: spending α over the looks."""

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ... import HwangShihDeCani, Procedure, obrien_fleming, pocock
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    INK,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)
from ..dragging import Draggable
from ..exercises import SIGN, Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction
from .l00_start import level_at

_SPENDING = {"O'Brien-Fleming type": obrien_fleming, "Pocock type": pocock}


def levels_at(name: str, fraction: float, correlation: float, spending: str) -> pd.Series:
    """PFS and OS have this correlation within a look, and a lower one across the looks."""
    looks = [[1, np.sqrt(fraction)], [np.sqrt(fraction), 1]]
    matrix = np.kron(looks, [[1, correlation], [correlation, 1]])
    return Procedure(name, spending=_SPENDING[spending]).levels(matrix, fraction)


def two_procedures(fraction: float, correlation: float, spending: str) -> Picture:
    figure, (undecided, recycled) = canvas(
        "The levels of REC/GS and EX/GS. Until an endpoint wins, those of EX/GS are a little "
        "higher. Once PFS has won, both give OS the same levels.",
        columns=2,
        height=3.7,
        sharey=True,
        width_ratios=[3, 2],
    )
    tests = [("PFS", "interim"), ("OS", "interim"), ("OS", "final")]
    for shift, name in (-0.2, "REC/GS"), (0.2, "EX/GS"):
        levels = 100 * levels_at(name, fraction, correlation, spending)
        for panel, hypothesis, shown in (undecided, "global", tests), (recycled, "OS", tests[1:]):
            heights, places = [levels[hypothesis, *test] for test in shown], np.arange(len(shown))
            colour = procedure_style(name)["color"]
            bars = panel.bar(places + shift, heights, 0.4, color=colour, label=name)
            panel.bar_label(bars, fmt="%#.3g%%", fontsize=8.5)
            panel.set_xticks(places, [f"{endpoint}\n{look} look" for endpoint, look in shown])
    undecided.set_ylim(0, 2.75)
    label(undecided, "", "level (%)", "Global test: EX/GS raises every level")
    label(recycled, "", "", "Once PFS has won: no difference")
    legend(figure, undecided)
    return figure


def spending_functions() -> Picture:
    figure, (panel,) = canvas(
        "Three spending functions, which all end at 0.02. With 70% of the deaths, the one of "
        "O'Brien-Fleming type has spent about a quarter of that.",
        height=3.2,
    )
    fraction = np.linspace(0, 1, 101)
    functions = {
        "O'Brien-Fleming type": (obrien_fleming, "-"),
        "Hwang-Shih-DeCani, γ = -2": (HwangShihDeCani(-2), "--"),
        "Pocock type": (pocock, ":"),
    }
    for name, (function, line) in functions.items():
        panel.plot(fraction, function(fraction, 0.02), line, color=INK, label=name)  # type: ignore[operator]
    spent, style = float(obrien_fleming(0.7, 0.02)), {"color": ENDPOINT_COLOURS["OS"], "lw": 3}
    panel.plot([0.7, 0.7], [0, spent], **style)  # type: ignore[arg-type]
    panel.plot([1, 1], [spent, 0.02], **style)  # type: ignore[arg-type]
    panel.plot([0.7, 1], [spent, spent], ":", color=style["color"])
    panel.text(0.71, spent / 3, f"an interim look at τ = 0.7\nspends {spent:.4f}")
    panel.text(1.01, 0.012, "the final look\nspends the rest")
    panel.set(xlim=(0, 1.17), ylim=(0, 0.021), xticks=steps(0, 1, 0.2))
    title = "OS spreads its share of α over the looks"
    label(panel, "information fraction τ", "error spent so far", title)
    legend(figure, panel)
    return figure


DRAGGABLES = {
    "two looks": Draggable(
        "region",
        {
            "tests": [{"name": f"{look} OS", "colour": "os"} for look in ("interim", "final")],
            "budget": {"name": "the share of OS", "size": 0.02},
            "firstLevel": 0.0054,
            "secondLevel": 0.0146,
            "correlation": 0.84,
        },
        "A cloud of trials with no effect, by the z of OS at the two looks. Most false claims of "
        "the interim look would also be made at the final look, so levels that add up to the "
        "share of OS leave a part of it unused.",
    )
}

EXPLORERS = {
    "two procedures": Explorer(
        {
            "fraction": Control("information fraction τ", steps(0.3, 0.9, 0.1), 0.7),
            "correlation": Control("PFS-OS correlation", steps(0.1, 0.9, 0.1), 0.8),
            "spending": Control("spending function", list(_SPENDING), "O'Brien-Fleming type"),
        },
        two_procedures,
    )
}

PREDICTIONS = {
    "early interim": Prediction(
        "The interim look moves from 70% of the planned deaths to 40%. What happens to the two "
        "levels of OS?",
        (
            "The interim level falls almost to 0, and the final one rises a little",
            "The interim level halves, and the final one rises by as much",
            "Both fall",
        ),
        "The interim level falls almost to 0, and the final one rises a little",
        "The function of O'Brien-Fleming type spends almost nothing early. The final level was "
        "already close to the whole share of OS, so it has little to gain. Stopping "
        "early would now take a much larger effect.",
    )
}

PICTURES = {
    "spending": spending_functions,
}


EXERCISES = {
    "final level": Exercise(
        lambda: level_at(np.sqrt(0.5), float(obrien_fleming(0.5, 0.025))),
        (
            "Two tests, a known first level and a correlation: which step of your method is that?",
            "Give raised_level what the interim look has spent, √0.5 and 0.025.",
        ),
        {
            "That subtracts the interim level, as Bonferroni would. The two looks overlap.": (
                lambda: 0.025 - obrien_fleming(0.5, 0.025)
            ),
            "The correlation of two looks is the square root of τ.": (
                lambda: level_at(0.5, float(obrien_fleming(0.5, 0.025)))
            ),
        },
        tolerance=0.0001,
    ),
    "bound halfway": Exercise(
        lambda: ndtri(obrien_fleming(0.5, 0.025)),
        (
            "At the first look, the level equals the α that has been spent.",
            "Use the formula of the spending function, and turn the result into a z with norm.ppf.",
        ),
        {
            SIGN: lambda: -ndtri(obrien_fleming(0.5, 0.025)),
            "That is half of what is spent. The formula starts with a factor of 2.": lambda: ndtri(
                obrien_fleming(0.5, 0.025) / 2
            ),
        },
        tolerance=0.006,
    ),
}
