"""Figures of a real trial's analysis."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.special import ndtri

from ...analysis.effects import kaplan_meier
from ...closed_test.levels import Levels
from ...common.labels import ENDPOINTS
from ...trials.trial import Trial
from .canvas import ARM_COLOURS, GREY, INK, Picture, canvas, label, legend, procedure_style
from .diagrams import flow_figure, graph_figure

if TYPE_CHECKING:
    from ...analysis.results import Analysis, Result
    from ...models.fitting import HazardFit

_STEPS = 2000  # more steps than this cannot be seen


def curves_figure(result: "Result") -> Picture:
    """PFS at the look that decides it, and OS at the latest look."""
    looks = list(result._looks)
    figure, panels = canvas("Kaplan-Meier curves of PFS and OS in both arms.", 2, sharey=True)
    for panel, endpoint, look in zip(panels, ENDPOINTS, (looks[0], looks[-1]), strict=True):
        draw_curves(panel, result.data(look), endpoint)
        test = result.tests.loc[endpoint, look]
        found = "no information" if np.isnan(test.z) else f"z = {test.z:.2f}"
        panel.title.set_text(f"{endpoint}, {look} look: {test.events:.0f} events, {found}")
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


def region_figure(analysis: "Analysis") -> Picture:
    """Where the global null falls, with the trial's own z's."""
    levels, z = analysis._levels, analysis.tests["z"]
    figure, panels = canvas(
        "The region in which the global null falls, at each look, with the observed z's.",
        len(analysis._looks),
        height=3.9,
    )
    for panel, look in zip(panels, analysis._looks, strict=True):
        point = z["PFS", "interim"], z["OS", look]
        low, high = np.nanmin([*point, -3.5]) - 0.5, np.nanmax([*point, 0]) + 0.5
        draw_region(panel, levels, look, analysis.procedure.name, (low, high))
        if np.isfinite(point).all():
            panel.plot(*point, "*", color=INK, markersize=14, label="this trial")
        else:
            panel.text(
                0.97, 0.95, "a test has no information", ha="right", transform=panel.transAxes
            )
    legend(figure, *panels)
    return figure


def draw_region(
    panel: Axes, levels: Levels, look: str, name: str, limits: tuple[float, float]
) -> None:
    low, high = limits
    in_global = levels.global_os_interim if look == "interim" else levels.global_os_final
    own = levels.os_interim if look == "interim" else levels.os_final
    x, y = np.clip(ndtri([levels.global_pfs, in_global]), low - 1, high + 1)
    colour = procedure_style(name)["color"]
    outline = [low - 1, x, x, high, high, low - 1], [high, high, y, y, low - 1, low - 1]
    tint = 0.3 * np.array(to_rgb(colour)) + 0.7  # opaque, so that one region can cover another
    panel.fill(*outline, color=tint, linewidth=0, label=f"global null falls ({name})")
    panel.plot([x, x, high], [high, y, y], color=colour)
    thin: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}
    for draw, level in (panel.axvline, levels.pfs), (panel.axhline, own):
        if level > 0:
            draw(ndtri(level), label="bound of an endpoint's own test", **thin)
    panel.set(xlim=limits, ylim=limits)
    label(
        panel, "z of PFS at the interim look", f"z of OS at the {look} look", f"{look.title()} look"
    )


def fit_figure(fit: "HazardFit") -> Picture:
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
    "region": region_figure,
    "graph": graph_figure,
    "flow": flow_figure,
}
