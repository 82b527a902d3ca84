"""Lesson 11: a trial from interim to final."""

from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from ... import Analysis, Procedure, Schedule, Trial, analyse, read_trial
from ...common import bundle
from ...common.labels import ENDPOINTS
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    RED,
    Picture,
    canvas,
    label,
    legend,
)
from ...display.figures.survival import draw_curves
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

SCHEDULE = Schedule(180, 240)
_PROCEDURES = ["BON", "REC", "EX/LAST", "REC/GS", "EX/GS", "EX/FIRST"]


@cache
def reference_trial(name: str) -> Trial:
    return read_trial(bundle.path(f"data/reference/{name}.csv"))


def curves_and_verdicts(analysis: Analysis) -> Picture:
    """Of a two-look trial, at its latest look."""
    look = analysis.looks[-1]
    figure, panels = canvas(
        f"Kaplan-Meier curves of PFS and OS at the {look} look, each with its p-value and verdict.",
        columns=2,
        sharey=True,
    )
    for panel, endpoint in zip(panels, ENDPOINTS, strict=True):
        draw_curves(panel, analysis.data(look), endpoint, ("months", 1))
        p = analysis.tests.loc[(endpoint, look), "p"]
        level = analysis.levels.get(("global", endpoint, look))
        if level:
            outcome = "significant" if analysis.rejected[endpoint] else "not significant"
            verdict = f"against a level of {level:.4f}:\n{outcome}"
        elif endpoint in analysis.pending:
            verdict = "but it is not tested yet:\npending"
        else:
            verdict = "but it was decided\nat the interim look"
        text = f"p = {p:.4f},\n{verdict}"
        panel.text(0.98, 0.97, text, ha="right", va="top", transform=panel.transAxes)
        panel.set_title(f"{endpoint} at the {look} look", fontsize=10.5)
        panel.set_ylabel("proportion without the event")
        panel.label_outer()
    legend(figure, *panels)
    return figure


def _final_level(correlation: float) -> float:
    """The level of OS at which it and PFS, tested at 0.005, together spend 0.025."""
    both = multivariate_normal(cov=[[1, correlation], [correlation, 1]]).cdf
    return float(brentq(lambda x: 0.005 + x - both(ndtri([0.005, x])) - 0.025, 0.019, 0.026))


def level_from_correlation(analysis: Analysis) -> Picture:
    """Of a finished EX/LAST analysis with the default split of α."""
    figure, (panel,) = canvas(
        "The final level of OS rises with the correlation. At this trial's estimate, it lies "
        "above the trial's p-value, while Bonferroni's level lies below it."
    )
    correlations = np.linspace(0, 0.9, 19)
    panel.plot(correlations, [_final_level(x) for x in correlations], color=RED, label="EX/LAST")
    panel.axhline(0.02, color=GREY, label="BON")
    p = analysis.tests.loc[("OS", "final"), "p"]
    panel.axhline(p, color=ENDPOINT_COLOURS["OS"], linestyle="--", label=f"p-value of OS, {p:.4f}")
    estimate = analysis.correlation.loc[("PFS", "interim"), ("OS", "final")]
    level = analysis.levels["global", "OS", "final"]
    panel.plot(estimate, level, "o", color=RED)
    panel.annotate(
        f"This trial's correlation of {estimate:.2f}\nraises the level to {level:.4f}",
        (estimate, level),
        (-10, 10),
        textcoords="offset points",
        ha="right",
    )
    panel.set_xlim(0, 0.9)
    label(panel, "correlation of the interim PFS test and the final OS test", "final level of OS")
    legend(figure, panel)
    return figure


def stopped_early(log_ratios: pd.Series, stopped: pd.Series) -> Picture:
    figure, (panel,) = canvas(
        "Histogram of the estimated OS hazard ratio at the interim look. The trials that stop "
        "there are those with the lowest estimates."
    )
    edges = np.histogram_bin_edges(np.exp(log_ratios), 49).tolist()
    groups = [
        (log_ratios, PALE, "all trials", "left"),
        (stopped, ENDPOINT_COLOURS["OS"], "stopped early", "right"),
    ]
    for values, colour, name, side in groups:
        panel.hist(np.exp(values), edges, color=colour, label=name)
        typical = np.exp(values.mean())
        panel.axvline(typical, color=INK, linewidth=0.8)
        place = panel.get_xaxis_transform()
        panel.text(typical, 0.94, f" {name}: {typical:.2f} ", ha=side, transform=place)
    panel.margins(y=0.15)
    title = "Trials that stop early overstate the effect"
    label(panel, "estimated OS hazard ratio at the interim look", "trials", title)
    legend(figure, panel)
    return figure


def path_taken(procedure: str, trial: str) -> Picture:
    return analyse(reference_trial(trial), SCHEDULE, procedure).plot("flow")


def _adjusted_p(name: str) -> float:
    return float(analyse(reference_trial("gain"), SCHEDULE, Procedure(name)).adjusted_p["OS"])


EXPLORERS = {
    "path": Explorer(
        {
            "procedure": Control("procedure", _PROCEDURES, "EX/LAST"),
            "trial": Control("trial", ["gain", "early"], "gain"),
        },
        path_taken,
    )
}

PICTURES = {
    "curves and verdicts": curves_and_verdicts,
    "level from correlation": level_from_correlation,
    "stopped early": stopped_early,
}

PREDICTIONS = {
    "interim test": Prediction(
        (
            "EX/GS also uses the correlation, and it tests OS at the interim look "
            "as well. Will it find OS significant in the trial gain?"
        ),
        ("Yes, at the interim look", "Yes, at the final look", "No"),
        "No",
        (
            "The interim test of OS costs some α, and this trial did not need it. The "
            "final level is then just below the p-value."
        ),
    ),
}

EXERCISES = {
    "early win": Exercise(
        lambda: analyse(reference_trial("early"), SCHEDULE, "EX/FIRST").rejected["OS"],
        (
            "Once PFS has won, how much α does FIRST let OS use at the interim look?",
            "FIRST spends the recycled 0.005 at once. Compare the p-value with that.",
        ),
        {
            "That is what LAST would do. FIRST spends PFS's share at once.": lambda: "final",
            "PFS has won, so OS holds all of α.": lambda: "never",
        },
        form='"interim", "final" or "never"',
    ),
    "adjusted p-value of gain": Exercise(
        lambda: _adjusted_p("BON"),
        (
            "At which α would the p-value just reach its level?",
            "BON tests OS at 0.8·α. For which α is that equal to the final OS p-value?",
        ),
        {
            "That is the p-value itself, but OS gets only 0.8 of α.": lambda: _adjusted_p("OS"),
            "That is EX/LAST's. The question is about BON.": lambda: _adjusted_p("EX/LAST"),
        },
        tolerance=5e-4,
    ),
    "adjusted p-value": Exercise(
        lambda: 0.012 / 0.6,
        (
            "At which α would the p-value just reach its level?",
            "OS is tested at 0.6·α. Set that equal to the p-value, and solve for α.",
        ),
        {
            "That is the p-value itself, but OS gets only a part of α.": lambda: 0.012,
            "That uses the share of PFS. OS has the rest.": lambda: 0.012 / 0.4,
            "Divide by the share. An adjusted p-value is never the smaller.": lambda: 0.012 * 0.6,
        },
        tolerance=5e-4,
    ),
}
