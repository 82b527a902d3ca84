"""Lesson 17: a graph of hypotheses."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from ... import (
    Decision,
    Graph,
    IllnessDeath,
    Limit,
    Look,
    PiecewiseAccrual,
    Scenario,
    Schedule,
    Subgroup,
    asymptotics,
    decide,
)
from ...common.hypotheses import endpoint_of, population_of
from ...common.labels import Flags, Floats
from ...display.figures.canvas import (
    ENDPOINT_COLOURS,
    GREY,
    INK,
    PALE,
    PURPLE,
    RED,
    SKY,
    Picture,
    canvas,
    label,
    legend,
)
from ..exercises import Exercise
from ..explorer import Control, Explorer, steps
from ..predictions import Prediction

# The design and its results are from gMCPLite's "Graphical testing for group sequential design".
_OS, _PFS, _ORR = ([f"{endpoint} in high", endpoint] for endpoint in ("OS", "PFS", "ORR"))
GRAPH = Graph(
    dict(zip(_OS + _PFS + _ORR, (0.01, 0.01, 0.004, 0, 0.0005, 0.0005), strict=True)),
    {
        **{subgroup: {everyone: 1} for subgroup, everyone in (_OS, _PFS, _ORR)},
        "OS": dict.fromkeys(_PFS, 0.5),
        "PFS": dict.fromkeys(_ORR, 0.5),
        "ORR": dict.fromkeys(_OS, 0.5),
    },
    use_correlation=False,
    reopen=True,
)
_EVENTS = {
    "OS in high": [185, 245, 295],
    "OS": [529, 700, 800],
    "PFS in high": [265, 310],
    "PFS": [675, 750],
}
_FIRST_TIMES = dict.fromkeys(_OS, 185 / 295) | dict.fromkeys(_PFS, 265 / 310)
SCHEDULE = Schedule(
    events={name: counts[-1] for name, counts in _EVENTS.items()},
    looks=[
        Look("IA1", date=24, tests=_OS + _PFS + _ORR, spending_time=_FIRST_TIMES),
        Look("IA2", date=32, tests=_OS + _PFS, spending_time=dict.fromkeys(_OS, 245 / 295)),
        Look("final", date=42, tests=_OS),
    ],
)
_WITH_CORRELATION = replace(GRAPH, use_correlation=True)
_SIZES = (10, 30, 50, 70, 90)  # of the subgroup, as a percentage of all patients
_RESPONSE = {"is significant": {name: {"IA1": 0.0} for name in _ORR}, "is not significant": None}


def moved(
    os_in_high: float, os: float, pfs_in_high: float, pfs: float, orr_in_high: float, orr: float
) -> Decision:
    """The article's trial, with other p-values at the later looks and for the response rate."""
    p = {
        "OS in high": [0.03, os_in_high, os_in_high],
        "OS": [0.2, 0.15, os],
        "PFS in high": [0.2, pfs_in_high],
        "PFS": [0.3, pfs],
        "ORR in high": [orr_in_high],
        "ORR": [orr],
    }
    return decide(SCHEDULE, GRAPH, p=p, events=_EVENTS)


def moving_alpha(**p_values: float) -> Picture:
    figure = moved(**p_values).plot()
    height = 8.5  # whatever the boxes say, so that the page does not jump as a slider moves
    figure.set_figheight(height + 0.55)  # room at the top, for the settings
    for panel in figure.axes:
        panel.set_position(panel.get_position().bounds * np.tile([1, height / (height + 0.55)], 2))
    return figure


@lru_cache(maxsize=64)
def _limit(size: int, inside: float, outside: float) -> Limit:
    control, high, others = (
        IllnessDeath.from_medians(5 / ratio, 12 / ratio) for ratio in (1, inside, outside)
    )
    scenario = Scenario(
        control,
        others,
        patients=1000,
        accrual=PiecewiseAccrual((2, 2, 2, 12), (2.5, 5, 7.5, 10)),
        dropout={"PFS": 0.02, "OS": 0.001},
        subgroups={"high": Subgroup(size / 100, control, high)},
    )
    return asymptotics(scenario, SCHEDULE)


def rates_by_size(inside: float, outside: float, response: str) -> tuple[pd.DataFrame, ...]:
    """In per cent, by the subgroup's size: without the correlation, and with it."""
    limits = [_limit(size, inside, outside) for size in _SIZES]
    by_graph = (
        [limit.rates(graph, given=_RESPONSE[response]).iloc[0] for limit in limits]
        for graph in (GRAPH, _WITH_CORRELATION)
    )
    return tuple(100 * pd.DataFrame(rows, _SIZES) for rows in by_graph)


def _over_sizes(panel: Axes, what: str, title: str) -> None:
    panel.set_xticks(_SIZES)
    label(panel, "subgroup (% of all patients)", what, title)


