"""Figures of a design: its calendar and its rejection rates."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...planning.calendar import calendar_of
from .canvas import (
    ENDPOINT_COLOURS,
    GREY,
    LOOK_LINES,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)

if TYPE_CHECKING:
    from ...planning.limit import Limit

RATE_NAMES = {
    "pfs": "PFS rejected",
    "os": "OS rejected",
    "either": "either",
    "both": "both",
    "early": "both at the interim",
}


def limit_figure(limit: "Limit") -> Picture:
    figure, (panel,) = canvas("Expected patients and events over calendar time, with both looks.")
    draw_calendar(panel, limit)
    legend(figure, panel)
    return figure


def draw_calendar(panel: Axes, limit: "Limit") -> None:
    scenario, calendar = limit.scenario, calendar_of(limit.scenario)
    dates = np.linspace(0, 1.2 * limit.tests["cutoff"].max(), 60)
    entered = scenario.patients * scenario._entry.entered_by(dates)
    panel.plot(dates, entered, color=GREY, label="patients entered")
    for (endpoint, colour), name in zip(
        ENDPOINT_COLOURS.items(), ("PFS events", "deaths"), strict=True
    ):
        panel.plot(dates, [calendar.events(endpoint, t) for t in dates], color=colour, label=name)
    for endpoint, look in ("PFS", "interim"), ("OS", "final"):
        test = limit.tests.loc[endpoint, look]
        panel.axvline(test.cutoff, color=GREY, linestyle=LOOK_LINES[look], label=f"{look} look")
        panel.plot(test.cutoff, test.events, "o", color=ENDPOINT_COLOURS[endpoint])
    panel.set(xlim=(0, dates[-1]), ylim=(0, None))
    label(panel, "calendar time (time units)", "expected number")


def rates_figure(rates: pd.DataFrame, trials: int) -> Picture:
    figure, panels = canvas(
        f"Rejection rates by procedure in {trials:,} simulated trials.",
        len(RATE_NAMES),
        sharey=True,
    )
    for panel, rate in zip(panels, RATE_NAMES, strict=True):
        draw_rates(panel, rates[rate], trials)
        label(panel, "% of trials", "", RATE_NAMES[rate])
    figure.suptitle(f"{trials:,} simulated trials, with 95% Monte Carlo intervals", fontsize=10.5)
    return figure


def draw_rates(panel: Axes, rates: pd.Series, trials: int) -> None:
    for place, (name, rate) in enumerate(rates.items()):
        half = 1.96 * np.sqrt(rate * (1 - rate) / trials)
        panel.errorbar(100 * rate, -place, xerr=100 * half, **procedure_style(name))
    panel.set_yticks(-np.arange(len(rates)), rates.index)
