"""`analyse` and `decide`, against the second implementation."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import Analysis, Trial, analyse, decide
from .. import second_implementation as second
from . import corners
from .cases import (
    Case,
    Compared,
    in_the_library,
    looks_so_far,
    predicted_refusal,
    spelled_out,
    with_alpha,
    with_looks,
)

# The relative errors of the two integrals: the second implementation's, and then the library's.
_TWO_HYPOTHESES, _MORE = 2.1e-4 + 2e-5, 2.1e-4 + 4e-4


def examine(case: Case) -> Iterator[Compared | str]:
    """The comparisons, and the names of the corners that the case meets."""
    predicted, said = predicted_refusal(case), ""
    names = [look["name"] for look in looks_so_far(case)]
    given = case.get("given", {})
    try:
        trial, through = Trial(**case["patients"]), case.get("through")
        ours = analyse(trial, in_the_library(case), through=through, given=given)
    except ValueError as error:
        said = str(error)
    what = f"the error {said or None!r}, where the rules call for {predicted or None!r}"
    yield Compared("refusals", what, 1, bool(re.search(predicted or "^$", said)))
    if predicted:
        yield corners.REFUSALS.get(predicted, "refused: for another reason")
    if predicted or said:
        return

    design = spelled_out(case)
    # Nothing may depend on the looks to come, so the second implementation has them without data.
    looks = design["schedule"]["looks"]
    to_come = [look | {"date": 0} for look in looks[len(names) :]]
    theirs = second.analyse(case["patients"], with_looks(case, looks_so_far(case) + to_come), given)
    theirs = theirs._replace(
        tests={key: x for key, x in theirs.tests.items() if key[1] in names},
        spending_times={key: x for key, x in theirs.spending_times.items() if key[1] in names},
    )
    p = p_values(theirs.tests, given, names)
    yield from corners.of_an_analysis(design, theirs, p)
    yield from corners.of_decisions(design, theirs.levels, p)
    yield from statistics(ours.tests, ours.correlation, theirs.tests, theirs.cutoffs)
    times = [ours.spending_times[key] for key in theirs.spending_times]
    yield Compared("times", "spending times", [*theirs.spending_times.values()], times, 1e-12)
    levels = solved(design, theirs.spending_times, theirs.correlation, {}, theirs.levels)
    yield levels.compared("levels", design, ours.levels, names)
    if "graph" in case:
        members = second.intersections(design)
        shares = [second.graph_shares(case["graph"], x) for x in members]
        expected = pd.DataFrame(shares, list(map(" & ".join, members)), second.hypotheses(design))
        table = ours.procedure.shares().rename({"global": expected.index[0]})  # type: ignore[union-attr]
        yield Compared("times", "shares of α", expected, table.loc[expected.index], 1e-12)
    else:
        noted = [any(f"needed at the {x} look" in note for note in ours.notes) for x in names]
        impossible = [any(look == x for _, look in theirs.impossible) for x in names]
        yield Compared("levels", "notes on impossible correlations", impossible, noted)
    yield from _decisions(design, ours, theirs)
    yield from _from_p_values(design, theirs, levels, p, names)
    if name := case.get("adjusted"):
        yield from _adjusted(design, theirs, p, name, ours.adjusted_p[name], names)


def statistics(table: Any, correlation: Any, tests: Any, cutoffs: Any) -> Iterator[Compared]:
    keys = list(tests)
    found = table.loc[keys]
    yield Compared("tests", "cutoffs", [cutoffs[look] for _, look in keys], found["cutoff"], 1e-9)
    for name in "events", "score", "variance", "z", "p":
        yield Compared("tests", name, [getattr(tests[x], name) for x in keys], found[name], 1e-9)
    expected = second.as_matrix(second.estimated_correlation(tests), keys)
    yield Compared("correlation", "correlations", expected, correlation.loc[keys, keys], 1e-9)


def p_values(tests: Any, given: Case, looks: Any) -> second.ByTest:
    p = {(name, look): x for name in given for look, x in given[name].items() if look in looks}
    return p | {key: test.p for key, test in tests.items()}


def as_levels(design: Case, table: pd.Series) -> second.Levels:
    """The library's levels, labelled as the second implementation has them."""
    members = {" & ".join(x): x for x in second.intersections(design)}
    members["global"] = second.hypotheses(design)
    return {(members[x], name, look): level for (x, name, look), level in table.items()}


