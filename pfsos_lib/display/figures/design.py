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
    own_style,
    procedure_style,
    shorten,
)

RATE_NAMES = {
    "pfs": "PFS significant",
    "os": "OS significant",
    "either": "either",
    "both": "both",
    "early": "both early",
}


@own_style()
def limit_figure(limit: Limit) -> Picture:
    figure, (panel,) = canvas("Expected patients and events over calendar time, with the looks.")
    draw_calendar(panel, limit)
    legend(figure, panel)
    return figure


def draw_calendar(panel: Axes, limit: Limit) -> None:
    scenario = limit.scenario
    dates = np.linspace(0, 1.2 * limit.tests["cutoff"].max(), 61)
    entered = scenario.patients * scenario.entry.entered_by(dates)
    panel.plot(dates, entered, color=GREY, label="patients entered")
    for endpoint, colour in ENDPOINT_COLOURS.items():
        # These curves have no corners, so half of the dates will do.
        events = [limit.expected_events(endpoint, date) for date in dates[::2]]
        panel.plot(dates[::2], events, color=colour, label=EVENT_NAMES[endpoint])
    names: dict[float, list[str]] = {}
    cutoff, expected = limit.tests["cutoff"].to_dict(), limit.tests["events"].to_dict()
    for look in limit.schedule.looks:
        for endpoint in look.tests:
            test = endpoint, look.name
            panel.plot(cutoff[test], expected[test], "o", color=ENDPOINT_COLOURS[endpoint])
        names.setdefault(cutoff["OS", look.name], []).append(look.name)
    for date, on_that_date in names.items():
        panel.axvline(date, color=GREY, linestyle=":", linewidth=1)
        text = shorten(", ".join(on_that_date))
        name = panel.text(date, 0.97, text, transform=panel.get_xaxis_transform(), parse_math=False)
        name.set(rotation=90, ha="right", va="top", fontsize=9)
    panel.set(xlim=(0, dates[-1]), ylim=(0, 1.3 * entered[-1]))  # with room for the looks' names
    label(panel, f"calendar time ({limit.schedule.time_unit or 'time units'})", "expected number")


@own_style()
def boundaries_figure(table: pd.DataFrame) -> Picture:
    figure, panels = canvas(
        "The bounds of PFS and OS against the number of events, as z and as hazard ratios. A "
        "result at or below a bound passes it.",
        columns=2,
        height=3.8,
    )
    draw_boundaries(panels[0], table, "z")
    draw_boundaries(panels[1], table, "hazard_ratio")
    legend(figure, *panels, columns=2)
    return figure


def draw_boundaries(panel: Axes, table: pd.DataFrame, column: str) -> None:
    for (hypothesis, endpoint), rows in table.groupby(level=[0, 1], sort=False):
        rows, is_global = rows.dropna(subset="z"), hypothesis == "global"
        name = f"{endpoint}, {'global' if is_global else 'own'} bound"
        style, face = ("o-", None) if is_global else ("o--", "white")
        colour = ENDPOINT_COLOURS[endpoint]
        panel.plot(rows["events"], rows[column], style, color=colour, mfc=face, label=name)
        for (_, _, look), row in rows.iterrows() if is_global else []:
            point = row["events"], row[column]
            text = panel.annotate(shorten(look, 10), point, (0, -14), textcoords="offset points")
            text.set(ha="center", fontsize=8, color=colour, parse_math=False)
    panel.margins(0.1, 0.14)
    label(panel, "events", "z at the bound" if column == "z" else "hazard ratio at the bound")


@own_style()
def sensitivity_figure(table: pd.DataFrame) -> Picture:
    figure, (panel,) = canvas(
        "The plan's power for PFS and for OS when one assumption is wrong. The lines mark the "
        "planned powers.",
        height=3.9,
    )
    places = -np.arange(len(table))
    for (endpoint, colour), marker in zip(ENDPOINT_COLOURS.items(), "os", strict=True):
        power = 100 * table[f"{endpoint.lower()}_power"]
        panel.plot(power, places, marker, color=colour, label=endpoint)
        panel.axvline(power.iloc[0], color=colour, linewidth=0.8)
    names = [row if isinstance(row, str) else ": ".join(row) for row in table.index]
    names = [x.removeprefix("none: ").replace("death share:", "deaths:") for x in names]
    panel.set_yticks(places, names)
    panel.grid(axis="y", alpha=0.3)
    label(panel, "power (%)", "")
    legend(figure, panel)
    return figure


@own_style()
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
