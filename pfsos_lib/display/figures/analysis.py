"""Figures of a real trial's analysis."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ...analysis.results import Analysis
from ...closed_test.graph import Graph
from ...common import checks
from ...common.labels import ENDPOINTS
from ...models.fitting import HazardFit
from .bounds import bounds_figure, region_figure
from .canvas import ARM_COLOURS, GREY, Picture, canvas, legend, own_style
from .diagrams import flow_figure
from .graph import graph_figure
from .survival import curves_figure, draw_curves


@own_style()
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


def kinds_of(analysis: Analysis) -> tuple[str, ...]:
    """Which of the `FIGURES` can be drawn."""
    return ("curves", "bounds", "graph") if isinstance(analysis.procedure, Graph) else (*FIGURES,)


def analysis_figure(analysis: Analysis, kind: str) -> Picture:
    checks.one_of("kind", kind, FIGURES)
    if kind not in kinds_of(analysis):
        raise ValueError(
            f'The "{kind}" figure is about the two hypotheses of a named procedure, and this '
            'analysis has a graph. Use kind="graph" to see how α moved, or kind="bounds".'
        )
    return FIGURES[kind](analysis)
