"""Lesson 14: small and unequal trials."""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import ndtri
from scipy.stats import norm

from ... import LogRank, logrank, simulate
from ...common import bundle
from ...common.labels import Floats
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    legend,
)
from ...validation.levels import ALLOCATIONS, TRUTHS, Cell
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

_TRIALS, _TRIALS_A_RUN, _SIZES = 20_000, 20_000, (64, 160)
_KINDS: dict[str, dict[str, Any]] = {
    "normal": {"color": INK, "marker": "o", "markerfacecolor": "white"},
    "permutation": {"color": INK, "marker": "s"},
}
_ARMS = Control("experimental to control", list(ALLOCATIONS), "3:1")


@cache
def _all_null_z() -> dict[tuple[int, str], Floats]:
    """All settings at once, so that no control has to wait for a simulation."""
    return {(n, arms): _null_z(n, arms) for n in _SIZES for arms in ALLOCATIONS}


def _null_z(patients: int, arms: str) -> Floats:
    scenario, schedule, _ = Cell(patients, arms, 2, "both nulls").design()
    return simulate(scenario, schedule, _TRIALS, seed=1, progress=False).z["OS", "final"].to_numpy()


def skew(arms: str, patients: int) -> Picture:
    figure, (whole, tail) = canvas(
        "The z of OS in trials with no effect, against the normal curve, and its lower tail.",
        columns=2,
    )
    z, bound = _all_null_z()[patients, arms], float(ndtri(0.025))
    _draw_against_normal(whole, z, bound, (-4.2, 4.2))
    _draw_against_normal(tail, z, bound, (-4.2, -1.4))
    tail.set_ylim(0, 0.17)
    rate = np.mean(z <= bound)
    error = 1.96 * np.sqrt(rate * (1 - rate) / _TRIALS)
    label(whole, "z of OS at the final look", "density", f"{_TRIALS:,} trials with no effect")
    label(tail, "z of OS, close up", "density", f"{rate:.1%} ± {error:.1%} are significant")
    arrow = {"arrowstyle": "->"}
    tail.annotate(
        "The normal curve\npromises 2.5%", (-2.3, norm.pdf(2.3)), (-3.9, 0.1), arrowprops=arrow
    )
    legend(figure, whole)
    return figure


def shuffled_z(shuffled: Any, observed: float) -> Picture:
    figure, (panel,) = canvas(
        "The z of many shuffles of the arms. The fraction at or below the observed z is the "
        "permutation p-value.",
        height=3.1,
    )
    _draw_against_normal(panel, np.asarray(shuffled), observed, (-4.2, 4.2))
    panel.annotate(
        "observed z", (observed, 0.06), (observed - 1.2, 0.2), arrowprops={"arrowstyle": "->"}
    )
    fraction = np.mean(np.asarray(shuffled) <= observed)
    title = f"A fraction of {fraction:.4f} of the shuffles falls at or below the observed z"
    label(panel, "z of OS after a shuffle", "density", title)
    legend(figure, panel)
    return figure


def _draw_against_normal(panel: Axes, z: Floats, bound: float, limits: tuple[float, float]) -> None:
    edges = bound + 0.2 * np.arange(-20, 41)
    density = np.histogram(z, edges)[0] / len(z) / 0.2
    panel.stairs(density[20:], edges[20:], fill=True, color=PALE)
    colour = ENDPOINT_COLOURS["OS"]
    panel.stairs(density[:20], edges[:21], fill=True, color=colour, label=f"z ≤ {bound:.2f}")
    grid = np.linspace(*limits, 120)
    panel.plot(grid, norm.pdf(grid), color=INK, linewidth=1, label="standard normal")
    panel.set(xlim=limits, ylim=(0, 0.43))


def both_p_values(
    progress: Callable[[float], Any], truth: str, patients: int, looks: int
) -> Picture:
    figure, (panel,) = canvas(
        "The type I error at four allocations, with normal and with permutation p-values."
    )
    rates = {}
    for arms in ALLOCATIONS:
        rates[arms] = Cell(patients, arms, looks, truth).run(_TRIALS_A_RUN, seed=1)
        progress(len(rates) / len(ALLOCATIONS))
    for kind, rate in pd.DataFrame(rates).iterrows():
        half = 1.96 * np.sqrt(rate * (1 - rate) / _TRIALS_A_RUN)
        line = "--" if kind == "normal" else "-"
        style: dict[str, Any] = {**_KINDS[kind], "linestyle": line, "linewidth": 1}
        panel.errorbar(rate.index, 100 * rate, 100 * half, label=f"{kind} p-values", **style)
    panel.axhline(2.5, color=GREY, linewidth=0.8)
    title = (
        f"At 3:1 the error is {rates['3:1']['normal']:.1%} with normal p-values, and "
        f"{rates['3:1']['permutation']:.1%} with permutation p-values\n"
        f"({_TRIALS_A_RUN:,} trials at each allocation, with 95% intervals)"
    )
    label(panel, "experimental to control", "type I error (%)", title)
    legend(figure, panel)
    return figure


