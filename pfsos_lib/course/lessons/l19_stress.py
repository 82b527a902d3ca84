"""Lesson 19: scans, switching and a copula."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.random import Generator
from scipy.stats import norm

from ... import Trial, simulate
from ...common.labels import Floats
from ...display.figures.canvas import (
    ARM_COLOURS,
    ARM_NAMES,
    ENDPOINT_COLOURS,
    GREEN,
    GREY,
    INK,
    PALE,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)
from ..exercises import Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction
from .l19_departures import CONTROL, SCENARIOS, SCHEDULE, at_scans

_TRIALS_A_RUN = 500
_INTERVALS = (1, 1.5, 2, 3, 4)
_IN_WORDS = {
    "plain": "our plain model",
    "scans 3": "scans every 3 months",
    "scans 2 and 3": "scans every 2 months in control,\nevery 3 in the experimental arm",
    "switching 60%": "60% of control patients switch",
    "copula 0.8": "PFS and OS closely tied",
}
_ARROW = {"arrowstyle": "->"}


def _percent(rows: pd.DataFrame, column: str) -> tuple[pd.Series, pd.Series]:
    """A column of the study, and half the width of its 95% interval."""
    return 100 * rows[column], 196 * rows[f"{column}_se"]


def at_a_glance(study: pd.DataFrame) -> Picture:
    figure, (error, power) = canvas(
        "The type I error and the power under each departure from the model. With no effect, "
        "unequal scans raise the error. With one, switching costs the most power.",
        columns=2,
    )
    rows = study.loc["no effect"].loc[["plain", "scans 3", "copula 0.8", "scans 2 and 3"]]
    rate, half = _percent(rows, "either")
    error.errorbar(rate, rows.index.map(_IN_WORDS), xerr=half, fmt="o", color=INK, markersize=4)
    error.axvline(2.5, color=GREY, linewidth=0.8)
    error.set_xlim(0, 4.5)
    label(error, "any false claim (%)", "", "Unequal scans\nraise the error")
    rows = study.loc["both"].loc[["plain", "scans 3", "copula 0.8", "switching 60%"]]
    for (endpoint, colour), shift in zip(ENDPOINT_COLOURS.items(), (-0.17, 0.17), strict=True):
        rate, _ = _percent(rows, endpoint.lower())
        bars = power.barh(np.arange(4) + shift, rate, 0.32, color=colour, label=endpoint)
        power.bar_label(bars, fmt="%.0f", padding=2, fontsize=9)
    power.set_xlim(0, 100)
    label(power, "power (%)", "", "Switching costs\nthe most power")
    for panel, last in (error, "scans 2 and 3"), (power, "switching 60%"):
        names = [_IN_WORDS[x] for x in ("plain", "scans 3", "copula 0.8", last)]
        panel.set_yticks(range(4), names, fontsize=9)
        panel.set_ylim(3.5, -0.5)
    legend(figure, power)
    return figure


def _draw_curve(panel: Axes, times: Floats, **style: Any) -> None:
    """The fraction of these times that lie ahead. Nobody is censored."""
    panel.step([0, *np.sort(times)], np.linspace(1, 0, len(times) + 1), where="post", **style)


def seen_at_scans(trial: Trial, seen: Trial) -> Picture:
    figure, (patients, curves) = canvas(
        "Eight patients' progressions, each moved to the next scan or to an earlier death; and the "
        "PFS curves, which become staircases that lie above the true ones.",
        columns=2,
    )
    shown, rows = np.flatnonzero(trial.pfs_time < 12)[:8], np.arange(1, 9)
    true, late, death = trial.pfs_time[shown], seen.pfs_time[shown], trial.os_time[shown]
    patients.hlines(rows, 0, death, color=PALE, linewidth=3)
    patients.hlines(rows, true, late, color=GREEN)
    progressed = true < death
    marks: dict[str, Any] = {"color": GREEN, "linestyle": "", "marker": "o"}
    patients.plot(true[progressed], rows[progressed], mfc="white", label="progression", **marks)
    patients.plot(late, rows, label="PFS event as recorded", **marks)
    patients.plot(death, rows, "x", color=INK, markersize=8, label="death")
    scans = np.unique(seen.pfs_time[seen.pfs_time < seen.os_time])
    patients.set_xticks([0, *scans[scans < 13]])
    patients.grid(axis="x", linestyle=":")
    patients.set(xlim=(0, 13), ylim=(8.5, 0.5), yticks=rows)
    label(patients, "months since entry", "patient", "A progression waits for the next scan")
    for arm, colour in enumerate(ARM_COLOURS):
        _draw_curve(curves, trial.pfs_time[trial.arm == arm], color=colour, lw=0.7, alpha=0.7)
        _draw_curve(curves, seen.pfs_time[seen.arm == arm], color=colour, label=ARM_NAMES[arm])
    curves.set(xlim=(0, 19), ylim=(0, 1.02), xticks=[0, *scans[scans < 19]])
    title = "Both arms look better than they are (thin lines)"
    label(curves, "months since entry", "proportion with no PFS event", title)
    legend(figure, patients, curves)
    return figure


def cost_of_scans(study: pd.DataFrame) -> Picture:
    figure, (panel,) = canvas(
        "The power for PFS against the interval between scans. It falls slowly if the look waits "
        "for its events, and faster if the look keeps its date.",
        height=3.2,
    )
    months, names = [0, 1.5, 3, 6], ["plain", "scans 1.5", "scans 3", "scans 6"]
    for suffix, words, line in (
        ("", "waits for 380 events", "o-"),
        (", dated", "keeps its date", "s--"),
    ):
        rate, half = _percent(study.loc["both"].loc[[x + suffix for x in names]], "pfs")
        panel.errorbar(months, rate, half, fmt=line, color=GREEN, markersize=4, linewidth=1)
        panel.text(6.12, rate.iloc[-1], f"The look {words}.", va="center")
    panel.set_xticks(months, ["exact times", "1.5", "3", "6"])
    panel.set_xlim(-0.4, 8.6)
    title = "Scans cost less power if the look waits for its events (95% intervals)"
    label(panel, "months between scans, in both arms", "power for PFS (%)", title)
    return figure


def curve_at_scans(months: Floats, interval: float) -> Floats:
    """Control's PFS as recorded: no progression by the last scan, and no death since then."""
    last_scan = np.floor(months / interval) * interval
    median_pfs, median_os = CONTROL
    return 0.5 ** (last_scan / median_pfs + (months - last_scan) / median_os)


