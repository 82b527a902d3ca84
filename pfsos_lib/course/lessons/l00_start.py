"""Lesson 00: the central idea, and the whole method on GBCS."""

from functools import cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import multivariate_normal

from ... import PROCEDURES, Analysis, Procedure, Schedule, analyse, load_gbcs
from ...display.figures.canvas import GREEN, GREY, INK, PURPLE, RED, Picture, canvas, label, legend
from ..exercises import TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction

gbcs = cache(load_gbcs)


_NULL_TRIALS = np.random.default_rng(1).standard_normal((2, 3000))
_SHARES = 0.005, 0.02


def alpha_spent(correlation: float) -> float:
    """By Bonferroni's split: the two levels, less the chance that both tests are significant."""
    law = multivariate_normal(cov=[[1, correlation], [correlation, 1]])
    return float(sum(_SHARES) - law.cdf(ndtri(_SHARES)))


def overlap(correlation: float) -> Picture:
    figure, (cloud, counter) = canvas(
        "Trials with no effect, by the z of PFS and of OS. Bonferroni's two regions of false "
        "claims overlap in one corner. A bar shows how much of α is really spent.",
        columns=2,
        height=4.2,
        width_ratios=[3, 1.25],
    )
    pfs, noise = _NULL_TRIALS
    os = correlation * pfs + np.sqrt(1 - correlation**2) * noise
    (x, y), edge = ndtri(_SHARES), 4.2
    cloud.axvspan(-edge, x, color=GREEN, alpha=0.2, lw=0, label="false claim on PFS (0.5%)")
    cloud.axhspan(-edge, y, color=PURPLE, alpha=0.25, lw=0, label="false claim on OS (2%)")
    cloud.fill_between([-edge, x], -edge, y, color=RED, alpha=0.45, lw=0, label="paid for twice")
    errs = (pfs <= x) | (os <= y)
    cloud.plot(pfs[~errs], os[~errs], ".", color=GREY, markersize=2)
    cloud.plot(pfs[errs], os[errs], ".", color=INK, markersize=4)
    cloud.set(
        xlim=(-edge, edge), ylim=(-edge, edge), xticks=[-4, -2, 0, 2, 4], yticks=[-4, -2, 0, 2, 4]
    )
    label(
        cloud, "z of PFS (negative favours the treatment)", "z of OS", "3,000 trials with no effect"
    )

    spent = 100 * alpha_spent(correlation)
    counter.bar(0, [spent, 2.5 - spent], bottom=[0, spent], color=[GREY, RED])
    counter.text(0, spent / 2, f"spent\n{spent:.2f}%", ha="center", color="white", weight="bold")
    counter.set(xticks=[], ylim=(0, 2.5))
    label(counter, "", "type I error (%)", f"{2.5 - spent:.2f} points unused")
    legend(figure, cloud)
    return figure


def against_bonferroni(analysis: Analysis) -> Picture:
    """The final OS p-value of a two-look trial, between Bonferroni's level and the analysis's."""
    figure, (panel,) = canvas(
        "The trial's final OS p-value, beside Bonferroni's level and the higher level that the "
        "correlation allows.",
        height=1.9,
    )
    procedure, level = analysis.procedure, analysis.levels["global", "OS", "final"]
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
    label(panel, "one-sided p-value of OS at the final look", "", "Which p-values are significant?")
    legend(figure, panel)
    return figure


def region(procedure: str, pfs_weight: float, pfs_events: int, os_events: int) -> Picture:
    chosen = Procedure(procedure, pfs_weight=pfs_weight)
    return analyse(gbcs(), Schedule(pfs_events, os_events), chosen).plot("region")


def _p_of_pfs(look: str) -> float:
    return float(analyse(gbcs(), Schedule(200, 150)).tests.loc[("PFS", look), "p"])


EXPLORERS = {
    "overlap": Explorer(
        {"correlation": Control("correlation of the tests", steps(0, 0.95, 0.05), 0.3)}, overlap
    ),
    "gbcs": Explorer(
        {
            "procedure": Control("procedure", PROCEDURES, "EX/LAST"),
            "pfs_weight": Control("PFS share of α", steps(0, 1, 0.05), 0.2),
            "pfs_events": Control("PFS events at the interim", range(100, 261, 10), 250),
            "os_events": Control("deaths at the final look", range(145, 171, 5), 160),
        },
        region,
    ),
}

PICTURES = {"against Bonferroni": against_bonferroni}

PREDICTIONS = {
    "more correlation": Prediction(
        (
            "The correlation of the two tests rises to 0.9. What happens to the share "
            "of trials that make at least one false claim?"
        ),
        ("It rises above 2.5%", "It stays at 2.5%", "It falls"),
        "It falls",
        (
            "Each region still catches the same share of trials. But more of them are "
            "the same trials, in the corner, so only about 2.07% of trials make a false"
            " claim."
        ),
    ),
    "smaller share": Prediction(
        (
            "Suppose that the protocol had given PFS only 5% of α in place of 20%. "
            "Would PFS still be significant?"
        ),
        ("Yes", "No"),
        "No",
        (
            "The bound for PFS moves to the left of the star. That is why the split of "
            "α, like the procedure and the event targets, is fixed before anyone sees "
            "the data."
        ),
    ),
}

EXERCISES = {
    "usual split": Exercise(
        lambda: (1 - 0.2) * 0.025,
        (
            "The two levels add up to α.",
            "PFS takes a fifth of 0.025, and OS takes the rest.",
        ),
        {
            TWO_SIDED: lambda: (1 - 0.2) * 0.05,
            "That is the whole of α, but Bonferroni never gives PFS's share back.": lambda: 0.025,
            "That is the level of PFS. OS has the rest.": lambda: 0.2 * 0.025,
        },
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
    "another split": Exercise(
        lambda: 0.7 * 0.025,
        ("The two levels add up to α.", "PFS takes 30% of 0.025, and OS takes what is left."),
        {
            TWO_SIDED: lambda: 0.7 * 0.05,
            "That is the level of PFS. OS has the rest.": lambda: 0.3 * 0.025,
            "That is the share of α. The level is that share of 0.025.": lambda: 0.7,
        },
        tolerance=0.0001,
    ),
}
