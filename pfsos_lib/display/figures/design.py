"""Figures of a design: its calendar and its rejection rates."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...common.labels import EVENT_NAMES
from ...planning.limit import Limit
from .canvas import (
    ENDPOINT_COLOURS,
    GREY,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
    shorten,
)

RATE_NAMES = {
    "pfs": "PFS rejected",
    "os": "OS rejected",
    "either": "either",
    "both": "both",
    "early": "both early",
}


def limit_figure(limit: Limit) -> Picture:
    figure, (panel,) = canvas("Expected patients and events over calendar time, with the looks.")
    draw_calendar(panel, limit)
    legend(figure, panel)
    return figure


def draw_calendar(panel: Axes, limit: Limit) -> None:
    scenario = limit.scenario
    dates = np.linspace(0, 1.2 * limit.tests["cutoff"].max(), 60)
    entered = scenario.patients * scenario.entry.entered_by(dates)
    panel.plot(dates, entered, color=GREY, label="patients entered")
    for endpoint, colour in ENDPOINT_COLOURS.items():
        events = [limit.expected_events(endpoint, date) for date in dates]
        panel.plot(dates, events, color=colour, label=EVENT_NAMES[endpoint])
    names: dict[float, list[str]] = {}
    for look in limit.schedule.looks:
        for endpoint in look.tests:
            test = limit.tests.loc[endpoint, look.name]
            panel.plot(test.cutoff, test.events, "o", color=ENDPOINT_COLOURS[endpoint])
        names.setdefault(limit.tests.loc[("OS", look.name), "cutoff"], []).append(look.name)
    for date, on_that_date in names.items():
        panel.axvline(date, color=GREY, linestyle=":", linewidth=1)
        text = shorten(", ".join(on_that_date))
        panel.text(
            date, 0, f" {text}", rotation=90, ha="right", va="bottom", fontsize=9, parse_math=False
        )
    panel.set(xlim=(0, dates[-1]), ylim=(0, None))
    label(panel, f"calendar time ({limit.schedule.time_unit or 'time units'})", "expected number")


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
