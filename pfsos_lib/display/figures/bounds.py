"""A trial's z's against the bounds of its closed test."""

import math
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from scipy.special import ndtri

from ...analysis.results import Analysis
from ...common.labels import ENDPOINTS
from .canvas import GREY, INK, Picture, canvas, label, legend, own_style, procedure_style, shorten

# Nominal levels by (hypothesis, endpoint, look).
LevelTable: TypeAlias = Mapping[tuple[str, str, str], float]
_LOWEST_SHOWN = -6.0  # an early O'Brien-Fleming bound would squeeze all else out of sight
_OWN: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}


@own_style()
def bounds_figure(analysis: Analysis) -> Picture:
    figure, panels = canvas(
        "The z of each endpoint at each look, against the bounds of the global test and of the "
        f"endpoint's own test. A z at or below a bound passes it.{_scale_note(analysis)}",
        columns=2,
        height=4,
        sharey=True,
    )
    for panel, endpoint in zip(panels, ENDPOINTS, strict=True):
        _draw_bounds(panel, analysis, endpoint)
        panel.label_outer()
    low, high = panels[0].get_ylim()
    lowest_z = np.nanmin([*_compared_z(analysis), 0]) - 0.4
    panels[0].set_ylim(min(max(low, _LOWEST_SHOWN), lowest_z), max(high, 0.2))
    legend(figure, *panels, columns=4)
    return figure


def _compared_z(analysis: Analysis) -> pd.Series:
    """What is compared with the bounds: the z whose normal p-value is the test's p-value."""
    tests = analysis.tests
    return tests["z"] if analysis.p_value == "normal" else ndtri(tests["p"].clip(1e-300, 1 - 1e-6))


def _scale_note(analysis: Analysis) -> str:
    if analysis.p_value == "normal":
        return ""
    return " Each permutation p-value is converted to a z."


def _draw_bounds(panel: Axes, analysis: Analysis, endpoint: str) -> None:
    names, levels = analysis.schedule.names, analysis.levels.to_dict()
    colour = procedure_style(analysis.procedure.name)["color"]
    styles: dict[str, dict[str, Any]] = {
        "global": {"color": colour, "label": "bound of the global test"},
        endpoint: {**_OWN, "label": "bound of the endpoint's own test"},
    }
    for hypothesis, style in styles.items():
        tested = [k for k, name in enumerate(names) if levels.get((hypothesis, endpoint, name))]
        bounds = [ndtri(levels[hypothesis, endpoint, names[k]]) for k in tested]
        panel.plot(tested, bounds, marker="_", markersize=26, markeredgewidth=2, **style)
    for (which, look), z in analysis.projections["z"].items():
        if which == endpoint:
            panel.plot(
                names.index(look), z, "s", color=colour, mfc="w", label="bound, as projected"
            )
    tests = analysis.tests.assign(shift=_compared_z(analysis) - analysis.tests["z"])
    tests = tests.assign(z=_compared_z(analysis)).xs(endpoint, level="endpoint")
    for (which, look), bound in analysis.futility["bound"].items():
        if which == endpoint:
            z = np.log(bound) * np.sqrt(tests.loc[look, "variance"]) + tests.loc[look, "shift"]
            panel.plot(names.index(look), z, "^", color=INK, mfc="w", label="futility bound")

    panel.plot(range(len(tests)), tests["z"], ".-", color=INK, markersize=9, label="this trial")
    for number, name in enumerate(analysis.looks):
        if not any(levels.get((hypothesis, endpoint, name)) for hypothesis in styles):
            panel.plot(
                number, tests.loc[name, "z"], "o", color=INK, mfc="w", ms=5, label="not tested"
            )
    status = "pending" if endpoint in analysis.pending else "not significant"
    if look := analysis.rejected[endpoint]:
        status = f"significant at {shorten(look)}"
        place = names.index(look), tests.loc[look, "z"]
        panel.plot(*place, "*", color=INK, markersize=13, label="becomes significant")
    panel.axhline(0, color=GREY, linewidth=0.5)
    counts = [f"\n{count} events" if len(names) < 5 else f"\n{count}" for count in tests["events"]]
    ticks = [
        shorten(name, 42 // len(names)) + (counts + [""] * 6)[k] for k, name in enumerate(names)
    ]
    panel.set_xticks(range(len(names)), ticks, parse_math=False, fontsize=9)
    panel.set_xlim(-0.4, len(names) - 0.6)
    label(
        panel,
        "look, with its events",
        "z (negative favours the experimental arm)"
        if analysis.p_value == "normal"
        else "z that matches the permutation p-value",
        f"{endpoint}: {status}",
    )


@own_style()
def region_figure(analysis: Analysis) -> Picture:
    """At each look, the latest tests of both endpoints, and where they reject the global null."""
    levels, z, looks = analysis.levels.to_dict(), _compared_z(analysis), analysis.looks
    rows = math.ceil(len(looks) / 3)
    figure, panels = canvas(
        "The region in which the global null is rejected, at each look, with the observed z's."
        + _scale_note(analysis),
        columns=math.ceil(len(looks) / rows),
        rows=rows,
        height=3.9 if rows == 1 else 6.4,
    )
    for number, (panel, look) in enumerate(zip(panels, looks, strict=False)):
        pfs_look, os_look = (
            next((x for x in looks[number::-1] if (e, e, x) in levels), look) for e in ENDPOINTS
        )
        point = z["PFS", pfs_look], z["OS", os_look]
        low, high = np.nanmin([*point, -3.5]) - 0.5, np.nanmax([*point, 0]) + 0.5
        draw_region(panel, levels, (pfs_look, os_look), analysis.procedure.name, (low, high))
        panel.title.set_text(f"At the {shorten(look)} look")
        if np.isfinite(point).all():
            panel.plot(*point, "*", color=INK, markersize=14, label="this trial")
        else:
            panel.text(
                0.97, 0.95, "a test has no information", ha="right", transform=panel.transAxes
            )
    for unused in panels[len(looks) :]:
        unused.set_axis_off()
    if note := _scale_note(analysis):
        figure.suptitle(note, fontsize=9)
    legend(figure, *panels)
    return figure


def draw_region(
    panel: Axes, levels: LevelTable, looks: tuple[str, str], name: str, limits: tuple[float, float]
) -> None:
    """PFS at the first of the `looks` against OS at the second."""
    low, high = limits
    tests = list(zip(ENDPOINTS, looks, strict=True))
    x, y = np.clip(ndtri([levels.get(("global", *test), 0) for test in tests]), low - 1, high + 1)
    colour = procedure_style(name)["color"]
    outline = [low - 1, x, x, high, high, low - 1], [high, high, y, y, low - 1, low - 1]
    tint = 0.3 * np.array(to_rgb(colour)) + 0.7  # opaque, so that one region can cover another
    panel.fill(*outline, color=tint, linewidth=0, label=f"global null rejected ({name})")
    panel.plot([x, x, high], [high, y, y], color=colour)
    for draw, test in zip((panel.axvline, panel.axhline), tests, strict=True):
        if level := levels.get((test[0], *test)):
            draw(ndtri(level), label="bound of an endpoint's own test", **_OWN)
    panel.set(xlim=limits, ylim=limits)
    label(panel, *(f"z of {endpoint} at the {shorten(look)} look" for endpoint, look in tests))
