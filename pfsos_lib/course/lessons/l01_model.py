"""Lesson 01: the illness-death model."""

import numpy as np
from matplotlib.axes import Axes

from ... import IllnessDeath
from ...common.labels import Floats
from ...display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    legend,
)
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction

_PROGRESSION, _DEATH = 0.20, 0.05
CONTROL = IllnessDeath(_PROGRESSION, _DEATH, 0.25)
MONTHS = np.linspace(0, 24, 241)


def three_states() -> Picture:
    figure, (panel,) = canvas(
        "Three states: progression-free leads to progressed or dead, and progressed to dead.",
        height=2.9,
    )
    panel.set_axis_off()
    states = {
        "0: progression-free": (0.15, 0.8),
        "1: progressed": (0.85, 0.8),
        "2: dead": (0.5, 0.12),
    }
    box = {"boxstyle": "round,pad=0.7", "facecolor": PALE, "edgecolor": GREY}
    nodes = [
        panel.text(*at, name, ha="center", va="center", bbox=box) for name, at in states.items()
    ]
    moves = {
        (0, 1): ("λ₀₁ progression", (0.5, 0.87)),
        (0, 2): ("λ₀₂ death without\nprogression", (0.2, 0.3)),
        (1, 2): ("λ₁₂ death after\nprogression", (0.8, 0.3)),
    }
    for (source, target), (name, at) in moves.items():
        ends = {"patchA": nodes[source].get_bbox_patch(), "patchB": nodes[target].get_bbox_patch()}
        arrow = {"arrowstyle": "-|>", "color": "black", **ends}
        panel.annotate(
            "", nodes[target].get_position(), nodes[source].get_position(), arrowprops=arrow
        )
        panel.text(*at, name, ha="center")
    ends_of = {
        "PFS": ("on leaving this state", 0.15, 0.98),
        "OS": ("on reaching this state", 0.5, -0.12),
    }
    for endpoint, (when, x, y) in ends_of.items():
        colour = ENDPOINT_COLOURS[endpoint]
        panel.text(x, y, f"{endpoint} ends {when}", ha="center", color=colour, weight="bold")
    panel.set_ylim(-0.15, 1.08)
    return figure


def pfs_against_os(pfs: Floats, os: Floats) -> Picture:
    figure, (panel,) = canvas("Each patient's OS against PFS: no point lies under the diagonal.")
    later, same = os > pfs, os == pfs
    panel.plot(pfs[later], os[later], ".", color=GREY, label="progressed first: OS contains PFS")
    panel.plot(pfs[same], os[same], "x", color=INK, ms=4, label="died first: one event ends both")
    panel.set(xlim=(0, None), ylim=(0, None))
    label(panel, "PFS (months)", "OS (months)", "A long PFS makes for a long OS")
    legend(figure, panel)
    return figure


def draw_model(
    panel: Axes, model: IllnessDeath, name: str, colour: str, width: float = 1.5
) -> None:
    style = {"color": colour, "linewidth": width}
    panel.plot(MONTHS, model.os_survival(MONTHS), label=f"OS, {name}", **style)  # type: ignore[arg-type]
    panel.plot(MONTHS, model.pfs_survival(MONTHS), "--", label=f"PFS, {name}", **style)  # type: ignore[arg-type]
    panel.set(xlim=(0, MONTHS[-1]), ylim=(0, 1))
    label(panel, "months since entry", "proportion without the event", "Survival curves")


def hazards(progression: float, death: float, later_death: float) -> Picture:
    figure, (curves, ratios) = canvas(
        "PFS and OS curves of both arms, and the hazard ratio of each endpoint over time.", 2
    )
    models = CONTROL, IllnessDeath(progression, death, later_death)
    for model, name, colour in zip(models, ARM_NAMES, ARM_COLOURS, strict=True):
        draw_model(curves, model, name, colour)
    on_first_day = {"PFS": (progression + death) / (_PROGRESSION + _DEATH), "OS": death / _DEATH}
    changes = []
    for endpoint, survival in ("PFS", IllnessDeath.pfs_survival), ("OS", IllnessDeath.os_survival):
        control, experimental = (np.diff(np.log(survival(model, MONTHS))) for model in models)
        ratio = np.append(on_first_day[endpoint], experimental / control)
        colour = ENDPOINT_COLOURS[endpoint]
        ratios.plot(MONTHS, ratio, color=colour, linewidth=2, label=f"{endpoint} hazard ratio")
        if np.ptp(ratio) < 0.005:
            changes.append(f"{endpoint} stays at {ratio[0]:.2f}")
        else:
            changes.append(f"{endpoint} moves from {ratio[0]:.2f} to {ratio[-1]:.2f}")
    ratios.axhline(1, color=GREY, linewidth=0.8)
    low, high = ratios.dataLim.intervaly
    ratios.set(xlim=(0, MONTHS[-1]), ylim=(max(low - 0.06, 0), max(high, 1) + 0.06))
    label(ratios, "months since entry", "hazard ratio", "; ".join(changes))
    legend(figure, curves, ratios, columns=3)
    return figure


EXPLORERS = {
    "hazards": Explorer(
        {
            "progression": Control("experimental λ₀₁", steps(0.04, 0.4, 0.02), 0.1),
            "death": Control("experimental λ₀₂", steps(0, 0.1, 0.01), 0.05),
            "later_death": Control("experimental λ₁₂", steps(0.05, 0.4, 0.05), 0.25),
        },
        hazards,
    )
}

PICTURES = {"three states": three_states, "pfs against os": pfs_against_os}

PREDICTIONS = {
    "only survival": Prediction(
        (
            "Set the experimental λ₀₁ back to 0.2, as in the control arm, and lower λ₁₂"
            " to 0.1. The drug then only prolongs life after progression. What is the "
            "OS hazard ratio on the first day?"
        ),
        ("0.4, the ratio of the two λ₁₂", "Between 0.4 and 1", "1"),
        "1",
        (
            "On the first day nobody has progressed, so λ₁₂ plays no part. The ratio "
            "falls only as patients progress. The PFS hazard ratio is 1 throughout."
        ),
    ),
}

EXERCISES = {
    "median pfs": Exercise(
        lambda: np.log(2) / 0.25,
        (
            "Which arrows of the model end PFS?",
            "PFS is exponential. Solve exp(−λ·s) = 1/2, with λ the hazard of leaving state 0.",
        ),
        {
            "That is the mean. The median is shorter.": lambda: 1 / 0.25,
            "Death without progression ends PFS too, so add both hazards.": lambda: np.log(2) / 0.2,
        },
        tolerance=0.03,
    ),
    "mean os": Exercise(
        lambda l01, l02, l12: 1 / (l01 + l02) + l01 / (l01 + l02) / l12,
        (
            "Split a patient's life into the time spent in each state.",
            (
                "Everyone spends a mean time of 1/(λ01 + λ02) in state 0. The fraction who "
                "progress then spend a mean time of 1/λ12 in state 1."
            ),
        ),
        {
            "Only the fraction λ01/(λ01 + λ02) ever progresses.": lambda l01, l02, l12: (
                1 / (l01 + l02) + 1 / l12
            ),
            "That is the mean PFS. Add the time after progression.": lambda l01, l02, _: (
                1 / (l01 + l02)
            ),
        },
        cases=[(0.2, 0.05, 0.25), (0.1, 0.4, 0.3)],
        tolerance=0.25,  # a mean of 10,000 simulated patients has a standard error of 0.056
    ),
}
