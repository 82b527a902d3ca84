"""Graphs of hypotheses, against two stored trials and the tables of other software."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import (
    Analysis,
    Decision,
    Graph,
    HwangShihDeCani,
    Look,
    Schedule,
    Trial,
    analyse,
    decide,
    read_trial,
)
from ..common import bundle
from .claims import COUNT, INDEPENDENT, PUBLISHED, Claim, Run, Topic, under

_PLAIN = "a plain implementation of the method, in data/reference/*subgroup*.json"
_RANDOM = 2e-5, "their integration is random"


class Stored(NamedTuple):
    """A simulated trial with a subgroup, its design, and what its analysis should give."""

    trial: Trial
    schedule: Schedule
    graph: Graph
    expected: dict[str, Any]

    def analysis(self, use_correlation: bool = True) -> Analysis:
        graph = replace(self.graph, use_correlation=use_correlation)
        return analyse(self.trial, self.schedule, graph, given=self.expected["design"].get("given"))


def stored(name: str) -> Stored:
    expected = json.loads(bundle.path(f"data/reference/{name}.json").read_bytes())
    design = expected["design"]
    trial = read_trial(
        bundle.path(f"data/examples/{name}.csv"),
        strata=design.get("strata"),
        populations={"high": {"high": 1}},
    )
    schedule = Schedule(events=design["events"], looks=[Look(**look) for look in design["looks"]])
    return Stored(trial, schedule, Graph(design["alpha"], design["edges"]), expected)


def stored_claims(_: Run) -> Iterator[Claim]:
    yield from under(Topic.STATISTICS, _statistics())
    yield from under(Topic.DECISIONS, _decisions())


def published_claims(_: Run) -> Iterator[Claim]:
    for part in _gmcplite, _wpgsd, _appendmcp:
        yield from under(Topic.DECISIONS, part())


def _statistics() -> Iterator[Claim]:
    theirs, ours = [], []
    for case in map(stored, ["subgroups", "large_subgroup"]):
        analysis, tests = case.analysis(), [_labels(x) for x in case.expected["tests"]]
        table = analysis.tests.loc[tests]
        theirs += [case.expected["cutoffs"][look] for _, look in tests]
        theirs += [
            x for name in ("events", "z", "correlation") for x in np.ravel(case.expected[name])
        ]
        ours += [*table["cutoff"], *table["events"], *table["z"]]
        ours += analysis.correlation.loc[tests, tests].to_numpy().ravel().tolist()
    yield Claim(
        "Cutoffs, counts, z and correlations in a subgroup and in all patients, in two trials.",
        _PLAIN,
        INDEPENDENT,
        theirs,
        ours,
        1e-8,
        "the stored digits",
        stored=True,
        covers="read_trial.populations Trial.populations Trial.population Look.events "
        "Schedule.events",
    )


def _decisions() -> Iterator[Claim]:
    their_levels, our_levels, their_looks, our_looks = [], [], [], []
    for case in map(stored, ["subgroups", "large_subgroup"]):
        for key, use_correlation in ("without_correlation", False), ("with_correlation", True):
            analysis, theirs = case.analysis(use_correlation), case.expected[key]
            for (intersection, name, look), level in analysis.levels.items():
                their_levels.append(theirs["levels"][intersection].get(f"{name} | {look}", 0))
                our_levels.append(level)
            their_looks += _numbers(theirs["rejected"], case.schedule)
            our_looks += _numbers(analysis.rejected, case.schedule)
    yield Claim(
        "Every intersection's levels in graphs of five and four hypotheses, without and with the "
        "correlation. One has fixed levels, and the other an impossible estimate.",
        _PLAIN,
        INDEPENDENT,
        their_levels,
        our_levels,
        2e-4 * np.array(their_levels),
        "a relative 0.0002, as both sides integrate numerically",
        stored=True,
        covers="Graph Graph.edges Graph.use_correlation Look.level",
    )
    yield Claim(
        "The look at which those graphs reject each hypothesis, a given response rate among them.",
        _PLAIN,
        INDEPENDENT,
        their_looks,
        our_looks,
        0,
        COUNT,
        stored=True,
        covers="analyse.given",
    )
    case = stored("large_subgroup")
    shares = case.graph.shares()["PFS"].dropna()
    levels = case.expected["without_correlation"]["levels"]
    yield Claim(
        "The share of α of PFS in each intersection, which is its level if it is tested once.",
        _PLAIN,
        INDEPENDENT,
        [levels[intersection]["PFS | interim"] for intersection in shares.index],
        shares,
        1e-9,
        "the stored digits",
        stored=True,
        covers="Graph.shares",
    )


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
    yield Claim(
        "Of those, the three in the subgroup are rejected.",
        source,
        PUBLISHED,
        [1, 0, 1, 0, 1, 0],
        [look is not None for look in decision.rejected.values()],
        0,
        COUNT,
        covers="Decision.rejected",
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


def _labels(test: str) -> tuple[str, ...]:
    return tuple(test.split(" | "))


def _numbers(rejected: dict[str, str | None], schedule: Schedule) -> list[int]:
    """Each hypothesis's look, counted from 1, or 0 if it is not rejected."""
    return [(None, *schedule.names).index(rejected[name]) for name in sorted(rejected)]
