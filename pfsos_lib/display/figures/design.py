"""Figures of a design: its calendar and its rejection rates."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ...common.hypotheses import endpoint_of, events_of, is_computed, population_of
from ...common.words import given_or_rounded, joined
from ...planning.bounds import Boundaries
from ...planning.limit import Limit
from ...trials.arrays import counted
from .canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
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
# A hypothesis has its endpoint's colour, and its population's line and marker.
_LINES, _MARKERS = ("-", "--", ":", "-.", (0, (5, 1, 1, 1, 1, 1))), "osD^vPX*<>"


@own_style()
def limit_figure(limit: Limit) -> Picture:
    figure, (panel,) = canvas("Expected patients and events over calendar time, with the looks.")
    draw_calendar(panel, limit)
    legend(figure, panel, columns=3)
    return figure


def draw_calendar(panel: Axes, limit: Limit) -> None:
    scenario = limit.scenario
    dates = np.linspace(0, 1.2 * limit.tests["cutoff"].max(), 61)
    entered = scenario.patients * scenario.entry.entered_by(dates)
    panel.plot(dates, entered, color=GREY, label="patients entered")
    hypotheses = counted(limit.schedule)
    for hypothesis in hypotheses:
        # These curves have no corners, so half of the dates will do.
        events = [limit.expected_events(hypothesis, date) for date in dates[::2]]
        line = _LINES[_place_of_population(hypothesis, hypotheses) % len(_LINES)]
        title = shorten(events_of(hypothesis), 36)
        panel.plot(dates[::2], events, color=_colour(hypothesis), linestyle=line, label=title)
    names: dict[float, list[str]] = {}
    cutoff, expected = limit.tests["cutoff"].to_dict(), limit.tests["events"].to_dict()
    for look in limit.schedule.looks:
        for hypothesis in filter(is_computed, look.tests):
            test = hypothesis, look.name
            panel.plot(cutoff[test], expected[test], "o", color=_colour(hypothesis))
        names.setdefault(cutoff[hypotheses[0], look.name], []).append(look.name)
    for date, on_that_date in names.items():
        panel.axvline(date, color=GREY, linestyle=":", linewidth=1)
        text = shorten(", ".join(on_that_date))
        name = panel.text(date, 0.97, text, transform=panel.get_xaxis_transform(), parse_math=False)
        name.set(rotation=90, ha="right", va="top", fontsize=9)
    panel.set(xlim=(0, dates[-1]), ylim=(0, 1.3 * entered[-1]))  # with room for the looks' names
    label(panel, f"calendar time ({limit.schedule.time_unit or 'time units'})", "expected number")


@own_style()
def boundaries_figure(table: Boundaries) -> Picture:
    if table.by_share is not None:
        return _shares_figure(table.by_share)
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


def _shares_figure(table: pd.DataFrame) -> Picture:
    """A panel for each hypothesis of a graph that α can reach."""
    by_hypothesis = table.groupby(level="endpoint", sort=False)
    is_raised = (table["highest_level"] > table["level"] * (1 + 1e-9)).any()
    rows = math.ceil(len(by_hypothesis) / 3)
    figure, panels = canvas(
        "Each hypothesis's bounds for its p-value, at the smallest and the largest share of α that "
        "it can hold. Any shares between them are grey."
        + (" A triangle is the most that the correlation makes of a bound." if is_raised else ""),
        math.ceil(len(by_hypothesis) / rows),
        rows,
        height=0.6 + 2.4 * rows,
        sharey=True,
    )
    for panel, (name, its_rows) in zip(panels, by_hypothesis, strict=False):
        _draw_shares(panel, its_rows.droplevel("endpoint"), _colour(name))
        is_first = panel.get_subplotspec().is_first_col()  # type: ignore[union-attr]
        label(panel, "", "bound for the p-value" if is_first else "", shorten(name, 28))
    for panel in panels[len(by_hypothesis) :]:
        panel.set_visible(False)
    return figure


def _draw_shares(panel: Axes, table: pd.DataFrame, colour: str) -> None:
    shares, looks = table.index.unique("share"), table.index.unique("look")
    for share in shares[::-1]:
        level, highest = (
            table.loc[share, x].replace(0, np.nan) for x in ("level", "highest_level")
        )
        places = np.arange(len(looks))
        if share not in (shares.min(), shares.max()):
            panel.plot(places, level, ".-", color=GREY, linewidth=0.5, markersize=3, zorder=1)
            continue
        style, face = ("o-", None) if share == shares.max() else ("o--", "white")
        name = f"α = {given_or_rounded(share, 4)}"
        panel.plot(places, level, style, color=colour, mfc=face, markersize=5, label=name)
        panel.plot(
            places, highest.where(highest > level * (1 + 1e-9)), "^", color=INK, markersize=3
        )
    panel.set(yscale="log", xlim=(-0.5, len(looks) - 0.5))
    panel.yaxis.set_major_formatter(lambda level, _: f"{level:g}")
    panel.set_xticks(
        range(len(looks)), [shorten(x, 30 // len(looks)) for x in looks], parse_math=False
    )
    panel.legend(frameon=False, fontsize=8)


@own_style()
def sensitivity_figure(table: pd.DataFrame) -> Picture:
    columns = [x for x in table if x.endswith("power")]
    named = {"pfs_power": "PFS", "os_power": "OS"}
    hypotheses = [named.get(x, x.removesuffix(" power")) for x in columns]
    figure, (panel,) = canvas(
        f"The plan's power {joined(f'for {name}' for name in hypotheses)} when one assumption is "
        "wrong. The lines mark the planned powers.",
        height=3.9,
    )
    places = -np.arange(len(table))
    for place, (column, name) in enumerate(zip(columns, hypotheses, strict=True)):
        power, colour = 100 * table[column], _colour(name)
        panel.plot(power, places, _MARKERS[place], color=colour, label=shorten(name, 28))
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
    if "any" in rates:
        return _rates_of_graphs(rates, trials)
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


def _rates_of_graphs(rates: pd.DataFrame, trials: int) -> Picture:
    """One row for each hypothesis, with the graphs side by side in it."""
    figure, (panel,) = canvas(
        f"Rejection rates by hypothesis in {trials:,} simulated trials.",
        height=1.6 + 0.4 * rates.shape[1],
    )
    places = -np.arange(rates.shape[1])
    for number, (name, rate) in enumerate(rates.iterrows()):
        half = 1.96 * np.sqrt(rate * (1 - rate) / trials)
        shift = 0.6 * ((len(rates) - 1) / 2 - number) / len(rates)
        marker, colour = _MARKERS[number % len(_MARKERS)], GREY if number else INK
        panel.errorbar(
            100 * rate, places + shift, xerr=100 * half, fmt=marker, ms=4, color=colour, label=name
        )
    panel.set_yticks(places, [shorten(name, 28) for name in rates], parse_math=False)
    title = f"{trials:,} simulated trials, with 95% Monte Carlo intervals"
    label(panel, "% of trials that reject", "", title)
    legend(figure, panel, columns=2)
    return figure


def draw_rates(panel: Axes, rates: pd.Series, trials: int) -> None:
    for place, (name, rate) in enumerate(rates.items()):
        half = 1.96 * np.sqrt(rate * (1 - rate) / trials)
        panel.errorbar(100 * rate, -place, xerr=100 * half, **procedure_style(name))
    panel.set_yticks(-np.arange(len(rates)), rates.index)


def _colour(hypothesis: str) -> str:
    return ENDPOINT_COLOURS[endpoint_of(hypothesis)] if is_computed(hypothesis) else INK


def _place_of_population(hypothesis: str, among: Sequence[str]) -> int:
    """0 for all patients, and then the subgroups in their order."""
    return list(dict.fromkeys([None, *map(population_of, among)])).index(population_of(hypothesis))