class Solved(NamedTuple):
    """The second implementation's levels, and how far from each the library's may lie."""

    levels: second.Levels
    room: second.Levels

    def compared(self, row: str, design: Case, table: pd.Series, looks: Any) -> Compared:
        ours = as_levels(design, table)
        keys = sorted({*ours, *(key for key in self.levels if key[2] in looks)})
        expected, room, observed = ([x.get(key, np.nan) for key in keys] for x in (*self, ours))
        round_off = 1e-12 * np.array(expected) + 1e-280
        return Compared(row, "levels", expected, observed, np.add(room, round_off))


def solved(design: Case, times: Any, correlation: Any, plain: Any, levels: Any = None) -> Solved:
    """The room follows from the integrals' errors, as docs/validation.md explains."""
    looks = design["schedule"]["looks"]
    times = {(name, look["name"]): 1.0 for look in looks for name in look["tests"]} | times
    levels = levels or second.find_levels(design, times, correlation, plain)[0]
    computed = sum(map(second.is_computed, second.hypotheses(design)))
    error, room = _MORE if computed > 2 else _TWO_HYPOTHESES, dict.fromkeys(levels, 0.0)
    for members in second.intersections(design):
        newly: second.ByTest = {}
        for name in members:
            newly |= second.ordinary_levels(design, members, name, times, correlation)[1]
        fixed = 0.0
        for look in looks:
            now = [(members, x, look["name"]) for x in look["tests"] if x in members]
            fixed += sum(levels[key] for key in now if key[1] in look.get("level", {}))
            for key in (key for key in now if newly[key[1:]] > 0):
                inflation = max(levels[key] / newly[key[1:]], 1)
                is_fixed = levels[key] == look.get("level", {}).get(key[1])
                room[key] = (
                    error * (levels[key] * inflation**0.5 + fixed * inflation) * (not is_fixed)
                )
    return Solved(levels, room)


def _numbers(design: Case, rejected: Any, looks: Any) -> list[int]:
    """Each hypothesis's look, counted from 1, or 0 if it is not rejected by now."""
    at = (rejected[name] for name in second.hypotheses(design))
    return [looks.index(look) + 1 if look in looks else 0 for look in at]


def _decisions(design: Case, ours: Analysis, theirs: second.Result) -> Iterator[Compared]:
    """By the library's own levels, so a p-value within their error of a bound does no harm."""
    looks, levels = ours.looks, as_levels(design, ours.levels)
    p = p_values({x.Index: x for x in ours.tests.itertuples()}, ours.given, looks)
    rejected = second.decide(design, levels, p)
    numbers = [_numbers(design, x, looks) for x in (rejected, ours.rejected)]
    yield Compared("decisions", "looks of rejection", *numbers)
    everyone = second.hypotheses(design)
    fell = [x[2] for x, level in levels.items() if x[0] == everyone and 0 < level >= p[x[1:]]]
    number = [None, *looks].index
    first = min(map(number, fell), default=0)
    yield Compared("decisions", "look of the global rejection", first, number(ours.global_rejected))

    to_come = {key: level for key, level in theirs.levels.items() if key[2] not in looks}
    if not any("level" in look for look in design["schedule"]["looks"]):  # or else a projection
        at_best = second.decide(design, to_come | levels, {x[1:]: 0 for x in to_come} | p)
        pending = [at_best[name] not in (None, *looks) for name in everyone]
        yield Compared("decisions", "pending", pending, [x in ours.pending for x in everyone])

    for name, (at, _, bound) in ours.deciding_tests.iterrows() if "procedure" in design else ():
        by_then = looks[: _numbers(design, rejected, looks)[everyone.index(name)] or None]
        its = [level for key, level in levels.items() if key[1:] == (name, at)]
        enough = [
            x for x in its if second.decide(design, levels, p | {(name, at): x})[name] in by_then
        ]
        yield Compared("decisions", "the bound in force", max(enough, default=0), bound)

    for look in looks_so_far(design):
        for name, bound in look.get("futility", {}).items():
            test, row = theirs.tests[name, look["name"]], ours.futility.loc[name, look["name"]]
            ratio = np.exp(test.score / test.variance) if test.variance else np.nan
            has_won = rejected[name] in looks[: looks.index(look["name"]) + 1]
            expected = [np.log(ratio), ratio >= bound and not has_won]
            observed = [np.log(row.hazard_ratio), row.crossed]
            yield Compared("futility", "log hazard ratio, and crossed", expected, observed, 1e-9)


