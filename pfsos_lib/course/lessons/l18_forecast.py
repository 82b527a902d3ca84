"""Lesson 18: between the looks."""

from functools import cache

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ... import Forecast, IllnessDeath, Look, Scenario, Schedule, Trial, forecast, load_gbcs
from ...common.labels import Floats
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    legend,
)
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

PATIENTS, DEATHS = 600, 400
GBCS_DAYS = ("1987-06-30", "1987-12-31", "1988-06-30", "1988-12-31", "1989-06-30")
_PINK, _LAST_MONTH = ENDPOINT_COLOURS["OS"], 60
_BOTH = "from both endpoints, with a 90% interval"


def waiting_for(deaths: int) -> Schedule:
    return Schedule(events={"OS": deaths}, looks=[Look("final", os_events=deaths)])


@cache
def whole_trial(hazard_ratio: float = 0.7, number: int = 1) -> Trial:
    control, better = (
        IllnessDeath.from_medians(6 / x, 16 / x, death_share=0.15) for x in (1, hazard_ratio)
    )
    return Scenario(control, better, patients=PATIENTS, accrual=18).draw(number)


def deaths_from_os_alone(result: Forecast, dates: Floats) -> Floats:
    """Those expected by these dates, if all have the rate of death so far, and no one drops out."""
    trial, standing, today = result.trial, result.standing, result.today
    rate = trial.os_event.sum() / trial.os_time.sum()
    pace = len(trial) / (today - trial.calendar_entry().min())
    entries = today + np.arange(1, standing["still to enter"] + 1) / pace
    starts = np.append(np.full(standing.filter(like="followed").sum(), today), entries)
    at_risk = np.maximum(dates[:, None] - starts, 0)
    return standing["dead"] + np.sum(1 - np.exp(-rate * at_risk), axis=1)


def date_from_os_alone(result: Forecast, deaths: int) -> float:
    so_far = result.today - result.trial.calendar_entry().min()
    dates = result.today + so_far * np.linspace(0, 20, 2001)
    return float(np.interp(deaths, deaths_from_os_alone(result, dates), dates, right=np.inf))


def states_so_far(snapshot: Trial) -> Picture:
    figure, (states, rates) = canvas(
        "The living patients by month, of whom more and more have progressed. Those who have "
        "progressed die at several times the rate of the others.",
        columns=2,
        width_ratios=[3, 2],
        height=3.2,
    )
    entry = snapshot.calendar_entry()
    months = np.linspace(0, snapshot.last_date(), 120)[:, None]
    alive = (entry <= months) & ~(snapshot.os_event & (entry + snapshot.os_time <= months))
    ill = alive & snapshot.pfs_event & (entry + snapshot.pfs_time <= months)
    names, colours = ("progressed", "progression-free"), (ENDPOINT_COLOURS["PFS"], PALE)
    counts = ill.sum(axis=1), (alive & ~ill).sum(axis=1)
    states.stackplot(months.ravel(), *counts, labels=names, colors=colours)
    title = f"{ill[-1].sum()} of the {alive[-1].sum()} living patients have progressed"
    label(states, "months since the trial began", "living patients", title)
    states.legend(loc="upper left", frameon=False, reverse=True)

    after = snapshot.os_time - snapshot.pfs_time
    deaths = [np.sum(snapshot.os_event & (after > 0)), np.sum(snapshot.os_event & (after == 0))]
    by_state = 100 * np.divide(deaths, [after.sum(), snapshot.pfs_time.sum()])
    rates.bar_label(rates.bar(names, by_state, color=colours), fmt="%.1f")
    rates.set_xticks(range(2), names)
    rates.margins(y=0.12)
    title = f"They die at {by_state[0] / by_state[1]:.1f} times the rate"
    label(rates, "", "deaths per 100 patient-months", title)
    return figure


def revealed(month: int, future: str, hazard_ratio: float, number: int) -> Picture:
    figure, (panel,) = canvas(
        "The deaths up to a snapshot, two forecasts of those to come, and what then happened.",
        height=4,
    )
    trial = whole_trial(hazard_ratio, number)
    result = forecast(trial.cut(month), waiting_for(DEATHS), patients=PATIENTS, draws=500, seed=1)
    dates = np.sort((trial.calendar_entry() + trial.os_time)[trial.os_event])
    seen = int(result.standing["dead"])
    panel.plot(dates[:seen], np.arange(1, seen + 1), color=INK, label="deaths so far")
    _draw_fan(panel, result, seen)
    ahead = np.linspace(month, _LAST_MONTH, 60)
    by_os = deaths_from_os_alone(result, ahead)
    panel.plot(ahead, by_os, color=GREY, linestyle="--", label="from OS alone")

    lower, median, upper = result.dates().loc["final"]
    title = (
        f"The {DEATHS}th death is forecast for month {median:.0f} ({lower:.0f} to {upper:.0f}). "
        f"OS alone says month {date_from_os_alone(result, DEATHS):.0f}."
    )
    if future == "revealed":
        counts = np.arange(seen, len(dates)) + 1
        panel.plot(dates[seen:], counts, color=INK, linewidth=0.9, label="what happened")
        panel.plot(dates[DEATHS - 1], DEATHS, "o", color=INK)
        title += f" It came in month {dates[DEATHS - 1]:.0f}."
    panel.axhline(DEATHS, color=GREY, linewidth=0.8, linestyle=":")
    panel.axvspan(0, month, color=PALE, alpha=0.5, linewidth=0)
    panel.text(month - 0.5, 480, "the snapshot", ha="right", color=GREY)
    panel.set(xlim=(0, _LAST_MONTH), ylim=(0, 520))
    label(panel, "months since the trial began", "deaths", title)
    legend(figure, panel)
    return figure


