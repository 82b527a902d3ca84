"""The first page of an analysis: what a monitoring committee needs, in a clinician's words."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..analysis.evidence import bounds_by_test, other_hypotheses, side_by_side
from ..analysis.follow_up import event_free_rate, last_landmark, median_follow_up
from ..analysis.results import Analysis, Result
from ..closed_test.graph import Graph
from ..common.blocks import Block, Heading
from ..common.hypotheses import endpoint_of, is_computed, population_of
from ..common.labels import ENDPOINTS
from ..common.words import amount_of, as_given, joined, probability_text, without_ids
from ..design.rule import rule_of
from ..trials.trial import patients_of
from .analysis_plan import population
from .analysis_text import interval_text
from .units import shown_unit, time_text

FULL_NAMES = {"PFS": "Progression-free survival (PFS)", "OS": "Overall survival (OS)"}
_ARMS = {1: "experimental", 0: "control"}
_NO_DESIGN = "No decision is made, because no design was applied to these data."
_USUAL_MONTHS = (3, 6, 12, 18, 24, 36, 60, 120)
_ROUND_TIMES = [digit * 10.0**power for power in range(-3, 7) for digit in (1, 2, 5)]


class Finding(NamedTuple):
    title: str
    verdict: str
    is_significant: bool


def has_a_column_each(result: Result) -> bool:
    """PFS and OS alone stand side by side, in detail. Other hypotheses get one row each."""
    return set(_hypotheses(result)) == set(ENDPOINTS)


def findings(result: Result) -> list[Finding]:
    """One for each column, or else one for each kind of verdict."""
    if has_a_column_each(result):
        at = result.rejected if isinstance(result, Analysis) else {}
        return [Finding(FULL_NAMES[e], _verdict(result, e), bool(at.get(e))) for e in ENDPOINTS]
    if not isinstance(result, Analysis):
        return [Finding("No decision", _NO_DESIGN, False)]
    won = [name for name, look in result.rejected.items() if look]
    lost = [name for name in result.rejected if name not in (*won, *result.pending)]
    kinds = {
        "Statistically significant": won,
        "Not significant so far": result.pending,
        "Not significant": lost,
    }
    return [Finding(title, f"{joined(x)}.", x is won) for title, x in kinds.items() if x]


def deciding_look(result: Result, endpoint: str) -> str:
    """The look whose data an endpoint's verdict rests on."""
    if not isinstance(result, Analysis):
        return result.looks[-1]
    return str(result.deciding_tests.loc[endpoint, "look"])


def study(result: Result) -> str:
    """Which look this is, who is in it, and how long they have been followed."""
    look, data = result.looks[-1], result.data(result.looks[-1])
    said = ["These are the data as they stand."]
    if isinstance(result, Analysis):
        count = f"look {len(result.looks)} of {len(result.schedule.looks)}"
        said = [f"This is the {look} look ({count}), with its cutoff {_cutoff(result, look)}."]
    said.append(who_is_analysed(result))
    if np.isfinite(follow_up := median_follow_up(data)):
        length = f"{time_text(result.trial, follow_up)} {shown_unit(result.trial)[0]}"
        said.append(f"The median follow-up is {length} (reverse Kaplan-Meier).")
    else:
        said.append("Too few patients are alive to estimate the median follow-up.")
    return " ".join(said)


def who_is_analysed(result: Result) -> str:
    data = result.data(result.looks[-1])
    sizes = [f"{np.sum(data.arm == arm):,} {_full_name(result, arm)}" for arm in _ARMS]
    said = [f"There are {len(data):,} patients: {joined(sizes)}."]
    if data.read_with.get("where"):
        said.append(f"The population is {population(data.read_with)}.")
    named = map(population_of, filter(is_computed, _hypotheses(result)))
    for name in filter(None, dict.fromkeys(named)):
        conditions = data.read_with.get("populations", {}).get(name)
        defined = f" ({population({'where': conditions})})" if conditions else ""
        size = data.populations[name].sum()
        said.append(f"The population “{name}”{defined} has {size:,} of them.")
    if data.stratum is None:
        said.append("The analysis is not stratified.")
    else:
        by = f" by {joined(columns)}" if (columns := data.read_with.get("strata")) else ""
        said.append(f"The analysis is stratified{by}, in {len(set(data.stratum))} strata.")
    return " ".join(said)


