"""`plan`, against its definition."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.integrate import quad
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from ... import Plan, asymptotics, evaluate, plan, simulate
from .. import second_implementation as second
from ..claims import rate_error
from .analyses import solved
from .cases import Case, Compared, in_the_library, spelled_out, with_looks

CORNERS = [
    "planned: one factor",
    "planned: two totals",
    "planned: a fixed total",
    "planned: a duration",
    "planned: a total that follows",
    "planned: permutation p-values",
]
_TRIALS = 4000


def examine(case: Case) -> Iterator[Compared | str]:
    design, given, case = in_the_library(case), case.get("given"), spelled_out(case)
    goal, like, drawn = case["goal"], case["schedule"], evaluate(design, given=given)
    if is_within_reach := None in goal["power"].values():
        goal = goal | {"power": {x: 0.98 * drawn.power[x] for x in goal["power"]}}
        if min(goal["power"].values()) < 0.1 or not _is_in_order(drawn):
            return
    found = plan(design, **goal, given=given)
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
    for name in (fixed := goal.keys() & {"pfs_events", "os_events"}):
        yield "planned: a fixed total"
        yield Compared("plans", "the fixed total", goal[name], getattr(found, name))
    free = [x for x in scaled if f"{x.lower()}_events" not in fixed]
    if follows := "graph" not in case and len(goal["power"]) == 1 and not fixed:
        yield "planned: a total that follows"
        free = list(goal["power"])
        in_place = _in_place(drawn, free[0], sizes[free[0]])
        yield Compared("plans", "the total that follows", [*in_place.values()], [*totals.values()])

    def evaluated(sizes: dict[str, int]) -> Plan:
        design = replace(in_the_library(_resized(case, sizes)), scenario=found.scenario)
        return evaluate(design, given=given)

    def will_do(sizes: dict[str, int]) -> bool:
        one = evaluated(sizes)
        return _is_in_order(one) and all(one.power[x] >= y for x, y in goal["power"].items())

    yield Compared("plans", "power", evaluated(sizes).power, found.power, 1e-9)
    yield Compared("plans", "the goals are met", 1, will_do(sizes))
    for name in free:
        fewer = _in_place(drawn, name, sizes[name] - 1) if follows else {name: sizes[name] - 1}
        yield Compared("plans", f"one {name} event fewer will do", 0, will_do(sizes | fewer))
    if is_within_reach:
        judged = ["OS"] if goal.get("minimise") == "os_events" else free
        is_larger = all(totals[x] > like["events"][x] for x in judged)
        yield Compared("plans", "it is larger than the drawn design", 0, is_larger)
    if goal.get("minimise") == "os_events":
        in_time = found.limit.expected_events("PFS", found.duration)
        tried = np.linspace(0.5, 1.3, 9) * totals["PFS"]
        others = [{"PFS": int(x), "OS": totals["OS"] - 1} for x in tried if x < in_time]
        yield Compared("plans", "fewer deaths will do", 0, any(map(will_do, others)))
    if "duration" in goal:
        yield "planned: a duration"
        fewer = case | {"scenario": case["scenario"] | {"patients": found.patients - 1}}
        other = plan(in_the_library(fewer), power=goal["power"], given=given)
        ends = [x.duration <= goal["duration"] for x in (found, other)]
        yield Compared("plans", "it ends in time, and with a patient fewer", [1, 0], ends)
    yield from _limit(_resized(case, sizes), found)
    if is_within_reach and found.procedure.name.startswith("BON"):
        yield from _with_permutation(found)
    if isinstance(case["scenario"]["experimental"][0], list):  # hazards of two kinds are mixed
        by_effect = found.sensitivity()["pfs_power"].iloc[:3]  # as planned, and two smaller
        yield Compared("plans", "a smaller effect has less power", 0, np.nanargmax(by_effect))


def _is_in_order(one: Plan) -> bool:
    """With a last look that waits for its deaths. No other design is tried."""
    tests = one.limit.tests.loc["OS"]
    return tests["events"].iloc[-1] < one.os_events + 1e-3 and all(np.diff(tests["cutoff"]) > 0)


def _in_place(drawn: Plan, name: str, total: int) -> dict[str, int]:
    """Both totals of two looks, if the other endpoint's look keeps its date or its place."""
    events, (interim, final) = drawn.limit.expected_events, drawn.limit.tests.loc["OS", "cutoff"]

    def date_of(count: int) -> float:
        return float(brentq(lambda date: events(name, date) - count, 0, 2 * final))

    if name == "PFS":
        return {"PFS": total, "OS": int(events("OS", date_of(total) * final / interim))}
    if drawn.schedule.looks[0].date is None:
        interim = date_of(round(total * drawn.limit.os_fraction))
    return {"PFS": int(events("PFS", interim)), "OS": total}


def _with_permutation(found: Plan) -> Iterator[Compared | str]:
    """Under Bonferroni, PFS has one test. The manual gives the bound that stands in for it."""
    test, share = found.limit.tests.iloc[0], found.scenario.arm_sizes[1] / found.patients
    z, information = ndtri(found.boundaries()["level"].iloc[0]), test.events * share * (1 - share)
    hazard = quad(lambda u: -np.log1p(-u * test.events / test.patients), 0, 1)[0]
    skewness = (1 - 2 * share) / information**0.5
    bound = z + skewness * ((z**2 - 1) / 6 + hazard / 2) + 0.26 * z / information
    power = ndtr((bound - test.z) / test.sd)
    yield Compared("permuted", "power", power, found.permutation_power["PFS"], 1e-6)
    yield "planned: permutation p-values"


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
    alike = {"experimental": design["scenario"]["control"], "subgroups": {}}
    if "procedure" in design:
        null = asymptotics(in_the_library(design | {"scenario": design["scenario"] | alike}))
        yield Compared("null", "covariance", null.estimated_correlation, null.covariance, 1e-3)
    if "seed" not in design:
        return

    with warnings.catch_warnings(action="ignore", category=UserWarning):  # looks on one date
        run = simulate(found.design, trials=_TRIALS, seed=design["seed"], progress=False)
    ours = limit.rates(found.procedure, given=found.given)
    ours = ours.drop(columns="early", errors="ignore")  # see "The limit" in docs/method.md
    simulated = run.rates(given=found.given)[ours.columns]
    yield Compared("limit", "rates", simulated, ours, 0.005, rate_error(ours, _TRIALS))