def stored_study(study: pd.DataFrame) -> Picture:
    figure, panels = canvas(
        "The type I error of every stored setting against the number of patients. With normal "
        "p-values it depends on the allocation. With permutation p-values it stays near 2.5%.",
        columns=len(ALLOCATIONS),
        sharey=True,
    )
    for panel, arms in zip(panels, ALLOCATIONS, strict=True):
        rows = study[(study["arms"] == arms) & (study["truth"] != "effect")]
        for (kind, style), offset in zip(_KINDS.items(), (0.91, 1.09), strict=True):
            places = offset * rows["patients"]
            panel.plot(
                places, 100 * rows[kind], ls="", ms=3.5, mew=0.6, label=f"{kind} p-values", **style
            )
        panel.axhline(2.5, color=GREY, linewidth=0.8)
        panel.set_xscale("log")
        panel.set_xticks([64, 256, 1000], ["64", "256", "1,000"])
        panel.minorticks_off()
        label(panel, "patients", "", f"{arms} allocation")
    panels[0].set_ylabel("type I error (%)")
    figure.suptitle("Permutation p-values hold 2.5% at every size and allocation", fontsize=10.5)
    legend(figure, *panels)
    return figure


def _pfs_p(stratified: bool = True, p_value: str = "permutation") -> float:
    data = pd.read_csv(bundle.path("data/reference/small_unequal.csv"))
    columns = data["pfs_time"], data["pfs_event"], data["arm"]
    return logrank(*columns, data["stratum"] if stratified else None, p_value=p_value).p


def _eight_patients(*controls: int) -> LogRank:
    order = np.arange(8)
    return logrank(order + 1, np.ones(8), ~np.isin(order, controls))


def _every_z() -> Floats:
    return np.array([_eight_patients(*controls).z for controls in combinations(range(8), 2)])


EXPLORERS = {
    "skew": Explorer({"arms": _ARMS, "patients": Control("patients", _SIZES, 64)}, draw=skew),
    "both p-values": Explorer(
        {
            "truth": Control("what is true", list(TRUTHS), "both nulls"),
            "patients": Control("patients", [128, 192, 256], 128),
            "looks": Control("looks", [2, 3], 2),
        },
        run=both_p_values,
    ),
}

PICTURES = {"shuffled z": shuffled_z, "level study": stored_study}

PREDICTIONS = {
    "unequal arms": Prediction(
        "We give only one of every three patients the new treatment, which has no effect. How "
        "often is the log-rank test then significant in its favour?",
        ("Less often than with equal arms", "As often", "More often than with equal arms"),
        "Less often than with equal arms",
        "The distribution of z is skewed, and its longer tail points towards the larger arm "
        "looking better. At 1:2, that is the control arm.",
    )
}

EXERCISES = {
    "eight patients": Exercise(
        lambda: np.mean(_every_z() <= _eight_patients(0, 2).z),
        (
            "Which choices of two control patients look at least as good for the treatment?",
            (
                "There are 28 choices. Count those in which the control patients die at least as "
                "early as observed, or compute z for each with pf.logrank."
            ),
        ),
        {
            "The observed choice is one of the shuffles, and it counts too.": (
                lambda: np.mean(_every_z() < _eight_patients(0, 2).z)
            ),
            "That is the wrong tail: negative values favour the experimental arm.": (
                lambda: np.mean(_every_z() >= _eight_patients(0, 2).z)
            ),
            "That is the normal p-value.": lambda: _eight_patients(0, 2).p,
        },
        tolerance=0.0006,
    ),
    "stratified permutation": Exercise(
        _pfs_p,
        (
            "Look at the arguments of pf.logrank. Two of them matter here.",
            "Its fourth argument takes the strata, and p_value chooses the kind.",
        ),
        {
            "That shuffles across the strata.": lambda: _pfs_p(stratified=False),
            "That is the normal p-value.": lambda: _pfs_p(p_value="normal"),
        },
        tolerance=0.00006,
    ),
}