def at_a_glance() -> Picture:
    figure, (shared, unused, gained) = canvas(
        "As the subgroup grows, its test of OS becomes more correlated with that in all patients, "
        "the usual graph makes fewer errors than it may, and the correlation adds more power.",
        columns=3,
    )
    tests = ("OS in high", "final"), ("OS", "final")
    correlations = [_limit(size, 1, 1).correlation.loc[tests] for size in _SIZES]
    shared.plot(_SIZES, correlations, "o-", color=PURPLE)
    shared.set_ylim(0, 1)
    title = "A large subgroup is\nalmost the whole trial,"
    _over_sizes(shared, "correlation of the two OS tests", title)

    errors = [100 * _limit(size, 1, 1).rates(GRAPH)["any"].item() for size in _SIZES]
    unused.plot(_SIZES, errors, "o-", color=SKY)
    unused.fill_between(_SIZES, errors, 2.4, color=PALE)
    unused.text(88, 2.2, "unused", ha="right", va="center")
    unused.text(10, 2.45, "the PFS and OS tests hold 2.4%", fontsize=9)
    unused.set_ylim(0, 2.7)
    _over_sizes(unused, "false claims on PFS or OS (%)", "so the usual graph\nleaves α unused,")

    usual, exact = rates_by_size(0.8, 0.8, "is significant")
    gained.plot(_SIZES, (exact - usual)["OS"], "o-", color=RED)
    gained.set_ylim(0, None)
    _over_sizes(gained, "points of power added for OS", "and the correlation\nturns it into power")
    return figure


def zero_outside(in_all: Floats, in_subgroup: Floats, high: Flags) -> Picture:
    figure, (panel,) = canvas(
        "Each patient's residual in the subgroup's test against that in the test of all patients. "
        "The subgroup's patients lie along the diagonal, and all others on the line at 0.",
        height=3.8,
    )
    groups = (~high, GREY, "outside the subgroup"), (high, PURPLE, "in the subgroup")
    for members, colour, name in groups:
        panel.plot(in_all[members], in_subgroup[members], ".", color=colour, alpha=0.6, label=name)
    style: dict[str, Any] = {"transform": panel.transAxes, "va": "center"}
    panel.text(0.72, 0.88, "in the subgroup: nearly the\nsame residual twice", ha="right", **style)
    panel.text(in_all.max(), -0.06, "outside it: 0, so the\nproduct is 0", ha="right", va="top")
    title = "The subgroup's patients count in both tests, and the others in only one"
    label(panel, "residual for OS in all patients", "residual for OS in the subgroup", title)
    legend(figure, panel)
    return figure


def intersections(usual: Decision, exact: Decision) -> Picture:
    figure, (panel, members) = canvas(
        "The final level of OS in high in each of the 32 intersections that hold it. Without the "
        "correlation, none is below that of the global test. With it, several are, so a p-value "
        "can pass the global test and fail in a smaller intersection.",
        rows=2,
        height=5.4,
        sharex=True,
        height_ratios=[3, 1.2],
    )
    test, names = ("OS in high", "final"), usual.procedure.hypotheses
    both = pd.DataFrame({"usual": usual.levels, "exact": exact.levels})
    levels = both.xs(test, level=["endpoint", "look"]).round(7).sort_values(["usual", "exact"])
    places, p = np.arange(len(levels)), exact.tests.loc[test, "p"]
    panel.vlines(places, levels["usual"], levels["exact"], color=PALE, linewidth=3)
    panel.plot(places, levels["usual"], "o", color=SKY, ms=8, label="without the correlation")
    panel.plot(places, levels["exact"], "o", color=RED, ms=5, label="with the correlation")
    panel.axhline(p, color=INK, linestyle="--", linewidth=1, label=f"the p-value, {p:g}")
    notes = {
        "global": ("It passes in\nthe global test", 0.0145),
        "OS in high & ORR": ("The p-value fails\nin several, such as\nOS in high & ORR", 0.0145),
    }
    for name, (text, height) in notes.items():
        point = levels.index.get_loc(name), levels.loc[name, "exact"]
        arrow = {"arrowstyle": "->", "relpos": (0.3, 0)}
        panel.annotate(text, point, (point[0] - 1, height), arrowprops=arrow)
        for part in panel, members:  # leads the eye from the level down to the members
            part.axvspan(point[0] - 0.45, point[0] + 0.45, color=PALE, alpha=0.5, lw=0, zorder=0)
    title = "With the correlation, the global test is no longer the hardest to pass"
    label(panel, "", "final level of OS in high", title)

    for row, name in enumerate(names):
        holds = [x == "global" or name in x.split(" & ") for x in levels.index]
        colour = ENDPOINT_COLOURS.get(endpoint_of(name), GREY)
        members.scatter(places, [row] * len(places), 22, [colour if x else "none" for x in holds])
    members.set_yticks(range(len(names)), names, fontsize=8.5)
    members.set(xticks=[], ylim=(len(names) - 0.4, -0.6))
    label(members, "each column is an intersection, and its dots are its members", "")
    legend(figure, panel)
    return figure


