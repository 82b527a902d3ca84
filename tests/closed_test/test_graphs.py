"""Properties of the closed test on seeded random graphs. PFSOS_GRAPHS=300 tries more of them."""

import os
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from graph_references import chance_of_any_crossing
from scenarios import SMALL, THREE

import pfsos_lib as pf

pytestmark = pytest.mark.slow

SEEDS = range(int(os.environ.get("PFSOS_GRAPHS", 12)))


@dataclass
class Case:
    graph: pf.Graph
    looks: list
    events: dict  # by test, which is a hypothesis and the number of a look
    p: dict
    correlation: pd.DataFrame  # of some of the hypotheses

    def decide(self, **settings):
        graph = replace(self.graph, **settings)
        p, events = (
            {name: [x for (of, _), x in by_test.items() if of == name] for name in graph.hypotheses}
            for by_test in (self.p, self.events)
        )
        schedule = pf.Schedule(looks=self.looks)
        return pf.decide(schedule, graph, p=p, events=events, correlation=self.correlation)


def random_graph(rng, names):
    weights = rng.dirichlet(np.ones(len(names))) * (rng.random(len(names)) < 0.7)
    weights[rng.integers(len(names))] += 0.2
    edges = {}
    for name in names:
        others = rng.permutation([x for x in names if x != name]).tolist()
        kind = rng.choice(["none", "all", "tiny", "part", "spread"], p=[0.1, 0.25, 0.2, 0.2, 0.25])
        parts = rng.dirichlet(np.ones(rng.integers(1, len(names) + 1)))[: len(others)]
        by_kind = {"none": [], "all": [1], "tiny": [0.999999, 0.000001], "part": 0.7 * parts}
        edges[name] = dict(zip(others, by_kind.get(kind, parts), strict=False))
    if len(names) > 1 and rng.random() < 0.3:  # two that pass all to each other
        first, second = rng.permutation(names)[:2].tolist()
        edges[first], edges[second] = {second: 1}, {first: 1}
    alpha = dict(zip(names, 0.025 * weights / weights.sum(), strict=True))
    return pf.Graph(alpha, edges, reopen=bool(rng.integers(2)))


def random_correlation(rng, names, new_events, too_high):
    """Each look adds independent scores, which are correlated between the hypotheses."""
    loadings = rng.normal(0.7, 1, (len(names), 4))
    covariance = loadings @ loadings.T + rng.choice([0.2, 2]) * np.eye(len(names))
    between = covariance / np.sqrt(np.outer(covariance.diagonal(), covariance.diagonal()))
    so_far = np.cumsum([between * np.sqrt(np.outer(x, x)) for x in new_events], axis=0)
    if too_high:  # for a possible matrix, as a rule
        so_far *= np.where(np.eye(len(names)), 1, 1.2 / abs(np.triu(between, 1)).max())
    looks = range(len(new_events))
    matrix = np.block([[so_far[min(j, k)] for k in looks] for j in looks])
    labels = pd.MultiIndex.from_tuples([(name, str(k)) for k in looks for name in names])
    scale = np.sqrt(np.outer(matrix.diagonal(), matrix.diagonal()))
    return pd.DataFrame(matrix / scale, labels, labels)


@cache
def random_case(seed):
    rng = np.random.default_rng(seed)
    names, count = [f"H{h}" for h in range(1 + seed % 6)], rng.integers(1, 5 if seed % 6 < 3 else 4)
    new_events = rng.integers(40, 200, (count, len(names)))
    if count > 1 and rng.random() < 0.3:
        new_events[rng.integers(1, count)] = 0  # two looks on the same day
    events = new_events.cumsum(axis=0)
    tested = rng.random(events.shape) < 0.75
    tested[rng.integers(count, size=len(names)), range(len(names))] = True
    tested[range(count), rng.integers(len(names), size=count)] = True
    looks = []
    for k in range(count):
        interims = [x for h, x in enumerate(names) if tested[k, h] and tested[k + 1 :, h].any()]
        level = {x: rng.choice([1e-4, 1e-3, 0.01]) for x in interims if rng.random() < 0.3}
        times = {x: (k + 1) / count for x in interims if x == "H1"}
        tests = np.array(names)[tested[k]].tolist()
        looks.append(pf.Look(str(k), not_before=k, tests=tests, level=level, spending_time=times))
    counts = {(names[h], int(k)): int(events[k, h]) for k, h in np.argwhere(tested)}
    p = {test: 10 ** rng.uniform(-3.7, -1) for test in counts}
    computed = [names[0], *(name for name in names[1:] if rng.random() < 0.8)]
    labels = [(name, str(k)) for name, k in counts if name in computed]
    correlation = random_correlation(rng, names, new_events, seed % 12 in (3, 8)).loc[
        labels, labels
    ]
    return Case(random_graph(rng, names), looks, counts, p, correlation)


@cache
def decided(seed, use_correlation):
    return random_case(seed).decide(use_correlation=use_correlation)


def by_intersection(decision):
    levels = {}
    for (intersection, name, look), level in decision.levels.items():
        members = decision.procedure.hypotheses
        if intersection != "global":
            members = tuple(intersection.split(" & "))
        levels.setdefault(members, {})[name, int(look)] = level
    return levels


