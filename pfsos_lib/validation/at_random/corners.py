"""The corners that the cases must reach, judged by what happens in the second implementation."""

import math
from collections.abc import Iterator

from .. import second_implementation as second
from .cases import Case, total_alpha

REFUSALS = {
    "is never reached": "refused: a target is never reached",
    "would come before": "refused: looks out of order",
    "List the looks in order": "refused: looks out of order",
}
OF_ANALYSES = [
    *dict.fromkeys(REFUSALS.values()),
    "refused: for another reason",
    *(f"a look settled by {x}" for x in ("events", "follow_up", "gap", "not_before", "not_after")),
    "a look settled by date",
    "merged looks",
    "looks still to come",
    "ties overshoot a target",
    "strata",
    "a population",
    "a test without information",
    "a variance that falls",
    "over-running at an interim look",
    "under-running at a last look",
    "a capped spending time",
    "nothing new to spend",
    "a weight of 0 or 1",
    "a weight within 0.001 of 0 or 1",
    "α of 0.001 or less",
    "α of 0.2 or more",
    "a fixed level",
    "a capped fixed level",
    "impossible correlations, named procedure",
    "impossible correlations, graph",
    "four or more hypotheses",
    "a given hypothesis rejected",
    "a p-value exactly at a bound",
    "a p-value within 1% below a bound",
    "a p-value within 1% above a bound",
    "a rejection after the last test, by reopen",
    "a rejection that rests on an earlier look",
    "a futility bound crossed",
    "a futility bound passed by a winner",
]


def of_an_analysis(design: Case, found: second.Result, p: second.ByTest) -> Iterator[str]:
    settings, names = second.settings(design), second.hypotheses(design)
    looks = [x for x in design["schedule"]["looks"] if x["name"] in {look for _, look in p}]
    order, alpha = second.look_names(design).index, total_alpha(design)
    weights = [settings.get("pfs_weight", 0.2)] * (settings.get("name") != "OS")
    if "graph" in design:
        weights = [x / alpha for x in settings["alpha"].values()] * (len(names) > 1)
    impossible = any(len(x) > 1 and order(look) < len(looks) for x, look in found.impossible)
    won = {h: order(x) for h, x in found.rejected_at.items() if x and order(x) < len(looks)}
    met = {
        "looks still to come": len(looks) < len(found.cutoffs),
        "strata": "stratum" in design["patients"],
        "a population": any(" in " in name for name in names),
        "a weight of 0 or 1": any(x in (0, 1) for x in weights),
        "a weight within 0.001 of 0 or 1": any(0 < min(x, 1 - x) < 0.00101 for x in weights),
        "α of 0.001 or less": alpha < 0.00101,
        "α of 0.2 or more": alpha > 0.199,
        "impossible correlations, named procedure": impossible and "procedure" in design,
        "impossible correlations, graph": impossible and "graph" in design,
        "four or more hypotheses": len(names) > 3,
        "a futility bound crossed": found.futile_at is not None,
    }
    yield from (corner for corner in met if met[corner])
    for k, look in enumerate(looks):
        yield from _of_a_look(design, found, k)
        for name, bound in look.get("futility", {}).items():
            if won.get(name, k + 1) <= k and is_past(found.tests[name, look["name"]], bound):
                yield "a futility bound passed by a winner"


def of_decisions(design: Case, levels: second.Levels, p: second.ByTest) -> Iterator[str]:
    for ratio in (p[key[1:]] / x for key, x in levels.items() if x > 0 and key[1:] in p):
        if ratio == 1:
            yield "a p-value exactly at a bound"
        elif abs(ratio - 1) < 0.01:
            yield f"a p-value within 1% {'below' if ratio < 1 else 'above'} a bound"
    order = second.look_names(design).index
    for name, look in second.decide(design, levels, p).items():
        if look and not second.is_computed(name):
            yield "a given hypothesis rejected"
        if look and order(look) > order(second.looks_testing(design, name)[-1]["name"]):
            yield "a rejection after the last test, by reopen"
        if look and p.get((name, look), 0) > levels.get(((name,), name, look), 1):
            yield "a rejection that rests on an earlier look"


def is_past(test: second.LogRank, bound: float) -> bool:
    return bool(test.variance > 0 and math.exp(min(test.score / test.variance, 9)) >= bound)


def _of_a_look(design: Case, found: second.Result, k: int) -> Iterator[str]:
    look, dates = design["schedule"]["looks"][k], [-math.inf, *found.cutoffs.values()]
    (previous, cutoff), at = dates[k : k + 2], look["name"]
    times = {x: look[x] for x in ("date", "not_after", "not_before") if x in look}
    times["gap"] = previous + look.get("gap", math.nan)
    times["follow_up"] = max(design["patients"]["entry"]) + look.get("follow_up", math.nan)
    cause = next((x for x in times if times[x] == cutoff), "events")
    yield "merged looks" if cutoff == previous else f"a look settled by {cause}"
    for name in look["tests"]:
        levels = [x for key, x in found.levels.items() if key[1:] == (name, at)]
        fixed, its_looks = look.get("level", {}).get(name, 0), second.looks_testing(design, name)
        is_last = look is its_looks[-1]
        met = {
            "a fixed level": fixed > 0 and fixed in levels,
            "a capped fixed level": any(0 < x < fixed for x in levels),
            "nothing new to spend": is_last and not any(levels) and len(its_looks) > 1,
        }
        if test := found.tests.get((name, at)):
            tau = test.events / design["schedule"]["events"][name]
            is_stated = name in look.get("spending_time", {}) | look.get("max_spending_time", {})
            target = look.get("events", {}).get(name, math.inf)
            met |= {
                "ties overshoot a target": cause == "events"
                and cutoff > previous
                and [*look["events"]] == [name]
                and test.events > target,
                "a variance that falls": any(
                    found.tests[name, x["name"]].variance > test.variance + 1e-9
                    for x in its_looks[: its_looks.index(look)]
                ),
                "a test without information": test.variance == 0 and any(levels),
                "over-running at an interim look": tau > 1 and not (is_last or is_stated),
                "under-running at a last look": tau < 1 and is_last,
                "a capped spending time": tau > look.get("max_spending_time", {}).get(name, tau),
            }
        yield from (corner for corner in met if met[corner])
