"""The overlap of the two tests, and the region of GBCS."""

import numpy as np
from scipy.special import ndtri

from .... import PROCEDURES, Procedure, Schedule, analyse
from ....display.figures.canvas import GREEN, GREY, INK, PURPLE, RED, Picture, canvas, label, legend
from ...exercises import TWO_SIDED, Exercise
from ...explorer import Control, Explorer, steps
from ...predictions import Prediction
from ..l00_start import LEVELS, alpha_spent, gbcs

_NULL_TRIALS = np.random.default_rng(1).standard_normal((2, 3000))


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
    (x, y), edge = ndtri(LEVELS), 4.2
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


def region(procedure: str, pfs_weight: float, pfs_events: int, os_events: int) -> Picture:
    chosen = Procedure(procedure, pfs_weight=pfs_weight)
    return analyse(gbcs(), Schedule(pfs_events, os_events), chosen).plot("region")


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


PREDICTIONS = {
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
