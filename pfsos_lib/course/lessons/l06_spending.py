"""Lesson 06: spending the whole error."""

from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.special import ndtri

from ... import HwangShihDeCani, Procedure, obrien_fleming, pocock
from ...common.labels import Floats
from ...display.figures.bounds import draw_region
from ...display.figures.canvas import INK, Picture, canvas, label, legend, procedure_style
from ..exercises import SIGN, TWO_SIDED, Exercise
from ..explorer import Control, Explorer, steps

_CORRELATIONS = steps(0, 0.9, 0.05)
_OS_FRACTION = 0.6
_DESIGNS = {
    "OS at the final look only": ("REC", "EX/LAST"),
    f"OS at both looks, τ = {_OS_FRACTION}": ("REC/GS", "EX/GS/LAST"),
}


def spending_functions() -> Picture:
    figure, (panel,) = canvas(
        "Three spending functions, which all end at the level 0.02.", height=3
    )
    fraction = np.linspace(0, 1, 101)
    functions = {
        "O'Brien-Fleming type": (obrien_fleming, "-"),
        "Hwang-Shih-DeCani, γ = -2": (HwangShihDeCani(-2), "--"),
        "Pocock type": (pocock, ":"),
    }
    for name, (function, line) in functions.items():
        panel.plot(fraction, function(fraction, 0.02), line, color=INK, label=name)  # type: ignore[operator]
    label(panel, "share τ of the planned deaths", "error spent so far")
    legend(figure, panel)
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
        levels, colour = _levels(name, pfs_weight), procedure_style(name)["color"]
        draw_region(region, levels[here], ("interim", "final"), name, (-3, -1.9))
        final = np.array([each["global", "OS", "final"] for each in levels])
        curve.plot(_CORRELATIONS, final, color=colour, label=f"{name}: level {final[here]:.4f}")
        curve.plot(correlation, final[here], "o", color=colour)
    region.set(xlim=(-3, -1.9), ylim=(ndtri(final.min()) - 0.08, -1.92))
    region.title.set_text("Where the global null is rejected (close-up)")
    curve.set_ylim(0.9 * float(final.min()), 0.0255)
    label(
        curve,
        "correlation of the PFS and OS tests",
        "level",
        "Final OS level of the global test",
    )
    legend(figure, region, curve, columns=3)
    return figure


@cache
def _levels(name: str, pfs_weight: float) -> list[dict[tuple[str, str, str], float]]:
    procedure = Procedure(name, pfs_weight=pfs_weight)
    return [procedure.levels(_matrix(r), _OS_FRACTION).to_dict() for r in _CORRELATIONS]


def _matrix(correlation: float) -> Floats:
    """One correlation for every PFS-OS pair, and the usual one within an endpoint."""
    matrix = np.full((4, 4), correlation)
    kept = np.sqrt(_OS_FRACTION)
    matrix[0::2, 0::2] = matrix[1::2, 1::2] = [[1, kept], [kept, 1]]
    return matrix


def _os_rule(rule: Callable[[bool, bool, bool], bool]) -> Callable[..., bool]:
    return lambda p_pfs, p_os, c: rule(p_pfs <= 0.005, p_os <= c, p_os <= 0.025)


EXPLORERS = {
    "region": Explorer(
        {
            "correlation": Control("PFS-OS correlation", _CORRELATIONS, 0.7),
            "design": Control("design", list(_DESIGNS), "OS at the final look only"),
            "pfs_weight": Control("PFS share of α", steps(0.1, 0.7, 0.1), 0.2),
        },
        growing_region,
    )
}

PICTURES = {"spending": spending_functions}

EXERCISES = {
    "6.1": Exercise(
        lambda: 0.02 / 0.995,
        "For independent tests, Pr(neither passes) = (1 − 0.005)(1 − c). Set that to 1 − 0.025.",
        {"That is Bonferroni's level. Even independent tests overlap a little.": lambda: 0.02},
        tolerance=2e-5,
    ),
    "6.2": Exercise(
        lambda: ndtri(obrien_fleming(0.5, 0.025)),
        "Get the spend from pf.obrien_fleming, and turn it into a z with norm.ppf.",
        {
            SIGN: lambda: -ndtri(obrien_fleming(0.5, 0.025)),
            TWO_SIDED: lambda: ndtri(obrien_fleming(0.5, 0.025) / 2),
        },
        tolerance=0.006,
    ),
    "6.3": Exercise(
        _os_rule(lambda pfs, os, own: (pfs or os) and own),
        "Two things must hold: the global null has fallen, and OS passes its own test at 0.025.",
        {
            "The global null must fall first.": _os_rule(lambda pfs, os, own: own),
            "PFS can fell the global null too; OS then needs only 0.025.": _os_rule(
                lambda pfs, os, own: os
            ),
            "That is the global null. OS must also pass its own test.": _os_rule(
                lambda pfs, os, own: pfs or os
            ),
        },
        cases=[(pfs, os, 0.022) for pfs in (0.001, 0.01) for os in (0.021, 0.024, 0.3)],
    ),
}
