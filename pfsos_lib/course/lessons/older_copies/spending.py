"""The procedures' levels as regions and bars."""

from collections.abc import Callable
from functools import cache
from operator import le, lt

import numpy as np
from scipy.special import ndtri

from .... import Analysis, Procedure, analyse
from ....common.labels import Floats
from ....display.figures.bounds import draw_region
from ....display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)
from ...exercises import Exercise
from ...explorer import Control, Explorer, steps
from ...predictions import Prediction

_CORRELATIONS = steps(0, 0.9, 0.05)


_OS_FRACTION = 0.6


_DESIGNS = {
    "OS at the final look only": ("REC", "EX/LAST"),
    f"OS at both looks, τ = {_OS_FRACTION}": ("REC/GS", "EX/GS/LAST"),
}


def claims(like: Analysis, *names: str) -> Picture:
    """Which pairs of p-values win, at this trial's correlation, if OS is tested only once."""
    figure, panels = canvas(
        f"The p-values of PFS and OS with which {' and '.join(names)} claim an improvement in "
        "each endpoint.",
        columns=len(names),
        sharey=True,
    )
    for panel, name in zip(panels, names, strict=True):
        levels = analyse(like.trial, like.schedule, name).levels
        a, c, own = (
            levels[x]
            for x in (
                ("global", "PFS", "interim"),
                ("global", "OS", "final"),
                ("OS", "OS", "final"),
            )
        )
        outline = [0, a, a, 0.03, 0.03, 0], [own, own, c, c, 0, 0]
        panel.fill(
            *outline, color=ENDPOINT_COLOURS["OS"], alpha=0.45, lw=0, label="OS is significant"
        )
        panel.axvspan(
            0, a, fill=False, hatch="//", color=ENDPOINT_COLOURS["PFS"], label="PFS is significant"
        )
        panel.text(0.029, c + 0.0005, f"{c:.4f}", ha="right")
        if own > c:
            panel.text(a + 0.0005, own + 0.0005, f"{own:g} if PFS has won")
        panel.set(xlim=(0, 0.03), ylim=(0, 0.03))
        label(panel, "p-value of PFS at the interim look", "p-value of OS at the final look", name)
        panel.label_outer()
    legend(figure, *panels)
    return figure


def os_levels(like: Analysis, *names: str) -> Picture:
    figure, panels = canvas(
        f"The levels of OS at both looks under {' and '.join(names)}: in the global test, and in "
        "its own.",
        columns=len(names),
        height=3.2,
        sharey=True,
    )
    cases = {
        "global": (-0.2, GREY, "in the global test"),
        "OS": (0.2, ENDPOINT_COLOURS["OS"], "in OS's own test"),
    }
    for panel, name in zip(panels, names, strict=True):
        levels = analyse(like.trial, like.schedule, name).levels
        for hypothesis, (shift, colour, case) in cases.items():
            values = [levels[hypothesis, "OS", look] for look in like.looks]
            bars = panel.bar(np.arange(2) + shift, values, 0.4, color=colour, label=case)
            panel.bar_label(bars, [f"{x:.4f}" if x else "no test" for x in values], fontsize=9)
        panel.set(ylim=(0, 0.028), xticks=[0, 1], xticklabels=["interim look", "final look"])
        label(panel, "", "level of OS", name)
        panel.label_outer()
    legend(figure, *panels)
    return figure


def growing_region(correlation: float, design: str, pfs_weight: float) -> Picture:
    figure, (region, curve) = canvas(
        "The corner of the global test's rejection region, with and without the correlation, and "
        "the final OS level against the correlation.",
        columns=2,
        height=3.8,
    )
    here = _CORRELATIONS.index(correlation)
    for name in _DESIGNS[design][::-1]:
        # The curve ends at the slider, so that the learner can guess how it goes on.
        shown = [*_CORRELATIONS[:here:2], correlation]
        levels, colour = (
            [_levels(name, pfs_weight, r) for r in shown],
            procedure_style(name)["color"],
        )
        draw_region(region, levels[-1], ("interim", "final"), name, (-3, -1.9))
        final = np.array([each["global", "OS", "final"] for each in levels])
        curve.plot(shown, final, color=colour, label=f"{name}: level {final[-1]:.4f}")
        curve.plot(correlation, final[-1], "o", color=colour)
    region.set(xlim=(-3, -1.9), ylim=(ndtri(final.min()) - 0.08, -1.92))
    region.title.set_text("Where the global null is rejected (close-up)")
    curve.set(xlim=(0, 0.95), ylim=(0.9 * float(final.min()), 0.0255))
    label(
        curve,
        "correlation of the PFS and OS tests",
        "level",
        "Final OS level of the global test",
    )
    legend(figure, region, curve, columns=3)
    return figure