def _draw_fan(panel: Axes, result: Forecast, seen: int) -> None:
    fan = result.event_dates("OS").clip(upper=10 * _LAST_MONTH)
    fan = pd.concat([pd.DataFrame(result.today, [seen], fan.columns), fan])
    panel.fill_betweenx(fan.index, fan["lower"], fan["upper"], color=_PINK, alpha=0.35, label=_BOTH)
    panel.plot(fan["median"], fan.index, color=_PINK)


def gbcs_errors(deaths: int) -> pd.DataFrame:
    """By snapshot: the months by which each forecast is after the date that came."""
    trial, rows = load_gbcs(), {}
    for day in GBCS_DAYS:
        result = forecast(trial.cut(day), waiting_for(deaths), patients=len(trial), seed=1)
        rows[day] = {**result.dates().loc["final"], "OS": date_from_os_alone(result, deaths)}
    return (pd.DataFrame(rows).T - trial.cutoff("OS", deaths)) / (365.25 / 12)


def gbcs_forecasts() -> Picture:
    figure, panels = canvas(
        "Five forecasts of two dates in the GBCS trial. Those from both endpoints are all too "
        "early. Those from OS alone start far too late, and end too early.",
        columns=2,
        height=3.2,
        sharex=True,
        sharey=True,
    )
    rows = np.arange(len(GBCS_DAYS))
    for panel, deaths in zip(panels, (120, 160), strict=True):
        errors = gbcs_errors(deaths)
        panel.hlines(rows, errors["lower"], errors["upper"], _PINK, linewidth=3, label=_BOTH)
        panel.plot(errors["median"], rows, "o", color=_PINK)
        panel.plot(errors["OS"], rows + 0.2, "D", color=GREY, ms=5, label="from OS alone")
        panel.axvline(0, color=INK, linewidth=1, label="the date that came")
        held = np.sum((errors["lower"] <= 0) & (errors["upper"] >= 0))
        title = f"The {deaths}th death: {held} of {len(rows)} intervals held the date"
        label(panel, "months too early (−) or too late (+)", "", title)
    panels[0].set_yticks(rows, GBCS_DAYS)
    panels[0].set(ylabel="date of the snapshot", ylim=(len(rows) - 0.5, -0.5))
    legend(figure, *panels)
    return figure


def _forecast_at_18(deaths: int = DEATHS, patients: int = PATIENTS) -> Forecast:
    return forecast(whole_trial().cut(18), waiting_for(deaths), patients=patients, seed=1)


def _bound(deaths: int, confidence: float, which: str) -> float:
    return float(_forecast_at_18(deaths).dates(confidence).loc["final", which])


EXPLORERS = {
    "forecast": Explorer(
        {
            "month": Control("month of the snapshot", range(10, 29, 2), 18),
            "future": Control("the future is", ["revealed", "hidden"], "revealed"),
            "hazard_ratio": Control("both hazard ratios", [0.5, 0.7, 1.0], 0.7),
            "number": Control("trial number", range(1, 21), 1),
        },
        draw=revealed,
    )
}

PICTURES = {"states so far": states_so_far, "gbcs forecasts": gbcs_forecasts}

PREDICTIONS = {
    "early snapshot": Prediction(
        "Suppose that we had forecast at month 12, and not at month 18. What happens to the "
        "forecast from OS alone?",
        ("It is less late", "It is about as late", "It is later still"),
        "It is later still",
        "At month 12, even fewer of the months at risk come after a progression. So the rate of "
        "death so far is even further below the rate to come.",
    )
}

EXERCISES = {
    "deaths next month": Exercise(
        lambda: 200 * 0.02 + 150 * 0.08,
        (
            "Treat the two states separately, and add up.",
            "The expected deaths are about the rate times the months at risk in that state.",
        ),
        {
            "That is the rate so far in all patients, which is the forecast from OS alone.": (
                lambda: 350 * 120 / 3750
            ),
            "That leaves out the deaths without a progression.": lambda: 150 * 0.08,
            "That gives both rates the same weight, but the states differ in size.": (
                lambda: 350 * 0.05
            ),
        },
        tolerance=0.7,  # so that 1 − exp(−rate) passes too
    ),
    "book the cut": Exercise(
        lambda: _bound(350, 0.6, "upper"),
        (
            "You want the month that 80% of the draws do not exceed.",
            "Take the 0.8 quantile of .cutoffs, or the upper end of a central 60% interval.",
        ),
        {
            "That is the median, by which the target is reached in only half of the draws.": (
                lambda: _bound(350, 0.6, "median")
            ),
            "That is the end of an 80% interval, which leaves only 10% of the draws above it.": (
                lambda: _bound(350, 0.8, "upper")
            ),
            "That is for the 400th death.": lambda: _bound(400, 0.6, "upper"),
        },
        tolerance=0.3,  # about four standard errors of a difference between two seeds
    ),
}