def scan_intervals(
    progress: Callable[[float], Any], control: float, experimental: float
) -> Picture:
    figure, (curves, spread) = canvas(
        "With no effect, the arm that is scanned less often has the better recorded PFS, and the "
        "log-rank statistic is shifted in its favour.",
        columns=2,
    )
    months = np.linspace(0, 12.5, 1001)
    curves.plot(months, 0.5 ** (months / CONTROL[0]), ":", color=INK, label="true PFS of both arms")
    for arm, interval in enumerate((control, experimental)):
        recorded, width = curve_at_scans(months, interval), 3 - 1.6 * arm
        curves.plot(months, recorded, color=ARM_COLOURS[arm], lw=width, label=ARM_NAMES[arm])
    curves.set(xlim=(0, 12.5), ylim=(0, 1.02))
    title = "The drug does nothing.\nThis is what the scans record."
    label(curves, "months since entry", "proportion with no PFS event", title)

    def draw(rng: Generator) -> Trial:
        return at_scans(SCENARIOS["no effect"].draw(rng), control, experimental)

    run = simulate(draw, SCHEDULE, _TRIALS_A_RUN, seed=1, progress=progress)
    z, claims = run.z["PFS", "interim"], run.outcomes("EX/LAST")["pfs"]
    edges = norm.ppf(0.005) + 0.4 * np.arange(-10, 24)
    spread.hist(
        [z[claims], z[~claims]],
        edges,
        density=True,
        stacked=True,
        color=[GREEN, PALE],
        histtype="stepfilled",
    )
    grid = np.linspace(-5.5, 5.5, 120)
    spread.plot(grid, norm.pdf(grid), color=INK, linewidth=1, label="standard normal")
    spread.set(xlim=(-5.5, 5.5), ylim=(0, 0.5))
    title = (
        f"{claims.sum()} of {run.trials} trials claim PFS (green).\n"
        f"Its level of 0.5% allows {0.005 * run.trials:g} on average."
    )
    label(spread, f"z of PFS at the interim look (mean {z.mean():+.1f})", "density", title)
    legend(figure, curves, spread)
    return figure


