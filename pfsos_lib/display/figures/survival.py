"""Kaplan-Meier figures, as a journal prints them."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from ...analysis.effects import kaplan_meier
from ...analysis.results import Analysis, Result
from ...common.hypotheses import endpoint_of
from ...common.labels import EVENT_NAMES, Floats
from ...common.words import joined
from ...trials.trial import Trial, patients_of
from ..units import shown_unit
from .canvas import (
    ARM_COLOURS,
    Picture,
    canvas,
    fitted,
    label,
    legend,
    own_style,
    panels_for,
    shorten,
)

_STEPS = 2000  # more steps or marks than this cannot be seen


@own_style()
def curves_figure(result: Result) -> Picture:
    """PFS at the look that decides it, and OS at the latest look, in each population."""
    names = panels_for(result.tests.index.unique("endpoint"))
    if isinstance(result, Analysis):
        names = panels_for(result.procedure.hypotheses) or names
    columns, rows = min(len(names), 2), math.ceil(len(names) / 2)
    figure, panels = canvas(
        f"Kaplan-Meier curves of {joined(names)} in both arms. Ticks mark censored patients, and "
        "the numbers below count those at risk.",
        columns=columns,
        rows=2 * rows,
        height=4.7 if rows == 1 else 3.9 * rows,
        height_ratios=[7, 1] * rows,
    )
    # Under each row of curves is a row of numbers at risk.
    pairs = [(x, panels[k + columns]) for k, x in enumerate(panels) if k // columns % 2 == 0]
    unit, length = shown_unit(result.trial)
    for (panel, below), name in zip(pairs, names, strict=False):
        endpoint, look = endpoint_of(name), result.looks[-1]
        if endpoint == "PFS" and isinstance(result, Analysis) and name in result.rejected:
            look = result.deciding_tests.loc[name, "look"]
        data = patients_of(result.data(look), name)
        below.sharex(panel)
        draw_curves(panel, data, endpoint, (unit, length))
        ticks = _ticks(data.endpoint(endpoint)[0].max(initial=0) / length, unit)
        panel.set_xticks(ticks)
        panel.set_xlim(-0.06 * panel.get_xlim()[1], None)
        _draw_at_risk(below, data, endpoint, ticks, length)
        when = f", {shorten(look)} look" if isinstance(result, Analysis) else ""
        events = result.tests.loc[(name, look), "events"]
        title = f"{name}{when}: {events:,} {EVENT_NAMES[endpoint]}"
        panel.title.set_text("\n".join(fitted(title, 46, 3)))
    for unused in pairs[len(names) :]:
        for panel in unused:
            panel.set_axis_off()
    legend(figure, *panels, columns=2)
    return figure


def draw_curves(
    panel: Axes, trial: Trial, endpoint: str, unit: tuple[str, float] | None = None
) -> None:
    """In a `unit`, given by its name and its length in the trial's own."""
    name, length = unit or (trial.time_unit, 1)
    for arm in (1, 0):
        if (fit := kaplan_meier(trial, endpoint, arm)) is None:
            continue
        curve = fit.survival_function_.iloc[:, 0]
        censored = curve[fit.event_table["censored"] > 0]
        curve, censored = (x.iloc[:: len(x) // _STEPS + 1] for x in (curve, censored))
        text = "\n ".join(fitted(trial.arm_names[arm], 48, 2))
        colour = ARM_COLOURS[arm]
        # matplotlib leaves a label that starts with "_" out of the legend.
        panel.step(curve.index / length, curve, where="post", color=colour, label=f" {text}")
        panel.plot(censored.index / length, censored, "|", color=colour, markersize=5, mew=0.7)
    panel.set(ylim=(0, 1.03), xlim=(0, None))
    what = "alive" if endpoint == "OS" else "alive and progression-free"
    label(panel, f"time since entry ({name})", f"proportion {what}", endpoint)


def _ticks(longest: float, unit: str) -> Floats:
    if unit == "months" and longest > 8:
        step = next((x for x in (2, 3, 6, 12, 24) if longest / x < 9), 60 * np.ceil(longest / 500))
        return np.arange(0, longest, step, dtype=float)
    ticks = np.array(MaxNLocator(6).tick_values(0, longest or 1))
    return ticks[(ticks >= 0) & (ticks <= longest)]


def _draw_at_risk(panel: Axes, trial: Trial, endpoint: str, ticks: Floats, length: float) -> None:
    time, _ = trial.endpoint(endpoint)
    panel.set_axis_off()
    panel.set_ylim(-0.5, 1.5)
    panel.set_title("number at risk", loc="left", fontsize=9, pad=3)
    for arm, colour in enumerate(ARM_COLOURS):
        panel.plot(
            [-0.12, -0.06],
            [arm, arm],
            color=colour,
            transform=panel.get_yaxis_transform(),
            clip_on=False,
        )
        for tick in ticks:
            count = np.sum(time[trial.arm == arm] >= tick * length)
            panel.text(tick, arm, f"{count}", ha="center", va="center", fontsize=8.5)
