"""Graphs of hypotheses, against the tables of other software."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from .. import (
    Decision,
    Graph,
    HwangShihDeCani,
    Look,
    Schedule,
    decide,
)
from .claims import PUBLISHED, Claim, Run, Topic, under

_RANDOM = 2e-5, "their integration is random"


def claims(_: Run) -> Iterator[Claim]:
    for part in _gmcplite, _wpgsd, _appendmcp:
        yield from under(Topic.DECISIONS, part())


def six_hypotheses() -> Decision:
    """gMCPLite's example. In all patients, α is spent by the subgroup's events."""
    os_in, pfs_in, orr_in = "OS in subgroup", "PFS in subgroup", "ORR in subgroup"
    graph = Graph(
        {os_in: 0.01, "OS": 0.01, pfs_in: 0.004, "PFS": 0, orr_in: 0.0005, "ORR": 0.0005},
        {
            os_in: {"OS": 1},
            "OS": {pfs_in: 0.5, "PFS": 0.5},
            pfs_in: {"PFS": 1},
            "PFS": {orr_in: 0.5, "ORR": 0.5},
            orr_in: {"ORR": 1},
            "ORR": {os_in: 0.5, "OS": 0.5},
        },
        use_correlation=False,
        reopen=True,
    )
    times = [{"OS": 185 / 295, "PFS": 265 / 310}, {"OS": 245 / 295}, {}]
    tests = graph.hypotheses, graph.hypotheses[:4], graph.hypotheses[:2]
    looks = [
        Look(name, not_before=month, tests=tests[k], spending_time=times[k])
        for k, (name, month) in enumerate({"IA1": 24, "IA2": 32, "final": 42}.items())
    ]
    events = {os_in: [185, 245, 295], "OS": [529, 700, 800], pfs_in: [265, 310], "PFS": [675, 750]}
    p = {os_in: [0.03, 0.0001, 0.000001], "OS": [0.2, 0.15, 0.1], pfs_in: [0.2, 0.001]}
    p |= {"PFS": [0.3, 0.2], orr_in: [0.00001], "ORR": [0.1]}
    schedule = Schedule(events={name: counts[-1] for name, counts in events.items()}, looks=looks)
    return decide(schedule, graph, p=p, events=events)


def _gmcplite() -> Iterator[Claim]:
    decision, source = six_hypotheses(), 'gMCPLite, "Graphical testing for group sequential design"'
    yield Claim(
        "The adjusted p-values of six hypotheses at three looks, from p-values and events alone.",
        source,
        PUBLISHED,
        [0.0001, 0.1540221, 0.0070685, 0.2453732, 0.0005, 0.2453732],
        decision.adjusted_p.clip(lower=0.0001),  # as they print the smallest
        1e-5,
        "both sides integrate numerically",
        covers="decide decide.procedure decide.events Decision.adjusted_p Graph.reopen",
    )


def _wpgsd() -> Iterator[Claim]:
    doses = {"low": [41, 82, 132], "high": [43, 86, 137]}
    together, apart = (_equal_shares(doses, [21, 42, 67], use) for use in (True, False))
    by_itself = [0.000058, 0.004437, 0.023599, 0.000063, 0.004647, 0.023536]
    yield Claim(
        "A graph of two doses at three looks, without and with their correlation.",
        "merck.github.io/wpgsd/articles/dunnett_dose.html",
        PUBLISHED,
        [
            [0.000007, 0.000008, 0.001527, 0.001616, 0.012006, 0.011978, *by_itself],
            [0.000007, 0.000008, 0.001578, 0.001670, 0.012984, 0.012954, *by_itself],
        ],
        [apart.levels, together.levels],
        *_RANDOM,
        covers="Decision.levels",
    )
    three = _equal_shares({"H1": [155, 305], "H2": [160, 320], "H3": [165, 335]}, [85, 170])
    yield Claim(
        "The last levels in the global test of three correlated hypotheses.",
        "wpgsd, the second example of its main article, by method 3c",
        PUBLISHED,
        [0.009492, 0.009501, 0.009509],
        three.levels["global"].xs("2", level="look"),
        *_RANDOM,
        covers="decide.correlation",
    )


def _equal_shares(
    events: dict[str, list[int]], shared: list[int], use_correlation: bool = True
) -> Decision:
    """Comparisons with one control, whose `shared` events make them correlated."""
    names, looks = list(events), [str(k + 1) for k in range(len(shared))]
    edges = {a: {b: 1 / (len(names) - 1) for b in names if b != a} for a in names}
    graph = Graph(dict.fromkeys(names, 0.025 / len(names)), edges, use_correlation=use_correlation)
    tests = [(name, k) for name in names for k in range(len(looks))]
    matrix = [
        [
            (events[a] if a == b else shared)[min(j, k)] / np.sqrt(events[a][j] * events[b][k])
            for b, k in tests
        ]
        for a, j in tests
    ]
    labels = pd.MultiIndex.from_product([names, looks])
    return decide(
        Schedule(looks=[Look(x, not_before=int(x), tests=names) for x in looks]),
        graph,
        p={name: [0.5] * len(looks) for name in names},
        events=events,
        correlation=pd.DataFrame(matrix, labels, labels),
    )


def _appendmcp() -> Iterator[Claim]:
    looks = [Look(str(count), os_events=count) for count in (187, 234, 284, 334)]
    schedule = Schedule(os_events=334, looks=[replace(looks[0], level={"OS": 0.001}), *looks[1:]])
    graphs = (Graph({"OS": share}, spending=HwangShihDeCani(-1)) for share in (0.015, 0.025))
    yield Claim(
        "A fixed level at the first of four looks, and Hwang-Shih-DeCani spending after it.",
        "an example in the R package appendMCP",
        PUBLISHED,
        [[0.001, 0.00876, 0.00717, 0.00848], [0.001, 0.01472, 0.01251, 0.01493]],
        [decide(schedule, graph, p={"OS": [0.5] * 4}).levels["global"] for graph in graphs],
        1e-5,
        "one unit of the last printed digit",
        covers="Graph.spending",
    )
