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
from ...closed_test.graph import Graph
from ...common.hypotheses import is_computed
from ...common.labels import ENDPOINTS
from .canvas import (
    GREY,
    INK,
    Picture,
    canvas,
    fitted,
    label,
    legend,
    own_style,
    panels_for,
    procedure_colour,
    procedure_style,
    shorten,
)

# Nominal levels by (hypothesis, endpoint, look).
LevelTable: TypeAlias = Mapping[tuple[str, str, str], float]
_LOWEST_SHOWN = -6.0  # an early O'Brien-Fleming bound would squeeze all else out of sight
_ELEMENTARY: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1}


@own_style()
def bounds_figure(analysis: Analysis) -> Picture:
    hypotheses = analysis.procedure.hypotheses
    names = [*panels_for(hypotheses), *(x for x in hypotheses if not is_computed(x))]
    columns, rows = min(len(names), 2), math.ceil(len(names) / 2)
    each = "hypothesis" if isinstance(analysis.procedure, Graph) else "endpoint"
    figure, panels = canvas(
        f"The z of each {each} at each look, against the bounds of the global test and of "
        f"{_test_by_itself(analysis)}. A z at or below a bound passes it.{_scale_note(analysis)}",
        columns=columns,
        rows=rows,
        height=4 if rows == 1 else 2.9 * rows,
        sharey=True,
    )
    for number, (panel, name) in enumerate(zip(panels, names, strict=False)):
        _draw_bounds(panel, analysis, name)
        if number % columns:
            panel.set_ylabel("")
    for unused in panels[len(names) :]:
        unused.set_axis_off()
    low, high = panels[0].get_ylim()
    lowest_z = np.nanmin([0, *(z for name in names for z in _z_of(analysis, name))]) - 0.4
    panels[0].set_ylim(min(max(low, _LOWEST_SHOWN), lowest_z), max(high, 0.2))
    legend(figure, *panels, columns=3 if isinstance(analysis.procedure, Graph) else 4)
    return figure


def _test_by_itself(analysis: Analysis) -> str:
    """In the words that the text about this analysis uses."""
    is_graph = isinstance(analysis.procedure, Graph)
    return "its elementary test" if is_graph else "the endpoint's own test"


def _compared_z(analysis: Analysis) -> pd.Series:
    """What is compared with the bounds: the z whose normal p-value is the test's p-value."""
    tests = analysis.tests
    return tests["z"] if analysis.p_value == "normal" else ndtri(tests["p"].clip(1e-300, 1 - 1e-6))


def _scale_note(analysis: Analysis) -> str:
    if analysis.p_value == "normal":
        return ""
    return " Each permutation p-value is converted to a z."


def _z_of(analysis: Analysis, name: str) -> pd.Series:
    """By look so far, with NaN where a given hypothesis has no p-value."""
    if is_computed(name):
        return _compared_z(analysis).xs(name, level="endpoint")
    p = pd.Series(analysis.given.get(name, {}), dtype=float).reindex(analysis.looks)
    return ndtri(p.clip(1e-300, 1 - 1e-6))


def _draw_bounds(panel: Axes, analysis: Analysis, name: str) -> None:
    looks, levels, z = analysis.schedule.names, analysis.levels.to_dict(), _z_of(analysis, name)
    colour = procedure_colour(analysis.procedure)
    styles: dict[str, dict[str, Any]] = {
        "global": {"color": colour, "label": "bound of the global test"},
        name: {**_ELEMENTARY, "label": f"bound of {_test_by_itself(analysis)}"},
    }
    for intersection, style in styles.items():
        tested = [k for k, look in enumerate(looks) if levels.get((intersection, name, look))]
        bounds = [ndtri(levels[intersection, name, looks[k]]) for k in tested]
        panel.plot(tested, bounds, marker="_", markersize=26, markeredgewidth=2, **style)
    deciding = analysis.deciding_tests.loc[name]
    if len(analysis.procedure.hypotheses) > 2 and deciding.bound:  # it may lie between those two
        place = looks.index(deciding.look), ndtri(deciding.bound)
        panel.plot(*place, "_", color=INK, ms=30, label="bound, given the other results")
    for (which, look), bound in analysis.projections["z"].items():
        if which == name:
            panel.plot(
                looks.index(look), bound, "s", color=colour, mfc="w", label="bound, as projected"
            )
    for (which, look), bound in analysis.futility["bound"].items():
        if which == name:
            test = analysis.tests.loc[name, look]
            height = np.log(bound) * np.sqrt(test["variance"]) + z[look] - test["z"]
            panel.plot(looks.index(look), height, "^", color=INK, mfc="w", label="futility bound")

    panel.plot(range(len(z)), z, ".-", color=INK, markersize=9, label="this trial")
    for number, look in enumerate(analysis.looks):
        has_alpha = any(level for test, level in levels.items() if test[1:] == (name, look))
        if not has_alpha and not np.isnan(z[look]):
            panel.plot(number, z[look], "o", color=INK, mfc="w", ms=5, label="not tested")
    status = "pending" if name in analysis.pending else "not significant"
    if won := analysis.rejected[name]:
        status = f"significant at {shorten(won)}"
        last = z[:won].last_valid_index()  # a given hypothesis can win on an earlier p-value
        place = looks.index(won), z[last]
        panel.plot(*place, "*", color=INK, markersize=13, label="becomes significant")
    panel.axhline(0, color=GREY, linewidth=0.5)
    ticks = [shorten(look, 42 // len(looks)) for look in looks]
    if is_computed(name):
        for k, count in enumerate(analysis.tests["events"].xs(name, level="endpoint")):
            ticks[k] += f"\n{count} events" if len(looks) < 5 else f"\n{count}"
    panel.set_xticks(range(len(looks)), ticks, parse_math=False, fontsize=9)
    panel.set_xlim(-0.4, len(looks) - 0.6)
    is_tall = len(analysis.procedure.hypotheses) <= 2
    what = "z (negative favours the experimental arm)" if is_tall else "z (negative is better)"
    label(
        panel,
        "look, with its events" if is_computed(name) else "look; z matches the given p-value",
        what if analysis.p_value == "normal" else "z that matches the permutation p-value",
        "\n".join(fitted(f"{name}: {status}", 46, 3)),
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
            draw(ndtri(level), label="bound of an endpoint's own test", **_ELEMENTARY)
    panel.set(xlim=limits, ylim=limits)
    label(panel, *(f"z of {endpoint} at the {shorten(look)} look" for endpoint, look in tests))