def key_blocks(result: Result) -> Iterator[Block]:
    names = _hypotheses(result)
    if has_a_column_each(result):
        landmarks = sorted({_landmark(result, e) for e in ENDPOINTS} - {0})
        columns = {e: pd.Series(dict(_facts(result, e, landmarks))) for e in ENDPOINTS}
        yield pd.DataFrame(columns).rename_axis("Result")
    else:
        rows = [dict(_row(result, name)) for name in names]
        yield pd.DataFrame(rows, pd.Index(names, name="Hypothesis"))
    said = (
        "A hazard ratio below 1 favours the experimental arm. The confidence intervals (CI) "
        f"allow neither for repeated looks nor for {other_hypotheses(names)}, and do not decide."
    )
    advice = list(result.notes)
    if isinstance(result, Analysis):
        what, under = "An endpoint", result.procedure.name
        if isinstance(result.procedure, Graph):
            what, under = "A hypothesis", "the graph"
        said += (
            f" {what} is significant if its p-value is at or below its bound. The bound is the "
            f"one in force under {under}, at a one-sided α of "
            f"{as_given(result.procedure.total_alpha)}, given all other results."
        )
        if given := [name for name in names if not is_computed(name)]:
            said += f" The p-values of {joined(given)} were supplied, and not computed here."
        advice = [text for text in (result.reasons.get("futility"), *advice) if text]
    yield said
    if advice:
        yield Heading("Notes on this result")
        yield [without_ids(text) for text in advice]


def _hypotheses(result: Result) -> tuple[str, ...]:
    if isinstance(result, Analysis):
        return result.procedure.hypotheses
    return tuple(result.tests.index.unique("endpoint"))


def _row(result: Result, name: str) -> Iterator[tuple[str, str]]:
    """One of many hypotheses. Its medians are among the estimates, on a later page."""
    look = deciding_look(result, name)
    if isinstance(result, Analysis):
        verdict = "not yet" if name in result.pending else "no"
        yield "Significant", f"at {won}" if (won := result.rejected[name]) else verdict
        yield "Data of", look if is_computed(name) or look in result.given.get(name, {}) else "–"
    for arm in _ARMS:
        counts = "–"
        if is_computed(name):
            patients = patients_of(result.data(look), name)
            events = patients.endpoint(endpoint_of(name))[1][patients.arm == arm]
            counts = f"{events.sum():,}/{len(events):,}"
        yield f"Events / patients, {_short_name(result, arm)}", counts
    yield "Hazard ratio (95% CI)", _hazard_ratio(result, name, look) if is_computed(name) else "–"
    yield from _test_facts(result, name, look)


def _facts(result: Result, endpoint: str, landmarks: list[float]) -> Iterator[tuple[str, str]]:
    look, (unit, length) = deciding_look(result, endpoint), shown_unit(result.trial)
    data, effects = result.data(look), result.effects().xs((endpoint, look), level=(0, 1))
    if isinstance(result, Analysis):
        yield "Data of", f"the {look} look, {_cutoff(result, look)}"
    for arm in _ARMS:
        events = data.endpoint(endpoint)[1][data.arm == arm]
        yield f"Events, {_short_name(result, arm)}", f"{events.sum():,} in {len(events):,} patients"
    for arm, role in _ARMS.items():
        median = [time_text(result.trial, x) for x in effects.loc[f"median, {role}"]]
        yield f"Median in {unit} (95% CI), {_short_name(result, arm)}", interval_text(median)
    for landmark in landmarks:
        for arm in _ARMS:
            rate = "too few at risk"
            if landmark <= _landmark(result, endpoint):
                rate = f"{event_free_rate(data, endpoint, arm, landmark):.0%}"
            when = amount_of(landmark / length, unit)
            yield f"Event-free at {when}, {_short_name(result, arm)}", rate
    if isinstance(result, Analysis) and len(result.futility):
        yield "Futility bound", _futility(result, endpoint)
    yield "Hazard ratio (95% CI)", _hazard_ratio(result, endpoint, look)
    yield from _test_facts(result, endpoint, look)