def after_switching(trial: Trial, switched: Trial, study: pd.DataFrame) -> Picture:
    figure, (curves, power) = canvas(
        "Switching lifts the control arm's OS curve towards the experimental one. The power for OS "
        "falls as more patients switch, with Bonferroni and with EX/LAST alike.",
        columns=2,
    )
    control, (orange, blue) = trial.arm == 0, ARM_COLOURS
    _draw_curve(curves, trial.os_time[~control], color=blue, label="experimental")
    _draw_curve(curves, switched.os_time[control], color=orange, label="control")
    _draw_curve(curves, trial.os_time[control], color=orange, lw=0.7, label="without switching")
    curves.set(xlim=(0, 36), ylim=(0, 1.02))
    label(curves, "months since entry", "proportion alive", "The control arm catches up")
    percents = [0, 30, 60, 100]
    rows = study.loc["both"].loc[["plain", *(f"switching {x}%" for x in percents[1:])]]
    for name, rate in ("EX/LAST", rows["os"]), ("BON", rows["os"] - rows["os_over_bon"]):
        power.plot(percents, 100 * rate, label=name, linewidth=1, **procedure_style(name))
    power.set(ylim=(0, 100), xticks=percents)
    title = "EX/LAST does not win the power back"
    label(power, "control patients who switch at progression (%)", "power for OS (%)", title)
    legend(figure, curves, power)
    return figure


def dependence(trials: Mapping[str, Trial]) -> Picture:
    figure, panels = canvas(
        "Each control patient's OS against their PFS. With a stronger copula the points gather "
        "along a line, and fewer lie on the diagonal of deaths without progression.",
        columns=len(trials),
        height=3.2,
        sharey=True,
    )
    for panel, (name, trial) in zip(panels, trials.items(), strict=True):
        pfs, os = trial.pfs_time[trial.arm == 0], trial.os_time[trial.arm == 0]
        panel.plot(pfs, os, ".", color=ARM_COLOURS[0], markersize=4)
        panel.set(xlim=(0, 30), ylim=(0, 70))
        label(panel, "PFS (months)", "", name)
    panels[0].set_ylabel("OS (months)")
    panels[0].annotate(
        "deaths without\nprogression", (21, 20), (17, 3), arrowprops=_ARROW, fontsize=9
    )
    figure.suptitle("The same two survival curves, tied ever more closely", fontsize=10.5)
    return figure


def correlation_and_gain(study: pd.DataFrame) -> Picture:
    figure, (estimate, gain) = canvas(
        "In every setting the mean estimated correlation lies near the actual one. The gain in "
        "power for OS over Bonferroni stays at about two to three points.",
        columns=2,
    )
    estimate.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
    for kind, marker in {"plain": "*", "scans": "s", "switching": "^", "copula": "o"}.items():
        rows = study[study.index.get_level_values("departure").str.contains(kind)]
        points = rows["actual_correlation"], rows["estimated_correlation"]
        estimate.plot(*points, marker, color=INK, mfc="none", mew=0.7, label=kind)
    estimate.set(xlim=(0.25, 1), ylim=(0.25, 1))
    title = "The estimate follows the correlation"
    label(estimate, "correlation of the two z over all trials", "mean estimate", title)
    names = ["plain", "scans 3", "switching 60%", "copula 0.5", "copula 0.8"]
    rows = study.loc["both"].loc[names]
    total, by_correlation = 100 * rows["os_over_bon"], 100 * rows["os_over_rec"]
    by_recycling = total - by_correlation
    gain.barh(names, by_recycling, color=procedure_style("REC")["color"], label="from recycling")
    colour = procedure_style("EX/LAST")["color"]
    gain.barh(names, by_correlation, left=by_recycling, color=colour, label="from the correlation")
    gain.set_yticks(range(len(names)), names)
    gain.invert_yaxis()
    label(gain, "power for OS over BON (points)", "", "The gain over Bonferroni remains")
    legend(figure, estimate, gain, columns=6)
    return figure


