"""Lesson 16: how wide a Monte Carlo tolerance must be."""

import numpy as np
from scipy.special import ndtr, ndtri

from ...display.figures.canvas import GREY, INK, Picture, canvas, label, legend
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction


def tolerance(comparisons: int, width: float) -> Picture:
    figure, (alarms, misses) = canvas(
        "The chance of a false alarm against the tolerance, and of catching a fault "
        "against its size.",
        2,
    )
    widths = np.linspace(1.5, 6, 91)

    def false_alarm(width: np.ndarray | float, comparisons: int) -> np.ndarray:
        return np.asarray(100 * (1 - (1 - 2 * ndtr(-width)) ** comparisons))

    alarms.plot(widths, false_alarm(widths, 1), "--", color=GREY, label="one comparison")
    alarms.plot(widths, false_alarm(widths, comparisons), color=INK, label="all comparisons")
    chance = float(false_alarm(width, comparisons))
    alarms.plot(width, chance, "o", color=INK)
    alarms.set_ylim(-3, 104)
    percent = np.format_float_positional(chance, precision=2, fractional=False, trim="-")
    title = f"Sound code fails in {percent}% of runs"
    label(alarms, "tolerance (standard errors)", "runs with a false alarm (%)", title)

    faults, caught = np.linspace(0, 10, 101), width + ndtri(0.9)
    misses.plot(faults, 100 * (ndtr(faults - width) + ndtr(-faults - width)), color=INK)
    misses.plot(caught, 90, "o", color=INK)
    misses.set_ylim(-3, 104)
    title = f"A fault of size {caught:.1f} is caught in 90% of runs"
    label(misses, "size of the fault (standard errors)", "runs in which its row fails (%)", title)
    legend(figure, alarms)
    return figure


def _trials_to_catch(chance: float) -> float:
    return float(0.025 * 0.975 * ((4.8 + ndtri(chance)) / 0.003) ** 2)


EXPLORERS = {
    "tolerance": Explorer(
        {
            "comparisons": Control("comparisons", [1, 3, 10, 30, 100, 300, 1000], 100),
            "width": Control("tolerance in SE", steps(2, 6, 0.5), 2.0),
        },
        tolerance,
    )
}

PREDICTIONS = {
    "false alarms": Prediction(
        (
            "With a tolerance of three standard errors, one comparison raises a false alarm "
            "in 0.27% of runs. With 100 such comparisons, how often is there at least one?"
        ),
        ("In about 3% of runs", "In about 24% of runs", "In about 90% of runs"),
        "In about 24% of runs",
        (
            "To bring that chance under one in a thousand, each comparison needs a "
            "tolerance of about 4.4 standard errors."
        ),
    ),
}

EXERCISES = {
    "twenty checks": Exercise(
        lambda: 1 - 0.95**20,
        (
            "Start with the chance that no check fails.",
            "All twenty pass with chance 0.95 to the power 20.",
        ),
        {
            "That is the chance that all pass.": lambda: 0.95**20,
            "The chances do not simply add up, as two checks can fail together.": lambda: 1.0,
        },
        tolerance=0.006,
    ),
    "width of a tolerance": Exercise(
        lambda comparisons, risk: -ndtri(risk / comparisons / 2),
        (
            "A comparison can fail on either side of its target.",
            "Give each comparison risk/comparisons, half of it in each tail.",
        ),
        {
            "A comparison can fail on either side, so this one is two-sided.": (
                lambda comparisons, risk: -ndtri(risk / comparisons)
            ),
            "A tolerance is positive.": lambda comparisons, risk: ndtri(risk / comparisons / 2),
        },
        cases=[(20, 0.01), (500, 0.001)],
        tolerance=0.005,
    ),
    "trials to catch a fault": Exercise(
        lambda: _trials_to_catch(0.9),
        (
            "How many standard errors must the fault be, for 90% of runs to fall beyond 4.8?",
            "The 0.003 must equal 4.8 + norm.ppf(0.9) standard errors. Solve that for K.",
        ),
        {
            "That puts the fault right on the tolerance, so only half of the runs catch it.": (
                lambda: _trials_to_catch(0.5)
            ),
            "A run misses the fault only by falling short of it, so the 10% lie on one side.": (
                lambda: _trials_to_catch(0.95)
            ),
            "That catches the fault in 10% of runs.": lambda: _trials_to_catch(0.1),
        },
        tolerance=1000,
    ),
}
