"""Lesson 13: a real protocol."""

from dataclasses import replace
from itertools import product

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from scipy.special import ndtr, ndtri
from scipy.stats import multivariate_normal

from ... import IllnessDeath, Look, Procedure, Scenario, Schedule, asymptotics, boundaries, evaluate
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    INK,
    RED,
    Picture,
    canvas,
    label,
    legend,
    procedure_style,
)
from ...display.figures.design import draw_calendar
from ..exercises import SIGN, Exercise
from ..explorer import Control, Explorer
from ..predictions import Prediction

# KEYNOTE-189 (NCT02578680), from its protocol.
_ARMS = IllnessDeath.from_medians(6.5, 13), IllnessDeath.from_medians(6.5 / 0.7, 13 / 0.7)
_SCENARIO = Scenario(*_ARMS, patients=616, accrual=13, dropout=0.002, allocation=2 / 3)
_PFS_WEIGHT = 0.38


def _schedule(first: int = 370, second: int = 468) -> Schedule:
    looks = [
        Look("IA1", pfs_events=first, follow_up=0),
        Look("IA2", pfs_events=second),
        Look("final", os_events=416, tests=["OS"]),
    ]
    return Schedule(second, 416, looks=looks, time_unit="months")


def protocol_at_a_glance() -> Picture:
    figure, (calendar, needs) = canvas(
        "The protocol's three looks on the calendar, and the deaths that three procedures need "
        "for the same power. Recycling gains much, and the correlation little more.",
        columns=2,
        height=3.9,
    )
    design = evaluate(
        _SCENARIO, _schedule(), Procedure("EX/GS", pfs_weight=_PFS_WEIGHT, reopen=True)
    )
    draw_calendar(calendar, design.limit)
    calendar.set_title("Two interim looks and a final one", fontsize=10.5)
    names = {"BON/GS": "Bonferroni", "REC/GS": "recycling", "EX/GS": "recycling and\ncorrelation"}
    deaths = design.comparison.loc[list(names), "os_events"].to_numpy()
    colours = [procedure_style(name)["color"] for name in names]
    needs.bar_label(needs.bar(range(len(names)), deaths, 0.6, color=colours), fmt="%.0f")
    needs.set_xticks(range(len(names)), list(names.values()))
    needs.margins(y=0.1)
    by_recycling, by_correlation = -np.diff(deaths)
    title = (
        f"Recycling needs {by_recycling:.0f} fewer deaths,\n"
        f"and the correlation only {by_correlation:.0f} fewer still"
    )
    label(needs, "", "deaths needed for the same power", title)
    legend(figure, calendar)
    return figure


def moved_look(first: int, second: int, procedure: str) -> Picture:
    figure, (calendar, bounds) = canvas(
        "The three looks on the calendar, and the z that each endpoint must reach at each.",
        columns=2,
        height=4.2,
    )
    limit = asymptotics(_SCENARIO, _schedule(first, second))
    chosen = Procedure(procedure, pfs_weight=_PFS_WEIGHT, reopen=True)
    moved, powers = limit.boundaries(chosen).loc["global"], limit.rates(chosen).iloc[0]
    planned = asymptotics(_SCENARIO, _schedule()).boundaries(chosen).loc["global"]
    draw_calendar(calendar, limit)
    calendar.set_title(f"power: PFS {powers.pfs:.1%}, OS {powers.os:.1%}", fontsize=10.5)
    for endpoint, colour in ENDPOINT_COLOURS.items():
        before, after = planned.loc[endpoint], moved.loc[endpoint]
        name = f"{endpoint} bound"
        bounds.plot(after["events"], after["z"], "o-", color=colour, label=f"{name}, moved")
        bounds.plot(
            before["events"],
            before["z"],
            "o",
            color=colour,
            mfc="none",
            ms=11,
            label=f"{name}, planned",
        )
    bounds.set(xlim=(130, 540), ylim=(-4.2, -1.8))
    shift = (moved["z"] - planned["z"])["OS"]
    title = (
        f"The OS bound moves by {abs(shift['IA1']):.2f} at IA1,\n"
        f"and by {abs(shift['final']):.2f} at the final look"
    )
    label(bounds, "events", "z at the bound of the global test", title)
    legend(figure, calendar, bounds, columns=3)
    return figure


def gain_over_recycling(correlation: float, pfs_weight: float, power: float) -> float:
    """What the correlation adds to the power for OS, in a trial with one look.

    Each endpoint has this `power` at its own share of α.
    """
    one_look = Schedule(1, 1, looks=[Look("only", os_events=1)])
    matrix = [[1, correlation], [correlation, 1]]
    exact = Procedure("EX/GS", pfs_weight=pfs_weight)
    table = boundaries(one_look, exact, events={"PFS": [1]}, correlation=matrix)
    shares = ndtri(exact.alpha * np.array([pfs_weight, 1 - pfs_weight]))
    mean = shares - ndtri(power)
    both_below = multivariate_normal(mean, matrix).cdf

    def os_power(pfs_bound: float, os_bound: float) -> float:
        # OS crosses its own bound, or PFS crosses and hands over all of α.
        helped = both_below([pfs_bound, ndtri(exact.alpha)]) - both_below([pfs_bound, os_bound])
        return float(ndtr(os_bound - mean[1]) + helped)

    return os_power(*table.loc["global", "z"]) - os_power(*shares)


