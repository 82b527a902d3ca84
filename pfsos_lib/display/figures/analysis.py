"""Figures of a real trial's analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ...analysis.effects import kaplan_meier
from ...analysis.results import Analysis, Result
from ...common.labels import ENDPOINTS
from ...models.fitting import HazardFit
from ...trials.trial import Trial
from .bounds import bounds_figure, region_figure
from .canvas import ARM_COLOURS, GREY, Picture, canvas, label, legend, shorten
from .diagrams import flow_figure, graph_figure

_STEPS = 2000  # more steps than this cannot be seen


def curves_figure(result: Result) -> Picture:
    """PFS at the look that decides it, and OS at the latest look."""
    pfs_look = result.looks[-1]
    if isinstance(result, Analysis):
        tested = [look for _, endpoint, look in result.levels.index if endpoint == "PFS"]
        pfs_look = result.rejected["PFS"] or (tested or [pfs_look])[-1]
    figure, panels = canvas("Kaplan-Meier curves of PFS and OS in both arms.", 2, sharey=True)
    for panel, endpoint, look in zip(panels, ENDPOINTS, (pfs_look, result.looks[-1]), strict=True):
        draw_curves(panel, result.data(look), endpoint)
        test = result.tests.loc[endpoint, look]
        found = "no information" if np.isnan(test.z) else f"z = {test.z:.2f}"
        panel.title.set_text(f"{endpoint}, {shorten(look)} look: {test.events:.0f} events, {found}")
    legend(figure, *panels)
    return figure


def draw_curves(panel: Axes, trial: Trial, endpoint: str) -> None:
    for arm, colour in enumerate(ARM_COLOURS):
        if (fit := kaplan_meier(trial, endpoint, arm)) is not None:
            curve = fit.survival_function_.iloc[:, 0]
            curve = curve.iloc[:: len(curve) // _STEPS + 1]
            name = f"{trial.arm_names[arm][:40]} ({np.sum(trial.arm == arm):,} patients)"
            # matplotlib leaves a label that starts with "_" out of the legend.
            panel.step(curve.index, curve, where="post", color=colour, label=f" {name}")
    panel.set(ylim=(0, 1.02), xlim=(0, None))
    what = "alive" if endpoint == "OS" else "alive and progression-free"
    label(panel, f"time since entry ({trial.time_unit})", f"share {what}", endpoint)


def fit_figure(fit: HazardFit) -> Picture:
    figure, panels = canvas(
        "Fitted PFS and OS curves over the Kaplan-Meier curves.", 2, sharey=True
    )
    time = np.linspace(0, fit.trial.os_time.max(), 200)
    for panel, endpoint in zip(panels, ENDPOINTS, strict=True):
        draw_curves(panel, fit.trial, endpoint)
        for model, colour in zip((fit.control, fit.experimental), ARM_COLOURS, strict=True):
            curve = model.pfs_survival(time) if endpoint == "PFS" else model.os_survival(time)
            panel.plot(time, curve, "--", color=colour, linewidth=1)
    panels[0].plot([], [], "--", color=GREY, label="fitted")
    legend(figure, *panels)
    return figure


FIGURES: dict[str, Callable[[Any], Picture]] = {
    "curves": curves_figure,
    "bounds": bounds_figure,
    "region": region_figure,
    "graph": graph_figure,
    "flow": flow_figure,
}