def gain_by_size(inside: float, outside: float, response: str) -> Picture:
    figure, (power, gain) = canvas(
        "Against the subgroup's size: the power of the usual graph for PFS and OS in both "
        "populations, and the points of power that the correlation adds.",
        columns=2,
        height=4,
    )
    usual, exact = rates_by_size(inside, outside, response)
    added = (exact - usual)[_OS + _PFS].clip(lower=0)
    for name in added:
        colour, line = ENDPOINT_COLOURS[endpoint_of(name)], "o--" if population_of(name) else "o-"
        style: dict[str, Any] = {"color": colour, "mfc": "white" if population_of(name) else colour}
        style["ms"] = 9 if name in _OS else 5  # so that PFS cannot hide OS
        power.plot(_SIZES, usual[name], line, label=name, **style)
        gain.plot(_SIZES, added[name], line, **style)
    power.set_ylim(-3, 103)
    gain.set_ylim(-0.15, 6.2)
    size, name = added.stack().idxmax()
    most = f"The largest gain is {added.loc[size, name]:.1f} points\n({name}, subgroup of {size}%)"
    _over_sizes(power, "power (%)", "The usual graph,\nwithout the correlation")
    _over_sizes(gain, "points of power added", most)
    legend(figure, power)
    return figure


def _share_of_pfs(*rejected: str) -> float:
    remaining = " & ".join(name for name in GRAPH.hypotheses if name not in rejected)
    return float(GRAPH.shares().loc[remaining, "PFS"])


def _graph_of(alpha: pd.Series, edges: pd.DataFrame) -> Graph:
    return Graph(alpha.to_dict(), edges.to_dict("index"), use_correlation=False)


def _closed_test(p: pd.Series, alpha: pd.Series, edges: pd.DataFrame) -> list[str]:
    schedule = Schedule(1, 1, looks=[Look("only", date=1, tests=list(alpha.index))])
    decision = decide(schedule, _graph_of(alpha, edges), p={name: [p[name]] for name in p.index})
    return [name for name, look in decision.rejected.items() if look]


def _once_through(p: pd.Series, alpha: pd.Series, edges: pd.DataFrame) -> list[str]:
    shares, remaining = _graph_of(alpha, edges).shares(), list(alpha.index)
    for name in alpha.index:
        row = "global" if len(remaining) == len(alpha) else " & ".join(remaining)
        if p[name] <= shares.loc[row, name]:
            remaining.remove(name)
    return [name for name in alpha.index if name not in remaining]


def _shortcut_cases() -> Iterator[tuple[pd.Series, pd.Series, pd.DataFrame]]:
    names = ["OS", "PFS", "ORR"]
    edges = pd.DataFrame([[0, 0.5, 0.5], [1, 0, 0], [1, 0, 0]], names, names, float)
    for p in (0.018, 0.004, 0.02), (0.01, 0.011, 0.3), (0.018, 0.02, 0.001), (0.02, 0.001, 0.001):
        yield pd.Series(p, names), pd.Series([0.015, 0.01, 0], names), edges


def _adjusted_p_of_os(edges: bool = True, interim: bool = True) -> float:
    passed_on = {"OS in high": {"OS": 1}, "OS": {"OS in high": 1}} if edges else {}
    graph = Graph({"OS in high": 0.02, "OS": 0.005}, passed_on, use_correlation=False)
    looks = [Look("interim", events={"OS in high": 200}), Look("final", events={"OS in high": 250})]
    p, events = {_OS[0]: [0.03, 0.007], "OS": [0.06, 0.018]}, {_OS[0]: [200, 250], "OS": [410, 500]}
    if not interim:
        looks, p, events = looks[1:], {name: x[1:] for name, x in p.items()}, {}
    schedule = Schedule(events={"OS in high": 250, "OS": 500}, looks=looks)
    return float(decide(schedule, graph, p=p, events=events).adjusted_p["OS"])


def _in_common(deaths: int, first: int, second: int) -> Callable[[], float]:
    return lambda: float(deaths / np.sqrt(first * second))


_P_VALUES = (0.0001, 0.0003, 0.001, 0.002, 0.003, 0.005, 0.008, 0.01, 0.015, 0.02, 0.03, 0.1, 0.2)