def gain_map() -> Picture:
    figure, panels = canvas(
        "Points of OS power that the correlation adds to recycling, by the correlation, the PFS "
        "share of α and the power. The gain is largest at a high correlation and a low power.",
        columns=3,
        sharey=True,
    )
    reds = LinearSegmentedColormap.from_list("gain", ["white", RED])
    correlations, weights = [0.2, 0.4, 0.6, 0.8, 0.9], [0.05, 0.2, 0.4, 0.6, 0.8]
    for panel, power in zip(panels, (0.6, 0.8, 0.9), strict=True):
        gains = [[100 * gain_over_recycling(r, w, power) for r in correlations] for w in weights]
        panel.imshow(gains, cmap=reds, vmin=0, vmax=4, origin="lower", aspect="auto")
        for row, column in product(range(len(weights)), range(len(correlations))):
            panel.text(
                column, row, f"{gains[row][column]:.1f}", ha="center", va="center", color=INK
            )
        panel.set_xticks(range(len(correlations)), map(str, correlations))
        panel.set_yticks(range(len(weights)), map(str, weights))
        label(panel, "correlation of the two tests", "", f"Bonferroni's power is {power:.0%}")
    panels[0].set_ylabel("PFS share of α")
    figure.suptitle(
        "Points of OS power added to recycling: most with a high correlation and modest power",
        fontsize=10.5,
    )
    return figure


def _late_bound(hypothesis: str = "global", deaths: int = 275) -> float:
    events = {"OS": [deaths, 332, 416]}
    table = boundaries(_schedule(), Procedure("REC/GS", pfs_weight=_PFS_WEIGHT), events=events)
    return float(table.loc[(hypothesis, "OS", "IA1"), "z"])


def _stops(bound: float = 0.9, truth: Scenario = _SCENARIO) -> float:
    schedule = _schedule()
    looks = [replace(schedule.looks[0], futility={"OS": bound}), *schedule.looks[1:]]
    limit = asymptotics(truth, replace(schedule, looks=looks))
    return float(limit.rates_by_look(Procedure("EX/GS", pfs_weight=_PFS_WEIGHT))["futility"].max())


def _stops_by_hand(allocation: float = 2 / 3) -> float:
    """Schoenfeld's approximation, at the 233 deaths that are expected at IA1."""
    return float(ndtr(-np.log(0.9 / 0.7) * np.sqrt(233 * allocation * (1 - allocation))))


def _ratio_at(z: float, events: float, share: float) -> float:
    return float(np.exp(z / np.sqrt(events * share * (1 - share))))


EXPLORERS = {
    "move a look": Explorer(
        {
            "first": Control("PFS events at IA1", range(250, 431, 20), 430),
            "second": Control("PFS events at IA2", range(448, 509, 10), 468),
            "procedure": Control("procedure", ["REC/GS", "EX/GS", "BON/GS"], "REC/GS"),
        },
        draw=moved_look,
    )
}

PICTURES = {"protocol": protocol_at_a_glance, "gain map": gain_map}

PREDICTIONS = {
    "earlier look": Prediction(
        "IA1 takes place earlier, at 270 PFS events in place of 370. What happens to the bounds of "
        "OS?",
        (
            "IA1 gets much stricter, and the final bound hardly moves",
            "IA1 gets easier, and the final bound much stricter",
            "All three get much stricter",
        ),
        "IA1 gets much stricter, and the final bound hardly moves",
        "An earlier look has fewer deaths, and so spends far less α. The later looks catch up "
        "with the spending function, whatever came before them.",
    )
}

EXERCISES = {
    "faster deaths": Exercise(
        _late_bound,
        (
            (
                "The schedule and the procedure stay as they are. Only one of the event "
                "counts changes."
            ),
            "Repeat the calculation by hand with 275 deaths, or give pf.boundaries other events.",
        ),
        {
            SIGN: lambda: -_late_bound(),
            "That is the level. Turn it into a z.": lambda: ndtr(_late_bound()),
            'That bound holds once PFS has won. Read the "global" rows.': lambda: _late_bound("OS"),
            "That is the bound at the 242 deaths that were expected.": (
                lambda: _late_bound(deaths=242)
            ),
        },
        tolerance=0.005,
    ),
    "bound as a hazard ratio": Exercise(
        _ratio_at,
        (
            "Solve z = log(hazard ratio) × √(information) for the hazard ratio.",
            "Divide z by the square root, and then undo the logarithm.",
        ),
        {
            "That holds for equal arms only. Use the allocation.": lambda z, d, _: _ratio_at(
                z, d, 0.5
            ),
            "That is the logarithm of the hazard ratio.": lambda *x: np.log(_ratio_at(*x)),
            SIGN: lambda z, *rest: _ratio_at(-z, *rest),
        },
        cases=[(-2.2, 416, 2 / 3), (-3.0, 150, 0.75)],
        tolerance=0.0005,
    ),
    "stricter futility": Exercise(
        _stops,
        (
            "The section on futility has all the steps. Only one number changes.",
            "Change the bound in the first look, and read the futility column of rates_by_look.",
        ),
        {
            "That is for the bound of 1.": lambda: _stops(bound=1),
            "That is for a treatment with no effect.": (
                lambda: _stops(truth=replace(_SCENARIO, experimental=_ARMS[0]))
            ),
            "That is a little low. Allow for the 2:1 allocation, or simulate more trials.": (
                lambda: _stops_by_hand(allocation=0.5)
            ),
        },
        tolerance=0.004,  # the limit gives 0.033, and simulated trials of this size 0.032
        also=[_stops_by_hand],
    ),
}