def test_the_cases_hold_every_awkward_kind():
    kinds = []
    for seed in SEEDS:
        case, shares = random_case(seed), random_case(seed).graph.shares()
        edges, counts = case.graph.edges, [(name, n) for (name, _), n in case.events.items()]
        kinds.append(
            {
                "a share of 0": 0 in case.graph.alpha.values(),
                "a tiny edge": any(1e-6 in x.values() for x in edges.values()),
                "α is lost": any(0 < sum(x.values()) < 0.9 for x in edges.values()),
                "a cycle": any(
                    edges[a].get(b) == edges[b].get(a) == 1 for a in edges for b in edges
                ),
                "out of reach": (shares.max() == 0).any(),
                "a fixed level": any(look.level for look in case.looks),
                "merged looks": len(set(counts)) < len(counts),
                "impossible": np.linalg.eigvalsh(case.correlation)[0] < -1e-6,
                "a late rejection": any(
                    x not in (None, "0") for x in decided(seed, True).rejected.values()
                ),
            }
        )
    found = pd.DataFrame(kinds).any()
    assert found.all(), found


@pytest.mark.parametrize("seed", SEEDS)
def test_without_the_correlation_it_is_maurer_and_bretzs_walk_through_the_graph(seed):
    case = random_case(seed)
    decision = case.decide(use_correlation=False, reopen=True)
    levels, left = by_intersection(decision), case.graph.hypotheses
    expected = dict.fromkeys(left)
    for look in range(len(case.looks)):
        while passing := [
            name
            for (name, k), level in levels.get(left, {}).items()
            if k <= look and 0 < level >= case.p[name, k]
        ]:
            expected[passing[0]] = str(look)
            left = tuple(name for name in left if name != passing[0])
    assert decision.rejected == expected


@pytest.mark.parametrize("seed", SEEDS)
def test_the_correlation_never_loses_a_rejection(seed):
    apart, together = decided(seed, False), decided(seed, True)
    assert (together.levels >= apart.levels).all()
    for name, look in apart.rejected.items():
        assert look is None or together.rejected[name] <= look


@pytest.mark.parametrize("seed", SEEDS)
def test_the_decision_turns_at_the_adjusted_p_value(seed):
    case, use_correlation = random_case(seed), seed % 7 < 3
    decision = decided(seed, use_correlation)
    adjusted = decision.adjusted_p
    assert (adjusted <= 0.025).to_dict() == {x: bool(at) for x, at in decision.rejected.items()}
    for name, p in adjusted[adjusted < 0.49].iloc[:2].items():
        for factor in 0.999, 1.001:
            alpha = {x: share / 0.025 * p * factor for x, share in case.graph.alpha.items()}
            scaled = case.decide(alpha=alpha, use_correlation=use_correlation)
            assert bool(scaled.rejected[name]) == (factor > 1), (name, p)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_order_of_the_hypotheses_changes_nothing(seed):
    def by_members(decision):
        levels = by_intersection(decision)
        return {(*sorted(J), test): x for J in levels for test, x in levels[J].items()}

    case, usual = random_case(seed), decided(seed, True)
    turned = case.decide(alpha=dict(reversed(list(case.graph.alpha.items()))))
    # Each order has its own integration error, of up to a relative 1e-4.
    assert by_members(turned) == pytest.approx(by_members(usual), rel=2e-4, abs=0)
    assert turned.rejected == usual.rejected


def with_a_fixed_level(level):
    first, *others = THREE.looks
    return replace(THREE, looks=[replace(first, level=level), *others])


@pytest.mark.parametrize("seed", [*SEEDS[::5], 170])  # whose estimate is not a possible matrix
@pytest.mark.parametrize("name", ["REC/GS", "EX/GS"])
def test_two_hypotheses_are_the_named_procedures(name, seed):
    rng = np.random.default_rng(seed)
    weight, reopen = rng.choice([0, 0.2, 0.5, 0.8]), bool(rng.integers(2))
    schedule, trial = with_a_fixed_level({"OS": 0.0005} if seed % 2 else {}), SMALL.draw(seed)
    graph = pf.Graph(
        {"PFS": 0.025 * weight, "OS": 0.025 * (1 - weight)},
        {"PFS": {"OS": 1}, "OS": {"PFS": 1}},
        use_correlation=name == "EX/GS",
        reopen=reopen,
    )
    named = pf.analyse(trial, schedule, pf.Procedure(name, pfs_weight=weight, reopen=reopen))
    ours = pf.analyse(trial, schedule, graph)
    if name == "EX/GS" and np.linalg.eigvalsh(named.correlation)[0] < -1e-12:
        # The named procedure then takes the factor 1, and the graph a factor of at least 1.
        assert (ours.levels >= named.levels * (1 - 1e-9)).all()
        return
    pd.testing.assert_series_equal(ours.levels, named.levels, rtol=1e-9, atol=0)
    pd.testing.assert_series_equal(ours.adjusted_p, named.adjusted_p, rtol=1e-6, atol=0)
    assert ours.rejected == named.rejected


@pytest.mark.parametrize("name", [*pf.PROCEDURES, "EX/GS"])
def test_a_fixed_level_replaces_the_spend_of_a_named_procedure(name):
    deaths, procedure = [90, 130, 170], pf.Procedure(name)
    decision = pf.decide(
        with_a_fixed_level({"OS": 0.002}),
        procedure,
        p={"OS": [0.5] * 3},
        events={"OS": deaths},
    )
    share = 0.025 if name == "OS" else 0.02
    for test, total in ("global", share), ("OS", share if name.startswith("BON") else 0.025):
        levels = decision.levels[test]["OS"]
        assert levels.iloc[0] == 0.002
        assert chance_of_any_crossing(levels, deaths) == pytest.approx(total, rel=1e-6)
        if name in ("BON", "REC", "EX/LAST", "OS"):
            assert levels.iloc[1] == 0
        if name in ("BON/GS", "REC/GS", "EX/GS"):
            by_then = pf.obrien_fleming(deaths[1] / THREE.os_events, total)
            spent = chance_of_any_crossing(levels.iloc[:2], deaths[:2])
            assert spent == pytest.approx(max(by_then, 0.002), rel=1e-6)
