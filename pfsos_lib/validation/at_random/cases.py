"""What a case means: to the library, and to the documentation's rules on what is refused."""

from collections.abc import Iterator, Mapping
from itertools import combinations, pairwise
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ... import (
    Design,
    Graph,
    HwangShihDeCani,
    IllnessDeath,
    Look,
    Procedure,
    Scenario,
    Schedule,
    Subgroup,
    Weibull,
    obrien_fleming,
    pocock,
)
from .. import second_implementation as second

Case: TypeAlias = dict[str, Any]


class Compared(NamedTuple):
    """One case's part of the `row` with this name. `error` is a Monte Carlo standard error."""

    row: str
    what: str
    expected: Any
    observed: Any
    allowed: Any = 0
    error: Any = 0

    def columns(self) -> list[np.ndarray]:
        """The four as flat arrays. Where both sides are NaN, they agree."""
        expected, observed, *rest = np.broadcast_arrays(*(np.array(x, float) for x in self[2:]))
        neither = np.isnan(expected) & np.isnan(observed)
        return [np.where(neither, 0, x).ravel() for x in (expected, observed, *rest)]

    def misses(self, width: float) -> list[tuple[float, float]]:
        rows = zip(*self.columns(), strict=True)
        return [(x, y) for x, y, room, error in rows if not abs(x - y) <= room + width * error]


def spelled_out(case: Case) -> Case:
    """With the paper's two looks, if the case leaves its looks out."""
    if "looks" in (schedule := case["schedule"]):
        return case
    looks = [
        {"name": "interim", "events": {"PFS": schedule["events"]["PFS"]}, "tests": ["PFS", "OS"]},
        {"name": "final", "events": {"OS": schedule["events"]["OS"]}, "tests": ["OS"]},
    ]
    return with_looks(case, looks)


def with_looks(case: Case, looks: list[Case]) -> Case:
    return case | {"schedule": case["schedule"] | {"looks": looks}}


def looks_so_far(case: Case) -> list[Case]:
    names = second.look_names(design := spelled_out(case))
    return list(design["schedule"]["looks"][: names.index(case.get("through", names[-1])) + 1])


def total_alpha(case: Case) -> float:
    alpha = second.settings(case).get("alpha", 0.025)
    return float(sum(alpha.values()) if "graph" in case else alpha)


def with_alpha(case: Case, alpha: float) -> Case:
    if "procedure" in case:
        return case | {"procedure": case["procedure"] | {"alpha": float(alpha)}}
    shares = {h: float(x * alpha / total_alpha(case)) for h, x in case["graph"]["alpha"].items()}
    return case | {"graph": case["graph"] | {"alpha": shares}}


def _spending(name: str) -> Any:
    plain = {"obrien-fleming": obrien_fleming, "pocock": pocock}
    return plain.get(name) or HwangShihDeCani(float(name.removeprefix("hsd:")))


def _model(hazards: list[Any]) -> IllnessDeath:
    return IllnessDeath(*(Weibull(*x) if isinstance(x, list) else x for x in hazards))


def procedure_in(case: Case) -> Graph | Procedure:
    settings = dict(second.settings(case))
    if isinstance(spending := settings.get("spending", {}), Mapping):
        settings["spending"] = {name: _spending(x) for name, x in spending.items()}
    else:
        settings["spending"] = _spending(spending)
    return Graph(**settings) if "graph" in case else Procedure(**settings)


def in_the_library(case: Case) -> Design:
    schedule, scenario = dict(case["schedule"]), None
    if "looks" in schedule:
        schedule["looks"] = [Look(**look) for look in schedule["looks"]]

    def with_arms(table: Case) -> Case:
        return table | {arm: _model(table[arm]) for arm in ("control", "experimental")}

    if "scenario" in case:
        tables = case["scenario"].get("subgroups", {})
        subgroups = {name: Subgroup(**with_arms(table)) for name, table in tables.items()}
        scenario = Scenario(**with_arms(case["scenario"] | {"subgroups": subgroups}))
    return Design(Schedule(**schedule), procedure_in(case), scenario)


def predicted_refusal(case: Case) -> str:
    """A pattern for the errors that docs/method.md calls for, or "" if there must be none."""
    return "|".join(_refusals_of_the_design(spelled_out(case))) or _refusal_of_the_data(case)


def _refusals_of_the_design(design: Case) -> Iterator[str]:
    for look in design["schedule"]["looks"]:
        if look.get("spending_time", {}).keys() & look.get("max_spending_time", {}).keys():
            yield "has both a spending_time"
    for first, then in combinations(design["schedule"]["looks"], 2):
        earliest = first.get("date", first.get("not_before", 0))
        if then.get("date", then.get("not_after", np.inf)) < earliest:
            yield "List the looks in order"
    for name in second.hypotheses(design):
        looks = second.looks_testing(design, name)
        stated = [x.get("spending_time", {}) | x.get("max_spending_time", {}) for x in looks]
        if any(a > b for a, b in pairwise(x[name] for x in stated if name in x)):
            yield "Spending times must not fall"
        if name in looks[-1].get("level", {}) or stated[-1].get(name, 1) < 1:
            yield "spends all that is left"


def _refusal_of_the_data(case: Case) -> str:
    patients, looks = case["patients"], looks_so_far(case)
    entry = np.array(patients["entry"])
    last_seen = entry + patients["os_time"]
    lately = last_seen.max() - 0.03 * (last_seen.max() - entry.min())
    is_running = np.sum((last_seen >= lately) & ~np.array(patients["os_event"], bool)) > 1
    previous = -np.inf
    for k, look in enumerate(looks):
        # Without the look before it, the cutoff is when the look is due.
        alone = look | {"not_before": max(look.get("not_before", 0), previous + look.get("gap", 0))}
        alone = {x: y for x, y in (alone if "gap" in look else look).items() if x != "gap"}
        try:
            due = second.find_cutoffs(patients, with_looks(case, [alone]))[look["name"]]
        except ValueError:
            return "is never reached"
        if due < previous - 1e-9 and ("date" in look or "looks" not in case["schedule"]):
            return "would come before"
        if is_running and "date" not in look and due > 2 * last_seen.max() - lately:
            return "still in follow-up"
        if (previous := max(due, previous)) < entry.min() and k == 0:
            return "No patient has entered"
    named = {x for look in spelled_out(case)["schedule"]["looks"] for x in look.get("events", {})}
    for name in filter(second.is_computed, {*second.hypotheses(case), *named}):
        if not second.cut(patients, name, previous)[2].any():
            return "has no patients"
    return ""
