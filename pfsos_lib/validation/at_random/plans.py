"""`plan`, against its definition."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ... import Plan, evaluate, plan, simulate
from .. import second_implementation as second
from ..claims import rate_error
from .analyses import solved
from .cases import Case, Compared, in_the_library, with_looks

CORNERS = [
    "planned: one factor",
    "planned: two totals",
    "planned: a fixed total",
    "planned: a duration",
    "planned: one event fewer falls short",
]
_TRIALS = 4000


def examine(case: Case) -> Iterator[Compared | str]:
    goal, like, given = case["goal"], case["schedule"], case.get("given")
    found = plan(in_the_library(case), **goal, given=given)
    totals = dict(found.schedule.totals)
    yield "planned: one factor" if "graph" in case else "planned: two totals"

    # A graph's largest count sets its factor.
    scaled = [max(totals, key=like["events"].get)] if "graph" in case else list(totals)
    sizes = {name: totals[name] for name in scaled}
    expected = _resized(case, sizes)["schedule"]
    counts = [expected["events"], *(look["events"] for look in expected["looks"])]
    ours = [totals, *(look.targets for look in found.schedule.looks)]
    pairs = [(x[name], y[name]) for x, y in zip(counts, ours, strict=True) for name in x]
    yield Compared("plans", "totals and targets", *np.transpose(pairs))
    for name in goal.keys() & {"pfs_events", "os_events"}:
        yield "planned: a fixed total"
        yield Compared("plans", "the fixed total", goal[name], getattr(found, name))

    def evaluated(sizes: dict[str, int]) -> Plan:
        design = replace(in_the_library(_resized(case, sizes)), scenario=found.scenario)
        return evaluate(design, given=given)

    def has_power(one: Plan) -> bool:
        return all(one.power[name] >= wanted for name, wanted in goal["power"].items())

    yield Compared("plans", "power", evaluated(sizes).power, found.power, 1e-9)
    yield Compared("plans", "the goals are met", 1, has_power(found))
    for name in (x for x in scaled if f"{x.lower()}_events" not in goal):
        smaller = evaluated(sizes | {name: sizes[name] - 1})
        tests = smaller.limit.tests.loc["OS"]
        waits_for_deaths = tests["events"].iloc[-1] < smaller.os_events + 1e-3
        if waits_for_deaths and np.all(np.diff(tests["cutoff"]) > 0):  # or else it is not tried
            yield "planned: one event fewer falls short"
            yield Compared(
                "plans", f"the goals are met with one {name} event fewer", 0, has_power(smaller)
            )
    if "duration" in goal:
        yield "planned: a duration"
        fewer = case | {"scenario": case["scenario"] | {"patients": found.patients - 1}}
        other = plan(in_the_library(fewer), power=goal["power"], given=given)
        in_time = [x.duration <= goal["duration"] for x in (found, other)]
        yield Compared("plans", "it ends in time, and with a patient fewer", [1, 0], in_time)
    yield from _limit(_resized(case, sizes), found)


def _resized(case: Case, sizes: dict[str, int]) -> Case:
    """Each count in proportion to its hypothesis's new total, or to the only one that is given."""
    like = case["schedule"]

    def scaled(counts: dict[str, int]) -> dict[str, int]:
        by = {name: name if name in sizes else next(iter(sizes)) for name in counts}
        return {x: round(counts[x] * sizes[by[x]] / like["events"][by[x]]) for x in counts}

    looks = [look | {"events": scaled(look["events"])} for look in like["looks"]]
    return with_looks(case | {"schedule": {"events": scaled(like["events"])}}, looks)


def _limit(design: Case, found: Plan) -> Iterator[Compared]:
    limit, keys = found.limit, list(found.limit.tests.index)
    estimate, plain = (
        {(a, b): matrix[i, j] for i, a in enumerate(keys) for j, b in enumerate(keys)}
        for matrix in (
            limit.estimated_correlation.to_numpy(),
            limit._bare.moments.residual_correlation,
        )
    )
    times = second.spending_times(design, limit.tests["events"].to_dict())
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a fallback
        table = found.boundaries()["level"]
    yield solved(design, times, estimate, plain).compared(
        "bounds", design, table, found.schedule.names
    )
    if "seed" not in design:
        return

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # looks on one date
        run = simulate(found.design, trials=_TRIALS, seed=design["seed"], progress=False)
    ours = limit.rates(found.procedure, given=found.given)
    ours = ours.drop(columns="early", errors="ignore")  # see "The limit" in docs/method.md
    simulated = run.rates(given=found.given)[ours.columns]
    yield Compared("limit", "rates", simulated, ours, 0.005, rate_error(ours, _TRIALS))
