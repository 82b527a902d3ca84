"""Convergence in the paper's model 1 with no effect."""

import warnings
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import stats

from .... import Limit, Simulation, asymptotics, logrank, paper, simulate
from ....common.labels import Floats
from ....display.figures.canvas import ENDPOINT_COLOURS, GREY, INK, Picture, canvas, label, legend
from ...exercises import Exercise
from ...explorer import Control, Explorer
from ...predictions import Prediction

SIZES = (64, 128, 256, 512, 1024, 2048)


_TRIALS = 1500


_PATHS = 4


_DATES = np.linspace(8, 22, 57)


_OS = ENDPOINT_COLOURS["OS"]


@cache
def _limit() -> Limit:
    return asymptotics(*paper.error_study(1))


@cache
def _simulations() -> dict[int, Simulation]:
    """All sizes at once, so that no slider has to wait for one."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return {
            n: simulate(*paper.error_study(1, n), _TRIALS, seed=n, progress=False) for n in SIZES
        }


@cache
def _paths() -> dict[int, list[tuple[Floats, Floats]]]:
    """For a few trials of each size: dates, and the OS score over √n, with the interim's last."""
    paths: dict[int, list[tuple[Floats, Floats]]] = {n: [] for n in SIZES}
    for n in SIZES:
        scenario, schedule = paper.error_study(1, n)
        for seed in range(_PATHS):
            trial = scenario.draw(seed)
            dates = np.append(
                _DATES, [_interim_date(), trial.cutoff("PFS", schedule.totals["PFS"])]
            )
            scores = [logrank(*x.endpoint("OS"), x.arm).score for x in map(trial.cut, dates)]
            paths[n].append((dates, np.array(scores) / np.sqrt(n)))
    return paths


def _interim_date() -> float:
    return float(_limit().tests.loc[("PFS", "interim"), "cutoff"])


def _draw_spread(
    panel: Axes, values: Any, limit: float, edges: Floats, name: str, colour: str
) -> None:
    counts = np.histogram(np.clip(values, edges[0], edges[-1]), edges)[0]
    panel.stairs(100 * counts / len(values), edges, fill=True, color=colour, label=name)
    panel.axvline(limit, color=INK, linestyle="--", linewidth=1, label="limit")
    panel.set_xlim(edges[0], edges[-1])


def cutoffs(patients: int) -> Picture:
    figure, (panel,) = canvas("Histograms of both cutoff dates around their limits.", height=3)
    for endpoint, look in ("PFS", "interim"), ("OS", "final"):
        dates = _simulations()[patients].cutoffs[look]
        limit = _limit().tests.loc[(endpoint, look), "cutoff"]
        name = f"{look} cutoff (SD {dates.std():.2f})"
        _draw_spread(panel, dates, limit, np.linspace(7, 29, 111), name, ENDPOINT_COLOURS[endpoint])
    label(panel, "calendar time (months)", f"% of {_TRIALS:,} trials")
    legend(figure, panel)
    return figure


def paths(patients: int) -> Picture:
    figure, (panel,) = canvas(
        "Four trials' OS scores over calendar time, read at the random and at the fixed date."
    )
    for dates, scores in _paths()[patients]:
        order = np.argsort(dates)
        panel.plot(dates[order], scores[order], color=_OS, linewidth=1.2)
        panel.plot(dates[-2], scores[-2], "o", color=INK, mfc="w", label="at the fixed date")
        panel.plot(dates[-1], scores[-1], "o", color=INK, ms=4, label="at the trial's own cutoff")
    panel.axvline(_interim_date(), color=GREY, linestyle="--", linewidth=1)
    panel.set(xlim=(_DATES[0], _DATES[-1]))
    label(panel, "calendar time (months)", "OS score U/√n")
    legend(figure, panel)
    return figure