@cache
def _levels(name: str, pfs_weight: float, correlation: float) -> dict[tuple[str, str, str], float]:
    procedure = Procedure(name, pfs_weight=pfs_weight)
    return procedure.levels(_matrix(correlation), _OS_FRACTION).to_dict()


def _matrix(correlation: float) -> Floats:
    """One correlation for every PFS-OS pair, and the usual one within an endpoint."""
    matrix = np.full((4, 4), correlation)
    kept = np.sqrt(_OS_FRACTION)
    matrix[0::2, 0::2] = matrix[1::2, 1::2] = [[1, kept], [kept, 1]]
    return matrix


def _os_rule(
    rule: Callable[[bool, bool, bool], bool], within: Callable[..., bool] = le
) -> Callable[..., bool]:
    return lambda p_pfs, p_os, c: rule(within(p_pfs, 0.005), within(p_os, c), within(p_os, 0.025))


EXPLORERS = {
    "region": Explorer(
        {
            "correlation": Control("PFS-OS correlation", _CORRELATIONS, 0.3),
            "design": Control("design", list(_DESIGNS), "OS at the final look only"),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.7, 0.1), 0.2),
        },
        growing_region,
    ),
}


PICTURES = {
    "claims": claims,
    "OS levels": os_levels,
}


PREDICTIONS = {
    "rising level": Prediction(
        (
            "At a correlation of 0.3, c has risen from Bonferroni's 0.02 to about 0.0206. "
            "Where will it be at a correlation of 0.9?"
        ),
        ("About 0.021", "About 0.024", "Above 0.025"),
        "About 0.024",
        (
            "Most of the gain comes late, because two tests overlap far out in their "
            "tails only if they are strongly correlated. The level can approach α, but "
            "never exceed it."
        ),
    ),
}


EXERCISES = {
    "independent tests": Exercise(
        lambda: 0.02 / 0.995,
        (
            "It is easier to work with the chance that neither test is significant.",
            "For independent tests, that chance is (1 − 0.005)(1 − c). It must equal 1 − 0.025.",
        ),
        {
            "That is Bonferroni's level. Even independent tests overlap a little.": lambda: 0.02,
            "That is all of α, but PFS has used a part.": lambda: 0.025,
        },
        tolerance=2e-5,
    ),
    "decision on os": Exercise(
        _os_rule(lambda pfs, os, own: (pfs or os) and own),
        (
            "A closed test makes two demands before it claims an improvement in OS.",
            (
                "The global null hypothesis must be rejected, by PFS at 0.005 or by OS at "
                "c. And OS must be significant in its own test, at 0.025."
            ),
        ),
        {
            "The global null hypothesis must be rejected too.": _os_rule(lambda pfs, os, own: own),
            "PFS can reject the global null hypothesis too. OS then needs only 0.025.": _os_rule(
                lambda pfs, os, own: os
            ),
            "A p-value that equals its level is significant too.": _os_rule(
                lambda pfs, os, own: (pfs or os) and own, within=lt
            ),
            "That is the global test. OS must also be significant in its own test.": _os_rule(
                lambda pfs, os, own: pfs or os
            ),
        },
        cases=[
            (pfs, os, 0.022)
            for pfs in (0.001, 0.005, 0.01)
            for os in (0.021, 0.022, 0.024, 0.025, 0.026, 0.3)
        ],
        form="True or False",
    ),
}