def _hazard_ratio(result: Result, name: str, look: str) -> str:
    ratio = result.effects().loc[name, look, "hazard ratio"]
    return interval_text("not estimable" if np.isnan(x) else f"{x:.2f}" for x in ratio)


def _test_facts(result: Result, name: str, look: str) -> Iterator[tuple[str, str]]:
    title = f"One-sided {'' if result.p_value == 'normal' else f'{result.p_value} '}p-value"
    if not isinstance(result, Analysis):
        p = result.tests.loc[(name, look), "p"]
        yield title, "no information" if np.isnan(p) else probability_text(p)
        return
    _, p, bound = result.deciding_tests.loc[name]
    p_text, bound_text = side_by_side(result, p, bound)
    if np.isnan(p):
        p_text = "no information" if is_computed(name) else "none yet"
    yield title, p_text
    yield "Its bound", bound_text if bound else _why_no_bound(result, name, look)


def _futility(analysis: Analysis, endpoint: str) -> str:
    found = [
        f"{as_given(row.bound)} at the {look} look: {'crossed' if row.crossed else 'not crossed'}"
        for (which, look), row in analysis.futility.iterrows()
        if which == endpoint
    ]
    return "; ".join(found) or "none"


def _why_no_bound(analysis: Analysis, name: str, look: str) -> str:
    bounds = bounds_by_test(analysis)["bound"]
    if bounds[bounds.index.isin([name], level="hypothesis")].any():
        return "none: its α was spent earlier"
    if isinstance(analysis.procedure, Graph):
        return "none yet" if name in analysis.pending else "none: no α"
    if not rule_of(analysis.design).can_win[ENDPOINTS.index(name)]:
        return f"none: {name} cannot be significant under this design"
    if analysis.levels.get((name, name, look)):
        if name in analysis.pending:
            return "none: the global null hypothesis must be rejected first"
        return "none: the global null hypothesis was not rejected in time"
    return f"none: {name} has had no α so far"


def _verdict(result: Result, endpoint: str) -> str:
    if not isinstance(result, Analysis):
        return _NO_DESIGN
    control, experimental = result.trial.arm_names
    if look := result.rejected[endpoint]:
        return (
            f"A statistically significant improvement with {experimental} over {control} was "
            f"shown at the {look} look."
        )
    crossed = [look for e, look in result.futility.query("crossed").index if e == endpoint]
    if endpoint in result.pending and crossed:
        return (
            f"No improvement has been shown. The futility bound is crossed at the {crossed[0]} "
            "look, so stopping is advised. That advice is not binding."
        )
    if endpoint in result.pending:
        return "No improvement has been shown so far. A later look can still show one."
    return (
        f"No statistically significant improvement with {experimental} was shown. That does not "
        "prove that there is none."
    )


def _landmark(result: Result, endpoint: str) -> float:
    """In the trial's own unit; 0 if there is none."""
    unit, length = shown_unit(result.trial)
    times = [length * x for x in (_USUAL_MONTHS if unit == "months" else _ROUND_TIMES)]
    return last_landmark(result.data(deciding_look(result, endpoint)), endpoint, times) or 0


def _cutoff(result: Result, look: str) -> str:
    data = result.data(look)
    cutoff = data.date_text(result.tests["cutoff"].xs(look, level="look").iloc[0])
    return f"on {cutoff}" if data.origin else f"at {cutoff} {data.time_unit}"


def _full_name(result: Result, arm: int) -> str:
    name = result.trial.arm_names[arm]
    return f"in the {name} arm" if name == _ARMS[arm] else f"on {name} ({_ARMS[arm]})"


def _short_name(result: Result, arm: int) -> str:
    names = result.trial.arm_names
    is_short = max(map(len, names)) <= 24 and names[arm] != _ARMS[arm]
    return names[arm] if is_short else f"{_ARMS[arm]} arm"
