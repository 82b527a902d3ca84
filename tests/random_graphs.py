"""Seeded random graphs and fixed levels that reach the corners on purpose."""

from dataclasses import replace

import numpy as np
from random_designs import random_design

import pfsos_lib as pf

COMPUTED = ("PFS in high", "OS in high", "PFS", "OS", "OS in top")
GIVEN = ("ORR", "QoL")
FIXED_LEVELS = (0.0001, 0.0001, 0.00012345, 0.003125, 0.0125)  # the last two can be capped


def random_graph_design(seed):
    """From 1 to 5 hypotheses at 1 to 3 looks, in a scenario with the subgroups "high" and "top".

    Some hypotheses start with no α, are reached by none, stop early, or have a fixed level.
    """
    rng = np.random.default_rng([seed, 20])
    count = _pick(rng, 1, 2, 3, 3, 4, 4, 4, 5, 5)
    first = _pick(rng, *COMPUTED)
    others = rng.permutation([name for name in (*COMPUTED, *GIVEN) if name != first]).tolist()
    names = rng.permutation([first, *others[: count - 1]]).tolist()
    scenario = _scenario(rng)
    return pf.Design(_schedule(rng, names, first, scenario), _graph(rng, names), scenario)


def random_given(design, seed):
    """P-values for the design's given hypotheses, which are often near their levels."""
    rng = np.random.default_rng([seed, 21])
    looks = design.schedule.looks
    return {
        name: {look.name: 10 ** rng.uniform(-4, -1) for look in looks if name in look.tests}
        for name in design.procedure.hypotheses
        if name in GIVEN
    }


def random_design_with_fixed_levels(seed):
    """A named procedure, with a fixed level at most of the tests that can take one."""
    rng, design = np.random.default_rng([seed, 22]), random_design(seed)
    looks = list(design.schedule.looks)
    for k, look in enumerate(looks):
        again = [x for x in look.tests if any(x in later.tests for later in looks[k + 1 :])]
        level = {name: _pick(rng, *FIXED_LEVELS) for name in again if rng.random() < 0.6}
        looks[k] = replace(look, level=level)
    return replace(design, schedule=replace(design.schedule, looks=looks))


def _pick(rng, *options):
    return options[rng.integers(len(options))]


def _graph(rng, names):
    weights = rng.choice([0, 0, 1, 2, 5], len(names))
    weights[rng.integers(len(names))] += 1
    unit = np.floor(250_000 / weights.sum()) / 1e7
    alpha = {
        name: round(float(unit * weight), 7) for name, weight in zip(names, weights, strict=True)
    }
    edges = {}
    for source in names:
        parts = _pick(rng, [], [1], [1], [0.5, 0.5], [1 / 3, 2 / 3], [0.999, 0.001], [0.375])
        targets = rng.permutation([name for name in names if name != source]).tolist()
        edges[source] = dict(zip(targets, parts, strict=False))
    spending = pf.obrien_fleming, pf.pocock, pf.HwangShihDeCani(-2.25), {names[0]: pf.pocock}
    return pf.Graph(
        alpha,
        edges,
        spending=_pick(rng, *spending),
        use_correlation=bool(rng.random() < 0.6),
        reopen=bool(rng.random() < 0.3),
    )


def _scenario(rng):
    control = pf.IllnessDeath.from_medians(5, 12)

    def better(*ratios):
        ratio = _pick(rng, *ratios)
        return pf.IllnessDeath.from_medians(5 / ratio, 12 / ratio)

    subgroups = {
        "high": pf.Subgroup(_pick(rng, 0.45, 0.6, 0.85), control, better(0.65, 0.75)),
        "top": pf.Subgroup(0.3, control, better(0.55, 0.7)),
    }
    patients, allocation = _pick(rng, 450, 600), _pick(rng, 0.5, 0.5, 2 / 3)
    return pf.Scenario(
        control, better(0.8, 1), patients, 18, allocation=allocation, subgroups=subgroups
    )


def _schedule(rng, names, driver, scenario):
    """The events of the `driver` time every look."""
    fractions = _pick(rng, [1], [0.6, 1], [0.75, 1], [0.5, 0.8, 1], [0.5, 0.8, 1], [0.4, 0.5, 1])
    shares = {"": 1} | {name: subgroup.share for name, subgroup in scenario.subgroups.items()}
    totals = {
        name: round(scenario.patients * shares[name.partition(" in ")[2]] * rng.uniform(0.55, 0.7))
        for name in names
        if name not in GIVEN
    }
    looks = [
        {
            "events": {driver: round(x * totals[driver])},
            "tests": [],
            "level": {},
            "spending_time": {},
        }
        for x in fractions
    ]
    for name in names:
        its_looks = [k for k in range(len(looks)) if name == driver or rng.random() < 0.7] or [0]
        for k in its_looks:
            looks[k]["tests"].append(name)
        for k in its_looks[:-1]:
            if rng.random() < 0.3:
                looks[k]["level"][name] = _pick(rng, *FIXED_LEVELS)
            if name in GIVEN or rng.random() < 0.15:
                looks[k]["spending_time"][name] = (0.375, 0.8125)[k]
    if len(looks) > 1 and rng.random() < 0.2:
        looks[0]["futility"] = {driver: 0.875}
    called = [*(f"IA{k}" for k in range(1, len(looks))), "final"]
    return pf.Schedule(
        events=totals,
        looks=[pf.Look(name, **look) for name, look in zip(called, looks, strict=True)],
        time_unit="months",
    )
