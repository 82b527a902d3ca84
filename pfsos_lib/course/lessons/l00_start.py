"""Lesson 00: the central idea, a level by hand, and a first analysis."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from ... import Analysis, Procedure, Schedule, analyse, load_gbcs
from ...display.figures.canvas import GREY, INK, RED, Picture, canvas, label, legend
from ..dragging import Draggable
from ..exercises import TWO_SIDED, Exercise
from ..predictions import Prediction

gbcs = cache(load_gbcs)


LEVELS = 0.005, 0.02


def alpha_spent(correlation: float) -> float:
    """By Bonferroni's split: the two levels, less the chance that both tests are significant."""
    law = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    return float(sum(LEVELS) - law.cdf(ndtri(LEVELS)))


def against_bonferroni(analysis: Analysis) -> Picture:
    """The final OS p-value of a two-look trial, between Bonferroni's level and the analysis's."""
    figure, (panel,) = canvas(
        "The trial's final OS p-value, beside Bonferroni's level and the higher level that the "
        "correlation allows.",
        height=1.9,
    )
    procedure, level = analysis.procedure, analysis.levels["global", "OS", "final"]
    assert isinstance(procedure, Procedure)
    plain, p = (
        (1 - procedure.pfs_weight) * procedure.alpha,
        analysis.tests.loc[("OS", "final"), "p"],
    )
    low, high = min(0.9 * plain, 0.95 * p), max(procedure.alpha, 1.05 * p)
    panel.axvspan(low, plain, color=GREY, alpha=0.35, lw=0, label=f"Bonferroni: up to {plain:.4f}")
    panel.axvspan(
        plain, level, color=RED, alpha=0.35, lw=0, label=f"{procedure.name}: up to {level:.4f}"
    )
    panel.plot(p, 0, "*", color=INK, markersize=16, label=f"this trial: {p:.4f}")
    panel.set(xlim=(low, high), yticks=[])
    panel.spines["left"].set_visible(False)
    title = "Only the raised level finds OS significant" if plain < p <= level else "Both agree"
    label(panel, "one-sided p-value of OS at the final look", "", title)
    legend(figure, panel)
    return figure


def _p_of_pfs(look: str) -> float:
    return float(analyse(gbcs(), Schedule(200, 150)).tests.loc[("PFS", look), "p"])


def level_at(correlation: float, pfs_level: float = 0.005, alpha: float = 0.025) -> float:
    """The final level of OS under EX/LAST, from the library."""
    matrix = np.kron(np.ones((2, 2)), [[1, correlation], [correlation, 1]])
    levels = Procedure("EX/LAST", alpha, pfs_level / alpha).levels(matrix, 0.5)
    return float(levels["global", "OS", "final"])


DRAGGABLES = {
    "error spent": Draggable(
        "region",
        {
            "tests": [{"name": "PFS", "colour": "pfs"}, {"name": "OS", "colour": "os"}],
            "budget": {"name": "α", "size": 0.025},
            "firstLevel": LEVELS[0],
            "secondLevel": LEVELS[1],
            "correlation": 0.8,
        },
        "A cloud of trials with no effect, by the z of PFS and of OS. The two strips of false "
        "claims overlap in a corner, so Bonferroni's levels leave a part of α unused.",
    )
}

PICTURES = {
    "against Bonferroni": against_bonferroni,
}


PREDICTIONS = {
    "more correlation": Prediction(
        (
            "The correlation of the two tests rises to 0.9. What happens to the chance "
            "of at least one false claim, with levels of 0.5% and 2%?"
        ),
        ("It rises", "It stays the same", "It falls"),
        "It falls",
        (
            "Each strip still catches as many trials. But more of them are "
            "the same trials, in the corner, so only about 2.07% of trials make a false"
            " claim."
        ),
    ),
}


EXERCISES = {
    "level by hand": Exercise(
        lambda: level_at(0.8),
        (
            "Press Start again. Then move only the level of OS, until the unused part of the bar "
            "is gone.",
            "Click the pink knob, and press the right arrow key until the figure says that all of "
            "α is spent. A level of 2.10% is written 0.021.",
        ),
        {
            "That is Bonferroni's level, which leaves some α unused.": lambda: 0.02,
            "That is all of α, but PFS makes false claims of its own.": lambda: 0.025,
            "That is close, but a little of α is still unused.": lambda: level_at(0.8) - 0.0003,
            "That is for a correlation of 0.9. Set it back to 0.8.": lambda: level_at(0.9),
        },
        tolerance=0.00015,
    ),
    "deciding p-value": Exercise(
        lambda: _p_of_pfs("interim"),
        (
            "Repeat the analysis of GBCS with another schedule. PFS is decided at one look only.",
            'Make a new Schedule, and look up ("PFS", "interim") in the tests table.',
        ),
        {
            TWO_SIDED: lambda: 2 * _p_of_pfs("interim"),
            "That is the final look. PFS is decided at the interim.": lambda: _p_of_pfs("final"),
        },
        tolerance=1e-4,
    ),
}