def normality(patients: int) -> Picture:
    figure, (cloud, distances) = canvas(
        "Two of the statistics with the limit's 95% ellipse, and all four against a normal law.", 2
    )
    z, matrix = _simulations()[patients].z.dropna().to_numpy(), _limit().correlation.to_numpy()
    cloud.plot(z[:, 0], z[:, 3], ".", color=GREY, alpha=0.35, markersize=3)
    angle = np.linspace(0, 2 * np.pi, 100)
    circle = np.sqrt(stats.chi2.ppf(0.95, 2)) * np.array([np.cos(angle), np.sin(angle)])
    cloud.plot(*np.linalg.cholesky(matrix[np.ix_([0, 3], [0, 3])]) @ circle, color=INK)
    cloud.set(xlim=(-4.5, 4.5), ylim=(-4.5, 4.5))
    label(cloud, "z of PFS at the interim", "z of OS at the final look", "The limit's 95% ellipse")
    squared = np.sort(np.sum(z * np.linalg.solve(matrix, z.T).T, axis=1))
    expected = stats.chi2.ppf((np.arange(len(z)) + 0.5) / len(z), 4)
    distances.plot(expected, squared, ".", color=GREY)
    distances.axline((0, 0), slope=1, color=INK, linewidth=1)
    distances.set(xlim=(0, 22), ylim=(0, 35))
    label(
        distances,
        "χ² quantile, 4 degrees of freedom",
        "squared distance from 0",
        "All four at once",
    )
    return figure


def estimates(patients: int) -> Picture:
    figure, (panel,) = canvas("Histogram of the estimated correlation around its limit.", height=3)
    values = _simulations()[patients].correlation["PFS interim · OS final"]
    name = f"estimates (mean {values.mean():.3f}, SD {values.std():.3f})"
    _draw_spread(
        panel, values, _limit().correlation.iloc[0, 3], np.linspace(0.1, 1, 91), name, GREY
    )
    label(
        panel,
        "correlation of PFS at the interim with OS at the final look",
        f"% of {_TRIALS:,} trials",
    )
    legend(figure, panel)
    return figure


def rate(sizes: Sequence[int], errors: Sequence[float], what: str) -> Picture:
    figure, (panel,) = canvas(
        f"Log-log plot of {what} against the patients, with a line.", height=2.8
    )
    slope, intercept = np.polyfit(np.log(sizes), np.log(errors), 1)
    panel.loglog(sizes, errors, "o", color=INK)
    panel.loglog(sizes, np.exp(intercept) * np.power(sizes, slope), color=GREY)
    ticks = np.geomspace(min(errors), max(errors), 4)
    panel.set(
        xticks=sizes, xticklabels=sizes, yticks=ticks, yticklabels=[f"{x:.2g}" for x in ticks]
    )
    panel.minorticks_off()
    label(panel, "patients n", what, f"Fitted slope {slope:.2f}")
    return figure


_PATIENTS = {"patients": Control("patients n", SIZES, 128)}


EXPLORERS = {
    draw.__name__: Explorer(_PATIENTS, draw) for draw in (cutoffs, paths, normality, estimates)
}


EXPLORERS["normality"] = Explorer({"patients": Control("patients n", SIZES, 2048)}, normality)


PICTURES = {
    "rate": rate,
}


PREDICTIONS = {
    "precision": Prediction(
        (
            "With 128 patients, the standard deviation of the estimate is about 0.1. "
            "What will it be with 2,048?"
        ),
        ("About 0.05", "About 0.025", "About 0.006"),
        "About 0.025",
        (
            "There are 16 times as many patients, and the error shrinks with the square"
            " root of that."
        ),
    ),
    "narrower": Prediction(
        "The trial grows from 128 to 512 patients. How wide will the histograms then be?",
        ("Just as wide", "Half as wide", "A quarter as wide"),
        "Half as wide",
        (
            "Like the error of any sample quantile, the error of a cutoff shrinks with "
            "the square root of the number of patients."
        ),
    ),
    "departure": Prediction(
        (
            "The explorer starts with 2,048 patients. Go down to 64. Where will the "
            "points on the right leave the line most?"
        ),
        ("At the low end", "In the middle", "At the high end"),
        "At the high end",
        (
            "Small trials have too many extreme values. Unfortunately, the tails are "
            "where a test decides."
        ),
    ),
}


EXERCISES = {
    "fitted power": Exercise(
        lambda sizes, errors: np.polyfit(np.log(sizes), np.log(errors), 1)[0],
        (
            "A power law is a straight line on logarithmic axes.",
            "Fit a line to the logarithms with np.polyfit, and return its slope.",
        ),
        {
            "The sign is the wrong way round: an error that shrinks has a negative slope.": (
                lambda sizes, errors: -np.polyfit(np.log(sizes), np.log(errors), 1)[0]
            ),
            "Take the logarithm of both the sizes and the errors.": (
                lambda sizes, errors: np.polyfit(sizes, errors, 1)[0]
            ),
        },
        cases=[(np.array([100, 400, 1600]), np.array(x)) for x in ([8, 4, 2.0], [9, 7, 4.5])],
    ),
}