def _from_p_values(
    design: Case, theirs: Any, levels: Solved, p: Any, looks: Any
) -> Iterator[Compared | str]:
    """`decide` has the correlation if the design uses it, and otherwise the events alone."""
    settings, keys, matrix = second.settings(design), list(theirs.tests), None
    events = {key: test.events for key, test in theirs.tests.items()}
    correlation = theirs.correlation
    if settings.get("use_correlation", settings.get("name", "EX").startswith("EX")):
        labels = pd.MultiIndex.from_tuples(keys)
        matrix = pd.DataFrame(second.as_matrix(correlation, keys), labels, labels)
    else:
        pairs = {(a, b): sorted([events[a], events[b]]) for a in keys for b in keys}
        correlation = correlation | {pair: (x / max(y, 1)) ** 0.5 for pair, (x, y) in pairs.items()}
    tested = theirs.spending_times.keys()
    p = {key: np.nan_to_num(x, nan=1) for key, x in p.items() if key in tested}
    p |= p_values({}, design.get("p", {}), looks)
    looks = looks[: max((looks.index(look) + 1 for _, look in tested), default=0)]

    def lists(values: Any) -> dict[str, list[float]]:
        known = tested & values.keys()
        return {h: [values[h, x] for x in looks if (h, x) in known] for h, _ in known}

    counted = tested & events.keys()
    is_wild = matrix is not None and any(
        abs(correlation[a, b]) >= 1.5 for a in counted for b in counted
    )
    is_refused = is_wild or not looks or any(events[key] == 0 for key in counted)
    try:
        ours = decide(in_the_library(design), p=lists(p), events=lists(events), correlation=matrix)
    except ValueError as error:
        yield Compared("refusals", f"the error of decide, {error}", 1, is_refused)
        return
    yield Compared("refusals", "no error of decide", 0, is_refused)
    if matrix is None or theirs.impossible:
        levels = solved(design, theirs.spending_times, correlation, plain={})
    yield levels.compared("decide", design, ours.levels, looks)
    rejected = second.decide(design, as_levels(design, ours.levels), p)
    numbers = [_numbers(design, x, looks) for x in (rejected, ours.rejected)]
    yield Compared("decide", "looks of rejection", *numbers)
    yield from corners.of_decisions(design, levels.levels, p)


def _adjusted(
    design: Case, theirs: Any, p: Any, name: str, adjusted: float, looks: Any
) -> Iterator[Compared]:
    """Just above the adjusted p-value the hypothesis is rejected, and below it not."""
    # Where a level leaps from 0, the α at which it does has the integrals' error.
    near = [adjusted * (1 - _MORE), adjusted * (1 + _MORE)] if adjusted < 0.49 else [0.489]
    for alpha in near if adjusted > 1e-200 else [1e-200]:
        scaled = with_alpha(design, alpha)
        levels, room = solved(
            scaled, theirs.spending_times, theirs.correlation, theirs.residual_correlation
        )
        side = 1 if alpha > adjusted else -1
        rejected = second.decide(scaled, {x: levels[x] + side * room[x] for x in levels}, p)
        what = f"rejection at α = {alpha:.6g}, where the adjusted p-value is {adjusted:.6g}"
        yield Compared("adjusted", what, rejected[name] in looks, alpha > adjusted)