EXPLORERS = {
    "moving alpha": Explorer(
        {
            "os_in_high": Control("OS in high, from IA2", _P_VALUES, 0.001),
            "os": Control("OS, final", _P_VALUES, 0.015),
            "pfs_in_high": Control("PFS in high, IA2", _P_VALUES, 0.001),
            "pfs": Control("PFS, IA2", _P_VALUES, 0.01),
            "orr_in_high": Control("ORR in high, IA1", _P_VALUES, 0.0001),
            "orr": Control("ORR, IA1", _P_VALUES, 0.02),
        },
        moving_alpha,
    ),
    "subgroup size": Explorer(
        {
            "inside": Control("hazard ratio in high", steps(0.6, 0.9, 0.05), 0.8),
            "outside": Control("hazard ratio outside", steps(0.7, 1, 0.05), 0.8),
            "response": Control("the response rate", list(_RESPONSE), "is significant"),
        },
        gain_by_size,
    ),
}

PICTURES = {
    "graph at a glance": at_a_glance,
    "zero outside": zero_outside,
    "intersections": intersections,
}

PREDICTIONS = {
    "one result less": Prediction(
        "In the explorer's first trial, all six results are significant. Suppose that OS in high "
        "had p = 0.03 at every look, and that nothing else changed. How many would be significant?",
        ("Five", "Four", "Two", "None"),
        "Two",
        "OS in high keeps its α, so OS has only 0.01 and fails. OS then passes nothing on, so PFS "
        "and ORR fail too. PFS in high and ORR in high are significant with the α that they "
        "started with.",
    ),
    "strong in the subgroup": Prediction(
        "The drug works better in the subgroup, with a hazard ratio of 0.65 there and 0.8 outside. "
        "The subgroup grows from 30% to 90% of the patients. What happens to the power that the "
        "correlation adds?",
        ("It grows", "It stays about the same", "It shrinks"),
        "It shrinks",
        "The correlation does grow. But a larger subgroup also takes the power close to 100%, and "
        "a higher level helps only those trials that would have failed narrowly.",
    ),
}

EXERCISES = {
    "two rejections": Exercise(
        lambda: _share_of_pfs("OS", "PFS in high"),
        (
            "Take the two hypotheses out one after the other. The order does not matter.",
            "OS passes half of its 0.01 to each PFS hypothesis. PFS in high then passes on all "
            "that it holds by that time.",
        ),
        {
            "PFS in high also passes on what it has received from OS.": lambda: 0.004 + 0.005,
            "That is what PFS in high passes on by itself. OS is rejected too.": (
                lambda: _share_of_pfs("PFS in high")
            ),
            "That is what OS passes on directly. PFS in high is rejected too.": (
                lambda: _share_of_pfs("OS")
            ),
            "OS in high is not rejected, so it keeps its α.": (
                lambda: _share_of_pfs("OS in high", "OS", "PFS in high")
            ),
        },
    ),
    "shortcut": Exercise(
        _closed_test,
        (
            "Look for a hypothesis whose p-value is at or below its share. Take it out of the "
            "graph, and look again among all that remain.",
            "Loop while any name in alpha.index has p[name] <= alpha[name]. Add one such name to "
            "your list, and set alpha, edges = take_out(name, alpha, edges).",
        ),
        {
            "That is Bonferroni's test. A rejected hypothesis must pass on its α.": (
                lambda p, alpha, edges: list(p.index[p <= alpha])
            ),
            "A hypothesis that has failed gets another try once it has received more α.": (
                _once_through
            ),
        },
        cases=list(_shortcut_cases()),
        view=lambda names: " & ".join(sorted(names)),
        form="a list of names",
    ),
    "deaths in common": Exercise(
        _in_common(185, 295, 529),
        (
            "Which deaths count in both tests? They must be in the subgroup, and known by IA1.",
            "Divide the number of those deaths by the square root of 295 × 529.",
        ),
        {
            "Only the subgroup's deaths up to IA1 count in both tests.": _in_common(295, 295, 529),
            "That is for both tests at IA1.": _in_common(185, 185, 529),
            "That is for both tests at the final look.": _in_common(295, 295, 800),
            "That is for the subgroup at IA1, and all patients at the final look.": (
                _in_common(185, 185, 800)
            ),
        },
        tolerance=0.005,
    ),
    "recheck a paper": Exercise(
        _adjusted_p_of_os,
        (
            "You need a Graph, a Schedule with two looks, and pf.decide with p= and events=.",
            'Give the schedule events={"OS in high": 250, "OS": 500}, and let its looks wait for '
            "200 and 250 deaths in high. Then read adjusted_p.",
        ),
        {
            "That leaves out the interim look, which has spent some α.": (
                lambda: _adjusted_p_of_os(interim=False)
            ),
            "That is for a graph without edges. OS in high passes on its α.": (
                lambda: _adjusted_p_of_os(edges=False)
            ),
        },
        tolerance=0.0001,
    ),
}
