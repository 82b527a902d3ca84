"""An analysis as paragraphs and tables."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ..analysis.evidence import alpha_by_look, bounds_by_test, side_by_side
from ..analysis.intervals import disagreements
from ..analysis.results import Analysis, Result
from ..analysis.verdicts import Verdicts
from ..closed_test.decisions import passes
from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading
from ..common.labels import ENDPOINTS
from ..common.words import (
    as_given,
    given_or_rounded,
    joined,
    probability_text,
    told_apart,
)
from ..design.rule import rule_of
from .rule_text import decision_rule, graph_settings
from .units import shown_unit, time_text


def analysis_blocks(result: Result) -> Iterator[Block]:
    yield from statistical_blocks(result)
    if notes := list(result.notes):
        yield Heading("Notes")
        yield notes
    yield from reading_blocks(result)


def statistical_blocks(analysis: Result) -> Iterator[Block]:
    if not isinstance(analysis, Analysis):
        yield "Log-rank tests of PFS and OS on one snapshot. No closed test is run."
        yield from _statistics_blocks(analysis)
        return
    kind = "Interim analysis" if analysis.interim_only else "Closed test"
    place = f"look {len(analysis.looks)} of {len(analysis.schedule.looks)} ({analysis.looks[-1]})"
    study = f" in {analysis.design.name}" if analysis.design.name else ""
    if isinstance(graph := analysis.procedure, Graph):
        yield f"{kind} of {subject(analysis)}{study}, at {place}. {graph_settings(graph)}"
    else:
        yield f"{kind} of PFS and OS{study} by {analysis.procedure!r}, at {place}."
    yield list(analysis.reasons.values())
    yield from _statistics_blocks(analysis)

    yield from verdict_blocks(analysis)
    if len(analysis.futility):
        yield Heading("Futility, not binding")
        table = analysis.futility
        table["bound"] = table["bound"].map(as_given)
        table["crossed"] = table["crossed"].map({True: "yes", False: "no"})
        yield table.round(3).rename(columns={"hazard_ratio": "hazard ratio"})
        yield "This hazard ratio is the log-rank estimate exp(U/V), which can differ from Cox's."


def subject(result: Result) -> str:
    """What is analysed, for a title."""
    names = result.procedure.hypotheses if isinstance(result, Analysis) else ENDPOINTS
    return joined(names) if len(names) <= 2 else f"{len(names)} hypotheses"


def reading_blocks(result: Result) -> Iterator[Block]:
    snapshots = result.snapshots if isinstance(result, Analysis) else {}
    trials = {"data": result.trial} | {f"{look} snapshot": x for look, x in snapshots.items()}
    for name, trial in trials.items():
        if trial.reading:
            yield Heading(f"How the {name} was read")
            yield list(trial.reading)


def verdict_blocks(result: Verdicts) -> Iterator[Block]:
    """The bounds, the rule and the adjusted p-values, which follow the list of `reasons`."""
    if isinstance(result.procedure, Graph):
        yield from _graph_blocks(result)
    elif len(result.levels):
        yield from _levels_blocks(result)


def _decision(result: Verdicts, name: str) -> str:
    if look := result.rejected[name]:
        return f"significant at {look}"
    return "pending" if name in result.pending else "not significant"


def _graph_blocks(result: Verdicts) -> Iterator[Block]:
    """With many hypotheses, the intersections are too many to read."""
    if len(result.spending_times):
        yield Heading("Bounds in force")
        yield _bounds_table(result)
        yield (
            "A hypothesis is significant if one of its p-values is at or below the bound beside "
            "it. Each bound allows for the α that the other results pass on, up to the look at "
            "which the hypothesis is decided. A bound of 0 means that no p-value would do."
        )
    yield Heading("Decisions, and where α stands after each look")
    yield _alpha_table(result)
    yield [
        "A dash means that the hypothesis has left the graph, and its α has followed its edges.",
        f"{_adjusted_p_values(result)} are to be compared with the one-sided α of "
        f"{as_given(result.procedure.total_alpha)}{_so_far(result)}.",
        _consonance_text(result),
        "The levels of every intersection are in .levels, and each of their tests is in .steps.",
    ]


def _bounds_table(result: Verdicts) -> pd.DataFrame:
    tests, times, rows = bounds_by_test(result), result.spending_times, []
    for test, (p, bound) in tests.iterrows():
        outcome = "passes" if passes(p, bound) else "does not pass" if bound else "no α"
        rows.append([given_or_rounded(times[test]), *side_by_side(result, p, bound), outcome])
    return pd.DataFrame(rows, tests.index, ["spending time", "p", "bound", "outcome"])


def _alpha_table(result: Verdicts) -> pd.DataFrame:
    def text(alpha: float) -> str:
        return "-" if np.isnan(alpha) else given_or_rounded(alpha)

    names, alpha = list(result.rejected), result.procedure.total_alpha
    columns = {
        "decision": [_decision(result, name) for name in names],
        "adjusted p": [told_apart(p, alpha)[0] for p in result.adjusted_p],
        "initial α": list(map(as_given, rule_of(result.design).initial_alpha)),
    }
    for look, shares in alpha_by_look(result).items():
        columns[f"after {look}"] = list(map(text, shares))
    return pd.DataFrame(columns, pd.Index(names, name="hypothesis"))


def _levels_blocks(result: Verdicts) -> Iterator[Block]:
    rule, table = rule_of(result.design), result.steps
    table = table.astype({"p": object, "level": object})
    for _, rows in result.steps.groupby(level=["endpoint", "look"]):
        p, *levels = side_by_side(result, rows["p"].iloc[0], *rows["level"])
        table.loc[rows.index, "p"], table.loc[rows.index, "level"] = p, levels
    if rule.follows_spending_function.any():
        times = [given_or_rounded(result.spending_times[row[1:]]) for row in table.index]
        table.insert(1, "spending time", times)
    yield Heading("Levels")
    yield table.round(3)
    adjusted = ", ".join(f"{name} {probability_text(p)}" for name, p in result.adjusted_p.items())
    yield [
        "A level is the bound for a p-value. The inflation is the level divided by the α that its "
        "test newly spends. It exceeds 1 where the level allows for the overlap with other tests.",
        *decision_rule(result.design),
        _consonance_text(result),
        f"{_adjusted_p_values(result)}, to compare with α: {adjusted}{_so_far(result)}.",
    ]


def _adjusted_p_values(result: Verdicts) -> str:
    if isinstance(result, Analysis) and not result.given:
        return f"Adjusted {result.p_value} p-values"
    return "Adjusted p-values"


def _so_far(result: Verdicts) -> str:
    return " (on the looks so far)" if result.interim_only else ""


def _statistics_blocks(result: Result) -> Iterator[Block]:
    control, experimental = result.trial.arm_names
    strata = result.trial.stratum
    yield Heading("Log-rank tests" + ("" if strata is None else f", in {len(set(strata))} strata"))
    table = result.tests.drop(columns=["score", "variance"])
    if "date" in table or table["cutoff"].isna().all():
        table = table.drop(columns="cutoff")
    yield table.assign(p=table["p"].map(probability_text)).round({"cutoff": 3, "z": 3})
    yield (
        f"A negative z favours {experimental} over {control}. The p-values are one-sided "
        f"{result.p_value} p-values."
    )
    yield from _correlation_blocks(result)


def _correlation_blocks(result: Result) -> Iterator[Block]:
    matrix = result.correlation.round(3)
    if len(names := matrix.index.unique("endpoint")) <= 2:
        yield Heading("Estimated correlation")
        yield matrix
        return
    when = f" at the {result.looks[-1]} look" if len(result.looks) > 1 else ""
    yield Heading(f"Estimated correlation{when}")
    numbers = range(1, len(names) + 1)
    labels = [f"{number}. {name}" for number, name in zip(numbers, names, strict=True)]
    yield pd.DataFrame(matrix.to_numpy()[-len(names) :, -len(names) :], labels, numbers)
    if when:
        yield "The correlations of the tests at all looks are in .correlation."


def effect_blocks(result: Result) -> Iterator[Block]:
    yield Heading("Effect estimates, not adjusted for the design")
    effects = result.effects().rename_axis(columns=None)
    table = effects.map(partial(time_text, result.trial))
    is_ratio = effects.index.get_level_values("quantity") == "hazard ratio"
    table[is_ratio] = effects[is_ratio].map(_ratio_text)
    yield table if len(table.index.unique("endpoint")) <= 2 else _one_row_a_test(table)
    within = "" if result.trial.stratum is None else ", within strata"
    yield (
        f"Medians are in {shown_unit(result.trial)[0]}. Where a curve rests at one half, its "
        "median is the middle of that stretch. Hazard ratios are experimental over control, from "
        f"Cox's model with Efron's method for ties{within}. Intervals are 95%. An estimate from a "
        "look at which a trial stops for success tends to flatter it."
    )
    if isinstance(result, Analysis):
        yield from _repeated_interval_blocks(result)


def interval_text(texts: Iterable[str]) -> str:
    """An estimate with its two limits."""
    estimate, lower, upper = texts
    return estimate if lower.startswith("not") else f"{estimate} ({lower} to {upper})"


def _one_row_a_test(effects: pd.DataFrame) -> pd.DataFrame:
    cells = effects.apply(interval_text, axis=1)
    quantities = cells.index.unique("quantity")
    return pd.DataFrame({x: cells.xs(x, level="quantity") for x in quantities})


def _repeated_interval_blocks(analysis: Analysis) -> Iterator[Block]:
    table = analysis.repeated_intervals().query("confidence < 1")
    if table.empty:
        return
    yield Heading("Repeated confidence intervals for the hazard ratio")
    yield table.map(_ratio_text).assign(confidence=(1 - table["confidence"]).map(_confidence_text))
    names = analysis.procedure.hypotheses
    one = "hypothesis" if isinstance(analysis.procedure, Graph) else "endpoint"
    coverage = {
        name: f"{given_or_rounded(100 * (1 - 2 * alpha), digits=4)}%"
        for name, alpha in zip(names, rule_of(analysis.design).full_alpha, strict=True)
        if name in table.index.unique("endpoint")
    }
    chances = [f"{chance} for {name}" for name, chance in coverage.items()]
    if len(coverage) > 2 and len(set(coverage.values())) == 1:
        chances = list(set(coverage.values()))
    yield (
        f"These intervals allow for the looks. Whenever the trial stops, all of one {one}'s "
        "intervals together cover its hazard ratio with a chance, in large trials, of at least "
        f"{joined(chances)}. They are Wald intervals from Cox's model, at the levels of the "
        f"{one}'s own test, and the tests alone decide. A look that spends no α has none."
    )
    yield list(disagreements(analysis))


def _ratio_text(value: float) -> str:
    return f"{value:.3f}" if np.isfinite(value) else "not estimable"


def _confidence_text(missing: float) -> str:
    return f"{1 - missing:.3%}" if missing > 1e-5 else "over 99.999%"


def _consonance_text(analysis: Verdicts) -> str:
    if isinstance(analysis.procedure, Graph):
        if analysis.consonant:
            return "The levels are consonant: no intersection is rejected without a member."
        return (
            "The levels are not consonant: an intersection can be rejected without any of its "
            "members. So a bound can be higher than the α in the graph would give."
        )
    if analysis.consonant:
        return (
            "The levels are consonant: whenever the global null is rejected, so is an endpoint's."
        )
    levels = analysis.levels.to_dict()
    gaps = [
        f"{endpoint}'s p-value at the {look} look lies between {probability_text(own)} and "
        + probability_text(level)
        for (hypothesis, endpoint, look), level in levels.items()
        if hypothesis == "global"
        and level > (own := levels[endpoint, endpoint, look]) * (1 + 1e-10)
    ]
    return (
        f"The levels are not consonant: if {' or '.join(gaps)}, the global null is rejected "
        "but that test does not reject the endpoint."
    )