def _next_scan(time: float, to_whole: Callable[[float], int] = math.ceil) -> float:
    return 2 * to_whole(time / 2) if time <= 10 else 10 + 3 * to_whole((time - 10) / 3)


def _leave_early(trial: Trial, arms: tuple[int, ...] = (1,), even_deaths: bool = False) -> Trial:
    progresses = (trial.pfs_time < trial.os_time) | even_deaths
    leaves = np.isin(trial.arm, arms) & progresses & (trial.pfs_time < 2)
    return replace(trial, pfs_event=trial.pfs_event & ~leaves)


EXPLORERS = {
    "scan intervals": Explorer(
        {
            "control": Control("control interval", _INTERVALS, 2),
            "experimental": Control("experimental interval", _INTERVALS, 4),
        },
        run=scan_intervals,
    )
}

PICTURES = {
    "stress at a glance": at_a_glance,
    "seen at scans": seen_at_scans,
    "cost of scans": cost_of_scans,
    "after switching": after_switching,
    "copula": dependence,
    "correlation under stress": correlation_and_gain,
}

PREDICTIONS = {
    "scanned more often": Prediction(
        "The drug does nothing. To be careful, the team scans the experimental arm every 2 months, "
        "and the control arm every 3. How often does the trial claim an effect on PFS?",
        ("Less often than its level allows", "As often as its level allows", "More often"),
        "Less often than its level allows",
        "The experimental arm's progressions are now recorded sooner, so it looks worse. The same "
        "bias would hide a part of a real effect.",
    )
}

EXERCISES = {
    "next scan": Exercise(
        _next_scan,
        (
            "Treat the times up to month 10 and those after it apart.",
            "After month 10, round time − 10 up to a multiple of 3, and add the 10 again.",
        ),
        {
            "That is the last scan before the progression, which showed nothing yet.": (
                lambda time: _next_scan(time, math.floor)
            ),
            "The later scans count from month 10, not from entry.": (
                lambda time: _next_scan(time) if time <= 10 else 3 * math.ceil(time / 3)
            ),
            "After month 10, the scans are 3 months apart.": lambda time: 2 * math.ceil(time / 2),
        },
        cases=[(0.3,), (4.5,), (9.9,), (10.1,), (14.2,), (20.5,)],
    ),
    "deaths after switching": Exercise(
        lambda: 400 * (2.85 / 2.05) ** 2,
        (
            "By what factor must the mean of z grow, and what does that take of the deaths?",
            "The mean must grow by 2.85/2.05, so the deaths must grow by the square of that.",
        ),
        {
            "The mean of z grows only with the square root of the deaths.": (
                lambda: 400 * 2.85 / 2.05
            ),
            "A weaker effect needs more deaths, not fewer.": lambda: 400 * (2.05 / 2.85) ** 2,
        },
        tolerance=5,
    ),
    "leave early": Exercise(
        _leave_early,
        (
            "Only pfs_event changes. A patient has progressed if pfs_time is below os_time.",
            "Combine three conditions with &, and return "
            "replace(trial, pfs_event=trial.pfs_event & ~leaves).",
        ),
        {
            "Only patients of the experimental arm leave.": lambda x: _leave_early(x, arms=(0, 1)),
            "A death without progression still counts as an event.": (
                lambda x: _leave_early(x, even_deaths=True)
            ),
        },
        cases=[(SCENARIOS["no effect"].draw(seed=1),)],
        view=lambda x: np.array([x.pfs_time, x.pfs_event, x.os_time, x.os_event]),
        form="a Trial",
    ),
}
